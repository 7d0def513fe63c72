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
from bitbeat.models.families.serial.process import SerialProcess
from bitbeat.models.family import Fit, Supremum
from bitbeat.models.glm.messages import describe_constant, describe_separation
from bitbeat.models.glm.optimize import Optimum
from bitbeat.models.markov.stretches import opens_stretch


class SerialEstimation(OneSeriesModel):
    """Order 1 has the dependence as its last term, and order 0 is the ordinary regression. Both use the same steps."""

    dependence_type: ClassVar[type[Dependence]]
    likelihood_type: ClassVar[type[Likelihood]] = Likelihood

    def __init__(self, panel: Panel, analysis: Serial, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        self.name = analysis.dependence
        self.dependence = self.dependence_type(panel, self.link)
        self._maxima: dict[tuple[float | None, bool, bool], Optimum] = {}

    def usable(self, order: int) -> Index:
        return self.panel.usable(0)

    def _terms(self, order: int) -> list[str]:
        return list(self.x.terms)

    def _regressors(self, order: int, rows: Index) -> Array:
        return self.x.values[rows]

    @cached_property
    def ordinary(self) -> RegressionProblem:
        return self._problem(0, self.usable(0))

    @cached_property
    def likelihood(self) -> Likelihood:
        """Firth's penalty is on under separation. That of the dependence is off."""
        x, regression = self.x.values[self.dependence.rows], self.ordinary.regression
        columns, offset, y = x[:, self.ordinary.kept], x @ self.columns(0).given, self.panel.y[self.usable(0), 0]
        return self.likelihood_type(self.dependence, regression, columns, offset, y, bool(regression.separated.any()))

    @cached_property
    def neighbours(self) -> Index:
        """The usable steps that follow another, as places among the usable steps."""
        return np.flatnonzero(~opens_stretch(self.usable(0), self.panel.grouping.session))

    @cached_property
    def is_determined(self) -> bool:
        """Whether the covariates predict every step without error, which leaves nothing to tell of dependence."""
        return bool(self.ordinary.regression.separated.all())

    def _held(self, order: int) -> float | None:
        """The dependence on the working scale, unless it is to be estimated."""
        given = self.analysis.fixed.get(self.name, 0.0 if self.is_determined else None) if order else 0.0
        return None if given is None else float(self.dependence.working(np.array(given)))

    def _maximum(self, held: float | None, firth: bool, shrunk: bool = False) -> Optimum:
        if (key := (held, firth, shrunk)) not in self._maxima:
            self._maxima[key] = replace(self.likelihood, firth=firth, shrunk=shrunk).maximum(held)
        return self._maxima[key]

    def n_coefficients(self, order: int) -> int:
        return int(self.ordinary.kept.sum()) + order if len(self.usable(0)) else 1

    def supremum(self, order: int, rows: Index) -> Supremum:
        if reason := self._obstacle(order):
            return Supremum(reason=reason)
        held, regression = self._held(order), self.ordinary.regression
        if held == 0 or self.is_determined:
            loglik = regression.supremum()
        else:
            loglik = found.value if (found := self._maximum(held, firth=False)).settled else nan
        return Supremum(loglik, int(self.ordinary.kept.sum()) + (held is None))

    def _fit(self, order: int, rows: Index) -> Fit:
        if not np.ptp(self.panel.y[rows, 0]):
            return self._failure("not_estimable", describe_constant(self.response, self.panel.y[rows, 0]), order, rows)
        if reason := self._obstacle(order):
            return self._failure("not_estimable", reason, order, rows)
        return self._solve(order, rows)

    def _solve(self, order: int, rows: Index) -> Fit:
        """Estimate, where the response varies and nothing else stands in the way."""
        held, firth, reasons = self._held(order), self.likelihood.firth, []
        if firth:
            names = self.ordinary.terms[self.ordinary.kept]
            reasons.append(f"Perfect separation: {describe_separation(self.ordinary.regression, self.response, names)}")
            if order and self.is_determined and self.name not in self.analysis.fixed:
                reasons.append(
                    f"That leaves nothing to estimate {self.name} from. The fit takes the steps as independent, "
                    "so its intervals may be too narrow."
                )
        if held is None and self.endless:
            reasons.append(f"{self._perfect_association(self.endless)} Its interval is open on that side.")
        found = self._maximum(held, firth, shrunk=bool(reasons))
        if not found.settled:
            why = " ".join([*reasons, f"The {'penalised ' * bool(reasons)}likelihood's maximum was not found."])
            return self._failure("not_converged", why, order, rows)
        fit = self._result_at(order, found.theta, self.supremum(order, rows).loglik, " ".join(reasons))
        return replace(fit, estimator="penalised") if reasons and held is None else fit

    @cached_property
    def endless(self) -> float:
        """The sign of the dependence if the likelihood rises all the way to its edge, or else 0."""
        found = self._maximum(None, firth=False)
        endless = found.settled and replace(self.likelihood, firth=False).is_endless(found)
        return float(np.sign(found.theta[-1])) if endless else 0.0

    def _perfect_association(self, side: float) -> str:
        end = float(self.dependence.natural(np.array(side * inf)))
        return (
            f"Perfect association: the likelihood goes on rising as {self.name} goes to "
            f"{f'{end:g}'.replace('inf', 'infinity')}, so maximum likelihood has no estimate of it."
        )

    def _result_at(self, order: int, theta: Array, loglik: float, describe_separation: str = "") -> Fit:
        terms = [*self.ordinary.terms[self.ordinary.kept].tolist(), self.name]
        estimate = np.append(self.ordinary.regression.basis @ theta[:-1], self.dependence.natural(theta[-1]))
        size = len(terms) - (self._held(order) is not None)
        return self._result(
            order, self.usable(0), self.ordinary, terms[:size], estimate[:size], loglik, describe_separation
        )

    def process(self, fit: Fit) -> SerialProcess:
        return SerialProcess(self.panel, fit, self.dependence, self.columns(0), self.name, self.analysis.max_lag)

    def _point(self, fit: Fit) -> tuple[Array, Mask, Array]:
        """The fit as (γ, d); which of those are free; and the derivative of the estimate in them."""
        basis, d = self.ordinary.regression.basis, self.process(fit).d()
        theta = np.append(np.linalg.solve(basis, fit.estimate[: len(basis)]), d)
        free = np.arange(len(theta)) < len(fit.estimate)
        outward = np.pad(basis, (0, 1))
        outward[-1, -1] = self.dependence.natural_slope(d)
        return theta, free, outward[np.ix_(free, free)]

    def _obstacle(self, order: int) -> str:
        if self._held(order) is None and not len(self.neighbours):
            return f"No two usable steps are neighbours, so {self.name} cannot be estimated. Use a longer `step`."
        return "" if self._held(order) is None else self.ordinary.why_empty()
