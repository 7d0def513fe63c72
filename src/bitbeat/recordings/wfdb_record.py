"""WFDB records, opened by their .hea file."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError, blame_the_machine
from bitbeat.recordings.recording import Channel, Clock, Device, ReadRequest
from bitbeat.recordings.wfdb_header import HOLE, Header, Signal, read_header
from bitbeat.study.sources import Source
from bitbeat.text.names import find_name, has_name

_BLOCK = 2**22  # samples of all channels that wfdb holds at once, in several copies


class WfdbReader(Device):
    """The reader of a WFDB record, of one segment or several."""

    format = "a WFDB record"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        self.header = header = read_header(path, label)
        if "::" in "".join([str(path), *header.files]):  # wfdb would take it for a chain of addresses
            raise DataError(f"{label} has :: in its name or its folder's, and wfdb cannot open that. Rename it.")
        self.interval_at(header.rate)
        self.names = header.names
        self.clock = Clock.started(header.day, header.moment, request.timezone)

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return path.suffix.lower() == ".hea"

    @property
    def signature(self) -> object:
        return "numerics" if self.header.rate < 2 else "waveforms"

    def samples(self, name: str) -> Channel:
        """Read a channel segment by segment. wfdb would fill the holes between them with NaN, even for weeks."""
        name, rate = self.names[find_name(self.names, name, self.label, self.kind)], self.header.rate
        parts = [
            (start, header, header.signals[find_name(header.names, name, self.label, self.kind)])
            for start, header in self._segments()
            if has_name(header.names, name)
        ]
        if not parts:
            return Channel(np.empty(0), 1 / rate)
        if len({(signal.per_frame, signal.unit) for *_, signal in parts}) > 1:
            raise DataError(f"{self.label}: the rate or unit of {name} differs between segments. Use another channel.")
        if any(signal.gain is None for *_, signal in parts):
            raise DataError(f"{self.label}: the gain of {name} is not a number. Write it as in 0.25(0)/mV.")
        if any(signal.file == HOLE for *_, signal in parts):
            raise DataError(f"{self.label} is only a layout, without samples. Give the header of the whole record.")
        per_frame = parts[0][2].per_frame
        self.check_length(per_frame * sum(header.length for _, header, _ in parts))
        with _as_data_error(self.label, f"has a signal file for {name} that is cut short or damaged"):
            pieces = [self._read(header, signal) for _, header, signal in parts]
        starts, lengths = np.array([start for start, *_ in parts]), np.array([len(piece) for piece in pieces])
        after_hole = np.diff(starts, prepend=-1) * per_frame != np.roll(lengths, 1)
        after_hole[0] = True
        return Channel(
            np.concatenate(pieces) if len(pieces) > 1 else pieces[0],
            self.interval_at(rate * per_frame),
            firsts=(np.cumsum(lengths) - lengths)[after_hole],
            starts=starts[after_hole] / rate,
            extent=(0, self.header.length / rate),
            unit=parts[0][2].unit,
        )

    def _segments(self) -> Iterator[tuple[int, Header]]:
        """Yield each segment's first frame and its header."""
        if not self.header.segments:
            yield 0, self.header
        start = 0
        for segment in self.header.segments:
            if segment.header and segment.length:
                yield start, segment.header
            start += segment.length

    def _read(self, header: Header, signal: Signal) -> Array:
        """Return a signal's physical values. `wfdb.rdrecord` would parse the header anew, so its decoder is called."""
        from wfdb import Record
        from wfdb.io._signal import _infer_sig_len, _rd_segment

        folder, together = str(self.path.absolute().parent), [one for one in header.signals if one.file == signal.file]
        width, per_frame, first = sum(one.per_frame for one in together), signal.per_frame, together[0]
        length = header.length or _infer_sig_len(first.file, first.format, width, first.byte_offset, folder)
        self.check_length(length * per_frame)

        def frames(start: int, stop: int) -> Array:
            digital = _rd_segment(
                file_name=[one.file for one in together],
                dir_name=folder,
                pn_dir=None,
                fmt=[one.format for one in together],
                n_sig=len(together),
                sig_len=length,
                byte_offset=[one.byte_offset for one in together],
                samps_per_frame=[one.per_frame for one in together],
                skew=[one.skew for one in together],
                init_value=[one.initial for one in together],
                sampfrom=start,
                sampto=stop,
                channels=[together.index(signal)],
                ignore_skew=False,
            )
            scale = {"fmt": [signal.format], "adc_gain": [signal.gain], "baseline": [signal.baseline]}
            return Record(e_d_signal=digital, n_sig=1, **scale).dac(expanded=True)[0]

        # Format 8 holds differences, so cannot be entered midway.
        values, block = np.empty(length * per_frame), max(1, length if signal.format == "8" else _BLOCK // width)
        for start in reversed(range(0, length, block)):  # a file that is cut short fails at once
            stop = min(start + block, length)
            piece = frames(start, stop)
            if len(piece) != (stop - start) * per_frame:
                raise ValueError
            values[start * per_frame : stop * per_frame] = piece
        if not length:
            raise ValueError
        return values

    @classmethod
    def sidecars(cls, path: Path) -> list[Path]:
        with suppress(DataError):  # reading reports what is wrong with the header
            return [path.parent / name for name in read_header(path, "").files]
        return []


@contextmanager
def _as_data_error(label: str, problem: str) -> Iterator[None]:
    """Turn wfdb's errors, which are of every kind and help nobody, into a DataError that states `problem`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except DataError:
        raise
    except FileNotFoundError as error:
        absent = Path(error.filename or str(error)).name
        raise DataError(f"{label} needs {absent}, which does not exist. Copy it beside the header.") from None
    except Exception as error:
        blame_the_machine(error, label)
        raise DataError(f"{label} {problem}. Copy the record again.") from None
