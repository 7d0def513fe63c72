"""Dates and times of day, as people write them."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bitbeat.errors import DataError
from bitbeat.text.table import Column

NO_DATE = pd.Timestamp("2000-01-03")  # where times without a date are put
_OFFSET = r"(?:Z|UTC|[+-]\d\d:?\d\d|[+-]\d\d)"
_DAY_AND_MONTH = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4}),?"
_CLOCK = r"(\d{1,4}):([0-5]\d):([0-5]\d(?:\.\d+)?)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_ENDS = r"(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_ADVICE = 'is not a time. Write it as 2024-03-31 14:05:00, or set `time_format`, such as "%d.%m.%y" or "%H:%M".'
_HALF_A_DAY = pd.Timedelta(hours=12)


def parse_stamps(column: Column, time_format: str | None) -> tuple[pd.Series, bool]:
    """Local times, or UTC times where the cells carry offsets; and whether they have dates."""
    if time_format and "%" in time_format:
        advice = f"does not match the time_format {time_format}. Correct one of them."
        stamps = _parse(column, column.cells, time_format, advice)
        if re.search("%[djcx]", time_format):
            return stamps, True
        return _through_midnight(column, stamps + (NO_DATE - pd.Timestamp("1900-01-01"))), False
    if column.cells.str.fullmatch(r"\d{4}-\d\d-\d\d(?:[T ][\d:.Z+-]+)?").all():
        return _parse(column, column.cells, "ISO8601", _ADVICE), True
    cells = _in_digits(column.cells)
    if cells.str.fullmatch(_CLOCK).all():
        seconds = cells.str.extract(_CLOCK).astype(float) @ np.array([3600.0, 60.0, 1.0])
        return _through_midnight(column, NO_DATE + pd.to_timedelta(seconds.round(6), unit="s")), False
    if cells.str.contains(_DAY_AND_MONTH.replace("(", "(?:")).all():
        return _day_or_month_first(column, cells), True
    if (undated := ~cells.str.match(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8}T")).any():
        raise column.fault(undated, _ADVICE)
    return _parse(column, cells, "ISO8601", _ADVICE), True


def _in_digits(cells: pd.Series) -> pd.Series:
    """Rewrite English names of months, AM and PM, and a decimal comma in the seconds."""
    cells = cells.str.replace(r"(:\d\d:\d\d),(\d)", r"\1.\2", regex=True).str.replace("[\xa0\u202f]", " ", regex=True)
    if cells.str.contains("[A-Za-z]{3}").any():
        cells = cells.str.replace(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", "", regex=True)
        for number, month in enumerate(_MONTHS, 1):
            name, day = month + _MONTH_ENDS, r"(\d\d?)(?:st|nd|rd|th|\.)?"
            for pattern in (rf"(?i)^{day}[ /-]?{name}[ ,/-]*(\d{{4}}),?", rf"(?i)^{name} {day},? (\d{{4}}),?"):
                cells = cells.str.replace(pattern, rf"\2-{number}-\1", regex=True)
    if cells.str.contains(r"(?i)[ap]\.?m\.?$").any():
        for hour in range(1, 13):
            for half, shift in (("a", 0), ("p", 12)):
                pattern = rf"(?i)(^|[ T])0?{hour}(:[\d:.]+) ?{half}\.?m\.?$"
                cells = cells.str.replace(pattern, rf"\1 {hour % 12 + shift:02}\2", regex=True)
    return cells.str.replace(" +", " ", regex=True).str.strip()


def _day_or_month_first(column: Column, cells: pd.Series) -> pd.Series:
    def reading(template: str) -> pd.Series:
        return _parse(column, cells.str.replace(_DAY_AND_MONTH, template, regex=True), "ISO8601", _ADVICE)

    day_first = None
    with suppress(DataError):
        day_first = reading(r"\3-\2-\1")
    try:
        month_first = reading(r"\3-\1-\2")
    except DataError:
        # If neither fits, the place of the fault is that of the reading which more of the cells suggest.
        parts = cells.str.extract(_DAY_AND_MONTH).astype(int)
        if day_first is None and (parts[1] > 12).sum() > (parts[0] > 12).sum():
            raise
        return reading(r"\3-\2-\1") if day_first is None else day_first
    if day_first is not None and (differ := day_first != month_first).any():
        raise column.fault(differ, 'may put the day or the month first. Set `time_format`, such as "%d/%m/%Y %H:%M".')
    return month_first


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
    except (ValueError, re.error) as error:
        raise DataError(f'{column.label}, column "{column.name}": {error}. Check `time_format`.') from None
    # Python's dates run from the year 1 to 9999, and a time zone may move one by a day.
    if (wrong := stamps.isna() | ~stamps.dt.year.between(2, 9998)).any():
        raise column.fault(wrong, advice)
    return stamps.dt.as_unit("us")


def _through_midnight(column: Column, stamps: pd.Series) -> pd.Series:
    """Without dates the rows must be in order, and a fall of over twelve hours is the next day."""
    change = stamps.diff()
    if (back := (change < pd.Timedelta(0)) & (change >= -_HALF_A_DAY)).any():
        raise column.fault(back, "is earlier than the row above, and has no date. Add the dates, or sort the rows.")
    return stamps + pd.to_timedelta((change < -_HALF_A_DAY).cumsum(), unit="D")
