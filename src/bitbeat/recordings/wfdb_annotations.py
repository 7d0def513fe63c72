"""WFDB annotation files: labels of beats, of rhythms or of epochs."""

import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bitbeat.errors import DataError
from bitbeat.recordings.event_lists import are_epochs, with_coverage
from bitbeat.recordings.recording import Channel, Clock, Device, EventList, ReadRequest
from bitbeat.recordings.spacing import usual_interval
from bitbeat.recordings.wfdb_header import read_record_line
from bitbeat.study.sources import Source
from bitbeat.text.archives import exists
from bitbeat.text.decoding import decode
from bitbeat.text.files import check_size, first_bytes, opened, plain_name
from bitbeat.text.names import find_name
from bitbeat.text.numbers import commonest, matches, numbers
from bitbeat.text.table import TextColumn

_BEATS = list("NLRBAaJSVrFejnE/fQ?")
_NORMAL = list("NLRB")  # a beat with a bundle branch block starts in the sinus node too
_FLUTTER, _ARTEFACT, _RHYTHM = list("![]"), "|", "+"
_COMMENT = 22  # the code of the annotations at sample 0 that define the file's rate and its own symbols
_KNOWN = (".atr", ".apn", ".qrs", ".qrsc", ".ann", ".ari", ".st", ".wqrs", ".gqrs", ".sqrs")
_OTHER_FORMATS = (".dat", ".mat", ".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".json", ".zip", ".parquet")
_HIDES_A_BEAT = 1.6  # times the intervals nearby
_MAX_BYTES = 2**26


class AnnotationReader(Device):
    """The reader of a WFDB annotation file, as a list of beats with the columns symbol, note and rhythm."""

    format = "a WFDB annotation file"
    owns_sidecars = False  # the header is a record's
    kind = "column"
    keys = ("sampling_rate",)
    names = ("symbol", "note", "rhythm")
    is_list = True

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        (beside,) = self.sidecars(path)
        self.header = read_record_line(beside, f"The header of {label}") if beside.exists() else None
        day, moment = (self.header.day, self.header.moment) if self.header else (None, None)
        self.clock = Clock.started(day, moment, request.timezone)

    @cached_property
    def marks(self) -> pd.DataFrame:
        """The annotations in order of time: sample, code, note, symbol, and time in seconds."""
        marks, rate = _parse(self.path, self.label)
        rate, given = rate or (self.header.rate if self.header else None), self.request.source.sampling_rate
        if not rate and not given:
            raise DataError(f"{self.label} has no rate. Put its .hea file beside it, or give `sampling_rate`.")
        if rate and given and not np.isclose(rate, given):
            raise DataError(f"{self.label} counts {rate:g} samples a second, not {given:g}. Remove `sampling_rate`.")
        return marks.assign(time=marks["sample"] * self.interval_at(rate or given))

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        """Whether the file has a usual suffix or lies beside a header, since annotators have any name."""
        suffix = Path(plain_name(path)).suffix
        if suffix in _OTHER_FORMATS or not (suffix in _KNOWN or exists(cls.sidecars(path)[0])):
            return False
        return not source.has_clock or (not source.key_columns and bool(re.search(rb"[\x00-\x08]", first_bytes(path))))

    @classmethod
    def sidecars(cls, path: Path) -> list[Path]:
        return [path.with_name(Path(path.name.removesuffix(".gz")).stem + ".hea")]

    def listed(self) -> EventList:
        """Return the beats. Some are lost in flutter, and at an artefact in an interval that could hide one."""
        symbols, times = self.marks["symbol"], self.marks["time"].to_numpy()
        beats = np.unique(times[symbols.isin(_BEATS)])
        if len(beats) < 2:
            return EventList(beats, np.empty(0))
        intervals = np.diff(beats)
        flutter, artefact = (
            np.diff(np.searchsorted(times[marked], beats)) > 0
            for marked in (symbols.isin(_FLUTTER), symbols == _ARTEFACT)
        )
        usual = pd.Series(intervals).rolling(21, min_periods=1, center=True).median().to_numpy()
        broken = beats[1:][flutter | (artefact & (intervals > _HIDES_A_BEAT * usual))]
        return EventList(beats, broken, times[symbols.isin(_BEATS) & ~symbols.isin(_NORMAL)])

    def samples(self, name: str) -> Channel:
        return self.channel(name)

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        name, marks = self.names[find_name(self.names, name, self.label, self.kind)], self.marks
        if name == "rhythm":
            return self._rhythm(one_of)
        events = self.listed()
        if self.request.by_beat and not are_epochs(events):
            marks = marks[marks["symbol"].isin(_BEATS)]
        cells, times = marks[name], marks["time"].to_numpy()
        # An annotation without a note is not a missing one.
        values = np.nan_to_num(matches(cells, one_of)) if one_of else numbers(TextColumn(cells, name, self.label, ","))
        channel = Channel(values, usual_interval(times), times, commonest(cells[cells != ""]))
        return with_coverage(channel, events)

    def _rhythm(self, one_of: tuple[str, ...] | None) -> Channel:
        """Return 1 for each rhythm in `one_of`, and 0 for others. A rhythm lasts until the next is marked."""
        changes = self.marks[(self.marks["symbol"] == _RHYTHM) & self.marks["note"].str.startswith("(")]
        cells, times = changes["note"].str.removeprefix("("), changes["time"].to_numpy()
        if not one_of:
            raise DataError(f"The rhythm in {self.label} is a label. Give the variable `one_of`, such as [AFIB].")
        values = matches(cells, (label.removeprefix("(") for label in one_of))
        end = self.marks["time"].iloc[-1] + 1e-3  # so that the last beat has a rhythm
        if self.header and self.header.rate > 0:
            end = max(end, self.header.length / self.header.rate)
        return Channel(values, np.inf, times, commonest(cells), stops=np.append(times, end)[1:])


def _parse(path: Path, label: str) -> tuple[pd.DataFrame, float | None]:
    """Return the annotations in order of time, and their rate in Hz if the file gives one.

    `wfdb.rdann` never returns from a comment that starts with "## " and is not one of its own definitions,
    so only its decoder is used.
    """
    from wfdb.io.annotation import ann_label_table, proc_ann_bytes

    check_size(path, label, _MAX_BYTES, "Check that it is an annotation file.")
    with opened(path, label) as file:
        content = file.read()
    try:
        if not content.endswith(b"\0\0"):
            raise ValueError
        samples, codes, _, _, _, notes = proc_ann_bytes(np.frombuffer(content, np.uint8).reshape(-1, 2), None)
        notes = [decode(note.partition("\0")[0].encode("latin-1")).strip() for note in notes]
        marks = pd.DataFrame({"sample": samples, "code": codes, "note": pd.array(notes, dtype="str")})
    except (ValueError, IndexError, OverflowError):
        raise DataError(f"{label} is cut short, or is no WFDB annotation file. Copy it again.") from None
    defining = (marks["sample"] == 0) & (marks["code"] == _COMMENT)
    symbols, rate = dict(zip(ann_label_table["label_store"], ann_label_table["symbol"], strict=True)), None
    for note in marks["note"][defining]:
        if own := re.match(r"(\d{1,2}) (\S+) ", note):
            symbols[int(own[1])] = own[2]
        with suppress(ValueError):
            rate = float(note.removeprefix("## time resolution: ")) if note.startswith("## ") else rate
    marks = marks[~defining & (marks["code"] > 0)].sort_values("sample", kind="stable")
    if not len(marks):
        raise DataError(f"{label} holds no annotation. Check that it is the right file.")
    marks["symbol"] = pd.array([symbols.get(code, f"[{code}]") for code in marks["code"]], dtype="str")
    return marks.set_axis(range(1, len(marks) + 1)), rate
