"""How long a table's rows last, from a column of durations or from their starts and ends."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.text.numbers import is_missing, is_number, numbers
from bitbeat.text.stamps import HALF_A_DAY, parse_stamps, times_of_day
from bitbeat.text.table import TextColumn
from bitbeat.text.times import Times, parse_times, since_earliest
from bitbeat.text.units import DAY, ELAPSED, unit_in

_STOPWATCH = r"^(\d{1,4}):([0-5]\d):([0-5]\d(?:\.\d+)?)$"
_LONGEST = 1e12


def parse_durations(column: TextColumn, time_format: str | None, in_seconds: bool) -> Array:
    """Return a column of durations in seconds, shape (rows,), with 0 for an empty cell.

    Cells are H:MM:SS, or numbers: in the unit that the column's name has, or else in the elapsed unit `time_format`,
    or else in seconds. Unless `in_seconds`, they stay as they are.
    """
    if in_seconds and column.cells.str.contains(":", regex=False).any():
        parts = column.cells.str.extract(_STOPWATCH).astype(float)
        if (unread := parts[0].isna() & ~is_missing(column.cells)).any():
            raise column.fault(unread, "is no duration. Write all as H:MM:SS, or all as numbers of seconds.")
        return parts.fillna(0).to_numpy() @ np.array([3600.0, 60.0, 1.0])
    if (unread := ~is_number(column.cells) & ~is_missing(column.cells)).any():
        raise column.fault(unread, "is no duration. Write a number, with any unit in the header, as in duration_min.")
    unit = ELAPSED.get(unit_in(column.name_words()) or time_format or "", 1) if in_seconds else 1
    durations = np.nan_to_num(numbers(column)) * unit
    if (wrong := pd.Series((durations < 0) | (durations > _LONGEST), column.cells.index)).any():
        raise column.fault(wrong, "is negative or too large, so is no duration. Correct the cell.")
    return durations


def durations_until(
    start: TextColumn,
    end: TextColumn,
    time_format: str | None,
    timezone: str | None,
    in_seconds: bool,
    day_first: bool | None,
) -> Array:
    """Return the time from each row's start to its end, shape (rows,), with 0 for a row without an end.

    An end without a date is on its start's day, or on the next if it is over twelve hours earlier. Where all starts and
    ends are bare dates, the last day is included. The other arguments are as for `parse_times`.

    Raises:
        DataError: At an end that is before its start.
    """
    given = ~is_missing(end.cells)
    durations = pd.Series(0.0, end.cells.index)
    if given.any():
        start, end = (replace(column, cells=column.cells[given]) for column in (start, end))
        if not in_seconds or ("%" not in (time_format or "") and is_number(start.cells).all()):
            first, last = (parse_times(column, time_format, timezone, in_seconds) for column in (start, end))
            durations[given] = _between(first, last, end)
        else:
            durations[given] = _between_stamps(start, end, time_format, timezone, day_first)
    if (early := durations < 0).any():
        began = start.cells[early].iloc[0][:60]
        raise end.fault(early, f'is before its start, "{began}". Correct one of them; a 12-hour clock needs AM or PM.')
    return durations.to_numpy()


def _between_stamps(
    start: TextColumn, end: TextColumn, time_format: str | None, timezone: str | None, day_first: bool | None
) -> Array:
    starts, dated = parse_stamps(start, time_format, day_first, in_order=False)
    if dated and starts.dt.tz is None and (clock := times_of_day(end.cells)) is not None:
        ends, end_dated = starts.dt.normalize() + clock, False
    else:
        ends, end_dated = parse_stamps(end, time_format, day_first, in_order=False)
        if end_dated != dated or (starts.dt.tz is None) != (ends.dt.tz is None):
            raise _unlike(end)
    if not end_dated:
        ends = ends.mask(starts - ends > HALF_A_DAY, ends + pd.Timedelta(days=1))
    zone = timezone if dated else None
    durations = _between(since_earliest(starts, start, zone), since_earliest(ends, end, zone), end)
    cells = pd.concat([start.cells, end.cells]).str.removesuffix("T00:00:00")  # as a workbook's dates have it
    are_days = not cells.str.contains(":", regex=False).any() and "%H" not in (time_format or "")
    return np.where(are_days and end_dated and durations >= 0, durations + DAY, durations)


def _between(starts: Times, ends: Times, end: TextColumn) -> Array:
    if not starts.start or not ends.start:
        if starts.start or ends.start:
            raise _unlike(end)
        return ends.seconds - starts.seconds
    # Python subtracts two times of one zone by the wall clock, which is wrong across a clock change.
    shift = (
        ends.start.timestamp() - starts.start.timestamp()
        if starts.start.tzinfo
        else (ends.start - starts.start).total_seconds()
    )
    return (shift + ends.seconds - starts.seconds).round(6)


def _unlike(end: TextColumn) -> DataError:
    return end.fault(end.cells != "", "is not written like its start. Give both a date, and both or neither an offset.")
