"""Fitting and inference for a regression of the marginal probability, with any process of dependence."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import copysign, inf, nan
from typing import ClassVar

import numpy as np

from bitbeat.analyses import Serial
from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import inverse_root
from bitbeat.models.autoregressive.chain import Chain
from bitbeat.models.autoregressive.functionals import functionals
from bitbeat.models.family import Fit, Limits, Supremum
from bitbeat.models.moments import Moments
from bitbeat.models.one_series import OneSeriesModel, Problem, alternative_rows
from bitbeat.models.panel import Future, Panel
from bitbeat.models.profile import Profile
from bitbeat.models.scoring import Optimum
from bitbeat.models.serial.likelihood import Likelihood
from bitbeat.models.serial.process import Process
from bitbeat.models.terms import never_varies, separation
from bitbeat.models.wald import CRITICAL, ChiSquare, robust_root
from bitbeat.tables import AnalysisRow, HypothesisRow, NoteRow

# The root of the likelihood ratio should be 1.96 at the end of a 95% interval. This is that of an 85% one.
_STILL_HIGH = 1.44


class SerialModel(OneSeriesModel):
    """Order 1 has the dependence as its last term, and order 0 is the ordinary regression. Both use the same steps."""

    process_type: ClassVar[type[Process]]
    likelihood_type: ClassVar[type[Likelihood]] = Likelihood

    def __init__(self, panel: Panel, analysis: Serial, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        self.name = analysis.dependence
        self.process = self.process_type(panel, self.link)
        self._summits: dict[tuple[float | None, bool, bool], Optimum] = {}

    def usable(self, order: int) -> Index:
        return self.panel.usable(0)

    def origins(self, order: int) -> Mask:
        return super().origins(0) & self.panel.has_covariates

    def terms(self, order: int) -> np.ndarray:
        return np.array(self.x.terms)

    def regressors(self, order: int, rows: Index) -> Array:
        return self.x.values[rows]

    @cached_property
    def ordinary(self) -> Problem:
        return self.problem(0, self.usable(0))

    @cached_property
    def likelihood(self) -> Likelihood:
        """Firth's penalty is on under separation. That of the dependence is off."""
        x, regression = self.x.values[self.process.rows], self.ordinary.regression
        columns, offset, y = x[:, self.ordinary.kept], x @ self.given(0), self.y[self.usable(0)]
        return self.likelihood_type(self.process, regression, columns, offset, y, bool(regression.separated.any()))

    @cached_property
    def neighbours(self) -> Index:
        """The usable steps that follow another, as places among the usable steps."""
        rows = self.usable(0)
        return np.flatnonzero((np.diff(rows, prepend=-2) == 1) & (self.panel.position[rows] > 0))

    @cached_property
    def is_determined(self) -> bool:
        """Whether the covariates predict every step without error, which leaves nothing to tell of dependence."""
        return bool(self.ordinary.kept.any() and self.ordinary.regression.separated.all())

    def held(self, order: int) -> float | None:
        """The dependence on the working scale, unless it is to be estimated."""
        given = self.analysis.fixed.get(self.name, 0.0 if self.is_determined else None) if order else 0.0
        return None if given is None else float(self.process.working(np.array(given)))

    def summit(self, held: float | None, firth: bool, shrunk: bool = False) -> Optimum:
        if (key := (held, firth, shrunk)) not in self._summits:
            self._summits[key] = replace(self.likelihood, firth=firth, shrunk=shrunk).summit(held)
        return self._summits[key]

    def size(self, order: int) -> int:
        return int(self.ordinary.kept.sum()) + order if len(self.usable(0)) else 1

    def supremum(self, order: int, rows: Index) -> Supremum:
        if reason := self._obstacle(order):
            return Supremum(reason=reason)
        held, regression = self.held(order), self.ordinary.regression
        if held == 0 or self.is_determined:
            loglik = regression.supremum()
        else:
            loglik = found.value if (found := self.summit(held, firth=False)).settled else nan
        return Supremum(loglik, int(self.ordinary.kept.sum()) + (held is None))

    def estimate(self, order: int, rows: Index) -> Fit:
        if not np.ptp(self.y[rows]):
            return self.failure("not_estimable", never_varies(self.response, self.y[rows]), order, rows)
        if reason := self._obstacle(order):
            return self.failure("not_estimable", reason, order, rows)
        return self.solve(order, rows)

    def solve(self, order: int, rows: Index) -> Fit:
        """Estimate, where the response varies and nothing else stands in the way."""
        held, firth, reasons = self.held(order), self.likelihood.firth, []
        if firth:
            names = self.ordinary.terms[self.ordinary.kept]
            reasons.append(f"Perfect separation: {separation(self.ordinary.regression, self.response, names)}")
            if order and self.is_determined and self.name not in self.analysis.fixed:
                reasons.append(
                    f"That leaves nothing to estimate {self.name} from. The fit takes the steps as independent, "
                    "so its intervals may be too narrow."
                )
        if held is None and (side := self.endless(self.summit(None, firth=False))):
            reasons.append(self.perfect_association(side))
        found = self.summit(held, firth, shrunk=bool(reasons))
        if not found.converged:
            why = " ".join([*reasons, f"The {'penalised ' * bool(reasons)}likelihood's maximum was not found."])
            return self.failure("not_converged", why, order, rows)
        fit = self.result_at(order, found.theta, self.supremum(order, rows).loglik, " ".join(reasons))
        return replace(fit, estimator="penalised") if reasons and held is None else fit

    def endless(self, found: Optimum) -> float:
        """The sign of the dependence if the likelihood rises all the way to its edge, or else 0."""
        return float(np.sign(found.theta[-1])) if found.settled and self.likelihood.is_endless(found) else 0.0

    def perfect_association(self, side: float) -> str:
        end = float(self.process.natural(np.array(side * inf)))
        return (
            f"Perfect association: the likelihood goes on rising as {self.name} goes to "
            f"{f'{end:g}'.replace('inf', 'infinity')}, so maximum likelihood has no estimate of it, and its "
            "interval has only one limit."
        )

    def result_at(self, order: int, theta: Array, loglik: float, separation: str = "") -> Fit:
        terms = [*self.ordinary.terms[self.ordinary.kept].tolist(), self.name]
        estimate = np.append(self.ordinary.regression.basis @ theta[:-1], self.process.natural(theta[-1]))
        size = len(terms) - (self.held(order) is not None)
        return self.result(order, self.usable(0), self.ordinary, terms[:size], estimate[:size], loglik, separation)

    def dependence(self, fit: Fit, estimate: Array | None = None) -> float:
        """On the working scale."""
        held, estimate = self.held(fit.order), fit.estimate if estimate is None else estimate
        return float(self.process.working(estimate[-1])) if held is None else held

    def point(self, fit: Fit) -> tuple[Array, Mask, Array]:
        """The fit as (γ, d); which of those are free; and the derivative of the estimate in them."""
        basis, d = self.ordinary.regression.basis, self.dependence(fit)
        theta = np.append(np.linalg.solve(basis, fit.estimate[: len(basis)]), d)
        free = np.arange(len(theta)) < len(fit.estimate)
        outward = np.pad(basis, (0, 1))
        outward[-1, -1] = self.process.stretch(d)
        return theta, free, outward[np.ix_(free, free)]

    def roots(self, fit: Fit) -> dict[str, Array]:
        (theta, free, outward), likelihood = self.point(fit), replace(self.likelihood, shrunk=fit.penalised)
        if likelihood.on_boundary(theta):
            return dict.fromkeys(("exact", "empirical"), outward * nan)
        both = np.ix_(free, free)
        scores = likelihood.predictions(theta).scores(likelihood.y)[:, free]
        observed = inverse_root(likelihood.observed(theta, free).curvature[both])
        roots: dict[str, Array] = {"empirical": outward @ observed}
        expected = self.process.expected_information(likelihood.eta(theta), likelihood.u, theta[-1])
        if expected is not None:
            roots["exact"] = outward @ inverse_root(expected[both])
        if not fit.penalised:
            roots["robust"] = self.robust(roots["empirical"], scores @ observed)
        return roots

    def robust(self, model_based: Array, influence: Array) -> Array:
        z = self.ordinary.regression.z[self.ordinary.pattern]
        return robust_root(model_based, influence, z, self.panel.subject[self.usable(0)])

    def interval(self, fit: Fit, roots: dict[str, Array]) -> str:
        if self.analysis.interval == "auto" and fit.maximal and self._is_too_short(fit, roots):
            return "profile"
        return super().interval(fit, roots)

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
        return any(abs(end[-1]) > edge or self.likelihood.climb(end, others, 1e-4).value > floor for end in ends)

    def profiles(self, fit: Fit) -> list[Limits]:
        count = int(self.ordinary.kept.sum())
        limits = [self._coefficient_limits(fit, index) for index in range(count)]
        return [*limits, self.dependence_limits(fit)] if len(fit.estimate) > count else limits

    def _coefficient_limits(self, fit: Fit, index: int) -> Limits:
        """With the tested column last, its coefficient depends on its own γ alone."""
        order = np.argsort(np.arange(self.likelihood.x.shape[1]) == index, kind="stable")
        moved, last = replace(self.likelihood.columns(order), shrunk=fit.penalised), len(order) - 1
        theta = np.append(np.linalg.solve(moved.ordinary.basis, fit.estimate[order]), self.dependence(fit))
        movable = self.point(fit)[1]

        def climb(start: Array, free: Mask, tolerance: float) -> Optimum:
            return moved.climb(np.where(movable, start, theta), free & movable, tolerance)

        profile, unit = Profile(moved, theta, climb=climb, tolerance=1e-8), float(moved.ordinary.basis[-1, -1])
        error = float(np.linalg.norm(moved.ordinary.empirical_root(fit.estimate[order])[-1]))
        low, high = profile.limits(last, error / unit)
        return Limits(low * unit, high * unit, ChiSquare(profile.ratio(np.arange(len(theta)) == last), 1).p_value)

    def dependence_limits(self, fit: Fit) -> Limits:
        """Never penalised, so a side that the data leave open stays open, and no penalty passes for evidence."""
        likelihood, edge, top = replace(self.likelihood, firth=False), self.process.edge, self.summit(None, firth=False)
        if not top.settled:
            return Limits(nan, nan, nan)
        inside = self.point(fit)[0]
        with np.errstate(all="ignore"):
            if not (self.endless(top) and likelihood(inside).value > top.value - CRITICAL**2 / 2):
                inside = top.theta
        profile = Profile(likelihood, inside, climb=likelihood.climb, top=top.value, tolerance=1e-8)
        stride = min(edge / 4, 2 / np.sqrt(max(likelihood(inside).curvature[-1, -1], 1)))
        stride = max(stride, edge / 20) if likelihood.on_boundary(inside) else stride
        ends = [
            copysign(inf, side)
            if self.endless(top) == side
            else profile.limit(len(inside) - 1, side * stride, inside, edge)
            for side in (-1, 1)
        ]
        low, high = self.process.natural(np.array(ends))
        return Limits(low, high, self.likelihood_ratio().p_value)

    def likelihood_ratio(self) -> ChiSquare:
        """The test of independence."""
        top = self.summit(None, firth=False)
        return ChiSquare(
            np.maximum(0, 2 * (top.value - self.ordinary.regression.supremum())) if top.settled else nan, 1
        )

    def independence_tests(self) -> dict[str, ChiSquare]:
        """By method. The first is primary."""
        return {"likelihood_ratio": self.likelihood_ratio()}

    def details(self, fit: Fit, roots: dict[str, Array]) -> Iterator[AnalysisRow]:
        if fit.order:
            names = self.ordinary.terms[self.ordinary.kept]
            yield from alternative_rows("independence", self.ordinary.regression, names)
        if (
            self.analysis.interval != "profile"
            and not self.likelihood.on_boundary(self.point(fit)[0])
            and self._is_too_short(fit, roots)
        ):
            outcome = "So the intervals are from the profile likelihood."
            if self.interval(fit, roots) != "profile":
                outcome = "Trust the profile interval, which `estimator: ml` with `interval: profile` gives."
            yield NoteRow(
                note=f"The likelihood is far from quadratic in {self.name}, which makes an interval from its "
                f"standard error too short. {outcome}"
            )
        testable = len(self.neighbours) and not self.is_determined
        for place, (method, found) in enumerate(self.independence_tests().items() if testable else ()):
            yield HypothesisRow(
                test="independence",
                method=method,
                effect=self.response,
                statistic=found.statistic,
                df=found.df,
                p_value=found.p_value,
                primary=place == 0,
                order=1,
                reason="The statistic could not be computed." * bool(np.isnan(found.statistic)),
            )
        margin = Chain(self.x.values, self.x.values, self.y, self.panel.subject, 0, self.link)
        count = int(self.ordinary.kept.sum())
        shown: dict[str, Array] = {name: self.widen(fit)[:, :count] @ root[:count] for name, root in roots.items()}
        yield from functionals(self.panel, self.analysis, margin, self.coefficients(fit), shown)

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

    def simulate(self, fit: Fit, rng: np.random.Generator) -> Array:
        y = self.y.copy()
        y[self.process.rows] = self.process.simulate(self.eta(fit), self.dependence(fit), rng)
        return np.where(np.isnan(self.y), nan, y)[:, None]

    def _obstacle(self, order: int) -> str:
        if self.held(order) is None and not len(self.neighbours):
            return f"No two usable steps are neighbours, so {self.name} cannot be estimated. Use a longer `step`."
        return self.ordinary.why_empty()
