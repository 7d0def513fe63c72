"""Delimited text to columns of cells. Nothing is converted here, so an id such as 007 stays as it is."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, cast

import pandas as pd

from bitbeat.errors import DataError, counted
from bitbeat.text.decoding import read_text
from bitbeat.text.names import find_name, fold

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = ("#", "%")
_TOP = 200  # lines in which the header is sought
_CHUNK = 2**16


@dataclass(frozen=True)
class Column:
    """Cells as stripped text, indexed by their line in the file."""

    cells: pd.Series
    name: str
    label: str
    delimiter: str

    def fault(self, where: pd.Series, problem: str) -> DataError:
        """An error at the first marked cell."""
        line = cast(int, where.idxmax())
        return DataError(f'{self.label}, line {line}, column "{self.name}": "{self.cells[line][:60]}" {problem}')


@dataclass(frozen=True)
class Table:
    label: str
    names: tuple[str, ...]
    delimiter: str
    frame: pd.DataFrame  # the wanted columns, labelled by position

    def column(self, name: str) -> Column:
        index = find_name(self.names, name, self.label, "column")
        return Column(self.frame[index], self.names[index].strip(), self.label, self.delimiter)

    def where(self, lines: pd.Series | pd.Index) -> "Table":
        return Table(self.label, self.names, self.delimiter, self.frame.loc[lines])

    def filled(self) -> "Table":
        """Without the rows in which no wanted cell holds anything."""
        return self.where((self.frame != "").any(axis=1))


def read_table(path: Path, label: str, wanted: Iterable[str], names: Sequence[str] | None = None) -> Table:
    """Read those of the wanted columns that the file has. `names` are given for a file with no header."""
    text, folded = read_text(path, label), set(map(fold, wanted))
    skip, delimiter, header = _layout(text, folded, names, label)
    keep = [index for index, name in enumerate(header) if fold(name) in folded]
    rows = _rows(islice(_lines(text.rstrip("\n")), skip, None), delimiter, len(header), skip, label)
    chunks = []
    while chunk := list(islice(rows, _CHUNK)):
        cells = {index: [row[index].strip() for _, row in chunk] for index in keep}
        chunks.append(pd.DataFrame(cells, index=[line for line, _ in chunk], dtype="str"))
    if not chunks:
        raise DataError(f"{label} has no rows below its header. Export it again.")
    return Table(label, tuple(header), delimiter, pd.concat(chunks))


def read_names(path: Path, label: str, wanted: Iterable[str], names: Sequence[str] | None = None) -> tuple[str, ...]:
    """The names that `read_table` would find, without parsing the rows."""
    return tuple(_layout(read_text(path, label), set(map(fold, wanted)), names, label)[2])


def _layout(text: str, wanted: set[str], names: Sequence[str] | None, label: str) -> tuple[int, str, list[str]]:
    """The number of lines above the rows, the delimiter, and the columns' names."""
    if not text.strip():
        raise DataError(f"{label} is empty. Export it again.")
    top = list(islice(_lines(text), _TOP))
    return _without_header(top, names) if names else _find_header(top, wanted, label)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(_reader([line], delimiter), [])
    except csv.Error:
        return []


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells = cells[:-1]
    return cells


def _fits(cells: list[str], width: int) -> bool:
    """Whether a row has `width` cells, allowing for separators at its end."""
    return len(cells) == width or len(_trimmed(cells)) <= width < len(cells)


def _is_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(_COMMENT)


def _find_header(top: list[str], wanted: set[str], label: str) -> tuple[int, str, list[str]]:
    """The header is the line that holds most of the wanted names and has the shape of the lines below it."""
    plain = [re.sub(r"^\s*[#%]+\s*", "", line) for line in top]
    # Splitting every line five ways would take longer than reading a small file.
    named = [index for index, line in enumerate(plain) if any(name in fold(line) for name in wanted)]
    candidates = []
    for index in sorted({*named[:20], *[index for index, line in enumerate(top) if _is_data(line)][:5], 0}):
        below = list(islice(filter(_is_data, top[index + 1 :]), 5))
        for rank, delimiter in enumerate(_DELIMITERS):
            for line in {top[index], plain[index]}:
                header = _trimmed(_split(line, delimiter))
                matches = len(wanted.intersection(map(fold, header)))
                shaped = sum(_fits(_split(row, delimiter), len(header)) for row in below) / max(1, len(below))
                merit = (matches, shaped * (len(header) > 1 or matches), _is_data(top[index]), -index, -rank)
                candidates.append((merit, index + 1, delimiter, header))
    (matches, *_), skip, delimiter, header = max(candidates)
    if not matches and all(re.fullmatch(r"[\d\s.,;:eE+-]*", name) for name in header):
        raise DataError(f"{label} has no header line. Name its columns with `columns: [...]` in the source.")
    return skip, delimiter, header


def _without_header(top: list[str], names: Sequence[str]) -> tuple[int, str, list[str]]:
    first = next((index for index, line in enumerate(top) if _is_data(line)), len(top))
    skip = max((index + 1 for index in range(first) if top[index].strip()), default=0)
    sample = list(islice(filter(_is_data, top), 20))

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [_split(line, delimiter) for line in sample]
        return sum(_fits(row, len(names)) for row in rows), sum(len(row) > 1 for row in rows) * (len(names) > 1)

    return skip, max(_DELIMITERS, key=merit), list(names)


def _rows(lines: Iterable[str], delimiter: str, width: int, skip: int, label: str) -> Iterator[tuple[int, list[str]]]:
    reader, end = _reader(lines, delimiter), 0
    try:
        for row in reader:
            line, end = skip + end + 1, reader.line_num
            if end + skip > line and any(cell.count(delimiter) >= max(1, width - 1) and "\n" in cell for cell in row):
                raise DataError(f'{label}, line {line}: a quote (") swallows the lines below. Close or remove it.')
            if _fits(row, width):
                yield line, row
            elif not _trimmed(row):
                # In a single column an empty line is an empty cell, and so may hold a sample's place.
                if width == 1:
                    yield line, [""]
            elif not row[0].startswith(_COMMENT):
                raise DataError(
                    f"{label}, line {line}: {counted(len(row), 'cell')} where {width} were expected. "
                    "Mend or remove the line, and quote any cell that holds the separator."
                )
    except csv.Error as error:
        raise DataError(f"{label}, line {skip + end + 1}: {error}. Look for a quote that is not closed.") from None
