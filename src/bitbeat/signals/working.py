"""The clock on which heartbeats are sought: a low sampling rate, slowed down for infants."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import correlate1d
from scipy.signal import butter, firwin, resample_poly, sosfilt

from bitbeat.arrays import Array

# An infant's heart is taken for an adult's that runs this much faster: its QRS complex, its QT interval
# and its pulse wave are all about two thirds as long.
INFANT_PACE = 1.5
FRAME = 8  # working samples that share one value of a slowly changing level
_SETTLED = 4  # periods of a band's lower edge, after which its filter has forgotten how it started
_TAPS = 10  # working samples that the filter against aliasing spans
_PASSED = 0.4  # its cutoff, as a share of the working rate


@dataclass(frozen=True)
class Clock:
    """Working sample k is the recording's sample `k * down / up`."""

    up: int
    down: int
    rate: float  # working samples in an adult's second

    @classmethod
    def at_least(cls, wanted: float, rate: float, infant: bool) -> "Clock":
        """The slowest clock of `wanted` Hz or more that a whole factor gives."""
        rate /= INFANT_PACE if infant else 1
        up, down = int(np.ceil(wanted / rate)), max(1, int(rate / wanted))
        return cls(up, down, rate * up / down)

    @property
    def per_second(self) -> float:
        """The recording's samples in an adult's second."""
        return self.rate * self.down / self.up

    def resample(self, samples: Array) -> Array:
        """Measured from the first sample, so that an offset costs no precision."""
        if self.up > 1:
            return resample_poly(samples - samples[0], self.up, 1, window=("kaiser", 10), padtype="edge")
        if self.down == 1:
            return samples - samples[0]
        # NumPy has a fast path for kernels this short, which makes the loop faster than resample_poly.
        kernel = _against_aliasing(self.down)
        padded = np.pad(samples, (_TAPS // 2 * self.down, (_TAPS // 2 + 1) * self.down), "reflect")
        padded -= samples[0]
        count = -(-len(samples) // self.down)
        slower = np.zeros(count)
        for phase in range(self.down):
            slower += np.correlate(padded[phase :: self.down], kernel[phase :: self.down])[:count]
        return slower

    def band(self, working: Array, edges: tuple[float, float]) -> Array:
        """A Butterworth band in Hz, run both ways so that nothing is delayed."""
        # Mirrored ends absorb the start. On an excerpt, sosfiltfilt spends longer on initial values than on filtering.
        sections, margin = _butterworth(edges, self.rate), int(_SETTLED * self.rate / edges[0])
        padded = np.pad(working, margin, "reflect")
        return sosfilt(sections, sosfilt(sections, padded[::-1] - padded[-1])[::-1])[margin:-margin]


@lru_cache(16)
def _against_aliasing(down: int) -> Array:
    return firwin(_TAPS * down + 1, 2 * _PASSED / down, window=("kaiser", 6))


@lru_cache(16)
def _butterworth(edges: tuple[float, float], rate: float) -> Array:
    return butter(2, edges, "bandpass", fs=rate, output="sos")


def grain(wanted: float, rate: float, infant: bool) -> int:
    """The recording's samples after which working samples and frames both begin anew."""
    clock = Clock.at_least(wanted, rate, infant)
    return FRAME * clock.down // math.gcd(FRAME, clock.up)


def frames(seconds: float, rate: float) -> int:
    """The nearest odd number of frames, so that a window has a middle."""
    return 2 * int(seconds * rate / FRAME / 2) + 1


def framed(combine: np.ufunc, working: Array) -> Array:
    """One value for each frame. Slices are several times as fast as a reduction along so short an axis."""
    combined = working[::FRAME].copy()
    for phase in range(1, FRAME):
        part = working[phase::FRAME]
        combine(combined[: len(part)], part, out=combined[: len(part)])
    return combined


def smooth(working: Array, seconds: float, rate: float) -> Array:
    """A Hann window's sum. Its width is exact at any rate, and unlike a running sum it forgets a huge value."""
    half = int(seconds * rate / 2)
    weights = np.cos(np.pi * np.arange(-half, half + 1) / (seconds * rate)) ** 2
    return correlate1d(working, weights / weights.sum())
