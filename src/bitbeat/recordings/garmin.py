"""The FIT files of Garmin and other sports watches, read by fitdecode. No position, profile or device id is kept."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.recordings.event_lists import from_intervals, with_coverage
from bitbeat.recordings.recording import Channel, Clock, Device, EventList, ReadRequest
from bitbeat.recordings.spacing import usual_interval
from bitbeat.study.sources import Source
from bitbeat.text.files import check_size, first_bytes, plain_name
from bitbeat.text.libraries import library_input
from bitbeat.text.names import find_name

_MAX_BYTES = 2**26
_ZERO = datetime(1989, 12, 31, tzinfo=UTC)
_FIRST_DATE = 0x10000000  # a smaller timestamp counts from when the device was switched on
_INTERVALS = "IBI"
_RATES = ("heart_rate", "respiration_rate")  # in which 0 and less mean that nothing was measured
_CHANNELS = (*_RATES, "speed", "cadence", "power", "altitude", "temperature")
_TIMED = ("record", "monitoring", "respiration_rate", "event")  # the messages that are written when they happen


class FitReader(Device):
    """The reader of a FIT file. If the watch logged the intervals between beats, the file is a list of beats too."""

    format = "a FIT file"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        check_size(path, label, _MAX_BYTES, "Check that it is a FIT file.")
        self._samples: dict[str, dict[int, float]] = defaultdict(dict)  # by channel and timestamp
        self._intervals: list[tuple[float, int]] = []  # in seconds, each with the latest timestamp before it
        with library_input(path, label, self.format) as file:
            self._collect(_messages(file))
        stamps = [stamp for own in self._samples.values() for stamp in own] + [stamp for _, stamp in self._intervals]
        if not stamps:
            raise DataError(f"{label} holds no heart rate or other samples. Export an activity's original file.")
        self._zero, self.is_list = min(stamps), bool(self._intervals)
        self._extent = 0.0, float(max(stamps) - self._zero)
        self.names = (*(name for name in _CHANNELS if name in self._samples), *[_INTERVALS] * self.is_list)
        start = _ZERO + timedelta(seconds=self._zero)
        self.clock = Clock.at(start, request.timezone) if self._zero >= _FIRST_DATE else Clock("free")

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        top = first_bytes(path, 12)
        is_marked = top[8:] == b".FIT" and top[0] in (12, 14)
        return is_marked or (plain_name(path).endswith(".fit") and not source.has_clock)

    @property
    def signature(self) -> object:
        return "samples"

    def listed(self) -> EventList:
        return self._beats[2]

    def samples(self, name: str) -> Channel:
        name = self.names[find_name(self.names, name, self.label, self.kind)]
        if name == _INTERVALS:
            intervals, ends, events = self._beats
            return with_coverage(Channel(intervals, float(np.median(intervals)), ends, unit="s"), events)
        stamps, values = np.array(sorted(self._samples[name].items()), dtype=float).T
        return Channel(values, usual_interval(stamps), stamps - self._zero, extent=self._extent)

    def _collect(self, messages: Iterator[tuple[str, dict[str, Any]]]) -> None:
        now, early = None, []
        for kind, fields in messages:
            if kind == "hrv":
                listed = fields.get("time")
                intervals = [float(one) for one in (listed if isinstance(listed, tuple) else [listed]) if one]
                if now is None:
                    early += intervals
                else:
                    self._intervals += [(interval, now) for interval in [*early, *intervals]]
                    early = []
                continue
            if "timestamp" in fields:
                now = int(fields["timestamp"])
            elif "timestamp_16" in fields and now is not None:  # all-day monitoring writes only the lower 16 bits
                now += (fields["timestamp_16"] - now) % 2**16
            else:
                continue
            for name in _CHANNELS if kind != "event" else ():
                value = fields.get(f"enhanced_{name}", fields.get(name))
                if isinstance(value, int | float) and (value > 0 or name not in _RATES):
                    self._samples[name].setdefault(now, value)

    @cached_property
    def _beats(self) -> tuple[Array, Array, EventList]:
        """The intervals, their end times, and the beats.

        Intervals have no times in the file. The first one after a timestamp ended within about a second of it, which
        gives the start and shows where intervals were lost. The others follow on.
        """
        intervals, stamps = np.array(self._intervals).T
        ends, is_fresh = np.cumsum(intervals), np.diff(stamps, prepend=-np.inf) != 0
        drift = (stamps - self._zero - ends)[is_fresh][np.cumsum(is_fresh) - 1]
        try:
            return intervals, *from_intervals(intervals, ends + drift, self.label)
        except DataError:
            raise DataError(
                f"The beat intervals in {self.label} add up to more time than has passed. Use its heart_rate instead."
            ) from None


def _messages(file: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the valid fields of each message of samples, intervals or events. Timestamps are seconds."""
    import fitdecode

    for frame in fitdecode.FitReader(file, processor=None, check_crc=fitdecode.CrcCheck.RAISE):
        if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name in ("hrv", *_TIMED):
            # An app's own field may have a standard one's name, and another unit.
            own = (one for one in frame.fields if not (one.field_def and one.field_def.is_dev))
            yield frame.name, {one.name: one.value for one in own if one.value is not None}
