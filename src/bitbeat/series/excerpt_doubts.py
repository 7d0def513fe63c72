"""The excerpts around a recording's most doubtful beats and breaths.

The step plays no part here, so that a change of step reads no raw file again. Several excerpts are kept, and the
subject's page takes those whose steps got a value.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bitbeat.recordings.recording import Channel
from bitbeat.series.doubts import doubt_around, doubtful_moments, event_doubts
from bitbeat.series.excerpt_rules import samples_between
from bitbeat.series.excerpts import DoubtfulExcerpt
from bitbeat.series.track import Track

_LENGTH = {"beat": (30.0, 15.0), "breath": (120.0, 60.0)}  # seconds that a picture shows, for adults and for infants
_SLICES = 900  # of those seconds
_TAKEN = 24  # of each file. A reviewer's exclusions are not yet placed then, and may remove the worst.
_KEPT = 8  # of each of a subject's channels


def doubtful_candidates(channel: Channel, track: Track, infants: bool) -> list[DoubtfulExcerpt]:
    """Return the samples around the most doubtful moments of one file's waveform, on the file's own clock."""
    length, candidates = _LENGTH[track.event][infants], []
    for moment in doubtful_moments(track, event_doubts(track), length, _TAKEN):
        times, values, thinned = samples_between(channel, moment - length, moment + length, length / _SLICES)
        whole = _around(track, moment, length)
        candidates.append(
            replace(whole, times=times, values=values, thinned=thinned, unit=channel.unit, interval=channel.interval)
        )
    return candidates


def doubtful_excerpts(
    files: Sequence[tuple[Sequence[DoubtfulExcerpt], float]], track: Track, infants: bool
) -> Iterator[DoubtfulExcerpt]:
    """Yield the most doubtful excerpts of one channel of a session, with their events, masks and doubts.

    Args:
        files: Each file's candidates, and its offset in seconds. A list of events has none.
        track: The files' joined track, without the stretches that the study excludes.
        infants: Whether the events are an infant's.
    """
    length, doubts = _LENGTH[track.event][infants], event_doubts(track)
    candidates = [
        replace(one, moment=one.moment + by, start=one.start + by, stop=one.stop + by, times=one.times + by)
        for own, by in files
        for one in own
    ]
    if track.waveform == "list":
        whole, moments = track.intervals(), doubtful_moments(track, doubts, length, _KEPT)
        candidates = [
            replace(_around(track, at, length), kind="list", times=track.times, values=whole) for at in moments
        ]
    scores = doubt_around(track, doubts, np.array([one.moment for one in candidates]), length)
    for at in np.argsort(-scores, kind="stable")[: min(_KEPT, np.count_nonzero(scores > 0))]:
        one = candidates[at]
        marked = replace(one, events=track.times, doubts=doubts, masked=track.masked, reasons=track.reasons)
        yield replace(marked.between(one.start, one.stop), score=float(scores[at]))


def most_doubtful(excerpts: Iterable[DoubtfulExcerpt]) -> list[DoubtfulExcerpt]:
    """Keep the most doubtful excerpts of each channel, from those of all a subject's sessions."""
    channels = defaultdict(list)
    for one in excerpts:
        channels[one.channel, one.event].append(one)
    return [one for own in channels.values() for one in sorted(own, key=lambda one: -one.score)[:_KEPT]]


def _around(track: Track, moment: float, length: float) -> DoubtfulExcerpt:
    return DoubtfulExcerpt(
        file=track.file,
        waveform=track.waveform,
        event=track.event,
        moment=moment,
        length=length,
        start=max(track.start, moment - length),
        stop=min(track.end + 1e-6, moment + length),  # a list ends with an event
    )
