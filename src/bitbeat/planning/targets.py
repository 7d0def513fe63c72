"""A power or a precision to reach, and the least size that reaches it by formula."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from bitbeat.models.inference.monte_carlo import MonteCarloEstimate
from bitbeat.models.inference.wald import critical_value
from bitbeat.planning.formula import FormulaResult, PowerFormula
from bitbeat.planning.scenario import MAX_STEPS, MAX_SUBJECTS, Dimension, StudySize
from bitbeat.planning.simulation import TermSummary

MAX_SIZE = {"subjects": MAX_SUBJECTS, "steps": MAX_STEPS}


@dataclass(frozen=True)
class Power:
    """A target: the power `value` of the finding that tests one term, at the level `alpha`."""

    term: int
    value: float
    alpha: float

    def is_met(self, figures: FormulaResult) -> bool:
        return bool(figures.power[self.term] >= self.value)

    def achieved(self, found: TermSummary) -> MonteCarloEstimate:
        return found.power

    def growth_factor(self, found: TermSummary, errors: float) -> float:
        """Return how many times the data the target needs, if the power is `errors` Monte Carlo errors lower."""
        power = np.clip(found.power.value - errors * found.power.error, self.alpha, 1 - 1e-9)
        needed, reached = ndtri([self.value, power]) + critical_value(level=self.alpha)
        return float((needed / reached) ** 2)


@dataclass(frozen=True)
class HalfWidth:
    """A target: the mean half-width `value` of one term's 95% interval."""

    term: int
    value: float

    def is_met(self, figures: FormulaResult) -> bool:
        return bool(figures.half_widths[self.term] <= self.value)

    def achieved(self, found: TermSummary) -> MonteCarloEstimate:
        return found.half_width

    def growth_factor(self, found: TermSummary, errors: float) -> float:
        """Return how many times the data the target needs. If over 5% of studies have no estimate, it is 2."""
        if found.sd.runs < 0.95 * found.power.runs:
            return 2
        seen = self.achieved(found)
        return ((seen.value + errors * seen.error) / self.value) ** 2


PlanTarget = Power | HalfWidth


def resized(size: StudySize, free: Dimension, number: int) -> StudySize:
    return replace(size, **{free: number})


def required_size(formula: PowerFormula, target: PlanTarget, size: StudySize, free: Dimension) -> StudySize | None:
    """Return the least size that meets the target by changing only `free`, or None if there is none."""

    def is_met(number: int) -> bool:
        return target.is_met(formula.at(resized(size, free, number), target.term))

    low = high = getattr(formula.minimum_size(target.term), free)
    while not is_met(high):
        if high == MAX_SIZE[free]:
            return None
        low, high = high, min(4 * high, MAX_SIZE[free])
    return resized(size, free, low + bisect_left(range(low, high), True, key=is_met))
