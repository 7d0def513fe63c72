"""Running a detector over the usable stretches of a waveform."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, Index, Mask, runs
from bitbeat.signals.beats import find_beats
from bitbeat.signals.breaths import find_breaths
from bitbeat.signals.quality import bridge_dropouts, is_live, long_runs


@dataclass(frozen=True)
class Detector:
    event: str
    find: Callable[[Array, float], tuple[Index, Mask]]
    lowest_rate: float  # Hz
    dropout: float  # seconds of absent samples that are bridged
    flat: float  # seconds without change that count as a hole
    shortest: float  # seconds that a stretch needs
    settling: float  # seconds beside a hole in which the filter's ringing may look like an event


DETECTORS = {
    "heart_rate": Detector("beat", find_beats, lowest_rate=50, dropout=0.02, flat=2, shortest=3, settling=0.2),
    "breathing_rate": Detector("breath", find_breaths, lowest_rate=2, dropout=0.3, flat=8, shortest=15, settling=0.3),
}


def detect(detector: Detector, samples: Array, rate: float) -> tuple[Index, Index]:
    """The events' samples, and the usable stretches as rows of (start, stop). No event lies outside one."""
    samples = bridge_dropouts(samples, rate, detector.dropout)
    shortest, margin = round(detector.shortest * rate), round(detector.settling * rate)
    usable = long_runs(is_live(samples, rate, detector.flat), shortest)
    found = [np.empty(0, dtype=np.int64)]
    for start, stop in runs(usable):
        events, usable[start:stop] = detector.find(samples[start:stop], rate)
        usable[start : start + margin * (start > 0)] = False
        usable[stop - margin * (stop < len(samples)) : stop] = False
        found.append(start + events)
    usable = long_runs(usable, shortest)
    events = np.concatenate(found)
    return events[usable[events]], runs(usable)
