"""One subject's tracks and subject-level values to the columns of a series, with their quality."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.series.cautions import cautions
from bitbeat.series.columns import Column, not_binary
from bitbeat.series.steps import grid_of, is_valid, step_values
from bitbeat.series.track import Track
from bitbeat.study.spec import Quantile, Stepping
from bitbeat.tables import QualityRow


@dataclass(frozen=True)
class Series:
    columns: tuple[Column, ...]
    quality: tuple[QualityRow, ...]
    notes: tuple[str, ...]


def binarize(
    subject: str, tracks: Mapping[str, Track], values: Mapping[str, float | str | None], stepping: Stepping
) -> Series:
    """Raises DataError if the subject has no observed step."""
    first, measured = _measure(tracks, stepping)
    length = len(next(iter(measured.values())))
    columns, quality = [], []
    notes: list[str] = []
    for name, variable in stepping.variables.items():
        value, track = values.get(name), tracks.get(name, Track(channel=variable.from_[0]))
        if variable.per_subject:
            constant = np.full(length, value if isinstance(value, float) else nan)
            measured[name] = np.where(is_valid(constant, variable), constant, nan)
        column = Column(
            subject=subject,
            variable=name,
            first=first,
            zero=next(iter(tracks.values())).zero,
            measured=measured[name],
            label=value if isinstance(value, str) else "",
            side="" if variable.threshold is None else "below" if variable.above is None else "above",
            fixed=variable.threshold if isinstance(variable.threshold, float) else nan,
            quantile=variable.threshold.quantile if isinstance(variable.threshold, Quantile) else nan,
        )
        if name in stepping.responses:
            _check_response(column, track)
        columns.append(column)
        quality.append(_quality(column, track, binary=variable.is_binary or name in stepping.responses))
        notes += cautions(quality[-1], track, variable, stepping)
    return Series(tuple(columns), tuple(quality), tuple(notes))


def _measure(tracks: Mapping[str, Track], stepping: Stepping) -> tuple[int, dict[str, Array]]:
    """The first observed step, and each variable's values from there to the last observed step."""
    if all(track.fault for track in tracks.values()):
        raise DataError(" ".join(dict.fromkeys(track.fault for track in tracks.values())))
    grid = grid_of(tracks.values(), stepping.length, stepping.in_seconds)
    measured = {}
    for name, track in tracks.items():
        variable = stepping.variables[name]
        coverage = stepping.min_coverage if variable.min_coverage is None else variable.min_coverage
        measured[name] = step_values(track, variable, grid, coverage)
    observed = np.flatnonzero(np.isfinite(list(measured.values())).any(axis=0))
    if not len(observed):
        raise DataError(
            "No step has enough valid data: the recording is too short or too sparse for this step. "
            "Check `step`, `min_coverage` and `valid`."
        )
    kept = slice(observed[0], observed[-1] + 1)
    return grid.first + int(observed[0]), {name: values[kept] for name, values in measured.items()}


def _check_response(column: Column, track: Track) -> None:
    values = column.values()
    if (wrong := not_binary(values)).any():
        where = int(wrong.argmax())
        raise DataError(
            f"{column.variable} is a response, so must be 0 or 1, but from {track.file} it is {values[where]:.6g} "
            f"at step {column.first + where}. Give the variable `above`, `below` or `one_of`, or correct the file."
        )


def _quality(column: Column, track: Track, binary: bool) -> QualityRow:
    values = column.values()
    return QualityRow(
        subject=column.subject,
        variable=column.variable,
        channel=track.channel,
        file=track.file,
        events=len(track.times) if track.event else None,
        steps=len(values),
        observed=len(values) if column.label else int(np.isfinite(values).sum()),
        ones=int(np.nansum(values)) if binary else None,
        threshold=column.threshold(),
    )
