"""Dates and times of day, as people write them."""

import re

import numpy as np
import pandas as pd

from bitbeat.errors import DataError
from bitbeat.text.table import TextColumn
from bitbeat.text.time_formats import shorter_patterns

NO_DATE = pd.Timestamp("2000-01-03")  # where times without a date are put
_OFFSET = r"(?:Z|UTC|[+-]\d\d:?\d\d|[+-]\d\d)"
_DAY_AND_MONTH = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4}),?"
_DAY_END = r"(?<![^ T])24(?=:00(?::00(?:[.,]0+)?)?(?![\d:.,]))"  # the hour of 24:00
_CLOCK = r"(\d{1,4}):([0-5]\d):([0-5]\d(?:\.\d+)?)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_ENDS = r"(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_ADVICE = 'is not a time. Write it as 2024-03-31 14:05:00, or set `time_format`, such as "%d.%m.%y" or "%H:%M".'
HALF_A_DAY = pd.Timedelta(hours=12)


def parse_stamps(
    column: TextColumn, time_format: str | None, day_first: bool | None, in_order: bool = True
) -> tuple[pd.Series, bool]:
    """Return a column's timestamps, and whether they have whole dates. They are in UTC if the cells have offsets.

    Times without a date pass midnight where they fall back, if the rows are `in_order`. Otherwise all are of one day.
    """

    def undated(stamps: pd.Series) -> tuple[pd.Series, bool]:
        return _through_midnight(column, stamps) if in_order else stamps, False

    is_iso = column.cells.str.fullmatch(r"\d{4}-\d\d-\d\d(?:[T ][\d:.Z+-]+)?").all()
    if not is_iso:
        refuse_half_converted(column)
    # A workbook's dates arrive as ISO, however they are shown.
    if time_format and "%" in time_format and (not is_iso or time_format.startswith("%Y")):
        advice = f"does not match the time_format {time_format}. Correct one of them."
        stamps = _parse(column, column.cells, time_format, advice)
        if re.search("%[YyGcx]", time_format):
            return stamps, True
        if re.search("%[djmbB]", time_format):
            if (back := stamps.diff() < -pd.Timedelta(days=180)).any():
                raise column.fault(back, "may be in the next year. Add the years.")
            return stamps, False
        return undated(stamps + (NO_DATE - pd.Timestamp("1900-01-01")))
    if is_iso:
        return _parse(column, column.cells, "ISO8601", _ADVICE), True
    cells = _in_digits(column.cells)
    if cells.str.fullmatch(_CLOCK).all():
        seconds = cells.str.extract(_CLOCK).astype(float) @ np.array([3600.0, 60.0, 1.0])
        return undated(NO_DATE + pd.to_timedelta(seconds.round(6), unit="s"))
    if cells.str.contains(_DAY_AND_MONTH.replace("(", "(?:")).all():
        return _day_or_month_first(column, cells, day_first), True
    if (unread := ~cells.str.match(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8}T")).any():
        raise column.fault(unread, _ADVICE)
    return _parse(column, cells, "ISO8601", _ADVICE), True


def refuse_half_converted(column: TextColumn) -> None:
    """Raise DataError if a spreadsheet seems to have converted the dates that it could read the other way round.

    It leaves the others, whose day is over 12, as text.
    """
    cells = column.cells
    if not (converted := cells.str.match(r"\d{4}-\d\d-(?:0\d|1[0-2])|\d{5}(?:[.,]\d+)?$")).any():
        return
    day, month, year = r"(?:1[3-9]|[23]\d)", r"\d\d?", r"\d\d(?:\d\d)?\b"
    left = cells.str.match(rf"(?:{day}[./-]{month}|{month}[./-]{day})[./-]{year}")
    if left.any() and (left | converted | (cells == "")).all():
        raise column.fault(
            converted,
            f"was made a date by a spreadsheet, which left line {left.idxmax()} as text, so its day and month may "
            "be swapped. Use the original file, or import the column as text.",
        )


def times_of_day(cells: pd.Series) -> pd.Series | None:
    """Return the time since midnight if every cell is a time of day, with or without seconds. Otherwise None."""
    parts = _in_digits(cells).str.extract(r"^([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$").astype(float)
    if parts[0].isna().any():
        return None
    return pd.Series(pd.to_timedelta((parts.fillna(0) @ np.array([3600.0, 60.0, 1.0])).round(6), unit="s"))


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


def is_day_first(cells: pd.Series) -> bool | None:
    """Whether more of the dates show the day first than the month; None if they do not tell."""
    patterns = (r"(1[3-9]|[23]\d)[./-]\d\d?[./-]\d{4}", r"\d\d?[./-](1[3-9]|[23]\d)[./-]\d{4}")
    days, months = (cells.str.match(pattern).sum() for pattern in patterns)
    return None if days == months else bool(days > months)


def _day_or_month_first(column: TextColumn, cells: pd.Series, elsewhere: bool | None) -> pd.Series:
    def reading(day_first: bool) -> pd.Series:
        iso = cells.str.replace(_DAY_AND_MONTH, r"\3-\2-\1" if day_first else r"\3-\1-\2", regex=True)
        return _parse(column, iso, "ISO8601", _ADVICE)

    for day_first in (is_day_first(cells), elsewhere):
        if day_first is not None:
            return reading(day_first)
    if (differ := reading(True) != reading(False)).any():
        raise column.fault(differ, 'may put the day or the month first. Set `time_format`, such as "%d/%m/%Y %H:%M".')
    return reading(True)


def _parse(column: TextColumn, cells: pd.Series, pattern: str, advice: str) -> pd.Series:
    """Parse `cells`, the column's rewritten text, by a strptime `pattern`. `advice` ends the message for a bad cell."""
    zoned = cells.str.contains(rf"\d:\d\d(?:\.\d+)? ?{_OFFSET}$")
    if zoned.any() and not zoned.all():
        raise column.fault(~zoned, "has no UTC offset, but other rows have one. Give all rows one, or none.")
    cells = cells.str.removesuffix("UTC") if pattern == "ISO8601" else cells

    def read(texts: pd.Series, form: str) -> pd.Series:
        return pd.to_datetime(texts, format=form, errors="coerce", utc=bool(zoned.any())).dt.as_unit("us")

    try:
        stamps = read(cells, pattern)
        for form in (pattern, *shorter_patterns(pattern)):
            if len(unread := cells[stamps.isna()]):
                is_day_end = unread.str.contains(_DAY_END)
                again = read(unread.str.replace(_DAY_END, "00", regex=True), form)
                stamps = stamps.fillna(again + pd.to_timedelta(is_day_end.astype(int), unit="D"))
    except (ValueError, re.error) as error:
        raise DataError(f'{column.label}, column "{column.name}": {error}. Check `time_format`.') from None
    # Python's dates run from the year 1 to 9999, and a time zone may move one by a day.
    if (wrong := stamps.isna() | ~stamps.dt.year.between(2, 9998)).any():
        raise column.fault(wrong, advice)
    return stamps.dt.as_unit("us")


def _through_midnight(column: TextColumn, stamps: pd.Series) -> pd.Series:
    """Move times of day on by a day at each fall of over twelve hours. A smaller fall is an error."""
    change = stamps.diff()
    if (back := (change < pd.Timedelta(0)) & (change >= -HALF_A_DAY)).any():
        remedy = "Add the dates, or sort the rows; a 12-hour clock needs AM or PM."
        raise column.fault(back, f"is earlier than the row above, and has no date. {remedy}")
    return stamps + pd.to_timedelta((change < -HALF_A_DAY).cumsum(), unit="D")
