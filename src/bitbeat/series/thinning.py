"""Thinning samples for a figure, so that every peak is kept and no gap is bridged."""

import numpy as np

from bitbeat.arrays import Array

_GAP = 1.75  # times the usual interval: one absent sample is a gap, and jitter is not


def thinned_line(times: Array, values: Array, interval: float, width: float) -> tuple[Array, Array, bool]:
    """Return the times and values to draw, with a NaN value at each gap, and whether they were thinned.

    `interval` is the usual time between samples. Where a slice of `width` seconds would hold over two samples, only
    its lowest and highest are kept.
    """
    kept = np.flatnonzero(np.isfinite(values))
    times, values = times[kept], values[kept]
    run = np.cumsum((np.diff(kept, prepend=-1) > 1) | (np.diff(times, prepend=-np.inf) > _GAP * interval))
    slices = np.floor((times - times[:1]) / width + 1e-6)
    firsts = np.flatnonzero(np.diff(slices, prepend=-1))
    stops = np.append(firsts, len(times))[1:]
    thinned = bool((stops - firsts > 2).any())
    if thinned:
        lowest, highest = (
            np.flatnonzero(values == np.repeat(extreme.reduceat(values, firsts), stops - firsts))
            for extreme in (np.minimum, np.maximum)
        )
        kept = np.union1d(lowest[np.searchsorted(lowest, firsts)], highest[np.searchsorted(highest, stops) - 1])
        times, values, run = times[kept], values[kept], run[kept]
    gaps = np.flatnonzero(np.diff(run)) + 1
    return np.insert(times, gaps, (times[gaps - 1] + times[gaps]) / 2), np.insert(values, gaps, np.nan), thinned
