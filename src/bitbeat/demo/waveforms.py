"""Simulated belt and ECG signals that follow a given rate in each step."""

import numpy as np

from bitbeat.arrays import Array

# The P, Q, R, S and T waves: seconds from the R peak, width in seconds, height in mV.
_WAVES = (
    (-0.16, 0.025, 0.12),
    (-0.03, 0.01, -0.12),
    (0.0, 0.012, 1.1),
    (0.03, 0.012, -0.25),
    (0.22, 0.045, 0.3),
)


def _cycles(rates: Array, step: float, sampling_rate: float) -> tuple[Array, Array]:
    """Return each sample's time in seconds, and the number of cycles by then. `rates` are per minute."""
    per_sample = np.repeat(rates / 60 / sampling_rate, round(step * sampling_rate))
    return np.arange(len(per_sample)) / sampling_rate, np.cumsum(per_sample)


def belt(rates: Array, step: float, sampling_rate: float, rng: np.random.Generator) -> Array:
    """Simulate a belt's signal: breaths of varying depth, with drift and noise. The arguments are as for `ecg`."""
    time, cycles = _cycles(rates, step, sampling_rate)
    depths = rng.uniform(0.8, 1.2, int(cycles[-1]) + 2)
    breaths = np.interp(cycles, np.arange(len(depths)), depths) * np.sin(2 * np.pi * cycles)
    return breaths + 0.5 * np.sin(time / 40) + rng.normal(0, 0.08, len(time))


def ecg(rates: Array, step: float, sampling_rate: float, rng: np.random.Generator) -> Array:
    """Simulate an ECG in mV: beats with a little jitter, on a wandering baseline, with noise.

    Args:
        rates: The events per minute in each step, shape (steps,).
        step: The length of a step in seconds.
        sampling_rate: The samples per second.
        rng: The source of the jitter and the noise.
    """
    time, cycles = _cycles(rates, step, sampling_rate)
    beats = np.interp(np.arange(0.5, cycles[-1]), cycles, time)
    beats += rng.normal(0, 0.01, len(beats))
    signal = 0.15 * np.sin(1.3 * time) + rng.normal(0, 0.02, len(time))
    for delay, width, height in _WAVES:
        halfway = np.searchsorted(time - delay, (beats[1:] + beats[:-1]) / 2, side="right")
        nearest = np.repeat(beats, np.diff(halfway, prepend=0, append=len(time)))
        signal += height * np.exp(-np.minimum(((time - delay - nearest) / width) ** 2, 100) / 2)
    return signal
