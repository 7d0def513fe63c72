"""What follows from the estimate of a serial model: intervals, tests, moments, forecasts and simulation."""

from collections.abc import Iterator
from dataclasses import replace
from math import copysign, inf, nan

import numpy as np

from bitbeat.arrays import Array, Counts, Index, Mask
from bitbeat.models.algebra import inverse_factor
from bitbeat.models.data.panel import Future
from bitbeat.models.families.one_series import alternative_rows
from bitbeat.models.families.serial.estimation import SerialEstimation
from bitbeat.models.family import Fit, Interval
from bitbeat.models.glm.optimize import Optimum
from bitbeat.models.inference.functionals import functionals
from bitbeat.models.inference.profile import Profile
from bitbeat.models.inference.wald import CRITICAL, ChiSquare, robust_root
from bitbeat.models.markov.autoregression import Autoregression
from bitbeat.models.markov.moments import Moments
from bitbeat.tables import AnalysisRow, HypothesisRow, NoteRow

# The root of the likelihood ratio should be 1.96 at the end of a 95% interval. This is that of an 85% one.
_STILL_HIGH = 1.44
_FALSE_GAIN = 1.05
_BLOCK = 2**19  # steps simulated at once


class SerialModel(SerialEstimation):
    def roots(self, fit: Fit) -> dict[str, Array]:
        (theta, free, outward), likelihood = self.point(fit), replace(self.likelihood, shrunk=fit.penalised)
        if likelihood.on_boundary(theta):
            return dict.fromkeys(("exact", "empirical"), outward * nan)
        scores = likelihood.predictions(theta).scores(likelihood.y)[:, free]
        observed = inverse_factor(likelihood.observed(theta, free))
        roots: dict[str, Array] = {"empirical": outward @ observed}
        expected = self.process.expected_information(likelihood.eta(theta), likelihood.u, theta[-1])
        if expected is not None:
            roots["exact"] = outward @ inverse_factor(expected[np.ix_(free, free)])
        if not fit.penalised:
            roots["robust"] = self.robust(roots["empirical"], scores @ observed)
        return roots

    def robust(self, model_based: Array, influence: Array) -> Array:
        z = self.ordinary.regression.z[self.ordinary.pattern]
        return robust_root(model_based, influence, z, self.panel.cluster[self.usable(0)])

    def interval(self, fit: Fit, roots: dict[str, Array]) -> str:
        if self._is_free_to_choose(fit) and self._is_too_short(fit, roots):
            return "profile"
        return super().interval(fit, roots)

    def _is_free_to_choose(self, fit: Fit) -> bool:
        return self.analysis.interval == "auto" and fit.maximal and not fit.penalised

    def _is_too_short(self, fit: Fit, roots: dict[str, Array]) -> bool:
        """Whether the likelihood is still high at an end of the default Wald interval of the dependence.

        With few changes of state it is far from quadratic, and can be flat all the way to perfect association.
        """
        if fit.penalised or self.held(fit.order) is not None:
            return False
        (theta, free, outward), edge = self.point(fit), self.process.edge
        reach = CRITICAL * np.linalg.norm(roots[self.default_interval][-1]) / outward[-1, -1]
        if not np.isfinite(reach):
            return bool(fit.maximal)
        others, floor = np.append(free[:-1], False), self.summit(None, firth=False).value - _STILL_HIGH**2 / 2
        ends = [np.append(theta[:-1], d) for d in (theta[-1] - reach, theta[-1] + reach)]
        return any(abs(end[-1]) > edge or self.likelihood.maximize(end, others, 1e-4).value > floor for end in ends)

    def profiles(self, fit: Fit) -> list[Interval]:
        count = int(self.ordinary.kept.sum())
        limits = [self._coefficient_limits(fit, index) for index in range(count)]
        return [*limits, self.dependence_limits(fit)] if len(fit.estimate) > count else limits

    def _coefficient_limits(self, fit: Fit, index: int) -> Interval:
        """With the tested column last, its coefficient depends on its own γ alone."""
        order = np.argsort(np.arange(self.likelihood.x.shape[1]) == index, kind="stable")
        moved, last = replace(self.likelihood.columns(order), shrunk=fit.penalised), len(order) - 1
        theta = np.append(np.linalg.solve(moved.ordinary.basis, fit.estimate[order]), self.dependence(fit))
        movable = self.point(fit)[1]

        def maximize(start: Array, free: Mask, tolerance: float) -> Optimum:
            return moved.maximize(np.where(movable, start, theta), free & movable, tolerance)

        profile, unit = Profile(moved, theta, maximize=maximize, tolerance=1e-8), float(moved.ordinary.basis[-1, -1])
        error = float(np.linalg.norm(moved.ordinary.empirical_factor(fit.estimate[order])[-1]))
        low, high = profile.limits(last, error / unit)
        return Interval(low * unit, high * unit, ChiSquare(profile.ratio(np.arange(len(theta)) == last), 1).p_value)

    def dependence_limits(self, fit: Fit) -> Interval:
        """Never penalised, so a side that the data leave open stays open, and no penalty passes for evidence."""
        likelihood, edge, top = replace(self.likelihood, firth=False), self.process.edge, self.summit(None, firth=False)
        if not top.settled:
            return Interval(nan, nan, nan)
        inside = self.point(fit)[0]
        with np.errstate(all="ignore"):
            if not (self.endless and likelihood(inside).value > top.value - CRITICAL**2 / 2):
                inside = top.theta
        profile = Profile(likelihood, inside, maximize=likelihood.maximize, top=top.value, tolerance=1e-8)
        stride = min(edge / 4, 2 / np.sqrt(max(likelihood(inside).curvature[-1, -1], 1)))
        stride = max(stride, edge / 20) if likelihood.on_boundary(inside) else stride
        ends = [
            copysign(inf, side) if self.endless == side else profile.limit(len(inside) - 1, side * stride, inside, edge)
            for side in (-1, 1)
        ]
        low, high = self.process.natural(np.array(ends))
        return Interval(low, high, self.likelihood_ratio().p_value)

    def likelihood_ratio(self) -> ChiSquare:
        """The test of independence."""
        top = self.summit(None, firth=False)
        return ChiSquare(
            np.maximum(0, 2 * (top.value - self.ordinary.regression.supremum())) if top.settled else nan, 1
        )

    def independence_tests(self) -> dict[str, ChiSquare]:
        """By method. The first is primary."""
        return {"likelihood_ratio": self.likelihood_ratio()}

    def details(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterator[AnalysisRow]:
        if fit.order:
            names = self.ordinary.terms[self.ordinary.kept]
            yield from alternative_rows("independence", self.ordinary.regression, names)
        yield from (NoteRow(note=note) for note in self._cautions(fit, roots, method))
        testable = len(self.neighbours) and not self.is_determined
        for place, (name, found) in enumerate(self.independence_tests().items() if testable else ()):
            yield HypothesisRow(
                test="independence",
                method=name,
                effect=self.response,
                statistic=found.statistic,
                df=found.df,
                p_value=found.p_value,
                primary=place == 0,
                order=1,
                reason="The statistic could not be computed." * bool(np.isnan(found.statistic)),
            )
        margin = Autoregression(self.x.values, self.x.values, self.y, self.panel.subject, 0, self.link)
        count = int(self.ordinary.kept.sum())
        shown: dict[str, Array] = {name: self.widen(fit)[:, :count] @ root[:count] for name, root in roots.items()}
        yield from functionals(self.panel, self.analysis, margin, self.coefficients(fit), shown, method)

    def _cautions(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterator[str]:
        by_wald = self.analysis.interval != "profile" and not self.likelihood.on_boundary(self.point(fit)[0])
        # Where `interval` has made the check, which takes two climbs, its choice is the answer.
        if by_wald and (method == "profile" if self._is_free_to_choose(fit) else self._is_too_short(fit, roots)):
            yield (
                f"The likelihood is far from quadratic in {self.name}, which makes an interval from its standard error "
                "unreliable. "
            ) + (
                "So the intervals are from the profile likelihood."
                if method == "profile"
                else "Trust the profile interval, which `estimator: ml` with `interval: profile` gives."
            )
        clustered = fit.subjects > 1 and method == "robust"
        if not clustered and (gain := self.process.false_precision(self.eta(fit), self.dependence(fit))) > _FALSE_GAIN:
            yield (
                "The chain starts again after each gap whose covariates are missing, so the pieces count as "
                f"independent. They are not, and standard errors may need to be about {gain - 1:.0%} larger. Supply "
                "the covariates in the gaps, or use `model: latent`, which needs none there."
            )

    def eta(self, fit: Fit, estimate: Array | None = None) -> Array:
        return self.x.values[self.process.rows] @ self.coefficients(fit, estimate)

    def moments(self, fit: Fit) -> Moments:
        return self.process.moments(self.eta(fit), self.dependence(fit), self.analysis.max_lag)

    def predict(self, fit: Fit, estimates: Array, origins: Index, future: Future) -> Array:
        def one(estimate: Array) -> Array:
            ahead = (future.designs["covariates"] @ self.coefficients(fit, estimate))[future.rows]
            return self.process.forecast(self.eta(fit, estimate), self.dependence(fit, estimate), origins, ahead)

        return np.stack([one(estimate) for estimate in estimates])[..., None]

    def predict_marginal(self, fit: Fit, origins: Index, future: Future) -> Array:
        with np.errstate(invalid="ignore"):
            return self.link.probability(future.designs["covariates"] @ self.coefficients(fit))[future.rows, None]

    def draws(self, fit: Fit, replicates: int, rng: np.random.Generator) -> Counts:
        y = np.tile(self.panel.counts[:, 0], (replicates, 1))
        eta, dependence, size = self.eta(fit), self.dependence(fit), max(1, _BLOCK // len(self.y))
        for part in np.split(y, range(size, replicates, size)):
            part[:, self.process.rows] = self.process.draws(eta, dependence, len(part), rng)
        return (y * np.isfinite(self.y))[..., None]
