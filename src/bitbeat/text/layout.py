"""Where a table starts in a text, and what separates its cells."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from bitbeat.errors import DataError
from bitbeat.text.names import fold
from bitbeat.text.preamble import is_further_pair, is_labelled, is_no_row, is_pair

COMMENT = ("#", "%")
TOP = 200  # lines in which the header is sought
_DELIMITERS = ("\t", ";", ",", "|", " ")
_UNIT = re.compile(
    r"""(?ix) ['"]? ( \(.*\) | \[.*\] | [muµμn]?(s|sec|v|volts?) | seconds | min|minutes | h|hours | bpm|brpm|rpm|pm
    | (1|beats|breaths)?/min | % | hz | mmhg | cmh2o | ohms? | a\.?u\.? | nu | m?g | kg|cm|years | [°º]c|degc
    | [dmy]{2,4}[-/.][dmyhs:./ -]+ | hh?:mm[:.sm]* ) ['"]?"""
)


class NoHeader(DataError):
    """A table starts with numbers, so its columns need names."""


@dataclass(frozen=True)
class TableLayout:
    """The place, the delimiter and the column names of a table in a text."""

    skip: int  # lines above the first row
    delimiter: str
    names: tuple[str, ...]
    units: tuple[str, ...] = ()  # from a line below the header
    is_sure: bool = True  # otherwise the first rows may be lines of a preamble
    decimal_mark: str = ""  # a point or a comma, if the first rows show which
    value_labels: Mapping[int, Mapping[str, str]] = field(default_factory=dict)  # of SPSS or Stata, by position


def cell_reader(lines: Iterable[str], delimiter: str) -> Any:
    """Return a CSV reader over the lines. A space as the delimiter stands for any run of blanks."""
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def trimmed(cells: list[str]) -> list[str]:
    """Return a row without the empty cells at its end."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def fits(cells: list[str], width: int) -> bool:
    """Whether a row has `width` cells, allowing for separators at its end."""
    return len(cells) == width or len(trimmed(cells)) <= width < len(cells)


def with_header(top: list[str], wanted: set[str], label: str, is_sheet: bool = False) -> TableLayout:
    """Find the layout of a table that has a header, from the `top` lines of its text.

    The header is the line that holds most of the `wanted` names, which are folded, and has the shape of the lines
    below it. Raises NoHeader if the table starts with numbers.
    """
    plain = [re.sub(r"^\s*[#%]+\s*", "", line) for line in top]
    # Splitting every line five ways would take longer than reading a small file.
    named = [index for index, line in enumerate(plain) if any(name in fold(line) for name in wanted)]
    candidates = []
    for index in sorted({*named[:20], *[index for index, line in enumerate(top) if _is_data(line)][:5], 0}):
        below = list(islice(filter(_is_data, top[index + 1 :]), 5))
        for rank, delimiter in enumerate(_DELIMITERS[:1] if is_sheet else _DELIMITERS):
            for line in {top[index], plain[index]}:
                header = trimmed(_split(line, delimiter))
                matches = len(wanted.intersection(map(fold, header)))
                shaped = sum(fits(_split(row, delimiter), len(header)) for row in below) / max(1, len(below))
                clean = not "".join(header).rstrip().endswith((",", ";"))  # a separator, taken for part of a name
                doubtful = is_labelled(line) or not shaped or bool(wanted and not _is_data(top[index]))
                doubtful = doubtful or (not matches and _is_preamble(header, index, delimiter, top))
                shaped *= len(header) > 1 or matches
                score = (matches, bool(matches) or not doubtful, shaped, _is_data(top[index]), -index, clean, -rank)
                candidates.append((score, index + 1, delimiter, header, doubtful))
    (matches, *_), skip, delimiter, header, doubtful = max(candidates)
    if not matches and ((doubtful and not wanted) or all(re.fullmatch(r"[\d\s.,;:eE+-]*", name) for name in header)):
        raise NoHeader(f"{label} has no header line. Name its columns with `columns: [...]` in the source.")
    # In a sheet a cell cannot slip into another column, so remarks beside the table do no harm.
    names = _split(top[skip - 1], delimiter) if is_sheet else header
    if doubtful and matches < len(wanted):  # the message about the absent name would list the others
        names = [name if fold(name) in wanted else "" for name in names]
    return _with_units_line(TableLayout(skip, delimiter, tuple(names), is_sure=not doubtful), top)


def _is_preamble(cells: list[str], index: int, delimiter: str, top: list[str]) -> bool:
    """Whether the line `top[index]`, which holds no wanted name, stands above the table and is no header."""
    for mark in _DELIMITERS[:-1] if len(cells) == 1 else [delimiter]:
        *above, own = (trimmed(_split(line, mark)) for line in top[max(0, index - 5) : index + 1])
        if is_pair(own) or is_further_pair(own, above):
            return True
    below = top[_with_units_line(TableLayout(index + 1, delimiter, ()), top).skip :]
    first, last = (next(filter(_is_data, lines), "") for lines in (below, reversed(below)))
    return not first or is_no_row(_split(first, delimiter), _split(last, delimiter))


def without_header(top: list[str], names: Sequence[str], skip: int = 0) -> TableLayout:
    """Find the layout of a table whose column `names` are given. Rows start after `skip` lines and any comments."""
    first = next((index for index, line in enumerate(top) if index >= skip and _is_data(line)), len(top))
    skip = max((index + 1 for index in range(skip, first) if top[index].strip()), default=skip)
    sample = list(islice(filter(_is_data, top[skip:]), 20))

    def score(delimiter: str) -> tuple[int, int]:
        rows = [_split(line, delimiter) for line in sample]
        return sum(fits(row, len(names)) for row in rows), sum(len(row) > 1 for row in rows) if len(names) > 1 else 0

    return TableLayout(skip, max(_DELIMITERS, key=score), tuple(names), is_sure=False)


def decimal_mark(top: list[str], layout: TableLayout) -> str:
    """Return the decimal mark that a table's first rows show in any column, or "". 1.250 and 1,250 show none."""
    text = "".join(filter(_is_data, top[layout.skip :]))
    number = r"(?<![\w.:{0}])(?![1-9]\d?\d?[{1}]\d{{3}}(?!\d))\d+[{1}]\d+(?![\d.:{0}])"
    comma, edge = (r'"-?\d+,(\d\d?|\d{4,})"', "") if layout.delimiter == "," else (number.format(",", ","), ",")
    return "," if re.search(comma, text) else "." if re.search(number.format(edge, "."), text) else ""


def _with_units_line(layout: TableLayout, top: list[str]) -> TableLayout:
    """Return the layout with a line of units added to the header, if one stands between names and numbers."""
    rows = [[cell.strip() for cell in _split(line, layout.delimiter)] for line in top[layout.skip : layout.skip + 2]]
    if len(rows) == 2 and any(rows[0]):
        pairs = [(unit, cell) for unit, cell in zip(*rows, strict=False) if unit and unit not in layout.names]
        if pairs and all(_UNIT.fullmatch(unit) and re.search(r"\d|^$|^na", cell.lower()) for unit, cell in pairs):
            return replace(layout, skip=layout.skip + 1, units=tuple(rows[0]))
    return layout


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(cell_reader([line], delimiter), [])
    except csv.Error:
        return []


def _is_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(COMMENT)
