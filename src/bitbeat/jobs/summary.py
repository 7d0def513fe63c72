"""The closing summary: who was analysed, who was not and why, what was found, and where the report is."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from bitbeat.errors import counted, listing, printable
from bitbeat.jobs.folder import INDEX, write_whole
from bitbeat.jobs.graph import LAST_JOB
from bitbeat.jobs.job_list import JobList
from bitbeat.jobs.receipts import finished_digest
from bitbeat.tables import FitRow, SessionRow, SubjectRow

if TYPE_CHECKING:
    from bitbeat.study.spec import Study

_FILE = "summary.json"
_MOST = 5  # excluded subjects that are named
_MOST_FINDINGS = 8


def failure(study: "Study", subjects: Sequence[SubjectRow], sessions: Sequence[SessionRow]) -> str:
    """Why the run counts as failed, or "" if it does not."""
    excluded = sum(row.status == "excluded" for row in subjects)
    if excluded == len(subjects):
        return "The run failed: no subject could be analysed."
    lost = sum(row.status == "excluded" for row in sessions)
    if study.strict and (excluded or lost):
        what = counted(excluded, "subject") if excluded else counted(lost, "session")
        return f"The run failed: the study has `strict: true`, and excludes {what}."
    return ""


@dataclass(frozen=True)
class Summary:
    lines: list[str]
    failure: str

    @classmethod
    def of(
        cls,
        study: "Study",
        subjects: Sequence[SubjectRow],
        sessions: Sequence[SessionRow],
        fits: Sequence[FitRow],
        notes: Sequence[str],
        findings: Mapping[str, Sequence[str]],
    ) -> Self:
        """`findings` has the sentences that the report opens with, by analysis."""
        included = [row.subject for row in subjects if row.status == "included"]
        excluded = [row for row in subjects if row.status == "excluded"]
        needs_label = study.demo and "simulated" not in study.title.lower()
        lines = [f"{study.title} (simulated data)" if needs_label else study.title]
        lines += [f"Analysed {len(included):,} of {counted(len(subjects), 'subject')}: {listing(included) or 'none'}."]
        lines += [f"  Excluded {row.subject}: {row.reason}" for row in excluded[:_MOST]]
        if len(excluded) > _MOST:
            lines.append(f"  And {len(excluded) - _MOST:,} more: see tables/subjects.csv.")
        if sessions:
            kept = sum(row.status == "included" for row in sessions)
            lines.append(f"  And {kept:,} of {counted(len(sessions), 'session')}: see tables/sessions.csv.")
        lines += [f"  {note}" for note in notes]
        for name in study.analyses if included else ():
            own = Counter(fit.status for fit in fits if fit.analysis == name and fit.subject)
            parts = [
                f"cohort {fit.status} at order {fit.order}" for fit in fits if fit.analysis == name and not fit.subject
            ]
            parts += ["subjects " + ", ".join(f"{count:,} {status}" for status, count in own.most_common())]
            lines.append(f"{name}: " + "; ".join(parts).replace("_", " ") + ".")
            said, most = findings.get(name, ()), max(1, _MOST_FINDINGS // len(study.analyses))
            lines += [f"  {sentence}" for sentence in said[:most]]
            if len(said) > most:
                lines[-1] += f" (And {len(said) - most} more in the report.)"
        return cls(lines=lines, failure=failure(study, subjects, sessions))

    @classmethod
    def read(cls, output: Path) -> Self:
        return cls(**json.loads((output / LAST_JOB / _FILE).read_bytes()))

    def write(self, output: Path) -> None:
        write_whole(output / LAST_JOB / _FILE, json.dumps(vars(self)).encode())

    def text(self, output: Path) -> str:
        lines = ["", *self.lines, f"Report: {output / INDEX}", *filter(None, [self.failure])]
        return "\n".join(map(printable, lines))


def finished_summary(output: Path) -> Summary | None:
    """The summary of the run that was last started in this folder, or None if that run has not finished."""
    last = JobList.load(output).jobs.get(LAST_JOB)
    return Summary.read(output) if last and finished_digest(output, LAST_JOB) == last.digest else None
