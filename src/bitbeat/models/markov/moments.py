"""A fitted model's marginal means, variances and autocorrelations, for any family."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any, Self

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import previous
from bitbeat.models.data.panel import Panel
from bitbeat.tables import AnalysisRow, DependenceRow, NoteRow

_CLEAR = 3.3  # standard errors, for p = 0.001


@dataclass(frozen=True)
class Moments:
    """A family fills in a blank one. The arrays have a row for each of the panel's."""

    chain: Index  # usable steps with one number are dependent; -1 where a step is not usable
    mean: Array
    variance: Array
    with_previous: Array  # the covariance with the step before
    totals: Array  # of the covariances of all pairs, by lag from 1
    columns: dict[int, Mapping[str, Any]] = field(default_factory=dict)  # the family's own, by lag

    @classmethod
    def blank(cls, size: int, rows: Index, opens: Mask, lags: int) -> Self:
        chain = np.full(size, -1)
        chain[rows] = np.cumsum(opens)
        return cls(chain, np.full(size, nan), np.full(size, nan), np.zeros(size), np.zeros(lags))

    def has_pair(self, rows: Index, lag: int) -> Mask:
        """Whether each row, and the one `lag` steps later, are usable steps of one chain."""
        later = np.minimum(rows + lag, len(self.chain) - 1)
        return (later == rows + lag) & (self.chain[rows] >= 0) & (self.chain[later] == self.chain[rows])

    def add(self, rows: Index, lag: int, covariances: Array) -> None:
        """Record the covariances of some rows with those `lag` steps later."""
        self.totals[lag - 1] += covariances.sum()
        if lag == 1:
            self.with_previous[rows + 1] = covariances

    def frame(self, panel: Panel) -> pd.DataFrame:
        """A row for each usable step."""
        rows = np.flatnonzero(self.chain >= 0)
        follows = np.append(False, np.diff(self.chain) == 0)
        scale = np.sqrt(self.variance * previous(self.variance))
        correlation = self.with_previous / np.where(follows & (scale > 0), scale, nan)
        return pd.DataFrame(
            {
                "subject": np.array(panel.subjects)[panel.subject[rows]],
                "step": panel.step[rows],
                "mean": self.mean[rows],
                "variance": self.variance[rows],
                "autocorrelation": correlation[rows],
            }
        )

    def pairs(self, panel: Panel) -> "Pairs":
        is_usable, sums = self.chain >= 0, np.zeros((len(self.totals), 7))
        residuals, variance = (np.where(is_usable, one, 0) for one in (panel.counts[:, 0] - self.mean, self.variance))
        for lag, own in enumerate(sums, 1):
            paired = ((self.chain[lag:] == self.chain[:-lag]) & is_usable[lag:]).astype(float)
            before, after = residuals[:-lag] * paired, residuals[lag:] * paired
            products = before * after
            own[:3] = paired.sum(), variance[:-lag] @ paired, variance[lag:] @ paired
            own[3:] = before @ before, after @ after, products @ products, products.sum()
        return Pairs(np.column_stack([self.totals, sums]), self.columns)


@dataclass(frozen=True)
class Pairs:
    """Sums over the pairs of usable steps in one chain, by lag from 1. Those of different subjects add."""

    sums: Array  # (lags, 8), as `rows` names them
    columns: dict[int, Mapping[str, Any]]

    def __add__(self, other: Self) -> "Pairs":
        return Pairs(self.sums + other.sums, self.columns)

    def rows(self, independent: bool) -> Iterator[AnalysisRow]:
        """The model's autocorrelation at each lag over all pairs of steps, and the residuals'.

        `independent` is whether the intervals in use take the steps to be so.
        """
        for lag, (covariance, n, *variances, before, after, squared_products, products) in enumerate(self.sums, 1):
            scale, own_scale = np.sqrt(variances).prod(), np.sqrt([before, after]).prod()
            if not (scale and own_scale):
                continue
            observed = products / own_scale
            yield DependenceRow(
                lag=lag, n=int(n), correlation=covariance / scale, observed=observed, **self.columns.get(lag, {})
            )
            if independent and lag == 1 and abs(products) > _CLEAR * np.sqrt(squared_products):
                yield NoteRow(
                    note=f"Neighbouring residuals have a correlation of {observed:.2f}, which a model of order 0 "
                    f"ignores. Its intervals are then likely to be too {'narrow' if observed > 0 else 'wide'}."
                )
