"""A short stretch of a raw signal, kept for the subject's page. `excerpt_rules` chooses it."""

from dataclasses import dataclass, field
from math import nan
from typing import Literal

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
