"""WFDB records, opened by their .hea file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError, blame_the_machine
from bitbeat.recordings.recording import Channel, Clock, Device, ReadRequest
from bitbeat.study.sources import Source
from bitbeat.text.decoding import MAX_SETTINGS
from bitbeat.text.files import check_size, first_bytes
from bitbeat.text.names import find_name, has_name

_RATE, _GAIN = rb"[\d.]+(/.*)?", rb"-?[\d.]+(e[+-]?\d+)?([(/].*)?"
_BLOCK = 2**22  # samples of all channels that wfdb holds at once, in several copies


class WfdbReader(Device):
    """The reader of a WFDB record, of one segment or several."""

    format = "a WFDB record"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        self.header = header = read_header(path, label)
        self.interval_at(header.fs)
        self.names = _names(header)
        self.clock = Clock.started(header.base_date, header.base_time, request.timezone)

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return path.suffix.lower() == ".hea"

    @property
    def signature(self) -> object:
        return "numerics" if self.header.fs < 2 else "waveforms"

    def samples(self, name: str) -> Channel:
        """Read a channel segment by segment. wfdb would fill the holes between them with NaN, even for weeks."""
        name = self.names[find_name(self.names, name, self.label, self.kind)]
        parts = [
            (start, record, header, find_name(_names(header), name, self.label, self.kind))
            for start, record, header in self._segments()
            if has_name(_names(header), name)
        ]
        if not parts:
            return Channel(np.empty(0), 1 / self.header.fs)
        if len({(header.samps_per_frame[at], header.units[at]) for *_, header, at in parts}) > 1:
            raise DataError(f"{self.label}: the rate or unit of {name} differs between segments. Use another channel.")
        for _, record, _, at in parts:
            _check_number(record.with_name(f"{record.name}.hea"), self.label, at + 1, _GAIN)
        per_frame = parts[0][2].samps_per_frame[parts[0][3]]
        self.check_length(per_frame * sum(header.sig_len or 0 for *_, header, _ in parts))
        with _as_data_error(self.label, f"has a signal file for {name} that is cut short or damaged"):
            pieces = [self._read(record, header, at) for _, record, header, at in parts]
        starts, lengths = np.array([start for start, *_ in parts]), np.array([len(piece) for piece in pieces])
        after_hole = np.diff(starts, prepend=-1) * per_frame != np.roll(lengths, 1)
        after_hole[0] = True
        return Channel(
            np.concatenate(pieces) if len(pieces) > 1 else pieces[0],
            self.interval_at(self.header.fs * per_frame),
            firsts=(np.cumsum(lengths) - lengths)[after_hole],
            starts=starts[after_hole] / self.header.fs,
            extent=(0, (self.header.sig_len or 0) / self.header.fs),
            unit=parts[0][2].units[parts[0][3]] or "",
        )

    def _segments(self) -> Iterator[tuple[int, Path, Any]]:
        """Yield each segment's first frame, record path and header."""
        if not hasattr(self.header, "segments"):
            yield 0, self.path.with_suffix(""), self.header
            return
        start = 0
        for name, length, header in zip(self.header.seg_name, self.header.seg_len, self.header.segments, strict=True):
            if header and length:
                if header.sig_len != length or hasattr(header, "segments"):
                    raise DataError(f"{self.label} and its segment {name} disagree. Copy the record again.")
                yield start, self.path.parent / name, header
            start += length

    def _read(self, record: Path, header: Any, at: int) -> Array:
        import wfdb

        def frames(start: int, stop: int | None) -> Array:
            # Without smooth_frames=False, wfdb would average a fast channel down to the slowest one's rate.
            return wfdb.rdrecord(str(record), start, stop, channels=[at], smooth_frames=False).e_p_signal[0]

        length, per_frame = header.sig_len, header.samps_per_frame[at]
        if not length or header.fmt[at] == "8":  # format 8 holds differences, so cannot be entered midway
            return frames(0, None)
        values, block = np.empty(length * per_frame), max(1, _BLOCK // sum(header.samps_per_frame))
        for start in reversed(range(0, length, block)):  # a file that is cut short fails at once
            stop = min(start + block, length)
            piece = frames(start, stop)
            if len(piece) != (stop - start) * per_frame:
                raise ValueError
            values[start * per_frame : stop * per_frame] = piece
        return values

    @classmethod
    def sidecars(cls, path: Path) -> list[Path]:
        names = []
        with suppress(DataError):  # reading reports what is wrong with the header
            header = read_header(path, "")
            names += [f"{name}.hea" for name in getattr(header, "seg_name", ())]
            for part in filter(None, getattr(header, "segments", [header])):
                names += getattr(part, "file_name", None) or ()
        return [path.parent / name for name in dict.fromkeys(names) if not name.startswith("~")]


def _names(header: Any) -> tuple[str, ...]:
    """Return the signals' names without any comment. A signal without a name is known by its number, from 0.

    Comments may name the patient. wfdb takes one that has lost its # for a signal, and one that has lost its
    line break for the end of a name. "ECG #2" is a name.
    """
    names = (re.sub(r"\s*#(?!\d{1,2}\b).+", "", name or "") for name in (header.sig_name or ())[: header.n_sig])
    return tuple(name or f"signal {at}" for at, name in enumerate(names))


def read_header(path: Path, label: str, with_segments: bool = True) -> Any:
    """Return wfdb's header object for a .hea file. Raises DataError, naming the file `label`, if it is damaged."""
    import wfdb

    if "::" in str(path):  # wfdb would take it for a chain of addresses
        raise DataError(f"{label} has :: in its name or its folder's, and wfdb cannot open that. Rename it.")
    check_size(path, label, MAX_SETTINGS, "Check that it is a WFDB header.")
    _check_number(path, label, 0, _RATE)
    with _as_data_error(label, "is not a WFDB header that can be read"):
        return wfdb.rdheader(str(path.with_suffix("")), rd_segments=with_segments)


def _check_number(path: Path, label: str, line: int, pattern: bytes) -> None:
    """Raise DataError unless the third field of a header's `line`, a rate or a gain, matches `pattern`.

    wfdb reads as much of a number as it understands, so that 1E-1 and 1,5 are both 1.
    """
    lines = [text.split() for text in first_bytes(path, MAX_SETTINGS).splitlines() if text.strip()[:1] not in b"#"]
    for number in (number for fields in lines[line : line + 1] for number in fields[2:3]):
        if not re.fullmatch(pattern, number):
            kind = "gain" if line else "rate"
            raise DataError(f"{label} has a {kind} that wfdb would misread. Write it in plain digits, as in 0.25.")


@contextmanager
def _as_data_error(label: str, problem: str) -> Iterator[None]:
    """Turn wfdb's errors, which are of every kind and help nobody, into a DataError that states `problem`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except FileNotFoundError as error:
        absent = Path(error.filename or str(error)).name
        raise DataError(f"{label} needs {absent}, which does not exist. Copy it beside the header.") from None
    except Exception as error:
        blame_the_machine(error, label)
        raise DataError(f"{label} {problem}. Copy the record again.") from None
