"""The spacing of samples, from a column of times that may be rounded and may have gaps."""

from contextlib import suppress

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError


def usual_interval(times: Array) -> float:
    """Return the commonest interval between sorted times, give or take a fifth.

    The median would grow when many rows are absent, and so count the gaps as covered.
    """
    intervals = np.diff(times)
    intervals = np.sort(intervals[intervals > 0])
    if not len(intervals):
        return np.inf
    stops = np.searchsorted(intervals, 1.4 * intervals, side="right")
    start = int(np.argmax(stops - np.arange(len(intervals))))
    return float(intervals[start : stops[start]].mean())


def regular_times(stamps: Array, interval: float, label: str, is_clock: bool = False) -> Array:
    """Return times that are `interval` seconds apart. Sorted `stamps` give the start, and the restart after a gap.

    A clock's stamps (`is_clock`) may have lost their seconds or fractions. Then the rows of a stretch's first stamp
    are the last of that minute or second. Raises DataError, naming the file `label`, if the stamps contradict the
    interval.
    """
    with suppress(DataError):
        return _regular_times(stamps, interval, label, max(interval / 2, 0.05), is_clock)
    # The stamps of radio packets come late by turns, which is no gap.
    return _regular_times(stamps, interval, label, max(interval / 2, 0.5), is_clock)


def _regular_times(stamps: Array, interval: float, label: str, shortest_gap: float, is_clock: bool) -> Array:
    changes = np.flatnonzero(np.diff(stamps, prepend=-np.inf))
    # Rounding repeats a stamp and then jumps by as many intervals. A longer jump is a gap.
    repeats = np.diff(changes, append=len(stamps))
    expected = np.maximum(repeats[:-1], repeats[1:]) * interval
    jumps = np.diff(stamps[changes])
    unit = _truncation(jumps, interval) if is_clock else 0.0
    expected[:1] = np.maximum(expected[:1], unit)
    gaps = changes[1:][jumps > expected + shortest_gap]
    starts = np.concatenate([[0], gaps])
    first = np.repeat(starts, np.diff(starts, append=len(stamps)))
    since = (np.arange(len(stamps)) - first) * interval
    lead = np.zeros(len(stamps))
    runs_on = (np.abs(jumps - unit) < 1e-6) & (jumps <= expected + shortest_gap)
    lead[changes[:-1]] = np.where(runs_on, (unit - repeats[:-1] * interval).clip(0), 0)
    times = stamps[first] + lead[first] + since
    rounding = max(unit, repeats.max() * interval) if len(changes) > 1 else 1.0
    drifts = np.abs(times - stamps) > max(1.0, rounding) + 0.002 * since
    if (
        drifts.any()
        or (np.diff(times) <= 0).any()
        or (len(gaps) > 10 and 2 * len(gaps) > len(changes) and _has_even_jumps(stamps[changes]))
    ):
        rate = (len(stamps) - 1) / max(float(np.ptp(stamps)), 1e-9)
        raise DataError(
            f"{label}: the time column gives about {rate:.4g} rows a second, but `sampling_rate` is {1 / interval:g}. "
            "Correct the rate or `time_format`, or remove `sampling_rate` or `time`."
        )
    return times


def _truncation(jumps: Array, interval: float) -> float:
    """Return 60 or 1 if stamps that are these `jumps` apart are cut to minutes or seconds. Otherwise 0."""
    units = (unit for unit in (60.0, 1.0) if len(jumps) and unit >= 2 * interval and abs(jumps.min() - unit) < 1e-6)
    return next((unit for unit in units if np.allclose(jumps, unit * np.round(jumps / unit), rtol=0)), 0.0)


def _has_even_jumps(stamps: Array) -> bool:
    """Whether nearly all jumps between stamps are alike, which means a slower rate and not a run of gaps."""
    jumps = np.diff(stamps)
    return bool(np.mean(np.abs(jumps / usual_interval(stamps) - 1) < 0.25) > 0.9)
