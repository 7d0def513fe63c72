"""The interface of a reader, and the classes in which it returns a file's contents."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from pathlib import Path
from typing import ClassVar, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, nothing
from bitbeat.errors import DataError
from bitbeat.study.sources import MAX_RATE, Source
from bitbeat.text.numbers import label_values
from bitbeat.text.stamps import NO_DATE

NOTE = "note"  # the channel of a recording's own markers
MAX_SAMPLES = 500_000_000  # of one channel in one file


class NoRows(DataError):
    """A session has no row in a table, or no table of intervals. Its variables are missing, and the session stays."""


@dataclass(frozen=True)
class ReadRequest:
    """The study's settings that a reader needs to open one of a source's files."""

    source: Source
    channels: tuple[str, ...] = ()
    timezone: str | None = None  # the zone that the file's local times are written in
    in_seconds: bool = True  # otherwise a time column keeps its own unit
    by_calendar: bool = False  # steps are whole days, so times follow the local clock through its changes
    day_first: bool | None = None  # as the rows of all subjects in a long table show
    by_beat: bool = False  # steps are beats, so only the annotations of beats count
    calendar_zone: str | None = None  # the study's, which the source's may differ from
    session: Mapping[str, str] = field(default_factory=dict)  # those of its names that the source's path lacks


@dataclass(frozen=True)
class Clock:
    """The zero of a recording's times, as one of five kinds.

    - elapsed: a column of numbers, with its own zero. They run from `first` to `last`.
    - free: the first sample, at an unknown moment.
    - relative: the first sample, `first` seconds after a zero that the subject's elapsed times share, as in BIDS.
    - started: the first sample, at `start`, which is `first` seconds after such a zero.
    - stamped: the earliest of a column of timestamps, `start`. With `daily` they are bare dates.
    """

    kind: Literal["elapsed", "free", "relative", "started", "stamped"]
    start: datetime | None = None
    first: float = 0.0
    last: float = 0.0
    daily: bool = False
    dated: bool = True  # otherwise only the time of day of `start` is known
    shifts: bool = False  # the times' UTC offset changes

    @classmethod
    def started(cls, day: date | None, moment: time | None, timezone: str | None) -> "Clock":
        """Return the clock of a header's local date and time, either of which may be unknown."""
        if moment is None or (day and not 1 < day.year < 9999):
            return cls("free")
        zone = ZoneInfo(timezone) if timezone and day else None
        return cls("started", datetime.combine(day or NO_DATE.date(), moment, zone), dated=day is not None)

    @classmethod
    def at(cls, moment: datetime, timezone: str | None) -> "Clock":
        """Return the clock that starts at a moment, which is local or has a UTC offset."""
        if moment.tzinfo is None:
            return cls.started(moment.date(), moment.time(), timezone)
        return cls("started", moment).in_zone(timezone)

    def in_zone(self, timezone: str | None) -> "Clock":
        """Return the clock with its start as the local time of a zone, if that and the start's offset are known."""
        if not (timezone and self.start and self.start.tzinfo):
            return self
        return replace(self, start=self.start.astimezone(ZoneInfo(timezone)))


@dataclass(frozen=True)
class Channel:
    """One signal's values, shape (samples,), with times in seconds on the recording's clock.

    The samples have their own `times`; or else they are `interval` apart, in stretches given by `firsts` and `starts`.
    """

    values: Array  # NaN where missing
    interval: float  # the usual time between samples; infinite if there is only one
    times: Array | None = None  # in order
    labels: tuple[str, ...] = ()  # the commonest, where labels were asked for
    firsts: Index = field(default_factory=lambda: np.zeros(1, dtype=np.int64))  # each stretch's first sample
    starts: Array = field(default_factory=lambda: np.zeros(1))  # and its time
    stops: Array | None = None  # for annotations that last
    covered: Array | None = None  # for beats' labels, the spans in which no beat was lost; for markers, the file's
    is_intervals: bool = False  # the values are a protocol's or markers: between them, a label is absent, not unknown
    rows: tuple[str, ...] = ()  # the file and line of each interval, if they are a table's
    marks: Array | None = None  # the onsets of all annotations, where `times` has only those that were asked for
    open_ended: bool = False  # the file ends with its last annotation, and the recording went on
    unit: str = ""
    extent: tuple[float, float] | None = None  # of the file, where the channel may lack its start or its end
    logged: Array | None = None  # the times of all rows, where `times` has only those with a value

    def time_of(self, index: Index) -> Array:
        """Return the times of the samples at these positions."""
        if self.times is not None:
            return self.times[index]
        stretch = np.searchsorted(self.firsts, index, side="right") - 1 if len(self.firsts) > 1 else 0
        return self.starts[stretch] + (index - self.firsts[stretch]) * self.interval

    def stretches(self) -> Iterator[tuple[float, Array]]:
        """Yield the start time and the samples of each evenly spaced stretch, as filters need them."""
        if self.times is None:
            yield from zip(self.starts.tolist(), np.split(self.values, self.firsts[1:]), strict=True)
        elif len(self.times) > 1:
            # An absent row must do no more harm than an empty cell, which is bridged if it stands alone.
            gaps = np.flatnonzero(np.diff(self.times) > min(max(2.5 * self.interval, 0.05), 100 * self.interval)) + 1
            for times, values in zip(np.split(self.times, gaps), np.split(self.values, gaps), strict=True):
                grid = times[0] + self.interval * np.arange(round(np.ptp(times) / self.interval) + 1)
                yield float(times[0]), np.interp(grid, times, values)


def longest_stretch(stretches: Iterable[tuple[float, Array]]) -> Array:
    """Return the samples of the longest of a channel's `stretches`. Empty if it has none."""
    return max((samples for _, samples in stretches), key=len, default=nothing())


@dataclass(frozen=True)
class EventList:
    """The beats or breaths that a file lists, in seconds on the recording's clock."""

    times: Array  # rising
    broken: Array  # the times of the events that follow a known loss of events
    abnormal: Array = field(default_factory=nothing)  # the times of the beats whose labels say that they are not normal


class Recording(ABC):
    """One subject's part of one file. A channel is read only when asked for, so a broken one does no harm."""

    label: str
    clock: Clock
    notes: tuple[str, ...] = ()  # on what was mended in reading, or may be wrong

    @abstractmethod
    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        """Read the channel `name`. With `one_of`, samples are 1 where they are one of these labels, or else 0."""

    def listed(self) -> EventList:
        """Read the beats or breaths. Call it only if the reader's `is_list` is true."""
        raise NotImplementedError


class Reader(ABC):
    """An opened file. Opening raises DataError if the file cannot be read.

    Args:
        path: The file.
        label: The file's name in messages.
        request: The source's keys, and the channels that will be asked for.
    """

    format: ClassVar[str]  # for messages, as in "an EDF file"
    kind: ClassVar[str] = "channel"  # the format's word for a channel
    keys: ClassVar[tuple[str, ...]] = ()  # the source's keys that apply, beside `path`, `id` and `timezone`
    owns_sidecars: ClassVar[bool] = True  # so `bitbeat init` takes none of them for a recording of its own
    names: tuple[str, ...]
    session_columns: Sequence[str] = ()  # those of a table that pair its rows with sessions
    is_list = False  # whether the file lists beats or breaths

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        self.path, self.label, self.request = path, label, request
        for key in sorted(request.source.model_fields_set - {"path", "id", "timezone", *self.keys}):
            raise DataError(f"{label} is {self.format}, which describes its own channels and times. Remove `{key}`.")

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        """Whether the file is of this format, judged by its name or first bytes. It never raises."""

    @abstractmethod
    def recording(self, subject: str, request: ReadRequest | None = None) -> Recording:
        """Return the part of the file that belongs to the subject with this id.

        A long table is opened once for all subjects, so it is given each session's own `request` here.
        """

    def unclaimed_lines(self, subject: str, sessions: Sequence[Mapping[str, str]]) -> list[int]:
        """Return the lines of a subject's rows whose `session_columns` suit none of these sessions' names."""
        return []

    @property
    def unused_duration(self) -> str:
        """The name of a column that seems to say how long the rows last, if the study makes no use of it."""
        return ""

    @property
    def is_shared(self) -> bool:
        """Whether a session's part of the file may serve others too, as neither path nor columns have all names."""
        return len(self.session_columns) < len(self.request.session)

    @property
    def signature(self) -> object:
        """A value that is equal for the files of this format that `bitbeat init` may put into one source."""
        return self.names

    @classmethod
    def sidecars(cls, path: Path) -> list[Path]:
        """Return the other files that reading `path` depends on. It never raises."""
        return []


class Device(Reader, Recording):
    """A file of one subject, whose channels are numbers."""

    def recording(self, subject: str, request: ReadRequest | None = None) -> Recording:
        return self

    @abstractmethod
    def samples(self, name: str) -> Channel:
        """Read the numbers of one channel. `name` is as the user wrote it, so look it up with `find_name`."""

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        channel = self.samples(name)
        if not one_of:
            return channel
        # Converting from a device's whole numbers leaves rounding errors.
        found = np.isin(channel.values.round(6), label_values(pd.Series(one_of, dtype="str")).round(6))
        return replace(channel, values=np.where(np.isnan(channel.values), np.nan, found))

    def interval_at(self, rate: object) -> float:
        """Return the seconds between samples, from a file's `rate` in Hz. Raises DataError if it is absurd."""
        if isinstance(rate, bool) or not isinstance(rate, int | float) or not 1e-7 <= rate <= MAX_RATE:
            raise DataError(f"{self.label} gives no sampling rate between 1e-7 and {MAX_RATE:,.0f} Hz. Correct it.")
        return 1 / rate

    def check_length(self, samples: int) -> None:
        """Raise DataError if a channel of this many samples is too long to hold."""
        if samples > MAX_SAMPLES:
            raise DataError(f"{self.label} is past the limit of {MAX_SAMPLES:,} samples in a channel. Split the file.")
