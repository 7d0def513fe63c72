"""A waveform to a track of beats or breaths."""

from collections.abc import Iterator

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel
from bitbeat.series.track import Track
from bitbeat.signals.detection import DETECTORS, detect


def event_track(channel: Channel, measure: str, place: str) -> Track:
    """`place` names the file and channel in messages."""
    detector, rate = DETECTORS["ecg" if measure == "heart_rate" else "breathing"], 1 / channel.interval
    duration = len(channel.values) * channel.interval if rate else 0
    if duration < detector.shortest:
        fault = f"{place} is too short: {duration:.3g} s, where {detector.event}s need {detector.shortest:g} s."
        return Track(event=detector.event, fault=fault)
    if rate < detector.lowest_rate * 0.999:
        raise DataError(
            f"{place} has {rate:.3g} samples a second, and finding {detector.event}s needs {detector.lowest_rate:g}. "
            "If it holds a rate already, remove `measure`."
        )
    times, usable = [np.empty(0)], [np.empty(0)]
    for start, samples in _even_stretches(channel, detector.shortest):
        found_here = detect(detector, samples, rate)
        times.append(start + found_here.events)
        usable.append(start + found_here.usable.ravel())
    found = np.concatenate(times)
    fault = f"{place} has no usable signal: no {detector.event}s were found." if len(found) < 2 else ""
    return Track(
        event=detector.event,
        times=found,
        interval=channel.interval,
        usable=np.concatenate(usable),
        fault=fault,
    )


def _even_stretches(channel: Channel, shortest: float) -> Iterator[tuple[float, Array]]:
    """Split at gaps in the times, and put each part on a regular grid, which the filters need."""
    if channel.times is None:
        yield 0.0, channel.values
        return
    # An absent row must do no more harm than an empty cell, which is bridged if it stands alone.
    gaps = np.flatnonzero(np.diff(channel.times) > max(2.5 * channel.interval, 0.05)) + 1
    for times, values in zip(np.split(channel.times, gaps), np.split(channel.values, gaps), strict=True):
        if np.ptp(times) + channel.interval >= shortest:
            grid = times[0] + channel.interval * np.arange(round(np.ptp(times) / channel.interval) + 1)
            yield float(times[0]), np.interp(grid, times, values)
