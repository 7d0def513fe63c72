"""Whether gaps depend on the values. The missing value itself cannot be asked, but the one before it can."""

from collections.abc import Iterator

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.findings.score_test import NullFit, ScoreTests
from bitbeat.models.findings.steps import Steps
from bitbeat.models.glm.links import LINKS
from bitbeat.tables import LEVEL, QuantityRow

_FEWEST = 10  # gaps; fewer can neither be tested nor do much harm


def gap_rows(steps: Steps) -> Iterator[QuantityRow]:
    """Yield, for each response with enough gaps, the log odds ratio of a gap for each unit of its last value.

    It is within subjects, and given the covariates.
    """
    for name in steps.panel.responses:
        found = _test(steps, [y := steps.response(name)], steps.lags(y, 1), steps.design("covariates"))
        if found and np.isfinite(value := found.estimate.item()):
            limits = found.interval()
            yield QuantityRow(
                quantity="gap_dependence",
                given=f"response={name}",
                estimate=value,
                ci_low=limits.low,
                ci_high=limits.high,
            )


def gaps_depend_on_values(steps: Steps, *series: Array) -> bool:
    """Whether, within subjects, the last values of some series predict a gap in any of them."""
    return _is_found(_test(steps, list(series), np.hstack([steps.lags(one, 1) for one in series])))


def gaps_could_mimic(steps: Steps, y: Array, covariate: Array, is_within: bool) -> bool:
    """Whether gaps thin out the 1s of `y` unequally along a covariate (steps, 1), which passes for an effect of it.

    They do if the covariate changes how a gap depends on the last value, or how often such gaps come. Gaps that are
    far too few to make the difference in the share of 1s do not count.
    """
    sides = covariate[:, 0] > np.nanmean(covariate), covariate[:, 0] <= np.nanmean(covariate)
    lost = [np.isnan(y[side]).sum() / max(side.sum(), 1) for side in sides]
    shares = [np.nansum(y[side]) / max(np.isfinite(y[side]).sum(), 1) / steps.panel.trials for side in sides]
    if 2 * max(lost) < abs(shares[0] - shares[1]):
        return False
    last = steps.lags(y, 1)
    if _is_found(_test(steps, [y], last * covariate, np.hstack([last, covariate]))):
        return True
    return _is_found(_test(steps, [y], last, covariate)) and _is_found(_test(steps, [y], covariate, last, is_within))


def _test(
    steps: Steps, series: list[Array], tested: Array, given: Array | None = None, is_within: bool = True
) -> ScoreTests | None:
    """Test whether some columns predict that a gap begins in any of the series. None if there are too few gaps."""
    is_gap = np.isnan(series).any(axis=0).astype(float)
    begins = np.where(steps.shifted(is_gap, 1) == 0, is_gap, np.nan)
    if np.nansum(begins) < _FEWEST:
        return None
    given = tested[:, :0] if given is None else given
    return NullFit.of(steps, begins, given, LINKS["logit"], is_within=is_within).test(tested[None])


def _is_found(found: ScoreTests | None) -> bool:
    return found is not None and bool(found.p_value()[0] < LEVEL)
