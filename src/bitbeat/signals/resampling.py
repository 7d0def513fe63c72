"""Resampling to the low working rate at which heartbeats are sought, and filters at that rate."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.signal import butter, firwin, resample_poly, sosfilt

from bitbeat.arrays import Array

# An infant's heart is taken for an adult's that runs this much faster: its QRS complex, its QT interval
# and its pulse wave are all about two thirds as long.
INFANT_PACE = 1.5
FRAME = 8  # working samples that share one value of a slowly changing level
_SETTLED = 4  # periods of a band's lower edge, after which its filter has forgotten how it started
_ROW = 16  # results of a convolution that one row of samples gives
_TAPS = 10  # working samples that the filter against aliasing spans
_MEAN_SPAN = 3.0  # seconds, which hold a few beats
_PASSED = 0.4  # its cutoff, as a share of the working rate


@dataclass(frozen=True)
class Resampler:
    """The conversion of a recording to the working rate: working sample k is its sample `k * down / up`.

    An infant's recording is slowed down by `INFANT_PACE`, so that the detectors' constants are always an adult's.
    """

    up: int
    down: int
    rate: float  # working samples in an adult's second

    @classmethod
    def at_least(cls, wanted: float, rate: float, infant: bool) -> "Resampler":
        """Choose the lowest working rate of `wanted` Hz or more that a whole factor gives from `rate` Hz."""
        rate /= INFANT_PACE if infant else 1
        up, down = int(np.ceil(wanted / rate)), max(1, int(rate / wanted))
        return cls(up, down, rate * up / down)

    @property
    def per_second(self) -> float:
        """The number of the recording's samples in an adult's second."""
        return self.rate * self.down / self.up

    def resample(self, samples: Array) -> Array:
        """Return the samples at the working rate, less the first one, so that an offset costs no precision."""
        if self.up > 1:
            return resample_poly(samples - samples[0], self.up, 1, window=("kaiser", 10), padtype="edge")
        if self.down == 1:
            return samples - samples[0]
        return convolved(samples, _against_aliasing(self.down), self.down, "reflect", samples[0])

    def band(self, working: Array, edges: tuple[float, float]) -> Array:
        """Apply a Butterworth band-pass with `edges` in Hz, forwards and backwards so that nothing is delayed."""
        # Mirrored ends absorb the start. On an excerpt, sosfiltfilt spends longer on initial values than on filtering.
        sections, margin = _butterworth(edges, self.rate), int(_SETTLED * self.rate / edges[0])
        padded = np.pad(working, margin, "reflect")
        return sosfilt(sections, sosfilt(sections, padded[::-1] - padded[-1])[::-1])[margin:-margin]


def convolved(
    samples: Array, kernel: Array, every: int = 1, ends: Literal["reflect", "symmetric"] = "symmetric", less: float = 0
) -> Array:
    """Return `every` so many values of the convolution with a symmetric kernel, from the first sample on.

    The samples are taken `less` a constant, and mirrored at their `ends` as by `numpy.pad`. Each row of results is a
    row of samples times one banded matrix. That is several times as fast as the convolutions of NumPy and SciPy.
    """
    half, count = len(kernel) // 2, -(-len(samples) // every)
    columns = max(_ROW, -(-2 * half // every))
    rows, width = -(-count // columns), columns * every
    padded = np.pad(samples, (half, (rows + 1) * width - half - len(samples)), ends).reshape(-1, width)
    if less:
        padded -= less
    matrix = np.zeros((width + 2 * half, columns))
    matrix[every * np.arange(columns) + np.arange(len(kernel))[:, None], np.arange(columns)] = kernel[:, None]
    result = padded[:-1] @ matrix[:width]
    result += padded[1:, : 2 * half] @ matrix[width:]
    return result.ravel()[:count]


@lru_cache(16)
def _against_aliasing(down: int) -> Array:
    return firwin(_TAPS * down + 1, 2 * _PASSED / down, window=("kaiser", 6))


@lru_cache(16)
def _butterworth(edges: tuple[float, float], rate: float) -> Array:
    return butter(2, edges, "bandpass", fs=rate, output="sos")


def grid_period(wanted: float, rate: float, infant: bool) -> int:
    """Return the number of the recording's samples after which working samples and frames both begin anew."""
    resampler = Resampler.at_least(wanted, rate, infant)
    return FRAME * resampler.down // math.gcd(FRAME, resampler.up)


def n_frames(seconds: float, rate: float) -> int:
    """Return the odd number of frames nearest to `seconds` at `rate` Hz. An odd window has a middle."""
    return 2 * int(seconds * rate / FRAME / 2) + 1


def reduce_frames(combine: np.ufunc, working: Array) -> Array:
    """Reduce each frame to one value. Slices are several times as fast as a reduction along so short an axis."""
    combined = working[::FRAME].copy()
    for phase in range(1, FRAME):
        part = working[phase::FRAME]
        combine(combined[: len(part)], part, out=combined[: len(part)])
    return combined


def smooth(working: Array, seconds: float, rate: float) -> Array:
    """Return a moving average in a Hann window of `seconds`, for a signal at `rate` Hz.

    The width is exact at any rate. Unlike a running sum, the average is not spoiled for good by one huge value.
    """
    half = int(seconds * rate / 2)
    weights = np.cos(np.pi * np.arange(-half, half + 1) / (seconds * rate)) ** 2
    return convolved(working, weights / weights.sum())


def frame_means(working: Array, rate: float) -> Array:
    """Return the mean of a few seconds around each frame of a signal at `rate` Hz."""
    return smooth(reduce_frames(np.add, working) / FRAME, _MEAN_SPAN, rate / FRAME)


def frame_skew(wave: Array, rate: float) -> Array:
    """Return the skewness around each frame of a wave with mean 0, sampled at `rate` Hz."""
    squares = wave * wave
    second, third = frame_means(squares, rate), frame_means(squares * wave, rate)
    return third / np.maximum(second * np.sqrt(second), np.finfo(float).tiny)
