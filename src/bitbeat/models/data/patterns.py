"""Covariate patterns: one subject's steps that share their covariates, their lags and their responses.

No regression on lags can tell such steps apart. So a sum over steps is a weighted sum over one step of each pattern,
and with discrete covariates the patterns are few however long the series are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Index


@dataclass(frozen=True)
class Patterns:
    """The patterns among some rows, as `Panel.patterns` finds them. They are numbered in order of appearance."""

    first: Index  # each pattern's first step, as a position among the rows that were collapsed
    rows: Index  # the same steps, as rows of the panel
    steps: Array  # how many steps each pattern stands for
    subject: Index
    y: Array  # (patterns, responses)
    index: Index  # each step's pattern. Its integer type is narrow, so index with it and do no arithmetic.

    @cached_property
    def sqrt_steps(self) -> Array:
        """A column of weights, with which a matrix of the patterns has the cross-products of all the steps."""
        return np.sqrt(self.steps)[:, None]

    def total(self, label: Index, values: Array | float = 1.0, count: int = 0) -> Array:
        """Sum a value over the steps that share a label. Both are given by pattern, and there are `count` labels."""
        return np.bincount(label, self.steps * values, count).astype(float, copy=False)

    def outcomes(self, label: Index, series: int, trials: int) -> tuple[Array, Array]:
        """Return the successes and the failures of one response at each label, which is given by pattern."""
        return self.total(label, self.y[:, series]), self.total(label, trials - self.y[:, series])
