"""How long each sample stands in a log whose pace varies, such as a watch's that logs more often in effort."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bitbeat.arrays import Array, Mask, nothing

_FASTEST, _SLOWEST = 0.5, 1800.0  # seconds between a log's rows; waveforms are faster, and diaries slower
_KEPT_UP = 3  # intervals in a row that make a pace
_REAL_GAP = 3  # times the pace, beyond which rows were lost
_FEWEST = 10  # intervals


def standing_times(times: Array, logged: Array, usual: float) -> Array:
    """Return the seconds for which the samples at `times` stand. Empty if the log is even, but for lost rows.

    A sample stands until the next of the `logged` rows, which may have no value. Before a real gap, and at the end, it
    stands for the pace of the rows before it. `usual` is the commonest interval between rows.
    """
    if not _FASTEST <= usual <= _SLOWEST or len(rows := np.unique(logged)) <= _FEWEST:
        return nothing()
    intervals = np.diff(rows)
    pace = _kept_up(intervals.clip(max=2 * _SLOWEST))
    pace = np.where(pace <= _SLOWEST, pace, usual)
    nearby = sliding_window_view(np.pad(pace, 1, mode="edge"), 3).max(axis=1)
    stands = intervals <= np.minimum(_REAL_GAP * np.maximum(nearby, np.median(intervals)), _SLOWEST)
    if not _is_uneven(intervals[stands], usual):
        return nothing()
    lengths = np.where(stands, intervals, np.append(pace[0], pace[:-1]))
    return np.append(np.minimum(lengths, intervals), pace[-1])[np.searchsorted(rows, times)]


def _kept_up(values: Array) -> Array:
    """Return for each element the highest level that `_KEPT_UP` neighbours in a row, itself among them, all reach."""
    lows = sliding_window_view(values, _KEPT_UP).min(axis=1)
    return sliding_window_view(np.pad(lows, _KEPT_UP - 1, mode="edge"), _KEPT_UP).max(axis=1)


def _is_uneven(intervals: Array, usual: float) -> bool:
    """Whether lost rows cannot explain the unusual intervals: they come in runs, are no multiples, or are the rule."""
    ratios = intervals / usual
    unusual: Mask = (ratios > 1.5) | (ratios < 1 / 1.5)
    if len(intervals) < _FEWEST or unusual.sum() < _KEPT_UP:
        return False
    share = unusual.mean()
    by_chance = share**2 * (3 - 2 * share)  # of independent ones, the share that stands in runs of three or more
    in_runs = _kept_up(unusual * 1.0).sum() / unusual.sum()
    no_multiples = np.mean(unusual & (np.abs(ratios - ratios.round().clip(1)) > 0.25))
    return bool(in_runs > (1 + by_chance) / 2 or no_multiples > 0.15 or share > 2 / 3)
