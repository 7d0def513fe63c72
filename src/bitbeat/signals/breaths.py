"""Breaths in the signal of a belt, or of chest impedance."""

import numpy as np
from scipy.ndimage import maximum_filter1d, percentile_filter, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from bitbeat.arrays import Array, Mask
from bitbeat.signals.detector import Detector, Fault, Faults

_BAND = (0.08, 0.8)  # Hz
_SHARE = 0.4
_SURROUNDINGS, _HISS_WINDOW = 120.0, 15.0  # seconds


def find_breaths(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The sample at the top of each breath, and where the signal is usable. `rate` is in Hz.

    A breath is a peak of the 0.08 to 0.8 Hz band whose prominence is a fair share of the depth of the
    breathing around it. That depth is an upper quantile over two minutes, so a pause does not lower it,
    and the ripples in a pause are no breaths.
    """
    sections = butter(2, _BAND, "bandpass", fs=rate, output="sos")
    band = sosfiltfilt(sections, samples - np.median(samples), padlen=min(len(samples) - 1, int(10 * rate)))
    peaks, shape = find_peaks(band, prominence=0, wlen=int(20 * rate))
    if not len(peaks):
        return np.empty(0), np.full(len(samples), Fault.FLAT, dtype=np.int8)
    seconds = np.arange(0, len(samples), rate)
    by_second = np.interp(seconds, peaks, shape["prominences"])
    depth = percentile_filter(by_second, 75, min(len(seconds), int(_SURROUNDINGS)))
    noisy = _only_hiss(samples, band, np.interp(np.arange(len(samples)), seconds, depth), rate)
    return peaks[shape["prominences"] > _SHARE * np.interp(peaks, seconds, depth)] + 0.0, (Fault.NOISY * noisy).astype(
        np.int8
    )


def _only_hiss(samples: Array, band: Array, depth: Array, rate: float) -> Mask:
    """Where the band holds little more than the broadband noise seen above it, and that noise is loud.

    Quiet noise, under a tenth of the smallest breath, is a true pause.
    """
    cutoff, window = float(np.clip(rate / 4, 0.9, 4)), int(_HISS_WINDOW * rate)
    hiss = sosfiltfilt(butter(4, cutoff, "highpass", fs=rate, output="sos"), samples - np.median(samples))
    in_band = uniform_filter1d(hiss**2, window) * (_BAND[1] - _BAND[0]) / (rate / 2 - cutoff)
    drowned = (uniform_filter1d(band**2, window) < 4 * in_band) & (in_band > (_SHARE * depth / 10) ** 2)
    return maximum_filter1d(drowned, window)


BREATHING = Detector("breath", find_breaths, lowest_rate=2, dropout=0.3, flat=8, shortest=15, settling=0.3)
