"""Turn each subject's tracks into series, and publish them with the beats and breaths."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import pandas as pd

from bitbeat.errors import DataError
from bitbeat.jobs.folder import events_file, series_file
from bitbeat.jobs.specs import BinarizeJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.series.binarize import Series, binarize
from bitbeat.series.columns import as_frame
from bitbeat.series.track import Track
from bitbeat.stages.csv_files import csv_bytes
from bitbeat.study.spec import Stepping
from bitbeat.study.subjects import Value
from bitbeat.tables import MaskedRow, NoteRow, SubjectRow

log = logging.getLogger(__name__)
_DIGITS = 15


def run(job: BinarizeJob, store: Store, output: JobOutput) -> None:
    subjects = {row.subject: row for row in store.rows(SubjectRow)}
    output.add(store.rows(NoteRow))
    for subject, tracks, series in each_series(store, job.values, job.stepping):
        if any(track.event for track in tracks.values()):
            output.publish(events_file(subject), csv_bytes(_events(tracks.values()), _DIGITS))
        output.add(_masked(tracks.values()))
        if isinstance(series, DataError):
            subjects[subject] = SubjectRow(subject=subject, status="excluded", reason=str(series))
            continue
        output.add(
            [
                *series.columns,
                *series.quality,
                *(NoteRow(subject=subject, note=note) for note in series.notes),
            ]
        )
        frame = as_frame(series.columns).reset_index()
        frame.insert(1, "time", series.times if job.stepping.length else series.times.round(6))
        output.publish(series_file(subject), csv_bytes(frame, _DIGITS))
        subjects[subject] = replace(subjects[subject], steps=len(frame))
    output.add(subjects.values())


def each_series(
    store: Store, values: Mapping[str, Mapping[str, Value]], stepping: Stepping
) -> Iterator[tuple[str, dict[str, Track], Series | DataError]]:
    """Each subject that ingest could read, with its tracks, and its series or the reason why it has none."""
    for found in store.ingested():
        subject = found.origin.subject
        log.info("binarizing %s", subject)
        series: Series | DataError
        try:
            series = binarize(found, values[subject], stepping)
        except DataError as error:
            log.info("excluded %s: %s", subject, error)
            series = error
        yield subject, found.tracks, series


def _masked(tracks: Collection[Track]) -> Iterator[MaskedRow]:
    """The distinct masked stretches of each channel, which can have those of both beat and breath detection."""
    found: dict[tuple[str, str], set[tuple[float, float, str]]] = defaultdict(set)
    for track in (track for track in tracks if track.reasons):
        starts, stops = track.masked.reshape(-1, 2).round(6).T.tolist()
        found[track.subject, track.channel].update(zip(starts, stops, track.reasons, strict=True))
    for (subject, channel), spans in found.items():
        for start, stop, reason in sorted(spans):
            if stop > start:
                yield MaskedRow(subject=subject, channel=channel, start=start, stop=stop, reason=reason)


def _events(tracks: Collection[Track]) -> pd.DataFrame:
    distinct = {(track.event, track.channel): track.times for track in tracks if track.event}
    parts = [
        pd.DataFrame({"kind": kind, "time": times.round(6), "channel": channel})
        for (kind, channel), times in distinct.items()
    ]
    return pd.concat(parts, ignore_index=True).sort_values("time", kind="stable")
