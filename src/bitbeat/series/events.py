"""A waveform, or a list, to a track of beats or breaths."""

import numpy as np

from bitbeat.arrays import nothing
from bitbeat.errors import DataError
from bitbeat.recordings.event_lists import LONGEST, watched
from bitbeat.recordings.recording import Channel, Listed
from bitbeat.series.track import Track
from bitbeat.signals.detection import DETECTORS, Masked, cardiac_waveform, detect

# Seconds within which a list's median interval must lie: the least for an adult, for an infant, and the most.
_USUAL = {"beat": (0.25, 0.15, 3.0), "breath": (1.2, 0.4, 30.0)}


def detected_track(channel: Channel, event: str, waveform: str | None, infants: bool, place: str) -> Track:
    """`place` names the file and channel in messages."""
    rate, stretches = 1 / channel.interval, list(channel.stretches())
    duration = len(channel.values) * channel.interval if rate else 0
    choices = ["breathing"] if event == "breath" else [waveform] if waveform else ["pulse", "ecg"]
    shortest = min(DETECTORS[choice].shortest for choice in choices)
    if duration < shortest:
        return Track(event=event, fault=f"{place} is too short: {duration:.3g} s, where {event}s need {shortest:g} s.")
    waveform = choices[0]
    if len(choices) > 1 and DETECTORS[waveform].fast_enough(rate):
        waveform = cardiac_waveform(max((samples for _, samples in stretches), key=len), rate, infants)
    detector = DETECTORS[waveform]
    if not detector.fast_enough(rate):
        raise DataError(
            f"{place} has {rate:.3g} samples a second, and finding {event}s needs {detector.lowest_rate:g}. "
            "If it holds a rate already, remove `measure`."
        )
    first, last = channel.extent or (stretches[0][0], -np.inf)
    times, usable, masked, end = [nothing()], [nothing()], [], first
    for start, samples in stretches:
        masked += [Masked(end, start, "absent")] * bool(start > end + channel.interval / 2)
        end = start + len(samples) / rate
        if end - start < detector.shortest:
            masked.append(Masked(start, end, "short"))
            continue
        found = detect(detector, samples, rate, infants)
        times.append(start + found.events)
        usable.append(start + found.usable.ravel())
        masked += [Masked(start + one.start, start + one.stop, one.reason) for one in found.masked]
    masked += [Masked(end, last, "absent")] * bool(last > end + channel.interval / 2)
    events = np.concatenate(times)
    return Track(
        start=stretches[0][0],
        end=end,
        times=events,
        fault=f"{place} has no usable signal: no {event}s were found." if len(events) < 2 else "",
        interval=channel.interval,
        event=event,
        waveform=waveform,
        usable=np.maximum.accumulate(np.concatenate(usable)),
        masked=np.array([(one.start, one.stop) for one in masked]).ravel(),
        reasons=tuple(one.reason for one in masked),
    )


def listed_track(events: Listed, event: str, infants: bool, label: str) -> Track:
    times = events.times
    if len(times) < 2:
        return Track(event=event, fault=f"{label} lists no {event}s.")
    usual, limits = np.median(np.diff(times)), _USUAL[event]
    if not limits[infants] <= usual <= limits[-1]:
        raise DataError(
            f"The entries of {label} are about {usual:.3g} s apart, so they are not {event}s. Check the file and "
            "`infants`; if it counts in another unit, give the source `time_format` or `sampling_rate`."
        )
    usable = watched(events, LONGEST[event])
    return Track(
        start=times[0],
        end=times[-1],
        times=times,
        interval=1e-3,
        event=event,
        waveform="list",
        usable=usable,
        masked=usable[1:-1],
        reasons=("absent",) * (len(usable) // 2 - 1),
    )
