"""A text file or a sheet as columns of cells. Nothing is converted here, so an id such as 007 stays as it is."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import cast

import pandas as pd

from bitbeat.errors import DataError, listing
from bitbeat.text.binary.registry import open_binary_table
from bitbeat.text.decoding import UNCLEAR, text_blocks
from bitbeat.text.files import MAX_TEXT, check_size
from bitbeat.text.layout import TOP, TableLayout, decimal_mark, with_header, without_header
from bitbeat.text.names import find_name, fold, single_spaced
from bitbeat.text.rows import frames, lines_of
from bitbeat.text.surveys import qualtrics_layout
from bitbeat.text.workbook import is_workbook, read_sheets

MAX_ROWS = 100_000_000
_SMALLER = "Split it into several files, or use EDF or WFDB."


class OnlyHeader(DataError):
    """A table has a header and no rows."""


@dataclass(frozen=True)
class TextColumn:
    """One column of a table as stripped text, indexed by line in the file."""

    cells: pd.Series
    name: str
    label: str
    delimiter: str
    unit: str = ""
    preamble: int = 0  # the last line that may be no row of the table
    decimal_mark: str = ""  # the table's, where it is known
    value_labels: Mapping[str, str] = field(default_factory=dict)  # what SPSS or Stata says that each code means

    def is_private(self) -> pd.Series:
        """Mark the cells that may be remarks on the patient, which no message may quote."""
        return self.cells.str.match(r"[#%].*[\s:=]") | (self.cells.index <= self.preamble)

    def fault(self, where: pd.Series, problem: str) -> DataError:
        """Return an error that names the first cell marked in `where`, followed by `problem`."""
        line = cast(int, where.idxmax())
        cell = "the cell" if self.is_private()[line] else f'"{self.cells[line][:60]}"'
        return DataError(f'{self.label}, line {line}, column "{self.name}": {cell} {problem}')

    @property
    def header(self) -> str:
        """The name, with the unit from the line below it."""
        return f"{self.name} {self.unit}"

    def name_words(self) -> list[str]:
        """Return the words of the name and the unit, in lower case: timeMs and t (µs) have two each."""
        text = re.sub("(?<=[a-z])(?=[A-Z])", " ", self.name) + " " + self.unit
        return re.findall("[a-z]+", re.sub("[µμ]", "u", text).lower())

    def words(self) -> pd.Series:
        """Return the cells as ids or labels, in Unicode NFC. Raises DataError if a letter's encoding is unclear."""
        if (unclear := self.cells.str.contains(UNCLEAR, regex=False)).any():
            raise self.fault(unclear, "has a letter whose encoding cannot be told. Save the file in UTF-8.")
        return self.cells.str.normalize("NFC")

    def labels(self) -> pd.Series:
        """Return the cells as labels, which are alike if they look alike, whatever their spaces."""
        words = self.words()
        odd = {word: single_spaced(word) for word in words.unique() if word != single_spaced(word)}
        return words.replace(odd) if odd else words


@dataclass(frozen=True)
class Table:
    """Some columns of a table, as text."""

    label: str
    layout: TableLayout
    frame: pd.DataFrame  # the wanted columns, labelled by position

    def column(self, name: str) -> TextColumn:
        """Return the column of this name, whatever its case. Raises DataError if there is none."""
        layout = self.layout
        index = find_name(layout.names, name, self.label, "column")
        unit = "".join(layout.units[index : index + 1])
        preamble = 0 if layout.is_sure else TOP
        name, labels = layout.names[index].strip(), layout.value_labels.get(index, {})
        cells = self.frame[index]
        return TextColumn(cells, name, self.label, layout.delimiter, unit, preamble, layout.decimal_mark, labels)

    def stamp_column(self, names: Sequence[str]) -> TextColumn:
        """Return one column of times, or a column of dates joined with one of times of day."""
        first, *rest = map(self.column, names)
        for second in rest:
            # A workbook's date cell has a time of day of its own.
            days = first.cells.str.removesuffix("T00:00:00")
            first = replace(first, cells=(days + " " + second.cells).mask((days == "") | (second.cells == ""), ""))
        return first

    def where(self, lines: pd.Series | pd.Index) -> "Table":
        """Return the rows that a mask marks, or that an index of line numbers names."""
        return replace(self, frame=self.frame.loc[lines])

    def filled(self) -> "Table":
        """Return the table without the rows in which no wanted cell holds anything."""
        return self.where((self.frame != "").any(axis=1))


class TableFile:
    """A table in a text file, a workbook or a binary file. Opening a text parses only its top.

    Args:
        path: The file.
        label: The file's name in messages.
        sought: Column names that help to find the header, and the sheet.
        names: The column names, for a file without a header.
        sheet: The name of a workbook's sheet.
        skip: With `names`, the number of lines above the first row.
    """

    def __init__(
        self,
        path: Path,
        label: str,
        sought: Iterable[str] = (),
        names: Sequence[str] | None = None,
        sheet: str | None = None,
        skip: int = 0,
    ) -> None:
        self.path, self.label = path, label
        self._sheet: str | None = None
        folded = set(map(fold, sought))
        if is_workbook(path):
            self._sheet = _choose_sheet(read_sheets(path, label, sheet), folded, label)
        elif sheet:
            raise DataError(f"{label} is no workbook, so has no sheets. Remove `sheet`.")
        self.binary = open_binary_table(path, label, folded)
        if self.binary:
            self.layout = TableLayout(
                0, ",", self.binary.names, decimal_mark=".", value_labels=self.binary.value_labels
            )
            return
        top = _top(text := next(self._blocks(), ""))
        if not names and (survey := qualtrics_layout(text)):
            self.layout = replace(survey, decimal_mark=decimal_mark(top, survey))
            return
        if not "".join(top).strip():
            raise DataError(f"{label} is empty. Export it again.")
        is_sheet = self._sheet is not None
        layout = without_header(top, names, skip) if names else with_header(top, folded, label, is_sheet)
        self.layout = replace(layout, decimal_mark="." if is_sheet else decimal_mark(top, layout))

    def chunks(self, wanted: Iterable[str]) -> Iterator[Table]:
        """Yield the `wanted` columns that the file has, some rows at a time."""
        if not self.binary:
            check_size(self.path, self.label, MAX_TEXT, _SMALLER)
        folded, count = set(map(fold, wanted)), 0
        keep = [index for index, name in enumerate(self.layout.names) if fold(name) in folded]
        for frame in self.binary.frames(keep) if self.binary else frames(self._blocks(), self.layout, keep, self.label):
            if (count := count + len(frame)) > MAX_ROWS:
                raise DataError(f"{self.label} has more than the limit of {MAX_ROWS:,} rows. {_SMALLER}")
            yield Table(self.label, self.layout, frame)
        if not count:
            raise OnlyHeader(f"{self.label} has no rows below its header. Export it again.")

    def read(self, wanted: Iterable[str]) -> Table:
        """Return the `wanted` columns that the file has, whole."""
        return Table(self.label, self.layout, pd.concat([chunk.frame for chunk in self.chunks(wanted)]))

    def _blocks(self) -> Iterator[str]:
        return text_blocks(self.path, self.label) if self._sheet is None else iter([self._sheet])


def read_table(
    path: Path, label: str, wanted: Sequence[str], names: Sequence[str] | None = None, sheet: str | None = None
) -> Table:
    """Read the `wanted` columns of a table whole. The other arguments are as for `TableFile`."""
    return TableFile(path, label, wanted, names, sheet).read(wanted)


def _top(text: str) -> list[str]:
    return list(islice(lines_of(text), TOP))


def _choose_sheet(sheets: dict[str, str], sought: set[str], label: str) -> str:
    """Return the text of the sheet whose header holds most of the sought names; the first, if none holds any."""
    found = {name: 0 for name, text in sheets.items() if text.strip()}
    for name in found:
        with suppress(DataError):
            header = with_header(_top(sheets[name]), sought, label, is_sheet=True).names
            found[name] = len(sought.intersection(map(fold, header)))
    best = [name for name, count in found.items() if count == max(found.values())]
    if len(best) > 1 and found[best[0]]:
        raise DataError(
            f"In {label} several sheets have these columns: {listing(best)}. "
            "Name one with the source's `sheet`, or hide the others."
        )
    return sheets[best[0]] if best else ""
