"""The text export of ADInstruments' LabChart: blocks of samples, each under a header, with comments after a row."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.recordings.notes import MarkedDevice
from bitbeat.recordings.recording import Channel, Clock, ReadRequest
from bitbeat.recordings.spacing import regular_times, usual_interval
from bitbeat.recordings.triggers import trigger_name
from bitbeat.study.sources import Source
from bitbeat.text.decoding import first_lines, text_blocks
from bitbeat.text.files import MAX_TEXT, check_size
from bitbeat.text.layout import TableLayout, trimmed
from bitbeat.text.names import find_name, has_name
from bitbeat.text.numbers import numbers
from bitbeat.text.rows import frames, lines_of
from bitbeat.text.table import TextColumn

_HEADER_LINE = re.compile(r"(?m)^(\w+)=\t?(.*)\n")
_COMMENTS, _COMMENT_START = re.compile(r"[\t ]#(?:\*|-?\d+)(?: .*)?"), re.compile(r"(?:^|\s)#(?:\*|-?\d+)(?: |$)")
_SECONDS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "μs": 1e-6, "us": 1e-6, "min": 60.0, "hr": 3600.0}
_EXCEL_ZERO = datetime(1899, 12, 30)
_REMEDY = "Export it again as text, with the block header and with times in seconds."


@dataclass
class _Block:
    """One stretch of sampling: its header, and what has been read of its rows."""

    line: int  # of its header
    header: dict[str, list[str]] = field(default_factory=dict)
    leading: int = 0  # columns of dates and times, before the channels
    time_column: int | None = None
    n_rows: int = 0
    stamps: list[Array] = field(default_factory=list)
    values: list[Array] = field(default_factory=list)  # of the channel that is being read
    comments: list[tuple[int, str]] = field(default_factory=list)  # by row

    @property
    def titles(self) -> list[str]:
        return self.header.get("ChannelTitle", [])

    @property
    def rate(self) -> float | None:
        with suppress(KeyError, IndexError, ValueError, ZeroDivisionError):
            number, unit = self.header["Interval"][0].replace(",", ".").split()
            return 1 / (float(number) * _SECONDS[unit])
        return None

    @property
    def moment(self) -> datetime | None:
        """The block's local start, from the day number, since the date beside it follows the computer's locale."""
        with suppress(KeyError, IndexError, ValueError, OverflowError):
            moment = _EXCEL_ZERO + timedelta(days=float(self.header["ExcelDateTime"][0].replace(",", ".")))
            return moment if 1970 < moment.year < 9999 else None
        return None

    @property
    def lead(self) -> float:
        """The seconds from the block's start to its first row, which are not 0 if a selection was exported."""
        return float(self.stamps[0][0]) if self.stamps and self.header.get("TimeFormat") == ["StartOfBlock"] else 0.0

    def unit(self, at: int) -> str:
        """Return the unit of the channel at this position: its own, or else that of its range."""
        own, span = ("".join(self.header.get(key, [])[at : at + 1]) for key in ("UnitName", "Range"))
        return own if own not in ("", "*") else span.partition(" ")[2]


class LabChartReader(MarkedDevice):
    """The reader of a LabChart text file. Each block starts at its header's time, and comments are markers."""

    format = "a LabChart text file"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        check_size(path, label, MAX_TEXT, "Export fewer channels, or each block by itself.")
        self._blocks = self._read(None)
        self.signals = list(self._blocks[0].titles)
        for title in (title for block in self._blocks for title in block.titles):
            self.signals += [] if title in self.signals else [title]
        self.name_channels(any(block.comments for block in self._blocks) or not trigger_name(self.signals))
        first = self._blocks[0]
        self.clock = Clock("relative", first=first.lead) if first.lead else Clock("free")
        if first.moment:
            start = first.moment + timedelta(seconds=first.lead)
            self.clock = replace(Clock.at(start, request.timezone), first=first.lead)

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return not source.has_clock and "".join(first_lines(path)[:1]).startswith("Interval=")

    @property
    def signature(self) -> object:
        return "signals"

    def samples(self, name: str) -> Channel:
        name = self.signals[find_name(self.signals, name, self.label, self.kind)]
        parts = [(block, times) for block, times in zip(self._read(name), self._times, strict=True) if block.values]
        kinds = {(block.rate, block.unit(find_name(block.titles, name, self.label, self.kind))) for block, _ in parts}
        if len(kinds) > 1:
            raise DataError(f"{self.label}: the rate or unit of {name} differs between blocks. Export each by itself.")
        ((rate, unit),) = kinds
        interval = self.interval_at(rate)
        values = np.concatenate([piece for block, _ in parts for piece in block.values])
        times = np.concatenate([own for _, own in parts])
        # A slower channel has a value in only every so many rows.
        present = np.isfinite(values)
        if present.mean() < 0.51 and 1.5 * interval < (own := usual_interval(times[present])) < np.inf:
            values, times, interval = values[present], times[present], interval * round(own / interval)
        firsts = np.flatnonzero(np.abs(np.diff(times, prepend=-np.inf) - interval) > interval / 2)
        return Channel(values, interval, firsts=firsts, starts=times[firsts], unit=unit)

    def markers(self) -> list[tuple[float, str]]:
        placed = zip(self._blocks, self._times, strict=True)
        return [(float(times[row]), text) for block, times in placed for row, text in block.comments]

    def covered(self) -> Array:
        placed = zip(self._blocks, self._times, strict=True)
        return np.array([(times[0], times[-1] + self.interval_at(block.rate)) for block, times in placed])

    @cached_property
    def _times(self) -> list[Array]:
        """The times of each block's rows, in seconds from the file's first row."""
        zone, first = ZoneInfo(self.request.timezone or "UTC"), self._blocks[0]
        placed: list[Array] = []
        end = 0.0
        for block in self._blocks:
            interval, start = self.interval_at(block.rate), end
            times = np.arange(block.n_rows) * interval
            if block.stamps:
                try:
                    times = regular_times(np.concatenate(block.stamps), interval, self.label) - block.stamps[0][0]
                except DataError:
                    raise self._fault(block, "has times that contradict its Interval") from None
            if block.moment and first.moment:
                since = block.moment.replace(tzinfo=zone).timestamp() - first.moment.replace(tzinfo=zone).timestamp()
                start = since + block.lead - first.lead
            elif block.stamps and first.stamps:
                start = max(end, block.stamps[0][0] - first.stamps[0][0])
            if start < end - 1:
                raise DataError(
                    f"{self.label}, line {block.line}: the block starts before the one above it ends. "
                    "Export each block by itself; if the clocks went back, give `timezone`."
                )
            placed.append(times + max(start, end))
            end = placed[-1][-1] + interval
        return placed

    def _read(self, name: str | None) -> list[_Block]:
        """Return the blocks that have rows: with the values of the channel `name`, or else with times and comments."""
        blocks: list[_Block] = []
        for above, key, text in self._pieces():
            if not key and not text.strip():
                continue
            if key == "Interval":
                blocks.append(_Block(above + 1))
            if not blocks:
                raise DataError(f"{self.label} does not start with a block's Interval. {_REMEDY}")
            if key:
                blocks[-1].header[key] = [cell.strip(' "') for cell in trimmed(text.split("\t"))]
            else:
                self._add_rows(blocks[-1], text, above, name)
        if not any(block.n_rows for block in blocks):
            raise DataError(f"{self.label} has no rows below its header. {_REMEDY}")
        return [block for block in blocks if block.n_rows]

    def _pieces(self) -> Iterator[tuple[int, str, str]]:
        """Yield the number of lines above, and then a header line's key and value, or no key and some rows."""
        above = 0
        for text in text_blocks(self.path, self.label):
            parts = _HEADER_LINE.split(text) if "=" in text else [text]
            for at in range(0, len(parts), 3):
                yield above, "", parts[at]
                above += parts[at].count("\n")
                if at + 1 < len(parts):
                    yield above, parts[at + 1], parts[at + 2]
                    above += 1

    def _add_rows(self, block: _Block, text: str, above: int, name: str | None) -> None:
        comments, line, at = {}, above + 1, 0
        for found in _COMMENTS.finditer(text) if "#" in text else ():
            line, at = line + text.count("\n", at, found.start()), found.start()
            comments[line] = _COMMENT_START.split(found[0])[1:]
        text = (_COMMENTS.sub("", text) if comments else text).replace(",", ".")
        if not block.n_rows:
            self._find_columns(block, text)
        column, title = block.time_column, "time"
        if name is not None:
            has_it = has_name(block.titles, name)
            column = block.leading + find_name(block.titles, name, self.label, self.kind) if has_it else None
            title = name
        layout = TableLayout(0, "\t", ("",) * block.leading + tuple(block.titles))
        for frame in frames(iter([text]), layout, [column or 0], self.label, above):
            if column is not None:
                values = numbers(TextColumn(frame[column], title, self.label, "\t", decimal_mark="."))
                if name is None and not (np.abs(values) < 1e9).all():
                    raise self._fault(block, "has a row without a time")
                (block.stamps if name is None else block.values).append(values)
            for row, own in zip(
                frame.index.get_indexer(pd.Index(list(comments), int)).tolist(), comments.values(), strict=True
            ):
                block.comments += [(block.n_rows + row, comment) for comment in own if row >= 0]
            self.check_length(block.n_rows + len(frame))
            block.n_rows += len(frame)

    def _find_columns(self, block: _Block, text: str) -> None:
        """Tell from a block's first rows which columns precede the channels. The header has no title for them."""
        if not block.titles or not block.rate:
            raise self._fault(block, "lacks its ChannelTitle or a valid Interval")
        rows = [trimmed(line.split("\t")) for line in islice(filter(str.strip, lines_of(text)), 1000)]
        block.leading = max(map(len, rows), default=0) - len(block.titles)
        for column in range(max(1, block.leading)):
            with suppress(ValueError, IndexError):
                stamps = np.array([row[column] for row in rows], dtype=float)
                # Where the count leaves no room for times, they show that the last channel is empty.
                if block.leading > 0 or (len(rows) > 2 and np.allclose(np.diff(stamps) * block.rate, 1, rtol=0.01)):
                    block.time_column, block.leading = column, max(1, block.leading)
        if not 0 <= block.leading <= 2:
            raise self._fault(block, "has rows that do not fit its ChannelTitle")

    def _fault(self, block: _Block, problem: str) -> DataError:
        return DataError(f"{self.label}, line {block.line}: the block {problem}. {_REMEDY}")
