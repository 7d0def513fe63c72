"""The cohort's series reduced to the cells of a heat map, in one pass and in little memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bitbeat.arrays import Array, Counts, Index

CELLS = 256  # in a row, at most


@dataclass(frozen=True)
class BinnedSeries:
    """A series summed in bins that widen with time, so that any prefix can be cut into `CELLS` equal cells."""

    length: int
    sums: Array | Counts
    observed: Counts

    @classmethod
    def of(cls, values: Array, whole: bool) -> "BinnedSeries":
        """Bin a series that has NaN at missing steps. `whole` says that the values are integers, to save memory."""
        starts, known = _starts(len(values)), np.isfinite(values)
        sums, observed = np.add.reduceat(np.where(known, values, 0), starts), np.add.reduceat(known * 1, starts)
        kind = np.min_scalar_type(int(sums.max())) if whole else np.float32 if np.abs(sums).max() < 1e38 else float
        return cls(len(values), sums.astype(kind), observed.astype(np.min_scalar_type(observed.max())))

    @property
    def mean(self) -> float:
        """The mean of the observed steps, or -inf if there are none."""
        return float(self.sums.sum(dtype=float) / self.observed.sum()) if self.observed.any() else -np.inf


@dataclass(frozen=True)
class Cells:
    """The totals of a heat map. Each array has a row for each group of subjects and a column for each span of time."""

    sums: Array
    observed: Array
    steps: Array  # observed or missing


def cell_width(length: int, most: int = CELLS) -> int:
    """Return the least power of two, in steps, that cuts `length` steps into no more than `most` cells."""
    return 1 << (-(-length // most) - 1).bit_length()


def cells_of(groups: Sequence[Sequence[BinnedSeries]], width: int, count: int) -> Cells:
    """Sum each group of series into `count` cells, at most `CELLS`, of `width` steps, which is a power of two."""
    totals = np.zeros((3, len(groups), count))
    for row, group in enumerate(groups):
        for one in group:
            starts = _starts(one.length)
            cells = np.minimum(starts // width, count)
            for total, weights in zip(
                totals, (one.sums, one.observed, np.diff(starts, append=one.length)), strict=True
            ):
                total[row] += np.bincount(cells, weights, count + 1)[:count]
    return Cells(*totals)


@lru_cache(64)
def _starts(length: int) -> Index:
    """Return the first step of each bin of a series of `length` steps."""
    widths = 1 << np.arange(cell_width(length).bit_length())
    starts = np.unique(np.outer(widths, np.arange(CELLS)))
    return starts[starts < length]
