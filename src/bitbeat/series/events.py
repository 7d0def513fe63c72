"""Detecting the beats or breaths in a channel."""

from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, nothing
from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel, longest_stretch
from bitbeat.series.not_breathing import checked_for_heart
from bitbeat.series.not_heart import checked_for_other_signal
from bitbeat.series.second_lead import samples_beside, why_not_two_leads
from bitbeat.series.track import Track
from bitbeat.signals.beat_timing import timing_corrections
from bitbeat.signals.breath_depth import breath_depths
from bitbeat.signals.detection import DETECTORS, Masked, cardiac_waveform, detect


def detected_track(
    channel: Channel, event: str, waveform: str | None, infants: bool, place: str, second_lead: Channel | None = None
) -> Track:
    """Detect the events in a waveform, and return their track on the file's own clock.

    Args:
        channel: The waveform.
        event: "beat" or "breath".
        waveform: "ecg" or "pulse" for beats, or None to tell from the signal.
        infants: Whether to look for events at infants' rates.
        place: The name of the file and the channel in messages.
        second_lead: Another lead of the same ECG, on the same clock.
    """
    if second_lead and (reason := why_not_two_leads(channel, second_lead, infants)):
        track = detected_track(channel, event, waveform, infants, place)
        unused = f"{place} is searched without its `second_lead`: both must be ECG leads, and {reason}."
        return replace(track, caution=f"{unused} {track.caution}".strip())
    is_named, waveform = bool(waveform), "ecg" if second_lead else waveform
    beside = list(second_lead.stretches()) if second_lead else []
    rate, stretches = 1 / channel.interval, list(channel.stretches())
    duration = len(channel.values) * channel.interval if rate else 0
    choices = ["breathing"] if event == "breath" else [waveform] if waveform else ["pulse", "ecg"]
    shortest = min(DETECTORS[choice].shortest for choice in choices)
    if duration < shortest:
        return Track(event=event, fault=f"{place} is too short: {duration:.3g} s, where {event}s need {shortest:g} s.")
    waveform = choices[0]
    if len(choices) > 1 and DETECTORS[waveform].fast_enough(rate):
        waveform = cardiac_waveform(longest_stretch(stretches), rate, infants)
    detector = DETECTORS[waveform]
    if not detector.fast_enough(rate):
        raise DataError(
            f"{place} has {rate:.3g} samples a second, and finding {event}s needs {detector.lowest_rate:g}. "
            "If it holds a rate already, remove `measure`."
        )
    first, last = channel.extent or (stretches[0][0], -np.inf)
    times, usable, masked, end = [nothing()], [nothing()], [], first
    for start, samples in stretches:
        if start > end + channel.interval / 2:
            masked.append(Masked(end, start, "absent"))
        end = start + len(samples) / rate
        if end - start < detector.shortest:
            masked.append(Masked(start, end, "short"))
            continue
        other = samples_beside(beside, second_lead.interval, start, len(samples), 1 / rate) if second_lead else None
        found = detect(detector, samples, rate, infants, other)
        times.append(start + found.events)
        usable.append(start + found.usable.ravel())
        masked += [Masked(start + one.start, start + one.stop, one.reason) for one in found.masked]
    if last > end + channel.interval / 2:
        masked.append(Masked(end, last, "absent"))
    events = np.concatenate(times)
    track = Track(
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
    if event == "breath":
        return checked_for_heart(track, stretches, infants, place)
    return checked_for_other_signal(track, longest_stretch(stretches), is_named, infants, place)


def beat_corrections(channel: Channel, beats: Track, infants: bool) -> Array:
    """Return `timing_corrections` for the beats that were detected in a channel, shape (beats,)."""
    corrections, rate = np.full(len(beats.times), np.nan), 1 / channel.interval
    for start, samples in channel.stretches() if len(beats.times) else ():
        own = slice(*np.searchsorted(beats.times, [start, start + len(samples) / rate]))
        corrections[own] = timing_corrections(samples, rate, infants, beats.waveform, beats.times[own] - start)
    return corrections


def depths_of(channel: Channel, breaths: Track, infants: bool) -> Array:
    """Return `breath_depths` for the breaths that were detected in a channel, shape (breaths,)."""
    depths, rate = np.full(len(breaths.times), np.nan), 1 / channel.interval
    for start, samples in channel.stretches() if len(breaths.times) else ():
        own = slice(*np.searchsorted(breaths.times, [start, start + len(samples) / rate]))
        usable = breaths.usable.reshape(-1, 2) - start
        depths[own] = breath_depths(samples, rate, infants, breaths.times[own] - start, usable)
    return depths
