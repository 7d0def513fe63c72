"""A coefficient with its interval, as an odds ratio where it is the logarithm of one."""

from dataclasses import dataclass
from math import exp, inf, isnan
from typing import Self

from bitbeat.analyses import Analysis
from bitbeat.analyses.lagged import SUBJECT_SD
from bitbeat.formulas import INTERCEPT
from bitbeat.report.findings.levels import level_of
from bitbeat.report.glossary import LOG_ODDS_RATIO, factors
from bitbeat.report.numbers import MISSING, decimals, number
from bitbeat.tables import CoefficientRow, SensitivityRow

Estimated = CoefficientRow | SensitivityRow
_WIDEST = 9.0  # past this log odds, a ratio has too many digits to read
_ENDLESS = 700.0  # past which e to this power is no float
_MOST_DIGITS = 7


def sign(row: Estimated) -> int:
    """1 or -1 if the interval lies on that side of 0, and otherwise 0."""
    return int(row.ci_low > 0) - int(row.ci_high < 0)


def has_interval(row: Estimated) -> bool:
    return not (isnan(row.ci_low) or isnan(row.ci_high))


@dataclass(frozen=True)
class Scale:
    is_ratio: bool
    name: str

    @classmethod
    def of(cls, analysis: Analysis, row: Estimated, terms: list[str]) -> Self:
        """`terms` are those of the row's equation. Without an intercept, a level's term is odds and no ratio."""
        link = getattr(analysis, "link", "logit")
        if row.term == SUBJECT_SD and row.term in analysis.effects.terms:
            return cls(False, "standard deviation")
        contrasts = sum(not level or level.is_contrast for level in map(level_of, factors(row.term)))
        if row.term == analysis.dependence:
            is_ratio, name = row.term == LOG_ODDS_RATIO, row.term.replace("_", " ")
        else:
            is_level = row.term == INTERCEPT or (not contrasts and INTERCEPT not in terms)
            is_ratio = link == "logit" and not is_level and contrasts <= 2
            name = "coefficient" if link == "logit" else f"{link} coefficient"
        if is_ratio and abs(row.estimate) <= _WIDEST:
            return cls(True, "ratio of odds ratios" if contrasts == 2 else "odds ratio")
        return cls(False, name)

    def parts(self, row: Estimated) -> tuple[str, str]:
        """The estimate and its interval, with enough digits to tell a ratio from 1 and from its limits."""
        values, digits = [row.estimate, row.ci_low, row.ci_high], 3
        if self.is_ratio:
            gaps = [(row.ci_high - row.ci_low) / 3, min(abs(row.ci_low), abs(row.ci_high)) * abs(sign(row))]
            digits = max([digits, *(decimals(gap, 2, _MOST_DIGITS) for gap in gaps if 0 < gap < 1)])
            values = [exp(value) if value < _ENDLESS or isnan(value) else inf for value in values]
        estimate, low, high = (number(value, digits - (self.is_ratio and value < 1)) for value in values)
        return estimate, f"{low} to {high}" if has_interval(row) else MISSING

    def brief(self, row: Estimated) -> str:
        estimate, interval = self.parts(row)
        return f"{estimate} ({interval if has_interval(row) else 'no interval'})"

    def stated(self, row: Estimated) -> str:
        estimate, interval = self.parts(row)
        return f"{self.name} {estimate} ({f'95% interval {interval}' if has_interval(row) else 'no interval'})"
