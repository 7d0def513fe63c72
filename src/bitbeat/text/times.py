"""A time column to seconds. Where a column can be read in two ways, the user is asked."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from datetime import timezone as fixed_zone
from typing import cast
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.text.numbers import is_missing, is_number, numbers
from bitbeat.text.table import Column
from bitbeat.text.units import ELAPSED, EPOCHS

_OFFSET = r"(?:Z|UTC|[+-]\d\d:?\d\d|[+-]\d\d)"
_DAY_AND_MONTH = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4}),?"
_OTHER_UNIT = r"ms|msec|millis\w*|us|ns|mins?|minutes?|h|hrs?|hours?|days?|weeks?|samples?|frames?|index"


@dataclass(frozen=True)
class Times:
    seconds: Array  # since `start`; without one, as the column counts them
    start: datetime | None = None
    clock_change: Array | float = 0.0  # how far the local clock has been moved since `start`


def parse_times(column: Column, time_format: str | None, timezone: str | None, in_seconds: bool) -> Times:
    """Without `in_seconds`, numbers stay in the column's own unit."""
    if (missing := is_missing(column.cells)).any():
        raise column.fault(missing, "is no time, but the row holds values. Fill in the time or remove the row.")
    numeric = "%" not in (time_format or "") and 2 * is_number(column.cells).sum() > len(column.cells)
    if not in_seconds:
        if not numeric:
            raise column.fault(~is_number(column.cells), "is not a number. For dates, give `step` a unit, as in 1d.")
        return Times(numbers(column))
    if not numeric:
        return _dated(_stamps(column, time_format), column, timezone)
    values = numbers(column)
    time_format = time_format or _guess_unit(column, values)
    if time_format in ELAPSED:
        return Times(values * ELAPSED[time_format])
    epoch, unit, is_utc = EPOCHS[time_format]
    if (absurd := pd.Series(np.abs(values * unit) > 1e11, column.cells.index)).any():
        raise column.fault(absurd, f"is not a time in the format {time_format}. Check `time_format`.")
    # Excel's day fractions carry noise below a millisecond.
    micros = np.round(values * unit * 1e6, 0 if is_utc else -3).astype("timedelta64[us]")
    stamps = pd.Series(np.datetime64(epoch, "us") + micros, column.cells.index)
    return _dated(stamps.dt.tz_localize("UTC") if is_utc else stamps, column, timezone)


def _guess_unit(column: Column, values: Array) -> str:
    least = values.min()
    if 3e8 < least < 5e9 or 3e11 < least < 5e12:
        return "unix" if least < 5e9 else "unix_ms"
    words = re.findall(r"[a-z]+", column.name.lower())
    excel_like = least > 30_000 and values.max() < 60_000  # days since 1900, for the years 1982 to 2064
    other_unit = any(re.fullmatch(_OTHER_UNIT, word) for word in words)
    if other_unit or least > 1e7 or (excel_like and not {"s", "sec", "seconds"}.intersection(words)):
        raise DataError(
            f'{column.label}: column "{column.name}" may not be in seconds. '
            f"Set the source's `time_format` to one of: {', '.join([*ELAPSED, *EPOCHS])}."
        )
    return "seconds"


def _stamps(column: Column, time_format: str | None) -> pd.Series:
    """Local times, or UTC times where the cells carry offsets."""
    cells = column.cells
    if time_format and "%" in time_format:
        return _parse(column, cells, time_format, f"does not match the time_format {time_format}. Correct one of them.")
    advice = 'is not a time. Write it as 2024-03-31 14:05:00, or set `time_format`, such as "%d %b %Y" or "%H:%M:%S".'
    if not cells.str.contains(_DAY_AND_MONTH.replace("(", "(?:")).all():
        if (undated := ~cells.str.match(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8}T")).any():
            raise column.fault(undated, advice)
        return _parse(column, cells, "ISO8601", advice)
    readings = []
    for template in (r"\3-\2-\1", r"\3-\1-\2"):
        try:
            readings.append(_parse(column, cells.str.replace(_DAY_AND_MONTH, template, regex=True), "ISO8601", advice))
        except DataError as error:
            failure = error
    if not readings:
        raise failure
    if (differ := readings[0] != readings[-1]).any():
        raise column.fault(differ, 'may put the day or the month first. Set `time_format`, such as "%d/%m/%Y %H:%M".')
    return readings[0]


def _parse(column: Column, cells: pd.Series, pattern: str, advice: str) -> pd.Series:
    zoned = cells.str.contains(rf"\d:\d\d(?:\.\d+)? ?{_OFFSET}$")
    if zoned.any() and not zoned.all():
        raise column.fault(~zoned, "has no UTC offset, but other rows have one. Give all rows one, or none.")
    try:
        stamps = pd.to_datetime(
            cells.str.removesuffix("UTC") if pattern == "ISO8601" else cells,
            format=pattern,
            errors="coerce",
            utc=bool(zoned.any()),
        )
    except ValueError as error:
        raise DataError(f'{column.label}, column "{column.name}": {error}. Check `time_format`.') from None
    if stamps.isna().any():
        raise column.fault(stamps.isna(), advice)
    if pattern != "ISO8601" and not re.search("%[djcx]", pattern) and (back := stamps < stamps.shift()).any():
        raise column.fault(back, "is earlier than the row above, and has no date. Add the dates.")
    return stamps


def _dated(stamps: pd.Series, column: Column, timezone: str | None) -> Times:
    if stamps.dt.tz is None and timezone:
        try:
            stamps = stamps.dt.tz_localize(ZoneInfo(timezone), ambiguous="infer")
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
    if timezone:
        offsets = (stamps.dt.tz_convert(ZoneInfo(timezone)).dt.tz_localize(None) - utc).dt.total_seconds()
    else:
        parts = column.cells.str.extract(r":\d\d(?:\.\d+)? ?([+-])(\d\d):?(\d\d)?$")
        offsets = (3600 * parts[1].astype(float) + 60 * parts[2].astype(float).fillna(0)).fillna(0)
        offsets = offsets.where(parts[0] != "-", -offsets)
    zone = ZoneInfo(timezone) if timezone else fixed_zone(timedelta(seconds=offsets[first]))
    start = utc[first].floor("us").to_pydatetime().replace(tzinfo=UTC).astimezone(zone)
    return Times(seconds, start, (offsets - offsets[first]).to_numpy())
