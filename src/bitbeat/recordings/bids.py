"""BIDS physiological recordings: a table without a header, described by JSON files in its folder or above."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel, Clock, Device, ReadRequest
from bitbeat.study.sources import Source
from bitbeat.text.archives import exists, files_in
from bitbeat.text.decoding import first_lines, parse_json, read_text
from bitbeat.text.files import plain_name
from bitbeat.text.numbers import column_numbers
from bitbeat.text.table import TableFile, read_table

_DEPTH = 4  # folders from a file up to the dataset's top: datatype, session, subject, dataset
_MAX_START = 1e7  # seconds
_NO_RUN = r"\.tsv|_(sbref|noRF|m0scan)\."  # tables, and the reference scans that are taken before or after a run


class BidsReader(Device):
    """The reader of a BIDS _physio.tsv or _stim.tsv file."""

    format = "a BIDS recording"
    owns_sidecars = False  # many recordings share them
    kind = "column"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        settings: dict[str, Any] = {}
        for sidecar in _json_sidecars(path):
            settings |= parse_json(read_text(sidecar, sidecar.name), sidecar.name)
        for key in ("SamplingFrequency", "Columns"):
            if key not in settings:
                raise DataError(
                    f"No JSON file in the folder of {label}, or above it, gives its {key}. "
                    "Copy the sidecar, or give the source `sampling_rate` and `columns`."
                )
        names, start = settings["Columns"], settings.get("StartTime", 0)
        if not isinstance(names, list) or not names or not all(isinstance(name, str) for name in names):
            raise DataError(f"The Columns in the sidecar of {label} are not a list of names. Correct them.")
        if not isinstance(start, int | float) or not abs(start) < _MAX_START:
            raise DataError(f"The StartTime in the sidecar of {label} is not a number of seconds. Correct it.")
        self.names, self.interval = tuple(names), self.interval_at(settings["SamplingFrequency"])
        # Some converters write a header, against the standard.
        has_header = [line.split("\t") for line in first_lines(path)[:1]] == [names]
        self.file = TableFile(path, label, names=names, skip=has_header)
        self.clock = Clock("relative", first=start)
        if moment := _acquisition_time(path, start):
            self.clock = replace(Clock.at(moment, request.timezone), first=start)

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return plain_name(path).endswith(("_physio.tsv", "_stim.tsv")) and not source.has_clock

    @property
    def signature(self) -> object:
        return frozenset(entity for entity in _entities(self.path.name) if entity.startswith(("task-", "recording-")))

    def samples(self, name: str) -> Channel:
        return Channel(column_numbers(self.file, name), self.interval)

    @classmethod
    def sidecars(cls, path: Path) -> list[Path]:
        return [*_json_sidecars(path), *_inherited_files(path, "scans.tsv")]


def _entities(name: str) -> set[str]:
    return set(name.rpartition("/")[2].split("_")[:-1])


def _json_sidecars(path: Path) -> list[Path]:
    return _inherited_files(path, re.split("[_.]", plain_name(path))[-2] + ".json")


def _inherited_files(path: Path, ending: str) -> list[Path]:
    """Return the files with this ending that apply by BIDS's inheritance principle, the most general first."""
    found: list[Path] = []
    # A dataset kept by git-annex is made of links, whose targets have no sidecars.
    for folder in Path(os.path.abspath(path)).parents[:_DEPTH]:  # noqa: PTH100
        with suppress(OSError):
            near = [other for other in files_in(folder) if other.name.rpartition("_")[2] == ending]
            near = [other for other in near if _entities(other.name) <= _entities(path.name)]
            found = sorted(near, key=lambda other: (len(_entities(other.name)), other)) + found
            if exists(folder / "dataset_description.json"):
                break
    return found


def _acquisition_time(path: Path, start: float) -> datetime | None:
    """Return the first sample's time from a scans table: `start` seconds after its scan's, or its own row's."""
    own = {entity for entity in _entities(path.name) if not entity.startswith("recording-")}
    for scans in _inherited_files(path, "scans.tsv")[-1:]:
        with suppress(DataError, ValueError, OverflowError):  # the table and its times are optional
            table = read_table(scans, scans.name, ["filename", "acq_time"])
            rows = zip(table.column("filename").cells, table.column("acq_time").cells, strict=True)
            times = {Path(name).name: datetime.fromisoformat(text) for name, text in rows if "T" in text}
            # A scan's echoes have one more entity than their recording.
            runs = {name: time for name, time in times.items() if not re.search(_NO_RUN, name)}
            scanned = {time for name, time in runs.items() if own <= _entities(name)}
            moment = scanned.pop() + timedelta(seconds=start) if len(scanned) == 1 else times.get(path.name)
            return moment if moment and 1 < moment.year < 9999 else None
    return None
