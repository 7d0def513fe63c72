"""Heartbeats in a pulse wave that is rounded nearly to a sinusoid, as a wrist sensor's is. Seconds are an adult's.

Such a wave has no upstroke to be known by. It is known by a steady rhythm at a resting rate. Walking and running
make steady waves too, so faster rates are refused, and so is a wave with much power at twice its rate: that is
an arm that swings once in two steps.
"""

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from bitbeat.arrays import Array, Mask, nearest, runs
from bitbeat.signals.beat_quality import above_quantisation, shape_similarity
from bitbeat.signals.quality import in_long_runs
from bitbeat.signals.resampling import FRAME, Resampler, frame_skew, n_frames

_BAND = (0.6, 2.5)  # Hz: the fundamental of a pulse at rest
_POLARITY_SPAN = 60.0  # seconds
_RESTING = (0.48, 1.5)  # seconds between beats, at 125 and 40 a minute
_SHAPE = (-0.5, 0.5)  # seconds around the rise
_USUAL_OF = 9  # intervals
# A steady run shows that there is a pulse, and at what rate. It has this many intervals, each within this share of the
# usual one, and pulses of this similarity.
_STEADY_RUN, _STEADY, _STEADY_SIMILARITY = 8, 0.15, 0.92
# Within so many seconds of a steady run, less will do.
_REACH, _FAIR_RUN, _FAIR, _FAIR_SIMILARITY = 60.0, 3, 0.25, 0.8
_LOUDER = 3.0  # times the height of the steady pulses, from which a wave is movement
# Movement is louder than the pulse. A wave is too loud at this many times the height of the quiet waves nearby,
# which are this percentile of so many waves.
_OVER_QUIET, _QUIET, _QUIET_OF = 5.0, 5, 501
_MOST_HARMONICS = 0.3  # of the wave's power, outside the fundamental


def rounded_runs(samples: Array, wave: Array, resampler: Resampler) -> list[Array]:
    """Return each run of rounded pulses, as the times of their steepest rises.

    `wave` is the band-passed `samples`, at the working rate of the `resampler`.
    """
    rate = resampler.rate
    smooth = resampler.band(wave, _BAND)
    # The wave is turned so that its troughs are its sharper extremes. The rise from those is timed best.
    skew = median_filter(frame_skew(wave, rate), n_frames(_POLARITY_SPAN, rate))
    smooth *= np.repeat(np.where(skew > 0, -1, 1), FRAME)[: len(smooth)]
    rises = np.flatnonzero((smooth[:-1] <= 0) & (smooth[1:] > 0))
    if len(rises) <= _STEADY_RUN:
        return []
    times = (rises + smooth[rises] / (smooth[rises] - smooth[rises + 1])) / rate
    intervals, middles = np.diff(times), (times[1:] + times[:-1]) / 2
    similarity = shape_similarity(wave, times, rate, _SHAPE)
    similarity = np.minimum(similarity[1:], similarity[:-1])
    power, whole = (np.add.reduceat(one * one, rises)[:-1] for one in (smooth, wave))
    heights = np.sqrt(power / intervals)
    possible = (intervals > _RESTING[0]) & (intervals < _RESTING[1]) & (power > (1 - _MOST_HARMONICS) * whole)
    possible &= above_quantisation(samples, middles * resampler.per_second, _RESTING[0] * resampler.per_second)
    even = np.abs(np.log(intervals / median_filter(intervals, _USUAL_OF))) < _STEADY
    steady = in_long_runs(
        possible & even & ~_too_loud(middles, heights, similarity) & (similarity > _STEADY_SIMILARITY), _STEADY_RUN
    )
    if not steady.any():
        return []
    beside = nearest(middles[steady], middles)
    usual, height = (median_filter(one[steady], _USUAL_OF)[beside] for one in (intervals, heights))
    fair = possible & (np.abs(middles[steady][beside] - middles) < _REACH) & (similarity > _FAIR_SIMILARITY)
    fair &= (np.abs(np.log(intervals / usual)) < _FAIR) & (heights < _LOUDER * height)
    return [times[first : last + 1] for first, last in runs(in_long_runs(fair, _FAIR_RUN))]


def _too_loud(times: Array, heights: Array, similarity: Array) -> Mask:
    """Mark the waves that are far higher than the quietest ones in the minutes around that resemble each other."""
    alike = similarity > _FAIR_SIMILARITY
    if not alike.any():
        return alike
    return heights > _OVER_QUIET * percentile_filter(heights[alike], _QUIET, _QUIET_OF)[nearest(times[alike], times)]
