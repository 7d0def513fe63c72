"""The fits that a page's methods describe, and the phrases that name them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from math import isfinite

from bitbeat.errors import counted
from bitbeat.report.methods.prose import has_outside_brackets, joined, samples
from bitbeat.report.results import R, Results
from bitbeat.study.spec import Study
from bitbeat.tables import AnalysisRow, CoefficientRow, FitRow, QualityRow


@dataclass(frozen=True)
class Scope:
    """The study and the rows that the methods of one page describe."""

    study: Study
    results: Results
    subject: str  # empty on the cohort's page

    @cached_property
    def included(self) -> list[str]:
        """The ids of the page's subjects who were analysed."""
        if self.subject:  # only an included subject has a series
            return [self.subject] if self.results.of(QualityRow, "", self.subject) else []
        return [row.subject for row in self.results.included]

    @property
    def alone(self) -> bool:
        """Whether the page covers only one subject, and so has all of the subject's rows."""
        return len(self.included) == 1

    @cached_property
    def bootstrap_samples(self) -> dict[str, str]:
        """By analysis, the number of samples behind its bootstrap intervals, such as "497 to 1,999 samples"."""
        names = self.study.analyses
        return {name: samples(row.replicates for row in self.rows(CoefficientRow, name)) for name in names}

    def rows(self, kind: type[R], analysis: str) -> list[R]:
        """Return one analysis's rows for the cohort and then each subject.

        Use it only for a table of which the cohort's page loads every subject's rows.
        """
        return [row for subject in ("", *self.included) for row in self.results.of(kind, analysis, subject)]

    def detailed_rows(self, kind: type[R]) -> list[R]:
        """Return the rows of the fits that the page shows in detail: the cohort's, and a sole subject's."""
        subjects = ("", *self.included) if self.alone else ("",)
        return [row for name in self.study.analyses for one in subjects for row in self.results.of(kind, name, one)]

    def estimated(self, analysis: str) -> list[FitRow]:
        """Return the fits of one analysis that gave an estimate."""
        return [fit for fit in self.rows(FitRow, analysis) if fit.status in ("ok", "separated")]

    def name_subjects(self, subjects: Collection[str]) -> str:
        """Name the owners of some fits, such as "the cohort and 20 subjects". The id "" is the cohort."""
        count = len(set(subjects) - {""})
        own = "the subject" if self.alone else counted(count, "subject")
        if "" not in subjects:
            return own
        return f"the cohort and {own}" if count else "the cohort"

    def by_fit(self, phrases: Iterable[tuple[str, str]], always: bool = False) -> str:
        """Merge pairs of (subject, phrase) into "a for the cohort and 20 subjects, and b for 3 subjects".

        A phrase that all fits share is returned without its owners, unless `always`.
        """
        subjects = defaultdict(list)
        for subject, phrase in phrases:
            subjects[phrase].append(subject)
        if len(subjects) == 1 and not always:
            return next(iter(subjects))
        cases = [
            f"{phrase}{',' if has_outside_brackets(phrase, ', ') else ''} for {self.name_subjects(own)}"
            for phrase, own in subjects.items()
        ]
        return ", and ".join(cases) if len(cases) == 2 else joined(cases)

    def name_fits(self, rows: Collection[AnalysisRow]) -> str:
        """Name the fits that some of the `detailed_rows` belong to, such as "the cohort’s fit in “main”"."""
        owners = defaultdict(list)
        for owner, is_cohort in (("the cohort’s", True), ("the subject’s", False)):
            if names := tuple(dict.fromkeys(row.analysis for row in rows if is_cohort == (not row.subject))):
                owners[names].append(owner)
        return joined(
            f"{' and '.join(own)} {'fits' if len(names) * len(own) > 1 else 'fit'}{self.in_analyses(names)}"
            for names, own in owners.items()
        )

    def in_analyses(self, analyses: Iterable[str]) -> str:
        """Name some analyses, as in " in “a” and “b”", or return "" if they are all of the study's."""
        names = dict.fromkeys(analyses)
        return f" in {joined(f'“{name}”' for name in names)}" if len(names) < len(self.study.analyses) else ""


def estimator_used(fit: FitRow) -> str:
    """Return the estimator to credit for a fit.

    At order 0 the quasi-likelihood equations are the likelihood's. Only a fit that maximises the likelihood has an AIC.
    """
    return "ml" if fit.status == "ok" and isfinite(fit.aic) and fit.estimator != "cgql" else fit.estimator
