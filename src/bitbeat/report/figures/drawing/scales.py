"""An axis's limits, its scale from values to inches, and its ticks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import isfinite

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from bitbeat.arrays import Array, Index
from bitbeat.report.numbers import fixed, plain, true_minus

Limits = tuple[float, float]
Ticks = Sequence[tuple[float, str]]  # values and their names


@dataclass(frozen=True)
class Scale:
    """A linear map of the values `low` to `high` onto the inches `first` to `last`. `low` may be the greater."""

    low: float
    high: float
    first: float
    last: float

    def __call__(self, values: ArrayLike) -> Array:
        return self.first + (np.asarray(values, float) - self.low) / (self.high - self.low) * self.length

    @property
    def length(self) -> float:
        return self.last - self.first


def limits_of(values: Iterable[float], margin: float = 0.05) -> Limits:
    """Return limits around the finite values, with the share `margin` of their range to spare on each side."""
    ends = [*filter(isfinite, values)] or [0]
    room = margin * (max(ends) - min(ends)) or 0.5
    return min(ends) - room, max(ends) + room


def thinned(count: int, most: int) -> Index:
    """Choose up to `most` evenly spaced indices of `count` items, with the first and the last among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


@lru_cache(256)
def round_ticks(low: float, high: float, most: int, whole: bool = False) -> Ticks:
    """Choose ticks at round values between two limits, with at most `most` gaps and equally many decimals."""
    low, high = sorted((low, high))
    found = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=2 - whole).tick_values(low, high)
    slack = (high - low) * 1e-6
    kept = [0.0 if abs(tick) < slack else float(tick) for tick in found if low - slack <= tick <= high + slack]
    names = [true_minus(f"{tick:.6g}") if max(-low, high) >= 1e12 else plain(tick) for tick in kept]
    if not any("e" in name for name in names):
        decimals = max((len(name.partition(".")[2]) for name in names), default=0)
        names = [fixed(tick, decimals) for tick in kept]
    return tuple(zip(kept, names, strict=True))
