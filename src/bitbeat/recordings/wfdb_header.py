"""The header of a WFDB record, as header(5) defines it and as the PhysioNet challenges write it.

wfdb's own parser stops at the first character that it does not expect, and takes the rest for the next field. So it
misreads 1E-1, a.u., µV and 05-Feb-2020. No message quotes the header, whose comments may name the patient.
"""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from pathlib import Path

from bitbeat.errors import DataError
from bitbeat.text.decoding import MAX_SETTINGS, decode
from bitbeat.text.files import check_size, first_bytes

_DEFAULT_RATE, _DEFAULT_GAIN, _DEFAULT_UNIT = 250.0, 200.0, "mV"
HOLE = "~"  # in place of a segment's or a signal file's name
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"
_RECORD = re.compile(r"[^\s/]+(?:/(\d{1,9}))?\s+(\d{1,9})(?:\s+(\S+))?(?:\s+(\d{1,18}))?(?:\s+(.*))?")
_SEGMENT = re.compile(r"([^\s\0/\\]+)\s+(\d{1,18})(?:\s.*)?")
_SIGNAL = re.compile(
    r"""(?x) ([^\s\0/\\]+) \s+ (\d{1,3}) (?:x(\d{1,9}))? (?::(\d{1,9}))? (?:\+(\d{1,18}))?
    (?:\s+([-+.\d(/]\S*))? ((?:\s+[+-]?\d{1,18}(?!\S)){0,5}) (?:\s+([^\t]*).*)?"""
)
_GAIN = re.compile(rf"({_NUMBER})?(?:\(([+-]?\d{{1,18}})\))?(?:/(\S*))?")


@dataclass(frozen=True)
class Signal:
    """One signal's line. A physical value is (digital value - `baseline`) / `gain`."""

    file: str
    format: str
    per_frame: int  # samples
    skew: int
    byte_offset: int
    gain: float | None  # None if it is no number, which matters only if the signal is used
    baseline: int
    unit: str
    initial: int  # the value from which format 8 counts its differences
    name: str


@dataclass(frozen=True)
class Segment:
    """One segment's line, with its own header unless it is a hole."""

    name: str
    length: int  # frames
    header: "Header | None"


@dataclass(frozen=True)
class Header:
    """A .hea file. A record of several segments has the signals of its first one, which may be only a layout."""

    rate: float  # frames a second
    length: int  # frames; 0 if unknown
    day: date | None
    moment: time | None
    signals: tuple[Signal, ...] = ()
    segments: tuple[Segment, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(signal.name for signal in self.signals)

    @property
    def files(self) -> list[str]:
        """The names of the other files that the record consists of."""
        names = [signal.file for signal in self.signals]
        for segment in self.segments:
            names += [f"{segment.name}.hea", *segment.header.files] if segment.header else []
        return [name for name in dict.fromkeys(names) if not name.startswith(HOLE)]


def read_record_line(path: Path, label: str) -> Header:
    """Return only a header's rate, length and start. Raises DataError, naming the file `label`, at a fault."""
    return _record(_lines(path, label)[0], label)[0]


def read_header(path: Path, label: str, is_segment: bool = False) -> Header:
    """Return a header with its signals and segments. Raises DataError, naming the file `label`, at a fault."""
    first, *lines = _lines(path, label)
    header, n_segments, n_signals = _record(first, label)
    if len(lines) < (n_segments or n_signals):
        raise _faulty(label, f"it has fewer lines than its number of {'segments' if n_segments else 'signals'}")
    if not n_segments:
        return replace(header, signals=tuple(_signal(line, at, label) for at, line in enumerate(lines[:n_signals])))
    if is_segment:
        raise _faulty(label, "a segment has segments of its own")
    segments = tuple(_segment(line, path.parent, header.rate, label) for line in lines[:n_segments])
    if header.length not in (0, sum(segment.length for segment in segments)):
        raise _faulty(label, "its number of samples is not the sum of its segments'")
    signals = next((segment.header.signals for segment in segments if segment.header), ())
    return replace(header, signals=signals, segments=segments)


def _faulty(label: str, cause: str) -> DataError:
    return DataError(f"{label} is not a WFDB header that can be read: {cause}. Correct it, or copy the record again.")


def _lines(path: Path, label: str) -> list[str]:
    check_size(path, label, MAX_SETTINGS, "Check that it is a WFDB header.")
    lines = (line.strip() for line in first_bytes(path, MAX_SETTINGS).removeprefix(codecs.BOM_UTF8).splitlines())
    return [decode(line) for line in lines if line and not line.startswith(b"#")] or [""]


def _record(line: str, label: str) -> tuple[Header, int, int]:
    """Return what the record line says, and its numbers of segments and of signals."""
    if not (match := _RECORD.fullmatch(line.partition("#")[0].strip())):
        raise _faulty(label, "its first line lacks the record's name or its number of signals")
    n_segments, n_signals, rates, length, start = match.groups("")
    if (rate := rates.partition("/")[0]) and not re.fullmatch(_NUMBER, rate):
        raise _faulty(label, "its rate is not a number such as 0.25")
    if start and not length:
        raise _faulty(label, "its number of samples is not a whole number")
    header = Header(float(rate or _DEFAULT_RATE), int(length or 0), *_start(start.split()[:2], label))
    return header, int(n_segments or 0), int(n_signals)


def _start(fields: list[str], label: str) -> tuple[date | None, time | None]:
    """Return the base date and time, which may stand in either order. 0/0/0, and 0:0:0 without a date, are unknown."""
    day = moment = None
    for text in (text for text in fields if re.search(r"\d", text) and not re.fullmatch("0+/0+/0+", text)):
        if re.search("[-/]", text):
            day = _parsed(text, ("%d/%m/%Y", "%d-%b-%Y", "%Y-%m-%d"), label, "date is not DD/MM/YYYY").date()
        else:
            patterns = tuple(clock + fraction for clock in ("%H:%M:%S", "%M:%S", "%S") for fraction in ("", ".%f"))
            moment = _parsed(re.sub(r"(\.\d{6})\d+", r"\1", text), patterns, label, "time is not HH:MM:SS").time()
    return day, moment if day or moment != time() else None


def _parsed(text: str, patterns: tuple[str, ...], label: str, problem: str) -> datetime:
    for pattern in patterns:
        with suppress(ValueError):
            return datetime.strptime(text, pattern)
    raise _faulty(label, f"its base {problem}")


def _signal(line: str, number: int, label: str) -> Signal:
    """Parse a signal's line. One without a name is known by its `number`, from 0."""
    if not (match := _SIGNAL.fullmatch(line)):
        raise _faulty(label, f"the line of signal {number} lacks a file's name or a format")
    file, form, per_frame, skew, offset, scale, whole_numbers, name = match.groups("")
    _, zero, initial, *_ = *map(int, whole_numbers.split()), 0, 0, 0
    gain, baseline, unit = scaling.groups("") if (scaling := _GAIN.fullmatch(scale)) else ("", "", "")
    return Signal(
        file=file,
        format=form,
        per_frame=int(per_frame or 1),
        skew=int(skew or 0),
        byte_offset=int(offset or 0),
        gain=(float(gain or 0) or _DEFAULT_GAIN) if scaling else None,
        baseline=int(baseline or zero),
        unit=unit.partition("#")[0] or _DEFAULT_UNIT,
        initial=initial,
        # A comment that has lost its line break would be the end of the name. "ECG #2" is a name.
        name=re.sub(r"\s*#(?!\d{1,2}\b).+", "", name) or f"signal {number}",
    )


def _segment(line: str, folder: Path, rate: float, label: str) -> Segment:
    if not (match := _SEGMENT.fullmatch(line)):
        raise _faulty(label, "a segment's line lacks its name or its length")
    name, length = match[1], int(match[2])
    if name == HOLE:
        return Segment(name, length, None)
    header = read_header(folder / f"{name}.hea", f"The segment {name}.hea of {label}", is_segment=True)
    if length and (header.length != length or abs(header.rate - rate) > 1e-4 * rate):
        raise DataError(f"{label} and its segment {name} disagree on the length or the rate. Copy the record again.")
    return Segment(name, length, header)
