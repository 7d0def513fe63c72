"""A power or a precision to reach, and the least size that reaches it by formula."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from bitbeat.models.inference.monte_carlo import MonteCarloEstimate
from bitbeat.models.inference.wald import critical_value
from bitbeat.planning.formula import Figures, Formula
from bitbeat.planning.scenario import MAX_STEPS, MAX_SUBJECTS, Free, Size
from bitbeat.planning.simulation import Found

MOST = {"subjects": MAX_SUBJECTS, "steps": MAX_STEPS}


@dataclass(frozen=True)
class Power:
    term: int
    value: float
    alpha: float

    def is_met(self, figures: Figures) -> bool:
        return bool(figures.power[self.term] >= self.value)

    def seen(self, found: Found) -> MonteCarloEstimate:
        return found.power

    def growth(self, found: Found, errors: float) -> float:
        """How many times the data it would take, if the simulation flatters by so many Monte Carlo errors."""
        power = np.clip(found.power.value - errors * found.power.error, self.alpha, 1 - 1e-9)
        needed, reached = ndtri([self.value, power]) + critical_value(level=self.alpha)
        return float((needed / reached) ** 2)


@dataclass(frozen=True)
class HalfWidth:
    term: int
    value: float

    def is_met(self, figures: Figures) -> bool:
        return bool(critical_value() * figures.errors[self.term] <= self.value)

    def seen(self, found: Found) -> MonteCarloEstimate:
        return found.spread.times(critical_value())

    def growth(self, found: Found, errors: float) -> float:
        """As for a power. The spread of only some of the estimates says nothing of the others."""
        if found.spread.runs < 0.95 * found.power.runs:
            return 2
        seen = self.seen(found)
        return ((seen.value + errors * seen.error) / self.value) ** 2


Target = Power | HalfWidth


def resized(size: Size, free: Free, number: int) -> Size:
    return replace(size, **{free: number})


def needed(formula: Formula, target: Target, size: Size, free: Free) -> Size | None:
    """The least size that meets the target and keeps the other part of `size`, if there is one."""

    def is_met(number: int) -> bool:
        return target.is_met(formula.at(resized(size, free, number)))

    low = high = getattr(formula.least(target.term), free)
    while not is_met(high):
        if high == MOST[free]:
            return None
        low, high = high, min(4 * high, MOST[free])
    return resized(size, free, low + bisect_left(range(low, high), True, key=is_met))
