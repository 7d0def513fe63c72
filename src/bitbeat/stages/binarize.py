"""Turn each subject's tracks into series, and publish them with the beats and breaths."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from bitbeat.jobs.folder import events_file, series_file
from bitbeat.jobs.specs import BinarizeJob
from bitbeat.jobs.steps import Steps
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.series.binarize import NoSeries, Series, binarize
from bitbeat.series.columns import as_frame
from bitbeat.series.masked_time import masked_times
from bitbeat.series.track import Ingested, Track, waveforms_of
from bitbeat.stages.csv_files import csv_bytes, split_session_ids
from bitbeat.study.spec import BEATS, Stepping
from bitbeat.study.subjects import SubjectValues
from bitbeat.tables import ExcludedRow, MaskedRow, NoteRow, SessionRow, SubjectRow

log = logging.getLogger(__name__)
_DIGITS = 15


def run(job: BinarizeJob, store: Store, output: JobOutput) -> None:
    subjects = {row.subject: row for row in store.rows(SubjectRow)}
    sessions = {(row.subject, row.session_id): row for row in store.rows(SessionRow)}
    output.add([*store.rows(NoteRow), *store.rows(ExcludedRow)])
    for subject, read, series in each_series(store, job.values, job.stepping):
        tracks = [track for one in read for track in one.tracks.values()]
        if any(track.event for track in tracks):
            output.publish(events_file(subject), csv_bytes(_events(tracks), _DIGITS))
        output.add([*_masked(tracks), *masked_times(read, job.values[subject], job.stepping)])
        for session in filter(None, series.faults):
            reason = series.faults[session]
            sessions[subject, session] = replace(
                sessions[subject, session], status="excluded", reason=reason, origin=""
            )
        if isinstance(series, NoSeries):
            subjects[subject] = SubjectRow(subject=subject, status="excluded", reason=str(series))
            continue
        notes = (
            NoteRow(subject=subject, note=note, variable=name)
            for note, name in zip(series.notes, series.about, strict=True)
        )
        output.add([*series.columns, *series.quality, *notes])
        output.publish(series_file(subject), csv_bytes(_series_frame(series, job), _DIGITS))
        steps = series.steps
        for session in filter(None, steps):
            sessions[subject, session] = replace(sessions[subject, session], steps=steps[session])
        first = sessions.get((subject, next(iter(steps))), subjects[subject])
        subjects[subject] = replace(subjects[subject], steps=len(series.times), origin=first.origin)
        subjects[subject] = _with_beats(subjects[subject], [track for track in tracks if track.session in steps])
    output.add([*subjects.values(), *sessions.values()])
    Steps.of([row.steps or 0 for row in subjects.values()]).write(output.folder)
    output.add(
        NoteRow(subject=row.subject, note=f"Session {row.session_id} is excluded. {row.reason}")
        for row in sessions.values()
        if row.status == "excluded" and subjects[row.subject].status == "included"
    )


def each_series(
    store: Store, values: Mapping[str, SubjectValues], stepping: Stepping
) -> Iterator[tuple[str, list[Ingested], Series | NoSeries]]:
    """Each subject that ingest could read, with its sessions' tracks, and its series or the reason why it has none."""
    for sessions in store.ingested():
        subject = sessions[0].origin.subject
        log.info("binarizing %s", subject)
        series: Series | NoSeries
        try:
            series = binarize(sessions, values[subject], stepping)
        except NoSeries as error:
            log.info("excluded %s: %s", subject, error)
            series = error
        yield subject, sessions, series


def _series_frame(series: Series, job: BinarizeJob) -> pd.DataFrame:
    """The sessions' names, the step, its time and the variables. A variable that is a name has one column."""
    frame = as_frame(series.columns).reset_index().drop(columns=list(job.session_names), errors="ignore")
    frame.insert(1, "time", series.times if job.stepping.length else series.times.round(6))
    if not job.session_names:
        return frame
    ids = pd.Series(np.repeat(list(series.steps), list(series.steps.values())))
    return pd.concat([split_session_ids(ids, job.session_names), frame], axis=1)


def _masked(tracks: Collection[Track]) -> Iterator[MaskedRow]:
    """The distinct masked stretches of each channel, which can have those of both beat and breath detection."""
    found: dict[tuple[str, str, str], set[tuple[float, float, str]]] = defaultdict(set)
    for track in (track for track in tracks if track.reasons):
        starts, stops = track.masked.reshape(-1, 2).round(6).T.tolist()
        found[track.subject, track.session, track.channel].update(zip(starts, stops, track.reasons, strict=True))
    for (subject, session, channel), spans in found.items():
        for start, stop, reason in sorted(spans):
            if stop > start:
                yield MaskedRow(
                    subject=subject, channel=channel, start=start, stop=stop, reason=reason, session_id=session
                )


def _with_beats(row: SubjectRow, tracks: Sequence[Track]) -> SubjectRow:
    """Record where the beats that are a subject's steps came from. Other kinds of step have no such track."""
    beats = [track for track in tracks if track.variable == BEATS]
    channels = dict.fromkeys(track.channel for track in beats)
    return replace(row, beats_channel=" and ".join(channels), beats_waveform=waveforms_of(beats))


def _events(tracks: Collection[Track]) -> pd.DataFrame:
    """Each session's beats and breaths in order of time. Only a study with sessions has their column."""
    frames = []
    for session, own in groupby((track for track in tracks if track.event), lambda track: track.session):
        distinct = {(track.event, track.channel): track.times for track in own}
        parts = [
            pd.DataFrame({"kind": kind, "time": times.round(6), "channel": channel})
            for (kind, channel), times in distinct.items()
        ]
        frame = pd.concat(parts, ignore_index=True).sort_values("time", kind="stable")
        if session:
            frame.insert(0, "session_id", session)
        frames.append(frame)
    return pd.concat(frames)
