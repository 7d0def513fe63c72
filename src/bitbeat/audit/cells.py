"""Comparing a CSV file with the same file of another run, cell by cell."""

import csv
import filecmp
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, zip_longest
from math import isclose
from pathlib import Path

from bitbeat.errors import counted, listing

RELATIVE, ABSOLUTE, SECONDS = 1e-6, 1e-9, 2e-6
TOLERANCE = f"{RELATIVE:g} of the value, or {ABSOLUTE:g}"
_TIMES, _P_VALUES = ("time", "start", "stop"), ("p_value", "p_adjusted")
_NAMES = ("analysis", "subject")  # 007 is not 7
_KEYS = (*_NAMES, "variable", "response", "term", "step")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[+-][0-9]+)?")
_MOST = 10  # cells that are named in one file


@dataclass(frozen=True)
class Comparison:
    identical: bool = False
    differences: tuple[str, ...] = ()  # each continues a line that starts with the file's name
    added: tuple[str, ...] = ()  # columns that only the recomputed file has


def compare(found: Path, recomputed: Path) -> Comparison:
    """Compare a CSV file of the audited folder with the rerun's."""
    try:
        if filecmp.cmp(found, recomputed, shallow=False):
            return Comparison(identical=True)
        (old, *_), (new, *_) = ([*islice(_rows(path), 1), []] for path in (found, recomputed))
        added = tuple(name for name in new if name not in old)
        if not old or len(set(old)) < len(old):
            return Comparison(differences=(": its header is absent, or has a column twice",))
        return Comparison(differences=tuple(_differences(found, recomputed, old, new)), added=added)
    except (OSError, UnicodeError, csv.Error):
        return Comparison(differences=(": it cannot be read as CSV in UTF-8",))


def same_table(one: Path, other: Path) -> bool:
    """Whether two CSV files have as many rows, and agree in every column that both have."""
    with suppress(OSError, UnicodeError, csv.Error, ValueError):  # ValueError: the rows of one run out
        old, new = _rows(one), _rows(other)
        was, now = next(old, []), next(new, [])
        shared = [(name, was.index(name), now.index(name)) for name in was if name in now]
        return all(
            a == b or all(agree(name, a[first], b[second]) for name, first, second in shared)
            for a, b in zip(old, new, strict=True)
        )
    return False


def agree(column: str, one: str, other: str) -> bool:
    """Whether two cells of a column agree within the tolerance.

    Text and counts must be equal. Times have an absolute tolerance only, so that it does not grow along a recording.
    P-values have a relative one only, so that tiny ones are still compared.
    """
    if one == other or column in _NAMES or not (_NUMBER.fullmatch(one) and _NUMBER.fullmatch(other)):
        return one == other
    if (one + other).replace("-", "").isdecimal():
        return False
    if column in _TIMES:
        return abs(float(one) - float(other)) <= SECONDS
    return isclose(float(one), float(other), rel_tol=RELATIVE, abs_tol=0 if column in _P_VALUES else ABSOLUTE)


def _differences(found: Path, recomputed: Path, old: list[str], new: list[str]) -> Iterator[str]:
    had, has = (sum(1 for _ in _rows(path)) - 1 for path in (found, recomputed))
    if had and (lost := [name for name in old if name not in new]):
        yield f": the rerun has no column {listing(lost)}"
    cells = _differing_cells(found, recomputed, old, new)
    if had != has:
        yield f": it has {counted(had, 'row')}, and the rerun {has:,}"
        yield from islice(cells, 1)  # from there on, the rows are out of step
        return
    yield from islice(cells, _MOST)
    if rest := sum(1 for _ in cells):
        yield f": {counted(rest, 'more cell')} that the rerun does not give"


def _differing_cells(found: Path, recomputed: Path, old: list[str], new: list[str]) -> Iterator[str]:
    """Describe each cell that differs. Rows are numbered as in a spreadsheet, where the header is the first."""
    pairs = islice(zip(_rows(found), _rows(recomputed), strict=False), 1, None)
    for number, (one, other) in enumerate(pairs, 2):
        if len(one) != len(old):
            yield f", row {number}: it has {counted(len(one), 'cell')} under {counted(len(old), 'column')}"
            continue
        was, now = dict(zip(old, one, strict=True)), dict(zip_longest(new, other, fillvalue=""))
        for name in old:
            if name in now and not agree(name, was[name], now[name]):
                keys = ", ".join(f"{key} {was[key][:60]}" for key in _KEYS if was.get(key))
                row = f"row {number} ({keys})" if keys else f"row {number}"
                yield f', {row}, column {name}: it has "{was[name][:200]}", and the rerun "{now[name][:200]}"'


def _rows(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        yield from csv.reader(file)
