"""A fitted model's marginal means, variances and autocovariances, which rest on no observed response."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any, Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask


@dataclass(frozen=True)
class Moments:
    """A family takes a `blank` one and fills it in. The first four arrays have an element for each row of the data."""

    chain: Index  # usable steps that share a number are dependent; -1 where a step is not usable
    mean: Array
    variance: Array
    with_previous: Array  # the covariance with the step before
    totals: Array  # by lag from 1: the sum of the covariances of all pairs of steps that far apart
    columns: dict[int, Mapping[str, Any]] = field(default_factory=dict)  # by lag: further columns of `DependenceRow`

    @classmethod
    def blank(cls, size: int, rows: Index, opens: Mask, lags: int) -> Self:
        """Hold `size` steps, of which `rows` are usable. `opens` marks those that start an independent chain."""
        chain = np.full(size, -1)
        chain[rows] = np.cumsum(opens)
        return cls(chain, np.full(size, nan), np.full(size, nan), np.zeros(size), np.zeros(lags))

    def has_pair(self, rows: Index, lag: int) -> Mask:
        """Whether each row, and the one `lag` steps later, are usable steps of one chain."""
        later = np.minimum(rows + lag, len(self.chain) - 1)
        return (later == rows + lag) & (self.chain[rows] >= 0) & (self.chain[later] == self.chain[rows])

    def add(self, rows: Index, lag: int, covariances: Array) -> None:
        """Record the covariances of some rows with the rows `lag` steps later."""
        self.totals[lag - 1] += covariances.sum()
        if lag == 1:
            self.with_previous[rows + 1] = covariances
