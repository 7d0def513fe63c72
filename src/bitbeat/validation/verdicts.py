"""Whether a printed value agrees with ours, and whether a target is met.

A printed value agrees if it lies in the range in which the paper's own simulation would fall, given ours. The ranges
of one table hold together with probability 1 - FALSE_ALARM, by Bonferroni's rule. A value that is far from ours and
still in its range is inconclusive, and one that is just outside a very narrow range is close. Where a value
differs for no known reason, a second implementation may confirm ours.
"""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from math import atanh, hypot, isfinite, nan, sqrt, tanh

from scipy.stats import betabinom

from bitbeat.models.inference.wald import critical_value
from bitbeat.validation.exhibits import CellComparison, Target, View
from bitbeat.validation.measured import Correlation, Measured, Share

FALSE_ALARM = 0.01
NEAR = 0.03  # of the printed value
_ARITHMETIC = 1e-9  # a value exactly half-way may be rounded either way


class Verdict(StrEnum):
    AGREES = "agrees"
    CLOSE = "close"
    INCONCLUSIVE = "inconclusive"
    EXPLAINED = "differs, reason known"
    CONFIRMED = "differs, ours confirmed"
    UNEXPLAINED = "differs, reason unknown"


class Outcome(StrEnum):
    MET = "met"
    MISSED = "missed"
    REPORTED = "no bound"


@dataclass(frozen=True)
class JudgedCell:
    """A comparison with its verdict."""

    comparison: CellComparison
    low: float  # the range of printed values that would agree
    high: float
    verdict: Verdict

    @property
    def reason(self) -> str:
        return self.comparison.reason if self.verdict is Verdict.EXPLAINED else ""


def places(printed: str) -> int:
    """The decimal places of a printed value."""
    return -int(Decimal(printed).as_tuple().exponent)


def judge(view: View) -> list[JudgedCell]:
    """Return the verdict on each cell of a table."""
    simulated = sum(bool(one.ours.runs or one.paper_runs or one.design_error) for one in view.comparisons)
    tail = FALSE_ALARM / 2 / max(simulated, 1)
    return [_judged(comparison, tail) for comparison in view.comparisons]


def _judged(comparison: CellComparison, tail: float) -> JudgedCell:
    rounding = 10.0 ** -places(comparison.printed) / 2 + _ARITHMETIC
    low, high = _range(comparison, tail)
    low, high = low - rounding, high + rounding
    if low <= (printed := float(comparison.printed)) <= high:
        verdict = Verdict.INCONCLUSIVE if _is_far(printed, comparison.ours, rounding) else Verdict.AGREES
    elif comparison.reason:
        verdict = Verdict.EXPLAINED
    elif _is_near(printed, comparison.ours):
        verdict = Verdict.CLOSE
    else:
        verdict = Verdict.CONFIRMED if _is_confirmed(comparison, tail) else Verdict.UNEXPLAINED
    return JudgedCell(comparison, low, high, verdict)


def _is_near(printed: float, ours: Measured) -> bool:
    """A correlation is never near: close to 1, one that is a little lower is quite another one."""
    return abs(printed - ours.value) <= NEAR * abs(printed) and not isinstance(ours, Correlation)


def _is_confirmed(comparison: CellComparison, tail: float) -> bool:
    """Return whether the second implementation is within chance of ours, and nearer to it than to the printed value."""
    ours, second = comparison.ours, comparison.recomputed
    if second is None:
        return False
    gap, chance = abs(second.value - ours.value), critical_value(level=2 * tail) * hypot(ours.error, second.error)
    return gap <= chance and gap < abs(second.value - float(comparison.printed))


def _is_far(printed: float, ours: Measured, rounding: float) -> bool:
    """Return whether two values are over a factor of two apart, and over three of our errors."""
    gap = abs(printed - ours.value) - rounding
    return gap > max(min(abs(printed), abs(ours.value)), 3 * ours.error)


def _range(comparison: CellComparison, tail: float) -> tuple[float, float]:
    """Return the range of the paper's unrounded value, which leaves out a probability of `tail` on each side."""
    ours, theirs = comparison.ours, comparison.paper_runs
    if not (isfinite(ours.value) and isfinite(ours.error)):
        return nan, nan
    if isinstance(ours, Share) and theirs and not comparison.design_error:
        # Near 0 or 1 a share is not normal, and its estimated error vanishes. These limits are Fisher's exact test.
        events, count = round(ours.value / ours.whole * ours.runs), round(theirs)
        others = ours.runs - events
        fewest = betabinom.ppf(tail, count, events, others + 1) if events else 0
        most = count - betabinom.ppf(tail, count, others, events + 1) if others else count
        return float(fewest / count * ours.whole), float(most / count * ours.whole)
    # If both simulate the same thing, a run of the paper's varies as much as one of ours.
    paper_error = ours.error * sqrt(ours.runs / theirs) if theirs else 0.0
    reach = critical_value(level=2 * tail) * hypot(ours.error, paper_error, comparison.design_error)
    if (
        isinstance(ours, Correlation) and abs(ours.value) < 1
    ):  # near 1 it is skewed, and nearer to normal on Fisher's scale
        centre, reach = atanh(ours.value), reach / (1 - ours.value**2)
        return tanh(centre - reach), tanh(centre + reach)
    return ours.value - reach, ours.value + reach


def outcome(target: Target) -> Outcome:
    """Judge a target by the estimate alone, with no allowance for its Monte Carlo error."""
    if target.low is None and target.high is None:
        return Outcome.REPORTED
    value = target.ours.value
    within = (target.low is None or value >= target.low - _ARITHMETIC) and (
        target.high is None or value <= target.high + _ARITHMETIC
    )
    return Outcome.MET if within else Outcome.MISSED


def is_close(target: Target) -> bool:
    """Whether another seed could well give the other outcome."""
    bounds = [bound for bound in (target.low, target.high) if bound is not None]
    return any(abs(target.ours.value - bound) < 2 * target.ours.error for bound in bounds)
