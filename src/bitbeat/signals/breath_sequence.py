"""Judging peaks by the breaths around them: second bumps, shallow breaths, and pauses that are not still.

`places` are rising positions in a wave of `RATE` samples a second, and `heights` are the peaks' prominences. `depth`
is the height of ordinary breaths, and `floor` the swing that the sensor's noise alone makes; both have one value for
each second.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks, peak_widths

from bitbeat.arrays import Array, Index, Mask
from bitbeat.signals.breath_quality import RATE

_NEIGHBOURS = 9  # breaths whose median is the usual interval or height
_OVER_NOISE = 4.0  # times the floor. White noise reaches about half of this.

_REACH = 12  # seconds on each side within which a bump has a whole breath
_BUMP_WIDTH, _BUMP_AREA = 0.5, 0.3  # shares of that breath's width, and of its width times its height
_LEVEL = 0.1  # the usual log ratio of successive heights, under which breaths are all of one size
_RECURRING = 0.4  # of the breaths nearby that have a bump, from which bumps are part of the breath's shape
_BUMP_GAP = 2.0  # usual intervals. Small peaks that fill a longer gap are quick, shallow breaths.

_SHALLOW = 0.1  # of the usual height. What is under it is an apnoea by the definition of sleep medicine.
_ROOM, _MISSED = 0.6, 1.5  # usual intervals: the least between two breaths, and the most without a missed one

_BLUR = 0.4  # seconds: the standard deviation of a Gaussian filter, which removes the heart's ripple and does not ring
_STIR = (0.03, 0.15)  # depths a second. A swing of the slope never counts under the first, and always over the second.
_TRACED = 1 / 3  # of the breaths that were due


def second_bumps(wave: Array, places: Index, heights: Array, widths: Array, may_be_noise: bool = False) -> Mask:
    """Mark the peaks that belong to the breath beside them. `widths` are at half height.

    Every breath out takes a capnogram to the same plateau. Between breaths the heart pushes gas past the sensor, which
    makes brief bumps of up to two thirds of that height. A brief cleft in the plateau is the same upside down, and the
    lesser of the two peaks beside it is marked. Noise would look regular without its small peaks, so more evidence is
    asked for while the wave `may_be_noise`.
    """
    marked = _bumps(places, heights, widths, may_be_noise)
    kept = np.flatnonzero(~marked)
    tops = places[kept]
    troughs = np.array([start + wave[start:stop].argmin() for start, stop in pairwise(tops)], dtype=np.int64)
    depths = np.minimum(wave[tops[:-1]], wave[tops[1:]]) - wave[troughs]
    spans = peak_widths(-wave, troughs, prominence_data=(depths, tops[:-1], tops[1:]))[0]
    clefts = np.flatnonzero(_bumps(troughs, depths, spans, is_strict=True))
    before, after = kept[clefts], kept[clefts + 1]
    marked[np.where(heights[before] < heights[after], before, after)] = True
    return marked


def shallow_breaths(places: Index, heights: Array, is_breath: Mask, is_weak: Mask, floor: Array) -> Mask:
    """Mark those of the weak peaks that come when a breath is due, and together close a gap in the rhythm.

    Peaks that leave some of the gap open are not marked: a stray one must not cut a true pause in two.
    """
    found, breaths = np.zeros(len(places), dtype=bool), np.flatnonzero(is_breath)
    if len(breaths) < _NEIGHBOURS:
        return found
    intervals = np.diff(places[breaths])
    usual, usual_height = _usual(intervals), _usual(heights[breaths])
    is_clear = is_weak & (heights > _OVER_NOISE * floor[places // RATE])
    for gap in np.flatnonzero(intervals > _MISSED * usual).tolist():
        taken = breaths[gap : gap + 2].tolist()
        inside = np.arange(*taken)
        inside = inside[is_clear[inside] & (heights[inside] > _SHALLOW * usual_height[gap : gap + 2].min())]
        for peak in inside[np.argsort(-heights[inside])].tolist():
            if np.abs(places[taken] - places[peak]).min() > _ROOM * usual[gap]:
                taken.append(peak)
        found[taken[2:]] = np.diff(np.sort(places[taken])).max() <= _MISSED * usual[gap]
    return found


def has_faded(wave: Array, places: Array, depth: Array, floor: Array) -> Mask:
    """Mark the seconds of the pauses in which the wave goes on stirring at the pace of breathing.

    A sensor that slips, or a thermistor that the air passes by, still shows traces of the breaths. They are too faint
    to count, but a true pause has none. They are sought in the slope, where drift does not hide them.
    """
    faded = np.zeros(len(depth), dtype=bool)
    if len(places) < 2:
        return faded
    slope = RATE * gaussian_filter1d(wave, _BLUR * RATE, order=1)
    stirs, shape = find_peaks(slope, prominence=0, wlen=_REACH * RATE)
    least = np.clip(_OVER_NOISE * floor, _STIR[0] * depth, _STIR[1] * depth)
    stirs = stirs[shape["prominences"] > least[stirs // RATE]]
    intervals = np.diff(places)
    usual = _usual(intervals)
    counts = np.searchsorted(stirs, places[1:] - _ROOM * usual) - np.searchsorted(stirs, places[:-1] + _ROOM * usual)
    for gap in np.flatnonzero(counts >= np.maximum(2, _TRACED * intervals / usual)).tolist():
        start, stop = (places[gap : gap + 2] / RATE).astype(np.int64)
        faded[start + 1 : stop] = True
    return faded


def _bumps(places: Index, heights: Array, widths: Array, is_strict: bool) -> Mask:
    """Mark the peaks that are small and narrow beside their neighbours. `widths` are at half height.

    On most signals such a peak is as likely to be a breath. So it is marked only where the breaths are all of one size,
    or where many of them have such a peak. With `is_strict`, both must hold.
    """
    wide, large = (_on_both_sides(places // RATE, size) for size in (widths, widths * heights))
    small = (widths < _BUMP_WIDTH * wide) & (widths * heights < _BUMP_AREA * large)
    whole = places[~small]
    if len(whole) < _NEIGHBOURS:
        return np.zeros(len(places), dtype=bool)
    intervals, changes = np.diff(whole), np.abs(np.diff(np.log(heights[~small])))
    has_small = np.diff(np.flatnonzero(~small)) > 1
    recur = uniform_filter1d(has_small.astype(float), _NEIGHBOURS, mode="mirror") > _RECURRING
    level = _usual(changes) < _LEVEL
    is_single = (intervals <= _BUMP_GAP * _usual(intervals)) & (level & recur if is_strict else level | recur)
    return small & np.pad(is_single, 1)[np.searchsorted(whole, places)]


def _usual(values: Array | Index) -> Array:
    return median_filter(values.astype(float), _NEIGHBOURS, mode="mirror")


def _on_both_sides(second: Index, sizes: Array) -> Array:
    """Return, for each peak, the size that peaks reach both before and after it. `second` gives each one's second."""
    largest = np.zeros(second.max(initial=0) + 1)
    np.maximum.at(largest, second, sizes)
    sides = [maximum_filter1d(largest, _REACH + 1, mode="constant", origin=way * _REACH // 2) for way in (1, -1)]
    return np.minimum(*sides)[second]
