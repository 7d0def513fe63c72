"""One subject's rows of a table, as samples or as a list of beats or breaths."""

from dataclasses import replace
from datetime import time
from functools import cached_property

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask
from bitbeat.errors import DataError
from bitbeat.recordings.event_lists import from_intervals, in_seconds, repeated_rows, with_coverage
from bitbeat.recordings.recording import Channel, Clock, EventList, ReadRequest, Recording
from bitbeat.recordings.spacing import regular_times, usual_interval
from bitbeat.text.falling_times import backward_notes
from bitbeat.text.numbers import cell_values, column_numbers, numbers
from bitbeat.text.table import Table, TableFile, TextColumn
from bitbeat.text.times import Times, parse_times
from bitbeat.text.units import DAILY
from bitbeat.text.zone_signs import zone_in_header


class EvenRows(Recording):
    """A table whose rows are evenly spaced samples. Its text is never held whole."""

    def __init__(self, file: TableFile, interval: float, clock: Clock) -> None:
        self.file, self.label, self.interval, self.clock = file, file.label, interval, clock

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        starts = np.array([self.clock.first])
        if not one_of:
            return Channel(column_numbers(self.file, name), self.interval, starts=starts)
        values, labels = cell_values(self.file.read([name]).column(name), one_of)
        return Channel(values, self.interval, labels=labels, starts=starts)


class SampleRows(Recording):
    """One subject's rows of a table that has a column of times or of ids. Each row is a sample."""

    def __init__(self, table: Table, request: ReadRequest) -> None:
        source = request.source
        self.table, self.label, self.request = table, table.label, request
        self.times: Array | None = None
        self.clock = Clock("free")
        self.interval = 1 / source.sampling_rate if source.sampling_rate else np.inf
        if not source.time_columns:
            return
        named = zone_in_header(" ".join(table.column(name).header for name in source.time_columns))
        if named and not source.timezone:
            self.request = replace(request, timezone=named)
        parsed = self._parsed()
        self.notes = parsed.notes
        if named and not parsed.dated and request.calendar_zone not in (None, self.request.timezone):
            raise DataError(f"{self.label} has no date, so its times cannot be moved from {named}. Add the date.")
        self.order: Index = np.argsort(parsed.seconds, kind="stable")
        self.times = parsed.seconds[self.order]
        shifts = bool(np.any(parsed.clock_change))
        self.clock_change = np.broadcast_to(parsed.clock_change, len(self.order))[self.order] if shifts else None
        if source.sampling_rate and not source.is_list:
            self.times = regular_times(self.times, self.interval, table.label, is_clock=parsed.start is not None)
        else:
            self.interval = usual_interval(self.times)
        if parsed.start is None:
            counts_samples = source.events and source.sampling_rate  # from a recording's first
            self.clock = Clock("free") if counts_samples else Clock("elapsed", first=self.times[0], last=self.times[-1])
        else:
            daily = parsed.start.time() == time() and self.interval > DAILY
            self.clock = Clock("stamped", parsed.start, daily=daily, dated=parsed.dated, shifts=shifts)

    @cached_property
    def time_column(self) -> TextColumn:
        return self.table.stamp_column(self.request.source.time_columns)

    def _parsed(self) -> Times:
        request, source = self.request, self.request.source
        if source.events and source.sampling_rate:
            return Times(parse_times(self.time_column, None, None, in_seconds=False).seconds / source.sampling_rate)
        return parse_times(
            self.time_column,
            source.time_format,
            request.timezone,
            request.in_seconds,
            request.day_first,
            request.calendar_zone,
        )

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        column = self.table.column(name)
        values, labels = cell_values(column, one_of)
        if self.times is None:
            return Channel(values, self.interval, labels=labels)
        values = values[self.order]
        self._check_order(np.isfinite(values))
        present = np.flatnonzero(np.isfinite(values))
        values, times = values[present], self.times[present]
        again = np.diff(times, prepend=-np.inf) == 0
        if len(conflicts := np.flatnonzero(again & (values != np.roll(values, 1)))):
            earlier, later = column.cells.index[self.order[present[conflicts[0] - 1 : conflicts[0] + 1]]]
            raise DataError(
                f"{self.label}, lines {earlier} and {later}: two values of {column.name} at the time "
                f"{self.time_column.cells[later]}. Remove one. If the times are rounded, give `sampling_rate`; "
                "if the clocks went back, give `timezone`."
            )
        values, times, logged = values[~again], times[~again], self.times
        if self.request.by_calendar and self.clock_change is not None:
            times = times + self.clock_change[present][~again]
            order = np.argsort(times, kind="stable")
            values, times = values[order], times[order]
            logged = logged + self.clock_change
        if one_of or not self.request.in_seconds:  # labels mark moments, and rows that count steps are no log
            logged = np.empty(0)
        return Channel(values, self.interval, times, labels, extent=(self.times[0], self.times[-1]), logged=logged)

    def _check_order(self, present: Mask) -> None:
        """Note or refuse a fall in the times of one channel's rows, which `present` marks among the sorted ones."""
        assert self.times is not None
        rows, times = self.order[present], self.times[present]
        if (np.diff(rows) < 0).any():
            as_written = np.argsort(rows)
            column = replace(self.time_column, cells=self.time_column.cells.iloc[rows[as_written]])
            self.notes += backward_notes(times[as_written], column)


class EventRows(SampleRows):
    """One subject's rows of a table that has a row for each beat or breath."""

    def __init__(self, table: Table, request: ReadRequest) -> None:
        source = request.source
        # Rows can be told from their copies only by a time.
        super().__init__(table.where(~table.frame.duplicated()) if source.events else table, request)
        if not source.intervals:
            assert self.times is not None
            self.events = EventList(np.unique(self.times), np.empty(0))
            return
        column = table.column(source.intervals)
        intervals = in_seconds(numbers(column), column, source.sampling_rate)
        if self.times is None:
            self.order, self.clock_change = np.arange(len(intervals)), None
            if (lost := pd.Series(np.isnan(intervals), column.cells.index)).any():
                raise column.fault(lost, "is no interval, so later times are unknown. Add `time`, or remove the row.")
        known = np.isfinite(intervals[self.order])
        if self.times is not None:
            known[known] = ~repeated_rows(intervals[self.order][known], self.times[known])
        self.order, self.clock_change = self.order[known], None
        stamps = None if self.times is None else self.times[known]
        self.times, self.events = from_intervals(intervals[self.order], stamps, self.label)

    def listed(self) -> EventList:
        return self.events

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        return with_coverage(super().channel(name, one_of), self.events)
