"""Time zones in the study file: a name such as Europe/Berlin, or a column of the subject table that holds one."""

from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

from bitbeat.errors import suggestion
from bitbeat.study.variables import SUBJECTS


def zone_column(zone: str | None) -> str | None:
    """Return the subject table's column that a `timezone` such as subjects.zone names, or None for any other."""
    source, _, column = (zone or "").partition(".")
    return column if source == SUBJECTS and column else None


def zone_problem(name: str) -> str:
    """Return the end of a sentence on why `name` is no time zone, with the remedy. Empty if it is one."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return f"is no time zone.{suggestion(name, sorted(available_timezones()))} Use a name such as Europe/Berlin."
    return ""


def _checked(zone: str) -> str:
    if not zone_column(zone) and (problem := zone_problem(zone)):
        raise ValueError(f'"{zone}" {problem}')
    return zone


Zone = Annotated[str, AfterValidator(_checked)]
