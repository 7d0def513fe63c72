"""A whole model family, to copy from: a regression with independent steps.

In the package, `Independent` would go in analyses/ and the rest in models/families/.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from bitbeat.analyses import OneSeries
from bitbeat.arrays import Array, Counts, Index
from bitbeat.models.data.future import Future
from bitbeat.models.estimate import Estimate, Interval
from bitbeat.models.families.one_series import Columns, OneSeriesModel
from bitbeat.models.family import Fit, Process, Supremum
from bitbeat.models.glm.links import Link
from bitbeat.models.inference.profile import regression_intervals


class Independent(OneSeries):
    """Independent steps with covariates."""

    implementations: ClassVar = {"ml": "independent:IndependentModel"}
    title = "Independent steps"
    method = "a regression with independent steps"

    model: Literal["independent"] = "independent"
    interval: Literal["auto", "empirical", "robust", "profile"] = "auto"

    @property
    def order_limit(self) -> tuple[int, str]:
        return 0, "independent steps have no lags. Remove this key."


@dataclass(frozen=True)
class IndependentProcess(Process):
    link: Link
    columns: Columns

    def predict(self, estimates: Array, origins: Index, future: Future) -> Array:
        x = future.designs["covariates"][future.rows]
        eta = np.einsum("ohk,bk->boh", x, self.columns.coefficients(self.fit, estimates))
        return self.link.probability(eta)[..., None]

    def simulate(self, replicates: int, rng: np.random.Generator) -> Counts:
        rows = self.panel.usable(0)
        p = self.link.probability(self.panel.designs["covariates"][rows] @ self.columns.coefficients(self.fit))
        counts = np.repeat(self.panel.counts[None], replicates, axis=0)
        counts[:, rows, 0] = rng.random((replicates, len(rows))) < p
        return counts


class IndependentModel(OneSeriesModel):
    def n_coefficients(self, order: int) -> int:
        return self.x.rank(self.usable(0))

    def supremum(self, order: int, rows: Index) -> Supremum:
        problem = self._problem(order, rows)
        return Supremum(problem.regression.supremum(), int(problem.kept.sum()))

    def estimate(self, fit: Fit) -> Estimate:
        rows = self.usable(0)
        factor = self._problem(0, rows).regression.empirical_factor(fit.estimate)
        return Estimate(fit.estimate, {"empirical": factor}, self.panel.grouping.count_clusters(rows))

    def profiles(self, fit: Fit, which: Sequence[int]) -> list[Interval]:
        return regression_intervals(self._problem(0, self.usable(0)).regression, fit.estimate, fit.penalised, which)

    def process(self, fit: Fit) -> IndependentProcess:
        return IndependentProcess(self.panel, fit, self.link, self.columns(0))

    def _terms(self, order: int) -> list[str]:
        return list(self.x.terms)

    def _regressors(self, order: int, rows: Index) -> Array:
        return self.x[rows]

    def _fit(self, order: int, rows: Index) -> Fit:
        problem = self._problem(order, rows)
        if reason := problem.why_empty():
            return self._failure("not_estimable", reason, order, rows)
        regression = problem.regression
        firth = bool(regression.separated.any())
        if (estimate := regression.estimate(firth)) is None:
            return self._failure("not_converged", "No maximum was found.", order, rows)
        terms, why = problem.terms[problem.kept].tolist(), "The data are separated." if firth else ""
        return self._result(order, rows, problem, terms, estimate, regression.supremum(), why)
