"""Converting a time column to seconds. Where a column can be read in two ways, the user is asked."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from datetime import timezone as fixed_zone
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.text.falling_times import mend_falls
from bitbeat.text.numbers import is_missing, is_number, numbers
from bitbeat.text.stamps import NO_DATE, parse_stamps
from bitbeat.text.table import TextColumn
from bitbeat.text.units import ELAPSED, EPOCHS, ticks_in, unit_in
from bitbeat.text.zone_signs import foreign_offset_notes, skipped_hour_notes, written_offsets, zone_offsets

_OTHER_UNIT = (
    r"[mun]s|[mun]secs?|(milli|micro|nano)s\w*|mins?|minutes?|h|hrs?|hours?|days?|weeks?|samples?|frames?|epochs?|index"
)


@dataclass(frozen=True)
class Times:
    """A time column as numbers, shape (rows,), and the moment that they count from."""

    seconds: Array  # since `start`; without one, as the column counts them
    start: datetime | None = None
    clock_change: Array | float = 0.0  # how far the local clock has been moved since `start`
    dated: bool = True  # otherwise only the time of day of `start` is known
    notes: tuple[str, ...] = ()  # on what was mended, or may be wrong


def parse_times(
    column: TextColumn,
    time_format: str | None,
    timezone: str | None,
    in_seconds: bool,
    day_first: bool | None = None,
    calendar_zone: str | None = None,
) -> Times:
    """Convert a column of numbers, dates or times of day to seconds.

    Args:
        column: The time column.
        time_format: A strptime pattern, a key of `ELAPSED` or `EPOCHS`, or None to tell from the cells.
        timezone: The zone of local times, such as Europe/Berlin.
        in_seconds: If false, the cells must be numbers, and stay in the column's own unit.
        day_first: Whether other rows of the table put the day before the month, for dates that could be either.
        calendar_zone: The zone whose clock the result follows, if it is not `timezone`.
    """
    if (missing := is_missing(column.cells)).any():
        raise column.fault(missing, "is no time, but the row holds values. Fill in the time or remove the row.")
    numeric = "%" not in (time_format or "") and 2 * is_number(column.cells).sum() > len(column.cells)
    if not in_seconds:
        if not numeric:
            raise column.fault(~is_number(column.cells), "is not a number. For dates, give `step` a unit, as in 1d.")
        return Times(numbers(column))
    if not numeric:
        stamps, dated = parse_stamps(column, time_format, day_first)
        if not dated and not time_format and stamps.iloc[0] == NO_DATE:  # a stopwatch
            return Times((stamps - NO_DATE).dt.total_seconds().to_numpy())
        return _from_stamps(stamps, dated, column, timezone, calendar_zone)
    values = numbers(column)
    if (huge := pd.Series(np.abs(values) > 1e19, column.cells.index)).any():
        raise column.fault(huge, "is too large for a time. Correct the cell.")
    if not time_format and (ticks := ticks_in(column.header)):
        return Times(values / ticks)
    time_format = time_format or _guess_unit(column, values)
    if time_format in ELAPSED:
        return Times(values * ELAPSED[time_format])
    epoch, unit, is_utc = EPOCHS[time_format]
    if (absurd := pd.Series(np.abs(values) > 5e10 / unit, column.cells.index)).any():
        raise column.fault(absurd, f"is not a time in the format {time_format}. Check `time_format`.")
    # Excel's day fractions carry noise below a millisecond.
    micros = np.round(values * unit * 1e6, 0 if is_utc else -3).astype("timedelta64[us]")
    stamps = pd.Series(np.datetime64(epoch, "us") + micros, column.cells.index)
    dated = is_utc or bool(values.min() >= 2)  # Excel's times of day are those of its first two dates
    stamps = stamps.dt.tz_localize("UTC") if is_utc else stamps
    return _from_stamps(stamps, dated, column, timezone, calendar_zone)


def _from_stamps(
    stamps: pd.Series, dated: bool, column: TextColumn, timezone: str | None, calendar_zone: str | None
) -> Times:
    notes: tuple[str, ...] = ()
    if dated and stamps.dt.tz is None:
        stamps, notes = mend_falls(stamps, column)
        if not timezone:
            _refuse_a_repeated_hour(stamps, column)
            notes += skipped_hour_notes(stamps, column)
    elif dated and timezone:
        notes = foreign_offset_notes(stamps, column, timezone)
    return replace(since_earliest(stamps, column, timezone if dated else None, calendar_zone), dated=dated, notes=notes)


def _guess_unit(column: TextColumn, values: Array) -> str:
    least = values.min()
    if 3e8 < least < 5e9 or 3e11 < least < 5e12:
        return "unix" if least < 5e9 else "unix_ms"
    words = column.name_words()
    # Devices also count these from their own epochs, so only the years from 2001 are taken for Unix times.
    for name, unit in (("unix_us", "microseconds"), ("unix_ns", "nanoseconds")):
        if 1e9 < least * ELAPSED[unit] < 5e9 and unit_in(words) in (None, unit):
            return name
    excel_like = least > 30_000 and values.max() < 60_000  # days since 1900, for the years 1982 to 2064
    other_unit = any(re.fullmatch(_OTHER_UNIT, word) for word in words)
    if other_unit or least > 1e7 or (excel_like and not {"s", "sec", "seconds"}.intersection(words)):
        raise DataError(
            f'{column.label}: column "{column.name}" may not be in seconds. '
            f"Set the source's `time_format` to one of: {', '.join([*ELAPSED, *EPOCHS])}."
        )
    return "seconds"


def _refuse_a_repeated_hour(stamps: pd.Series, column: TextColumn) -> None:
    """Raise DataError if local times repeat the hour in which clocks go back. Sorting would mix the two."""
    change = stamps.diff().dt.total_seconds()
    falls = change < 0
    if 1 <= falls.sum() <= 1 + (stamps.max() - stamps.min()).days // 300:
        usual = change[change > 0].median()
        at_night = stamps.dt.hour.isin([23, 0, 1, 2, 3])
        if (back := falls & at_night & change.between(-3600, -3600 + 3 * usual) & (usual <= 1800)).any():
            raise column.fault(back, "repeats an hour. If the clocks went back, set `timezone`; else sort the rows.")


def _is_summer(stamps: pd.Series, timezone: str) -> Any:
    """Return pandas' `ambiguous` for local stamps: in a repeated hour, rows before the fall are in summer time."""
    twice = stamps.dt.tz_localize(ZoneInfo(timezone), ambiguous="NaT", nonexistent="shift_forward").isna()
    change = stamps.diff().dt.total_seconds()
    forwards = 1 if (change > 0).sum() >= (change < 0).sum() else -1
    summer = pd.Series(True, stamps.index)
    for _, night in stamps[twice].groupby(stamps[twice].dt.year):
        night = night.iloc[::forwards]
        falls = night.diff() < pd.Timedelta(0)
        if falls.sum() != 1:
            return "infer"  # pandas also knows hourly rows, which repeat without a fall
        summer.loc[night.index] = ~falls.cummax()
    return summer.to_numpy()


def since_earliest(
    stamps: pd.Series, column: TextColumn, timezone: str | None, calendar_zone: str | None = None
) -> Times:
    """Return timestamps as seconds since the earliest. The zones are as for `parse_times`."""
    if stamps.dt.tz is None and timezone:
        try:
            stamps = stamps.dt.tz_localize(ZoneInfo(timezone), ambiguous=_is_summer(stamps, timezone))
        except ValueError:
            unclear = stamps.dt.tz_localize(ZoneInfo(timezone), ambiguous="NaT", nonexistent="NaT").isna()
            raise column.fault(
                unclear, f"is skipped or repeated by a clock change in {timezone}. Add UTC offsets."
            ) from None
    first = cast(int, stamps.idxmin())
    seconds = (stamps - stamps[first]).dt.total_seconds().to_numpy()
    if stamps.dt.tz is None:
        return Times(seconds, stamps[first].floor("us").to_pydatetime())
    utc = stamps.dt.tz_convert("UTC").dt.tz_localize(None)
    timezone = calendar_zone or timezone
    offsets = zone_offsets(stamps, timezone) if timezone else written_offsets(column)
    zone = ZoneInfo(timezone) if timezone else fixed_zone(timedelta(seconds=offsets[first]))
    start = utc[first].floor("us").to_pydatetime().replace(tzinfo=UTC).astimezone(zone)
    return Times(seconds, start, (offsets - offsets[first]).to_numpy())
