"""What the ingest stage keeps of a session's files."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import compress
from math import nan

import numpy as np

from bitbeat.arrays import Array, nothing
from bitbeat.series.excerpts import DoubtfulExcerpt, Excerpt
from bitbeat.tables import ExcludedRow, Row


@dataclass(frozen=True, kw_only=True)
class Track(Row):
    """One variable's samples, or the events that were found in them. Spans are start, stop, start, stop, ..."""

    table = "tracks"
    subject: str = ""
    session: str = ""  # its id
    variable: str = ""
    channel: str = ""  # as in `from`
    file: str = ""
    start: float = nan  # of what was read, usable or not
    end: float = nan
    times: Array = field(default_factory=nothing)
    fault: str = ""  # why the track is empty, if it is
    caution: str = ""  # a doubt whether the channel holds the signal that was asked for
    excluded: Array = field(default_factory=nothing)  # the spans that the study's `exclude` leaves out
    dated: bool = False  # its files give their dates
    shared: bool = False  # its files may serve other sessions too, so it does not lengthen this one

    values: Array = field(default_factory=nothing)  # of samples. If needed, breaths' depths; for beats see `normal`
    interval: float = nan  # the usual time between them
    covers: Array = field(default_factory=nothing)  # the time that each stands for, where that is not `interval`
    is_uneven: bool = False  # the pace of the samples varies, so they count by the time that they cover
    stops: Array = field(default_factory=nothing)  # the end of each value, where values have durations
    is_intervals: bool = False  # as for a `Channel`. They do not lengthen a series, and `usable` may limit their reach.
    rows: tuple[str, ...] = ()  # the file and line of each, if they are a table's
    marks: Array = field(default_factory=nothing)  # the onsets of annotations of any label, at which `hold` ends
    open_ended: bool = False  # as for a `Channel`
    unused_duration: str = ""  # a column of the table that seems to say how long its rows last
    at_beats: bool = False  # for values that each belong to a beat
    unit: str = ""  # where the file gives one
    labels: tuple[str, ...] = ()  # some of the channel's, for `one_of`

    event: str = ""  # beat or breath; empty for samples
    waveform: str = ""  # what the events were found in, or `list`
    usable: Array = field(default_factory=nothing)  # the spans of good signal
    masked: Array = field(default_factory=nothing)  # the other spans,
    reasons: tuple[str, ...] = ()  # and what is wrong in each
    # For a measure of variability, `values` are the seconds to add to each beat's time to make it finer, with NaN for
    # a beat whose shape or label is not normal. These two follow from them, once the session's files are joined.
    normal: Array = field(default_factory=nothing)  # the interval before each beat, NaN where it is left out
    breaths: Array = field(default_factory=nothing)  # the number of the breath that each beat lies in

    @property
    def is_empty(self) -> bool:
        """Whether no time has a value. A recording's markers have one throughout, even if there is no marker."""
        return not len(self.times) and not (self.is_intervals and len(self.usable))

    @property
    def spans(self) -> Array:
        """The start and stop of each value, shape (values, 2). Only values with durations have them."""
        return np.column_stack([self.times, self.stops])

    def moved(self, offset: float) -> "Track":
        """Return the track with `offset` added to all its times."""
        moments = ("start", "end", "times", "stops", "marks", "usable", "masked")
        return replace(self, **{name: getattr(self, name) + offset for name in moments}) if offset else self

    def events_between(self, start: float, stop: float) -> "Track":
        """Return a track of events with only the events, the usable signal and the masks from `start` to `stop`."""
        masked = self.masked.reshape(-1, 2).clip(start, stop)
        inside = masked[:, 1] > masked[:, 0]
        kept = (start <= self.times) & (self.times <= stop)
        return replace(
            self,
            times=self.times[kept],
            values=self.values[kept] if len(self.values) else self.values,
            usable=self.usable.clip(start, stop),
            masked=masked[inside].ravel(),
            reasons=tuple(compress(self.reasons, inside)),
        )

    def intervals(self) -> Array:
        """Return the seconds since the event before, shape (events,). NaN for the first, and across a hole."""
        stretch = np.searchsorted(self.usable, self.times, side="right")
        return np.where(np.diff(stretch, prepend=-1) == 0, np.diff(self.times, prepend=nan), nan)


@dataclass(frozen=True, kw_only=True)
class Origin(Row):
    """The moment that a session's times count from, and how well it is known."""

    table = "origins"
    subject: str = ""
    session: str = ""
    zero: float = 0.0  # in the time column's own unit, for a numeric step
    moment: str = ""  # in ISO 8601, where it is known
    dated: bool = False  # otherwise `moment` holds only a time of day
    zone: str = ""  # of the calendar, where a `timezone` names it
    guessed: bool = False  # a file was put at the midnight of a diary's date, for want of its own start
    shifts: bool = False  # the UTC offset changes
    chained: bool = False  # files without start times were put one after another

    @property
    def text(self) -> str:
        """The origin in ISO 8601: a date and time, only a time of day, or empty."""
        return self.moment if self.dated else self.moment.partition("T")[2]


@dataclass(frozen=True)
class Ingested:
    """Everything that was read of one session."""

    tracks: dict[str, Track]  # by variable; their times count from the origin
    origin: Origin
    notes: tuple[str, ...] = ()
    excerpts: tuple[Excerpt, ...] = ()
    excluded: tuple[ExcludedRow, ...] = ()
    doubtful: tuple[DoubtfulExcerpt, ...] = ()

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time of what was read from the session's own files."""
        return span_of(self.tracks.values())


def waveforms_of(tracks: Iterable[Track]) -> str:
    """Name what the events of some tracks were found in, such as "ecg and pulse". Empty for tracks of samples."""
    return " and ".join(dict.fromkeys(kind for track in tracks for kind in track.waveform.split(" and ") if kind))


def span_of(tracks: Collection[Track]) -> tuple[float, float]:
    """Return the first and the last time of those of a session's tracks that set its length. NaN if all are empty."""
    filled = [track for track in tracks if track.end >= track.start]
    own = [track for track in filled if not track.shared] or filled
    own = [track for track in own if not track.is_intervals] or own
    return min((track.start for track in own), default=nan), max((track.end for track in own), default=nan)
