"""A variable's value in each step of a fixed length. Step k is [k·step, (k + 1)·step) from the origin."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask, nothing, outside, spread, time_within, union
from bitbeat.errors import DataError
from bitbeat.measures.intervals import StepIntervals, shortest_pause
from bitbeat.series.intervals import holds_point, label_steps
from bitbeat.series.track import Track
from bitbeat.study.variables import Variable
from bitbeat.text.units import DAY

MAX_STEPS = 2_000_000
MAX_PARTS = 20_000_000
MAX_GAP_YEARS = 10


@dataclass(frozen=True)
class StepGrid:
    """`count` consecutive steps of one `length`, of which the earliest has the number `first`."""

    length: float
    first: int
    count: int

    @property
    def edges(self) -> Array:
        """The steps' boundaries as times from the origin, shape (count + 1,)."""
        return (self.first + np.arange(self.count + 1)) * self.length

    def holds(self, positions: Index) -> Mask:
        """Mark the positions, counted from `first`, that lie on the grid. A track that is shared may reach beyond."""
        return (positions >= 0) & (positions < self.count)

    def in_parts(self, parts: int) -> "StepGrid":
        """Return the grid with each step cut into `parts` equal ones."""
        if self.count * parts > MAX_PARTS:
            raise DataError(f"The steps have more than the limit of {MAX_PARTS:,} parts in all. Lower `parts`.")
        return StepGrid(self.length / parts, self.first * parts, self.count * parts)


def step_of(times: Array, interval: float, length: float) -> Index:
    """Return the number of each time's step, for steps of `length` and samples `interval` apart.

    A time just short of a boundary, by a thousandth of the sampling interval, opens the later step.
    """
    slack = interval / 1000 if interval < 500 * length else length / 1000
    return np.floor((times + slack) / length).astype(np.int64)


def grid_of(tracks: Iterable[Track], length: float, in_seconds: bool) -> StepGrid:
    """Return the steps from the tracks' first sample or event to their last. None may be empty."""
    filled = [_with_reach(track) for track in tracks]
    earliest = min(filled, key=lambda one: one.times[0])
    latest = max(filled, key=lambda one: one.stops.max(initial=one.times[-1]))
    start, end = earliest.times[0], latest.stops.max(initial=latest.times[-1])
    files = " and ".join(dict.fromkeys([earliest.file, latest.file]))
    if max(abs(start), abs(end)) > 1e12 * length or end - start > MAX_STEPS * length:
        raise DataError(
            f"The times in {files} span more than the limit of {MAX_STEPS:,} steps. "
            "Look for a mistyped time or year, or use a longer `step`."
        )
    moments = ((times, one.interval) for one in filled for times in (one.times, one.stops))
    steps = np.unique(np.concatenate([np.unique(step_of(times, interval, length)) for times, interval in moments]))
    if in_seconds and (np.diff(steps) - 1).max(initial=0) * length > MAX_GAP_YEARS * 365 * DAY:
        raise DataError(
            f"The times in {files} have a gap past the limit of {MAX_GAP_YEARS} years. Look for a mistyped year."
        )
    # One to spare on either side, since the slack at a boundary differs between a step and its parts.
    return StepGrid(length, int(steps[0]) - 1, int(steps[-1] - steps[0]) + 3)


def _with_reach(track: Track) -> Track:
    """Return a track whose times span all that it has values for. Markers have them for their whole recording."""
    if not (track.is_intervals and len(track.usable)):
        return track
    return replace(track, times=track.usable[::2], stops=track.usable[1::2])


def is_valid(values: Array, variable: Variable) -> Mask:
    """Mark the values within the variable's `valid` range. NaN is not valid."""
    low, high = variable.valid or (-np.inf, np.inf)
    return (low <= values) & (values <= high)


def is_valid_interval(intervals: Array, variable: Variable) -> Mask:
    """Mark the intervals, in seconds, that are known and whose measure lies in the variable's `valid` range."""
    measure = variable.interval_measure
    if not (measure and measure.of_interval):
        return np.isfinite(intervals)
    return is_valid(np.round(measure.of_interval(intervals), 9), variable)  # rounding noise must not cross a bound


def summaries(values: Array, groups: Array | Index, variable: Variable) -> pd.Series:
    """Return the variable's `summary` of the values in each group, indexed by group."""
    return pd.Series(values).groupby(groups).agg("max" if variable.one_of else variable.summary)


def summarised(values: Array, steps: Index, variable: Variable, count: int) -> Array:
    """Return the variable's `summary` of the values in each of `count` steps, NaN where a step has none."""
    return summaries(values, steps, variable).reindex(range(count)).to_numpy(dtype=float)


def step_values(track: Track, variable: Variable, grid: StepGrid, min_coverage: float) -> Array:
    """Return each step's value, shape (steps,). It is NaN where valid data cover under `min_coverage` of the step."""
    if track.is_intervals and variable.one_of and not track.fault:
        return label_steps(track, grid.edges, min_coverage)
    if not len(track.times):
        return np.full(grid.count, np.nan)
    compute = _interval_values if track.event else _lasting_values if len(track.stops) else _sample_values
    values, covered = compute(track, variable, grid)
    return np.where(covered >= (min_coverage - 1e-9) * grid.length, values, np.nan)


def _sample_values(track: Track, variable: Variable, grid: StepGrid) -> tuple[Array, Array]:
    """Return each step's summary of the samples, and the seconds of the step that they cover."""
    steps, valid = step_of(track.times, track.interval, grid.length) - grid.first, is_valid(track.values, variable)
    inside = grid.holds(steps)
    valid &= inside
    values = summarised(track.values[valid], steps[valid], variable, grid.count)
    count = np.bincount(steps[valid], minlength=grid.count)
    if track.is_uneven:
        by_time, covered = _standing_values(track, variable, grid)
        by_time[max(0, steps[-1] + 1) :] = np.nan  # the last sample does not lengthen the series
        return values if variable.summary == "sum" else by_time, covered  # an amount counts once, where it was logged
    if track.at_beats:
        return values, time_within(track.usable, grid.edges) * count / np.bincount(
            steps[inside], minlength=grid.count
        ).clip(1)
    if len(track.covers):
        return values, np.bincount(steps[valid], track.covers[valid], grid.count) + 0.01 * track.interval
    # The hundredth of a sample allows for an interval that was estimated from rounded times.
    return values, (count + 0.01) * track.interval


def _standing_values(track: Track, variable: Variable, grid: StepGrid) -> tuple[Array, Array]:
    """Return `_lasting_values` of uneven samples, each of which lasts for the time that it covers."""
    owners, pieces = outside(np.column_stack([track.times, track.times + track.covers]), track.excluded)
    standing = replace(track, times=pieces[:, 0], stops=pieces[:, 1], values=track.values[owners])
    values, covered = _lasting_values(standing, variable, grid)
    return values.copy(), covered


def _lasting_values(track: Track, variable: Variable, grid: StepGrid) -> tuple[Array, Array]:
    """Return each step's summary of values with durations, and the seconds of the step that they cover.

    A value counts in every step that it reaches into, and in a mean by the time that it spends there.
    """
    valid = is_valid(track.values, variable)
    starts, stops, edges = track.times[valid], track.stops[valid], grid.edges
    slack = min(1e-4, grid.length / 1000)
    first = np.searchsorted(edges, starts + slack, side="right") - 1
    last = np.maximum(first, np.searchsorted(edges, stops - slack, side="right") - 1)
    spans, steps = spread(first.clip(0), (last + 1).clip(max=grid.count))
    values = track.values[valid][spans]
    covered = time_within(union(np.column_stack([starts, stops])).ravel(), grid.edges)
    if track.is_intervals:  # a row without a duration stands for its step
        covered = np.where(holds_point(track, valid, edges), grid.length, covered)
    if track.open_ended and len(steps) and values[steps == steps.max()].any():
        covered[steps.max()] = grid.length  # the last note makes its step 1, whatever came after it
    if variable.one_of or variable.summary not in (("mean", "median") if track.is_uneven else ("mean",)):
        return summarised(values, steps, variable, grid.count), covered
    weights = (np.minimum(stops[spans], edges[steps + 1]) - np.maximum(starts[spans], edges[steps])).clip(slack)
    weights /= np.bincount(steps, weights)[steps]
    if variable.summary == "median":
        return _weighted_medians(values, weights, steps, grid.count), covered
    means = np.bincount(steps, weights * values, grid.count)
    return np.where(np.bincount(steps, minlength=grid.count), means, np.nan), covered


def _weighted_medians(values: Array, weights: Array, steps: Index, count: int) -> Array:
    """Return the median of the values in each of `count` steps, by `weights` that sum to 1 in each. NaN for none."""
    order = np.lexsort((values, steps))
    filled, medians = np.unique(steps), np.full(count, np.nan)
    halves, reached = np.arange(len(filled)) + 0.5, np.cumsum(weights[order])
    lower, upper = (values[order][np.searchsorted(reached, halves + slack)] for slack in (-1e-7, 1e-7))
    medians[filled] = (lower + upper) / 2
    return medians


def _interval_values(track: Track, variable: Variable, grid: StepGrid) -> tuple[Array, Array]:
    """Return each step's measure of the intervals between events, and the seconds of good signal in the step."""
    measure, seconds = variable.interval_measure, track.normal if variable.is_variability else track.intervals()
    assert measure, "only a measure of intervals has a track of events"
    steps, valid = step_of(track.times, track.interval, grid.length) - grid.first, is_valid_interval(seconds, variable)
    inside, depths = valid & grid.holds(steps), track.values if measure.needs_depths else nothing()
    values = measure.of_steps(StepIntervals(seconds, inside, steps, track.times, grid.edges, track.breaths, depths))
    if not measure.of_interval:
        values = np.where(is_valid(values, variable), values, np.nan)
    if measure.normal_only:
        return values, time_within(_spans(track, valid), grid.edges)
    lost = _spans(track, np.isfinite(seconds) & ~valid)
    unknown = time_within(lost, grid.edges) + time_within(_open_pauses(track, shortest_pause(seconds)), grid.edges)
    return values, time_within(track.usable, grid.edges) - unknown


def _spans(track: Track, intervals: Mask) -> Array:
    """Return the spans of the marked intervals, as start, stop, ... Each is marked at the event that ends it."""
    ends = np.flatnonzero(intervals)
    return np.column_stack([track.times[ends - 1], track.times[ends]]).ravel()


def _open_pauses(track: Track, shortest: float) -> Array:
    """Return the pauses at the ends of usable stretches, as start, stop, ... Their whole length is unknown."""
    starts, stops = track.usable.reshape(-1, 2).T
    padded = np.concatenate([[-np.inf], track.times, [np.inf]])
    first = padded[np.searchsorted(padded, starts)].clip(max=stops)
    last = padded[np.searchsorted(padded, stops, side="right") - 1].clip(min=first)
    spans = np.column_stack([starts, first, last, stops]).reshape(-1, 2)
    return spans[spans[:, 1] - spans[:, 0] > shortest].ravel()
