"""The fixed rules that choose the excerpts of raw signal for a subject's page. The step never affects the choice."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import floor, inf
from typing import TypeVar

import numpy as np

from bitbeat.arrays import Array, nothing
from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel
from bitbeat.series.beat_steps import beat_times
from bitbeat.series.excerpts import Excerpt, Rule
from bitbeat.series.thinning import thinned_line
from bitbeat.series.track import Track

E = TypeVar("E", bound=Excerpt)
SAMPLES = 360  # of values that are summarised
_WAVEFORM = {"beat": (10.0, 5.0), "breath": (60.0, 30.0)}  # seconds, for adults and for infants
_LIST = {"beat": 180.0, "breath": 300.0, "step": 30.0}
_SLICES = 625  # of a stretch: about one for each pixel


@dataclass(frozen=True)
class Candidate:
    """A possible excerpt: the samples on either side of a moment, on one file's own clock.

    Candidates are taken while a channel is in memory, and compared once all the subject's files are read.
    """

    excerpt: Excerpt  # from the file's start to its end
    moment: float
    length: float
    score: float  # the seconds of usable signal, or of the mask


def candidates_of(channel: Channel, track: Track, infants: bool, beside: Sequence[Candidate] = ()) -> list[Candidate]:
    """Return one file's candidate excerpts of a waveform, one for each rule that applies.

    For a second lead, `beside` are the first lead's candidates, so that both leads show the same beats.
    """
    count, length = len(channel.values), _WAVEFORM[track.event][infants]
    if count < 2:
        return []
    first, last = channel.time_of(np.array([0, count - 1]))
    start, stop = track.masked.min(initial=first), track.masked.max(initial=last + channel.interval)
    moments = _moments(track, start, stop)
    if beside and beside[0].excerpt.rule == "middle" and "middle" in moments:
        moments["middle"] = beside[0].moment, beside[0].score
    candidates = []
    for rule, (moment, score) in moments.items():
        times, values, thinned = samples_between(channel, moment - length, moment + length, length / _SLICES)
        excerpt = Excerpt(
            file=track.file,
            waveform=track.waveform,
            rule=rule,
            start=start,
            stop=stop,
            times=times,
            values=values,
            thinned=thinned,
            unit=channel.unit,
            interval=channel.interval,
        )
        candidates.append(Candidate(excerpt, moment, length, score))
    return candidates


def samples_between(channel: Channel, start: float, stop: float, width: float) -> tuple[Array, Array, bool]:
    """Return the `thinned_line` of a channel from `start` to `stop`, for slices of `width`. All are in seconds."""
    low, high = (
        bisect_left(range(len(channel.values)), edge, key=lambda at: float(channel.time_of(np.array([at]))[0]))
        for edge in (start, stop)
    )
    return thinned_line(channel.time_of(np.arange(low, high)), channel.values[low:high], channel.interval, width)


def waveform_excerpts(files: Sequence[tuple[Sequence[Candidate], float]], track: Track) -> Iterator[Excerpt]:
    """Yield the best excerpt of usable signal, and the best of a mask.

    `files` has each file's candidates and offset in seconds, and `track` is the files' joined track.
    """
    best: dict[bool, tuple[float, Excerpt]] = {}
    reach = -inf  # where files overlap, the earlier one counts
    for candidates, offset in sorted(
        (one for one in files if one[0]), key=lambda one: one[0][0].excerpt.start + one[1]
    ):
        first, last = max(reach, candidates[0].excerpt.start + offset), candidates[0].excerpt.stop + offset
        reach = max(reach, last)
        for candidate in candidates:
            whole, of_mask = candidate.excerpt, candidate.excerpt.rule == "mask"
            if last > first and candidate.score > best.get(of_mask, (-inf,))[0] + 1e-6:
                start, stop = _window(whole.rule, candidate.moment + offset, candidate.length, first, last)
                moved = replace(whole, start=start, stop=stop, times=whole.times + offset, files=len(files))
                best[of_mask] = candidate.score, _with_events(moved, track, candidate.moment + offset)
    return (best[of_mask][1] for of_mask in sorted(best))


def list_excerpts(track: Track, are_steps: bool) -> Iterator[Excerpt]:
    """Yield excerpts of the intervals in a list of events. `are_steps` says that the events are the steps."""
    if not len(track.usable):
        return
    first, last, length = track.usable[0], track.usable[-1], _LIST["step" if are_steps else track.event]
    whole = Excerpt(kind="list", file=track.file, start=first, stop=last, times=track.times, values=track.intervals())
    for rule, (moment, _) in _moments(track, first, last).items():
        start, stop = _window(rule, moment, length, first, last)
        yield _with_events(replace(whole, rule=rule, start=start, stop=stop), track, moment)


def sample_excerpts(track: Track) -> Iterator[Excerpt]:
    """Yield an excerpt around the middle sample. Values with durations have no samples to show."""
    if len(track.times) > 1 and not len(track.stops):
        first = max(0, (len(track.times) - SAMPLES) // 2)
        times, values = (whole[first : first + SAMPLES].copy() for whole in (track.times, track.values))
        yield Excerpt(
            kind="samples",
            file=track.file,
            start=times[0],
            stop=times[-1],
            times=times,
            values=values,
            unit=track.unit,
            interval=track.interval,
        )


def with_steps(excerpt: E, beats: Track) -> E:
    """Return the excerpt with the beats in it that are the study's steps."""
    times = nothing()
    with suppress(DataError):  # binarizing reports it
        times = beat_times(beats)
    inside = np.flatnonzero((excerpt.start <= times) & (times < excerpt.stop))
    if excerpt.kind == "lead":
        excerpt = replace(excerpt, events=times[inside])
    if excerpt.kind == "samples" or not len(inside):
        return excerpt
    return replace(excerpt, beats=times[inside[0] : inside[-1] + 1].copy(), first_beat=int(inside[0]))


def _moments(track: Track, start: float, stop: float) -> dict[Rule, tuple[float, float]]:
    """Return the time in seconds that each rule chooses, and the seconds of usable or masked signal as its score."""
    usable, masked = track.usable.reshape(-1, 2), track.masked.reshape(-1, 2)
    passed = np.cumsum(np.diff(usable))
    if not passed.any():
        return {"unusable": ((start + stop) / 2, 0.0)}
    half = passed[-1] / 2
    span = np.searchsorted(passed, half)
    moments: dict[Rule, tuple[float, float]] = {"middle": (usable[span, 1] - (passed[span] - half), passed[-1])}
    if np.diff(masked).any():
        begin, end = masked[np.diff(masked).round(6).argmax()]
        moments["mask"] = (begin if begin > usable[0, 0] else end, end - begin)
    return moments


def _window(rule: Rule, moment: float, length: float, first: float, last: float) -> tuple[float, float]:
    """Return the start and stop of an excerpt of `length` seconds around `moment`, between `first` and `last`.

    Unless it shows a mask, it starts at a multiple of its length, so that it tends to hold whole steps or lie in one.
    """
    start = round(moment - length / 2) if rule == "mask" else floor(moment / length + 1e-9) * length
    start = max(first, min(start, last - length))
    return float(start), float(min(start + length, last))


def _with_events(excerpt: Excerpt, track: Track, moment: float) -> Excerpt:
    """Return the excerpt cut to its own start and stop, with the track's events and masks in that time."""
    start, stop, masked = excerpt.start, excerpt.stop, track.masked.reshape(-1, 2)
    kept = (start - 1e-9 <= excerpt.times) & (excerpt.times < stop - 1e-9)
    near = np.flatnonzero(np.maximum(masked[:, 0], start) < np.minimum(masked[:, 1], stop))
    at_edge = np.abs(masked[near] - moment).min(axis=1) < 1e-5
    chosen = excerpt.rule == "mask" and at_edge.any()
    return replace(
        excerpt,
        times=excerpt.times[kept],
        values=excerpt.values[kept],
        event=track.event,
        events=track.times[(start <= track.times) & (track.times < stop)],
        masked=masked[near].ravel(),
        reasons=tuple(track.reasons[at] for at in near),
        longest=int((np.diff(masked[near])[:, 0] * at_edge).argmax()) if chosen else None,
    )
