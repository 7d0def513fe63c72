"""Delimited text: a file for each subject, or one long table."""

from datetime import time
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index
from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel, Clock, Reader, Recording, Request
from bitbeat.recordings.spacing import regular_times, usual_interval
from bitbeat.study.ids import composed
from bitbeat.study.subjects import id_column
from bitbeat.text.names import find_name
from bitbeat.text.numbers import matches, numbers
from bitbeat.text.table import Table, read_names, read_table
from bitbeat.text.times import parse_times

_LABELS = 25


class DelimitedReader(Reader):
    kind = "column"

    def __init__(self, path: Path, label: str, request: Request) -> None:
        super().__init__(path, label, request)
        self.keys = [name for name in (request.source.subject, request.source.time) if name]
        self.names = read_names(path, label, [*self.keys, *request.channels], request.source.columns)
        for name in self.keys:
            find_name(self.names, name, label, self.kind)

    @cached_property
    def table(self) -> Table:
        table = read_table(self.path, self.label, [*self.keys, *self.request.channels], self.request.source.columns)
        return table.filled() if self.keys else table

    def recording(self, subject: str) -> Recording | None:
        if self.request.source.subject is None:
            return _Rows(self.table, self.request)
        lines = self._lines_by_subject.get(composed(subject))
        return None if lines is None else _Rows(self.table.where(lines), self.request)

    @cached_property
    def _lines_by_subject(self) -> dict[str, pd.Index]:
        ids = id_column(self.table, self.request.source.subject or "").cells.str.normalize("NFC")
        return {str(subject): lines for subject, lines in ids.groupby(ids).groups.items()}


class _Rows(Recording):
    def __init__(self, table: Table, request: Request) -> None:
        source = request.source
        self.table, self.label, self.names = table, table.label, table.names
        self.times: Array | None = None
        self.clock = Clock("free")
        self.interval = 1 / source.sampling_rate if source.sampling_rate else np.inf
        if source.time is None:
            return
        if not len(table.frame):
            raise DataError(f"{table.label} has only empty rows. Export it again.")
        self.time_column = table.column(source.time)
        parsed = parse_times(self.time_column, source.time_format, request.timezone, request.in_seconds)
        self.order: Index = np.argsort(parsed.seconds, kind="stable")
        self.times = parsed.seconds[self.order]
        self.clock_change = np.broadcast_to(parsed.clock_change, len(self.order))[self.order] * request.by_calendar
        if source.sampling_rate:
            self.times = regular_times(self.times, self.interval, table.label)
        else:
            self.interval = usual_interval(self.times)
        if parsed.start is None:
            self.clock = Clock("elapsed", first=float(self.times[0]))
        else:
            self.clock = Clock("stamped", parsed.start, daily=parsed.start.time() == time() and self.interval > 80_000)

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        column = self.table.column(name)
        values = matches(column.cells, one_of) if one_of else numbers(column)
        labels = tuple(column.cells[np.isfinite(values)].value_counts().index[:_LABELS]) if one_of else ()
        if self.times is None:
            return Channel(values, self.interval, labels=labels)
        present = np.flatnonzero(np.isfinite(values[self.order]))
        values, times = values[self.order][present], self.times[present]
        again = np.diff(times, prepend=-np.inf) == 0
        if len(conflicts := np.flatnonzero(again & (values != np.roll(values, 1)))):
            earlier, later = column.cells.index[self.order[present[conflicts[0] - 1 : conflicts[0] + 1]]]
            raise DataError(
                f"{self.label}, lines {earlier} and {later}: two values of {column.name} at the time "
                f"{self.time_column.cells[later]}. Remove one. If the times are rounded, give `sampling_rate`; "
                "if the clocks went back, give `timezone`."
            )
        times = (times + self.clock_change[present])[~again]
        order = np.argsort(times, kind="stable")
        return Channel(values[~again][order], self.interval, times[order], labels)
