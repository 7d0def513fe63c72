"""The XDF files of Lab Streaming Layer, read by pyxdf, which puts all streams on the recording computer's clock."""

import logging
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bitbeat.arrays import Array, union
from bitbeat.errors import DataError
from bitbeat.recordings.notes import MarkedDevice
from bitbeat.recordings.recording import Channel, Clock, ReadRequest
from bitbeat.recordings.spacing import usual_interval
from bitbeat.recordings.xdf_streams import MAGIC, read_headers
from bitbeat.study.sources import Source
from bitbeat.text.files import first_bytes, plain_name
from bitbeat.text.libraries import library_input, withheld_log
from bitbeat.text.names import fold, no_such_name
from bitbeat.text.units import DAY

# A gap is a pause of over a second and of over this many samples. With its default of 500, pyxdf would spread the
# samples of a belt at 10 Hz evenly over a dropout of 49 s.
GAP_SAMPLES = 3
_JITTER = 1.0  # seconds by which a stamp may precede the one before it


class XdfReader(MarkedDevice):
    """The reader of an XDF file. Times count from the earliest sample of any stream.

    A channel is listed by its label, or by its stream's type where that is needed. A study may also name the stream.
    """

    format = "an XDF file"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        with library_input(path, label, self.format) as file:
            self._streams, start = read_headers(file)
        self.clock = Clock.at(start, request.timezone) if start else Clock("free")
        # The recorder leaves an empty stream behind where a device was connected again.
        signals = {number: one for number, one in self._streams.items() if one.n_samples and not one.has_markers}
        self._places: dict[str, set[tuple[int, int]]] = defaultdict(set)  # stream and position, by folded name
        places = [(number, at) for number, one in signals.items() for at in range(len(one.labels))]
        for number, at in places:
            for name in signals[number].spellings(at):
                self._places[fold(name)].add((number, at))
        listed = []
        for number, at in places:
            shown = signals[number].spellings(at)[: 1 + bool(signals[number].labels[at])]
            listed.append(next((name for name in shown if len(self._places[fold(name)]) == 1), shown[0]))
        asked = (name for name in request.channels if fold(name) in self._places.keys() - map(fold, listed))
        self.signals = list(dict.fromkeys([*listed, *asked]))
        self.name_channels(any(one.has_markers for one in self._streams.values()))

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        is_marked = first_bytes(path, 5) in (MAGIC + width for width in (b"\1", b"\4", b"\10"))
        return is_marked or (plain_name(path).endswith((".xdf", ".xdfz")) and not source.has_clock)

    @property
    def signature(self) -> object:
        return "streams"

    def samples(self, name: str) -> Channel:
        places = self._places.get(fold(name))
        if not places:
            raise DataError(no_such_name(self.names, name, self.label, self.kind))
        if len(places) > 1:
            raise DataError(
                f'In {self.label}, "{name}" may be any of {len(places)} channels. Write the name of its stream as '
                "LabRecorder shows it, and then a dot and the channel's label, or _ and its number."
            )
        ((number, at),) = places
        stream, header = self._loaded[number], self._streams[number]
        self.check_length(header.n_samples)
        with np.errstate(invalid="ignore"):
            values, times = stream["time_series"][:, at].astype(float), self._times(number)
        if (steps := np.diff(times)).min(initial=0) < -_JITTER:
            raise DataError(f"In {self.label}, the times of {name} run backwards. Mend its clock, and export a table.")
        rate = float(stream["info"]["effective_srate"])
        if rate and len(steps) and np.ptp(steps) < 1e-6:
            return Channel(values, self.interval_at(rate), starts=times[:1], unit=header.units[at])
        order = np.argsort(times, kind="stable")
        return Channel(values[order], usual_interval(times[order]), times[order], unit=header.units[at])

    def markers(self) -> list[tuple[float, str]]:
        return [
            (time, text if isinstance(text, str) else f"{text:.12g}")
            for number, header in self._streams.items()
            if header.has_markers
            for time, row in zip(self._times(number).tolist(), self._loaded[number]["time_series"], strict=True)
            for text in row
        ]

    def covered(self) -> Array:
        stamps = (self._times(number) for number in self._streams)
        spans = [(times.min(), times.max()) for times in stamps if len(times) and abs(times[0]) < DAY]
        return union(np.array(spans).reshape(-1, 2))

    def _times(self, number: int) -> Array:
        times = self._loaded[number]["time_stamps"] - self._zero
        if not (np.abs(times) < 1e10).all():
            raise DataError(f"{self.label} has damaged times. Copy it again.")
        return times

    @cached_property
    def _zero(self) -> float:
        """The earliest stamp. A stream that starts a day away from the fullest was never put on its clock."""
        stamps = [stream["time_stamps"] for stream in self._loaded.values() if len(stream["time_stamps"])]
        firsts = [float(own[0]) for own in sorted(stamps, key=len)]
        return min((first for first in firsts if abs(first - firsts[-1]) < DAY), default=0.0)

    @cached_property
    def _loaded(self) -> dict[int, Any]:
        """pyxdf's streams, by id."""
        from pyxdf import load_xdf

        with library_input(self.path, self.label, self.format) as file, withheld_log("pyxdf.pyxdf") as records:
            streams, _ = load_xdf(file, jitter_break_threshold_samples=GAP_SAMPLES)
            loaded = {stream["info"]["stream_id"]: stream for stream in streams}
            if any(record.levelno >= logging.ERROR for record in records) or loaded.keys() != self._streams.keys():
                raise ValueError
        return loaded
