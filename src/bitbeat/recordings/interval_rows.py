"""One subject's rows of a table of intervals, such as a protocol or a BIDS _events.tsv file."""

import numpy as np

from bitbeat.arrays import nothing
from bitbeat.recordings.recording import Channel, Clock, ReadRequest, Recording
from bitbeat.recordings.table_rows import SampleRows
from bitbeat.text.durations import durations_until, parse_durations
from bitbeat.text.numbers import cell_values
from bitbeat.text.table import Table


class IntervalRows(SampleRows):
    """Rows that each have a start and a duration. They may overlap, and several may start together."""

    def __init__(self, table: Table, request: ReadRequest) -> None:
        super().__init__(table, request)
        request, source = self.request, request.source
        if source.duration:
            durations = parse_durations(table.column(source.duration), source.time_format, request.in_seconds)
        else:
            end = table.stamp_column(source.end_columns)
            durations = durations_until(
                self.time_column, end, source.time_format, request.timezone, request.in_seconds, request.day_first
            )
        self.durations = durations[self.order]

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        assert self.times is not None, "a source with durations has a time column"
        values, labels = cell_values(self.table.column(name), one_of)
        starts = self.times
        if self.request.by_calendar and self.clock_change is not None:
            starts = starts + self.clock_change
        order = np.argsort(starts, kind="stable")
        rows, starts = self.order[order], starts[order]
        return Channel(
            np.nan_to_num(values[rows]) if one_of else values[rows],  # a row without a label is not one of these
            np.inf,
            starts,
            labels,
            stops=starts + self.durations[order],
            is_intervals=True,
            rows=tuple(f"{self.label}, line {line}" for line in self.table.frame.index[rows]),
        )


class NoIntervals(Recording):
    """A subject's own table of intervals that has only its header, which says that nothing occurred."""

    def __init__(self, label: str) -> None:
        self.label, self.clock = label, Clock("free")

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        return Channel(nothing(), np.inf, nothing(), stops=nothing(), is_intervals=True)
