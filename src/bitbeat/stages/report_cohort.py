"""The last job: the cohort's page, the run's record and the closing summary."""

import json
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

from bitbeat.jobs import summary
from bitbeat.jobs.folder import INDEX, PROVENANCE, seal, sweep, write_whole
from bitbeat.jobs.software import versions
from bitbeat.jobs.specs import CohortPageJob
from bitbeat.report.pages import Provenance, cohort_page
from bitbeat.report.results import SHOWN, Results
from bitbeat.series.columns import Column
from bitbeat.stages.records import InputFile
from bitbeat.stages.storage import Shelf, Store
from bitbeat.tables import FORMAT, CoefficientRow, FitRow, ForecastRow, HypothesisRow, NoteRow, QualityRow, SubjectRow

# Of the other tables, the page shows only the cohort's rows, unless there is just one subject.
_OF_EVERY_SUBJECT = (SubjectRow, QualityRow, NoteRow, FitRow, CoefficientRow, HypothesisRow, ForecastRow)


def run(job: CohortPageJob, store: Store, shelf: Shelf) -> None:
    # What ingest says of a subject is provisional: binarize has the last word.
    later = Store([folder for folder in store.folders if folder.parent.name != "ingest"])
    alone = sum(row.status == "included" for row in later.rows(SubjectRow)) == 1
    rows = [later.rows(kind, None if alone or kind in _OF_EVERY_SUBJECT else {""}) for kind in SHOWN]
    results = Results(chain([NoteRow(note=note) for note in job.notes], *rows))
    provenance = Provenance(
        format=FORMAT,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        simulated=job.study.demo,
        seed=job.study.seed,
        versions=versions(),
        code=job.code,
        study=job.study.model_dump(mode="json", exclude_unset=True),
        inputs=dict(sorted((job.digests | {file.name: file.sha256 for file in store.rows(InputFile)}).items())),
    )
    fits = [fit for name in job.study.analyses for fit in results.across(FitRow, name, with_cohort=True)]
    closing = summary.Summary.of(job.study, results.subjects, fits, job.notes)
    write_whole(shelf.folder / summary.FILE, closing.model_dump_json().encode())
    shelf.publish(PROVENANCE, json.dumps(vars(provenance), indent=2, ensure_ascii=False).encode() + b"\n")
    shelf.publish(INDEX, cohort_page(job.study, results, store.rows(Column), provenance, closing.failure).encode())
    published = store.published() | shelf.published
    sweep(Path(), published, {*job.jobs, shelf.folder.as_posix()}, {*job.jobs.values(), shelf.job_file})
    seal(Path(), published)
