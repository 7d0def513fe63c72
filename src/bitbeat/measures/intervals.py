"""The intervals between beats or breaths, grouped by step: the input of an `IntervalMeasure`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask

_PAUSE = 2.5  # times the median interval


@dataclass(frozen=True)
class StepIntervals:
    """One session's intervals in order of time. Each belongs to the step in which it ends.

    Attributes:
        seconds: The interval before each event, shape (events,). NaN for the first, and across a hole in the signal.
        valid: True where the interval is known and within the variable's `valid` range, shape (events,).
        steps: The step of each event, from 0, shape (events,). An event outside the steps is not valid.
        n_steps: The number of steps.
    """

    seconds: Array
    valid: Mask
    steps: Index
    n_steps: int

    def mean(self) -> Array:
        """Return each step's mean valid interval in seconds, shape (steps,). A step inside a pause gets the pause."""
        seconds, valid, steps = self.seconds, self.valid, self.steps
        count = np.bincount(steps[valid], minlength=self.n_steps)
        mean = np.bincount(steps[valid], seconds[valid], self.n_steps) / np.where(count, count, np.nan)
        # A step inside an unusually long interval is a pause, which is a low rate and not a hole. To fill the
        # steps inside ordinary intervals too would repeat each value, and so invent persistence.
        pause = valid & (seconds > _PAUSE * np.nanmedian(seconds)) if valid.any() else valid
        empty = np.setdiff1d(np.arange(max(steps[0], 0), min(steps[-1], self.n_steps)), steps)
        around = np.searchsorted(steps, empty)
        mean[empty] = np.where(pause[around], seconds[around], np.nan)
        return mean

    def summary(self, statistic: str | Callable[[pd.Series], float]) -> Array:
        """Return a statistic of each step's intervals, shape (steps,). It is NaN for a step without an event.

        Args:
            statistic: The name of a pandas aggregation, such as "std" or "max"; or a function of one step's
                intervals in seconds. An interval that is not valid is NaN, so no difference is taken across it.
        """
        by_step = pd.Series(np.where(self.valid, self.seconds, np.nan)).groupby(self.steps)
        return by_step.agg(statistic).reindex(range(self.n_steps)).to_numpy(dtype=float)
