"""Choosing heartbeats among the peaks of a curve that rises with each of them. Times are in seconds."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, percentile_filter

from bitbeat.arrays import Array, Index, Mask
from bitbeat.signals.resampling import FRAME, n_frames, reduce_frames

LONGEST_INTERVAL = 2.5  # seconds, at 24 beats a minute
_LEVEL_SPAN = 20.0  # seconds; the level outlasts a pause or an artefact of half as long
_FLOOR_SPAN, _FLOOR_PERCENTILE = 2.0, 30
_FAINTEST = 0.07  # of the level; lower peaks could not pass even in a gap of the rhythm
_MOST_NEEDED = 0.6  # of the level, since fast wide beats raise the floor themselves
_USUAL_OF = 15  # intervals
_RHYTHM_WEIGHT, _MOST_IRREGULAR = 0.4, 0.8  # against the log of a height; the log of a ratio of intervals

# Seconds after a peak, and the share of its height that another peak needs there. Linear in between.
RefractoryCurve = tuple[tuple[float, float], ...]
# No two beats are within 0.22 s, which is 270 a minute, and a much lower peak a little further off is no beat either.
_SAME_BEAT: RefractoryCurve = ((-0.33, 0), (-0.25, 0.5), (-0.22, 1), (0.22, 1), (0.25, 0.5), (0.33, 0))


@dataclass(frozen=True)
class Peaks:
    """Candidate beats. Each field has shape (peaks,)."""

    at: Index  # the nearest samples
    times: Array
    heights: Array
    levels: Array  # the height of the usual beat around each
    floors: Array  # the height of the curve between the beats there

    def __getitem__(self, which: Index | Mask) -> "Peaks":
        return Peaks(self.at[which], self.times[which], self.heights[which], self.levels[which], self.floors[which])


def candidate_peaks(curve: Array, rate: float) -> Peaks:
    """Return the peaks of a curve at `rate` Hz that could be beats."""
    # The maximum spreads each beat over an interval, and the minimum takes that back where the gain steps.
    interval = n_frames(LONGEST_INTERVAL, rate)
    tops = maximum_filter1d(reduce_frames(np.maximum, curve), interval)
    level = minimum_filter1d(median_filter(tops, n_frames(_LEVEL_SPAN, rate)), interval)
    at = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    least = _FAINTEST * level[at // FRAME]
    at = at[(curve[at] > least) & (least > 0)]
    times, heights = refine_peaks(curve, at, rate)
    peaks = Peaks(at, times, heights, level[at // FRAME], floors(curve, at, rate))
    return peaks[heights > refractory_thresholds(times, heights, _SAME_BEAT)]


def refine_peaks(curve: Array, at: Index, rate: float) -> tuple[Array, Array]:
    """Return the times and heights of the parabolas through the peaks `at` these samples of a curve at `rate` Hz."""
    rise, fall = curve[at] - curve[at - 1], curve[at] - curve[at + 1]
    shift = (rise - fall) / (rise + fall) / 2
    return (at + shift) / rate, curve[at] + (rise - fall) * shift / 4


def floors(curve: Array, at: Index, rate: float) -> Array:
    """Return the height of a curve at `rate` Hz between the beats, around each of the samples `at`."""
    return percentile_filter(np.abs(curve[::FRAME]), _FLOOR_PERCENTILE, n_frames(_FLOOR_SPAN, rate))[at // FRAME]


def refractory_thresholds(
    times: Array, heights: Array, refractory: RefractoryCurve, length: Array | float = 1
) -> Array:
    """Return the height that each peak needs to count as a beat beside its neighbours, shape (peaks,).

    A tall peak suppresses lower ones nearby, such as its own T wave, by the shares in `refractory`. `length`
    stretches the curve in time: by one factor for each peak, as the heart rate changes.
    """
    times = np.cumsum(np.diff(times, prepend=0) / length) if np.ndim(length) else times
    delays, shares = np.transpose(refractory)
    needed = np.zeros(len(times))
    for apart in range(1, len(times)):
        gaps = times[apart:] - times[:-apart]
        first = np.flatnonzero(gaps < np.abs(delays).max())
        if not len(first):
            break
        for source, target, delay in (first, first + apart, gaps[first]), (first + apart, first, -gaps[first]):
            needed[target] = np.maximum(needed[target], heights[source] * np.interp(delay, delays, shares, 0, 0))
    return needed


def select_beats(peaks: Peaks, share: Array | float, over_floor: float, refractory: Array | float = 0) -> Peaks:
    """Return the peaks that are beats, judged by height and by rhythm.

    A peak's threshold comes from a `share` of the level, `over_floor` times the floor, and its `refractory` threshold.
    Its score is the log of its height over the threshold. The score rises if the rhythm is more even with the peak
    than without, and falls if less. So a weak beat in a gap passes, as in the search back of Pan and Tompkins
    (1985), and a middling peak that splits a usual interval fails. A clear beat passes however early it comes.
    Peaks with a negative score leave in rounds, the worse of two neighbours first.
    """
    needed = np.minimum(np.hypot(share * peaks.levels, over_floor * peaks.floors), _MOST_NEEDED * peaks.levels)
    score = np.log(peaks.heights / np.maximum(needed, refractory))
    clear = peaks.times[score > 0]
    usual = usual_interval(clear, peaks.times)
    kept = np.arange(len(score))
    while len(kept):
        gaps = np.diff(peaks.times[kept], prepend=-np.inf, append=np.inf)
        before, after = gaps[:-1] / usual[kept], gaps[1:] / usual[kept]
        gain = score[kept] + _RHYTHM_WEIGHT * (
            _irregularity(before + after) - _irregularity(before) - _irregularity(after)
        )
        beside = np.r_[np.inf, gain, np.inf]
        worst = (gain < 0) & (gain < beside[:-2]) & (gain <= beside[2:])
        if not worst.any():
            break
        kept = kept[~worst]
    return peaks[kept]


def usual_interval(beats: Array, times: Array) -> Array:
    """Return the running median of the intervals between `beats`, at each of `times`. All are in seconds."""
    if len(beats) < 2:
        return np.full(len(times), LONGEST_INTERVAL)
    return np.interp(times, beats[1:], median_filter(np.diff(beats), _USUAL_OF))


def _irregularity(ratio: Array) -> Array:
    return np.minimum(np.abs(np.log(ratio)), _MOST_IRREGULAR)
