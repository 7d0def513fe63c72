"""A subject's series, column by column, with the thresholds that make them binary."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isnan, nan
from typing import Literal

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Mask, nothing
from bitbeat.tables import Row

_NOISE = 1e-10
FOR_COUNTS = "for counts use `model: frequency` with `trials`"


@dataclass(frozen=True, kw_only=True)
class Column(Row):
    """One variable of one subject, step by step.

    It holds the values before the threshold, which figures need, and backtests of a quantile threshold too.
    """

    table = "columns"
    subject: str
    variable: str
    first: int  # the step of the first element
    zero: float = 0.0  # the time of step 0, in the time column's own unit
    measured: Array  # for each step, or for each of its parts
    parts: int = 1
    beyond: Array = field(default_factory=nothing)  # for the steps after the last, if the calendar gives them
    unit: str = ""  # of what was read, where the file gives one
    label: str = ""  # the value at every step, where that is text
    side: Literal["", "above", "below"] = ""
    fixed: float = nan
    quantile: float = nan
    masked: Array = field(
        default_factory=nothing
    )  # the masked spans of the signal, in steps: start, stop, start, stop, ...

    def __len__(self) -> int:
        return len(self.measured) // self.parts

    def threshold(self, until: int | None = None) -> float:
        """Return the threshold, or NaN. A quantile is taken over the steps up to position `until`, or over all."""
        if isnan(self.quantile):
            return self.fixed
        seen = self.measured[: None if until is None else (until + 1) * self.parts]
        return float(np.nanquantile(seen, self.quantile)) if np.isfinite(seen).any() else nan

    def values(self, until: int | None = None) -> Array:
        """Return each step's value after the threshold, shape (steps,). `until` is as for `threshold`.

        A count is missing if any of its parts is, since it would not be out of the same number.
        """
        return self._thresholded(self.measured, until).reshape(-1, self.parts).sum(axis=1)

    def cells(self, until: int | None = None) -> np.ndarray:
        """Return `values`; or for a subject-level variable that is text, the text at every step."""
        return np.full(len(self), self.label, dtype=object) if self.label else self.values(until)

    def foreseen(self, until: int | None = None) -> Array:
        """Return the values after the threshold at the future steps that the calendar gives in advance."""
        return self._thresholded(self.beyond, until)

    def _thresholded(self, measured: Array, until: int | None) -> Array:
        if not self.side or np.isnan(self.measured).all():
            return measured
        threshold = self.threshold(until)
        excess = (measured - threshold) * (1 if self.side == "above" else -1)
        # The mean of 0.1, 0.2 and 0.3 is not above 0.2, whatever the rounding.
        sizes = np.abs(self.measured)
        noise = _NOISE * max(abs(threshold), float(np.fmax.reduce(sizes)))
        if ((excess > 0) & (excess <= noise)).any():  # the median is slow, and seldom makes a difference
            noise = _NOISE * max(abs(threshold), float(np.nanmedian(sizes)))
        return np.where(np.isnan(excess), nan, excess > noise)


def not_counts(values: Array, trials: int) -> Mask:
    """Mark the values that are neither whole numbers from 0 to `trials` nor missing."""
    return (values != np.clip(np.round(values), 0, trials)) & ~np.isnan(values)


def what_counts(trials: int) -> str:
    """Describe the values that a response out of `trials` may take, for a message."""
    return "0 or 1" if trials == 1 else f"a whole number from 0 to `trials`, which is {trials}"


def is_zero_or_one(values: Array) -> bool:
    return not not_counts(values, 1).any()


def as_frame(columns: Iterable[Column]) -> pd.DataFrame:
    """Return one subject's columns as a table indexed by step."""
    cells, steps = {}, pd.RangeIndex(0)
    for column in columns:
        steps = pd.RangeIndex(column.first, column.first + len(column), name="step")
        cells[column.variable] = column.cells()
    return pd.DataFrame(cells, steps)
