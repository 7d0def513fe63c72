"""The second ECG lead of a measure of heartbeats, laid beside the first."""

from collections.abc import Sequence

import numpy as np

from bitbeat.arrays import Array
from bitbeat.recordings.recording import Channel, longest_stretch
from bitbeat.series.not_heart import clear_waveform, middle_excerpt
from bitbeat.signals.detection import DETECTORS


def why_not_two_leads(first: Channel, second: Channel, infants: bool) -> str:
    """Return why two channels cannot be searched together as leads of an ECG, or "" if they can."""
    for name, lead in ("the first", first), ("the second", second):
        samples, rate = longest_stretch(lead.stretches()), 1 / lead.interval
        if not DETECTORS["ecg"].fast_enough(rate):
            return f"{name} has only {rate:.3g} samples a second"
        if clear_waveform(middle_excerpt(samples, rate), rate, infants) == "pulse":
            return f"{name} looks like a pulse wave"
    return ""


def samples_beside(
    stretches: Sequence[tuple[float, Array]], own: float, start: float, count: int, interval: float
) -> Array:
    """Return a lead's values at `count` times from `start`, `interval` apart, with NaN where it has none.

    The lead is given by its `stretches`, each a start and samples that are `own` seconds apart.
    """
    for begin, samples in stretches:
        if len(samples) == count and max(abs(begin - start), count * abs(own - interval)) < interval / 2:
            return samples
    values = np.full(count, np.nan)
    for begin, samples in stretches:
        edges = np.array([begin, begin + (len(samples) - 1) * own])
        first, stop = np.ceil((edges - start) / interval + [-1e-6, 1e-6]).clip(0, count).astype(int)
        if stop > first:
            places = (start - begin + interval * np.arange(first, stop)) / own
            values[first:stop] = np.interp(places, np.arange(len(samples)), samples)
    return values
