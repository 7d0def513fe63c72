"""Beat detection, with the choice of waveform and the quality checks: its speed, its growth and its memory.

Needs the `bench` extra. The ECG is simulated, at 250 Hz. Times are CPU seconds.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from timeit import timeit

import neurokit2
import numpy as np
import sleepecg

from bitbeat.arrays import Array
from bitbeat.demo.waveforms import ecg
from bitbeat.signals.detection import DETECTORS, cardiac_waveform, detect

RATE, HOUR = 250, 250 * 3600
LEAST_SPEEDUP, MOST_GROWTH, MOST_MEGABYTES = 3, 1.3, 150


def ours(samples: Array) -> None:
    detect(DETECTORS[cardiac_waveform(samples, RATE)], samples, RATE)


def neurokit(samples: Array) -> None:
    neurokit2.ecg_peaks(neurokit2.ecg_clean(samples, RATE), RATE)


def seconds(*calls: Callable[[], object], rounds: int) -> Array:
    """The best time of each call. They take turns, so that a busy spell slows them alike."""
    return np.min([[timeit(call, timer=time.process_time, number=1) for call in calls] for _ in range(rounds)], axis=0)


def megabytes(waveform: str, samples: Array) -> float:
    """The most memory that detection holds at once, beyond its input."""
    tracemalloc.start()
    detect(DETECTORS[waveform], samples, RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    hour, noise = ecg(rng.uniform(55, 95, 60), 60, RATE, rng), rng.normal(size=HOUR)
    own, peer, compiled, in_noise = seconds(
        lambda: ours(hour),
        lambda: neurokit(hour),
        lambda: sleepecg.detect_heartbeats(hour, RATE),
        lambda: ours(noise),
        rounds=9,
    )
    print(f"1 hour: {own:.3f} s; NeuroKit2 {peer:.3f} s; ratio {peer / own:.1f} (at least {LEAST_SPEEDUP})")
    print(f"1 hour: sleepecg, in C and with no quality checks, {compiled:.3f} s; ours on pure noise {in_noise:.3f} s")

    day = np.tile(hour, 24)
    day[12 * HOUR : 13 * HOUR] = noise
    short, long = seconds(lambda: ours(day[: 2 * HOUR]), lambda: ours(day), rounds=3)
    growth = long / short / 12
    print(
        f"2 hours: {short:.3f} s; 24 with one of noise: {long:.3f} s; ratio per hour {growth:.2f} (limit {MOST_GROWTH})"
    )

    memory = {waveform: megabytes(waveform, day) for waveform in DETECTORS}
    print("24 hours:", "; ".join(f"{name} {size:.0f} MB" for name, size in memory.items()), f"(limit {MOST_MEGABYTES})")
    sys.exit(bool(peer / own < LEAST_SPEEDUP or growth > MOST_GROWTH or max(memory.values()) > MOST_MEGABYTES))
