"""Proposing variables for the channels of a recording.

A waveform gets a rate or nothing, since a step's mean voltage means nothing. Motion sensors get nothing.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitbeat.errors import DataError
from bitbeat.inspection import vocabulary
from bitbeat.inspection.vocabulary import is_named, variable_name
from bitbeat.recordings.event_lists import LONGEST
from bitbeat.recordings.recording import Channel, Reader, Recording, longest_stretch
from bitbeat.recordings.wfdb_annotations import AnnotationReader
from bitbeat.series.columns import is_zero_or_one

Variables = dict[str, dict[str, Any]]  # each one's keys, by its name
HIGH = {"quantile": 0.75}
_MOST = 6  # plain channels of one source that become variables
_WAVEFORM_RATE = 20  # Hz, from which a channel of no known kind is taken for a waveform
_TRIED = 120.0  # seconds of a nameless waveform in which events are looked for


@dataclass(frozen=True)
class _Rate:
    """The rate of the heart or of breathing, and how its channels are recognised."""

    variable: str
    measure: str
    event: str
    lowest: float  # the slowest sampling in Hz that is taken for a waveform
    waveforms: tuple[str, ...]  # the names of its waveforms, the best first
    derived: str  # the names of channels that hold the rate itself
    usual: tuple[float, float]  # per minute


_RATES = (
    _Rate("fast_breathing", "breathing_rate", "breath", 4, vocabulary.BREATHING, vocabulary.BREATHING_RATE, (4, 90)),
    _Rate("fast_heart", "heart_rate", "beat", 20, vocabulary.CARDIAC, vocabulary.HEART_RATE, (25, 250)),
)
RATE_VARIABLES = tuple(rate.variable for rate in _RATES)


def of_list(source: str, reader: Reader, recording: Recording) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield a name and keys for each variable that a list of beats or annotations suggests."""
    times = recording.listed().times
    of_beats = len(times) > 1 and np.median(np.diff(times)) < LONGEST["beat"] / 2
    if of_beats or not isinstance(reader, AnnotationReader):
        yield "fast_heart", {"from": source, "measure": "heart_rate", "above": HIGH}
    if isinstance(reader, AnnotationReader):
        marked = [symbol for symbol in reader.channel("symbol", ("N",)).labels if symbol != "N"]
        if of_beats and {"V", "A"}.intersection(marked):
            yield "ventricular", {"from": f"{source}.symbol", "one_of": ["V"]}
        elif marked and not of_beats:
            yield variable_name(f"marked_{marked[0]}"), {"from": f"{source}.symbol", "one_of": marked[:1]}


def of_waveforms(source: str, recording: Recording, every: Sequence[tuple[str, ...]]) -> Variables:
    """Return a breathing rate and a heart rate, where a channel's name suggests one.

    `every` has the channel names of each file in the group, starting with those of `recording`.
    """
    variables = {}
    for rate in _RATES:
        best = [
            next((name for pattern in rate.waveforms for name in _bodily(names) if is_named(name, pattern)), None)
            for names in every
        ]
        if best[0] and _is_waveform(recording.channel(best[0]), rate):
            channels = [f"{source}.{name}" for name, _ in Counter(filter(None, best)).most_common()]
            origin = channels if len(channels) > 1 else channels[0]
            variables[rate.variable] = {"from": origin, "measure": rate.measure, "above": HIGH}
    return variables


def of_nameless_waveform(source: str, recording: Recording, names: Sequence[str]) -> tuple[Variables, list[str]]:
    """Return a rate from a channel called like "value" or "A1", by its file's name or else its shape; and a remark."""
    words = re.findall(r"[^\W\d_]{3,}", recording.label)[::-1]
    if any(is_named(word, vocabulary.MOTION) for word in words[:2]):
        return {}, []
    hinted = [rate for word in words for rate in _RATES if is_named(word, *rate.waveforms)][:1]
    nameless = [name for name in names if is_named(name, vocabulary.NAMELESS)][:_MOST]
    # An ECG can pass for breathing, which moves its baseline, but not the other way round.
    for rate in hinted or _RATES[::-1]:
        for name in nameless:
            with suppress(DataError):
                channel = recording.channel(name)
                if _is_waveform(channel, rate) and ((hinted and len(nameless) == 1) or _has_events(channel, rate)):
                    keys = {"from": f"{source}.{name}", "measure": rate.measure, "above": HIGH}
                    why = "the file's name" if hinted else "its shape"
                    return {rate.variable: keys}, [
                        f'"{name}" is searched for {rate.event}s, because of {why}. Check it.'
                    ]
    return {}, []


def of_samples(source: str, recording: Recording, names: Sequence[str], counts_steps: bool) -> Variables:
    """Return variables for plain channels: rates, then binary ones, then others.

    Words, constants and second clocks get none. `counts_steps` says that the time column numbers the rows, in no unit.
    """
    rates: Variables = {}
    binary, others, faults = {}, {}, []
    for name in _bodily(names)[:50]:
        try:
            channel = recording.channel(name)
        except DataError as error:
            faults.append(error)
            continue
        values, keys = channel.values[np.isfinite(channel.values)], {"from": f"{source}.{name}"}
        if len(values) < 2 or not np.ptp(values) or (len(values) > 20 and (np.diff(values) > 0).all()):
            continue
        is_fast = not counts_steps and channel.interval <= 1.001 / _WAVEFORM_RATE
        held = (
            one for one in _RATES if is_named(name, one.derived) and one.usual[0] < np.median(values) < one.usual[1]
        )
        if is_zero_or_one(values):
            # A step of several samples has a share, and not a 0 or 1.
            binary[variable_name(name)] = keys if counts_steps else keys | {"one_of": [1]}
        elif (rate := next(held, None)) and rate.variable not in rates:
            rates[rate.variable] = keys | {"above": HIGH}
        elif is_named(name, vocabulary.SATURATION):
            others[variable_name(f"low_{name}")] = keys | {"below": {"quantile": 0.25}}
        elif not is_fast and not is_named(name, *vocabulary.CARDIAC[:2]):
            others[variable_name(f"high_{name}")] = keys | {"above": HIGH}
    if faults and not (rates or binary or others):
        raise faults[0]
    return dict([*rates.items(), *binary.items(), *others.items()][:_MOST])


def _bodily(names: Sequence[str]) -> list[str]:
    """Return the channels that are neither a motion sensor's nor the device's own."""
    axes = [name for name in names if is_named(name, r"[xyz]([\W_].*)?")]
    names = [name for name in names if len(axes) < 3 or name not in axes]
    return [name for name in names if not is_named(name, vocabulary.MOTION, vocabulary.HOUSEKEEPING)]


def _is_waveform(channel: Channel, rate: _Rate) -> bool:
    return channel.interval <= 1.001 / rate.lowest


def _has_events(channel: Channel, rate: _Rate) -> bool:
    """Whether the detector can use most of the middle of a waveform, as an ECG or as breathing."""
    from bitbeat.series.events import detected_track  # scipy.signal takes a second to load
    from bitbeat.series.not_heart import middle_excerpt

    samples = middle_excerpt(longest_stretch(channel.stretches()), 1 / channel.interval, _TRIED)
    middle = Channel(samples, channel.interval)
    track = detected_track(middle, rate.event, "ecg" if rate.event == "beat" else None, False, "")
    return bool(np.diff(track.usable)[::2].sum() > 0.8 * len(middle.values) * channel.interval)
