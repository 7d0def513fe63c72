"""Figures from a simulation, each with its Monte Carlo error. A sample has one element for each run."""

from dataclasses import dataclass, replace
from math import nan, sqrt

import numpy as np
from scipy.stats import norm

from bitbeat.arrays import Array, Mask


@dataclass(frozen=True)
class Measured:
    """`Measured(value)` alone is a figure that needs no simulation."""

    value: float
    error: float = 0.0
    runs: int = 0  # those that it rests on
    whole: float = 0.0  # of a share of independent runs: 1, or 100 in percent; else 0
    is_correlation: bool = False

    def times(self, factor: float) -> "Measured":
        """In another unit, such as percent."""
        return Measured(self.value * factor, self.error * factor, self.runs, self.whole * factor)


UNDEFINED = Measured(nan, nan)


def share(events: Mask) -> Measured:
    if not len(events):
        return UNDEFINED
    value = float(np.mean(events))
    return Measured(value, sqrt(value * (1 - value) / len(events)), len(events), whole=1.0)


def mean(sample: Array) -> Measured:
    if len(sample) < 2:
        return UNDEFINED
    return Measured(float(np.mean(sample)), float(np.std(sample, ddof=1)) / sqrt(len(sample)), len(sample))


def variance(sample: Array) -> Measured:
    """Its error comes from the fourth moment, since estimates from short series are far from normal."""
    if len(sample) < 2:
        return UNDEFINED
    return mean((sample - np.mean(sample)) ** 2).times(len(sample) / (len(sample) - 1))


def deviation(sample: Array) -> Measured:
    """The standard deviation, with its error by the delta method."""
    squared = variance(sample)
    value = sqrt(squared.value)
    return Measured(value, squared.error / (2 * value) if value else 0.0, squared.runs)


def median(sample: Array) -> Measured:
    """Its error is read off the order statistics that bound a 95% interval."""
    if len(sample) < 2:
        return UNDEFINED
    z = norm.ppf(0.975)
    reach = min(0.5, z / (2 * sqrt(len(sample))))
    low, middle, high = np.quantile(sample, [0.5 - reach, 0.5, 0.5 + reach])
    return Measured(float(middle), float((high - low) / (2 * z)), len(sample))


def correlation(pairs: Array) -> Measured:
    """Of two columns. Its error is from each run's influence, which needs no normal law."""
    if len(pairs) < 3:
        return UNDEFINED
    first, second = ((pairs - pairs.mean(axis=0)) / pairs.std(axis=0)).T
    value = float(np.mean(first * second))
    return replace(mean(first * second - value * (first**2 + second**2) / 2), value=value, is_correlation=True)
