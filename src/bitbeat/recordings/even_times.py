"""Telling that a large table's rows are evenly spaced in time, which saves converting and keeping each row's time."""

from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.recordings.recording import Clock, ReadRequest
from bitbeat.recordings.table_rows import EvenRows, SampleRows
from bitbeat.text.binary.table import BinaryTable
from bitbeat.text.names import find_name
from bitbeat.text.numbers import column_numbers
from bitbeat.text.table import Table, TableFile
from bitbeat.text.times import parse_times
from bitbeat.text.units import ELAPSED

_SAMPLED = 200  # rows whose times are read in the usual way
_TOLERANCE = 1e-3  # of the interval between rows


def evenly_timed(file: TableFile, request: ReadRequest) -> EvenRows | None:
    """Return the table as evenly spaced rows. None means that it must be read row by row, as `SampleRows`."""
    source = request.source
    if source.key_columns != (source.time,) or not request.in_seconds:
        return None
    try:
        even = _of_binary(file, file.binary, request) if file.binary else _of_text(file, request)
    except DataError:
        return None  # it is said again, if the whole column has the same fault
    is_at_stated_rate = even and abs(even.interval * (source.sampling_rate or 1 / even.interval) - 1) <= 1e-9
    return even if is_at_stated_rate else None


def _is_even(times: Array) -> bool:
    interval = (times[-1] - times[0]) / max(1, len(times) - 1)
    off = np.linspace(times[0], times[-1], len(times))
    off -= times
    return bool(np.ptp(off) < _TOLERANCE * interval)


def _of_text(file: TableFile, request: ReadRequest) -> EvenRows | None:
    """A text's times are looked at only if they are elapsed ones."""
    name, time_format = request.source.key_columns[0], request.source.time_format
    if parse_times(next(file.chunks([name])).column(name), time_format, None, True).start:
        return None
    if not _is_even(times := column_numbers(file, name) * ELAPSED.get(time_format or "", 1)):
        return None
    return EvenRows(file, (times[-1] - times[0]) / (len(times) - 1), Clock("elapsed", first=times[0], last=times[-1]))


def _of_binary(file: TableFile, binary: BinaryTable, request: ReadRequest) -> EvenRows | None:
    """The stored numbers show whether the rows are even. A few rows, read in the usual way, give the unit and clock."""
    index = find_name(file.layout.names, request.source.key_columns[0], file.label, "column")
    if (ticks := binary.ticks(index)) is None or not _is_even(ticks):
        return None
    rows = np.linspace(0, len(ticks) - 1, _SAMPLED).round().astype(np.int64)
    request = replace(request, source=request.source.model_copy(update={"sampling_rate": None}))
    sample = SampleRows(Table(file.label, file.layout, binary.sample(index, rows)), request)
    assert sample.times is not None
    interval = (sample.times[-1] - sample.times[0]) / rows[-1]
    # Local times that are even as written are not so across a change of the clocks.
    is_even = np.ptp(sample.times - rows * interval) < _TOLERANCE * interval
    if not is_even or sample.notes or sample.clock.shifts or sample.clock.daily:
        return None
    return EvenRows(file, interval, sample.clock)
