"""Putting a subject's recordings on one time axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from bitbeat.errors import DataError, listing
from bitbeat.recordings.recording import Clock


@dataclass(frozen=True)
class Axis:
    offsets: dict[str, float]  # what to add to each recording's times, to count them from the origin
    origin: str = ""  # in words for the subjects table
    zero: float = 0.0  # the origin in the time column's own unit, for a numeric step
    notes: tuple[str, ...] = ()


def align(clocks: Mapping[str, Clock], in_seconds: bool, from_midnight: bool, by_calendar: bool) -> Axis:
    """Find the origin of a subject's steps. `clocks` are keyed by the files' labels."""
    if not in_seconds:
        zero = min(clock.first for clock in clocks.values())
        return Axis(dict.fromkeys(clocks, -zero), f"{zero:.12g}", zero)
    starts = _starts(clocks)
    if not starts:
        if from_midnight:
            raise DataError(f"The start time of {listing(clocks)} is unknown. Remove `origin: midnight`.")
        return Axis(dict.fromkeys(clocks, 0.0))

    def since(moment: datetime, origin: datetime) -> float:
        # Python subtracts two times of one zone by the wall clock, which is wrong across a clock change.
        if moment.tzinfo and not by_calendar:
            return moment.timestamp() - origin.timestamp()
        return (moment.replace(tzinfo=None) - origin.replace(tzinfo=None)).total_seconds()

    reference = next(iter(starts.values()))
    origin = min(starts.values(), key=lambda start: since(start, reference))
    if from_midnight or any(clock.kind == "stamped" for clock in clocks.values()):
        origin = datetime.combine(origin.date(), time(), origin.tzinfo)
    offsets = {label: since(start, origin) for label, start in starts.items()}
    notes = []
    if startless := [label for label in clocks if label not in starts]:
        # A device's start is a better guess than a table's first row, and that than a diary's first date.
        anchor = min(starts, key=lambda label: (clocks[label].kind == "stamped", clocks[label].daily, offsets[label]))
        offsets |= dict.fromkeys(startless, offsets[anchor])
        notes.append(f"The start time of {listing(startless)} is unknown, and is taken to be that of {anchor}.")
    # A `time_format` without a date puts its times in 1900.
    undated = origin.year == 1900 or any(clock.kind == "time_of_day" for clock in clocks.values())
    return Axis(offsets, origin.time().isoformat() if undated else origin.isoformat(), notes=tuple(notes))


def _starts(clocks: Mapping[str, Clock]) -> dict[str, datetime]:
    """The known starts, made comparable."""
    starts = {label: clock.start for label, clock in clocks.items() if clock.start}
    undated = [label for label in starts if clocks[label].kind == "time_of_day"]
    if undated and len(undated) < len(starts):
        raise DataError(f"{undated[0]} has a start time but no date, and other files have dates. Add the date to it.")
    local = [label for label, start in starts.items() if start.tzinfo is None]
    if local and len(local) < len(starts):
        raise DataError(f"{local[0]} has local times, and other files have UTC offsets. Set `timezone` in the study.")
    day = timedelta(days=1)
    # Without dates, 23:58 and 00:02 are four minutes apart.
    return starts | {
        label: starts[label] - day * round((starts[label] - starts[undated[0]]) / day) for label in undated
    }
