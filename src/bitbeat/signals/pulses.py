"""Heartbeats in a pulse wave: a photoplethysmogram or arterial pressure. Seconds and Hz are an adult's."""

from functools import partial

import numpy as np
from scipy.ndimage import median_filter

from bitbeat.arrays import Array
from bitbeat.signals.detector import Detector, Faults
from bitbeat.signals.picking import Shadow, choose, peaks_of, shadows, usual_interval
from bitbeat.signals.trust import likeness, trusted
from bitbeat.signals.working import FRAME, Clock, framed, frames, grain, smooth

_WORKING_RATE = 40.0  # Hz
_BAND = (0.7, 8.0)  # Hz; the upstroke of even a slow pulse lies within it
_UPSTROKE = 0.5  # seconds, with its foot and its top
_SHARE, _OVER_FLOOR = 0.2, 1.5  # of the level; times the floor
# A sensor that filters its output can make the dicrotic wave rise 0.7 times as steeply as the pulse.
_DICROTIC: Shadow = ((-0.4, 0), (-0.21, 0.8), (0.35, 0.8), (0.48, 0))
_AT_REST = 0.6  # seconds; at shorter intervals systole shortens, and that shadow with it
_SKEW_SPAN, _POLARITY_SPAN = 3.0, 30.0  # seconds
_EVEN_SKEW, _PER_SKEW = 0.2, 5.0  # a steady tone repeats perfectly, but has no skew; evidence
_SHAPE = (-0.3, 0.5)  # seconds around the upstroke
_EVEN_LIKENESS, _PER_LIKENESS = 0.85, 7.0  # what speaks neither for a signal nor against it; evidence
_EVEN_IF_SPARSE = 0.92  # where the samples are too few to hold the band, and noise is more often alike by luck


def find_pulses(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The place of each pulse's steepest rise, in samples, and where the signal is too noisy to tell.

    As in Zong et al. (2003), a pulse is known by its upstroke. Unlike there, its time is the greatest slope
    and not the foot, which a wandering baseline moves, and the wave may be upside down. `rate` is in Hz.
    """
    clock = Clock.at_least(_WORKING_RATE, rate, infant)
    band = clock.band(clock.resample(samples), _BAND)
    slope = np.gradient(band)
    # Upright, a pulse rises faster than it falls and its tops are narrower than its troughs. Filters trade one
    # for the other, so neither will do alone.
    skew = _skew(slope, clock.rate) + _skew(band, clock.rate)
    polarity = np.where(median_filter(skew, frames(_POLARITY_SPAN, clock.rate)) < 0, -1, 1)
    slope *= np.repeat(polarity, FRAME)[: len(slope)]

    peaks = peaks_of(slope, clock.rate)
    pulses = choose(peaks, _SHARE, _OVER_FLOOR, shadows(peaks.times, peaks.heights, _DICROTIC))
    systole = np.minimum(1, usual_interval(pulses.times, peaks.times) / _AT_REST)
    pulses = choose(peaks, _SHARE, _OVER_FLOOR, shadows(peaks.times, peaks.heights, _DICROTIC, systole))

    alike = likeness(slope, pulses.times, clock.rate, _SHAPE)
    even = _EVEN_LIKENESS if clock.per_second >= 2 * _BAND[1] else _EVEN_IF_SPARSE
    lopsided = (polarity * skew)[pulses.at // FRAME]
    evidence = np.minimum(_PER_LIKENESS * (alike - even), _PER_SKEW * (lopsided - _EVEN_SKEW))
    return trusted(samples, clock, pulses.times, alike, evidence, _UPSTROKE)


def _skew(wave: Array, rate: float) -> Array:
    """The skewness around each frame, of a wave whose mean is 0."""
    squares = wave * wave
    second, third = (
        smooth(framed(np.add, power) / FRAME, _SKEW_SPAN, rate / FRAME) for power in (squares, squares * wave)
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
    grain=partial(grain, _WORKING_RATE),
)
