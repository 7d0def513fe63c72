"""Putting a subject's files on one time axis."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import pairwise
from math import floor

from bitbeat.errors import DataError, listing
from bitbeat.recordings.recording import Clock
from bitbeat.series.track import Origin
from bitbeat.study.ids import natural
from bitbeat.study.spec import Inputs


@dataclass(frozen=True)
class Timed:
    """A file, and the times of what was read from it, by its own clock."""

    source: str
    label: str
    run: str
    clock: Clock
    start: float
    end: float


@dataclass(frozen=True)
class Axis:
    offsets: dict[Timed, float]  # what to add to each file's times, to count them from the origin
    origin: Origin
    notes: tuple[str, ...] = ()


def align(files: Sequence[Timed], inputs: Inputs) -> Axis:
    """Find the origin of a subject's steps."""
    by_source = defaultdict(list)
    for file in files:
        by_source[file.source].append(file)
    unplaced = next((own for own in by_source.values() if len(own) > 1 and not _know_their_places(own)), None)
    if unplaced is None:
        return _together(files, inputs)
    names, runs = listing((file.label for file in unplaced), 3), {file.run for file in unplaced}
    for source, own in by_source.items():
        if "*" not in inputs.sources[source].path or runs.isdisjoint(file.run for file in own):
            raise DataError(
                f"{names} do not say when they start, so cannot be aligned with {own[0].label}. "
                "Give them dates and times, or give every source a file for each run, with the same text for *."
            )
    note = (
        f"{names} do not say when they start. They follow one another in the order of their names, with a "
        "gap between them, so times after the first are not real ones."
    )
    return replace(_chained(files, inputs), notes=(note,))


def _know_their_places(files: Sequence[Timed]) -> bool:
    """Whether they have dates, or count elapsed time that does not start again in each."""
    if all(file.clock.kind == "elapsed" for file in files):
        ordered = sorted(files, key=lambda file: file.start)
        return all(later.start - one.start > 0.1 * (one.end - one.start) for one, later in pairwise(ordered))
    return all(file.clock.start and file.clock.dated for file in files)


def _chained(files: Sequence[Timed], inputs: Inputs) -> Axis:
    """Each run starts on a step of its own, after an empty one, so that no lag reaches from one to the next."""
    if inputs.origin == "midnight":
        raise DataError(f"The start time of {files[0].label} is unknown. Remove `origin: midnight`.")
    step, offsets, zeros = inputs.between_runs, dict[Timed, float](), []
    for run in sorted({file.run for file in files}, key=natural):
        axis = _together([file for file in files if file.run == run], inputs)
        shift = 0.0
        if offsets:
            end = max(offset + file.end for file, offset in offsets.items())
            start = min(offset + file.start for file, offset in axis.offsets.items())
            shift = (floor(end / step + 1e-3) + 2 - floor(start / step + 1e-9)) * step
        offsets |= {file: offset + shift for file, offset in axis.offsets.items()}
        zeros.append(axis.origin.zero)
    return Axis(offsets, Origin(zero=zeros[0], chained=True))


def _together(files: Sequence[Timed], inputs: Inputs) -> Axis:
    if not inputs.in_seconds:
        zero = min(file.clock.first for file in files)
        return Axis(dict.fromkeys(files, -zero), Origin(zero=zero))
    starts = _starts(files)
    startless = [file for file in files if file not in starts]
    earliest = min((file.clock.first * (file.clock.kind == "free") for file in startless), default=0.0)
    if any(file.clock.kind == "elapsed" for file in startless):
        earliest = 0.0
    leads = {file: file.clock.first - earliest if file.clock.kind == "free" else 0.0 for file in startless}
    if not starts:
        if inputs.origin == "midnight":
            raise DataError(f"The start time of {_labels(files)} is unknown. Remove `origin: midnight`.")
        return Axis(leads, Origin())

    def since(moment: datetime, origin: datetime) -> float:
        # Python subtracts two times of one zone by the wall clock, which is wrong across a clock change.
        if moment.tzinfo and not inputs.by_calendar:
            return moment.timestamp() - origin.timestamp()
        return (moment.replace(tzinfo=None) - origin.replace(tzinfo=None)).total_seconds()

    reference = next(iter(starts.values()))
    origin = min(starts.values(), key=lambda start: since(start, reference))
    if inputs.origin == "midnight" or any(file.clock.kind == "stamped" for file in files):
        origin = datetime.combine(origin.date(), time(), origin.tzinfo)
    offsets = {file: since(start, origin) for file, start in starts.items()}
    notes = []
    if startless:
        # A device's start is a better guess than a table's first row, and that than a diary's first date.
        anchor = min(starts, key=lambda file: (file.clock.kind == "stamped", file.clock.daily, offsets[file]))
        offsets |= {file: offsets[anchor] + lead for file, lead in leads.items()}
        notes.append(f"The start time of {_labels(startless)} is unknown, and is taken to be that of {anchor.label}.")
    shifts = any(file.clock.shifts or start.utcoffset() != origin.utcoffset() for file, start in starts.items())
    dated = all(file.clock.dated for file in starts)
    return Axis(offsets, Origin(moment=origin.isoformat(), dated=dated, shifts=shifts), tuple(notes))


def _starts(files: Sequence[Timed]) -> dict[Timed, datetime]:
    """The known starts, made comparable."""
    starts = {file: file.clock.start for file in files if file.clock.start}
    undated = [file for file in starts if not file.clock.dated]
    if undated and len(undated) < len(starts):
        raise DataError(f"{undated[0].label} has times but no date, and other files have dates. Add the date to it.")
    local = [file for file, start in starts.items() if start.tzinfo is None]
    if local and len(local) < len(starts):
        raise DataError(
            f"{local[0].label} has local times, and other files have UTC offsets. Set `timezone` in the study."
        )
    day = timedelta(days=1)
    # Without dates, 23:58 and 00:02 are four minutes apart.
    return starts | {file: starts[file] - day * round((starts[file] - starts[undated[0]]) / day) for file in undated}


def _labels(files: Sequence[Timed]) -> str:
    return listing(dict.fromkeys(file.label for file in files))
