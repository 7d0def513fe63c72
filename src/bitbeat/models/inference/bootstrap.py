"""Intervals from the parametric bootstrap, corrected for bias."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from bitbeat.arrays import Array
from bitbeat.models.estimate import Interval
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.refits import refitter
from bitbeat.models.inference.resampling import random_stream
from bitbeat.models.inference.wald import critical_value, wald_interval

_FEWEST = 199  # replicates; each limit is then the fifth value from its end
_IRREGULAR = 0.1  # the share of samples without an ordinary estimate, past which the intervals cover too seldom
_SLIGHT = 0.25  # a bias in standard deviations, past which percentiles would be needed that the samples hardly reach


def bootstrap_intervals(model: Model, fit: Fit) -> list[Interval | None] | str:
    """Return each coefficient's interval, or None if no refit has it; or else a reason not to use the bootstrap."""
    fitter = refitter(model, fit)
    replicates = max(fitter.size(_FEWEST, 1999), _FEWEST)
    refits = fitter.run(replicates, random_stream(model, "interval"))
    if (irregular := np.mean(refits.separated | ~refits.estimable)) > _IRREGULAR:
        return f"The bootstrap is no guide here, since {irregular:.0%} of its samples were separated or not estimable."
    columns = [column[~np.isnan(column)] for column in refits.estimates.T]
    return [percentile_interval(*pair) if len(pair[1]) else None for pair in zip(fit.estimate, columns, strict=True)]


def percentile_interval(estimate: float, drawn: Array) -> Interval:
    """Return Efron's (1982) bias-corrected percentile interval, from an estimate and its bootstrap `drawn` values.

    Under a marked bias it is the normal interval round the estimate less that bias. The p-value is the level at which
    the interval would reach 0. Where 0 is beyond all the draws, it is at most the normal interval's.
    """

    def score(value: float) -> float:
        """The normal score of a value among the draws. Ties, which short series have many of, count half."""
        near = 1e-6 * float(np.ptp(drawn))
        below = (drawn < value - near).sum() + (drawn <= value + near).sum()
        return float(ndtri((below / 2 + 0.5) / (len(drawn) + 1)))

    normal = wald_interval(2 * estimate - float(drawn.mean()), float(drawn.std(ddof=1)))
    if abs(bias := score(estimate)) > _SLIGHT:
        return replace(normal, replicates=len(drawn))
    low, high = np.quantile(drawn, ndtr([2 * bias - critical_value(), 2 * bias + critical_value()]), method="weibull")
    p_value = float(2 * ndtr(-abs(score(0.0) - 2 * bias)))
    if not drawn.min() <= 0 <= drawn.max():
        p_value = min(p_value, normal.p_value)
    return Interval(float(low), float(high), p_value, replicates=len(drawn))
