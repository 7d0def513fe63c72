"""The depth of each breath that was found in a waveform."""

import numpy as np

from bitbeat.arrays import Array
from bitbeat.signals.breath_quality import RATE, WINDOW
from bitbeat.signals.breath_wave import BreathingWave
from bitbeat.signals.breaths import BREATHING
from bitbeat.signals.quality import fill_dropouts

_BATCH = 256  # breaths that are measured at once, which bounds the memory
_CONTEXT = 60  # seconds of signal on each side of a batch


def breath_depths(samples: Array, rate: float, infant: bool, breaths: Array, usable: Array) -> Array:
    """Return each breath's rise from the trough before it to its top, in the signal's unit, shape (breaths,).

    It is measured on the low-passed wave, so noise and the heart's ripple do not add to it. The first breath of a
    usable stretch gets NaN, since its trough may lie outside.

    Args:
        samples, rate, infant: As for `detect`.
        breaths: The breaths' times, in seconds from the first sample.
        usable: The stretches of good signal, as rows of (start, stop) in seconds from the first sample.
    """
    depths = np.full(len(breaths), np.nan)
    for (start, stop), (first, end) in zip(usable, np.searchsorted(breaths, usable), strict=True):
        for at in range(first + 1, end, _BATCH):
            times = breaths[at - 1 : min(at + _BATCH, end)]
            low, high = round(rate * max(start, times[0] - _CONTEXT)), round(rate * min(stop, times[-1] + _CONTEXT))
            wave = BreathingWave.of(fill_dropouts(samples[low:high], rate, BREATHING.dropout), rate, infant)
            depths[at : at + len(times) - 1] = wave.scale * _rises(wave.smooth, (rate * times - low) / wave.stride)
    return depths


def _rises(wave: Array, places: Array) -> Array:
    """Return the rise to each of the `places` but the first. Drift during a pause before it is left out."""
    tops = np.round(places).astype(np.int64).clip(0, len(wave) - 1)
    starts = np.maximum(tops[:-1], tops[1:] - WINDOW * RATE // 2)
    # A breath's place is the middle of its top, so its highest point may come a little later.
    stops = tops[1:] + np.minimum(np.diff(tops) // 4, RATE) + 1
    parts = (wave[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True))
    return np.array([(part - np.minimum.accumulate(part)).max() for part in parts])
