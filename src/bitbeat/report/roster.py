"""The cohort page's table of subjects: a line for each, with quality marks where the data need a look."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan

from bitbeat.errors import counted
from bitbeat.report.results import Results
from bitbeat.study.spec import Study
from bitbeat.tables import FitRow, NoteRow, QualityRow, SessionRow, SubjectRow

WELL_OBSERVED = 0.8  # the share of steps below which a subject is marked
_LITTLE = 0.01  # the share of a signal that may be masked without a mark
MARKS = {
    "excluded": "is in no analysis",
    "gaps": f"a variable is observed at under {WELL_OBSERVED:.0%} of the steps",
    "masked": f"over about {_LITTLE:.0%} of a signal was unusable",
    "constant": "a response never changes",
    "warning": "is listed under errors and warnings",
}


@dataclass(frozen=True)
class RosterLine:
    subject: SubjectRow
    sessions: int  # that are analysed; 0 in a study without sessions
    observed: float  # the least share of steps, over the variables
    masked: float  # the most seconds, over the channels
    ones: list[float]  # the share of 1s in each of `Roster.variables`
    fits: list[str]  # the status of the subject's own fit, by analysis
    marks: list[str]
    is_warned: bool  # whether a warning is about data that some analysis uses

    def has_page(self, study: Study) -> bool:
        is_flagged = bool(self.marks) or any(status != "ok" for status in self.fits)
        return {"all": True, "flagged": is_flagged, "none": False}[study.subject_pages]


@dataclass(frozen=True)
class Roster:
    variables: list[str]
    has_waveforms: bool
    lines: list[RosterLine]
    shared_reasons: list[list[SubjectRow]]


def roster(study: Study, results: Results) -> Roster:
    """Build the table of subjects from the rows of all subjects in `results`."""
    quality = results.across(QualityRow, "")
    binary = {row.variable for row in quality if row.ones is not None}
    variables = [name for name in study.variables if name in binary and name not in study.calendar]
    lines = [_line(study, results, subject, variables) for subject in results.subjects]
    return Roster(variables, any(row.waveform for row in quality), lines, shared_reasons(results.subjects))


def shared_reasons(subjects: Iterable[SubjectRow]) -> list[list[SubjectRow]]:
    """Group the excluded subjects whose reasons differ only in the id and in numbers, the largest group first."""
    groups = defaultdict(list)
    for row in subjects:
        if row.status == "excluded":
            groups[re.sub(rf"(?<![^\W_]){re.escape(row.subject)}(?![^\W_])|\d[\d,]*", "", row.reason)].append(row)
    return sorted((rows for rows in groups.values() if len(rows) > 1), key=len, reverse=True)


def _line(study: Study, results: Results, subject: SubjectRow, variables: list[str]) -> RosterLine:
    rows = {row.variable: row for row in results.of(QualityRow, "", subject.subject)}
    # Steps that `where` leaves out are no fault of the data.
    shares = [row.observed / row.steps for name, row in rows.items() if not study.variables[name].where]
    observed = min(shares, default=nan)
    masked = max((row.masked for row in rows.values() if row.masked >= 0), default=nan)
    ones = [share_of_ones(rows.values(), name) for name in variables]
    fits = [next((fit.status for fit in results.of(FitRow, name, subject.subject)), "") for name in study.analyses]
    responses = {name for analysis in study.analyses.values() for name in analysis.response}
    is_constant = any(share in (0, 1) for name, share in zip(variables, ones, strict=True) if name in responses)
    holds = (
        subject.status == "excluded",
        observed < WELL_OBSERVED,
        masked > _LITTLE * (subject.steps or 0) * (1 if study.by_beat else study.step_length),  # a beat is about 1 s
        is_constant,
        bool(results.of(NoteRow, "", subject.subject)),
    )
    sessions = sum(row.status == "included" for row in results.of(SessionRow, "", subject.subject))
    marks = [mark for mark, on in zip(MARKS, holds, strict=True) if on]
    is_warned = any(note.variable not in study.unused for note in results.of(NoteRow, "", subject.subject))
    return RosterLine(subject, sessions, observed, masked, ones, fits, marks, is_warned)


def is_trait(study: Study, variable: str, quality: Iterable[QualityRow]) -> bool:
    """Whether a variable is from the subject table, and is not 1 in some of a subject's sessions and 0 in others."""
    own = (row for row in quality if row.variable == variable)
    return study.variables[variable].per_subject and all(row.ones in (None, 0, row.observed) for row in own)


def share_of_ones(rows: Iterable[QualityRow], variable: str) -> float:
    """Return the share of 1s among a variable's observed steps, over all the rows, or NaN if it is not binary."""
    binary = [row for row in rows if row.variable == variable and row.ones is not None]
    observed = sum(row.observed for row in binary)
    return sum(row.ones or 0 for row in binary) / observed if observed else nan


def mark_counts(lines: list[RosterLine]) -> Iterator[tuple[str, str]]:
    """Yield each quality mark that some subject has, with a phrase that gives the mark's meaning and count."""
    for mark, meaning in MARKS.items():
        if count := sum(mark in line.marks for line in lines):
            yield mark, f"{meaning} ({counted(count, 'subject')})"
