"""A short stretch of a raw signal, kept for the subject's page. `excerpt_rules` chooses it."""

from dataclasses import dataclass, field, replace
from itertools import compress
from math import nan
from typing import Literal, Self

import numpy as np

from bitbeat.arrays import Array, nothing
from bitbeat.tables import Row

# middle: where half of the usable signal has passed. mask: an edge of the longest mask. unusable: the very middle.
Rule = Literal["middle", "mask", "unusable"]


@dataclass(frozen=True, kw_only=True)
class Excerpt(Row):
    """A stretch of one channel with its events and masks.

    Times count from the session's origin. Spans are start, stop, start, stop, ...
    """

    table = "excerpts"
    subject: str = ""
    session: str = ""
    channel: str = ""
    file: str = ""
    files: int = 1  # of which this is one
    variables: tuple[str, ...] = ()  # that are read from it
    kind: Literal["waveform", "lead", "list", "samples"] = "waveform"  # a lead is one of a shape's two
    waveform: str = ""
    rule: Rule = "middle"
    zero: float = 0.0  # as the origin's
    start: float
    stop: float

    times: Array = field(default_factory=nothing)
    values: Array = field(default_factory=nothing)  # NaN at a gap; of a list, the interval that ends at each event
    unit: str = ""
    interval: float = nan  # the usual time between samples
    thinned: bool = False  # only each slice's lowest and highest sample are kept

    event: str = ""
    events: Array = field(default_factory=nothing)  # on a lead, the steps' beats
    masked: Array = field(default_factory=nothing)  # the whole of each span that reaches into the stretch
    reasons: tuple[str, ...] = ()
    longest: int | None = None  # which of them the rule `mask` chose
    beats: Array = field(default_factory=nothing)  # where steps are beats, their times; NaN at a hole
    first_beat: int = 0  # the step of the first of them


@dataclass(frozen=True, kw_only=True)
class DoubtfulExcerpt(Excerpt):
    """An excerpt around a moment at which beats or breaths are doubtful. `excerpt_doubts` chooses it."""

    table = "doubtful_excerpts"
    moment: float
    length: float  # the most seconds that a picture shows; the excerpt reaches as far on either side of `moment`
    doubts: Array = field(default_factory=nothing)  # about each of `events`
    score: float = 0.0  # their sum around the moment
    clock_zero: float = 0.0  # the time from which the numbers in the study's `exclude` count
    step: int | None = None  # that a picture is of

    def between(self, start: float, stop: float) -> Self:
        """Return the excerpt with only the samples, events and masks from `start` to `stop`."""
        samples, events, beats = ((start <= times) & (times < stop) for times in (self.times, self.events, self.beats))
        masked, steps = self.masked.reshape(-1, 2), np.flatnonzero(beats)
        near = np.maximum(masked[:, 0], start) < np.minimum(masked[:, 1], stop)
        first, last = (int(steps[0]), int(steps[-1])) if len(steps) else (0, -1)
        return replace(
            self,
            start=start,
            stop=stop,
            times=self.times[samples],
            values=self.values[samples],
            events=self.events[events],
            doubts=self.doubts[events],
            masked=masked[near].ravel(),
            reasons=tuple(compress(self.reasons, near)),
            beats=self.beats[first : last + 1],
            first_beat=self.first_beat + first,
        )
