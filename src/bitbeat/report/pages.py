"""The cohort's page, the subjects' pages and the data dictionary. Each is one file that needs no network."""

from collections.abc import Iterable, Sequence

from bitbeat import tables
from bitbeat.report.chapters import chapters
from bitbeat.report.dictionary import dictionary_files
from bitbeat.report.doubtful_steps import doubtful_steps
from bitbeat.report.figures.cohort import cohort_picture
from bitbeat.report.figures.series import series_picture
from bitbeat.report.figures.signal import signal_pictures
from bitbeat.report.methods import methods
from bitbeat.report.problems import problems
from bitbeat.report.provenance import Provenance
from bitbeat.report.rendering import render, script
from bitbeat.report.results import Results
from bitbeat.report.roster import roster
from bitbeat.report.sessions import session_table, summary
from bitbeat.series.columns import Column, by_variable
from bitbeat.series.excerpts import DoubtfulExcerpt, Excerpt
from bitbeat.series.exclusions import EXCLUDED
from bitbeat.study.exclusion_rows import ExcludeLayout
from bitbeat.study.spec import Study


def subject_page(
    study: Study,
    results: Results,
    subject: tables.SubjectRow,
    columns: Sequence[Column],
    excerpts: Sequence[Excerpt],
    provenance: Provenance,
    doubtful: Sequence[DoubtfulExcerpt],
    exclude_layout: ExcludeLayout,
) -> str:
    """Render one subject's page as HTML.

    Args:
        study: The validated study file.
        results: The rows of the subject and of the cohort's fits.
        subject: The subject's row, which says whether and why the subject was excluded.
        columns: The subject's series, by session and variable. Empty for an excluded subject.
        excerpts: The short stretches of raw signal to draw.
        provenance: The record of the run, with only the subject's input files.
        doubtful: The raw signal around the most doubtful beats and breaths.
        exclude_layout: How to write the rows that would leave their steps out.
    """
    masked = results.of(tables.MaskedRow, "", subject.subject)
    left_out = results.of(tables.ExcludedRow, "", subject.subject)
    comparisons = results.comparisons(study.analyses, subject.subject)
    return render(
        "subject.html",
        "../",
        study=study,
        subject=subject,
        given={
            name: list(dict.fromkeys(summary(study, column) for column in sessions))
            for name, sessions in by_variable(columns).items()
            if study.is_given(name)
        },
        sessions=session_table(study, results.of(tables.SessionRow, "", subject.subject), columns),
        quality=results.of(tables.QualityRow, "", subject.subject),
        masked=masked,
        left_out=left_out,
        notes=results.of(tables.NoteRow, "", subject.subject),
        signals=signal_pictures(study, excerpts, columns),
        doubtful=doubtful_steps(study, doubtful, columns, exclude_layout),
        exclude_layout=exclude_layout,
        picture=series_picture(study, columns, [*(row.reason for row in masked), *[EXCLUDED for _ in left_out]])
        if columns
        else None,
        chapters=chapters(study, results, subject.subject),
        comparisons={response: rows for response, rows in comparisons.items() if rows[0].rank},
        methods=methods(study, results, provenance, subject.subject),
        problems=problems(results, study.analyses, [subject]),
        provenance=provenance,
        script=script("page.js"),
    )


def cohort_page(study: Study, results: Results, columns: Iterable[Column], provenance: Provenance, failure: str) -> str:
    """Render the cohort's page, index.html, as HTML.

    Args:
        study: The validated study file.
        results: The rows of the cohort's fits, and every subject's summary rows.
        columns: Every included subject's series. They are read once, so a generator keeps memory low.
        provenance: The record of the run.
        failure: A message on why the run as a whole failed, to head the page, or "".
    """
    listed = roster(study, results)
    return render(
        "cohort.html",
        "",
        frozenset(line.subject.subject for line in listed.lines if not line.has_page(study)),
        study=study,
        results=results,
        included=results.included,
        excluded=[row for row in results.subjects if row.status == "excluded"],
        chapters=chapters(study, results, results.leading_subject),
        comparisons=results.comparisons(study.analyses, results.leading_subject),
        roster=listed,
        picture=cohort_picture(study, columns),
        methods=methods(study, results, provenance),
        problems=problems(results, study.analyses, results.subjects, with_cohort=True),
        provenance=provenance,
        failure=failure,
        script=script("listing.js", "page.js"),
    )


def dictionary_page(study: Study) -> str:
    """Render the data dictionary as HTML. `study` gives the columns of the series' files."""
    return render("dictionary.html", "", study=study, files=dictionary_files(study))
