"""Tracks to each subject's series, which are published with the beats and breaths."""

import logging
from collections.abc import Collection
from dataclasses import replace
from itertools import groupby

import pandas as pd

from bitbeat.errors import DataError
from bitbeat.jobs.folder import events_file, series_file
from bitbeat.jobs.specs import BinarizeJob
from bitbeat.series.binarize import binarize
from bitbeat.series.columns import as_frame
from bitbeat.series.track import Track
from bitbeat.stages.csv_files import csv_bytes
from bitbeat.stages.storage import Shelf, Store
from bitbeat.tables import NoteRow, SubjectRow

log = logging.getLogger(__name__)
_DIGITS = 15


def run(job: BinarizeJob, store: Store, shelf: Shelf) -> None:
    subjects = {row.subject: row for row in store.rows(SubjectRow)}
    shelf.add(store.rows(NoteRow))
    for subject, group in groupby(store.rows(Track), lambda track: track.subject):
        log.info("binarizing %s", subject)
        tracks = {track.variable: track for track in group}
        if any(track.event for track in tracks.values()):
            shelf.publish(events_file(subject), csv_bytes(_events(tracks.values()), _DIGITS))
        try:
            series = binarize(subject, tracks, job.values[subject], job.stepping)
        except DataError as error:
            log.info("excluded %s: %s", subject, error)
            subjects[subject] = SubjectRow(subject=subject, status="excluded", reason=str(error))
            continue
        shelf.add(
            [
                *series.columns,
                *series.quality,
                *(NoteRow(subject=subject, note=note) for note in series.notes),
            ]
        )
        frame = as_frame(series.columns).reset_index()
        frame.insert(1, "time", series.columns[0].zero + frame["step"] * job.stepping.length)
        shelf.publish(series_file(subject), csv_bytes(frame, _DIGITS))
        subjects[subject] = replace(subjects[subject], steps=len(frame))
    shelf.add(subjects.values())


def _events(tracks: Collection[Track]) -> pd.DataFrame:
    distinct = {(track.event, track.channel): track.times for track in tracks if track.event}
    parts = [
        pd.DataFrame({"kind": kind, "time": times.round(6), "channel": channel})
        for (kind, channel), times in distinct.items()
    ]
    return pd.concat(parts, ignore_index=True).sort_values("time", kind="stable")
