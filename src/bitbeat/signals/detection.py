"""Running a detector over the usable stretches of a waveform, a block at a time."""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from bitbeat.arrays import Array, runs
from bitbeat.signals.beats import ECG, is_smooth, is_spiky
from bitbeat.signals.breaths import BREATHING
from bitbeat.signals.detector import Detector, Fault, Faults, Lead
from bitbeat.signals.pulses import PULSE
from bitbeat.signals.quality import (
    fill_dropouts,
    long_runs,
    samples_per_second,
    signal_faults,
    split_by_reason,
    without_gaps,
)
from bitbeat.signals.second_search import search_again

# By the study file's `waveform`.
DETECTORS: dict[str, Detector] = {"ecg": replace(ECG, settle=search_again), "pulse": PULSE, "breathing": BREATHING}
BLOCK = 2**19  # samples, or twice the detector's context if that is more
_EXCERPT, _MOST_EXCERPTS = 15.0, 32  # seconds; excerpts that are not flat
_DECISIVE = 4  # votes by which one waveform must lead
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Masked:
    """A stretch of signal that cannot be used, in seconds."""

    start: float
    stop: float
    reason: str  # a Fault's name, in lower case


@dataclass(frozen=True)
class Detection:
    """The events and masks found in a waveform, in seconds from the first sample.

    The usable and the masked stretches together cover the recording, without overlap.
    """

    events: Array
    usable: Array  # rows of (start, stop); no event lies outside them
    masked: tuple[Masked, ...]


def detect(
    detector: Detector, samples: Array, rate: float, infant: bool = False, second_lead: Array | None = None
) -> Detection:
    """Find the beats or breaths in a waveform, and mask the stretches that cannot be used.

    A waveform that is too short, or sampled below the detector's `lowest_rate`, is all masked as short.

    Args:
        detector: One of `DETECTORS`.
        samples: Evenly spaced values, shape (samples,), NaN where absent. They are not changed.
        rate: The sampling rate in Hz.
        infant: Whether to look for events at an infant's rates.
        second_lead: For an ECG, another lead with the same shape and rate. A stretch is then masked only if the two
            together cannot tell the beats.
    """
    if not detector.fast_enough(rate) or len(samples) < detector.shortest * rate:
        whole = (Masked(0.0, len(samples) / rate, Fault.SHORT.name.lower()),)
        return Detection(np.empty(0), np.empty((0, 2)), whole if len(samples) else ())
    leads = [_search_blocks(detector, lead, rate, infant) for lead in (samples, second_lead) if lead is not None]
    events, faults = detector.settle(leads, rate, infant) if detector.settle else (leads[0].places, leads[0].faults)
    np.maximum(faults, 0, out=faults)
    shortest = round(detector.shortest * rate)
    spans = runs(faults == 0)
    for start, stop in spans[spans[:, 1] - spans[:, 0] < shortest]:
        faults[start:stop] = Fault.SHORT
    masked = [
        Masked(float(start + begin) / rate, float(start + end) / rate, fault.name.lower())
        for start, stop in runs(faults != 0)
        for begin, end, fault in split_by_reason(faults[start:stop], shortest)
    ]
    return Detection(events[faults[events.astype(np.intp)] == 0] / rate, runs(faults == 0) / rate, tuple(masked))


def cardiac_waveform(samples: Array, rate: float, infant: bool = False) -> str:
    """Return "ecg" or "pulse" for a waveform, by the votes of excerpts from all over the recording.

    An excerpt in which neither detector finds beats has no vote. In a tie, a smooth signal is a pulse wave. The
    arguments are as for `detect`.
    """
    usual = "ecg" if ECG.fast_enough(rate) else "pulse"
    if not PULSE.fast_enough(rate) or len(samples) < ECG.shortest * rate:
        return usual
    count = max(1, int(len(samples) / (_EXCERPT * rate)))
    # In this order, the excerpts seen so far are always evenly spread.
    order = np.argsort(np.argsort((0.5 + _GOLDEN * np.arange(count)) % 1)).tolist()
    excerpts = (samples[len(samples) * part // count : len(samples) * (part + 1) // count] for part in order)
    lead, seen = 0, []
    for excerpt in islice((one for one in excerpts if np.fmax.reduce(one) > np.fmin.reduce(one)), _MOST_EXCERPTS):
        lead += _vote(excerpt, rate, infant)
        seen.append(excerpt)
        if abs(lead) >= _DECISIVE:
            break
    if lead:
        return "ecg" if lead > 0 else "pulse"
    return "pulse" if sum(is_smooth(without_gaps(one), rate, infant) for one in seen) > len(seen) / 2 else usual


def _vote(excerpt: Array, rate: float, infant: bool) -> int:
    """Return an excerpt's vote: 2 for an ECG, -1 for a pulse wave, or 0.

    A QRS counts double: no pulse wave has one, but the T waves of a noisy ECG can pass for pulses.
    """
    # An ECG that is sampled too slowly should be known for one, and be refused.
    beats = detect(replace(ECG, lowest_rate=ECG.lowest_rate / 2), excerpt, rate, infant).events
    if len(beats):
        return 2 if is_spiky(without_gaps(excerpt), rate, infant, beats) else -1
    return -1 if len(detect(PULSE, excerpt, rate, infant).events) else 0


def _search_blocks(detector: Detector, samples: Array, rate: float, infant: bool) -> Lead:
    """Run `detector.find` over a whole waveform."""
    # Blocks start where every grid does, so that the results do not depend on them.
    unit = math.lcm(detector.grid_period(rate, infant), samples_per_second(rate))
    context = unit * math.ceil(detector.context * rate / unit)
    block = max(unit * math.ceil(BLOCK / unit), 2 * context)
    faults, found = np.empty(len(samples), dtype=np.int8), []
    for start in range(0, len(samples), block):
        first, stop = max(0, start - context), start + block
        places, seen = _search(detector, samples[first : stop + context], rate, infant)
        faults[start:stop] = seen[start - first : stop - first]
        found.append(first + places[(start - first <= places) & (places < stop - first)])
    return Lead(samples, np.concatenate(found), faults)


def _search(detector: Detector, samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """Return the places of the events in one block, in samples, and each sample's fault."""
    samples = fill_dropouts(samples, rate, detector.dropout)
    faults = signal_faults(samples, rate, detector)
    period, margin = detector.grid_period(rate, infant), round(detector.settling * rate)
    found = [np.empty(0)]
    for start, stop in long_runs(faults == 0, round(detector.shortest * rate)):
        first = start + -start % period
        places, faults[first:stop] = detector.find(samples[first:stop], rate, infant)
        found.append(first + places)
        if start > 0:
            faults[start : max(first, start + margin)] = faults[start - 1]
        if stop < len(samples):
            faults[stop - margin : stop] = faults[stop]
    return np.concatenate(found), faults
