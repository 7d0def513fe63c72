"""Heart rate variability in each step, in milliseconds, from normal-to-normal intervals.

A step uses only the intervals that end in it, so that neighbouring steps share none and no persistence is invented.
"""

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.measures.intervals import StepIntervals
from bitbeat.measures.kinds import FEWEST_INTERVALS


def rmssd(intervals: StepIntervals) -> Array:
    """Return the root mean square of the differences between successive intervals, shape (steps,).

    No difference is taken across an interval that is left out.
    """
    squares = _in_ms(intervals).groupby(intervals.steps).diff() ** 2
    by_step = squares.groupby(intervals.steps)
    return intervals.every_step(by_step.mean().where(by_step.count() >= FEWEST_INTERVALS - 1) ** 0.5)


def sdnn(intervals: StepIntervals) -> Array:
    """Return the standard deviation of the intervals, with the divisor n - 1, shape (steps,)."""
    by_step = _in_ms(intervals).groupby(intervals.steps)
    return intervals.every_step(by_step.std().where(by_step.count() >= FEWEST_INTERVALS))


def rsa(intervals: StepIntervals) -> Array:
    """Return the mean, over a step's breaths, of each breath's longest interval less its shortest, shape (steps,).

    A breath belongs to the step in which its last interval ends.
    """
    frame = pd.DataFrame({"ms": _in_ms(intervals), "step": intervals.steps, "breath": intervals.breaths}).dropna()
    breaths = frame.groupby("breath")
    return intervals.every_step((breaths.ms.max() - breaths.ms.min()).groupby(breaths.step.max()).mean())


def _in_ms(intervals: StepIntervals) -> pd.Series:
    return pd.Series(np.where(intervals.valid, 1000 * intervals.seconds, np.nan))
