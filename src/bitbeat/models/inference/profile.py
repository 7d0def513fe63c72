"""Profile intervals and likelihood ratios, for any objective with or without a penalty.

The tested parameters are fixed inside the full objective, so a penalty stays the full model's
(Heinze and Schemper, 2002).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from math import copysign, inf, nan

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.estimate import Interval
from bitbeat.models.glm.optimize import Objective, Optimum, maximize
from bitbeat.models.glm.regression import Regression
from bitbeat.models.inference.wald import ChiSquare, critical_value


@dataclass(frozen=True)
class Profile:
    """The profile of a log-likelihood, or of a penalised one, round its maximum."""

    objective: Objective
    theta: Array  # the maximiser
    rivals: tuple[Array, ...] = ()  # lower local maxima, which a penalised likelihood can have
    tolerance: float = 1e-10
    maximize: Callable[[Array, Mask, float], Optimum] | None = None  # in place of `maximize`, with its arguments
    top: float | None = None  # a supremum that is not reached; theta is then any point near it

    def ratio(self, tested: Mask) -> float:
        """Return the likelihood ratio statistic against the `tested` parameters being 0, or NaN if the search fails."""
        null = self._best(~tested, [np.where(tested, 0.0, start) for start in self.starts])
        return max(0.0, 2 * (self._peak - null.value)) if null.settled else nan

    def interval(self, index: int, error: float, unit: float = 1.0) -> Interval:
        """Return the interval of `unit` times one parameter. `error` is a guess at that product's standard error."""
        low, high = self.limits(index, error / unit)
        return Interval(low * unit, high * unit, ChiSquare(self.ratio(np.arange(len(self.theta)) == index), 1).p_value)

    def contains(self, theta: Array) -> bool:
        """Whether the objective at a point is high enough for it to lie in a 95% interval."""
        return self.objective(theta).value > self._peak - critical_value() ** 2 / 2

    def limits(self, index: int, scale: float) -> tuple[float, float]:
        """Return one parameter's outermost 95% limits, round any maximum. `scale` is about its standard error."""
        peaks = [self.theta, *(rival for rival in self.rivals if self.contains(rival))]
        peaks.sort(key=lambda peak: peak[index])
        return self.limit(index, -scale, peaks[0]), self.limit(index, scale, peaks[-1])

    @cached_property
    def _peak(self) -> float:
        return self.objective(self.theta).value if self.top is None else self.top

    @property
    def starts(self) -> list[Array]:
        """The points from which a restricted maximum is looked for."""
        return [self.theta, *self.rivals, np.zeros_like(self.theta)]

    def _best(self, free: Mask, starts: list[Array]) -> Optimum:
        # A penalised likelihood need not be concave, so one start may find the lower of two peaks.
        search = self.maximize or partial(maximize, self.objective)
        found = [search(start, free, self.tolerance) for start in starts]
        return max(found, key=lambda optimum: (optimum.settled, optimum.value))

    def limit(self, index: int, stride: float, inside: Array, edge: float = inf) -> float:
        """Find one 95% limit of a parameter, or NaN if the search fails.

        Args:
            index: The parameter's position.
            stride: The first step of the search, whose sign chooses the side.
            inside: A point within the interval, from which to start.
            edge: A bound on the parameter's size. If the interval reaches it, the limit is infinite.
        """
        from scipy.optimize import brentq

        free = np.arange(len(self.theta)) != index

        def fit_at(value: float, *others: Array) -> Optimum:
            return self._best(free, [np.where(free, start, value) for start in (inside, *others)])

        def excess(optimum: Optimum) -> float:
            # The square root of the likelihood ratio statistic is close to linear in the parameter.
            return (
                float(np.sqrt(max(0.0, 2 * (self._peak - optimum.value))) - critical_value())
                if optimum.settled
                else nan
            )

        def crossing(outside: Optimum, precision: float) -> float:
            end = outside.theta[index]
            return brentq(lambda at: excess(outside if at == end else fit_at(at)), inside[index], end, xtol=precision)

        least = abs(stride) / 2**16
        for _ in range(80):
            if abs(stride) < least:
                break
            outside = fit_at(min(max(inside[index] + stride, -edge), edge))
            if not outside.settled:
                stride /= 2
                continue
            if excess(outside) < 0:
                if copysign(1, stride) * outside.theta[index] >= edge:
                    return copysign(inf, stride)
                inside, stride = outside.theta, 1.5 * stride
                continue
            try:
                root = crossing(outside, 1e-7 * abs(stride))
            except ValueError:
                stride /= 2
                continue
            rival = fit_at(root, outside.theta, *self.starts)
            if excess(rival) > -max(1e-5, 1e5 * self.tolerance):
                return float(root)
            inside = rival.theta
        return nan


def regression_intervals(regression: Regression, theta: Array, firth: bool, which: Iterable[int]) -> list[Interval]:
    """Return the profile intervals of a regression's coefficients at the positions `which`, from its estimate θ."""
    errors, intervals = np.linalg.norm(regression.empirical_factor(theta), axis=1), []
    for index in which:
        profile, moved = regression_profile(regression, theta, np.arange(len(theta)) == index, firth)
        intervals.append(profile.interval(len(theta) - 1, float(errors[index]), float(moved.basis[-1, -1])))
    return intervals


def regression_profile(regression: Regression, theta: Array, tested: Mask, firth: bool) -> tuple[Profile, Regression]:
    """Return the profile in γ of the regression with the tested columns last, and that regression.

    The basis is triangular, so the last columns' θ depend on their own γ alone.
    """
    order = np.argsort(tested, kind="stable")
    moved = regression.columns(order)
    maxima = [theta, *(regression.penalised_maxima[1:] if firth else ())]
    gamma, *rivals = (np.linalg.solve(moved.basis, one[order]) for one in maxima)
    return Profile(moved.penalised if firth else moved.likelihood, gamma, tuple(rivals)), moved
