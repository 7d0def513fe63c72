"""Turning one subject's tracks and subject-level values into the columns of a series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from bitbeat.arrays import Array, union
from bitbeat.errors import DataError
from bitbeat.series.beat_steps import beat_times, beat_values
from bitbeat.series.calendar import calendar_values, hold_values
from bitbeat.series.cautions import cautions, clock_cautions
from bitbeat.series.columns import Column, not_counts, what_counts
from bitbeat.series.steps import grid_of, is_valid, step_values
from bitbeat.series.track import Ingested, Track
from bitbeat.study.spec import BEATS, Stepping
from bitbeat.study.variables import Quantile, Variable
from bitbeat.tables import QualityRow


@dataclass(frozen=True)
class Series:
    """One subject's steps: a column and a row of quality for each variable, and warnings for the user."""

    times: Array  # of the steps' starts, or of the beats
    columns: tuple[Column, ...]
    quality: tuple[QualityRow, ...]
    notes: tuple[str, ...]


def binarize(ingested: Ingested, values: Mapping[str, float | str | None], stepping: Stepping) -> Series:
    """Cut one subject's tracks into steps, and attach each variable's threshold.

    Args:
        ingested: The subject's tracks, as `reading.ingest` gives them.
        values: The subject's values from the subject table, by variable.
        stepping: The study's step and variables.

    Raises:
        DataError: If the subject has no observed step, or a response is no count.
    """
    origin = ingested.origin
    first, times, measured = _step_tracks(ingested, stepping)
    columns: list[Column] = []
    quality = []
    notes = list(clock_cautions(origin, stepping))
    for name, variable in stepping.variables.items():
        value, track = values.get(name), ingested.tracks.get(name, Track(channel=variable.from_[0]))
        if name in stepping.calendar:
            onward = np.append(times, times[-1] + (stepping.length or 0) * np.arange(1, stepping.horizon + 1))
            try:
                measured[name] = calendar_values(stepping.calendar[name], variable, onward, origin, stepping)
            except DataError as error:
                measured[name], track = onward * nan, Track(channel=track.channel, fault=str(error))
        elif variable.per_subject:
            constant = np.full(len(times), value if isinstance(value, float) else nan)
            measured[name] = np.where(is_valid(constant, variable), constant, nan)
        column = Column(
            subject=origin.subject,
            variable=name,
            first=first,
            zero=origin.zero,
            measured=measured[name][: len(times) * variable.parts],
            beyond=measured[name][len(times) * variable.parts :],
            parts=variable.parts,
            unit=track.unit,
            label=value if isinstance(value, str) else "",
            side="" if variable.threshold is None else "below" if variable.above is None else "above",
            fixed=variable.threshold if isinstance(variable.threshold, float) else nan,
            quantile=variable.threshold.quantile if isinstance(variable.threshold, Quantile) else nan,
            masked=_masked_steps(track, times, stepping),
        )
        binary = variable.is_binary or stepping.responses.get(name) == 1
        row = _quality(column, track, binary)
        # Steps that `where` leaves out are no fault of the data, so the cautions come first.
        notes += cautions(row, track, variable, stepping)
        if variable.where:
            (condition,) = (other.values() == 1 for other in columns if other.variable == variable.where)
            column = replace(column, measured=np.where(np.repeat(condition, variable.parts), column.measured, nan))
            row = _quality(column, track, binary)
            if not condition.any():
                notes.append(f"{name} is missing at every step, because {variable.where} is never 1.")
        if name in stepping.responses:
            _check_response(column, track, stepping.responses[name])
        columns.append(column)
        quality.append(row)
    return Series(origin.zero + times, tuple(columns), tuple(quality), tuple(notes))


def _step_tracks(ingested: Ingested, stepping: Stepping) -> tuple[int, Array, dict[str, Array]]:
    """Return the first observed step's number, and from there to the last, the times and each track's values."""
    if all(track.fault for track in ingested.tracks.values()):
        raise DataError(" ".join(dict.fromkeys(track.fault for track in ingested.tracks.values())))
    variables = {name: stepping.variables[name] for name in ingested.tracks if name != BEATS}
    tracks = {
        name: hold_values(ingested.tracks[name], one, ingested.origin, stepping) for name, one in variables.items()
    }
    # `valid` is for samples, and a day's value is their summary already.
    variables |= {name: one.model_copy(update={"valid": None}) for name, one in variables.items() if one.hold == "day"}

    def coverage(variable: Variable) -> float:
        return stepping.min_coverage if variable.min_coverage is None else variable.min_coverage

    if stepping.length is None:
        times = beat_times(ingested.tracks[BEATS])
        return 0, times, {name: beat_values(tracks[name], one, times, coverage(one)) for name, one in variables.items()}
    # A diary of a month must not stretch one night's recording into a month of steps.
    filled = [name for name, track in tracks.items() if len(track.times)]
    leading = [name for name in filled if not variables[name].hold] or filled
    observed = np.empty(0, dtype=np.int64)
    if leading:
        grid = grid_of((tracks[name] for name in leading), stepping.length, stepping.in_seconds)
        measured = {
            name: step_values(tracks[name], one, grid.in_parts(one.parts), coverage(one)).reshape(grid.count, -1)
            for name, one in variables.items()
        }
        observed = np.flatnonzero(np.any([np.isfinite(measured[name]).all(axis=1) for name in leading], axis=0))
    if not len(observed):
        raise DataError(
            "No step has enough valid data: the recording is too short or too sparse for this step. "
            "Check `step`, `min_coverage` and `valid`."
        )
    kept = slice(observed[0], observed[-1] + 1)
    return grid.first + int(observed[0]), grid.edges[kept], {name: one[kept].ravel() for name, one in measured.items()}


def _masked_steps(track: Track, times: Array, stepping: Stepping) -> Array:
    """Return the track's masked spans in steps, as start, stop, start, stop, ...

    Where steps are beats, a span takes the beats that lie in it, or else the missing step that stands for it.
    """
    spans = union(track.masked.reshape(-1, 2))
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


def _quality(column: Column, track: Track, binary: bool) -> QualityRow:
    values = column.values()
    return QualityRow(
        subject=column.subject,
        variable=column.variable,
        channel=track.channel,
        file=track.file,
        events=len(track.times) if track.event else None,
        waveform=track.waveform,
        masked=float(np.diff(union(track.masked.reshape(-1, 2))).sum()) if track.waveform else nan,
        steps=len(values),
        observed=len(values) if column.label else int(np.isfinite(values).sum()),
        ones=int(np.nansum(values)) if binary else None,
        threshold=column.threshold(),
    )
