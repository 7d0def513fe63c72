"""Critical values, Wald intervals and tests, and Holm's adjustment."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf, nan

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri, stdtrit

from bitbeat.arrays import Array
from bitbeat.models.estimate import Estimate, Interval
from bitbeat.models.inference.covariance import Covariance
from bitbeat.tables import LEVEL, HypothesisRow


@dataclass(frozen=True)
class ChiSquare:
    """A test statistic, with its degrees of freedom and p-value.

    If the covariance behind it has finite `covariance_df`, the statistic is referred to Hotelling's T², and not to χ².
    """

    statistic: float
    df: int
    covariance_df: float = field(default=inf, repr=False)

    @property
    def p_value(self) -> float:
        if self.covariance_df == inf:
            return float(chdtrc(self.df, self.statistic))
        return float(hotelling_p(self.statistic, self.df, self.covariance_df))

    def summary(self) -> str:
        if self.covariance_df != inf:
            return (
                f"T-squared {self.statistic:.4g} on {self.df} and {self.covariance_df:.3g} df, p = {self.p_value:.3g}"
            )
        return f"chi-square {self.statistic:.4g} on {self.df} df, p = {self.p_value:.3g}"


def hotelling_p(statistic: Array | float, df: int, covariance_df: Array | float) -> Array:
    """Return the p-values of Wald statistics by Hotelling's T². For one contrast that is Student's t."""
    left = np.where(covariance_df > df - 1, covariance_df - df + 1, nan)
    return fdtrc(df, left, statistic * left / (df * covariance_df))


def critical_value(df: float = inf, level: float = LEVEL) -> float:
    """Return the two-sided critical value of Student's t. By default it is the normal distribution's at 5%, 1.96."""
    return float(ndtri(1 - level / 2) if df == inf else stdtrit(df, 1 - level / 2))


def wald_interval(value: float, error: float, df: float = inf) -> Interval:
    """Return the 95% interval of a value with this standard error."""
    margin = critical_value(df) * error
    return Interval(value - margin, value + margin, ChiSquare((value / error) ** 2, 1, df).p_value)


def wider(own: Interval, by_cluster: Interval) -> Interval:
    """Return an interval that holds both, with the larger p-value and the `method` of the wider. NaN is ignored."""
    if np.isnan(by_cluster.p_value) or np.isnan(own.p_value):
        return own
    method = by_cluster.method if by_cluster.high - by_cluster.low > own.high - own.low else own.method
    low, high = min(own.low, by_cluster.low), max(own.high, by_cluster.high)
    return Interval(low, high, max(own.p_value, by_cluster.p_value), method)


def wider_covariance(own: Covariance, by_cluster: Covariance) -> Covariance:
    """Stretch `own` until its normal intervals hold the t intervals of `by_cluster`, along the axes that both share.

    Those axes are the generalised eigenvectors, so the result does not depend on the covariates' units or zeros.
    If either covariance lacks an error, it is `own`.
    """
    if not (own.errors > 0).all() or np.isnan(by_cluster.factor).any():
        return own
    whitening = np.linalg.pinv(own.factor / own.errors[:, None]) / own.errors
    axes, ratios, _ = np.linalg.svd(whitening @ by_cluster.factor, full_matrices=False)
    critical = np.array([critical_value(df) for df in by_cluster.df_of((axes.T @ whitening)[:, None])])
    stretch = np.fmax(1, ratios * critical / critical_value())
    return Covariance(own.factor + own.factor @ axes * (stretch - 1) @ axes.T)


def wald_intervals(estimate: Estimate, covariance: Covariance) -> list[Interval]:
    """Return each coefficient's Wald interval. It is NaN for those that must have a profile interval."""
    intervals = []
    for index, (value, error, df) in enumerate(
        zip(estimate.values, covariance.errors, covariance.coefficient_df, strict=True)
    ):
        if index in estimate.always_profile:
            intervals.append(Interval(nan, nan, nan))
        elif scale := estimate.scales.get(index):
            found = wald_interval(scale.value, error / scale.slope, df)
            low, high = scale.natural(np.array([found.low, found.high]))
            intervals.append(Interval(low, high, found.p_value))
        else:
            intervals.append(wald_interval(value, error, df))
    return intervals


def wald_test(contrast: Array, estimate: Array, covariance: Covariance, value: Array | float = 0.0) -> ChiSquare:
    """Test C θ = value (Fried et al., 2006, section 3.2). The statistic is NaN if Cθ has a singular covariance."""
    used = contrast.any(axis=0)
    spread = contrast[:, used] @ covariance.factor[used]
    sizes = np.linalg.norm(spread, axis=1)
    if not np.isfinite(spread).all() or not sizes.all():
        return ChiSquare(nan, len(contrast))
    distance = (contrast[:, used] @ estimate[used] - value) / sizes
    solution, _, rank, _ = np.linalg.lstsq(spread / sizes[:, None], distance, rcond=1e-9)
    if rank < len(contrast):
        return ChiSquare(nan, len(contrast))
    return ChiSquare(float(solution @ solution), len(contrast), float(covariance.df_of(contrast)))


def result_row(
    blank: HypothesisRow,
    method: str,
    found: ChiSquare,
    primary: bool,
    fault: str = "The statistic could not be computed.",
) -> HypothesisRow:
    """Fill in the row of a hypothesis with one method's result. `fault` is its reason if it has no p-value."""
    reason = fault if np.isnan(found.p_value) else blank.reason
    numbers = replace(blank, statistic=found.statistic, df=found.df, p_value=found.p_value)
    return replace(numbers, method=method, primary=primary, reason=reason)


def holm(p_values: Array) -> Array:
    """Return Holm's (1979) step-down adjustment. A NaN is no test, and does not count."""
    ranked = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), nan)
    adjusted[ranked] = np.minimum(1, np.maximum.accumulate(p_values[ranked] * np.arange(len(ranked), 0, -1)))
    return adjusted


def with_holm(rows: Sequence[HypothesisRow]) -> list[HypothesisRow]:
    """Fill in `p_adjusted`, by Holm's adjustment among the rows that share a kind of test and a method."""
    families = defaultdict(list)
    for index, row in enumerate(rows):
        families[row.test, row.method].append(index)
    values = np.empty(len(rows))
    for members in families.values():
        values[members] = holm(np.array([rows[index].p_value for index in members]))
    return [replace(row, p_adjusted=value) for row, value in zip(rows, values, strict=True)]


def with_larger_p_primary(rows: Sequence[HypothesisRow]) -> list[HypothesisRow]:
    """Make a hypothesis's CR2 test its primary one, where that has the larger p-value, after any adjustment."""

    def name(row: HypothesisRow) -> tuple[str, str, str]:
        return row.test, row.cause, row.effect

    def size(row: HypothesisRow) -> tuple[float, float]:
        return float(np.nan_to_num(row.p_adjusted)), row.p_value

    own = {name(row): row for row in rows if row.primary}
    tested = (row for row in rows if row.method == "wald_cr2" and not np.isnan(row.p_value))
    moved = {name(row) for row in tested if size(row) > size(own[name(row)])}
    return [replace(row, primary=row.method == "wald_cr2") if name(row) in moved else row for row in rows]
