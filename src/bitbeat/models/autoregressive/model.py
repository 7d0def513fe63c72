"""Fitting and inference for the autoregressive model."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bitbeat.analyses import Autoregressive
from bitbeat.arrays import Array, Index, Mask, distinct
from bitbeat.errors import counted, listing
from bitbeat.formulas import INTERCEPT
from bitbeat.models.autoregressive.chain import Chain, regressors
from bitbeat.models.autoregressive.functionals import functionals
from bitbeat.models.family import Fit, Limits, Model, Supremum
from bitbeat.models.linear import independent, inverse_root
from bitbeat.models.links import LINKS
from bitbeat.models.panel import Future, Panel
from bitbeat.models.regression import Regression, grouped
from bitbeat.models.terms import coefficient_profiles, collinearity, never_varies, separation
from bitbeat.models.wald import rests_on_one_subject, sandwich_root, without_collapse
from bitbeat.tables import AnalysisRow


@dataclass(frozen=True)
class _Problem:
    """The regression at one order, on the columns that are not collinear with earlier ones."""

    terms: np.ndarray  # of all columns
    z: Array  # all columns, distinct rows
    kept: Mask
    pattern: Index
    regression: Regression
    lost_lag: str  # why the lags cannot be told apart, if they cannot


class AutoregressiveModel(Model):
    default_interval = "exact"

    def __init__(self, panel: Panel, analysis: Autoregressive) -> None:
        super().__init__(panel, analysis)
        self.link = LINKS[analysis.link]
        self.x, self.w = panel.designs["covariates"], panel.designs["lag_modifiers"]
        self.y = panel.y[:, 0]

    def size(self, order: int) -> int:
        rows = self.panel.usable(0)
        widths = [independent(design.values[rows]).sum() for design in (self.x, self.w)]
        return int(widths[0] + order * widths[1])

    def supremum(self, order: int, rows: Index) -> Supremum:
        problem = self._problem(order, rows)
        if problem.lost_lag:
            return Supremum(reason=problem.lost_lag)
        return Supremum(problem.regression.supremum(), int(problem.kept.sum()))

    def estimate(self, order: int, rows: Index) -> Fit:
        response = self.panel.responses[0]
        if not np.ptp(self.y[rows]):
            return self.failure("not_estimable", never_varies(response, self.y[rows]), order, rows)
        problem = self._problem(order, rows)
        if problem.lost_lag:
            return self.failure("not_estimable", problem.lost_lag, order, rows)
        regression, terms = problem.regression, problem.terms[problem.kept]
        firth = bool(regression.separated.any())
        estimate = regression.estimate(firth)
        if estimate is None:
            return self.failure("not_converged", "The likelihood's maximum was not found.", order, rows)
        reasons = [separation(regression, response, terms)] if firth else []
        reasons += [
            f"{problem.terms[column]} is left out, because it {collinearity(problem.z, problem.terms, column)}."
            for column in np.flatnonzero(~problem.kept).tolist()
        ]
        return Fit(
            status="separated" if firth else "ok",
            reason=" ".join([*reasons, *dict.fromkeys(self.x.notes + self.w.notes)]),
            estimator="firth" if firth else "ml",
            order=order,
            n=len(rows),
            loglik=regression.supremum(),
            subjects=self.panel.count_subjects(rows),
            responses=(response,) * len(terms),
            terms=tuple(terms.tolist()),
            estimate=estimate,
        )

    def roots(self, fit: Fit) -> dict[str, Array]:
        rows = self.panel.usable(fit.order)
        problem, chain, widen = self._problem(fit.order, rows), self._chain(fit), self._widen(fit)
        regression = problem.regression
        empirical = regression.empirical_root(fit.estimate)
        roots = {"empirical": empirical}
        # In the basis of the empirical root the other informations are close to the identity.
        for name in ("exact", "asymptotic"):
            information = chain.information(widen @ fit.estimate, rows, widen @ empirical, name == "asymptotic")
            roots[name] = empirical @ inverse_root(information)
        if not fit.firth:
            up, down = self.link.ratios(regression.z @ fit.estimate)
            residuals = np.where(self.y[rows] == 1, up[problem.pattern], -down[problem.pattern])
            scores = (regression.z @ empirical)[problem.pattern] * residuals[:, None]
            robust = empirical @ sandwich_root(np.eye(len(empirical)), scores, self.panel.subject[rows])
            robust[rests_on_one_subject(regression.z[problem.pattern], self.panel.subject[rows])] = np.nan
            roots["robust"] = without_collapse(robust, empirical)
        return roots

    def profiles(self, fit: Fit) -> list[Limits]:
        regression = self._problem(fit.order, self.panel.usable(fit.order)).regression
        return coefficient_profiles(regression, fit.estimate, fit.firth)

    def details(self, fit: Fit, roots: dict[str, Array]) -> Iterable[AnalysisRow]:
        widen = self._widen(fit)
        shown: dict[str, Array] = {
            name: widen @ roots[name] for name in roots if name in ("exact", "empirical", self.analysis.interval)
        }
        return functionals(self.panel, self.analysis, self._chain(fit), widen @ fit.estimate, shown)

    def predict(self, fit: Fit, estimates: Array, origins: Index, future: Future) -> Array:
        x, w = future.designs["covariates"], future.designs["lag_modifiers"]
        chain = Chain(x, w, self.y, self.panel.subject, fit.order, self.link)
        return chain.forecast(estimates @ self._widen(fit).T, origins, future.rows)[..., None]

    def simulate(self, fit: Fit, rng: np.random.Generator) -> Array:
        theta = self._widen(fit) @ fit.estimate
        return self._chain(fit).simulate(theta, self.panel.usable(fit.order), rng)[:, None]

    def _terms(self, order: int) -> np.ndarray:
        prefixes = ["" if term == INTERCEPT else f"{term}:" for term in self.w.terms]
        lags = [f"{prefix}lag{lag}" for lag in range(1, order + 1) for prefix in prefixes]
        return np.array([*self.x.terms, *lags])

    def _widen(self, fit: Fit) -> Array:
        """The matrix that puts a 0 in the place of each term that the fit left out."""
        return (self._terms(fit.order)[:, None] == np.array(fit.terms)).astype(float)

    def _chain(self, fit: Fit) -> Chain:
        return Chain(self.x.values, self.w.values, self.y, self.panel.subject, fit.order, self.link)

    def _problem(self, order: int, rows: Index) -> _Problem:
        every = regressors(self.x.values[rows], self.w.values[rows], self.panel.lags(rows, order)[..., 0])
        first, pattern = distinct(every)
        z, terms = every[first], self._terms(order)
        kept = independent(z)
        plain_lags = len(self.x.terms) + len(self.w.terms) * np.arange(order)
        lost = [f"{terms[column]} {collinearity(z, terms, column)}" for column in plain_lags[~kept[plain_lags]]]
        reason = ""
        if lost:
            reason = f"The lags are collinear in the {counted(len(rows), 'usable step')}: {listing(lost, 3)}."
        elif not kept.any():
            reason = "Every term is 0 at every usable step."
        return _Problem(terms, z, kept, pattern, grouped(z[:, kept], pattern, self.y[rows], self.link), reason)
