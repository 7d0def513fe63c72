"""What follows from the estimate of a serial model: its information, profiles and test of independence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import copysign, inf, nan

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import inverse_factor
from bitbeat.models.estimate import Estimate, Interval, Scale, Scores, cross_products
from bitbeat.models.families.one_series import alternative_rows
from bitbeat.models.families.serial.estimation import SerialEstimation
from bitbeat.models.family import Fit
from bitbeat.models.glm.optimize import Optimum
from bitbeat.models.inference.covariance import CLUSTERED
from bitbeat.models.inference.profile import Profile
from bitbeat.models.inference.wald import ChiSquare, critical_value, result_row
from bitbeat.tables import AnalysisRow, HypothesisRow, NoteRow

# The root of the likelihood ratio should be 1.96 at the end of a 95% interval. This is that of an 85% one.
_STILL_HIGH = 1.44
_FALSE_GAIN = 1.05


class SerialModel(SerialEstimation):
    def estimate(self, fit: Fit) -> Estimate:
        (theta, free, outward), likelihood = self._point(fit), replace(self.likelihood, shrunk=fit.penalised)
        if likelihood.on_boundary(theta):
            return self._estimate(fit, dict.fromkeys(("exact", "empirical"), outward * nan), None)
        predictions = likelihood.predictions(theta)
        observed = inverse_factor(likelihood.observed(theta, free))
        factors: dict[str, Array] = {"empirical": outward @ observed}
        expected = self.dependence.expected_information(likelihood.eta(theta), likelihood.u, theta[-1])
        if expected is not None:
            factors["exact"] = outward @ inverse_factor(expected[np.ix_(free, free)])
        if fit.penalised:
            return self._estimate(fit, factors, None)
        z, cluster = self._design_by_cluster()

        def information() -> Array:
            """Return the information given the steps before, which unlike the observed one is never negative."""
            rows = predictions.standardised()[:, free] @ observed
            return cross_products(cluster, rows, rows)

        values = predictions.scores(likelihood.y)[:, free] @ observed
        scores = Scores(factors["empirical"], values, cluster, information, [(z, cluster)], by_step=fit.subjects == 1)
        return self._estimate(fit, factors, scores)

    def needs_profile(self, fit: Fit, estimate: Estimate) -> bool:
        return self._is_free_to_choose(fit) and self._is_too_short(fit, estimate)

    def _estimate(self, fit: Fit, factors: Mapping[str, Array], scores: Scores | None) -> Estimate:
        """Complete an estimate with what all the serial estimators share."""
        columns, scales = self.columns(0), {}
        if self.name in fit.terms and self.dependence.has_working_scale:
            d = self.process(fit).d()
            scales[len(fit.terms) - 1] = Scale(d, self.dependence.natural_slope(d), self.dependence.natural)
        return Estimate(
            fit.estimate,
            factors,
            self.panel.grouping.count_clusters(self.usable(0)),
            scores,
            default_interval="exact" if "exact" in factors else "empirical",
            scales=scales,
            fixed=columns.fixed_terms(self.name),
            predictor=columns.predictor(fit, 0),
        )

    def _design_by_cluster(self) -> tuple[Array, Index]:
        """Return the regressors and the cluster of each usable step."""
        return self.ordinary.regression.z[self.ordinary.step_row], self.panel.grouping.cluster_at(self.usable(0))

    def _is_free_to_choose(self, fit: Fit) -> bool:
        return self.analysis.interval == "auto" and fit.loglik_is_maximum and not fit.penalised

    def _is_too_short(self, fit: Fit, estimate: Estimate) -> bool:
        """Whether the likelihood is still high at an end of the default Wald interval of the dependence.

        With few changes of state it is far from quadratic, and can be flat all the way to perfect association.
        """
        if fit.penalised or self._held(fit.order) is not None:
            return False
        (theta, free, outward), edge = self._point(fit), self.dependence.edge
        reach = critical_value() * np.linalg.norm(estimate.factors[estimate.default_interval][-1]) / outward[-1, -1]
        if not np.isfinite(reach):
            return bool(fit.loglik_is_maximum)
        others, floor = np.append(free[:-1], False), self._maximum(None, firth=False).value - _STILL_HIGH**2 / 2
        ends = [np.append(theta[:-1], d) for d in (theta[-1] - reach, theta[-1] + reach)]
        return any(abs(end[-1]) > edge or self.likelihood.maximize(end, others, 1e-4).value > floor for end in ends)

    def profiles(self, fit: Fit, which: Sequence[int]) -> list[Interval]:
        count = int(self.ordinary.kept.sum())
        return [
            self._coefficient_interval(fit, one) if one < count else self._dependence_interval(fit) for one in which
        ]

    def _coefficient_interval(self, fit: Fit, index: int) -> Interval:
        """With the tested column last, its coefficient depends on its own γ alone."""
        order = np.argsort(np.arange(self.likelihood.x.shape[1]) == index, kind="stable")
        moved, last = replace(self.likelihood.columns(order), shrunk=fit.penalised), len(order) - 1
        theta = np.append(np.linalg.solve(moved.ordinary.basis, fit.estimate[order]), self.process(fit).d())
        movable = self._point(fit)[1]

        def maximize(start: Array, free: Mask, tolerance: float) -> Optimum:
            return moved.maximize(np.where(movable, start, theta), free & movable, tolerance)

        profile, unit = Profile(moved, theta, maximize=maximize, tolerance=1e-8), float(moved.ordinary.basis[-1, -1])
        error = float(np.linalg.norm(moved.ordinary.empirical_factor(fit.estimate[order])[-1]))
        return profile.interval(last, error, unit)

    def _dependence_interval(self, fit: Fit) -> Interval:
        """Never penalised, so a side that the data leave open stays open, and no penalty passes for evidence."""
        likelihood, edge, top = (
            replace(self.likelihood, firth=False),
            self.dependence.edge,
            self._maximum(None, firth=False),
        )
        if not top.settled:
            return Interval(nan, nan, nan)
        inside = self._point(fit)[0]
        with np.errstate(all="ignore"):
            if not (self.endless and likelihood(inside).value > top.value - critical_value() ** 2 / 2):
                inside = top.theta
        profile = Profile(likelihood, inside, maximize=likelihood.maximize, top=top.value, tolerance=1e-8)
        stride = min(edge / 4, 2 / np.sqrt(max(likelihood(inside).curvature[-1, -1], 1)))
        stride = max(stride, edge / 20) if likelihood.on_boundary(inside) else stride
        ends = [
            copysign(inf, side) if self.endless == side else profile.limit(len(inside) - 1, side * stride, inside, edge)
            for side in (-1, 1)
        ]
        low, high = self.dependence.natural(np.array(ends))
        return Interval(low, high, self._likelihood_ratio().p_value)

    def _likelihood_ratio(self) -> ChiSquare:
        """The test of independence."""
        top = self._maximum(None, firth=False)
        return ChiSquare(
            np.maximum(0, 2 * (top.value - self.ordinary.regression.supremum())) if top.settled else nan, 1
        )

    def _independence_tests(self) -> dict[str, ChiSquare]:
        """By method. The first is primary."""
        return {"likelihood_ratio": self._likelihood_ratio()}

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[AnalysisRow]:
        if fit.order:
            names = self.ordinary.terms[self.ordinary.kept]
            yield from alternative_rows("independence", self.ordinary.regression, names)
        yield from (NoteRow(note=note) for note in self._cautions(fit, estimate, method))
        testable = len(self.neighbours) and not self.is_determined
        blank = HypothesisRow(test="independence", method="", effect=self.response, order=1)
        for place, (name, found) in enumerate(self._independence_tests().items() if testable else ()):
            yield result_row(blank, name, found, primary=place == 0)

    def _cautions(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[str]:
        by_wald = self.analysis.interval != "profile" and not self.likelihood.on_boundary(self._point(fit)[0])
        # Where `needs_profile` has made the check, which takes two climbs, its choice is the answer.
        if by_wald and (method == "profile" if self._is_free_to_choose(fit) else self._is_too_short(fit, estimate)):
            yield (
                f"The likelihood is far from quadratic in {self.name}, which makes an interval from its standard error "
                "unreliable. "
            ) + (
                "So the intervals are from the profile likelihood."
                if method == "profile"
                else "Trust the profile interval, which `estimator: ml` with `interval: profile` gives."
            )
        clustered = fit.subjects > 1 and method in CLUSTERED
        if (
            not clustered
            and (gain := self.dependence.false_precision(self.process(fit).eta(), self.process(fit).d())) > _FALSE_GAIN
        ):
            yield (
                "The chain starts again after each gap whose covariates are missing, so the pieces count as "
                f"independent. They are not, and standard errors may need to be about {gain - 1:.0%} larger. Supply "
                "the covariates in the gaps, or use `model: latent`, which needs none there."
            )
