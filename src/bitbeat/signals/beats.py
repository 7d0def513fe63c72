"""Heartbeats in an ECG."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter, uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from bitbeat.arrays import Array, Mask, runs
from bitbeat.signals.detector import Detector, Fault, Faults

_QRS, _BEAT, _REFRACTORY, _SURROUNDINGS = 0.097, 0.611, 0.2, 10.0  # seconds
_OFFSET = 0.08
_CONTRAST = 16.0


def find_beats(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The sample of each QRS complex, and where the signal looks like an ECG. `rate` is in Hz.

    This is Elgendi's (2013) scheme: a beat is a block in which the short moving average of the squared
    8 to 20 Hz band exceeds the long one. Unlike there, the offset between them follows the surrounding ten
    seconds and not the whole record, so that an artefact has no effect far away.
    """
    band = sosfiltfilt(butter(3, (8, 20), "bandpass", fs=rate, output="sos"), samples - np.median(samples))
    power = band**2
    short, long, level = (uniform_filter1d(power, _odd(seconds * rate)) for seconds in (_QRS, _BEAT, _SURROUNDINGS))
    blocks = runs(short > long + _OFFSET * level)
    beats: list[int] = []
    for start, stop in blocks[blocks[:, 1] - blocks[:, 0] >= int(_QRS * rate)].tolist():
        peak = start + int(power[start:stop].argmax())
        if not beats or peak - beats[-1] >= _REFRACTORY * rate:
            beats.append(peak)
        elif power[peak] > power[beats[-1]]:
            beats[-1] = peak
    return np.array(beats, dtype=float), (Fault.NOISY * ~_stands_out(short, rate)).astype(np.int8)


def _stands_out(energy: Array, rate: float) -> Mask:
    """Where bursts of energy rise well above the quiet between them. In noise and hum they do not."""
    stride = max(1, int(rate / 25))
    coarse, pace = energy[::stride], rate / stride
    peaks = maximum_filter1d(coarse, _odd(2 * pace))
    quiet = percentile_filter(coarse, 20, _odd(2 * pace))
    clear = median_filter((peaks > _CONTRAST * np.abs(quiet)).astype(float), _odd(_SURROUNDINGS * pace)) > 0
    return np.repeat(clear, stride)[: len(energy)]


def _odd(samples: float) -> int:
    return 2 * int(samples / 2) + 1


ECG = Detector("beat", find_beats, lowest_rate=50, dropout=0.02, flat=2, shortest=3, settling=0.2)
