"""A subject's series, column by column, with the thresholds that make them binary."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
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
    """One variable of one session, step by step.

    It holds the values before the threshold, which figures need, and backtests of a quantile threshold too.
    """

    table = "columns"
    subject: str
    session: str = ""  # its id
    variable: str
    first: int  # the step of the first element
    zero: float = 0.0  # the time of step 0, in the time column's own unit
    measured: Array  # for each step, or for each of its parts
    parts: int = 1
    beyond: Array = field(default_factory=nothing)  # for the steps after the last, if the calendar gives them
    unit: str = ""  # of what was read, where the file gives one
    label: str = ""  # the value at every step, where that is text
    side: Literal["", "above", "below"] = ""
    threshold: float = nan
    quantile: float = nan  # of the subject's values, if the threshold is that
    masked: Array = field(default_factory=nothing)  # masked and excluded spans, in steps: start, stop, start, stop, ...

    def __len__(self) -> int:
        return len(self.measured) // self.parts

    def values(self) -> Array:
        """Return each step's value after the threshold, shape (steps,).

        A count is missing if any of its parts is, since it would not be out of the same number.
        """
        return self._thresholded(self.measured).reshape(-1, self.parts).sum(axis=1)

    def cells(self) -> np.ndarray:
        """Return `values`; or for a variable that is text, the text at every step."""
        return np.full(len(self), self.label, dtype=object) if self.label else self.values()

    def foreseen(self) -> Array:
        """Return the values after the threshold at the future steps that the calendar gives in advance."""
        return self._thresholded(self.beyond)

    def _thresholded(self, measured: Array) -> Array:
        if not self.side or np.isnan(self.measured).all():
            return measured
        threshold = self.threshold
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


def at_own_quantile(sessions: Sequence[Column], until: int | None = None) -> list[Column]:
    """Return one variable's columns of a subject, with the threshold at the subject's own quantile if it has one.

    The quantile is over all the `sessions` together, since a quantile of each would erase their differences. With
    `until`, it is over the steps up to that position, counted through the sessions in their order.
    """
    if isnan(quantile := sessions[0].quantile):
        return list(sessions)
    seen = np.concatenate([one.measured for one in sessions])
    seen = seen[: None if until is None else (until + 1) * sessions[0].parts]
    threshold = float(np.nanquantile(seen, quantile)) if np.isfinite(seen).any() else nan
    return [replace(one, threshold=threshold) for one in sessions]


def by_variable(columns: Iterable[Column]) -> dict[str, list[Column]]:
    """Group one subject's columns by variable. Each list has a column for each session, in their order."""
    grouped = defaultdict(list)
    for column in columns:
        grouped[column.variable].append(column)
    return dict(grouped)


def end_to_end(sessions: Sequence[Column]) -> Column:
    """Join one variable's sessions for a picture, with the steps counted through from 0. One session stays as it is."""
    if len(sessions) == 1:
        return sessions[0]
    starts = accumulate(map(len, sessions), initial=0)
    masks = [(one.masked - one.first).clip(0, len(one)) + start for one, start in zip(sessions, starts, strict=False)]
    measured = np.concatenate([one.measured for one in sessions])
    return replace(sessions[0], session="", first=0, zero=0.0, measured=measured, masked=np.concatenate(masks))


def as_frame(columns: Iterable[Column]) -> pd.DataFrame:
    """Return one subject's columns as a table indexed by step, which each session counts anew."""
    variables = by_variable(columns)
    steps = [np.arange(one.first, one.first + len(one)) for one in next(iter(variables.values()))]
    cells = {name: np.concatenate([one.cells() for one in sessions]) for name, sessions in variables.items()}
    return pd.DataFrame(cells, pd.Index(np.concatenate(steps), name="step"))
