"""Every error and warning of a run in one list, with equal messages merged."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from bitbeat.report.results import Results
from bitbeat.report.roster import shared_reasons
from bitbeat.tables import FitRow, NoteRow, SubjectRow

_LEVELS = ("error", "warning", "info")
_FEW = 4  # exclusions for one reason that are still listed one by one


@dataclass(frozen=True)
class Problem:
    level: str
    analysis: str  # empty for a problem with the data
    text: str
    subjects: list[str]  # empty for a problem with the cohort's fit


def problems(
    results: Results, analyses: Iterable[str], subjects: Sequence[SubjectRow], with_cohort: bool = False
) -> list[Problem]:
    """List the problems of some subjects and, if `with_cohort`, of the cohort's fits.

    The gravest come first, then the cohort's, then the commonest.
    """
    found, ids = defaultdict(list), [row.subject for row in subjects]
    # Each reason names its own file. One by one, a common fault would crowd out the warnings.
    common = {row.subject: rows[0] for rows in shared_reasons(subjects) if len(rows) > _FEW for row in rows}
    for row in (row for row in subjects if row.status == "excluded"):
        first = common.get(row.subject)
        text = f"Excluded for like reasons. For {first.subject}: {first.reason}" if first else f"Excluded. {row.reason}"
        found["error", "", text, True].append(row.subject)
    for analysis in ["", *analyses]:
        for subject in ["", *ids] if with_cohort else ids:
            for level, text in dict.fromkeys(_of_fit(results, analysis, subject)):
                found[level, analysis, text, bool(subject)] += [subject] if subject else []
    listed = [Problem(level, analysis, text, own) for (level, analysis, text, _), own in found.items()]
    return sorted(listed, key=lambda one: (_LEVELS.index(one.level), bool(one.subjects), -len(one.subjects)))


def _of_fit(results: Results, analysis: str, subject: str) -> Iterator[tuple[str, str]]:
    """Yield (level, message) for one fit.

    A subject who is not estimable alone is common and no fault, and is shown only in the table of subjects.
    """
    for fit in results.of(FitRow, analysis, subject):
        if fit.status == "not_converged" or (fit.status == "not_estimable" and not subject):
            yield "error", f"There is no estimate. {fit.reason}"
        elif fit.status == "separated":
            yield "warning", "The data are separated, so the estimates are penalised."
    yield from ((note.level, note.note) for note in results.of(NoteRow, analysis, subject))
