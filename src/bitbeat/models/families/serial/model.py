"""What follows from the estimate of a serial model: its information, profiles and test of independence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import inf, nan

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.errors import listing
from bitbeat.models.algebra import inverse_factor
from bitbeat.models.estimate import Estimate, Interval, Scale, Scores, cross_products, joined_scores
from bitbeat.models.families.one_series import alternative_rows
from bitbeat.models.families.serial.estimation import SerialEstimation
from bitbeat.models.families.serial.likelihood import Likelihood
from bitbeat.models.families.serial.pieces import widening
from bitbeat.models.family import Fit
from bitbeat.models.glm.optimize import Optimum
from bitbeat.models.inference.covariance import CLUSTERED
from bitbeat.models.inference.profile import Profile
from bitbeat.models.inference.wald import ChiSquare, critical_value, result_row
from bitbeat.tables import AnalysisRow, HypothesisRow, NoteRow

# The root of the likelihood ratio should be 1.96 at the end of a 95% interval. This is that of an 85% one.
_STILL_HIGH = 1.44
_TOO_NARROW = 1.05  # an adjusted error that is so many times the one asked for is warned of


class SerialModel(SerialEstimation):
    def estimate(self, fit: Fit) -> Estimate:
        (theta, free, outward), likelihood = self._point(fit), self._likelihood(fit.order, shrunk=fit.penalised)
        if likelihood.on_boundary(theta):
            return self._estimate(fit, dict.fromkeys(("exact", "empirical"), outward * nan), None)
        observed = inverse_factor(likelihood.observed(theta, free))
        factors: dict[str, Array] = {"empirical": observed}
        if (expected := likelihood.expected(theta, free)) is not None:
            factors["exact"] = inverse_factor(expected)
        if (between := likelihood.between_pieces(theta, free)) is not None:
            own = factors.get("exact", observed)
            factors["adjusted"] = own @ widening(own, between)
        factors = {kind: outward @ factor for kind, factor in factors.items()}
        if fit.penalised:
            return self._estimate(fit, factors, None)

        def scores_of(part: Likelihood) -> Scores:
            predictions, (z, cluster) = part.predictions(theta), part.design_by_cluster()

            def information() -> Array:
                """Return the information given the steps before, which unlike the observed one is never negative."""
                rows = predictions.standardised()[:, free] @ observed
                return cross_products(cluster, rows, rows)

            values = predictions.scores(part.y)[:, free] @ observed
            return Scores(factors["empirical"], values, cluster, information, [(z, cluster)], by_step=fit.subjects == 1)

        return self._estimate(fit, factors, joined_scores(likelihood.parts.map(scores_of)))

    def needs_profile(self, fit: Fit, estimate: Estimate) -> bool:
        return self._is_free_to_choose(fit) and bool(self._irregular(fit, estimate))

    def _estimate(self, fit: Fit, factors: Mapping[str, Array], scores: Scores | None) -> Estimate:
        """Complete an estimate with what all the serial estimators share."""
        columns, scales = self.columns(0), {}
        for name, d in zip(self._names(fit.order), self.process(fit).d(), strict=True):
            if name in fit.terms and self.dependence.has_working_scale:
                slope = float(self.dependence.natural_slope(d))
                scales[fit.terms.index(name)] = Scale(d, slope, self.dependence.natural)
        return Estimate(
            fit.estimate,
            factors,
            self.panel.grouping.count_clusters(self.usable(0)),
            scores,
            default_interval=next(kind for kind in ("adjusted", "exact", "empirical") if kind in factors),
            scales=scales,
            fixed=columns.fixed_terms(*self._names(fit.order)),
            predictor=columns.predictor(fit, 0),
        )

    def _is_free_to_choose(self, fit: Fit) -> bool:
        return self.analysis.interval == "auto" and fit.loglik_is_maximum and not fit.penalised

    def _irregular(self, fit: Fit, estimate: Estimate) -> list[str]:
        """List the terms of the dependence whose likelihood is still high at an end of their default Wald interval.

        With few changes of state it is far from quadratic, and can be flat all the way to perfect association.
        """
        if fit.penalised or None not in self._held(fit.order):
            return []
        if (key := (fit.order, fit.estimator)) not in self._irregular_terms:
            errors = np.linalg.norm(estimate.factors[estimate.default_interval], axis=1)
            self._irregular_terms[key] = [
                name
                for index, name in enumerate(fit.terms)
                if index >= self.likelihood.split and self._is_still_high(fit, index, errors[index])
            ]
        return self._irregular_terms[key]

    @cached_property
    def _irregular_terms(self) -> dict[tuple[int, str], list[str]]:
        """A cache of the irregular terms by order and estimator, since judging a term takes two searches."""
        return {}

    def _is_still_high(self, fit: Fit, index: int, error: float) -> bool:
        """Whether the profile of the fit's term at `index` is still high at an end of its Wald interval."""
        (theta, free, outward), likelihood = self._point(fit), self._likelihood(fit.order)
        if not np.isfinite(reach := critical_value() * error / outward[index, index]):
            return fit.loglik_is_maximum
        is_own = np.arange(len(theta)) == np.flatnonzero(free)[index]
        floor = self._top(fit.order).value - _STILL_HIGH**2 / 2
        return any(
            abs(end[is_own].item()) > self.dependence.edge
            or likelihood.maximize(end, free & ~is_own, 1e-4).value > floor
            for end in (theta - reach * is_own, theta + reach * is_own)
        )

    def profiles(self, fit: Fit, which: Sequence[int]) -> list[Interval]:
        names = self._names(fit.order)
        inflation = self._variance_inflation(fit) if self.analysis.interval == "auto" else np.ones(len(fit.terms))
        return [
            self._coefficient_interval(fit, one, inflation[one])
            if one < self.likelihood.split
            else self._dependence_interval(fit, names.index(fit.terms[one]))
            for one in which
        ]

    def _variance_inflation(self, fit: Fit) -> Array:
        """Each term's variance, over what it would be if the pieces of a chain that starts again were independent."""
        (theta, free, outward), likelihood = self._point(fit), self._likelihood(fit.order, shrunk=fit.penalised)
        if (between := likelihood.between_pieces(theta, free)) is None:
            return np.ones(len(outward))
        factor = inverse_factor(likelihood(theta).curvature[np.ix_(free, free)])
        plain, widened = (((outward @ one) ** 2).sum(axis=1) for one in (factor, factor @ widening(factor, between)))
        return np.fmax(widened / plain, 1)

    def _coefficient_interval(self, fit: Fit, index: int, inflation: float) -> Interval:
        """The log-likelihood is divided by the variance's `inflation`, as for any composite likelihood.

        With the tested column last, its coefficient depends on its own γ alone.
        """
        order = np.argsort(np.arange(self.likelihood.split) == index, kind="stable")
        moved, last = self._likelihood(fit.order, shrunk=fit.penalised).columns(order), len(order) - 1
        theta = np.append(np.linalg.solve(moved.ordinary.basis, fit.estimate[order]), self.process(fit).d())
        movable = self._point(fit)[1]

        def maximize(start: Array, free: Mask, tolerance: float) -> Optimum:
            found = moved.maximize(np.where(movable, start, theta), free & movable, tolerance)
            return replace(found, value=found.value / inflation)

        profile = Profile(moved, theta, maximize=maximize, tolerance=1e-8, top=moved(theta).value / inflation)
        error = float(np.linalg.norm(moved.ordinary.empirical_factor(fit.estimate[order])[-1]))
        return profile.interval(last, error, float(moved.ordinary.basis[-1, -1]))

    def _dependence_interval(self, fit: Fit, index: int) -> Interval:
        """The profile interval of d[index].

        It is never penalised, so a side that the data leave open stays open, and no penalty passes for evidence.
        """
        likelihood, top, edge = self._likelihood(fit.order, firth=False), self._top(fit.order), self.dependence.edge
        if not top.settled:
            return Interval(nan, nan, nan)
        inside, endless, place = self._point(fit)[0], self._endless(fit.order), likelihood.split + index
        with np.errstate(all="ignore"):
            if not (endless.any() and likelihood(inside).value > top.value - critical_value() ** 2 / 2):
                inside = top.theta
        movable = likelihood.free(self._tested(fit.order))

        def maximize(start: Array, free: Mask, tolerance: float) -> Optimum:
            return likelihood.maximize(np.where(movable, start, inside), free & movable, tolerance)

        profile = Profile(likelihood, inside, maximize=maximize, top=top.value, tolerance=1e-8)
        stride = min(edge / 4, 2 / np.sqrt(max(likelihood(inside).curvature[place, place], 1)))
        stride = max(stride, edge / 20) if likelihood.on_boundary(inside) else stride
        ends = [
            side * inf if endless[index] == side else profile.limit(place, side * stride, inside, edge)
            for side in (-1, 1)
        ]
        low, high = self.dependence.natural(np.array(ends))
        return Interval(low, high, self._likelihood_ratio(fit.order, [index]).p_value)

    def _likelihood_ratio(self, order: int, which: Sequence[int]) -> ChiSquare:
        """Test that some free parameters of the dependence, given by their places in d, are 0."""
        held = self._tested(order)
        null = tuple(0.0 if index in which else value for index, value in enumerate(held))
        top = self._top(order)
        statistic = np.maximum(0, 2 * (top.value - self._highest(order, null))) if top.settled else nan
        return ChiSquare(statistic, len(which))

    def _independence_tests(self) -> dict[str, ChiSquare]:
        """The tests of order 0 against order 1, by method. The first is primary."""
        return {"likelihood_ratio": self._likelihood_ratio(1, [0])}

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[AnalysisRow]:
        if fit.order:
            names = self.ordinary.terms[self.ordinary.kept]
            yield from alternative_rows("independence", self.ordinary.regression, names)
        yield from (NoteRow(note=note) for note in self._cautions(fit, estimate, method))
        testable = self.has_neighbours and not self.is_determined
        blank = HypothesisRow(test="independence", method="", effect=self.response, order=1)
        for place, (name, found) in enumerate(self._independence_tests().items() if testable else ()):
            yield result_row(blank, name, found, primary=place == 0)
        lower = self._names(fit.order - 1)
        if added := [one for one, name in enumerate(self._names(fit.order)) if name in fit.terms and name not in lower]:
            found = self._likelihood_ratio(fit.order, added)
            yield result_row(replace(blank, test="order", order=fit.order), "likelihood_ratio", found, primary=True)

    def _cautions(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[str]:
        by_wald = self.analysis.interval != "profile" and not self.likelihood.on_boundary(self._point(fit)[0])
        if by_wald and (names := self._irregular(fit, estimate)):
            yield (
                f"The likelihood is far from quadratic in {listing(names)}, which makes an interval from its standard "
                "error unreliable. "
            ) + (
                "So the intervals are from the profile likelihood."
                if method == "profile"
                else "Trust the profile interval, which `estimator: ml` with `interval: profile` gives."
            )
        allows_for_gaps = method in ("adjusted", "bootstrap") or (fit.subjects > 1 and method in CLUSTERED)
        if self.analysis.interval == "auto" or allows_for_gaps:
            return
        if (gain := np.sqrt(self._variance_inflation(fit).max())) > _TOO_NARROW:
            yield (
                f"The {method} intervals ignore the dependence across gaps whose covariates are missing, and should be "
                f"up to {gain - 1:.0%} wider. Remove `interval`, whose default allows for that."
            )
