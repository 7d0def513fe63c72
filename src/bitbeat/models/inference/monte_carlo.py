"""Summaries of a simulation, each with its Monte Carlo error. A sample has an element for each run; NaN is left out."""

from dataclasses import dataclass, replace
from math import nan, sqrt
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.tables import HypothesisRow

_FEWEST = 19  # runs; with fewer, no p-value could reach 5%


@dataclass(frozen=True)
class MonteCarloEstimate:
    """A summary of simulated runs, with its Monte Carlo standard error and the number of runs behind it."""

    value: float
    error: float
    runs: int

    def times(self, factor: float) -> Self:
        """Return the estimate in another unit, such as percent."""
        return replace(self, value=self.value * factor, error=self.error * factor)


def mean(sample: Array) -> MonteCarloEstimate:
    """Return the mean. It is NaN for fewer than two runs."""
    sample = sample[~np.isnan(sample)]
    if len(sample) < 2:
        return MonteCarloEstimate(nan, nan, len(sample))
    return MonteCarloEstimate(float(sample.mean()), float(sample.std(ddof=1)) / sqrt(len(sample)), len(sample))


def variance(sample: Array) -> MonteCarloEstimate:
    """Return the unbiased variance. The error comes from the fourth moment, so the sample need not be normal."""
    squares = mean((sample - mean(sample).value) ** 2)
    return squares.times(squares.runs / max(squares.runs - 1, 1))


def standard_deviation(sample: Array) -> MonteCarloEstimate:
    """Return the square root of `variance`, with an error by the delta method."""
    squared = variance(sample)
    value = sqrt(squared.value)
    return MonteCarloEstimate(value, squared.error / (2 * value) if value else 0.0, squared.runs)


def share(events: Array | Mask, smoothing: float = 0.5) -> MonteCarloEstimate:
    """Return the share of 1s. The error adds `smoothing` runs to each side, so that 0% and 100% do not look certain."""
    events = events[~np.isnan(events)]
    if not len(events):
        return MonteCarloEstimate(nan, nan, 0)
    smoothed = (events.sum() + smoothing) / (len(events) + 2 * smoothing)
    return MonteCarloEstimate(float(events.mean()), sqrt(smoothed * (1 - smoothed) / len(events)), len(events))


def tail_probability(observed: float, drawn: Array) -> MonteCarloEstimate:
    """Return the Monte Carlo p-value, which counts the data as one more run. Rounding never breaks a tie."""
    drawn = drawn[~np.isnan(drawn)]
    if np.isnan(observed) or len(drawn) < _FEWEST:
        return MonteCarloEstimate(nan, nan, len(drawn))
    beyond = drawn >= observed - 1e-6 * (1 + abs(observed))
    return MonteCarloEstimate((1 + int(beyond.sum())) / (1 + len(drawn)), share(beyond).error, len(drawn))


def monte_carlo_row(row: HypothesisRow, found: MonteCarloEstimate, fault: str) -> HypothesisRow:
    """Fill in a test's row with a Monte Carlo p-value. `fault` is its reason if there is none."""
    reason = fault if np.isnan(found.value) else ""
    return replace(row, p_value=found.value, reason=reason, replicates=found.runs, mc_error=found.error)
