"""The CSV files of Empatica's E4: the start in UTC, then the rate, then samples; or in IBI.csv, beats."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.recordings.event_lists import from_intervals, in_seconds, with_coverage
from bitbeat.recordings.recording import Channel, Clock, Device, EventList, ReadRequest
from bitbeat.study.sources import Source
from bitbeat.text.decoding import first_lines
from bitbeat.text.files import plain_name
from bitbeat.text.names import find_name
from bitbeat.text.numbers import column_numbers, numbers
from bitbeat.text.table import TableFile

_SENSORS = ("bvp", "eda", "hr", "temp")
_INTERVALS = "IBI"
_HIGHEST_RATE = 1000  # Hz; a list of Unix times has another time on its second line


class EmpaticaReader(Device):
    """The reader of one E4 file. Its channel is named as the file is: HR, BVP, EDA, TEMP or IBI; or x, y and z."""

    format = "an Empatica file"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        if not (header := _header(path)):
            raise DataError(f"{label} does not start with a time and a rate. Export it again.")
        start, rate, width = header
        self.clock, self.is_list = Clock.at(start, request.timezone), rate is None
        if rate is None:
            self.names = (_INTERVALS,)
            self.file = TableFile(path, label, names=["time", _INTERVALS], skip=1)
            return
        sensors = [word.upper() for word in re.findall("[a-z]+", plain_name(path)) if word in _SENSORS]
        self.names = ("x", "y", "z") if width == 3 else (*sensors[-1:],) or ("value",)
        self.interval, self.file = self.interval_at(rate), TableFile(path, label, names=self.names, skip=2)

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return not source.has_clock and _header(path) is not None

    def listed(self) -> EventList:
        return self._beats[2]

    def samples(self, name: str) -> Channel:
        if not self.is_list:
            return Channel(column_numbers(self.file, name), self.interval)
        find_name(self.names, name, self.label, self.kind)
        intervals, ends, events = self._beats
        return with_coverage(Channel(intervals, float(np.median(intervals)), ends), events)

    @cached_property
    def _beats(self) -> tuple[Array, Array, EventList]:
        """The intervals of IBI.csv, their end times, and the beats. The device lists only those it trusts."""
        table = self.file.read(["time", _INTERVALS]).filled()
        stamps, column = numbers(table.column("time")), table.column(_INTERVALS)
        intervals = in_seconds(numbers(column), column, 1)
        if (lost := pd.Series(~(np.abs(stamps + intervals) < 1e12), column.cells.index)).any():
            raise column.fault(lost, "needs a time and an interval. Remove the row.")
        order = np.argsort(stamps, kind="stable")
        return intervals[order], *from_intervals(intervals[order], stamps[order], self.label, exact=True)


def _header(path: Path) -> tuple[datetime, float | None, int] | None:
    """Return the start, the rate in Hz (None for intervals) and the number of columns; None for another format."""
    with suppress(ValueError, IndexError):
        lines = [[cell.strip(' "') for cell in line.rstrip(" ,").split(",")] for line in first_lines(path)]
        first = lines[0][0]
        if re.fullmatch(r"\d{9,10}(\.\d*)?", first):
            start = datetime.fromtimestamp(float(first), UTC)
        else:
            start = datetime.strptime(first, "%Y-%m-%d %H:%M:%S").replace(tzinfo=UTC)
        if not 1970 < start.year < 9999:
            return None
        if lines[0][1:] in ([_INTERVALS], [first]):
            return start, None, 2
        if len(set(lines[0])) == len(set(lines[1])) == 1 and 0 < float(lines[1][0]) <= _HIGHEST_RATE:
            return start, float(lines[1][0]), len(lines[0])
    return None
