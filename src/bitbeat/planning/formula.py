"""Standard errors, the width of intervals and the power of findings by formula, as a function of the size.

A cohort's finding needs both the model's own test and the CR2 test. The own covariance is taken as known, and CR2 as a
Wishart matrix about the real covariance, independent of the estimate.
"""

from dataclasses import dataclass
from math import ceil, inf

import numpy as np
from scipy.special import chdtri, chndtr, fdtri

from bitbeat.analyses import FIXED
from bitbeat.arrays import Array, Mask
from bitbeat.models.inference.wald import critical_value
from bitbeat.planning.limits import LimitingFit, limiting_fit
from bitbeat.planning.scenario import Scenario, StudySize

FEW_STEPS = 8  # usable steps; with fewer, a subject's own intercept is too poorly known for any formula
# Gauss-Legendre's rule, for a mean over the quantiles of the CR2 variance.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_CERTAIN = 1e4  # a noncentrality past which the χ² distribution function is slow, and the statistic as good as known


@dataclass(frozen=True)
class FormulaResult:
    """Large-sample results, each (terms). They are NaN where the size is too small for the term's analysis."""

    limits: Array  # what the estimates tend to: the truth, unless subjects differ in a way that the fit leaves out
    errors: Array
    half_widths: Array  # the mean of the 95% interval's
    power: Array  # of the finding that tests the term; for a link, before its checks


@dataclass(frozen=True)
class PowerFormula:
    """The precision of the estimates and the power of the findings in a scenario, as a function of the size."""

    scenario: Scenario

    def at(self, size: StudySize, only: int | None = None) -> FormulaResult:
        """Return the results at one size: of every term, or `only` of the one at that position, which is quicker."""
        scenario, valid = self.scenario, self.is_large_enough(size)
        limits, errors, half_widths, power = np.full((4, len(scenario.terms)), np.nan)
        for effects, own in scenario.analyses.items():
            wanted = [term for term in np.flatnonzero(own & valid).tolist() if only in (None, term)]
            if not wanted:
                continue
            fit = limiting_fit(scenario, size, effects)
            for term in wanted:
                limits[term], errors[term] = fit.limit[term], np.sqrt(fit.covariance[term, term])
                half_widths[term], power[term] = self._half_width(fit, size, term), self._power(fit, size, term)
        return FormulaResult(limits, errors, half_widths, power)

    def is_large_enough(self, size: StudySize) -> Mask:
        """Return, for each term, whether the size is at least the term's `minimum_size`."""
        least = map(self.minimum_size, range(len(self.scenario.terms)))
        return np.array([size.subjects >= one.subjects and size.steps >= one.steps for one in least])

    def minimum_size(self, term: int) -> StudySize:
        """Return the smallest study whose analysis of this term can be trusted at all."""
        scenario = self.scenario
        is_within = scenario.analysis(term) is FIXED
        steps = scenario.order + (ceil(FEW_STEPS / scenario.usable(scenario.order + 1)) if is_within else 1)
        subjects = 2 if scenario.is_cohort else 1
        if scenario.is_cohort and (scenario.group_lags or not is_within):
            while scenario.group_sizes(subjects).min() < 2:  # a term that rests on one subject has no CR2 error
                subjects += 1
        return StudySize(subjects, steps)

    def _power(self, fit: LimitingFit, size: StudySize, term: int) -> float:
        """Return the power for one term.

        With a rival, Holm's adjustment asks for half the level, or the whole if the rival passes at half.
        """
        scenario, level = self.scenario, self.scenario.alphas[term]
        power = self._rejects(fit, size, term, level)
        if (rival := scenario.rival(term)) is not None:
            at_half, rival_at_half = (self._rejects(fit, size, one, level / 2) for one in (term, rival))
            power = at_half + (power - at_half) * rival_at_half
        return power * scenario.passes_gap_check(term)

    def _rejects(self, fit: LimitingFit, size: StudySize, term: int, level: float) -> float:
        """Return the chance that both tests of a term's finding reject. CR2's is by Hotelling's T²."""
        tested = self.scenario.tested_with(term)
        count, block, df = int(tested.sum()), np.ix_(tested, tested), self._df(fit, size, tested)
        if (left := df - count + 1) <= 0:
            return 0.0
        precision = np.linalg.inv(fit.covariance[block])
        noncentrality = fit.limit[tested] @ precision @ fit.limit[tested]
        own = chdtri(count, level) * np.trace(precision @ fit.own_covariance[block]) / count
        by_subject = 0 if df == inf else count * fdtri(count, left, 1 - level) * _variance_ratios(left)
        critical = np.maximum(own, by_subject)
        if noncentrality > _CERTAIN:
            return _mean(critical < noncentrality)
        return _mean(1 - chndtr(critical, count, noncentrality))

    def _half_width(self, fit: LimitingFit, size: StudySize, term: int) -> float:
        df = self._df(fit, size, np.arange(len(fit.limit)) == term)
        by_subject = 0 if df == inf else critical_value(df) * np.sqrt(fit.covariance[term, term] * _variance_ratios(df))
        return _mean(np.maximum(critical_value() * np.sqrt(fit.own_covariance[term, term]), by_subject))

    def _df(self, fit: LimitingFit, size: StudySize, tested: Mask) -> float:
        """Approximate CR2's degrees of freedom, as Welch's from each subject's share of the tested terms' variance."""
        scenario = self.scenario
        if not scenario.is_cohort:
            return inf
        sizes, rows = scenario.group_sizes(size.subjects), fit.own_covariance[tested]
        shares = (rows.T @ np.linalg.solve(rows[:, tested], rows) * fit.information).sum(axis=(-2, -1))
        mean, square = shares @ scenario.kind_weights, shares**2 @ scenario.kind_weights
        has_own_terms = scenario.analysis(int(tested.argmax())) is not FIXED or scenario.group_lags
        spent = sizes / (sizes - 1) if has_own_terms else size.subjects / (size.subjects - 1)
        return max(float((sizes @ mean) ** 2 / (sizes @ (spent * square))), 1)


def _variance_ratios(df: float) -> Array:
    """Return χ²/df at the quadrature's nodes: an estimated variance over the real one."""
    return chdtri(df, (1 + _NODES) / 2) / df


def _mean(values: Array | Mask | float) -> float:
    """Average values at the quadrature's nodes."""
    return float((values * _WEIGHTS).sum() / 2)
