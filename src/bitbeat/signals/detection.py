"""Running a detector over the usable stretches of a waveform."""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, runs
from bitbeat.signals.beats import ECG
from bitbeat.signals.breaths import BREATHING
from bitbeat.signals.detector import Detector, Fault
from bitbeat.signals.quality import bridge_dropouts, is_live, long_runs

# By the study file's `waveform`.
DETECTORS: dict[str, Detector] = {"ecg": ECG, "pulse": ECG, "breathing": BREATHING}


@dataclass(frozen=True)
class Masked:
    start: float
    stop: float
    reason: str  # a Fault's name, in lower case


@dataclass(frozen=True)
class Detection:
    """Times are seconds from the first sample. The usable and the masked stretches tile the recording."""

    events: Array
    usable: Array  # rows of (start, stop); no event lies outside them
    masked: tuple[Masked, ...]


def cardiac_waveform(samples: Array, rate: float) -> str:
    """Whether the samples are an "ecg" or a "pulse" wave."""
    return "ecg"


def detect(detector: Detector, samples: Array, rate: float, infant: bool = False) -> Detection:
    """`samples` are evenly spaced, at `rate` Hz, and NaN where absent. They are not changed."""
    samples = bridge_dropouts(samples, rate, detector.dropout)
    shortest, margin = round(detector.shortest * rate), round(detector.settling * rate)
    faults = np.where(np.isnan(samples), Fault.ABSENT, Fault.FLAT * ~is_live(samples, rate, detector.flat))
    found = [np.empty(0)]
    for start, stop in runs(long_runs(faults == 0, shortest)):
        events, faults[start:stop] = detector.find(samples[start:stop], rate, infant)
        faults[start : start + margin * (start > 0)] = faults[start - 1]
        faults[stop - margin * (stop < len(samples)) : stop] = faults[stop % len(faults)]
        found.append(start + events)
    faults[(faults == 0) & ~long_runs(faults == 0, shortest)] = Fault.SHORT
    events = np.concatenate(found)
    masked = [
        Masked(start / rate, stop / rate, fault.name.lower())
        for fault in Fault
        for start, stop in runs(faults == fault)
    ]
    return Detection(
        events[faults[events.astype(np.int64)] == 0] / rate,
        runs(faults == 0) / rate,
        tuple(sorted(masked, key=lambda one: one.start)),
    )
