"""Reading what a study's variables need from one subject's files."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bitbeat.errors import DataError, listing
from bitbeat.recordings.recording import Reader, Recording, Request
from bitbeat.recordings.registry import READERS
from bitbeat.series.clocks import Axis, align
from bitbeat.series.track import Track
from bitbeat.study.spec import Inputs, Reading
from bitbeat.text.names import absent_name, has_name


@dataclass(frozen=True)
class Ingested:
    tracks: tuple[Track, ...]
    axis: Axis


class Files:
    """A study's raw files. Each is opened once for a subject, and a long table once for all."""

    def __init__(self, inputs: Inputs, folder: Path) -> None:
        self.inputs, self.folder = inputs, folder
        self._readers: dict[str, Reader] = {}

    def reader(self, source: str, subject: str) -> Reader | None:
        """None if the subject has no such file."""
        inputs, spec = self.inputs, self.inputs.sources[source]
        label = spec.file_of(subject)
        if source not in self._readers or self._readers[source].label != label:
            if not (self.folder / label).exists():
                return None
            request = Request(spec, inputs.channels_of(source), inputs.timezone, inputs.in_seconds, inputs.by_calendar)
            self._readers[source] = READERS[spec.format](self.folder / label, label, request)
        return self._readers[source]

    def holders(self, reading: Reading, subject: str) -> list[tuple[str, str]]:
        """The alternatives of `from` that exist, up to the first in a file of the subject's own."""
        found, faults = [], []
        for source, name in reading.channels:
            reader = self.reader(source, subject)
            if reader is None:
                faults.append(
                    f"{self.inputs.sources[source].file_of(subject)} does not exist. Add it, or check `path`."
                )
            elif not has_name(reader.names, name):
                faults.append(absent_name(reader.names, name, reader.label, reader.kind))
            else:
                found.append((source, name))
                if not self.inputs.sources[source].subject:
                    break
        if not found:
            raise DataError(" ".join(dict.fromkeys(faults)))
        return found

    def ingest(self, subject: str) -> Ingested:
        recordings: dict[str, Recording | None] = {}
        read: dict[Reading, Track] = {}
        for reading in dict.fromkeys(self.inputs.readings.values()):
            read[reading] = self._track(reading, subject, recordings)
        clocks = {recording.label: recording.clock for recording in recordings.values() if recording}
        if not clocks:
            raise DataError(" ".join(dict.fromkeys(track.fault for track in read.values())))
        axis = align(clocks, self.inputs.in_seconds, self.inputs.origin == "midnight", self.inputs.by_calendar)
        tracks = [_placed(read[reading], subject, name, axis) for name, reading in self.inputs.readings.items()]
        return Ingested(tuple(tracks), axis)

    def _track(self, reading: Reading, subject: str, recordings: dict[str, Recording | None]) -> Track:
        holders = self.holders(reading, subject)
        for source, name in holders:
            if source not in recordings and (reader := self.reader(source, subject)):
                recordings[source] = reader.recording(subject)
            if recording := recordings[source]:
                return replace(_read(recording, name, reading), channel=f"{source}.{name}", file=recording.label)
        tables = listing(dict.fromkeys(self.inputs.sources[source].path for source, _ in holders))
        return Track(fault=f"There is no row of this subject in {tables}.")


def _read(recording: Recording, name: str, reading: Reading) -> Track:
    channel, place = recording.channel(name, reading.one_of), f"{name} in {recording.label}"
    if reading.measure:
        from bitbeat.series.events import event_track  # scipy.signal takes a second to load

        return event_track(channel, reading.measure, place)
    present = np.flatnonzero(np.isfinite(channel.values))
    fault = "" if len(present) else f"{place} holds no value."
    return Track(
        times=channel.time_of(present),
        values=channel.values[present],
        interval=channel.interval,
        labels=channel.labels,
        fault=fault,
    )


def _placed(track: Track, subject: str, variable: str, axis: Axis) -> Track:
    offset = axis.offsets.get(track.file, 0.0)
    times, usable = track.times + offset, track.usable + offset
    return replace(track, subject=subject, variable=variable, zero=axis.zero, times=times, usable=usable)
