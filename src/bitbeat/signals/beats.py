"""Heartbeats in an ECG. Seconds and Hz are an adult's: see `resampling.Resampler`."""

from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter

from bitbeat.arrays import Array, runs
from bitbeat.signals.beat_quality import mask_noise, shape_similarity
from bitbeat.signals.detector import UNSETTLED, Detector, Faults
from bitbeat.signals.peak_picking import (
    Peaks,
    RefractoryCurve,
    candidate_peaks,
    floors,
    refractory_thresholds,
    select_beats,
    usual_interval,
)
from bitbeat.signals.resampling import FRAME, Resampler, grid_period, n_frames, smooth

_WORKING_RATE = 80.0  # Hz
_BAND = (5.0, 30.0)  # Hz: low enough for wide ventricular beats, high enough to favour the QRS over the T wave
_QRS = 0.16  # seconds, of a wide one
_SHARE, _OVER_FLOOR = 0.18, 2.2  # of the level; times the floor
# In sharpness a T wave is far below its QRS, even if it is as tall.
_T_WAVE: RefractoryCurve = ((0, 0.4), (0.34, 0.4), (0.46, 0.1), (0.6, 0))
_AT_REST, _QT_RANGE = 0.9, (0.5, 1.3)  # seconds between beats that this curve suits; the multiples that it follows
_P_WAVE = (0.18, 0.22)  # seconds before a beat, clear of its QRS
_OVER_P, _TALLEST_P = 1.5, 0.35  # of the usual P wave; of the level
_PLAIN, _USUAL_OF = 0.5, 9  # of the level, for a peak to be a beat beyond doubt; such beats in a running median
_MOST_CREDIT = 3.0  # times its height that a sharp peak may count for
_SWAY, _SWAY_SPAN = (0.7, 4.0), 8.0  # Hz; seconds
_TINY = 1e-150
_SHAPE = (-0.25, 0.25)  # seconds around a beat
# A beat with this similarity and this height over the floor speaks neither for a signal nor against it.
_EVEN_SIMILARITY, _EVEN_CONTRAST = 0.7, 3.0
_PER_SIMILARITY = 3.0  # evidence, beside the log of the contrast
_MOST_CONTRAST = 6.0  # more says no more, since artefacts have it too
_TONE, _PER_TONE = 2.3, 4.0  # a steady tone repeats perfectly, but its contrast is 2.2 at most; evidence
# Ectopy spoils the similarity of some beats, and noise that of nearly all. So a stretch is disturbed if even this
# percentile of so many beats is below this similarity.
_BETTER, _BETTER_OF, _UNDISTURBED = 70, 11, 0.93
_ALIKE = 0.9  # the similarity of a beat that is clear even there
_FAST, _SLOW = (12.0, 30.0), (3.0, 8.0)  # Hz
_WHOLE_PULSE, _SMOOTH = (0.7, 8.0), 0.05  # Hz; the fast band over it: 0.1 or more in an ECG, under 0.03 in a pulse
_SPIKY = 0.21  # the ratio of those bands: above 0.3 in a wide QRS, and below 0.15 in a steep pulse


def find_beats(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The place of each QRS complex, in samples, and where the signal is too noisy to tell. `rate` is in Hz.

    As in Pan and Tompkins (1985), beats are peaks of the smoothed power in a band, and T waves are known by
    their gentle slopes. Unlike there, the band is wider, nothing is causal, and the thresholds are running
    medians, so that an artefact has no lasting effect. A beat's time is the top of that power, which does not
    jump between the R and the S wave. Where most beats are unlike their neighbours, the faults are `UNSETTLED`, for
    `second_search` to decide.
    """
    resampler = Resampler.at_least(_WORKING_RATE, rate, infant)
    band = resampler.band(resampler.resample(samples), _BAND)
    beats = _qrs_complexes(band, resampler.rate)
    similarity = shape_similarity(band, beats.times, resampler.rate, _SHAPE)
    contrast = beats.heights / np.maximum(beats.floors, beats.heights / _MOST_CONTRAST)
    evidence = _PER_SIMILARITY * (similarity - _EVEN_SIMILARITY) + np.log(contrast / _EVEN_CONTRAST)
    evidence = np.minimum(evidence, _PER_TONE * np.log(contrast / _TONE))
    places, faults = mask_noise(samples, resampler, beats.times, similarity, evidence, _QRS)
    disturbed = maximum_filter1d(percentile_filter(similarity, _BETTER, _BETTER_OF) < _UNDISTURBED, 3)
    borders = np.r_[0, (beats.times[1:] + beats.times[:-1]) / 2 * resampler.per_second, len(samples)].astype(np.intp)
    for start, stop in borders[runs(disturbed & (similarity < _ALIKE))].tolist():
        faults[start:stop][faults[start:stop] == 0] = UNSETTLED
    return places, faults


def qrs_contrasts(samples: Array, rate: float, infant: bool, places: Array) -> Array:
    """Return the height of the peak at each of `places`, in samples, over the background.

    The background is the geometric mean of the floor between beats, which muscle raises, and of the baseline's sway,
    which goes with the artefacts of a moving electrode.
    """
    resampler = Resampler.at_least(_WORKING_RATE, rate, infant)
    working = resampler.resample(samples)
    envelope, sway = (_envelope(resampler.band(working, band), resampler.rate) + _TINY for band in (_BAND, _SWAY))
    at = np.rint(places * resampler.up / resampler.down).astype(np.intp).clip(0, len(envelope) - 1)
    usual_sway = median_filter(sway[::FRAME], n_frames(_SWAY_SPAN, resampler.rate))[at // FRAME]
    return envelope[at] / np.sqrt(floors(envelope, at, resampler.rate) * usual_sway)


def is_spiky(samples: Array, rate: float, infant: bool, beats: Array) -> bool:
    """Whether the beats, in seconds, are QRS complexes. The upstrokes of a pulse wave may pass `find_beats` too."""
    resampler = Resampler.at_least(_WORKING_RATE, rate, infant)
    working, at = resampler.resample(samples), (beats * rate * resampler.up / resampler.down).astype(np.intp)
    fast, slow = (_envelope(resampler.band(working, band), resampler.rate)[at] for band in (_FAST, _SLOW))
    # A third is enough, since in bigeminy every other beat is wide.
    return bool(np.mean(fast > _SPIKY * slow) > 1 / 3)


def is_smooth(samples: Array, rate: float, infant: bool) -> bool:
    """Whether a signal has too little power at the frequencies of a QRS complex to hold any, even under noise."""
    resampler = Resampler.at_least(_WORKING_RATE, rate, infant)
    working = resampler.resample(samples)
    return bool(resampler.band(working, _FAST).std() < _SMOOTH * resampler.band(working, _WHOLE_PULSE).std())


def _envelope(band: Array, rate: float) -> Array:
    """Return the root mean square of a band-passed signal at `rate` Hz, over the width of a QRS complex."""
    return np.sqrt(smooth(band**2, _QRS, rate))


def _qrs_complexes(band: Array, rate: float) -> Peaks:
    """The peaks of the band's envelope that are neither T waves, P waves nor too faint."""
    envelope = _envelope(band, rate)
    peaks = candidate_peaks(envelope, rate)
    sharpness = _envelope(np.convolve(band, [1, -2, 1], "same"), rate)[peaks.at]
    plain = peaks.heights > _PLAIN * peaks.levels
    plain &= sharpness > refractory_thresholds(peaks.times, sharpness, _T_WAVE)
    if not plain.any():
        return peaks[plain]

    def usual(values: Array) -> Array:
        return np.interp(peaks.times, peaks.times[plain], median_filter(values[plain], _USUAL_OF))

    qt = np.sqrt(np.clip(usual_interval(peaks.times[plain], peaks.times) / _AT_REST, *_QT_RANGE))  # Bazett's rule
    no_t_wave = sharpness > refractory_thresholds(peaks.times, sharpness, _T_WAVE, qt)
    # Among large ventricular beats a normal one can be tiny, but it is sharper than they are.
    relative_sharpness = sharpness / peaks.heights
    credit = np.clip(relative_sharpness / np.maximum(usual(relative_sharpness), np.finfo(float).tiny), 1, _MOST_CREDIT)
    # A blocked P wave stands just where the rhythm asks for a beat.
    p_wave = usual(np.max([envelope.take(peaks.at - round(lead * rate), mode="clip") for lead in _P_WAVE], axis=0))
    no_p_wave = credit * peaks.heights > np.minimum(_OVER_P * p_wave, _TALLEST_P * peaks.levels)
    left = no_t_wave & no_p_wave
    return select_beats(peaks[left], _SHARE / credit[left], _OVER_FLOOR)


ECG = Detector(
    find_beats,
    lowest_rate=50,
    dropout=0.02,
    flat=1.5,
    shortest=3,
    settling=0.2,
    pinned=0.4,
    overdriven=0.5,
    context=60,
    grid_period=partial(grid_period, _WORKING_RATE),
)
