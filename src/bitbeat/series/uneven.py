"""How long each sample stands in a log whose pace varies, such as a watch's that logs more often in effort."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bitbeat.arrays import Array, Mask, nothing

_FASTEST, _SLOWEST = 0.5, 1800.0  # seconds between a log's rows; waveforms are faster, and diaries slower
_KEPT_UP = 3  # intervals in a row that make a pace
_REAL_GAP = 3  # times the pace, beyond which rows were lost
_BEYOND_CHANCE = 3.0  # standard errors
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
    no_multiples = np.mean(unusual & (np.abs(ratios - ratios.round().clip(1)) > 0.25))
    share, error = unusual.mean(), 0.5 / np.sqrt(len(unusual))
    return bool(no_multiples > 0.15 or share > max(2 / 3, 0.5 + _BEYOND_CHANCE * error) or _come_in_runs(unusual))


def _come_in_runs(marked: Mask) -> bool:
    """Whether marks stand in runs of three or more far more often than independent ones would, and beyond chance."""
    share = marked.mean()
    by_chance = share**2 * (3 - 2 * share)
    in_runs = _kept_up(marked * 1.0).sum() / marked.sum()
    # Wald and Wolfowitz's runs test, in its large-sample form.
    chance_of_change = 2 * share * (1 - share)
    lacking = len(marked) * chance_of_change - np.count_nonzero(np.diff(marked))
    return bool(in_runs > (1 + by_chance) / 2 and lacking > _BEYOND_CHANCE * np.sqrt(len(marked)) * chance_of_change)
