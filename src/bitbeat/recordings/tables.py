"""Delimited text, workbooks and binary tables: a file for each subject, or one long table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bitbeat.errors import DataError
from bitbeat.recordings.even_times import evenly_timed
from bitbeat.recordings.interval_rows import IntervalRows, NoIntervals
from bitbeat.recordings.recording import Clock, NoRows, Reader, ReadRequest, Recording
from bitbeat.recordings.table_rows import EvenRows, EventRows, SampleRows
from bitbeat.study.files import id_column
from bitbeat.study.ids import nfc
from bitbeat.study.sessions import name_columns, rows_of_session
from bitbeat.study.sources import Source
from bitbeat.text.archives import stored_size
from bitbeat.text.names import DURATION_NAMES, END_NAMES, find_name, fold, has_name
from bitbeat.text.numbers import is_missing
from bitbeat.text.stamps import is_day_first, refuse_half_converted
from bitbeat.text.table import OnlyHeader, Table, TableFile

_LARGE = 2**24  # bytes
_MANY_ROWS = 2**17  # of a binary table


class TableReader(Reader):
    """The reader of tables in any format, and of any file that no other reader recognises."""

    format = "a table"
    kind = "column"
    keys = tuple(Source.model_fields)

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        source = request.source
        if not source.has_clock:
            TableFile(path, label, names=["any"])  # a file that is no table has a more telling fault
            raise DataError(
                f"{label} has no clock. Name its time column in `time`, or give `sampling_rate` in Hz; there is no "
                "default rate. For a list of beats, name the column in `events` or `intervals`."
            )
        self.wanted = [*source.key_columns, *request.channels]
        self.file = TableFile(path, label, self.wanted, source.columns, source.sheet)
        self.names, self.is_list = self.file.layout.names, source.is_list
        self.session_columns = name_columns(self.names, request.session)
        for name in source.key_columns:
            find_name(self.names, name, label, self.kind)

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return True

    def recording(self, subject: str, request: ReadRequest | None = None) -> Recording:
        request, source = request or self.request, self.request.source
        if not self.session_columns:
            if not source.key_columns and source.sampling_rate:
                return EvenRows(self.file, 1 / source.sampling_rate, Clock("free"))
            is_large = self.file.binary.n_rows > _MANY_ROWS if self.file.binary else stored_size(self.path) > _LARGE
            if is_large and (even := evenly_timed(self.file, request)):
                return even
        if source.lasts and not source.subject and self._is_empty:
            return NoIntervals(self.label)
        table = self._rows_of(subject)
        if not len(table.frame):
            raise DataError(f"{self.label} has only empty rows. Export it again.")
        if self.session_columns:
            table = table.where(rows_of_session(table, request.session))
            if not len(table.frame):
                names = " and ".join(f"{name} {request.session[name]}" for name in self.session_columns)
                raise NoRows(f"There is no row of this subject with {names} in {self.label}.")
        rows = EventRows if source.is_list else IntervalRows if source.lasts else SampleRows
        return rows(table, replace(request, day_first=self._day_first))

    def unclaimed_lines(self, subject: str, sessions: Sequence[Mapping[str, str]]) -> list[int]:
        table = self._rows_of(subject)
        return table.frame.index[~np.any([rows_of_session(table, names) for names in sessions], axis=0)].tolist()

    def _rows_of(self, subject: str) -> Table:
        if not self.request.source.subject:
            return self._table
        return self._table.where(self._lines_by_subject.get(nfc(subject), pd.Index([], int)))

    @property
    def unused_duration(self) -> str:
        source = self.request.source
        if source.lasts or source.is_list or source.sampling_rate:
            return ""
        unused = (name.strip() for name in self.names if not has_name(self.wanted, name))
        return next((name for name in unused if re.fullmatch(f"{DURATION_NAMES}|{END_NAMES}", fold(name))), "")

    @property
    def _is_empty(self) -> bool:
        try:
            return not len(self._table.frame)
        except OnlyHeader:
            return True

    @cached_property
    def _table(self) -> Table:
        table, source = self.file.read([*self.wanted, *self.session_columns]).filled(), self.request.source
        if not source.time_columns:
            return table
        # A row of NA says no more than an empty one. An id is never missing, since NA may be one.
        untimed = table.where(is_missing(table.column(source.time_columns[0]).cells))
        ids = [
            find_name(self.names, name, self.label, self.kind)
            for name in filter(None, [source.subject, *self.session_columns])
        ]
        void = np.all([is_missing(cells) for _, cells in untimed.frame.drop(columns=ids).items()], axis=0)
        return table.where(table.frame.index.drop(untimed.frame.index[void])) if void.any() else table

    @cached_property
    def _day_first(self) -> bool | None:
        source = self.request.source
        if not source.time or not (source.subject or source.end or self.session_columns):
            return None
        refuse_half_converted(self._table.column(source.time_columns[0]))  # one subject's may all be converted
        dates = (self._table.column(name).cells for name in (source.time_columns[0], *source.end_columns[:1]))
        return is_day_first(pd.concat(dates))

    @cached_property
    def _lines_by_subject(self) -> dict[str, pd.Index]:
        ids = id_column(self._table, self.request.source.subject or "").words()
        return {str(subject): lines for subject, lines in ids.groupby(ids).groups.items()}
