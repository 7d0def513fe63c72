"""Each coefficient's Wald interval by every type of covariance, to set side by side."""

from dataclasses import dataclass
from math import nan

from bitbeat.analyses.lagged import SUBJECT_SD
from bitbeat.report.results import Section
from bitbeat.tables import COVARIANCES, CoefficientRow


@dataclass(frozen=True)
class WaldInterval:
    se: float
    low: float
    high: float


def covariance_types(section: Section) -> list[str]:
    """List the types of covariance that gave some coefficient of a fit a standard error."""
    return [kind for kind in COVARIANCES if any(row.standard_error(kind) >= 0 for row in section.coefficients)]


def wald_interval(section: Section, row: CoefficientRow, covariance: str) -> WaldInterval:
    """Return a coefficient's interval by one type of covariance.

    The limits are NaN where symmetric ones would mislead: under separation, or for a bounded term.
    """
    se = row.standard_error(covariance)
    if covariance == row.interval:
        return WaldInterval(se, row.ci_low, row.ci_high)
    is_bounded = row.term in section.analysis.dependence_terms or (row.term == SUBJECT_SD and not row.subject)
    if is_bounded or section.fit.status == "separated":
        return WaldInterval(se, nan, nan)
    return WaldInterval(se, *row.wald_limits(covariance))
