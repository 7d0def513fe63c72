"""The .acq files of BIOPAC's AcqKnowledge, read by bioread. Their journal is never used."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from itertools import pairwise
from math import lcm
from pathlib import Path
from typing import Any

import numpy as np

from bitbeat.arrays import Array
from bitbeat.recordings.notes import MarkedDevice
from bitbeat.recordings.recording import Channel, Clock, ReadRequest
from bitbeat.recordings.triggers import trigger_name
from bitbeat.study.sources import Source
from bitbeat.text.files import first_bytes, plain_name
from bitbeat.text.libraries import check_unpacked, inflate, library_input, withheld_log
from bitbeat.text.names import find_name, has_name

_APPEND = "apnd"  # the type of the marker that AcqKnowledge sets whenever acquisition starts
_LONGEST_PATTERN = 2**24  # samples after which the interleaving of channels repeats; bioread holds one such pattern
_YEARS = range(1990, 2200)  # a marker's date outside them is damaged or was never set


class BiopacReader(MarkedDevice):
    """The reader of an .acq file, compressed or not. Each appended segment starts at its marker's date."""

    format = "a BIOPAC file"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        from bioread.reader import Reader

        super().__init__(path, label, request)
        with self._opened() as file:
            self._reader = Reader.read_headers(file)
            self._channels = self._reader.datafile.channels
            # bioread keeps quiet about a file that is cut short, and then lacks what follows the samples.
            self._markers = list(self._reader.datafile.event_markers)
            if self._reader.is_compressed and not self._reader.channel_compression_headers:
                raise ValueError
            dividers = [one.frequency_divider for one in self._channels]
            if min(dividers) < 1 or lcm(*dividers) * len(dividers) > _LONGEST_PATTERN:
                raise ValueError
            if min(one.point_count for one in self._channels) < 0:
                raise ValueError
        self._tick = self.interval_at(self._reader.samples_per_second)  # markers count in these
        self._length = max(one.point_count * one.frequency_divider for one in self._channels)
        self._place_segments()
        self.signals = [one.name.strip() for one in self._channels]
        self.name_channels(any(one.type_code != _APPEND for one in self._markers) or not trigger_name(self.signals))

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return plain_name(path).endswith(".acq") and (not source.has_clock or b"\0" in first_bytes(path, 6))

    @property
    def signature(self) -> object:
        return "signals"

    def samples(self, name: str) -> Channel:
        index = find_name(self.signals, name, self.label, self.kind)
        channel = self._channels[index]
        if not channel.loaded:
            self._load(index)
        with np.errstate(all="ignore"):
            values = channel.data.astype(float, copy=False)
        channel.free_data()
        divider = channel.frequency_divider
        firsts = -(-self._firsts // divider)  # a slow channel's first sample in each segment
        held = np.diff(firsts.clip(max=len(values)), append=len(values)) > 0
        held[0] = True
        starts = self._starts + (firsts * divider - self._firsts) * self._tick
        return Channel(values, divider * self._tick, firsts=firsts[held], starts=starts[held], unit=channel.units)

    def markers(self) -> list[tuple[float, str]]:
        marked = [one for one in self._markers if 0 <= one.sample_index <= self._length]
        ticks = np.array([one.sample_index for one in marked], dtype=np.int64)
        segments = np.searchsorted(self._firsts, ticks, side="right") - 1
        times = self._starts[segments] + (ticks - self._firsts[segments]) * self._tick
        return [(time, one.text.strip() or one.type) for time, one in zip(times.tolist(), marked, strict=True)]

    def covered(self) -> Array:
        return np.column_stack([self._starts, self._starts + np.diff(self._firsts, append=self._length) * self._tick])

    def _place_segments(self) -> None:
        """Set the clock, and each segment's first tick and start in seconds. One without a date follows at once."""
        dates = {0: None} | {
            one.sample_index: date if (date := one.date_created_utc) and date.year in _YEARS else None
            for one in self._markers
            if one.type_code == _APPEND and one.sample_index < self._length
        }
        firsts, starts = sorted(dates), [0.0]
        for before, first in pairwise(firsts):
            end, zero, date = starts[-1] + (first - before) * self._tick, dates[0], dates[first]
            starts.append(max(end, (date - zero).total_seconds()) if zero and date else end)
        self._firsts, self._starts = np.array(firsts), np.array(starts)
        self.clock = Clock.at(dates[0], self.request.timezone) if dates[0] else Clock("free")

    def _load(self, index: int) -> None:
        """Read a channel's raw samples. Interleaved ones take a pass over the file, so it serves the study's others."""
        from bioread.data_reader import DataReader

        channel: Any = self._channels[index]
        self.check_length(channel.point_count)
        with self._opened() as file:
            if not self._reader.is_compressed:
                wanted = {index, *(at for at, own in enumerate(self.signals) if has_name(self.request.channels, own))}
                for at in wanted:
                    self.check_length(self._channels[at].point_count)
                    self._channels[at].free_data()
                DataReader(file, self._reader.datafile, self._reader.data_start_offset).read_data(sorted(wanted))
                return
            # bioread would unpack any amount.
            header = self._reader.channel_compression_headers[index]
            check_unpacked(size := max(channel.data_length, header.uncompressed_data_len), self.label)
            file.seek(header.compressed_data_offset)
            channel.raw_data = np.frombuffer(inflate(file.read(header.compressed_data_len), size), channel.dtype)

    @contextmanager
    def _opened(self) -> Iterator[BufferedIOBase]:
        with library_input(self.path, self.label, self.format) as file, withheld_log("bioread"):
            yield file
