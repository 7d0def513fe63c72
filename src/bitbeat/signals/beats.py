"""Heartbeats in an ECG. Seconds and Hz are an adult's: see `working.Clock`."""

from functools import partial

import numpy as np
from scipy.ndimage import median_filter

from bitbeat.arrays import Array, Mask
from bitbeat.signals.detector import Detector, Faults
from bitbeat.signals.picking import Peaks, Shadow, choose, peaks_of, shadows
from bitbeat.signals.trust import likeness, trusted
from bitbeat.signals.working import Clock, grain, smooth

_WORKING_RATE = 80.0  # Hz
_BAND = (5.0, 30.0)  # Hz: low enough for wide ventricular beats, high enough to favour the QRS over the T wave
_QRS = 0.16  # seconds, of a wide one
_SHARE, _OVER_FLOOR = 0.18, 2.2
# In sharpness a T wave is far below its QRS, even if it is as tall.
_T_WAVE: Shadow = ((0, 0.4), (0.34, 0.4), (0.46, 0.1), (0.6, 0))
_P_WAVE = (0.18, 0.22)  # seconds before a beat, clear of its QRS
_OVER_P, _TALLEST_P = 1.5, 0.35  # of the usual P wave; of the level
_PLAIN, _USUAL_OF = 0.5, 9  # of the level, for a peak to be taken for a beat unasked; such beats
_SHAPE = (-0.25, 0.25)  # seconds around a beat
# A beat with this likeness and this height over the floor speaks neither for a signal nor against it.
_EVEN_LIKENESS, _EVEN_CONTRAST = 0.7, 3.5
_PER_LIKENESS = 3.0  # evidence, beside the log of the contrast
_MOST_CONTRAST = 12.0  # more says no more, since artefacts have it too
_TONE, _PER_TONE = 2.3, 4.0  # a steady tone repeats perfectly, but its contrast is 2.2 at most; evidence
_FAST, _SLOW = (12.0, 30.0), (3.0, 8.0)  # Hz
_SPIKY = 0.21  # the ratio of those bands: above 0.3 in a wide QRS, and below 0.15 in a steep pulse


def find_beats(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The place of each QRS complex, in samples, and where the signal is too noisy to tell. `rate` is in Hz.

    As in Pan and Tompkins (1985), beats are peaks of the smoothed power in a band, and T waves are known by
    their gentle slopes. Unlike there, the band is wider, nothing is causal, and the thresholds are running
    medians, so that an artefact has no lasting effect. A beat's time is the top of that power, which does not
    jump between the R and the S wave.
    """
    clock = Clock.at_least(_WORKING_RATE, rate, infant)
    band = clock.band(clock.resample(samples), _BAND)
    envelope = _envelope(band, clock.rate)
    peaks = peaks_of(envelope, clock.rate)
    sharpness = _envelope(np.convolve(band, [1, -2, 1], "same"), clock.rate)[peaks.at]
    peaks = peaks[sharpness > shadows(peaks.times, sharpness, _T_WAVE)]
    beats = choose(peaks[_above_p_waves(peaks, envelope, clock.rate)], _SHARE, _OVER_FLOOR)

    alike = likeness(band, beats.times, clock.rate, _SHAPE)
    contrast = beats.heights / np.maximum(beats.floors, beats.heights / _MOST_CONTRAST)
    evidence = _PER_LIKENESS * (alike - _EVEN_LIKENESS) + np.log(contrast / _EVEN_CONTRAST)
    evidence = np.minimum(evidence, _PER_TONE * np.log(contrast / _TONE))
    return trusted(samples, clock, beats.times, alike, evidence, _QRS)


def is_spiky(samples: Array, rate: float, infant: bool, beats: Array) -> bool:
    """Whether the beats, in seconds, are QRS complexes. The upstrokes of a pulse wave may pass `find_beats` too."""
    clock = Clock.at_least(_WORKING_RATE, rate, infant)
    working, at = clock.resample(samples), (beats * rate * clock.up / clock.down).astype(np.intp)
    fast, slow = (_envelope(clock.band(working, band), clock.rate)[at] for band in (_FAST, _SLOW))
    # A third is enough, since in bigeminy every other beat is wide.
    return bool(np.mean(fast > _SPIKY * slow) > 1 / 3)


def _envelope(band: Array, rate: float) -> Array:
    return np.sqrt(smooth(band**2, _QRS, rate))


def _above_p_waves(peaks: Peaks, envelope: Array, rate: float) -> Mask:
    """False for peaks no higher than what comes before the beats nearby. A blocked P wave would fill its gap."""
    plain = peaks[peaks.heights > _PLAIN * peaks.levels]
    if not len(plain.at):
        return np.ones(len(peaks.at), dtype=bool)
    waves = np.max([envelope.take(plain.at - round(lead * rate), mode="clip") for lead in _P_WAVE], axis=0)
    usual = np.interp(peaks.times, plain.times, median_filter(waves, _USUAL_OF))
    return peaks.heights > np.minimum(_OVER_P * usual, _TALLEST_P * peaks.levels)


ECG = Detector(
    "beat",
    find_beats,
    lowest_rate=50,
    dropout=0.02,
    flat=1.5,
    shortest=3,
    settling=0.2,
    pinned=0.4,
    overdriven=0.5,
    context=60,
    grain=partial(grain, _WORKING_RATE),
)
