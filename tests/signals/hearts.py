"""Simulated heart signals whose beats are known, noises to spoil them with, and a score."""

import numpy as np
from scipy.signal import butter, sosfilt

# Waves: seconds from the beat, width in seconds, height. Those after 0.1 s move closer as the rate rises.
P = ((-0.16, 0.022, 0.14),)
QRS = ((-0.028, 0.008, -0.12), (0, 0.011, 1.1), (0.028, 0.01, -0.28))
NORMAL = (*P, *QRS, (0.28, 0.05, 0.3))
PEAKED_T = (*P, *QRS, (0.3, 0.032, 1.1))
VENTRICULAR = ((0, 0.024, 3.2), (0.06, 0.03, -1.0), (0.3, 0.06, -1.1))
PACED = ((-0.05, 0.002, 1.5), (0, 0.025, -1.1), (0.06, 0.025, -0.5), (0.32, 0.06, 0.6))
PULSE = ((0.06, 0.055, 0.8), (0.16, 0.08, 0.55), (0.4, 0.12, 0.35))
DICROTIC = ((0.06, 0.055, 0.9), (0.15, 0.06, 0.4), (0.4, 0.06, 0.45))
NOISES = ("white", "pink", "brown", "muscle", "motion", "sway", "bursts", "spikes", "steps", "hum", "pure hum")


def rhythm(per_minute, seconds=120, spread=0.02, seed=1):
    """Beat times. `spread` is the intervals' coefficient of variation: about 0.2 in atrial fibrillation."""
    intervals = 60 / per_minute * np.exp(np.random.default_rng(seed).normal(0, spread, int(seconds * per_minute / 30)))
    times = 0.6 + np.cumsum(intervals) - intervals[0]
    return times[times < seconds - 0.6]


def draw(beats, waves, rate, seconds=120, size=1.0, noise=0.015, seed=1):
    """The waves at each beat, on a wandering baseline. `size` shrinks them in time: 0.6 for an infant."""
    time = np.arange(round(seconds * rate)) / rate
    samples = noise * (10 * np.sin(1.3 * time) + np.random.default_rng(seed).normal(size=len(time)))
    intervals = np.gradient(beats) if len(beats) > 1 else np.ones(len(beats))
    for beat, interval in zip(beats, intervals, strict=True):
        near = slice(max(0, int((beat - 0.4) * rate)), int((beat + 1) * rate))
        hurry = min(1.1, np.sqrt(interval / size))  # Bazett's rule
        for delay, width, height in waves:
            scale = size * (hurry if abs(delay) > 0.1 or width > 0.04 else 1)
            samples[near] += height * np.exp(-(((time[near] - beat - delay * scale) / (width * scale)) ** 2) / 2)
    return samples


def noise(kind, count, rate, seed=2):
    """Noise with a standard deviation of 1."""
    rng = np.random.default_rng(seed)
    white, time = rng.normal(size=count), np.arange(count) / rate

    def within(low, high):
        return sosfilt(butter(2, (low, min(high, 0.45 * rate)), "bandpass", fs=rate, output="sos"), white)

    made = {
        "white": lambda: white,
        "pink": lambda: np.fft.irfft(np.fft.rfft(white) / np.sqrt(1 + np.arange(count // 2 + 1)), count),
        "brown": lambda: np.cumsum(white),
        "muscle": lambda: within(min(15, rate / 4), 120),
        "motion": lambda: within(0.5, 6),
        "sway": lambda: within(0.5, 2),
        "bursts": lambda: white * np.exp(np.interp(2 * time, np.arange(count), rng.normal(size=count))),
        "spikes": lambda: rng.standard_t(2, count),
        "steps": lambda: np.round(0.2 * white),
        "hum": lambda: np.sin(2 * np.pi * 49.9 * time) + 0.3 * np.sin(2 * np.pi * 149.7 * time) + 0.02 * white,
        "pure hum": lambda: np.sin(2 * np.pi * 60.05 * time),
    }[kind]()
    return (made - made.mean()) / made.std()


def assert_same(found, true, within):
    missed, false = errors(true, found, within)
    assert (missed, false) == ([], [])


def errors(marked, found, within=0.15):
    """The marked beats that were missed and the found ones that are false, matching one to one."""
    missed, false, i, j = [], [], 0, 0
    while i < len(marked) and j < len(found):
        if abs(found[j] - marked[i]) <= within:
            i, j = i + 1, j + 1
        elif found[j] < marked[i]:
            false.append(found[j])
            j += 1
        else:
            missed.append(marked[i])
            i += 1
    return [*missed, *marked[i:]], [*false, *found[j:]]
