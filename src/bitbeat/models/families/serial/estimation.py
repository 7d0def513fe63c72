"""Estimating a regression of the marginal probability, with any process of dependence."""

from dataclasses import replace
from functools import cached_property
from math import inf, nan
from typing import Any, ClassVar

import numpy as np

from bitbeat.analyses import Serial
from bitbeat.arrays import Array, Index, Mask
from bitbeat.errors import listing
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.one_series import OneSeriesModel, RegressionProblem
from bitbeat.models.families.serial.dependence import Dependence
from bitbeat.models.families.serial.likelihood import Held, Likelihood
from bitbeat.models.families.serial.process import SerialProcess
from bitbeat.models.family import Fit, Supremum
from bitbeat.models.glm.messages import describe_constant, describe_separation
from bitbeat.models.glm.optimize import Optimum
from bitbeat.models.markov.stretches import stretch_bounds


class SerialEstimation(OneSeriesModel):
    """The terms of the dependence come last. Order 0 is the ordinary regression, and all orders use the same steps.

    `dependence` and `likelihood` are those of order 1, which order 0 shares with its dependence held at 0.
    """

    dependence_types: ClassVar[tuple[type[Dependence], ...]]  # by order, from 1
    likelihood_type: ClassVar[type[Likelihood]] = Likelihood

    def __init__(self, panel: Panel, analysis: Serial, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        # A panel that is worked on in blocks has a dependence for each. The first stands for them here.
        held = panel if panel.is_whole() else next(panel.blocks())[0]
        self._dependences = [kind(held, self.link) for kind in self.dependence_types[: analysis.highest_order or 1]]
        self.dependence = self._dependences[0]
        self._maxima: dict[tuple[Held, bool, bool], Optimum] = {}
        self._sides: dict[int, Array] = {}

    def usable(self, order: int) -> Index:
        return self.panel.usable(0)

    def is_whole(self, order: int) -> bool:
        return self.panel.is_whole()

    def _terms(self, order: int) -> list[str]:
        return list(self.x.terms)

    def _regressors(self, order: int, rows: Index) -> Array:
        return self.x[rows]

    @cached_property
    def ordinary(self) -> RegressionProblem:
        return self._problem(0, self.usable(0))

    @cached_property
    def likelihood(self) -> Likelihood:
        """Firth's penalty is on under separation. That of the dependence is off."""
        regression, kept, given = self.ordinary.regression, self.ordinary.kept, self.columns(0).given
        first, link = self.dependence, self.link

        def arrays(part: tuple[Panel, Index]) -> tuple[Dependence, Array, Array, Array]:
            panel, rows = part
            dependence = first if panel is first.panel else type(first)(panel, link)
            x = panel.designs["covariates"][dependence.rows]
            return dependence, x[:, kept], x @ given, panel.counts[rows, 0].astype(float)

        blocks = self.panel.parts(self.usable(0)).map(arrays)
        (dependence, x, offset, y), firth = blocks.first, bool(regression.separated.any())
        return self.likelihood_type(
            dependence, regression, x, offset, y, firth, blocks=None if blocks.is_whole else blocks
        )

    def _likelihood(self, order: int, **penalties: Any) -> Likelihood:
        """The likelihood at an order. `penalties` may set its fields `firth` and `shrunk`."""
        return replace(self.likelihood, dependence=self._dependences[max(order, 1) - 1], **penalties)

    def _names(self, order: int) -> list[str]:
        """The terms of the parameters d in the likelihood at an order."""
        return self.analysis.dependence_at(max(order, 1))

    @cached_property
    def has_neighbours(self) -> bool:
        """Whether some usable step follows another."""
        return bool(stretch_bounds(self.usable(0), self.panel.grouping.session_edges)[1].max(initial=0) > 1)

    @cached_property
    def is_determined(self) -> bool:
        """Whether the covariates predict every step without error, which leaves nothing to tell of dependence."""
        return bool(self.ordinary.regression.separated.all())

    def _held(self, order: int) -> Held:
        """The parameters of the dependence that are not to be estimated."""
        default = 0.0 if self.is_determined else None
        given = [self.analysis.fixed.get(name, default) if order else 0.0 for name in self._names(order)]
        return tuple(None if one is None else float(self.dependence.working(np.array(one))) for one in given)

    def _tested(self, order: int) -> Held:
        """As `_held`, for tests and profiles of the dependence. If none of it is estimated, they free it all."""
        return held if None in (held := self._held(order)) else (None,) * len(held)

    def _maximum(self, order: int, held: Held, firth: bool = False, shrunk: bool = False) -> Optimum:
        if (key := (held, firth, shrunk)) not in self._maxima:
            lower = None
            if order > 1:
                lower = self._maximum(order - 1, held[: len(self._names(order - 1))], firth, shrunk).theta
            self._maxima[key] = self._likelihood(order, firth=firth, shrunk=shrunk).maximum(held, lower)
        return self._maxima[key]

    def _top(self, order: int) -> Optimum:
        """The maximum of the unpenalised likelihood, against which the dependence is tested."""
        return self._maximum(order, self._tested(order))

    def _highest(self, order: int, held: Held) -> float:
        """The supremum of the unpenalised likelihood, or NaN if it is not found."""
        if all(value == 0 for value in held) or self.is_determined:
            return self.ordinary.regression.supremum()
        return found.value if (found := self._maximum(order, held)).settled else nan

    def n_coefficients(self, order: int) -> int:
        return int(self.ordinary.kept.sum()) + len(self.analysis.dependence_at(order)) if len(self.usable(0)) else 1

    def supremum(self, order: int, rows: Index) -> Supremum:
        if reason := self._obstacle(order):
            return Supremum(reason=reason)
        held = self._held(order)
        return Supremum(self._highest(order, held), int(self.ordinary.kept.sum()) + held.count(None))

    def _fit(self, order: int, rows: Index) -> Fit:
        if not np.ptp(y := self.panel.counts[:, 0][rows]):
            return self._failure("not_estimable", describe_constant(self.response, y), order, rows)
        if reason := self._obstacle(order):
            return self._failure("not_estimable", reason, order, rows)
        return self._solve(order, rows)

    def _solve(self, order: int, rows: Index) -> Fit:
        """Estimate, where the response varies and nothing else stands in the way."""
        held, firth, reasons = self._held(order), self.likelihood.firth, []
        if firth:
            names = self.ordinary.terms[self.ordinary.kept]
            reasons.append(f"Perfect separation: {describe_separation(self.ordinary.regression, self.response, names)}")
            unknown = [name for name in self.analysis.dependence_at(order) if name not in self.analysis.fixed]
            if unknown and self.is_determined:
                reasons.append(
                    f"That leaves nothing to estimate {listing(unknown)} from. The fit takes the steps as independent, "
                    "so its intervals may be too narrow."
                )
        for name, side in zip(self._names(order), self._endless(order), strict=True) if None in held else ():
            if side:
                reasons.append(f"{self._perfect_association(name, side)} Its interval is open on that side.")
        found = self._maximum(order, held, firth, shrunk=bool(reasons))
        if not found.settled:
            why = " ".join([*reasons, f"The {'penalised ' * bool(reasons)}likelihood's maximum was not found."])
            return self._failure("not_converged", why, order, rows)
        fit = self._result_at(order, found.theta, self.supremum(order, rows).loglik, " ".join(reasons))
        return replace(fit, estimator="penalised") if reasons and None in held else fit

    @property
    def endless(self) -> float:
        """`_endless` at order 1, which has one parameter."""
        return float(self._endless(1)[0])

    def _endless(self, order: int) -> Array:
        """The sign of each parameter of the dependence if the likelihood rises all the way to its edge, or else 0."""
        if order not in self._sides:
            likelihood, top, held = self._likelihood(order, firth=False), self._top(order), self._tested(order)
            self._sides[order] = likelihood.endless(top, likelihood.free(held)) if top.settled else np.zeros(len(held))
        return self._sides[order]

    def _perfect_association(self, name: str, side: float) -> str:
        end = float(self.dependence.natural(np.array(side * inf)))
        return (
            f"Perfect association: the likelihood goes on rising as {name} goes to "
            f"{f'{end:g}'.replace('inf', 'infinity')}, so maximum likelihood has no estimate of it."
        )

    def _result_at(self, order: int, theta: Array, loglik: float, separation: str = "") -> Fit:
        (gamma, d), free = np.split(theta, [self.likelihood.split]), self.likelihood.free(self._held(order))
        terms = np.append(self.ordinary.terms[self.ordinary.kept], self._names(order))[free].tolist()
        estimate = np.append(self.ordinary.regression.basis @ gamma, self.dependence.natural(d))[free]
        return self._result(order, self.usable(0), self.ordinary, terms, estimate, loglik, separation)

    def process(self, fit: Fit) -> SerialProcess:
        dependence, names = self._dependences[max(fit.order, 1) - 1], tuple(self._names(fit.order))
        return SerialProcess(self.panel, fit, dependence, self.columns(0), names, self.analysis.max_lag)

    def _point(self, fit: Fit) -> tuple[Array, Mask, Array]:
        """The fit as (γ, d); which of those are free; and the derivative of the estimate in them."""
        basis, d = self.ordinary.regression.basis, self.process(fit).d()
        theta = np.append(np.linalg.solve(basis, fit.estimate[: len(basis)]), d)
        free = self.likelihood.free(self._held(fit.order))
        outward = np.pad(basis, (0, len(d)))
        outward[len(basis) :, len(basis) :] = np.diag(self.dependence.natural_slope(d))
        return theta, free, outward[np.ix_(free, free)]

    def _obstacle(self, order: int) -> str:
        """Say why the order cannot be fitted, if it cannot."""
        held = self._held(order)
        if held[0] is None and not self.has_neighbours:
            name = self.analysis.dependence
            return f"No two usable steps are neighbours, so {name} cannot be estimated. Use a longer `step`."
        return "" if None in held else self.ordinary.why_empty()
