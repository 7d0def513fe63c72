"""Telling breathing from a pause, and both from noise.

A `wave` has `RATE` samples a second, and `places` are positions in such a wave. All other arrays have one row for
each second.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import (
    grey_closing,
    grey_opening,
    maximum_filter1d,
    median_filter,
    minimum_filter1d,
    uniform_filter1d,
)
from scipy.signal.windows import hann

from bitbeat.arrays import Array, Mask, runs

RATE = 10  # Hz
WINDOW = 16  # seconds in a spectrum: one of the slowest breaths
SLOWEST, FASTEST = 0.05, 1.15  # Hz of breathing
SLOWEST_HEART = 0.7  # Hz
DOMINANT = 2.0  # times the power of what is slower

_FREQUENCIES = np.fft.rfftfreq(WINDOW * RATE, 1 / RATE)
_FLOORS = ((0.3, 1.2), (FASTEST, 2.5))  # Hz: bands whose median is the noise for the frequencies below them
_SENSOR_NOISE = (0.6, 2.5)  # Hz
_IRREGULARITY = (0.3, 0.6)  # up to the first is usual in breathing, and from the second in noise
_CONTRAST = (3.0, 100.0)  # the power of a peak over the noise that is needed at each of the two
_ROW = 3  # intervals
_SPIKES = 8.0  # standard deviations of a rhythm. Under larger swings, it is the baseline of an ECG or of hum.
_SWITCH = 4.0  # seconds of full evidence that a change between rhythm and none costs

_NEIGHBOURS = 60  # seconds on each side with which a stretch is compared
_HISS, _BURST = 0.15, 0.3  # standard deviations, in depths: too loud for a pause, and as loud as the breaths
_WANDER, _MOVEMENT = 0.08, 1.5  # distances from the drift, in depths: too far for a pause, and for a breath
_DRIFT = 8  # seconds in the moving average that is the drift
_LOUD = 0.25  # share of its seconds that may be loud in a pause
_MARGIN = 3  # seconds masked on each side of noise
_ISLAND = 30  # seconds for which noise may look like breathing by chance


@dataclass(frozen=True)
class Spectra:
    """Short-time spectra of a wave's slope. Differencing removes drift, and makes a random walk white."""

    slope: Array  # (seconds, frequencies)
    highest: float  # Hz that the recording could hold before it was resampled

    @classmethod
    def of(cls, wave: Array, highest: float) -> "Spectra":
        """Compute a spectrum for each second of `wave`, in a Hann window of `WINDOW` seconds."""
        length = WINDOW * RATE
        slope = np.pad(np.diff(wave), (0, max(0, length + 1 - len(wave))))
        starts = np.clip(np.arange(0, len(wave), RATE) + (RATE - length) // 2, 0, len(slope) - length)
        frames, taper = sliding_window_view(slope, length)[starts], hann(length, sym=False)
        frames = (frames - np.average(frames, axis=1, weights=taper, keepdims=True)) * taper
        return cls(2 * np.abs(np.fft.rfft(frames)) ** 2 / (length * np.sum(taper**2)), highest)

    def band(self, low: float, high: float = np.inf) -> Array:
        """Return the slope's power from `low` to `high` Hz, shape (seconds, frequencies)."""
        return self.slope[:, _between(low, high)]

    def power(self, low: float, high: float = np.inf) -> Array:
        """Return the variance of the wave itself from `low` to `high` Hz, shape (seconds,)."""
        gain = 2 * np.sin(np.pi * _FREQUENCIES[_between(low, high)] / RATE)
        return (self.band(low, high) / gain**2).sum(axis=1)

    def noise_floor(self) -> Array:
        """Return the size of the sensor's noise in the wave's unit, shape (seconds,).

        It is the median amplitude of the slope, per second, at the frequencies just above breathing. A median passes
        over the lines of the heart.
        """
        return RATE * np.sqrt(np.median(self.band(*_SENSOR_NOISE), axis=1))


def irregularity(places: Array, heights: Array, seconds: int) -> Array:
    """Return, for each second, the typical log ratio of successive peaks' spacings and heights."""
    if len(places) < 3:
        return np.full(seconds, np.inf)
    change = np.pad(np.abs(np.diff(np.log(np.diff(places)))), 1, "edge")
    # A pause must not spoil the breaths beside it. So an interval need only be like one of its neighbours,
    # and what is regular reaches a little way into what is not.
    unlike = np.hypot(np.minimum(change[:-1], change[1:]), np.diff(np.log(heights)))
    # Between repeated apnoeas there may be too few breaths for a median, so a few like ones in a row count too.
    usual, in_a_row = (_by_second(values, places, seconds) for values in (unlike, grey_closing(unlike, _ROW)))
    return minimum_filter1d(np.minimum(median_filter(usual, 2 * WINDOW + 1), in_a_row), WINDOW // 2 + 1)


def has_rhythm(spectra: Spectra, swing: Array, irregular: Array) -> Mask:
    """Mark the seconds that look like breathing. `swing` is the raw signal's range within each second.

    The slope of white, pink or brown noise has at least as much power at high frequencies as at low ones.
    That of breathing has a peak far above what follows it, taken as a median so as to pass over harmonics
    and the lines of the heart. Breaths may be jagged or irregular, but what is both is noise.
    """
    contrast = np.exp(np.interp(irregular, _IRREGULARITY, np.log(_CONTRAST)))
    tiny = np.finfo(float).tiny
    evidence = np.full(len(swing), -1.0)
    for low, high in _FLOORS:
        above = spectra.band(low, min(high, spectra.highest))
        if above.size:
            peak, floor = spectra.band(SLOWEST, low).max(axis=1), np.median(above, axis=1)
            evidence = np.maximum(evidence, np.log(peak + tiny) - np.log(contrast * (floor + tiny)))
    evidence[_is_heart(spectra) | (swing**2 > _SPIKES**2 * spectra.power(SLOWEST, FASTEST))] = -1
    return _viterbi(np.minimum(evidence, 1))


def is_fast(places: Array, seconds: int) -> Mask:
    """Mark the seconds in which most peaks follow each other as quickly as heartbeats can."""
    intervals = np.diff(places) if len(places) > 1 else np.full(1, np.inf)
    return median_filter(_by_second(intervals, places, seconds), WINDOW + 1) < RATE / SLOWEST_HEART


def is_steady(irregular: Array, rhythm: Mask) -> Mask:
    """Mark the seconds well inside a stretch whose peaks are too regular for noise, however faint they are."""
    return minimum_filter1d(rhythm & (irregular < _IRREGULARITY[0]), 3 * WINDOW // 2 + 1)


def is_noise(wave: Array, variance: Array, rhythm: Mask, depth: Array, longest_pause: int) -> Mask:
    """Mark the seconds in bursts of hiss, and in stretches without rhythm too long or too loud to be a pause.

    `variance` is the raw signal's variance within each second, `depth` is the height of ordinary breaths, and
    `longest_pause` is in seconds.
    """
    if not rhythm.any():
        return ~rhythm
    seconds = np.pad(wave, (0, -len(wave) % RATE), "edge").reshape(-1, RATE)
    hiss = np.maximum(variance - seconds.var(axis=1), 0)
    wander = np.abs(seconds - uniform_filter1d(seconds.ravel(), _DRIFT * RATE + 1).reshape(-1, RATE)).max(axis=1)
    # The heart's ripple and the sensor's own noise are always there, so only what is added to them counts.
    burst = hiss > (_BURST * depth) ** 2 + 4 * median_filter(hiss, 2 * _NEIGHBOURS + 1)
    noise = maximum_filter1d(grey_opening(burst, _MARGIN), 2 * _MARGIN - 1)
    for start, stop in runs(~rhythm).tolist():
        first = max(0, start - _NEIGHBOURS)
        near = first + np.flatnonzero(rhythm[first : stop + _NEIGHBOURS])
        breath = np.median(depth[near])
        hissing = hiss[start:stop] > (_HISS * breath) ** 2 + 2 * np.median(hiss[near])
        loud = np.mean(hissing | (wander[start:stop] > _MOVEMENT * breath)) > _LOUD
        # Brief wander of a breath's size is a few uneven breaths, and to mask those would bias the rate.
        wandering = np.sum(wander[start:stop] > _WANDER * breath) > max(WINDOW, _LOUD * (stop - start))
        if loud or wandering or stop - start > longest_pause:
            # Loud noise spoils the spectra some way before and after it. Its hiss shows its true ends.
            before = int(hissing[:WINDOW].argmax()) if start > 0 else 0
            after = int(hissing[::-1][:WINDOW].argmax()) if stop < len(noise) else 0
            noise[max(0, start + before - _MARGIN) : stop - after + _MARGIN] = True
    return grey_closing(noise, _ISLAND + 1)


def _is_heart(spectra: Spectra) -> Mask:
    """Mark the seconds dominated by a wave that is too fast for breathing, or has the sharp edges of a pulse."""
    fast = spectra.power(SLOWEST_HEART) > DOMINANT * spectra.power(SLOWEST, SLOWEST_HEART)
    return fast & (spectra.band(FASTEST).sum(axis=1) > spectra.band(SLOWEST, FASTEST).sum(axis=1))


def _viterbi(evidence: Array) -> Mask:
    """Mark the stretches that hold the most evidence, when each end costs `_SWITCH` (Viterbi's algorithm)."""
    lead, leads = 0.0, []
    for step in evidence.tolist():
        lead = min(max(lead, -_SWITCH), _SWITCH) + step
        leads.append(lead)
    inside, path = lead > 0, []
    for lead in reversed(leads):
        inside = lead > 0 if abs(lead) > _SWITCH else inside
        path.append(inside)
    return np.array(path[::-1], dtype=bool)


def _by_second(values: Array, places: Array, seconds: int) -> Array:
    """Spread one value for each interval between `places` over the seconds of the interval."""
    return np.pad(values, 1, "edge")[np.searchsorted(places, RATE * np.arange(seconds))]


def _between(low: float, high: float) -> slice:
    return slice(*np.searchsorted(_FREQUENCIES, (low, high)).tolist())
