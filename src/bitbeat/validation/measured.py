"""The kinds of Monte Carlo estimate that `verdicts` tells apart. The summaries are in `inference.monte_carlo`."""

from dataclasses import dataclass, replace
from math import nan
from typing import Literal, Self

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, mean, share


@dataclass(frozen=True)
class Share(MonteCarloEstimate):
    """A share of independent runs, which is judged by Fisher's exact test."""

    whole: float  # the value if every run counted: 1, or 100 in percent

    @classmethod
    def of(cls, events: Mask) -> Self:
        """The error is not smoothed, since variances between draws of a design are estimated from it."""
        plain = share(events, smoothing=0)
        return cls(plain.value, plain.error, plain.runs, whole=1.0)

    def times(self, factor: float) -> Self:
        return replace(super().times(factor), whole=self.whole * factor)


@dataclass(frozen=True)
class Correlation(MonteCarloEstimate):
    """A correlation over runs, which is judged on Fisher's z scale."""

    kind: Literal["pearson"]  # tells it from a plain estimate in a JSON file


Measured = Share | Correlation | MonteCarloEstimate
UNDEFINED = MonteCarloEstimate(nan, nan, 0)


def exactly(value: float) -> MonteCarloEstimate:
    """Return a value that needs no simulation, and so has no error and no runs."""
    return MonteCarloEstimate(value, 0.0, 0)


def correlation(pairs: Array) -> Measured:
    """Return the correlation of `pairs` (runs, 2). The error is from each run's influence, and needs no normality."""
    if len(pairs) < 3:
        return UNDEFINED
    first, second = ((pairs - pairs.mean(axis=0)) / pairs.std(axis=0)).T
    value = float(np.mean(first * second))
    influence = mean(first * second - value * (first**2 + second**2) / 2)
    return Correlation(value, influence.error, influence.runs, "pearson")
