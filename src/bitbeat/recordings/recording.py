"""What every reader gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np

from bitbeat.arrays import Array
from bitbeat.study.spec import Source


@dataclass(frozen=True)
class Request:
    """What a study needs of a source's files."""

    source: Source
    channels: tuple[str, ...]
    timezone: str | None = None
    in_seconds: bool = True  # otherwise a time column keeps its own unit
    by_calendar: bool = False  # steps are whole days, so times follow the local clock through its changes


@dataclass(frozen=True)
class Clock:
    """What a recording's times count from.

    - elapsed: a column of numbers, with its own zero. `first` is the earliest of them.
    - free: the first sample, at an unknown moment.
    - time_of_day: the first sample, at the time of day of `start`, on an unknown date.
    - started: the first sample, at `start`.
    - stamped: the earliest of a column of timestamps, `start`. With `daily` they are bare dates.
    """

    kind: Literal["elapsed", "free", "time_of_day", "started", "stamped"]
    start: datetime | None = None
    first: float = 0.0
    daily: bool = False


@dataclass(frozen=True)
class Channel:
    values: Array  # NaN where missing
    interval: float  # the usual time between samples; infinite if there is only one
    times: Array | None = None  # in order; None for a regular grid from 0
    labels: tuple[str, ...] = ()  # the commonest, where labels were asked for

    def time_of(self, index: np.ndarray) -> Array:
        return index * self.interval if self.times is None else self.times[index]


class Recording(ABC):
    """One subject's part of one file. A channel is read only when asked for, so a broken one does no harm."""

    label: str
    names: tuple[str, ...]
    clock: Clock

    @abstractmethod
    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        """A channel's numbers; with `one_of`, 1 at the samples that are one of those labels and 0 at others."""


class Reader(ABC):
    """An opened file. Opening raises DataError if it cannot be read."""

    kind: str  # what the format calls a channel
    names: tuple[str, ...]

    def __init__(self, path: Path, label: str, request: Request) -> None:
        self.path, self.label, self.request = path, label, request

    @abstractmethod
    def recording(self, subject: str) -> Recording | None:
        """None if the file is shared by the cohort and holds nothing of this subject."""

    @classmethod
    def sidecars(cls, path: Path) -> list[str]:
        """The other files that reading `path` depends on, relative to its folder. It never raises."""
        return []
