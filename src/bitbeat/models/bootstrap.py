"""Bias-corrected percentile intervals (Efron, 1982), from the parametric bootstrap."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from bitbeat.arrays import Array
from bitbeat.models import simulation
from bitbeat.models.family import Fit, Limits, Model
from bitbeat.models.refits import refitter
from bitbeat.models.wald import CRITICAL

_FEWEST = 199  # each limit is then the fifth value from its end


@dataclass(frozen=True)
class Bootstrap:
    limits: list[Limits | None]  # None for a coefficient that the refits lack
    replicates: int
    estimable: int

    @property
    def doubts(self) -> list[str]:
        lost = (
            f"Only {self.estimable:,} of the bootstrap's {self.replicates:,} samples could be estimated, "
            "so it is a poor guide here. Use `interval: profile`."
        )
        return [lost] * (self.estimable < 0.95 * self.replicates)


def bootstrap(model: Model, fit: Fit) -> Bootstrap:
    again = refitter(model, fit)
    replicates = model.analysis.replicates or max(again.size(_FEWEST, 1999), _FEWEST)
    refits = again.run(replicates, simulation.generator(model, "interval"))
    columns = [column[~np.isnan(column)] for column in refits.estimates.T]
    return Bootstrap(
        [
            percentile_limits(estimate, drawn) if 2 * len(drawn) > replicates else None
            for estimate, drawn in zip(fit.estimate, columns, strict=True)
        ],
        replicates,
        int(refits.estimable.sum()),
    )


def percentile_limits(estimate: float, drawn: Array) -> Limits:
    """The p-value is the level at which the interval would reach 0."""

    def score(value: float) -> float:
        """The normal score of a value among the draws. Ties, which short series have many of, count half."""
        near = 1e-6 * float(np.ptp(drawn))
        below = (drawn < value - near).sum() + (drawn <= value + near).sum()
        return float(ndtri((below / 2 + 0.5) / (len(drawn) + 1)))

    shift = 2 * score(estimate)
    low, high = np.quantile(drawn, ndtr([shift - CRITICAL, shift + CRITICAL]), method="weibull")
    return Limits(float(low), float(high), float(2 * ndtr(-abs(score(0.0) - shift))))
