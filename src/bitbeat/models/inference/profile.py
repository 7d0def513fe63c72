"""Profile intervals and likelihood ratios, for any objective with or without a penalty.

The tested parameters are fixed inside the full objective, so a penalty stays the full model's
(Heinze and Schemper, 2002).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from math import copysign, inf, nan

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.glm.optimize import Objective, Optimum, maximize
from bitbeat.models.inference.wald import CRITICAL


@dataclass(frozen=True)
class Profile:
    objective: Objective
    theta: Array  # the maximiser
    rivals: tuple[Array, ...] = ()  # lower peaks, which a penalised likelihood can have
    tolerance: float = 1e-10
    maximize: Callable[[Array, Mask, float], Optimum] | None = None  # in place of `maximize`, with its arguments
    top: float | None = None  # a supremum that is not reached; theta is then any point near it

    def ratio(self, tested: Mask) -> float:
        """Twice the objective's fall when the tested parameters are 0."""
        null = self._best(~tested, [np.where(tested, 0.0, start) for start in self._starts])
        return max(0.0, 2 * (self._peak - null.value)) if null.settled else nan

    def limits(self, index: int, scale: float) -> tuple[float, float]:
        """The outermost 95% limits of one parameter, round any peak. `scale` is a guess at its standard error."""
        floor = self._peak - CRITICAL**2 / 2
        peaks = [self.theta, *(rival for rival in self.rivals if self.objective(rival).value > floor)]
        peaks.sort(key=lambda peak: peak[index])
        return self.limit(index, -scale, peaks[0]), self.limit(index, scale, peaks[-1])

    @cached_property
    def _peak(self) -> float:
        return self.objective(self.theta).value if self.top is None else self.top

    @property
    def _starts(self) -> list[Array]:
        return [self.theta, *self.rivals, np.zeros_like(self.theta)]

    def _best(self, free: Mask, starts: list[Array]) -> Optimum:
        # A penalised likelihood need not be concave, so one start may find the lower of two peaks.
        search = self.maximize or partial(maximize, self.objective)
        found = [search(start, free, self.tolerance) for start in starts]
        return max(found, key=lambda optimum: (optimum.settled, optimum.value))

    def limit(self, index: int, stride: float, inside: Array, edge: float = inf) -> float:
        """The limit on the side of `stride` from a point in the interval. It is infinite if ±`edge` is inside."""
        from scipy.optimize import brentq

        free = np.arange(len(self.theta)) != index

        def fit_at(value: float, *others: Array) -> Optimum:
            return self._best(free, [np.where(free, start, value) for start in (inside, *others)])

        def excess(optimum: Optimum) -> float:
            # The root of the likelihood ratio is close to linear in the parameter.
            return float(np.sqrt(max(0.0, 2 * (self._peak - optimum.value))) - CRITICAL) if optimum.settled else nan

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
            rival = fit_at(root, outside.theta, *self._starts)
            if excess(rival) > -max(1e-5, 1e5 * self.tolerance):
                return float(root)
            inside = rival.theta
        return nan
