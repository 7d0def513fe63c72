"""The text files of OpenSignals, for BITalino and biosignalsplux. Values stay in the converter's own units."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel, Clock, Device, ReadRequest
from bitbeat.study.sources import Source
from bitbeat.text.decoding import first_lines, parse_json
from bitbeat.text.names import find_name, fold, has_name
from bitbeat.text.numbers import column_numbers
from bitbeat.text.table import TableFile

_COUNTER = "nSeq"


class OpenSignalsReader(Device):
    """The reader of an OpenSignals text file.

    A column is also known by its sensor, such as ECG. A name that comes again gets _2, _3, and so on.
    """

    format = "an OpenSignals file"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        header = parse_json("".join(first_lines(path)[1:2]).lstrip("# "), f"The header of {label}")
        try:
            devices = sorted(header.values(), key=lambda device: device.get("position", 0))
            columns: list[str] = []
            sensors: list[tuple[str, int]] = []
            for device in devices:
                own = [str(name) for name in device["column"]]
                pairs = zip(device.get("sensor", ()), device.get("label", ()), strict=False)
                sensors += [(str(sensor), len(columns) + own.index(name)) for sensor, name in pairs if name in own]
                columns += own
            (rate,) = {device["sampling rate"] for device in devices}
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DataError(
                f"The header of {label} lacks its columns or one sampling rate. Give `columns` and `sampling_rate`."
            ) from None
        if not columns:
            raise DataError(f"The header of {label} names no column. Export it again.")
        sensors = [(sensor, at) for sensor, at in sensors if fold(sensor) != fold(columns[at])]
        self.names = _numbered([*columns, *(sensor for sensor, _ in sensors)])
        self.positions = [*range(len(columns)), *(at for _, at in sensors)]
        self.interval, self.clock = self.interval_at(rate), _clock(devices[0], request.timezone)
        self.file = TableFile(path, label, names=self.names[: len(columns)])

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return not source.has_clock and "".join(first_lines(path)[:1]).startswith("# OpenSignals")

    def samples(self, name: str) -> Channel:
        values = column_numbers(
            self.file, self.names[self.positions[find_name(self.names, name, self.label, self.kind)]]
        )
        if not has_name(self.file.layout.names, _COUNTER):
            return Channel(values, self.interval)
        # The counter wraps at a power of two. A jump in it shows the least that the radio link has lost.
        counter = column_numbers(self.file, _COUNTER)
        if not np.isfinite(counter).all() or not 0 < counter.max() < 2**32:
            return Channel(values, self.interval)
        lost = np.mod(np.diff(counter) - 1, 1 << int(counter.max()).bit_length()).astype(np.int64)
        lost[np.diff(counter) == 0] = 0
        if not lost.any() or np.mean(lost > 0) > 0.5:
            return Channel(values, self.interval)
        places = np.arange(len(values)) + np.append(0, np.cumsum(lost))
        self.check_length(places[-1])
        filled = np.full(places[-1] + 1, np.nan)
        filled[places] = values
        return Channel(filled, self.interval)


def _numbered(names: list[str]) -> tuple[str, ...]:
    counts: dict[str, int] = {}
    numbered = []
    for name in names:
        count = counts[fold(name)] = counts.get(fold(name), 0) + 1
        numbered.append(f"{name}_{count}" if count > 1 else name)
    return tuple(numbered)


def _clock(device: dict[str, Any], timezone: str | None) -> Clock:
    for pattern in ("%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M:%S"):
        with suppress(ValueError):
            return Clock.at(datetime.strptime(f"{device.get('date')} {device.get('time')}", pattern), timezone)
    return Clock("free")
