"""The autoregressive model, fitted by maximum likelihood or, under separation, by Firth's method."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from bitbeat.analyses import Lagged
from bitbeat.arrays import Array, Index
from bitbeat.errors import counted, listing
from bitbeat.formulas import lag_terms
from bitbeat.models.algebra import inverse_factor
from bitbeat.models.data.panel import Panel
from bitbeat.models.estimate import Estimate, Interval, Scores, cross_products, joined_scores
from bitbeat.models.families.autoregressive.process import AutoregressiveProcess
from bitbeat.models.families.one_series import OneSeriesModel, RegressionProblem, RegressionSteps
from bitbeat.models.family import Fit, Supremum
from bitbeat.models.glm.messages import describe_constant, describe_separation
from bitbeat.models.inference.profile_batch import batched_intervals
from bitbeat.models.markov.autoregression import lagged_regressors
from bitbeat.models.markov.states import log_binomial


class AutoregressiveModel(OneSeriesModel):
    """It also fits Tagore's (2006) conditional GQL, (3.29) and (5.25), which has the likelihood's own equations."""

    refits_in_batches = True
    _informations: ClassVar[tuple[str, ...]] = ("exact", "asymptotic")  # beside the empirical one

    def __init__(self, panel: Panel, analysis: Lagged, seed: int) -> None:
        self.w = panel.designs["lag_modifiers"]
        super().__init__(panel, analysis, seed)

    def n_coefficients(self, order: int) -> int:
        rows = self.usable(0)
        return self.x.rank(rows) + order * self.w.rank(rows)

    def supremum(self, order: int, rows: Index) -> Supremum:
        problem = self._problem(order, rows)
        if reason := self._obstacle(order, problem):
            return Supremum(reason=reason)
        return Supremum(problem.regression.supremum() + self._binomial_constant(rows), int(problem.kept.sum()))

    def estimate(self, fit: Fit) -> Estimate:
        problem = self._problem(fit.order, self.usable(fit.order))
        empirical = problem.regression.empirical_factor(fit.estimate)
        # In the basis of the empirical factor the other informations are close to the identity.
        basis = self.columns(fit.order).selector(fit) @ empirical
        informations = np.zeros((len(self._informations), len(empirical), len(empirical)))
        for block, _ in self.process(fit).blocks():
            for name, total in zip(self._informations, informations, strict=True) if len(block.rows) else ():
                total += block.chain.information(block.theta, block.rows, basis, asymptotic=name == "asymptotic")
        factors = {
            name: empirical @ inverse_factor(one) for name, one in zip(self._informations, informations, strict=True)
        }
        scores = (
            None if fit.penalised else joined_scores(problem.parts.map(partial(self._scores, fit, problem, empirical)))
        )
        return self._estimate(fit, {"empirical": empirical} | factors, scores)

    def profiles(self, fit: Fit, which: Sequence[int]) -> list[Interval]:
        regression = self._problem(fit.order, self.usable(fit.order)).regression
        return batched_intervals([(regression, fit.estimate)], fit.penalised, ((0, index) for index in which))

    def process(self, fit: Fit) -> AutoregressiveProcess:
        return AutoregressiveProcess(self.panel, fit, self.link, self.columns(fit.order), self.analysis.max_lag)

    def _terms(self, order: int) -> list[str]:
        return [*self.x.terms, *lag_terms(self.w.terms, order)]

    def _regressors(self, order: int, rows: Index) -> Array:
        return lagged_regressors(self.x[rows], self.w[rows], self.panel.lags(rows, order)[..., 0])

    def _fit(self, order: int, rows: Index) -> Fit:
        if not np.ptp(y := self.panel.counts[:, 0][rows]):
            return self._failure("not_estimable", describe_constant(self.response, y), order, rows)
        problem = self._problem(order, rows)
        if reason := self._obstacle(order, problem):
            return self._failure("not_estimable", reason, order, rows)
        return self._solve(order, rows, problem)

    def _solve(self, order: int, rows: Index, problem: RegressionProblem) -> Fit:
        """Find the estimate, given that the response varies and the lags can be told apart."""
        regression, terms = problem.regression, problem.terms[problem.kept]
        firth = bool(regression.separated.any())
        estimate = regression.estimate(firth)
        if estimate is None:
            return self._failure("not_converged", "The likelihood's maximum was not found.", order, rows)
        why = describe_separation(regression, self.response, terms, self.panel.trials) if firth else ""
        loglik = regression.supremum() + self._binomial_constant(rows)
        return self._result(order, rows, problem, terms.tolist(), estimate, loglik, why)

    def _scores(self, fit: Fit, problem: RegressionProblem, bread: Array, part: RegressionSteps) -> Scores:
        patterns, trials = part.patterns, self.panel.trials
        eta = part.z @ self.columns(fit.order).coefficients(fit)
        up, down = (one[part.row, None] for one in self.link.ratios(eta))
        y, z, steps = patterns.y, part.z[:, problem.kept][part.row], patterns.steps[:, None]
        cluster, u = part.cluster, z @ bread
        return Scores(
            bread,
            u * (y * up - (trials - y) * down),
            cluster,
            lambda: cross_products(cluster, u * (steps * trials * up * down), u),
            [(z * patterns.sqrt_steps, cluster)],
            steps,
            by_step=fit.subjects == 1,
        )

    def _estimate(self, fit: Fit, factors: Mapping[str, Array], scores: Scores | None) -> Estimate:
        """Complete an estimate with what all the autoregression's estimators share."""
        columns = self.columns(fit.order)
        return Estimate(
            fit.estimate,
            factors,
            self.panel.grouping.count_clusters(self.usable(fit.order)),
            scores,
            default_interval="exact",
            fixed=columns.fixed_terms(),
            predictor=columns.predictor(fit, fit.order),
        )

    def _binomial_constant(self, rows: Index) -> float:
        """Return the part of a binomial log-likelihood that no coefficient changes."""
        if (trials := self.panel.trials) == 1:
            return 0.0
        parts = self.panel.parts(rows)
        return float(parts.total(lambda part: log_binomial(trials, part[0].counts[part[1], 0].astype(float)).sum()))

    def _obstacle(self, order: int, problem: RegressionProblem) -> str:
        """Say why there can be no fit at this order, if there cannot."""
        plain_lags = (len(self.x.terms) + len(self.w.terms) * np.arange(order)).tolist()
        dropped = problem.free & ~problem.kept
        if lost := [
            f"{problem.terms[column]} {problem.why_dropped(column)}" for column in plain_lags if dropped[column]
        ]:
            steps = counted(problem.n, "usable step")
            return f"The lags are collinear in the {steps}: {listing(lost, 3)}."
        return problem.why_empty()
