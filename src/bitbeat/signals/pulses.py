"""Heartbeats in a pulse wave: a photoplethysmogram or arterial pressure. Seconds and Hz are an adult's."""

from functools import partial

import numpy as np
from scipy.ndimage import median_filter

from bitbeat.arrays import Array
from bitbeat.signals.beat_quality import mask_noise, shape_similarity
from bitbeat.signals.detector import Detector, Faults
from bitbeat.signals.peak_picking import (
    RefractoryCurve,
    candidate_peaks,
    refractory_thresholds,
    select_beats,
    usual_interval,
)
from bitbeat.signals.resampling import FRAME, Resampler, grid_period, n_frames, reduce_frames, smooth

_WORKING_RATE = 40.0  # Hz
_BAND = (0.7, 8.0)  # Hz; the upstroke of even a slow pulse lies within it
_UPSTROKE = 0.5  # seconds, with its foot and its top
_SHARE, _OVER_FLOOR = 0.2, 1.5  # of the level; times the floor
# A sensor that filters its output can make the dicrotic wave rise 0.7 times as steeply as the pulse.
_DICROTIC: RefractoryCurve = ((-0.4, 0), (-0.21, 0.8), (0.35, 0.8), (0.48, 0))
_AT_REST = 0.6  # seconds; at shorter intervals systole shortens, and that curve with it
_SKEW_SPAN, _POLARITY_SPAN = 3.0, 30.0  # seconds
_EVEN_SKEW, _PER_SKEW = 0.2, 5.0  # a steady tone repeats perfectly, but has no skew; evidence
_SHAPE = (-0.3, 0.5)  # seconds around the upstroke
_EVEN_SIMILARITY, _PER_SIMILARITY = 0.85, 7.0  # what speaks neither for a signal nor against it; evidence
_EVEN_IF_SPARSE = 0.92  # where the samples are too few to hold the band, and noise is more often alike by luck


def find_pulses(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The place of each pulse's steepest rise, in samples, and where the signal is too noisy to tell.

    As in Zong et al. (2003), a pulse is known by its upstroke. Unlike there, its time is the greatest slope
    and not the foot, which a wandering baseline moves, and the wave may be upside down. `rate` is in Hz.
    """
    resampler = Resampler.at_least(_WORKING_RATE, rate, infant)
    band = resampler.band(resampler.resample(samples), _BAND)
    slope = np.gradient(band)
    # Upright, a pulse rises faster than it falls and its tops are narrower than its troughs. Filters trade one
    # for the other, so neither will do alone.
    skew = _skew(slope, resampler.rate) + _skew(band, resampler.rate)
    polarity = np.where(median_filter(skew, n_frames(_POLARITY_SPAN, resampler.rate)) < 0, -1, 1)
    slope *= np.repeat(polarity, FRAME)[: len(slope)]

    peaks = candidate_peaks(slope, resampler.rate)
    pulses = select_beats(peaks, _SHARE, _OVER_FLOOR, refractory_thresholds(peaks.times, peaks.heights, _DICROTIC))
    systole = np.minimum(1, usual_interval(pulses.times, peaks.times) / _AT_REST)
    dicrotic = refractory_thresholds(peaks.times, peaks.heights, _DICROTIC, systole)
    pulses = select_beats(peaks, _SHARE, _OVER_FLOOR, dicrotic)

    similarity = shape_similarity(slope, pulses.times, resampler.rate, _SHAPE)
    even = _EVEN_SIMILARITY if resampler.per_second >= 2 * _BAND[1] else _EVEN_IF_SPARSE
    lopsided = (polarity * skew)[pulses.at // FRAME]
    evidence = np.minimum(_PER_SIMILARITY * (similarity - even), _PER_SKEW * (lopsided - _EVEN_SKEW))
    return mask_noise(samples, resampler, pulses.times, similarity, evidence, _UPSTROKE)


def _skew(wave: Array, rate: float) -> Array:
    """Return the skewness around each frame of a wave with mean 0, sampled at `rate` Hz."""
    squares = wave * wave
    second, third = (
        smooth(reduce_frames(np.add, power) / FRAME, _SKEW_SPAN, rate / FRAME) for power in (squares, squares * wave)
    )
    return third / np.maximum(second * np.sqrt(second), np.finfo(float).tiny)


PULSE = Detector(
    "beat",
    find_pulses,
    lowest_rate=10,
    dropout=0.1,
    flat=1.5,
    shortest=4,
    settling=0.3,
    pinned=1.0,
    overdriven=0.8,
    context=90,
    grid_period=partial(grid_period, _WORKING_RATE),
)
