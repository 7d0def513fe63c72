"""The intervals between beats or breaths, grouped by step: the input of an `IntervalMeasure`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask, spread

_PAUSE = 2.5  # times the median interval


def shortest_pause(seconds: Array) -> float:
    """Return the length over which an interval is a pause. `seconds` are a session's intervals, NaN where unknown."""
    known = seconds[np.isfinite(seconds)]
    return _PAUSE * float(np.median(known)) if len(known) else np.inf


@dataclass(frozen=True)
class StepIntervals:
    """One session's intervals in order of time. Each belongs to the step in which it ends, unless it is a pause.

    Attributes:
        seconds: The interval before each event, shape (events,). NaN for the first, and across a hole in the signal.
        valid: True where the interval is known and within the variable's `valid` range, shape (events,).
        steps: The step of each event, from 0, shape (events,). An event outside the steps is not valid.
        times: The time of each event in seconds, shape (events,).
        edges: The times of the steps' boundaries, shape (steps + 1,).
        breaths: For a measure that is `by_breath`, the number of the breath that each beat lies in, shape (events,).
        depths: For a measure that `needs_depths`, the depth of each breath, shape (events,). NaN where unknown.
    """

    seconds: Array
    valid: Mask
    steps: Index
    times: Array
    edges: Array
    breaths: Array
    depths: Array

    @property
    def n_steps(self) -> int:
        return len(self.edges) - 1

    def mean(self) -> Array:
        """Return each step's mean valid interval in seconds, shape (steps,).

        A pause belongs to the steps in which it falls. In those steps the mean is the time that valid intervals cover,
        over their number, and an interval that crosses a boundary counts by the fraction of it that lies inside.
        """
        seconds, valid, steps = self.seconds, self.valid, self.steps
        count = np.bincount(steps[valid], minlength=self.n_steps)
        mean = np.bincount(steps[valid], seconds[valid], self.n_steps) / np.where(count, count, np.nan)
        # Only pauses are spread. To fill the steps inside ordinary intervals too would repeat each value, and so
        # invent persistence.
        is_pause = valid & (seconds > shortest_pause(seconds))
        if not is_pause.any():
            return mean
        owners, reached, inside = self.pieces()
        covered, cycles = (np.bincount(reached, part, self.n_steps) for part in (inside, inside / seconds[owners]))
        paused = reached[is_pause[owners]]
        mean[paused] = covered[paused] / np.where(cycles > 0, cycles, np.nan)[paused]
        return mean

    def pieces(self) -> tuple[Index, Index, Array]:
        """Cut the valid intervals at the steps' boundaries. Return each piece's interval, step and seconds."""
        ends = np.flatnonzero(self.valid)
        numbers, reached = spread(self.steps[ends - 1].clip(0), self.steps[ends] + 1)
        owners = ends[numbers]
        starts = np.maximum(self.times[owners - 1], self.edges[reached])
        stops = np.minimum(self.times[owners], self.edges[reached + 1])
        return owners, reached, (stops - starts).clip(0)

    def summary(self, statistic: str | Callable[[pd.Series], float]) -> Array:
        """Return a statistic of each step's intervals, shape (steps,). It is NaN for a step without an event.

        Args:
            statistic: The name of a pandas aggregation, such as "std" or "max"; or a function of one step's
                intervals in seconds. An interval that is not valid is NaN, so no difference is taken across it.
        """
        by_step = pd.Series(np.where(self.valid, self.seconds, np.nan)).groupby(self.steps)
        return self.every_step(by_step.agg(statistic))

    def every_step(self, by_step: pd.Series) -> Array:
        """Return values that are indexed by step as an array, shape (steps,), with NaN for the steps without one."""
        return by_step.reindex(range(self.n_steps)).to_numpy(dtype=float)
