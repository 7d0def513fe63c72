"""Profile intervals and likelihood ratios, for any objective with or without a penalty.

The tested parameters are fixed inside the full objective, so a penalty stays the full model's
(Heinze and Schemper, 2002).
"""

from dataclasses import dataclass
from math import nan

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.scoring import Objective, Optimum, maximise
from bitbeat.models.wald import CRITICAL


@dataclass(frozen=True)
class Profile:
    objective: Objective
    theta: Array  # the maximiser
    rivals: tuple[Array, ...] = ()  # lower peaks, which a penalised likelihood can have
    tolerance: float = 1e-10

    def ratio(self, tested: Mask) -> float:
        """Twice the objective's fall when the tested parameters are 0."""
        null = self._best(~tested, [np.where(tested, 0.0, start) for start in self._starts])
        return max(0.0, 2 * (self.objective(self.theta).value - null.value)) if null.settled else nan

    def limits(self, index: int, scale: float) -> tuple[float, float]:
        """The outermost 95% limits of one parameter, round any peak. `scale` is a guess at its standard error."""
        floor = self.objective(self.theta).value - CRITICAL**2 / 2
        peaks = [self.theta, *(rival for rival in self.rivals if self.objective(rival).value > floor)]
        peaks.sort(key=lambda peak: peak[index])
        return self._limit(index, -scale, peaks[0]), self._limit(index, scale, peaks[-1])

    @property
    def _starts(self) -> list[Array]:
        return [self.theta, *self.rivals, np.zeros_like(self.theta)]

    def _best(self, free: Mask, starts: list[Array]) -> Optimum:
        # A penalised likelihood need not be concave, so one start may find the lower of two peaks.
        found = [maximise(self.objective, start, free, self.tolerance) for start in starts]
        return max(found, key=lambda optimum: (optimum.settled, optimum.value))

    def _limit(self, index: int, stride: float, inside: Array) -> float:
        from scipy.optimize import brentq

        peak = self.objective(self.theta).value
        free = np.arange(len(self.theta)) != index

        def fit_at(value: float, *others: Array) -> Optimum:
            return self._best(free, [np.where(free, start, value) for start in (inside, *others)])

        def excess(optimum: Optimum) -> float:
            # The root of the likelihood ratio is close to linear in the parameter.
            return float(np.sqrt(max(0.0, 2 * (peak - optimum.value))) - CRITICAL) if optimum.settled else nan

        for _ in range(80):
            outside = fit_at(inside[index] + stride)
            if not outside.settled:
                stride /= 2
                continue
            if excess(outside) < 0:
                inside, stride = outside.theta, 1.5 * stride
                continue
            ends = inside[index], outside.theta[index]
            try:
                root = brentq(lambda value: excess(fit_at(value)), *ends, xtol=1e-7 * abs(stride))
            except ValueError:
                stride /= 2
                continue
            rival = fit_at(root, outside.theta, *self._starts)
            if excess(rival) > -1e-5:
                return float(root)
            inside = rival.theta
        return nan
