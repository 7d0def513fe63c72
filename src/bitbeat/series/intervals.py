"""The steps' values from intervals: the rows of a protocol, or a recording's markers."""

from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Mask, time_within, union, within
from bitbeat.errors import DataError
from bitbeat.series.track import Track
from bitbeat.study.variables import Variable
from bitbeat.text.units import parse_duration

_SLACK = 1e-6  # of a step, so that rounding does not make exactly half into more


def label_steps(track: Track, edges: Array, min_coverage: float) -> Array:
    """Return 1 for each step that the matching intervals cover over half of, or that holds a matching point; else 0.

    `edges` are the steps' boundaries, shape (steps + 1,). Excluded time is no part of a step. A step is NaN if that
    leaves under `min_coverage` of it, or if it lies outside the track's `usable` spans.
    """
    lengths, matching = np.diff(edges), track.values == 1
    spans = union(track.spans[matching])
    left = lengths - time_within(track.excluded, edges)
    ones = (time_within(spans.ravel(), edges) > left / 2 + _SLACK * lengths) | holds_point(track, matching, edges)
    known = left > max(min_coverage - _SLACK, _SLACK) * lengths
    if len(track.usable):
        known &= time_within(track.usable, edges) > _SLACK * lengths
    return np.where(known, ones, np.nan)


def holds_point(track: Track, chosen: Mask, edges: Array) -> Mask:
    """Mark the steps between `edges` that hold one of the `chosen` rows that has no duration."""
    points = track.times[chosen & (track.stops == track.times)]
    return np.diff(np.searchsorted(points, edges - _SLACK * (edges[1] - edges[0]))) > 0


def label_beats(track: Track, times: Array) -> Array:
    """Return 1 for each beat that lies in a matching interval or is the first after a matching point; else 0.

    `times` are the beats', with NaN at a hole, which gets NaN.
    """
    matching, beats = track.values == 1, times[np.isfinite(times)]
    spans = union(track.spans[matching]).ravel()
    points = track.times[matching & (track.stops == track.times)]
    before = np.append(np.nan, times[:-1])[np.isfinite(times)]  # NaN after a hole, whose points belong to no beat
    since = np.searchsorted(points, beats, side="right") - np.searchsorted(
        points, np.fmin(before, beats - 1e-9), "right"
    )
    ones = within(spans, beats) | (since > 0)
    known = within(track.usable, beats) if len(track.usable) else True
    values = np.full(len(times), np.nan)
    values[np.isfinite(times)] = np.where(known, ones, np.nan)
    return values


def held_markers(track: Track, variable: Variable) -> Track:
    """Apply `hold` to values with durations: one that has none lasts that long, or until the next of any label."""
    wanted = track.values == 1 if variable.one_of else np.isfinite(track.values)
    points = wanted & (track.stops == track.times)
    if wanted.any() and not points.any():
        raise DataError(f"The labels of {track.channel} have durations of their own. Remove `hold`.")
    if variable.hold in (None, "day"):
        raise DataError(f"The labels of {track.channel} are markers. Give `hold` a duration, such as 10min.")
    onsets = np.unique(track.times if track.is_intervals else track.marks)
    following = np.append(onsets, np.inf)[np.searchsorted(onsets, track.times, side="right")]
    stops = np.where(points, np.minimum(track.times + parse_duration(variable.hold or ""), following), track.stops)
    # A track of annotations has the time that its file covers as spans of 0.
    usable = track.usable if track.is_intervals else union(track.spans).ravel()
    return replace(track, stops=stops, usable=usable, is_intervals=True)
