"""What is peculiar to the exports of Qualtrics and REDCap."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, pairwise

import pandas as pd

from bitbeat.text.layout import TableLayout, cell_reader, trimmed
from bitbeat.text.names import fold
from bitbeat.text.rows import lines_of

_IMPORT_ID = '{"ImportId"'
_SIGNS = re.compile("ImportId|Start Date|Recorded Date|Response ID")
_TOP, _ROWS = 2**20, 10  # the characters, and the rows, in which a header is sought
_TITLES = {("startdate", "start date"), ("recordeddate", "recorded date"), ("responseid", "response id")}
# The columns that REDCap adds where a record has several rows, in its exports of raw data and of labels.
_REPEATS = ("redcap_event_name", "redcap_repeat_instance", "event name", "repeat instance")


def qualtrics_layout(text: str) -> TableLayout | None:
    """Return the layout of a Qualtrics export, given the start of its text; or None for any other table.

    Below the names stand the questions, which may span lines, and then the import ids, which a workbook lacks.
    """
    if not _SIGNS.search(text, 0, _TOP):
        return None
    for delimiter in "\t;,":
        reader = cell_reader(lines_of(text), delimiter)
        rows: list[tuple[list[str], int]] = []  # each with its last line
        with suppress(csv.Error):
            rows.extend((row, reader.line_num) for row in islice(filter(None, map(trimmed, reader)), _ROWS))
        for at, (row, line) in enumerate(rows):
            if at >= 2 and len(row) > 1 and any(cell.startswith(_IMPORT_ID) for cell in row):
                return TableLayout(line, delimiter, tuple(rows[at - 2][0]))
        for (names, _), (row, line) in pairwise(rows):
            if _TITLES.intersection(zip(map(fold, names), map(fold, row), strict=False)):
                return TableLayout(line, delimiter, tuple(names))
    return None


def survey_id_name(names: Sequence[str]) -> str | None:
    """Return the column of ids that REDCap or Qualtrics gives an export with these column names, or None."""
    folded = list(map(fold, names))
    known = next((name for name in ("record_id", "record id", "responseid") if name in folded), None)
    # REDCap's first field is the id, whatever it is called, and its own columns come next.
    is_redcap = len(folded) > 1 and (folded[1].startswith("redcap_") or folded[1] in _REPEATS)
    return known or (names[0].strip() if is_redcap else None)


def has_rows_by_event(names: Sequence[str]) -> bool:
    """Whether these are the columns of a REDCap export that has a row for each of a record's events or repeats."""
    return any(fold(name) in _REPEATS for name in names)


def filled_by_record(frame: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """Fill each empty cell from the other rows of its id, since REDCap writes a field only where it was collected."""
    return frame.mask(frame == "", frame.mask(frame == "").groupby(ids).transform("first")).fillna("")
