"""What a zip reveals about people, in words for the terminal and for the zip's own README."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

from bitbeat.audit.record import table_rows
from bitbeat.audit.signature import NAMESPACE, SIGNATURE
from bitbeat.errors import counted, listing
from bitbeat.jobs.commit import described
from bitbeat.jobs.folder import INDEX, PROVENANCE, RESOLVED, SUMS
from bitbeat.report.provenance import Provenance

README = "README.md"
# 2024-03-31 or 20240331, but not among the digits of a number.
_DATE = re.compile(r"(?<!\d)(?<!\d\.)(19|20)\d\d([-_.]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?!\d|\.\d)")


def disclosure(copy: Path, names: Collection[str], provenance: Provenance, cohort_only: bool) -> list[str]:
    """Return the lines that say what the files `names` in the folder `copy` reveal. Items start with a dash."""
    lines = ["The data are simulated, so they are of no real person."] if provenance.simulated else []
    if not cohort_only:
        return [*lines, "About people, it reveals:", *(f"- {item}" for item in _of_subjects(copy, names, provenance))]
    return [
        *lines,
        "It leaves out the subjects' pages, series, events, moments and start times, every row of one subject,",
        "the warnings about the data, and the names of the input files.",
        "About people, there remain:",
        *(f"- {item}" for item in _of_cohort(copy, names)),
    ]


def _of_subjects(copy: Path, names: Collection[str], provenance: Provenance) -> Iterator[str]:
    def files(folder: str) -> int:
        return sum(name.startswith(f"{folder}/") for name in names)

    subjects, sessions = table_rows(copy, "subjects"), table_rows(copy, "sessions")
    ids = listing((row["subject"] for row in subjects), 3)
    yield f"the ids of {counted(len(subjects), 'subject')} ({ids}), with each one's results and any reason to exclude"
    if origins := [row["origin"] for row in (*subjects, *sessions) if row["origin"] not in ("", "0")]:
        yield f"when recordings began, such as {origins[0]}"
    if sessions:
        yield f"the names of {counted(len(sessions), 'session')}, such as {sessions[0]['session_id']}"
    if files("series"):
        table = ", with the subject table's values that the study uses" if provenance.study.get("subjects") else ""
        yield f"each subject's series, step by step{table}"
    if files("events"):
        yield f"the time of every beat or breath of {counted(files('events'), 'subject')}"
    if files("moments"):
        yield "each subject's fitted probabilities, step by step"
    if files("subjects"):
        yield f"the pages of {counted(files('subjects'), 'subject')}, which may draw short stretches of the raw signal"
    if provenance.excluded:
        yield f"the reasons given for the stretches left out ({len(provenance.excluded):,})"
    yield "the names and digests of the input files, and warnings that may quote a faulty cell"


def _of_cohort(copy: Path, names: Collection[str]) -> Iterator[str]:
    yield "the cohort's estimates and counts; in a small group, these can tell of one person"
    yield "figures that show each subject's share of 1s, without an id"
    yield "the levels of covariates and clusters, and the ids that a warning about a cohort's fit names"
    yield "the study's settings, and a digest of each input file"
    tables = (name for name in sorted(names) if name.startswith("tables/") or name == RESOLVED)
    if dated := [name for name in tables if _DATE.search((copy / name).read_text(encoding="utf-8"))]:
        yield f"what looks like a date, in {listing(dated)}: look before you share it"


def readme(provenance: Provenance, lines: list[str], workflow: str, signed: bool) -> str:
    """Return the README of a zip, given the `lines` of its disclosure and a sentence on the enclosed `workflow`."""
    version = described(provenance.versions["bitbeat"], (provenance.commit, provenance.modified))
    by_hand = f"    ssh-keygen -Y verify -f SIGNERS -I NAME -n {NAMESPACE} -s {SIGNATURE} < {SUMS}\n" if signed else ""
    revealed = "\n".join(f"{line}\n" if line.endswith(":") else line for line in lines)
    return f"""\
# {" ".join(provenance.title.split())}

These are the results of a run of bitbeat {version}, made at {provenance.created}.
Unpack the zip, and open {INDEX} in a browser. It needs no network. The raw recordings are not included.

## What this copy holds

{revealed}

The paths of the author's machine were removed. In {PROVENANCE}, `packed` lists the files that this copy changed.
{workflow}

## How to check it

    bitbeat verify THIS.zip{" --signers SIGNERS" if signed else ""}

{_SIGNED if signed else _UNSIGNED}

If you have the recordings, add `--data FOLDER` to check them, and `--rerun` to compute every table again.
Without bitbeat, in the unpacked folder:

    sha256sum -c {SUMS}
{by_hand}"""


_SIGNED = """\
SIGNERS is a text file with one line: a name for the author, a space, and the author's public key.
Get that key from the author by another route than this zip."""
_UNSIGNED = "This copy is not signed, so the check shows damage, but not who made it."
