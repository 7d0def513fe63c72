"""A fitted model's marginal means, variances and autocovariances, which rest on no observed response."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any, Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask

_KEPT = 2**12  # of a block's odds ratios at one lag


@dataclass(frozen=True)
class OddsRatios:
    """A model's odds ratios of the pairs of steps at one lag, and what those pairs tell of its dependence."""

    values: Array
    bound: float  # as in `DependenceRow`
    information: float  # of these pairs
    at_lag_1: float  # the information that as many neighbours have
    weight: float = 1.0  # how many pairs each value stands for

    def thinned(self) -> Self:
        """Keep only evenly spaced quantiles, the lowest and the highest among them. They place a median to 0.02%."""
        if len(self.values) <= _KEPT:
            return self
        kept = np.sort(self.values)[np.linspace(0, len(self.values) - 1, _KEPT).round().astype(int)]
        return replace(self, values=kept, weight=len(self.values) / _KEPT)


def odds_ratio_columns(parts: Sequence[OddsRatios]) -> dict[str, Any]:
    """Return the columns of `DependenceRow` that sum up the blocks' odds ratios, if there are any."""
    if not parts:
        return {}
    values = np.concatenate([part.values for part in parts])
    order = np.argsort(values)
    below = np.repeat([part.weight for part in parts], [len(part.values) for part in parts])[order].cumsum()
    middle = [np.searchsorted(below, below[-1] / 2, side) for side in ("left", "right")]
    return {
        "odds_ratio": float(values[order[middle]].mean()),
        "odds_ratio_min": values.min(),
        "odds_ratio_max": values.max(),
        "bound": parts[0].bound,
        "efficiency": sum(part.information for part in parts) / max(sum(part.at_lag_1 for part in parts), 1e-300),
    }


@dataclass(frozen=True)
class Moments:
    """A family takes a `blank` one and fills it in. The first four arrays have an element for each row of the data."""

    chain: Index  # usable steps that share a number are dependent; -1 where a step is not usable
    mean: Array
    variance: Array
    with_previous: Array  # the covariance with the step before
    totals: Array  # by lag from 1: the sum of the covariances of all pairs of steps that far apart
    odds_ratios: dict[int, OddsRatios] = field(default_factory=dict)  # by lag, if the family has them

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
