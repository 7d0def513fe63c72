"""What every simulation shares: its seed, its size, and the Monte Carlo errors of what it finds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan, sqrt
from zlib import crc32

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import BitbeatError
from bitbeat.models.family import Model
from bitbeat.tables import AnalysisRow, NoteRow

BREAKDOWNS = (np.linalg.LinAlgError, BitbeatError)  # the latter from an estimate that cannot be simulated
_SIZES = (1999, 999, 499, 199, 99, 39)  # each makes 5% a whole number of samples, with the data's own


def generator(model: Model, purpose: str) -> np.random.Generator:
    """A stream for each purpose, so that switching one off changes no other."""
    return np.random.default_rng([model.seed, crc32(purpose.encode())])


def size(model: Model, affordable: float, least: int, most: int) -> int:
    """The analysis's `replicates`, or else the most that is affordable. That rests on sizes, never on a clock."""
    return model.analysis.replicates or max(least, *(one * (one <= min(most, affordable)) for one in _SIZES))


def guarded(name: str, rows: Iterable[AnalysisRow]) -> Iterator[AnalysisRow]:
    """A sample can be more extreme than the data. If it breaks a computation, that must not cost the fit itself."""
    try:
        yield from rows
    except BREAKDOWNS as error:
        yield NoteRow(note=f"The simulation for {name} broke down: {str(error).rstrip('.')}.")


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    count: int


def mean(values: Array) -> Estimate:
    """Of those that are not NaN."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return Estimate(nan, nan, len(values))
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / sqrt(len(values)), len(values))


def share(hits: Array) -> Estimate:
    """Of the 0s and 1s. With half a sample added on each side, a share of 0 or 1 does not pass for certain."""
    hits = hits[~np.isnan(hits)]
    if not len(hits):
        return Estimate(nan, nan, 0)
    smoothed = (hits.sum() + 0.5) / (len(hits) + 1)
    return Estimate(float(hits.mean()), sqrt(smoothed * (1 - smoothed) / len(hits)), len(hits))


def tail(observed: float, drawn: Array) -> Estimate:
    """The Monte Carlo p-value, which counts the data as one more sample. Rounding never breaks a tie."""
    drawn = drawn[~np.isnan(drawn)]
    if np.isnan(observed) or len(drawn) < _SIZES[-1] // 2:
        return Estimate(nan, nan, len(drawn))
    beyond = drawn >= observed - 1e-6 * (1 + abs(observed))
    return Estimate((1 + int(beyond.sum())) / (1 + len(drawn)), share(beyond.astype(float)).error, len(drawn))
