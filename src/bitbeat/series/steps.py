"""A track to one value for each step. Step k is [k·step, (k + 1)·step) from the origin."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask
from bitbeat.errors import DataError
from bitbeat.series.track import Track
from bitbeat.study.spec import Variable
from bitbeat.text.units import DAY

MAX_STEPS = 2_000_000
MAX_GAP_YEARS = 10
_PAUSE = 2.5  # times the median interval


@dataclass(frozen=True)
class Grid:
    length: float
    first: int
    count: int

    @property
    def edges(self) -> Array:
        return (self.first + np.arange(self.count + 1)) * self.length


def step_of(times: Array, interval: float, length: float) -> Index:
    """A time just short of a boundary, by a thousandth of the sampling interval, opens the later step."""
    slack = interval / 1000 if interval < 500 * length else length / 1000
    return np.floor((times + slack) / length).astype(np.int64)


def grid_of(tracks: Iterable[Track], length: float, in_seconds: bool) -> Grid:
    """The steps from the first sample or event to the last. At least one track must have one."""
    filled = [track for track in tracks if len(track.times)]
    earliest, latest = min(filled, key=lambda one: one.times[0]), max(filled, key=lambda one: one.times[-1])
    files = " and ".join(dict.fromkeys([earliest.file, latest.file]))
    if max(abs(earliest.times[0]), abs(latest.times[-1])) > 1e15 * length or (
        latest.times[-1] - earliest.times[0] > MAX_STEPS * length
    ):
        raise DataError(
            f"The times in {files} span more than the limit of {MAX_STEPS:,} steps. "
            "Look for a mistyped time or year, or use a longer `step`."
        )
    steps = np.unique(np.concatenate([np.unique(step_of(one.times, one.interval, length)) for one in filled]))
    if in_seconds and (np.diff(steps) - 1).max(initial=0) * length > MAX_GAP_YEARS * 365 * DAY:
        raise DataError(
            f"The times in {files} have a gap past the limit of {MAX_GAP_YEARS} years. Look for a mistyped year."
        )
    return Grid(length, int(steps[0]), int(steps[-1] - steps[0]) + 1)


def is_valid(values: Array, variable: Variable) -> Mask:
    low, high = variable.valid or (-np.inf, np.inf)
    return (low <= values) & (values <= high)


def step_values(track: Track, variable: Variable, grid: Grid, min_coverage: float) -> Array:
    """NaN where valid data cover less than `min_coverage` of the step."""
    if not len(track.times):
        return np.full(grid.count, np.nan)
    steps = step_of(track.times, track.interval, grid.length) - grid.first
    if track.event:
        values, covered = _rates(track, steps, variable, grid)
        return np.where(covered >= (min_coverage - 1e-9) * grid.length, values, np.nan)
    valid = is_valid(track.values, variable)
    groups = pd.Series(track.values[valid]).groupby(steps[valid])
    summaries = groups.agg("max" if variable.one_of else variable.summary)
    # The hundredth of a sample allows for an interval that was estimated from rounded times.
    enough = groups.size() >= min_coverage * grid.length / track.interval - 0.01
    return summaries[enough].reindex(range(grid.count)).to_numpy(dtype=float)


def _rates(track: Track, steps: Index, variable: Variable, grid: Grid) -> tuple[Array, Array]:
    """60 over the mean of the intervals that end in each step, and the seconds of good signal in it."""
    intervals = np.diff(track.times)
    # No interval spans a hole: both of its events must lie in the same usable stretch.
    unbroken = np.diff(np.searchsorted(track.usable, track.times, side="right")) == 0
    valid = is_valid(np.round(60 / intervals, 9), variable)
    kept, refused = unbroken & valid, np.flatnonzero(unbroken & ~valid)
    count = np.bincount(steps[1:][kept], minlength=grid.count)
    mean = np.bincount(steps[1:][kept], intervals[kept], grid.count) / np.where(count, count, np.nan)
    # A step inside an unusually long interval is a pause, which is a low rate and not a hole. To fill the
    # steps inside ordinary intervals too would repeat each value, and so invent persistence.
    pause = kept & (intervals > _PAUSE * np.median(intervals)) if len(intervals) else kept
    quiet = np.setdiff1d(np.arange(steps[0], steps[-1]), steps)
    around = np.searchsorted(steps, quiet) - 1
    mean[quiet] = np.where(pause[around], intervals[around], np.nan)
    lost = np.column_stack([track.times[refused], track.times[refused + 1]]).ravel()
    return 60 / mean, _time_inside(track.usable, grid) - _time_inside(lost, grid)


def _time_inside(spans: Array, grid: Grid) -> Array:
    """How much of each step lies in the spans, which are given as start, stop, start, stop, ..."""
    if not len(spans):
        return np.zeros(grid.count)
    lengths = np.diff(spans, prepend=spans[0]) * (np.arange(len(spans)) % 2)
    return np.diff(np.interp(grid.edges, spans, np.cumsum(lengths)))
