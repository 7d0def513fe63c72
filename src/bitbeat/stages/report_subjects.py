"""A page for each subject of a shard."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import TypeVar

from bitbeat.jobs.folder import page_file
from bitbeat.jobs.specs import SubjectPagesJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.report.pages import subject_page
from bitbeat.report.results import SHOWN, Results
from bitbeat.report.roster import roster
from bitbeat.series.columns import Column
from bitbeat.series.excerpts import DoubtfulExcerpt, Excerpt
from bitbeat.stages.provenance import provenance_of
from bitbeat.stages.records import InputFile

R = TypeVar("R", Column, Excerpt, DoubtfulExcerpt, InputFile)
log = logging.getLogger(__name__)


def run(job: SubjectPagesJob, store: Store, output: JobOutput) -> None:
    wanted, later = {"", *job.subjects}, store.without_ingest()
    results = Results(row for kind in SHOWN for row in later.rows(kind, wanted))
    subjects, provenance = {row.subject: row for row in results.subjects}, provenance_of(job.study, job.code, {})
    series, signals = _by_subject(store.rows(Column), job.subjects), _by_subject(store.rows(Excerpt), job.subjects)
    inputs = _by_subject(store.rows(InputFile), job.subjects)
    doubtful = _by_subject(store.rows(DoubtfulExcerpt), job.subjects)
    with_page = {line.subject.subject for line in roster(job.study, results).lines if line.has_page(job.study)}
    for subject, columns, excerpts, doubts, files in zip(job.subjects, series, signals, doubtful, inputs, strict=True):
        if subject not in with_page:
            continue
        log.info("page of %s", subject)
        own = replace(provenance, inputs={file.name: file.sha256 for file in files})
        page = subject_page(job.study, results, subjects[subject], columns, excerpts, own, doubts, job.exclude_layout)
        output.publish(page_file(subject), page.encode())


def _by_subject(rows: Iterable[R], subjects: list[str]) -> Iterator[list[R]]:
    """Yield each subject's rows, which may be none. They must be in the order of `subjects`, and are read lazily."""
    groups = ((subject, list(own)) for subject, own in groupby(rows, lambda row: row.subject))
    waiting = next(groups, None)
    for subject in subjects:
        if waiting and waiting[0] == subject:
            yield waiting[1]
            waiting = next(groups, None)
        else:
            yield []
    assert waiting is None, "the rows are not in the subjects' order"
