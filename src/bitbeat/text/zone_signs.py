"""What a time column shows of its zone: a name in its header, its UTC offsets, or an hour that its clock skips."""

import re
from zoneinfo import ZoneInfo

import pandas as pd

from bitbeat.text.table import TextColumn

_IN_HEADER = r"(?<![A-Za-z])(?i:UTC|GMT)(?![a-z])(?: ?([+-]) ?(\d\d?)(?::?(\d\d))?)?"
# One place for each of the common rules of summer time.
_CHANGING = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("Asia/Jerusalem", "Africa/Cairo", "Australia/Sydney", "Pacific/Auckland"),
)


def zone_in_header(header: str) -> str | None:
    """Return the zone that a header such as "Time (UTC)" or "timeGMT+2" names. None unless it is of whole hours."""
    found = re.search(_IN_HEADER, re.sub("(?<=[a-z])(?=[A-Z])", " ", header))
    if not found or "local" in header.lower():
        return None
    sign, hours, minutes = found[1], int(found[2] or 0), int(found[3] or 0)
    if minutes or hours > (14 if sign == "+" else 12):
        return None
    return f"Etc/GMT{'-' if sign == '+' else '+'}{hours}" if hours else "UTC"  # these names have the opposite sign


def written_offsets(column: TextColumn) -> pd.Series:
    """Return each cell's UTC offset in seconds, with 0 where it has none."""
    parts = column.cells.str.extract(r":\d\d(?:\.\d+)? ?([+-])(\d\d):?(\d\d)?$")
    offsets = (3600 * parts[1].astype(float) + 60 * parts[2].astype(float).fillna(0)).fillna(0)
    return offsets.where(parts[0] != "-", -offsets)


def zone_offsets(stamps: pd.Series, zone: str) -> pd.Series:
    """Return a zone's UTC offset in seconds at each of some stamps that have a zone."""
    local, utc = (stamps.dt.tz_convert(ZoneInfo(one)).dt.tz_localize(None) for one in (zone, "UTC"))
    return (local - utc).dt.total_seconds()


def foreign_offset_notes(stamps: pd.Series, column: TextColumn, zone: str) -> tuple[str, ...]:
    """Return a note if the first or last row has a local UTC offset that is not the `zone`'s, as at another site."""
    ends = stamps.index[[0, -1]].unique()
    written = written_offsets(TextColumn(column.cells[ends], column.name, column.label, column.delimiter))
    if not ((written != 0) & (written != zone_offsets(stamps[ends], zone))).any():
        return ()
    return (
        f"{column.label} has a UTC offset that is not that of {zone}, whose hours and days are used. For sites in "
        "several zones, give the subject table a column of zones, and set `timezone: subjects.COLUMN`.",
    )


def skipped_hour_notes(stamps: pd.Series, column: TextColumn) -> tuple[str, ...]:
    """Return a note if local stamps without a zone lack just an hour that clocks skip somewhere in spring."""
    ordered = stamps.sort_values()
    change = ordered.diff().dt.total_seconds()
    usual = change[change > 0].median()
    after = ordered[(change > 3600) & (change <= 3600 + 3 * usual) & (usual <= 3600) & (ordered.dt.hour <= 4)]
    skipped = after.dt.floor("h") - pd.Timedelta(hours=1)
    skipped = skipped[(after - skipped).dt.total_seconds() < change[after.index]]
    for zone in _CHANGING if len(skipped) else ():
        summer = [True] * len(skipped)
        if (absent := skipped.dt.tz_localize(ZoneInfo(zone), ambiguous=summer, nonexistent="NaT").isna()).any():
            return (
                f"{column.label}, line {absent.idxmax()}: an hour is skipped on the night of a clock change, and "
                "counts as a gap. If the clocks went forward, set `timezone`.",
            )
    return ()
