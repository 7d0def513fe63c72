"""A variable's value at each heartbeat, for studies whose steps are beats."""

import numpy as np

from bitbeat.arrays import Array, Index, nearest, spread
from bitbeat.errors import DataError
from bitbeat.series.intervals import label_beats
from bitbeat.series.steps import MAX_STEPS, is_valid, is_valid_interval, summarised
from bitbeat.series.track import Track
from bitbeat.study.variables import Variable

_SAME_BEAT = 0.15  # seconds, as in the standard for scoring detectors (ANSI/AAMI EC57)
_WAVEFORM = 0.2  # seconds between samples, below which a beat has several


def beat_times(beats: Track) -> Array:
    """Return the steps' times in seconds. A hole in the signal is a step with the time NaN, so no lag crosses it."""
    if beats.fault:
        raise DataError(beats.fault)
    if len(beats.times) > MAX_STEPS:
        raise DataError(f"{beats.file} has more than the limit of {MAX_STEPS:,} beats. Use a duration as `step`.")
    return np.insert(beats.times, np.flatnonzero(np.isnan(beats.intervals()))[1:], np.nan)


def beat_values(track: Track, variable: Variable, times: Array, min_coverage: float) -> Array:
    """Return the variable's value at each of the steps' `times`, shape (steps,), NaN where missing.

    A summary of fast samples is missing where valid ones cover less than `min_coverage` of the beat's interval.
    """
    if track.is_intervals and variable.one_of and not track.fault:
        return label_beats(track, times)
    if not len(track.times):
        return np.full(len(times), np.nan)
    if (measure := variable.interval_measure) and measure.of_interval:
        intervals = track.intervals()
        values = np.where(is_valid_interval(intervals, variable), measure.of_interval(intervals), np.nan)
        # A beat lies within the breath that ends next.
        return _take(values, _same_beat(track, times) if track.event == "beat" else np.searchsorted(track.times, times))
    valid = is_valid(track.values, variable)
    values = np.where(valid, track.values, np.nan)
    if len(track.stops):
        return _lasting_values(track, values, times)
    if track.at_beats:
        return _take(values, _same_beat(track, times))
    covers = track.covers if len(track.covers) else np.full(len(values), track.interval)
    if track.interval >= _WAVEFORM:
        latest = np.searchsorted(track.times, times + 1e-6, side="right") - 1
        fresh = times - _take(track.times, latest) < 1.2 * np.nan_to_num(_take(covers, latest), posinf=0)
        return np.where(fresh, _take(values, latest), np.nan)
    beats = np.flatnonzero(np.isfinite(times))
    owners = np.append(beats, len(times))[np.searchsorted(times[beats], track.times[valid])]
    found = summarised(values[valid], owners, variable, len(times))
    covered = np.bincount(owners, covers[valid], len(times) + 1)[:-1]
    return np.where(covered >= min_coverage * np.diff(times, prepend=np.nan), found, np.nan)


def _lasting_values(track: Track, values: Array, times: Array) -> Array:
    """Return the value in force at each beat. A mark without a duration goes to the beat beside it."""
    order = np.flatnonzero(np.isfinite(times))
    brief = np.where(track.stops == track.times, _SAME_BEAT, 0)
    first, stop = (np.searchsorted(times[order], edge) for edge in (track.times - brief, track.stops + brief))
    spans, beats = spread(first, stop)
    found = np.full(len(times), np.nan)
    np.fmax.at(found, order[beats], values[spans])
    return found


def _same_beat(track: Track, times: Array) -> Index:
    """Return the index of the track's entry for each beat in `times`, or -1 if it has none."""
    entries = nearest(track.times, times)
    return np.where(np.abs(track.times[entries] - times) <= _SAME_BEAT, entries, -1)


def _take(values: Array, index: Index) -> Array:
    """Return `values[index]`, with NaN for the index -1 and for the index past the end."""
    return np.append(values, np.nan)[index]
