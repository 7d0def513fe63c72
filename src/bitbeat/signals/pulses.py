"""Heartbeats in a pulse wave: a photoplethysmogram or arterial pressure. Seconds and Hz are an adult's."""

from functools import partial

import numpy as np
from scipy.ndimage import median_filter

from bitbeat.arrays import Array
from bitbeat.signals.beat_quality import mask_noise, shape_similarity
from bitbeat.signals.detector import Detector, Fault, Faults
from bitbeat.signals.peak_picking import (
    Peaks,
    RefractoryCurve,
    candidate_peaks,
    refractory_thresholds,
    select_beats,
    usual_interval,
)
from bitbeat.signals.quality import long_runs
from bitbeat.signals.resampling import FRAME, Resampler, frame_means, frame_skew, grid_period, n_frames
from bitbeat.signals.rounded_pulses import rounded_runs

_WORKING_RATE = 40.0  # Hz
_BAND = (0.7, 8.0)  # Hz; the upstroke of even a slow pulse lies within it
_UPSTROKE = 0.5  # seconds, with its foot and its top
_SHARE, _OVER_FLOOR = 0.2, 1.5  # of the level; times the floor
# A sensor that filters its output can make the dicrotic wave rise 0.7 times as steeply as the pulse.
_DICROTIC: RefractoryCurve = ((-0.4, 0), (-0.21, 0.8), (0.35, 0.8), (0.48, 0))
_AT_REST = 0.6  # seconds; at shorter intervals systole shortens, and that curve with it
_POLARITY_SPAN = 30.0  # seconds
_EVEN_SKEW, _PER_SKEW = 0.2, 5.0  # a steady tone repeats perfectly, but has no skew; evidence
# The skew needed grows by this much as the wave's mean frequency exceeds its rate, up to a limit.
_PER_OVERTONE, _MOST_SKEW = 1.35, 1.4
_MOST_ECHO = 0.3  # the correlation of a wave with itself half a cycle later
_NO_GAIT = (0.45, 0.55)  # seconds: longer than a runner's step, and shorter than a stride
_GAIT_OF = 21  # pulses in a running median, since running lasts
_SHAPE = (-0.3, 0.5)  # seconds around the upstroke
_EVEN_SIMILARITY, _PER_SIMILARITY = 0.85, 7.0  # what speaks neither for a signal nor against it; evidence
_COVERED = 0.8  # of a run of rounded pulses
_BESIDE, _SEAM = 0.2, 0.4  # seconds beyond such a run that are usable; and up to which they are masked
_EVEN_IF_SPARSE = 0.92  # where the samples are too few to hold the band, and noise is more often alike by luck


def find_pulses(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The place of each pulse's steepest rise, in samples, and where the signal is too noisy to tell.

    As in Zong et al. (2003), a pulse is known by its upstroke. Unlike there, its time is the greatest slope
    and not the foot, which a wandering baseline moves, and the wave may be upside down. `rate` is in Hz.
    Where no upstrokes are credible, `rounded_runs` may still find the pulses.
    """
    resampler = Resampler.at_least(_WORKING_RATE, rate, infant)
    band = resampler.band(resampler.resample(samples), _BAND)
    slope = np.gradient(band)
    # Upright, a pulse rises faster than it falls and its tops are narrower than its troughs. Filters trade one
    # for the other, so neither will do alone.
    skew = frame_skew(slope, resampler.rate) + frame_skew(band, resampler.rate)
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
    spare = np.minimum(lopsided - _EVEN_SKEW, _unlike_gait(band, slope, pulses, lopsided, resampler.rate))
    evidence = np.minimum(_PER_SIMILARITY * (similarity - even), _PER_SKEW * spare)
    places, faults = mask_noise(samples, resampler, pulses.times, similarity, evidence, _UPSTROKE)
    if not faults.any():
        return places, faults
    return _with_rounded(places, faults, rounded_runs(samples, band, resampler), resampler.per_second)


def _unlike_gait(band: Array, slope: Array, pulses: Peaks, lopsided: Array, rate: float) -> Array:
    """Return the skew that each pulse has to spare, which is negative where the wave may be a runner's.

    An arm swings once in two steps, which gives a wave with a strong overtone, often at half the heart's rate.
    A pulse's overtones make it steep and narrow, so they come with skew. And its two halves are never alike.
    """
    frames, cycles = pulses.at // FRAME, usual_interval(pulses.times, pulses.times)
    if not len(frames):
        return lopsided
    samples = np.arange(len(band))
    later = band.take(samples + np.rint(np.interp(samples, pulses.at, cycles * rate / 2)).astype(np.intp), mode="clip")
    power, slope_power, echo = (frame_means(one, rate)[frames] for one in (band * band, slope * slope, band * later))
    power = np.maximum(power, np.finfo(float).tiny)
    overtones = cycles * rate / (2 * np.pi) * np.sqrt(slope_power / power) - 1  # 0 for a sinusoid
    needed = np.clip(_EVEN_SKEW + _PER_OVERTONE * overtones, _EVEN_SKEW, _MOST_SKEW)
    spare = median_filter(np.minimum(lopsided - needed, _MOST_ECHO - echo / power), _GAIT_OF)
    return np.where((_NO_GAIT[0] < cycles) & (cycles < _NO_GAIT[1]), np.inf, spare)


def _with_rounded(places: Array, faults: Faults, rounded: list[Array], second: float) -> tuple[Array, Faults]:
    """Add runs of `rounded` pulses, in seconds, to the upstrokes at `places`. `second` is in samples.

    A run fills the gaps between the upstrokes if those cover most of it, and otherwise takes their place.
    """
    kept, added = np.ones(len(places), dtype=bool), []
    for run in (times * second for times in rounded):
        masked = faults[run.astype(np.intp)] != 0
        gaps = [run[first:stop] for first, stop in long_runs(masked, 2)]
        added += gaps if np.mean(~masked) > _COVERED else [run]
    for run in added:
        # The two kinds are timed at different points of the wave, so no interval may join them.
        low, high = max(0, int(run[0] - _SEAM * second)), int(run[-1] + _SEAM * second)
        faults[low:high] = Fault.NOISY
        kept[slice(*np.searchsorted(places, [low, high]))] = False
    for run in added:
        faults[max(0, int(run[0] - _BESIDE * second)) : int(run[-1] + _BESIDE * second)] = 0
    return np.sort(np.concatenate([places[kept], *added])), faults


PULSE = Detector(
    find_pulses,
    lowest_rate=10,
    dropout=0.1,
    flat=1.5,
    shortest=4,
    settling=0.3,
    pinned=1.0,
    overdriven=0.8,
    context=400,
    grid_period=partial(grid_period, _WORKING_RATE),
)
