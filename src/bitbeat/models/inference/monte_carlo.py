"""Summaries of a simulation, each with its Monte Carlo error. A sample has an element for each run; NaN is left out."""

from dataclasses import dataclass, replace
from math import nan, sqrt

import numpy as np

from bitbeat.arrays import Array
from bitbeat.tables import HypothesisRow

_FEWEST = 19  # runs; with fewer, no p-value could reach 5%


@dataclass(frozen=True)
class MonteCarloEstimate:
    value: float
    error: float
    runs: int  # the number that it rests on


def mean(sample: Array) -> MonteCarloEstimate:
    sample = sample[~np.isnan(sample)]
    if len(sample) < 2:
        return MonteCarloEstimate(nan, nan, len(sample))
    return MonteCarloEstimate(float(sample.mean()), float(sample.std(ddof=1)) / sqrt(len(sample)), len(sample))


def share(events: Array) -> MonteCarloEstimate:
    """Return the share of 1s. Its error adds half a run on each side, so that 0% and 100% do not pass for certain."""
    events = events[~np.isnan(events)]
    if not len(events):
        return MonteCarloEstimate(nan, nan, 0)
    smoothed = (events.sum() + 0.5) / (len(events) + 1)
    return MonteCarloEstimate(float(events.mean()), sqrt(smoothed * (1 - smoothed) / len(events)), len(events))


def tail_probability(observed: float, drawn: Array) -> MonteCarloEstimate:
    """Return the Monte Carlo p-value, which counts the data as one more run. Rounding never breaks a tie."""
    drawn = drawn[~np.isnan(drawn)]
    if np.isnan(observed) or len(drawn) < _FEWEST:
        return MonteCarloEstimate(nan, nan, len(drawn))
    beyond = drawn >= observed - 1e-6 * (1 + abs(observed))
    return MonteCarloEstimate((1 + int(beyond.sum())) / (1 + len(drawn)), share(beyond.astype(float)).error, len(drawn))


def monte_carlo_row(row: HypothesisRow, found: MonteCarloEstimate, fault: str) -> HypothesisRow:
    """Fill in a test's row with a Monte Carlo p-value. `fault` is its reason if there is none."""
    reason = fault if np.isnan(found.value) else ""
    return replace(row, p_value=found.value, reason=reason, replicates=found.runs, mc_error=found.error)
