"""Estimating a regression of the marginal probability, with any process of dependence."""

from dataclasses import replace
from functools import cached_property
from math import inf, nan
from typing import ClassVar

import numpy as np

from bitbeat.analyses import Serial
from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.one_series import OneSeriesModel, RegressionProblem
from bitbeat.models.families.serial.dependence import Dependence
from bitbeat.models.families.serial.likelihood import Likelihood
from bitbeat.models.family import Fit, Supremum
from bitbeat.models.glm.messages import describe_constant, describe_separation
from bitbeat.models.glm.optimize import Optimum
from bitbeat.models.markov.states import openings


class SerialEstimation(OneSeriesModel):
    """Order 1 has the dependence as its last term, and order 0 is the ordinary regression. Both use the same steps."""

    process_type: ClassVar[type[Dependence]]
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
    def ordinary(self) -> RegressionProblem:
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
        return np.flatnonzero(~openings(self.usable(0), self.panel.subject))

    @cached_property
    def is_determined(self) -> bool:
        """Whether the covariates predict every step without error, which leaves nothing to tell of dependence."""
        return bool(self.ordinary.regression.separated.all())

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
            return self.failure("not_estimable", describe_constant(self.response, self.y[rows]), order, rows)
        if reason := self._obstacle(order):
            return self.failure("not_estimable", reason, order, rows)
        return self.solve(order, rows)

    def solve(self, order: int, rows: Index) -> Fit:
        """Estimate, where the response varies and nothing else stands in the way."""
        held, firth, reasons = self.held(order), self.likelihood.firth, []
        if firth:
            names = self.ordinary.terms[self.ordinary.kept]
            reasons.append(f"Perfect separation: {describe_separation(self.ordinary.regression, self.response, names)}")
            if order and self.is_determined and self.name not in self.analysis.fixed:
                reasons.append(
                    f"That leaves nothing to estimate {self.name} from. The fit takes the steps as independent, "
                    "so its intervals may be too narrow."
                )
        if held is None and self.endless:
            reasons.append(f"{self.perfect_association(self.endless)} Its interval is open on that side.")
        found = self.summit(held, firth, shrunk=bool(reasons))
        if not found.settled:
            why = " ".join([*reasons, f"The {'penalised ' * bool(reasons)}likelihood's maximum was not found."])
            return self.failure("not_converged", why, order, rows)
        fit = self.result_at(order, found.theta, self.supremum(order, rows).loglik, " ".join(reasons))
        return replace(fit, estimator="penalised") if reasons and held is None else fit

    @cached_property
    def endless(self) -> float:
        """The sign of the dependence if the likelihood rises all the way to its edge, or else 0."""
        found = self.summit(None, firth=False)
        endless = found.settled and replace(self.likelihood, firth=False).is_endless(found)
        return float(np.sign(found.theta[-1])) if endless else 0.0

    def perfect_association(self, side: float) -> str:
        end = float(self.process.natural(np.array(side * inf)))
        return (
            f"Perfect association: the likelihood goes on rising as {self.name} goes to "
            f"{f'{end:g}'.replace('inf', 'infinity')}, so maximum likelihood has no estimate of it."
        )

    def result_at(self, order: int, theta: Array, loglik: float, describe_separation: str = "") -> Fit:
        terms = [*self.ordinary.terms[self.ordinary.kept].tolist(), self.name]
        estimate = np.append(self.ordinary.regression.basis @ theta[:-1], self.process.natural(theta[-1]))
        size = len(terms) - (self.held(order) is not None)
        return self.result(
            order, self.usable(0), self.ordinary, terms[:size], estimate[:size], loglik, describe_separation
        )

    def dependence(self, fit: Fit, estimate: Array | None = None) -> float:
        """On the working scale. It is read from the fit alone, since a backtest applies one to later steps."""
        value = self.analysis.fixed.get(self.name, 0.0)
        if self.name in fit.terms:
            value = (fit.estimate if estimate is None else estimate)[-1]
        return float(self.process.working(np.array(value)))

    def point(self, fit: Fit) -> tuple[Array, Mask, Array]:
        """The fit as (γ, d); which of those are free; and the derivative of the estimate in them."""
        basis, d = self.ordinary.regression.basis, self.dependence(fit)
        theta = np.append(np.linalg.solve(basis, fit.estimate[: len(basis)]), d)
        free = np.arange(len(theta)) < len(fit.estimate)
        outward = np.pad(basis, (0, 1))
        outward[-1, -1] = self.process.stretch(d)
        return theta, free, outward[np.ix_(free, free)]

    def _obstacle(self, order: int) -> str:
        if self.held(order) is None and not len(self.neighbours):
            return f"No two usable steps are neighbours, so {self.name} cannot be estimated. Use a longer `step`."
        return "" if self.held(order) is None else self.ordinary.why_empty()
