"""What the ingest stage keeps of a channel."""

from dataclasses import dataclass, field
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.tables import Row


@dataclass(frozen=True, kw_only=True)
class Track(Row):
    """One variable's samples, or the events that were found in them. Times count from the origin."""

    table = "tracks"
    subject: str = ""
    variable: str = ""
    channel: str = ""  # as in `from`
    file: str = ""
    event: str = ""  # beat or breath; empty for samples
    times: Array = field(default_factory=lambda: np.empty(0))
    values: Array = field(default_factory=lambda: np.empty(0))  # of the samples
    interval: float = nan  # the usual time between samples
    usable: Array = field(default_factory=lambda: np.empty(0))  # start, stop, start, stop, ... of good signal
    labels: tuple[str, ...] = ()  # some of the channel's, for `one_of`
    zero: float = 0.0  # the origin in the time column's own unit
    fault: str = ""  # why the track is empty, if it is
