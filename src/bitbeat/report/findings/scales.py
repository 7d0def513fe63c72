"""A coefficient with its interval, as an odds ratio where it is the logarithm of one."""

from dataclasses import dataclass
from math import exp, inf, isnan
from typing import Self

from bitbeat.analyses import Analysis
from bitbeat.analyses.lagged import SUBJECT_SD
from bitbeat.formulas import INTERCEPT, n_contrasts
from bitbeat.report.numbers import MISSING, decimals, number
from bitbeat.report.results import Section
from bitbeat.report.words import link_name
from bitbeat.tables import WIDEST_LOG_RATIO, CoefficientRow, FindingRow, SensitivityRow

Estimated = CoefficientRow | SensitivityRow | FindingRow  # a finding must be `on_link_scale`
_OVERFLOW = 700.0  # exp overflows a little above this
_MOST_DIGITS = 7


def sign(row: Estimated) -> int:
    """Return 1 if an estimate's interval lies above 0, -1 if it lies below 0, and otherwise 0."""
    return int(row.ci_low > 0) - int(row.ci_high < 0)


def has_interval(row: Estimated) -> bool:
    return not (isnan(row.ci_low) or isnan(row.ci_high))


@dataclass(frozen=True)
class EffectScale:
    """The scale on which a coefficient is stated: as it is, or exponentiated if `is_ratio`."""

    is_ratio: bool
    name: str

    @classmethod
    def of(cls, analysis: Analysis, row: CoefficientRow, terms: list[str]) -> Self:
        """Choose the scale for a coefficient, given all the `terms` of its equation.

        Without an intercept, a level's coefficient is a log odds and not a log odds ratio.
        """
        link = link_name(analysis)
        if row.term == SUBJECT_SD and row.term in analysis.effects.terms:
            return cls(False, "standard deviation")
        contrasts = n_contrasts(row.term)
        if dependence := analysis.dependence_terms.get(row.term):
            is_ratio, name = dependence.is_log_odds_ratio, row.term.replace("_", " ")
        else:
            is_level = row.term == INTERCEPT or (not contrasts and INTERCEPT not in terms)
            is_ratio = link == "logit" and not is_level and contrasts <= 2
            name = "coefficient" if link == "logit" else f"{link} coefficient"
        if is_ratio and abs(row.estimate) <= WIDEST_LOG_RATIO:
            return cls(True, "ratio of odds ratios" if contrasts == 2 else "odds ratio")
        return cls(False, name)

    @classmethod
    def of_finding(cls, analysis: Analysis, row: FindingRow) -> Self:
        """Name the scale that a finding has."""
        if row.scale == "odds_ratio":
            return cls(True, "ratio of odds ratios" if n_contrasts(row.coefficient) == 2 else "odds ratio")
        if row.scale != "coefficient":
            return cls(row.scale == "ratio", row.scale)
        if row.coefficient in analysis.dependence_terms:
            return cls(False, row.coefficient.replace("_", " "))
        return cls(False, "coefficient" if (link := link_name(analysis)) == "logit" else f"{link} coefficient")

    def parts(self, row: Estimated) -> tuple[str, str]:
        """Format an estimate and its interval, with enough digits to tell a ratio from 1 and from its limits."""
        values, digits = [row.estimate, row.ci_low, row.ci_high], 3
        if self.is_ratio:
            gaps = [(row.ci_high - row.ci_low) / 3, min(abs(row.ci_low), abs(row.ci_high)) * abs(sign(row))]
            digits = max([digits, *(decimals(gap, 2, _MOST_DIGITS) for gap in gaps if 0 < gap < 1)])
            values = [exp(value) if value < _OVERFLOW or isnan(value) else inf for value in values]
        estimate, low, high = (number(value, digits - (self.is_ratio and value < 1)) for value in values)
        return estimate, f"{low} to {high}" if has_interval(row) else MISSING

    def brief(self, row: Estimated) -> str:
        """Format as "4.00 (3.00 to 5.33)"."""
        estimate, interval = self.parts(row)
        return f"{estimate} ({interval if has_interval(row) else 'no interval'})"

    def stated(self, row: Estimated) -> str:
        """Format as "odds ratio 4.00 (95% interval 3.00 to 5.33)"."""
        estimate, interval = self.parts(row)
        return f"{self.name} {estimate} ({f'95% interval {interval}' if has_interval(row) else 'no interval'})"


def scale_of(section: Section, row: CoefficientRow) -> EffectScale:
    """Choose the scale on which to state one coefficient of a fit."""
    terms = [other.term for other in section.coefficients if other.response == row.response]
    return EffectScale.of(section.analysis, row, terms)
