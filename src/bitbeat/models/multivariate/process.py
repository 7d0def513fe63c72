"""A fit's equations applied to a panel.

They are read from the fit's labels, since a backtest applies a fit to steps that it has not seen.
"""

from collections.abc import Collection
from itertools import combinations

import numpy as np

from bitbeat.arrays import Array, Counts, Index, distinct
from bitbeat.formulas import INTERCEPT
from bitbeat.models.family import Fit
from bitbeat.models.multivariate.chain import HELD, Chain, simulate
from bitbeat.models.multivariate.forecasts import forecast
from bitbeat.models.panel import Future, Panel
from bitbeat.models.states import Stretches, earlier, encode

ASSOCIATION = "association"
_FEWEST_SUBJECTS = 256  # that are simulated together


def lag_names(names: Collection[str], order: int) -> list[str]:
    return [f"{name}.lag{lag}" for lag in range(1, order + 1) for name in names]


class Process:
    """A term that the fit lacks counts as 0, and a series with no coefficient is not modelled.

    The lags of such a series are then covariates, which are known only one step ahead.
    """

    def __init__(self, panel: Panel, fit: Fit) -> None:
        self.panel, self.order = panel, fit.order
        self.live = np.isin(panel.responses, fit.responses)
        names = [name for name in panel.responses if name in fit.responses]
        self.given = np.array(
            [
                name not in names and f"{name}.lag{lag}" in fit.terms
                for lag in range(1, fit.order + 1)
                for name in panel.responses
            ],
            dtype=bool,
        )
        # A fit with subjects' levels may have an intercept that the formula lacks.
        terms = [INTERCEPT, *panel.designs["covariates"].terms]
        terms += [term for term, given in zip(lag_names(panel.responses, fit.order), self.given, strict=True) if given]
        self.width = len(terms)
        terms += lag_names(names, fit.order)
        labels = [(name, term) for term in terms for name in names]
        labels += [("+".join(pair), ASSOCIATION) for pair in combinations(names, 2)]
        place = {label: index for index, label in enumerate(labels)}
        self.places = [place[label] for label in zip(fit.responses, fit.terms, strict=True)]
        self.series, self.means, self.size = len(names), len(names) * len(terms), len(labels)

    def chain(self, estimate: Array, x: Array, levels: Array | float = 0.0) -> Chain:
        """With a kind for each row of `x`: the covariates, then the given lags."""
        theta = np.zeros(self.size)
        theta[self.places] = estimate
        means = theta[: self.means].reshape(-1, self.series)
        return Chain(means[0] + x @ means[1 : self.width] + levels, means[self.width :], theta[self.means :])

    def predict(self, estimates: Array, levels: Array | None, origins: Index, future: Future) -> Array:
        """As `Model.predict`. `levels` (batch, subjects, responses) go with the estimates."""
        result = np.full((len(estimates), *future.rows.shape, len(self.live)), np.nan)
        if not result.size:
            return result
        design, rows = future.designs["covariates"], future.rows[:, : 1 if self.given.any() else None]
        start, given = self._past(origins, 0)
        subject = self.panel.subject[origins]
        alike = distinct(design)[1][rows]
        own = distinct(np.column_stack([subject * (levels is not None), given]))[1]
        first, route = distinct((own[:, None] * len(design) + alike).reshape(-1, 1))
        route, origin = route.reshape(rows.shape), first // rows.shape[1]
        x = np.column_stack([design[rows.ravel()[first]], given[origin]])
        unknown = np.isnan(x.sum(axis=1))
        x[unknown] = 0
        chains = [
            self.chain(estimate, x, 0.0 if levels is None else levels[index, subject[origin]][:, self.live])
            for index, estimate in enumerate(estimates)
        ]
        result[:, :, : rows.shape[1], self.live] = forecast(chains, start, route)
        if unknown.any():
            lost = np.logical_or.accumulate(unknown[route], axis=1) if self.order else unknown[route]
            result[:, :, : rows.shape[1]][:, lost] = np.nan
        return result

    def draws(
        self, estimate: Array, levels: Array | None, rows: Index, replicates: int, rng: np.random.Generator
    ) -> Counts:
        """As `Model.draws`, new at `rows`. `levels` is (subjects, responses)."""
        panel = self.panel
        y = np.tile(panel.counts, (replicates, 1, 1))
        # Subjects with levels of their own go in groups, each with no more tables than can be kept.
        size = max(_FEWEST_SUBJECTS, HELD >> (self.series * (self.order + 1)))
        edges = np.flatnonzero(np.diff(panel.subject[rows] // size * (levels is not None))) + 1
        kind = np.zeros(len(panel.y), dtype=np.int64)
        for group in np.split(rows, edges) if len(rows) and replicates else ():
            subject = panel.subject[group]
            x = np.column_stack([panel.designs["covariates"].values[group], self._past(group, 1)[1]])
            first, kind[group] = distinct(np.column_stack([x, subject * (levels is not None)]))
            chain = self.chain(estimate, x[first], 0.0 if levels is None else levels[subject[first]][:, self.live])
            stretches = Stretches(group, panel.subject)
            drawn = simulate(chain, kind, stretches, self._past(stretches.first, 1)[0], replicates, rng)
            for bit, series in enumerate(np.flatnonzero(self.live)):
                y[:, stretches.rows, series] = drawn >> bit & 1
        return y

    def _past(self, rows: Index, nearest: int) -> tuple[Index, Array]:
        """The state and the given lags, where lag 1 is `nearest` steps before each row."""
        values = earlier(self.panel.y, self.panel.subject, rows, nearest + np.arange(self.order))
        return encode(values[..., self.live].reshape(len(rows), -1)), values.reshape(len(rows), -1)[:, self.given]
