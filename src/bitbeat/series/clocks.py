"""Putting a session's files on one time axis."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import pairwise
from math import floor

from bitbeat.errors import DataError, listing
from bitbeat.recordings.recording import Clock
from bitbeat.series.track import Origin
from bitbeat.study.ids import natural
from bitbeat.study.spec import Inputs


class NeedsZone(DataError):
    """Some files have local times and others UTC offsets, and the study does not say in which zone it took place."""


@dataclass(frozen=True)
class FileSpan:
    """A file, and the first and last time of what was read from it, on the file's own clock."""

    source: str
    label: str
    run: str
    clock: Clock
    start: float
    end: float
    shared: bool = False  # other sessions may use it too
    lasts: bool = False  # it is a table of intervals


@dataclass(frozen=True)
class Alignment:
    """The place of each of a session's files on one time axis, and notes on any place that was guessed."""

    offsets: dict[FileSpan, float]  # what to add to each file's times, to count them from the origin
    origin: Origin
    notes: tuple[str, ...] = ()


def align(files: Sequence[FileSpan], inputs: Inputs) -> Alignment:
    """Find the origin of a session's steps, and each file's offset from it. Raises DataError if that is impossible."""
    if stopwatches := _stopwatches(files):
        axis = align([stopwatches.get(file, (file,))[0] for file in files], inputs)
        moved = {file: axis.offsets[elapsed] + lead for file, (elapsed, lead) in stopwatches.items()}
        return replace(axis, offsets=axis.offsets | moved)
    by_source = _by_source(files)
    dated_runs = {file.run for file in files if file.clock.start and file.clock.dated}
    several = (own for own in by_source.values() if len(own) > 1 and not _have_known_starts(own))
    unplaced = next((own for own in several if any(one.clock.start or one.run not in dated_runs for one in own)), None)
    if unplaced is None:
        return _align_by_clocks(files, inputs)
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
    return replace(_align_in_sequence(files, inputs), notes=(note,))


def seconds_since(moment: datetime, origin: datetime, inputs: Inputs) -> float:
    """Return the time from one moment to another: as it passes, or for steps of whole days by the local clock."""
    # Python subtracts two times of one zone by the wall clock, which is wrong across a clock change.
    if moment.tzinfo and not inputs.by_calendar:
        return moment.timestamp() - origin.timestamp()
    return (moment.replace(tzinfo=None) - origin.replace(tzinfo=None)).total_seconds()


def leading_files(files: Sequence[FileSpan]) -> Sequence[FileSpan]:
    """Return the files that set a session's origin: its own recordings, if it has any."""
    return (
        [file for file in files if not (file.shared or file.lasts)] or [one for one in files if not one.lasts] or files
    )


def _stopwatches(files: Sequence[FileSpan]) -> dict[FileSpan, tuple[FileSpan, float]]:
    """Find the tables of intervals whose 0:02:00 is elapsed time, because no recording has a time of day.

    Each is returned with a twin that counts elapsed time, and the seconds that this adds to its times.
    """
    if any(file.clock.start for file in leading_files(files)):
        return {}
    found = {}
    for file in files:
        if file.lasts and (start := file.clock.start) and not file.clock.dated:
            lead = (start - datetime.combine(start.date(), time())).total_seconds()
            clock = Clock("elapsed", first=file.start + lead, last=file.end + lead)
            found[file] = replace(file, clock=clock, start=clock.first, end=clock.last), lead
    return found


def _by_source(files: Sequence[FileSpan]) -> dict[str, list[FileSpan]]:
    grouped = defaultdict(list)
    for file in files:
        grouped[file.source].append(file)
    return grouped


def _have_known_starts(files: Sequence[FileSpan]) -> bool:
    """Whether one source's files have dates, or count elapsed time that does not start again in each."""
    if all(file.clock.kind == "elapsed" and not file.lasts for file in files):
        ordered = sorted(files, key=lambda file: file.start)
        return all(later.start - one.start > 0.1 * (one.end - one.start) for one, later in pairwise(ordered))
    return all(file.clock.start and file.clock.dated for file in files)


def _align_in_sequence(files: Sequence[FileSpan], inputs: Inputs) -> Alignment:
    """Put runs of unknown start one after another, in the order of their names.

    Each run starts on a step of its own, after an empty one, so that no lag reaches from one run to the next.
    """
    if inputs.origin == "midnight":
        raise DataError(f"The start time of {files[0].label} is unknown. Remove `origin: midnight`.")
    step, offsets, zeros = inputs.between_runs, dict[FileSpan, float](), []
    for run in sorted({file.run for file in files}, key=natural):
        axis = _align_by_clocks([file for file in files if file.run == run], inputs)
        shift = 0.0
        if offsets:
            end = max(offset + file.end for file, offset in offsets.items())
            start = min(offset + file.start for file, offset in axis.offsets.items())
            shift = (floor(end / step + 1e-3) + 2 - floor(start / step + 1e-9)) * step
        offsets |= {file: offset + shift for file, offset in axis.offsets.items()}
        zeros.append(axis.origin.zero)
    return Alignment(offsets, Origin(zero=zeros[0], chained=True))


def _align_by_clocks(files: Sequence[FileSpan], inputs: Inputs) -> Alignment:
    """Place the files by their own clocks. A file without a start begins with one that has a start."""
    leading = leading_files(files)
    if not inputs.in_seconds:
        zero = min(file.clock.first for file in leading)
        return Alignment(dict.fromkeys(files, -zero), Origin(zero=zero))
    starts = _starts(files)
    startless = [file for file in files if file not in starts]
    if not starts:
        if inputs.origin == "midnight":
            raise DataError(f"The start time of {_labels(files)} is unknown. Remove `origin: midnight`.")
        return _align_without_starts(files)
    if not (leading := [file for file in leading if file in starts]):
        raise DataError(
            f"{leading_files(files)[0].label} does not say when it starts, so cannot be aligned with "
            f"{_labels(list(starts))}. Give both dates and times, or both seconds from the recording's start."
        )

    since = partial(seconds_since, inputs=inputs)
    reference = next(iter(starts.values()))
    origin = min((starts[file] for file in leading), key=lambda start: since(start, reference))
    if inputs.origin == "start":
        origin = starts[min(leading, key=lambda file: (*_reliability(file), since(starts[file], reference)))]
    elif inputs.origin == "midnight" or any(file.clock.kind == "stamped" for file in files):
        origin = datetime.combine(origin.date(), time(), origin.tzinfo)
    offsets = {file: since(start, origin) for file, start in starts.items()}
    ranked, notes = sorted(leading, key=lambda one: (*_reliability(one), offsets[one])), []
    # Elapsed times that run on from file to file have one zero.
    running_on = {source for source, own in _by_source(startless).items() if len(own) > 1 and _have_known_starts(own)}
    for file in startless:
        anchor = ranked[0] if file.source in running_on else _anchor(file, ranked)
        zero = offsets[anchor] - anchor.clock.first
        offsets[file] = {"elapsed": zero, "relative": zero + file.clock.first}.get(file.clock.kind, offsets[anchor])
        if not file.lasts:  # a protocol's numbers count from the recording's start by their nature
            notes.append(f"The start time of {file.label} is unknown, and is taken to be that of {anchor.label}.")
    in_utc = {file.source for file, start in starts.items() if not start.utcoffset()}
    if inputs.by_calendar and not inputs.timezone and in_utc and in_utc != {file.source for file in starts}:
        raise DataError(f"The days of {listing(sorted(in_utc))} are those of UTC, and others are not. Set `timezone`.")
    shifts = any(file.clock.shifts or start.utcoffset() != origin.utcoffset() for file, start in starts.items())
    guessed = any(not file.lasts for file in startless) and ranked[0].clock.daily
    dated = all(file.clock.dated for file in starts)
    return Alignment(
        offsets,
        Origin(
            moment=origin.isoformat(),
            dated=dated,
            zone=getattr(origin.tzinfo, "key", ""),
            shifts=shifts,
            guessed=guessed,
        ),
        tuple(dict.fromkeys(notes)),
    )


def _align_without_starts(files: Sequence[FileSpan]) -> Alignment:
    """Place files of which none has a start. Elapsed times keep their zero, and others start earliest."""
    earliest = min((file.clock.first for file in files if file.clock.kind == "relative"), default=0.0)
    zero = 0.0 if any(file.clock.kind == "elapsed" for file in files) else -earliest
    leads = {file: {"elapsed": 0.0, "relative": file.clock.first}.get(file.clock.kind, earliest) for file in files}
    named = [file for file in files if file.run]
    unlike = len({file.run for file in named}) == len(named) == len({file.source for file in named}) > 1
    notes = (f"{_labels(named)} are taken to start together. Check that they are of one run.",) if unlike else ()
    return Alignment({file: zero + lead for file, lead in leads.items()}, Origin(), notes)


def _reliability(file: FileSpan) -> tuple[bool, bool]:
    """Return a sort key for a file's start: a device's first, then a table's first row, then a diary's first date."""
    return file.clock.kind == "stamped", file.clock.daily


def _anchor(file: FileSpan, started: Sequence[FileSpan]) -> FileSpan:
    """Return the file with which a file of unknown start begins: one of the same run, or else the first."""
    if same_run := [one for one in started if file.run and one.run == file.run]:
        return same_run[0]
    if file.run and sum(one.source == started[0].source for one in started) > 1:
        raise DataError(
            f"{file.label} does not say when it starts, and no dated file has {file.run} for its *. "
            "Give it dates and times, or name the files of a run alike."
        )
    return started[0]


def _starts(files: Sequence[FileSpan]) -> dict[FileSpan, datetime]:
    """Return the known starts by file. Raises DataError if dates or time zones make them incomparable."""
    starts = {file: file.clock.start for file in files if file.clock.start}
    undated = [file for file in starts if not file.clock.dated]
    if undated and len(undated) < len(starts):
        raise DataError(f"{undated[0].label} has times but no date, and other files have dates. Add the date to it.")
    local = [file for file, start in starts.items() if start.tzinfo is None]
    if local and len(local) < len(starts):
        raise NeedsZone(
            f"{local[0].label} has local times, and other files have UTC offsets. Set `timezone` in the study."
        )
    day = timedelta(days=1)
    # Without dates, 23:58 and 00:02 are four minutes apart.
    return starts | {file: starts[file] - day * round((starts[file] - starts[undated[0]]) / day) for file in undated}


def _labels(files: Sequence[FileSpan]) -> str:
    return listing(dict.fromkeys(file.label for file in files))
