"""The last job: the cohort's page, the run's record and the closing summary."""

from collections import defaultdict
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pandas as pd

from bitbeat.errors import listing
from bitbeat.jobs import summary
from bitbeat.jobs.folder import INDEX
from bitbeat.jobs.graph import load_graph
from bitbeat.jobs.ownership import delete_stale_results, delete_stale_work
from bitbeat.jobs.specs import CohortPageJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.report.chapters import chapters
from bitbeat.report.dictionary import dictionary_rows
from bitbeat.report.pages import cohort_page, dictionary_page
from bitbeat.report.results import SHOWN, Results
from bitbeat.series.columns import Column
from bitbeat.stages.csv_files import RESULT_DIGITS, csv_bytes
from bitbeat.stages.provenance import provenance_of, publish_record
from bitbeat.stages.records import InputFile
from bitbeat.study.spec import Study
from bitbeat.tables import (
    DICTIONARY,
    CoefficientRow,
    ExcludedRow,
    FitRow,
    ForecastRow,
    HypothesisRow,
    NoteRow,
    QualityRow,
    SessionRow,
    SubjectRow,
)

# Of the other tables, the page shows only the cohort's rows, unless there is just one subject.
_OF_EVERY_SUBJECT = (
    SubjectRow,
    SessionRow,
    ExcludedRow,
    QualityRow,
    NoteRow,
    FitRow,
    CoefficientRow,
    HypothesisRow,
    ForecastRow,
)


def run(job: CohortPageJob, store: Store, output: JobOutput) -> None:
    edited = delete_stale_results(Path(), store.published())
    delete_stale_work(Path(), load_graph(Path()))
    later = store.without_ingest()
    alone = sum(row.status == "included" for row in later.rows(SubjectRow)) == 1
    rows = [later.rows(kind, None if alone or kind in _OF_EVERY_SUBJECT else {""}) for kind in SHOWN]
    results = Results(chain([NoteRow(note=note) for note in job.notes], *rows))
    provenance = provenance_of(job, {file.name: file.sha256 for file in store.rows(InputFile)})
    # JSON has no NaN, so an open end is null.
    excluded = [{key: None if pd.isna(cell) else cell for key, cell in vars(row).items()} for row in results.excluded]
    provenance = replace(provenance, study_file=job.study_file, data=job.data, excluded=excluded)
    failure = summary.failure(job.study, results.subjects, results.sessions)
    page, table = DICTIONARY
    output.publish(page, dictionary_page(job.study).encode())
    output.publish(table, csv_bytes(pd.DataFrame(dictionary_rows(job.study)), RESULT_DIGITS))
    output.publish(INDEX, cohort_page(job.study, results, store.rows(Column), provenance, failure).encode())
    publish_record(provenance, job, store, output)
    notes = list(job.notes)
    if edited:
        notes.append(f"{listing(edited)}: no result of this run, but edited since it was written, so not deleted.")
    fits = [fit for name in job.study.analyses for fit in results.across(FitRow, name, with_cohort=True)]
    findings = _findings(job.study, results)
    summary.Summary.of(job.study, results.subjects, results.sessions, fits, notes, findings).write(Path())


def _findings(study: Study, results: Results) -> dict[str, list[str]]:
    """The claims that each analysis opens with on the page, with the marks of doubt that they have there."""
    found = defaultdict(list)
    for chapter in chapters(study, results, results.leading_subject):
        section = chapter.section
        for one in chapter.leading if section.coefficients else ():
            parts = ["Fragile:", one.claim] if one.verdict == "fragile" else [one.claim]
            if one.verdict == "supported" and one.rows and chapter.sensitivity:
                holds, _ = chapter.sensitivity.verdict(one)
                parts += [] if holds else ["This changes under other settings."]
            found[section.name].append(" ".join(parts))
        if section.cautions and found[section.name]:
            found[section.name][0] += " Read the report's cautions."
    return found
