"""Generalised quasi-likelihood for the first-order model (Tagore, 2006, section 3.2.2).

With b = p₁ - p₀, the deviations y - μ follow δ[t] = b[t] δ[t - 1] + innovation. So Σ⁻¹ is tridiagonal, and
equation (3.20) is Σ g · innovation / s = 0. Here g is the derivative of the step's probability and s is the
innovation's variance, each averaged over the value before. No T × T matrix is made.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.errors import listing
from bitbeat.models.algebra import linear_recurrence, previous
from bitbeat.models.blocks import Blocks
from bitbeat.models.estimate import Estimate, Scores, joined_scores
from bitbeat.models.families.autoregressive.model import AutoregressiveModel
from bitbeat.models.families.one_series import RegressionProblem, alternative_rows, equation_scores
from bitbeat.models.family import Fit
from bitbeat.models.glm.optimize import find_root
from bitbeat.models.markov.autoregression import lagged_regressors
from bitbeat.models.markov.estimating_equations import EstimatingEquations, godambe
from bitbeat.models.markov.states import transition_difference
from bitbeat.models.markov.stretches import opens_stretch
from bitbeat.tables import AnalysisRow, NoteRow

_WASTEFUL = 3  # times the standard error of maximum likelihood


class QuasiModel(AutoregressiveModel):
    """The autoregression fitted by Tagore's (2006) quasi-likelihood equations.

    At order 0 the equations are those of working independence, (3.7), and so of maximum likelihood.
    """

    refits_in_batches = False
    relative_cost = 3

    def _solve(self, order: int, rows: Index, problem: RegressionProblem) -> Fit:
        start, name = super()._solve(order, rows, problem), self.analysis.estimator
        if start.penalised:
            return replace(start, reason=f"{start.reason} The fit is Firth's, in place of {name}.")
        if not order or not start.has_estimate:
            return start
        basis = problem.regression.empirical_factor(start.estimate)
        parts = self._parts(rows)
        sensitivities, factors = godambe(own._equations(start, basis, rows) for own, rows in parts)
        scale = np.linalg.inv(sensitivities["exact"] @ factors["exact"])

        def misses(shift: Array) -> Array:
            moved = replace(start, estimate=start.estimate + basis @ shift)
            return scale @ parts.total(lambda part: part[0]._equations(moved, basis, part[1]).contributions().sum(0))

        shift = find_root(misses, np.zeros(len(basis)))
        if shift is None:
            reason = (
                f"The {name} equations have no solution that could be found from the maximum likelihood estimate. "
                "That is common where the covariates change little from step to step. Use `estimator: cgql` or `ml`."
            )
            return self._failure("not_converged", reason, order, rows)
        estimate = start.estimate + basis @ shift
        return replace(start, estimate=estimate, loglik=problem.regression.loglik(estimate), loglik_is_maximum=False)

    def is_whole(self, order: int) -> bool:
        return self.panel.is_whole()

    def _parts(self, rows: Index) -> Blocks[tuple["QuasiModel", Index]]:
        return self.panel.parts(rows).map(lambda part: (self._on(part[0]), part[1]))

    def _equations(self, fit: Fit, basis: Array, rows: Index) -> EstimatingEquations:
        """Evaluate the estimating equations at the fit's estimate, in the coordinates of an upper triangular basis.

        Each stretch starts from its lag.
        """
        opens, before = opens_stretch(rows, self.panel.grouping.session), self.panel.lags(rows, 1)[:, 0, 0]
        z = lagged_regressors(self.x.values[rows], self.w.values[rows], np.arange(2.0)[:, None, None])
        success, failure, density = self.link.margins(z @ self.columns(1).coefficients(fit))
        u = z @ (self.columns(1).selector(fit) @ basis)
        slopes = density[..., None] * u
        carried = transition_difference(success, failure) * ~opens
        mean = linear_recurrence(np.where(opens & (before == 1), success[1], success[0]), carried)  # (2.37)
        mean_before = np.where(opens, before, previous(mean)).clip(0, 1)
        expected = np.stack([1 - mean_before, mean_before])
        variance = np.maximum((expected * success * failure).sum(axis=0), 1e-300)
        weights = np.stack([(expected[..., None] * slopes).sum(axis=0) / variance[:, None]] * 2)
        if self.analysis.estimator == "sgql":
            # (3.23) is Σ y[t - 1] · innovation + p₁ δ[t - 1] = 0; with lag modifiers, times each of them.
            lagged = ~np.isin(fit.terms, self.x.terms)
            w = (u[1] - u[0])[:, lagged]
            onward = linear_recurrence(np.roll(w * (success[1] * ~opens)[:, None], -1, axis=0), carried, backward=True)
            weights[..., lagged] = np.stack([onward, onward + w])
        return EstimatingEquations(weights, success, failure, slopes, expected, before, self.panel.y[rows, 0])

    def estimate(self, fit: Fit) -> Estimate:
        if fit.loglik_is_maximum:
            return super().estimate(fit)
        problem = self._problem(1, rows := self.usable(1))
        basis, parts = problem.regression.basis, self._parts(rows)
        sensitivities, factors = godambe(own._equations(fit, basis, rows) for own, rows in parts)

        def scores(part: tuple[QuasiModel, Index]) -> Scores:
            (own, rows), observed = part, sensitivities["empirical"]
            equations, z = own._equations(fit, basis, rows), own._regressors(1, rows)[:, problem.kept]
            influence, derivative = equations.influence(observed), equations.sensitivity_factors(observed)
            cluster = own.panel.grouping.cluster_at(rows)
            return equation_scores(factors["empirical"], influence, derivative, basis, z, cluster, fit)

        reported = {kind: basis @ factor for kind, factor in factors.items()}
        return self._estimate(fit, reported, joined_scores(parts.map(scores)))

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[AnalysisRow]:
        if fit.loglik_is_maximum:
            return
        problem = self._problem(1, self.usable(1))
        yield from (beside := alternative_rows("ml", problem.regression, np.array(fit.terms)))
        errors = np.linalg.norm(estimate.factors["exact"], axis=1)
        if poor := [row.term for row, error in zip(beside, errors, strict=True) if error > _WASTEFUL * row.se]:
            yield NoteRow(
                note=f"The standard error is over {_WASTEFUL} times that of maximum likelihood for {listing(poor)}: "
                "the marginal means say little about the lag here. Use `estimator: cgql` or `ml`."
            )
