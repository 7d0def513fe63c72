"""A shard's series under each variant of `sensitivity`. Each has a folder like binarize's, inside this job's."""

import logging
from pathlib import Path

from bitbeat.errors import DataError
from bitbeat.jobs.specs import VariedSeries, VaryJob
from bitbeat.jobs.steps import Steps
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.stages.binarize import each_series
from bitbeat.tables import SubjectRow

log = logging.getLogger(__name__)


def run(job: VaryJob, store: Store, output: JobOutput) -> None:
    for name, varied in job.variants.items():
        log.info("variant %s", name)
        own = JobOutput(output.folder / name, output.job_digest)
        _binarize_variant(own, job, varied)
        own.close()


def _binarize_variant(output: JobOutput, job: VaryJob, varied: VariedSeries) -> None:
    store = Store([Path(varied.tracks)])
    subjects = {row.subject: row for row in store.rows(SubjectRow)}
    lengths = []
    for subject, _, series in each_series(store, job.values, varied.stepping):
        if isinstance(series, DataError):
            subjects[subject] = SubjectRow(subject=subject, status="excluded", reason=str(series))
        else:
            output.add(column for column in series.columns if column.variable in varied.kept)
            lengths.append(len(series.times))
    output.add(subjects.values())
    Steps.of(lengths).write(output.folder)
