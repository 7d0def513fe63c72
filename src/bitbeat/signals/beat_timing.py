"""Timing beats more finely than the samples, by matching each to the usual beat. Seconds and Hz are an adult's.

Variability is a matter of milliseconds, and a detector's times are only good enough for rates.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates, spline_filter1d

from bitbeat.arrays import Array
from bitbeat.signals.quality import fill_dropouts
from bitbeat.signals.resampling import Resampler

_BEATS = 200  # that share one template, so that it follows a change of posture
_MARGIN = 3.0  # seconds of signal on either side of those beats, in which the filter settles
_ON_TIME = 0.9  # of the median interval. Earlier beats stay out of the template, so that bigeminy cannot spoil it.
_ROUNDS = 3


@dataclass(frozen=True)
class _Match:
    """How the beats of one kind of waveform are compared."""

    rate: float  # Hz, the least working rate
    band: tuple[float, float]  # Hz
    reach: float  # seconds on either side of the detector's time
    by_slope: bool  # the slope is compared, and not the wave
    least_correlation: float  # with the template, of a beat that has the usual shape


_MATCHES = {
    "ecg": _Match(125, (5.0, 35.0), 0.1, by_slope=False, least_correlation=0.9),
    "pulse": _Match(40, (0.7, 8.0), 0.15, by_slope=True, least_correlation=0.85),
}


def timing_corrections(samples: Array, rate: float, infant: bool, waveform: str, beats: Array) -> Array:
    """Return the seconds to add to each beat's time to align it with the usual beat, shape (beats,).

    It is NaN for a beat that does not have the usual shape: one that is ectopic, spoiled by noise, or no beat at all.

    Args:
        samples: Evenly spaced values, shape (samples,), NaN where absent.
        rate: The sampling rate in Hz.
        infant: Whether the beats are an infant's.
        waveform: "ecg" or "pulse".
        beats: The detector's times in seconds from the first sample, shape (beats,).
    """
    match, corrections = _MATCHES[waveform], [np.empty(0)]
    resampler = Resampler.at_least(match.rate, rate, infant)
    per_second, margin = rate * resampler.up / resampler.down, round(_MARGIN * resampler.per_second)
    for group in np.array_split(beats, max(1, round(len(beats) / _BEATS))) if len(beats) else ():
        first, stop = max(0, int(group[0] * rate) - margin), int(group[-1] * rate) + margin
        wave = resampler.band(resampler.resample(fill_dropouts(samples[first:stop], rate, stop / rate)), match.band)
        wave = np.gradient(wave) if match.by_slope else wave
        shifts, correlations = _align(wave, (group - first / rate) * per_second, round(match.reach * resampler.rate))
        corrections.append(np.where(correlations >= match.least_correlation, shifts / per_second, np.nan))
    return np.concatenate(corrections)


def _align(wave: Array, places: Array, reach: int) -> tuple[Array, Array]:
    """Return each beat's shift towards the median beat, and its correlation with it. Places and shifts are in samples.

    The shift is found by Gauss–Newton steps on a spline through the samples, with a free height for each beat.
    """
    offsets, spline = np.arange(-reach, reach + 1.0), spline_filter1d(wave, mode="nearest")
    taper = np.cos(np.pi / 2 * offsets / (reach + 1))
    intervals = np.diff(places, prepend=-np.inf)
    on_time, shifts = intervals >= _ON_TIME * np.median(intervals), np.zeros(len(places))
    for _ in range(_ROUNDS):
        at = (places + shifts)[:, None] + offsets
        shapes = map_coordinates(spline, at[None], prefilter=False, mode="nearest")
        usual = np.median(shapes[on_time], axis=0)
        basis = np.array([usual, CubicSpline(offsets, usual)(offsets, 1)]) * taper
        shapes *= taper
        height, lead = np.linalg.lstsq(basis.T, shapes.T)[0]
        shifts -= np.divide(lead, height, out=np.zeros_like(lead), where=height > 0).clip(-1, 1)
    sizes = np.linalg.norm(shapes, axis=1) * np.linalg.norm(basis[0])
    return shifts, np.divide(shapes @ basis[0], sizes, out=np.zeros_like(sizes), where=sizes > 0)
