"""Choosing the intervals of a session that a measure of heart rate variability may use."""

from dataclasses import replace

import numpy as np

from bitbeat.measures.screening import normal_intervals
from bitbeat.series.track import Track

_LONGEST_BREATH = 20.0  # seconds. A longer one holds a pause, over which the heart rate changes for other reasons.


def with_normal_intervals(beats: Track, breaths: Track | None = None) -> Track:
    """Return a track of beats with its `normal` intervals. Its `values` must be the corrections of its times.

    With `breaths`, an interval also needs to end in a breath that is known from top to top, and that has at least two
    intervals, all of them normal. The extremes of a breath that lacks some would lie too close together.
    """
    seconds = beats.intervals() + np.diff(np.nan_to_num(beats.values), prepend=0)
    is_normal = normal_intervals(seconds, np.isnan(beats.values))
    if breaths is None:
        return replace(beats, normal=np.where(is_normal, seconds, np.nan))
    number = np.searchsorted(breaths.times, beats.times)  # of the top that ends each beat's breath
    lengths = np.append(breaths.intervals(), np.nan)
    count, normal = (np.bincount(number, weights, len(lengths)) for weights in (None, is_normal))
    # A hole in the beats may begin inside a breath, and then shows only in the interval that ends after it.
    stretch = np.searchsorted(beats.usable, breaths.times, side="right")
    has_beats = np.append((stretch % 2 == 1) & (np.diff(stretch, prepend=-1) == 0), False)
    is_whole = (lengths <= _LONGEST_BREATH) & has_beats & (count >= 2) & (normal == count)
    return replace(
        beats,
        normal=np.where(is_whole[number], seconds, np.nan),
        breaths=number.astype(float),
        fault=beats.fault or breaths.fault,
    )
