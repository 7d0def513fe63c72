"""Fitting and inference for the autoregressive model, by maximum likelihood."""

from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bitbeat.analyses import Lagged
from bitbeat.arrays import Array, Counts, Index
from bitbeat.errors import counted, listing
from bitbeat.formulas import lag_terms
from bitbeat.models.algebra import inverse_factor
from bitbeat.models.data.panel import Future, Panel
from bitbeat.models.families.one_series import OneSeriesModel, RegressionProblem
from bitbeat.models.family import Fit, Interval, Supremum
from bitbeat.models.glm.messages import coefficient_profiles, describe_constant, describe_separation
from bitbeat.models.inference.functionals import functionals
from bitbeat.models.inference.wald import robust_root
from bitbeat.models.markov.autoregression import Autoregression, lagged_regressors
from bitbeat.models.markov.moments import Moments
from bitbeat.models.markov.states import log_binomial
from bitbeat.tables import AnalysisRow


class AutoregressiveModel(OneSeriesModel):
    """Tagore's (2006) conditional GQL, (3.29) and (5.25), has the likelihood's own equations, so it is here too."""

    default_interval = "exact"
    refits_in_batches = True
    informations: ClassVar[tuple[str, ...]] = ("exact", "asymptotic")

    def __init__(self, panel: Panel, analysis: Lagged, seed: int) -> None:
        self.w = panel.designs["lag_modifiers"]
        super().__init__(panel, analysis, seed)

    def terms(self, order: int) -> np.ndarray:
        return np.array([*self.x.terms, *lag_terms(self.w.terms, order)])

    def regressors(self, order: int, rows: Index) -> Array:
        return lagged_regressors(self.x[rows], self.w[rows], self.panel.lags(rows, order)[..., 0])

    def size(self, order: int) -> int:
        rows = self.usable(0)
        return self.x.rank(rows) + order * self.w.rank(rows)

    def supremum(self, order: int, rows: Index) -> Supremum:
        problem = self.problem(order, rows)
        if reason := self._obstacle(order, problem):
            return Supremum(reason=reason)
        return Supremum(problem.regression.supremum() + self.constant(rows), int(problem.kept.sum()))

    def estimate(self, order: int, rows: Index) -> Fit:
        if not np.ptp(y := self.panel.counts[:, 0][rows]):
            return self.failure("not_estimable", describe_constant(self.response, y), order, rows)
        problem = self.problem(order, rows)
        if reason := self._obstacle(order, problem):
            return self.failure("not_estimable", reason, order, rows)
        return self.solve(order, rows, problem)

    def solve(self, order: int, rows: Index, problem: RegressionProblem) -> Fit:
        """Estimate, where the response varies and the lags can be told apart."""
        regression, terms = problem.regression, problem.terms[problem.kept]
        firth = bool(regression.separated.any())
        estimate = regression.estimate(firth)
        if estimate is None:
            return self.failure("not_converged", "The likelihood's maximum was not found.", order, rows)
        why = describe_separation(regression, self.response, terms, self.panel.trials) if firth else ""
        loglik = regression.supremum() + self.constant(rows)
        return self.result(order, rows, problem, terms.tolist(), estimate, loglik, why)

    def roots(self, fit: Fit) -> dict[str, Array]:
        problem = self.problem(fit.order, self.usable(fit.order))
        regression, groups = problem.regression, problem.groups
        empirical = regression.empirical_factor(fit.estimate)
        roots = {"empirical": empirical}
        # In the basis of the empirical root the other informations are close to the identity.
        theta, basis = self.coefficients(fit), self.widen(fit) @ empirical
        informations = np.zeros((len(self.informations), len(empirical), len(empirical)))
        for own, _ in self.blocks(fit):
            chain, rows = own.chain(fit), own.usable(fit.order)
            for name, total in zip(self.informations, informations, strict=True) if len(rows) else ():
                total += chain.information(theta, rows, basis, name == "asymptotic")
        for name, information in zip(self.informations, informations, strict=True):
            roots[name] = empirical @ inverse_factor(information)
        if not fit.penalised:
            up, down = self.link.ratios(problem.z @ theta)
            y, z, cluster = groups.y[:, 0], regression.z[problem.row], self.panel.cluster_of(groups.subject)
            residuals = y * up[problem.row] - (self.panel.trials - y) * down[problem.row]
            scores = groups.for_sandwich(z @ empirical * residuals[:, None], cluster)
            roots["robust"] = robust_root(empirical, scores, z * groups.roots, cluster)
        return roots

    def splits(self, fit: Fit) -> bool:
        return True

    def profiles(self, fit: Fit) -> list[Interval]:
        regression = self.problem(fit.order, self.usable(fit.order)).regression
        return coefficient_profiles(regression, fit.estimate, fit.penalised)

    def details(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterable[AnalysisRow]:
        shown: dict[str, Array] = {name: self.widen(fit) @ root for name, root in roots.items()}
        return functionals(self.panel, self.analysis, self.chain(fit), self.coefficients(fit), shown, method)

    def moments(self, fit: Fit) -> Moments:
        return self.chain(fit).moments(self.coefficients(fit), self.usable(fit.order), self.analysis.max_lag)

    def predict(self, fit: Fit, estimates: Array, origins: Index, future: Future) -> Array:
        return self._ahead(fit, future).forecast(self.coefficients(fit, estimates), origins, future.rows)[..., None]

    def predict_marginal(self, fit: Fit, origins: Index, future: Future) -> Array:
        """Tagore's (4.1), from the start of the origin's stretch."""
        theta = self.coefficients(fit)
        laws = self.chain(fit).unseen_laws(theta, self.usable(fit.order), origins) if fit.order else None
        return self._ahead(fit, future).forecast(theta[None], origins, future.rows, laws)[0, ..., None]

    def draws(self, fit: Fit, replicates: int, rng: np.random.Generator) -> Counts:
        return self.chain(fit).draws(self.coefficients(fit), self.usable(fit.order), replicates, rng)[..., None]

    def chain(self, fit: Fit) -> Autoregression:
        panel, x, w = self.panel, self.x.table, self.w.table
        return Autoregression(
            x, w, panel.counts[:, 0], panel.subject, fit.order, self.link, panel.trials, case=panel.case
        )

    def constant(self, rows: Index) -> float:
        """The part of a binomial log-likelihood that no coefficient changes."""
        return float(log_binomial(self.panel.trials, self.y[rows]).sum()) if self.panel.trials > 1 else 0.0

    def _ahead(self, fit: Fit, future: Future) -> Autoregression:
        return replace(self.chain(fit), x=future.designs["covariates"], w=future.designs["lag_modifiers"], case=None)

    def _obstacle(self, order: int, problem: RegressionProblem) -> str:
        """Why there can be no fit at this order, if there cannot."""
        plain_lags = (len(self.x.terms) + len(self.w.terms) * np.arange(order)).tolist()
        dropped = problem.free & ~problem.kept
        if lost := [f"{problem.terms[column]} {problem.fault(column)}" for column in plain_lags if dropped[column]]:
            steps = counted(len(problem.groups.number), "usable step")
            return f"The lags are collinear in the {steps}: {listing(lost, 3)}."
        return problem.why_empty()
