"""A fitted model's marginal means, variances and autocorrelations, for any family."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any, Self

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import shifted
from bitbeat.models.panel import Panel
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
        scale = np.sqrt(self.variance * shifted(self.variance))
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

    def rows(self, panel: Panel, independent: bool) -> Iterator[AnalysisRow]:
        """The model's autocorrelation at each lag over all pairs of steps, and the residuals'.

        `independent` is whether the intervals in use take the steps to be so.
        """
        usable, residuals = np.flatnonzero(self.chain >= 0), panel.y[:, 0] - self.mean
        for lag, total in enumerate(self.totals, 1):
            first = usable[self.has_pair(usable, lag)]
            before, after = residuals[first], residuals[first + lag]
            scale = np.sqrt(self.variance[first].sum() * self.variance[first + lag].sum())
            own_scale, products = np.linalg.norm(before) * np.linalg.norm(after), before * after
            if not (scale and own_scale):
                continue
            observed = products.sum() / own_scale
            yield DependenceRow(
                lag=lag, n=len(first), correlation=total / scale, observed=observed, **self.columns.get(lag, {})
            )
            if independent and lag == 1 and abs(products.sum()) > _CLEAR * np.linalg.norm(products):
                yield NoteRow(
                    note=f"Neighbouring residuals have a correlation of {observed:.2f}, which a model of order 0 "
                    f"ignores. Its intervals are then likely to be too {'narrow' if observed > 0 else 'wide'}."
                )
