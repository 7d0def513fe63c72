"""Breaths in the signal of a belt, or of chest impedance."""

import numpy as np
from scipy.ndimage import median_filter, percentile_filter, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from bitbeat.arrays import Array, Index, Mask

_BAND = (0.08, 0.8)  # Hz
_SHARE = 0.4
_SURROUNDINGS = 120.0  # seconds


def find_breaths(samples: Array, rate: float) -> tuple[Index, Mask]:
    """The sample at the top of each breath, and where the signal is usable. `rate` is in Hz.

    A breath is a peak of the 0.08 to 0.8 Hz band whose prominence is a fair share of the depth of the
    breathing around it. That depth is an upper quantile over two minutes, so a pause does not lower it,
    and the ripples in a pause are no breaths.
    """
    sections = butter(2, _BAND, "bandpass", fs=rate, output="sos")
    band = sosfiltfilt(sections, samples - np.median(samples), padlen=min(len(samples) - 1, int(10 * rate)))
    peaks, shape = find_peaks(band, prominence=0, wlen=int(20 * rate))
    if not len(peaks):
        return peaks, np.zeros(len(samples), dtype=bool)
    seconds = np.arange(0, len(samples), rate)
    by_second = np.interp(seconds, peaks, shape["prominences"])
    depth = np.interp(peaks, seconds, percentile_filter(by_second, 75, min(len(seconds), int(_SURROUNDINGS))))
    return peaks[shape["prominences"] > _SHARE * depth], np.ones(len(samples), dtype=bool)
