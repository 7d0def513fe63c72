"""Turning one subject's tracks and subject-level values into the columns of a series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from bitbeat.arrays import Array, Mask, union, within
from bitbeat.errors import DataError, listing
from bitbeat.series.beat_steps import beat_times, beat_values
from bitbeat.series.calendar import calendar_values, hold_values
from bitbeat.series.cautions import cautions, clock_cautions
from bitbeat.series.columns import Column, at_own_quantile, not_counts, what_counts
from bitbeat.series.exclusions import cut_durations
from bitbeat.series.steps import MAX_STEPS, StepGrid, grid_of, is_valid, step_values
from bitbeat.series.subject import session_notes, subject_fault
from bitbeat.series.track import Ingested, Origin, Track, waveforms_of
from bitbeat.study.spec import BEATS, Stepping
from bitbeat.study.subject_table import Value
from bitbeat.study.subjects import SubjectValues
from bitbeat.study.variables import Quantile, Variable
from bitbeat.tables import QualityRow
from bitbeat.text.names import spelling_warnings


@dataclass(frozen=True)
class Series:
    """One subject's steps: a column for each session and variable, each variable's quality, and warnings."""

    times: Array  # of the steps' starts, or of the beats; the sessions stand end to end
    columns: tuple[Column, ...]  # each variable's sessions stand together, in their order
    quality: tuple[QualityRow, ...]
    notes: tuple[str, ...]
    about: tuple[str, ...]  # the variable that each note is about, or ""
    faults: dict[str, str]  # why a session has no steps, by its id

    @property
    def steps(self) -> dict[str, int]:
        """The number of steps in each session, by its id."""
        return {column.session: len(column) for column in self.columns}


@dataclass(frozen=True)
class _SessionSteps:
    """One session's steps, before any quantile is known."""

    origin: Origin
    times: Array
    columns: dict[str, Column]  # by variable, as all these are
    unconditional: dict[str, Column]  # before `where`
    tracks: dict[str, Track]


class NoSeries(DataError):
    """No session of a subject has a series. `faults` gives each one's reason, by its id."""

    def __init__(self, faults: dict[str, str]) -> None:
        super().__init__(subject_fault(faults))
        self.faults = faults


def binarize(sessions: Sequence[Ingested], values: SubjectValues, stepping: Stepping) -> Series:
    """Cut one subject's tracks into steps, and attach each variable's threshold.

    A session is left out if it has no observed step, or a response that is no count.

    Args:
        sessions: The tracks of each session, as `subject.ingest` gives them.
        values: The values from the subject table and the sessions' names, by session id and variable.
        stepping: The study's step and variables.

    Raises:
        NoSeries: If every session is left out.
    """
    stepped, faults = [], {}
    for session in sessions:
        try:
            stepped.append(_step_session(session, values.get(session.origin.session, {}), stepping))
        except DataError as error:
            faults[session.origin.session] = str(error)
    if not stepped:
        raise NoSeries(faults)
    if sum(len(one.times) for one in stepped) > MAX_STEPS:
        too_long = f"The sessions have more than the limit of {MAX_STEPS:,} steps in all. Use a longer `step`."
        raise NoSeries(faults | {one.origin.session: too_long for one in stepped})
    columns: list[Column] = []
    quality = []
    on_clock = session_notes({one.origin.session: list(clock_cautions(one.origin, stepping)) for one in stepped})
    every = dict.fromkeys(on_clock, "")
    for name, variable in stepping.variables.items():
        own, tracks = at_own_quantile([one.columns[name] for one in stepped]), [one.tracks[name] for one in stepped]
        binary = variable.is_binary or stepping.responses.get(name) == 1
        # Steps that `where` leaves out are no fault of the data, so the cautions do not see it.
        rows = [_quality([one.unconditional[name]], [one.tracks[name]], binary=False) for one in stepped]
        is_found = any(track.values.any() for track in tracks)
        found = (cautions(row, track, variable, stepping, is_found) for row, track in zip(rows, tracks, strict=True))
        notes = session_notes({one.session: list(said) for one, said in zip(own, found, strict=True)})
        if variable.one_of and is_found and any(track.rows for track in tracks):
            labels = list(dict.fromkeys(label for track in tracks for label in track.labels))
            notes += spelling_warnings(variable.from_[0], labels, variable.one_of)
        if variable.where and not any((one.columns[variable.where].values() == 1).any() for one in stepped):
            notes.append(f"{name} is missing at every step, because {variable.where} is never 1.")
        every |= {note: "" if note in every else name for note in notes}
        columns += own
        quality.append(_quality(own, tracks, binary))
    times = np.concatenate([one.origin.zero + one.times for one in stepped])
    return Series(times, tuple(columns), tuple(quality), tuple(every), tuple(every.values()), faults)


def session_columns(session: Ingested, values: SubjectValues, stepping: Stepping) -> dict[str, Column]:
    """Return one session's columns by variable, before any quantile is known. Raises DataError if it has no step."""
    return _step_session(session, values.get(session.origin.session, {}), stepping).columns


def _step_session(ingested: Ingested, values: Mapping[str, Value], stepping: Stepping) -> _SessionSteps:
    origin = ingested.origin
    first, times, measured = _step_tracks(ingested, stepping)
    steps = _SessionSteps(origin, times, {}, {}, {})
    for name, variable in stepping.variables.items():
        value, track = values.get(name), ingested.tracks.get(name, Track(channel=variable.from_[0]))
        if name in stepping.calendar:
            onward = np.append(times, times[-1] + (stepping.length or 0) * np.arange(1, stepping.horizon + 1))
            try:
                measured[name] = calendar_values(stepping.calendar[name], variable, onward, origin, stepping)
            except DataError as error:
                measured[name], track = onward * nan, Track(channel=track.channel, fault=str(error))
        elif name not in measured:
            constant = np.full(len(times), value if isinstance(value, float) else nan)
            measured[name] = np.where(is_valid(constant, variable), constant, nan)
        column = steps.unconditional[name] = Column(
            subject=origin.subject,
            session=origin.session,
            variable=name,
            first=first,
            zero=origin.zero,
            measured=measured[name][: len(times) * variable.parts],
            beyond=measured[name][len(times) * variable.parts :],
            parts=variable.parts,
            unit=track.unit,
            label=value if isinstance(value, str) else "",
            side="" if variable.threshold is None else "below" if variable.above is None else "above",
            threshold=variable.threshold if isinstance(variable.threshold, float) else nan,
            quantile=variable.threshold.quantile if isinstance(variable.threshold, Quantile) else nan,
            masked=_masked_steps(track, times, stepping),
        )
        if variable.where:
            condition = np.repeat(steps.columns[variable.where].values() == 1, variable.parts)
            column = replace(column, measured=np.where(condition, column.measured, nan))
        if name in stepping.responses:
            _check_response(column, track, stepping.responses[name])
        steps.columns[name], steps.tracks[name] = column, track
    return steps


def _step_tracks(ingested: Ingested, stepping: Stepping) -> tuple[int, Array, dict[str, Array]]:
    """Return the first observed step's number, and from there to the last, the times and each track's values."""
    if all(track.fault for track in ingested.tracks.values()):
        raise DataError(" ".join(dict.fromkeys(track.fault for track in ingested.tracks.values())))
    variables = {name: stepping.variables[name] for name in ingested.tracks if name in stepping.variables}
    tracks = {
        name: cut_durations(hold_values(ingested.tracks[name], one, ingested.origin, stepping))
        for name, one in variables.items()
    }
    # `valid` is for samples, and a day's value is their summary already.
    variables |= {name: one.model_copy(update={"valid": None}) for name, one in variables.items() if one.hold == "day"}

    def coverage(variable: Variable) -> float:
        return stepping.min_coverage if variable.min_coverage is None else variable.min_coverage

    if stepping.length is None:
        times = beat_times(ingested.tracks[BEATS])
        values = {name: beat_values(tracks[name], one, times, coverage(one)) for name, one in variables.items()}
        return 0, times, {name: np.where(within(tracks[name].excluded, times), nan, values[name]) for name in values}
    leading = _leading(tracks, variables)
    observed = np.empty(0, dtype=np.int64)
    if leading:
        grid = grid_of((tracks[name] for name in leading), stepping.length, stepping.in_seconds)
        measured = {
            name: step_values(tracks[name], one, grid.in_parts(one.parts), coverage(one)).reshape(grid.count, -1)
            for name, one in variables.items()
        }
        reached = (_reached(tracks[name], grid) & np.isfinite(measured[name]).all(axis=1) for name in leading)
        observed = np.flatnonzero(np.any(list(reached), axis=0))
    if not len(observed) and leading and all(variables[name].is_variability for name in leading):
        raise DataError(
            f"No step has enough intervals between normal beats for {listing(leading)}. The rhythm may be irregular, "
            "the signal noisy, or the step too short. Look at the signal, and check `step` and `min_coverage`."
        )
    if not len(observed):
        raise DataError(
            "No step has enough valid data: the recording is too short or too sparse for this step. "
            "Check `step`, `min_coverage` and `valid`."
        )
    kept = slice(observed[0], observed[-1] + 1)
    return grid.first + int(observed[0]), grid.edges[kept], {name: one[kept].ravel() for name, one in measured.items()}


def _leading(tracks: Mapping[str, Track], variables: Mapping[str, Variable]) -> list[str]:
    """Return the variables that set a session's length. Raises DataError if its own recordings gave nothing.

    A protocol, a diary or a watch's month must not stretch one night's recording into a month of steps.
    """
    filled = [name for name, track in tracks.items() if not track.is_empty]
    own = [name for name in filled if not tracks[name].shared]
    recorded = [name for name in own if not tracks[name].is_intervals]
    faults = [track.fault for track in tracks.values() if track.fault and not (track.shared or track.is_intervals)]
    if filled and faults and not recorded:
        raise DataError(" ".join(dict.fromkeys(faults)))
    return [name for name in recorded if not variables[name].hold] or recorded or own or filled


def _reached(track: Track, grid: StepGrid) -> Mask:
    """Mark the steps from a table's first interval to its last. It gives a 0 at all others too, however far away."""
    if not track.is_intervals or len(track.usable):
        return np.ones(grid.count, dtype=bool)
    starts, stops = grid.edges[:-1], grid.edges[1:]
    return (stops > track.times[0]) & ((starts < track.stops.max()) | (starts <= track.times[-1]))


def _masked_steps(track: Track, times: Array, stepping: Stepping) -> Array:
    """Return the track's masked and excluded spans in steps, as start, stop, start, stop, ...

    Where steps are beats, a span takes the beats that lie in it, or else the missing step that stands for it.
    """
    spans = union(np.append(track.masked, track.excluded).reshape(-1, 2))
    if stepping.length is not None:
        return spans.ravel() / stepping.length
    beats = np.flatnonzero(np.isfinite(times))
    before, after = np.searchsorted(times[beats], spans).T
    return np.column_stack([np.append(0, beats + 1)[before], np.append(beats, len(times))[after]]).ravel() * 1.0


def _check_response(column: Column, track: Track, trials: int) -> None:
    values = column.values()
    if (wrong := not_counts(values, trials)).any():
        where = int(wrong.argmax())
        remedy = "Give the variable `above`, `below` or `one_of`" if trials == 1 else "Check `trials` and `summary`"
        raise DataError(
            f"{column.variable} is a response, so must be {what_counts(trials)}, but from {track.file} it is "
            f"{values[where]:.6g} at step {column.first + where}. {remedy}, or correct the file."
        )


def _quality(columns: Sequence[Column], tracks: Sequence[Track], binary: bool) -> QualityRow:
    """Sum up one variable over some sessions, each of which has a column and a track."""
    searched = [track for track in tracks if track.waveform]
    seen = (np.isfinite(one.measured).reshape(-1, one.parts).all(axis=1) | bool(one.label) for one in columns)
    screened = [track.normal[1:] for track in tracks if len(track.normal)]
    return QualityRow(
        subject=columns[0].subject,
        variable=columns[0].variable,
        channel=next((track.channel for track in tracks if track.channel), ""),
        file=listing(dict.fromkeys(track.file for track in tracks if track.file), 3),
        events=sum(len(track.times) for track in tracks) if any(track.event for track in tracks) else None,
        waveform=waveforms_of(tracks),
        masked=sum(float(np.diff(union(one.masked.reshape(-1, 2))).sum()) for one in searched) if searched else nan,
        steps=sum(map(len, columns)),
        observed=sum(int(one.sum()) for one in seen),
        ones=sum(int(np.nansum(one.values())) for one in columns) if binary else None,
        threshold=columns[0].threshold,
        intervals=sum(map(len, screened)) if screened else None,
        intervals_left_out=sum(int(np.isnan(one).sum()) for one in screened) if screened else None,
    )
