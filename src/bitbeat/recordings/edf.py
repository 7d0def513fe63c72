"""EDF, EDF+ and BDF. No message quotes the header, which may hold a patient's name."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, time, timedelta
from itertools import chain
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index
from bitbeat.errors import DataError, counted
from bitbeat.recordings.notes import note_channel
from bitbeat.recordings.recording import NOTE, Channel, Clock, Device, ReadRequest
from bitbeat.study.sources import Source
from bitbeat.text.decoding import decode
from bitbeat.text.files import first_bytes, opened, plain_name
from bitbeat.text.names import find_name, fold, has_name

_BDF = b"\xffBIOSEMI"
_TRIGGER_CODES = 2**16  # BioSemi's Status has the triggers in its lower 16 bits, and the amplifier's state above them
_NO_DATE = date(1985, 1, 1)  # what an anonymised header holds
_BLOCK, _MAX_RECORD = 2**23, 2**28  # bytes
# An annotation list (Kemp and Olivan, 2003): onset, perhaps a duration, and texts that each end in \x14.
_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


class EdfReader(Device):
    """The reader of EDF, EDF+ and BDF files.

    edfio reads the header and the samples. It is given some data records at a time, since it would hold a BDF file in
    memory eight times over. It does not expose the records' onsets, so the annotations are parsed here.
    """

    format = "an EDF file"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        with opened(path, label) as file, self._as_data_error():
            top = file.read(256).replace(b"\0", b" ")  # some writers pad with NUL
            count = int(top[252:256])
            self.header = top + file.read(256 * max(0, count)).replace(b"\0", b" ")
            self.declared, self.duration = int(top[236:244]), float(top[244:252])
            labels = [self.header[at : at + 16].strip() for at in range(256, 256 + 16 * count, 16)]
            lengths = [int(self.header[at : at + 8]) for at in range(256 + 216 * count, 256 + 224 * count, 8)]
            self.bounds = np.cumsum([0, *lengths]) * (3 if top.startswith(_BDF) else 2)
            if min(lengths) < 0 or not 0 < self.bounds[-1] <= _MAX_RECORD or not 0 <= self.duration < 1e9:
                raise ValueError
            if int(top[184:192]) != len(self.header):
                raise DataError(
                    f"{label} contradicts itself: its number of bytes in the header is not the {len(self.header):,} "
                    f"that {counted(count, 'signal')} take. Export it again."
                )
            self.annotating = [at for at, name in enumerate(labels) if name in (b"EDF Annotations", b"BDF Annotations")]
            self.has_gaps = top[195:197] == b"+D" and bool(self.annotating)
            first = file.read(self.bounds[-1])
            self.signals = [decode(name) for at, name in enumerate(labels) if at not in self.annotating]
            self.zero = float(self._onsets(first)[0]) if len(first) == self.bounds[-1] else 0.0
            self.clock = self._clock()
        has_notes = self.annotating and not has_name(self.signals, NOTE)
        self.names = (*self.signals, NOTE) if has_notes else tuple(self.signals)

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        top = first_bytes(path, 256)
        marked = top.startswith((b"0       ", _BDF)) and re.fullmatch(rb"(\d\d\D\d\d\D\d\d){2}", top[168:184])
        return bool(marked) or (plain_name(path).endswith((".edf", ".bdf")) and not source.has_clock)

    @property
    def signature(self) -> object:
        return "signals" if self.signals and self.duration else "notes"

    def _clock(self) -> Clock:
        """Return the header's start, with the fraction of a second at which the first data record begins."""
        import edfio

        # edfio would add the first onset, and fail at annotations that are not UTF-8.
        bare = edfio.read_edf(
            self.header[:244] + b"1".ljust(8) + self.header[252:].replace(b"DF Annotations", b" " * 14)
        )
        try:
            day, moment = None, bare.starttime
            day = None if bare.startdate == _NO_DATE else bare.startdate
        except edfio.AnonymizedDateError:
            pass
        except ValueError:
            return Clock("free")
        # An anonymised header that has lost its time too says midnight.
        clock = Clock.started(day, moment if day or moment != time() else None, self.request.timezone)
        return replace(clock, start=clock.start and clock.start + timedelta(seconds=self.zero))

    def samples(self, name: str) -> Channel:
        import edfio

        index = find_name(self.signals, name, self.label, self.kind)
        read: Any = edfio.read_bdf if self.header.startswith(_BDF) else edfio.read_edf
        pieces, onsets, read_so_far = [], [], 0
        for block in self._blocks():
            read_so_far += len(block) // self.bounds[-1]
            with self._as_data_error():
                signal = read(self.header + block).signals[index]
                self.check_length(signal.samples_per_data_record * max(self.declared, read_so_far))
                pieces.append(signal.digital.copy())
                onsets.append(self._onsets(block))
        with self._as_data_error(f"gives no valid range for {name}"):
            gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
            if not gain or not isfinite(gain):
                raise ValueError
        values = np.concatenate(pieces, dtype=float)
        if self.header.startswith(_BDF) and fold(name) == "status":
            values %= _TRIGGER_CODES
        else:
            values -= signal.digital_min
            values *= gain
            values += signal.physical_min
        interval = self.interval_at(signal.samples_per_data_record / self.duration if self.duration else 0)
        records, starts = self._stretches(np.concatenate(onsets))
        return Channel(
            values,
            interval,
            firsts=records * signal.samples_per_data_record,
            starts=starts,
            unit=signal.physical_dimension,
        )

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        if fold(name) != NOTE or has_name(self.signals, name):
            return super().channel(name, one_of)
        if not one_of:
            raise DataError(f"The notes in {self.label} are labels. Give the variable `one_of`.")
        rows, onsets = [], []
        for block in self._blocks():
            with self._as_data_error():
                onsets.append(self._onsets(block))
            for text in chain.from_iterable(self._fields(block, at) for at in self.annotating):
                for onset, duration, texts in _LIST.findall(text):
                    for note in filter(None, texts.split(b"\x14")):
                        rows.append((float(onset), float(onset) + float(duration or 0), decode(note).strip()))
        notes = pd.DataFrame(rows, columns=["start", "stop", "text"]).astype({"text": "str"})
        spans = notes[["start", "stop"]].to_numpy(dtype=float) - self.zero
        # Wherever the file has signals, no such note means 0. A file of notes alone covers the time to its last.
        # So does one whose data records have no duration: CPAP machines put only a checksum beside the notes.
        covered = np.array([[0, spans.max(initial=0)]])
        if has_samples := bool(self.signals and self.duration):
            every = np.concatenate(onsets)
            records, starts = self._stretches(every)
            covered = np.column_stack([starts, starts + self.duration * np.diff(records, append=len(every))])
        return replace(note_channel(spans, notes["text"], covered, one_of), open_ended=not has_samples)

    def _stretches(self, onsets: Array) -> tuple[Index, Array]:
        """Return the first data record of each stretch without a gap, and the stretch's start in seconds."""
        if not (np.diff(onsets) > self.duration - min(0.05, self.duration / 2)).all():
            if self.has_gaps:
                raise DataError(f"{self.label} has data records that overlap or are out of order. Export it again.")
            onsets = onsets[:1]  # a continuous file needs none, and some have wrong ones
        # Onsets are rounded, and some follow a clock that drifts against the samples.
        drift = np.floor((onsets - self.duration * np.arange(len(onsets)) - onsets[0]) / 0.01 + 0.5)
        first = np.flatnonzero(np.diff(np.maximum.accumulate(drift), prepend=-1) > 0)
        return first, onsets[first] - onsets[0]

    def _blocks(self) -> Iterator[bytes]:
        """Yield blocks of whole data records, to the file's end: a recorder that crashed declares -1, or too few."""
        size, count = int(self.bounds[-1]), 0
        with opened(self.path, self.label) as file:
            file.seek(len(self.header))
            while len(block := file.read(size * max(1, _BLOCK // size))) >= size:
                count += len(block) // size
                yield block[: len(block) // size * size]
        if count < self.declared or not count:
            held = counted(count, "data record") + (f" of {self.declared:,}" if self.declared > 0 else "")
            raise DataError(f"{self.label} is cut short: it holds {held}. Copy or export it again.")

    def _fields(self, block: bytes, signal: int) -> Iterator[bytes]:
        """Yield one signal's bytes from each data record of a block."""
        start, stop, size = self.bounds[[signal, signal + 1, -1]].tolist()
        return (block[at + start : at + stop] for at in range(0, len(block), size))

    def _onsets(self, block: bytes) -> Array:
        """Return each data record's time in seconds, which its first annotation gives."""
        if not self.annotating:
            return np.zeros(len(block) // self.bounds[-1])
        found = [_LIST.match(field) for field in self._fields(block, self.annotating[0])]
        if self.has_gaps and not all(found):
            raise ValueError
        return np.array([float(match[1]) if match else 0.0 for match in found])

    @contextmanager
    def _as_data_error(self, problem: str = "is no EDF or BDF file, or is damaged") -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # edfio warns that a block is not the whole file
                yield
        except DataError:
            raise
        except (ValueError, IndexError, ZeroDivisionError, OverflowError, UnboundLocalError):
            raise DataError(f"{self.label} {problem}. Copy or export it again.") from None
