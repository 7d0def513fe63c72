"""What `--cohort-only` keeps of a run: the cohort's rows of each table, and its page without single subjects."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

from bitbeat.audit.record import table_rows
from bitbeat.jobs.folder import INDEX, RESOLVED
from bitbeat.report.provenance import Provenance
from bitbeat.report.rendering import render
from bitbeat.tables import DICTIONARY

# The marks that the macro `personal` of parts.html writes. Users' text is escaped, so it cannot imitate them.
_PERSONAL = re.compile(r"(?s)<!--personal (.*?)-->.*?<!--/personal-->")
_NOTICE = (
    '<p class="note plain"><b>This copy holds only the cohort’s results.</b> What the run found for single subjects '
    'is left out here and in the tables. <a href="README.md">README.md</a> says what remains.</p>'
)


def has_cohort(output: Path) -> bool:
    """Whether a run fitted a model to two subjects or more together."""
    included = sum(row["status"] == "included" for row in table_rows(output, "subjects"))
    return included > 1 and any(not row["subject"] for row in table_rows(output, "fits"))


def is_kept(name: str) -> bool:
    """Whether a result is in the copy at all."""
    return name in (INDEX, RESOLVED, *DICTIONARY) or name.startswith("tables/")


def cohort_rows(text: str) -> str:
    """Return a CSV table with only the rows about the cohort.

    A warning about the data belongs to no analysis. It goes too, because it may list subjects, sessions and files.
    """
    rows, written = csv.reader(io.StringIO(text, newline="")), io.StringIO()
    header, writer = next(rows), csv.writer(written, lineterminator="\n")
    writer.writerow(header)
    if "subject" not in header:  # the whole table is about the cohort
        writer.writerows(rows)
    elif "analysis" in header:
        analysis, subject = header.index("analysis"), header.index("subject")
        writer.writerows(row for row in rows if row[analysis] and not row[subject])
    return written.getvalue()


def cohort_page(text: str, provenance: Provenance, tables: list[str]) -> str:
    """Return index.html without its parts about single subjects.

    A page of version 0.1.0 does not mark those parts, so a plain list of the `tables` takes its place.
    """
    text, cuts = _PERSONAL.subn(r'<p class="soft">Left out of this copy: \1.</p>', text)
    if cuts and 'href="subjects/' not in text:
        return text.replace("</header>", f"{_NOTICE}\n</header>", 1)
    study = {"title": provenance.title, "demo": provenance.simulated}
    return render("tables_only.html", "", study=study, names=tables)


def without_names(provenance: Provenance) -> Provenance:
    """Return the record without the inputs' names, which can hold ids and dates, and without excluded stretches."""
    digests = sorted(provenance.inputs.values())
    return replace(provenance, inputs={f"input-{place}": one for place, one in enumerate(digests, 1)}, excluded=[])
