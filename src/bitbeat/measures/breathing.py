"""Measures of breathing other than its rate: the depth of the breaths, and the longest time without one."""

import numpy as np

from bitbeat.arrays import Array
from bitbeat.measures.intervals import StepIntervals


def breath_depth(intervals: StepIntervals) -> Array:
    """Return the mean depth of each step's breaths, over the session's median, shape (steps,). NaN without a breath."""
    known = intervals.valid & np.isfinite(intervals.depths)
    steps, depths = intervals.steps[known], intervals.depths[known]
    if not len(depths):
        return np.full(intervals.n_steps, np.nan)
    count = np.bincount(steps, minlength=intervals.n_steps)
    return np.bincount(steps, depths / np.median(depths), intervals.n_steps) / np.where(count, count, np.nan)


def longest_pause(intervals: StepIntervals) -> Array:
    """Return the longest time in seconds between two breaths within each step, shape (steps,).

    An interval that crosses a boundary is cut there. Whole, it would mark a step for a pause that lay in its neighbour,
    and tell one step's value from the next one's signal.
    """
    _, steps, seconds = intervals.pieces()
    longest = np.full(intervals.n_steps, np.nan)
    np.fmax.at(longest, steps[seconds > 0], seconds[seconds > 0])
    return longest
