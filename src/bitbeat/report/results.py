"""The result rows, arranged for the pages."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields
from math import inf
from typing import Any, TypeVar, get_args

from bitbeat import tables
from bitbeat.analyses import POOLED, Analysis, SubjectEffects
from bitbeat.study.ids import natural
from bitbeat.tables import Row

R = TypeVar("R", bound=Row)
# The kinds of row that the pages read.
SHOWN: tuple[type[Row], ...] = (
    *tables.TABLES,
    tables.Residuals,
    tables.FitTerms,
    tables.PlaceboDraws,
    tables.SubjectShares,
)


@dataclass(frozen=True)
class Section:
    """All result rows of one analysis for one subject, or for the cohort, by table."""

    name: str
    analysis: Analysis
    fit: tables.FitRow
    notes: list[tables.NoteRow]
    findings: list[tables.FindingRow]
    terms: list[tables.FitTerms]  # one, if there is an estimate
    episodes: list[tables.EpisodeRow]
    shares: list[tables.SubjectShares]
    placebos: list[tables.PlaceboRow]
    placebo_draws: list[tables.PlaceboDraws]
    orders: list[tables.OrderRow]
    coefficients: list[tables.CoefficientRow]
    alternatives: list[tables.AlternativeRow]
    selections: list[tables.SelectionRow]
    quantities: list[tables.QuantityRow]
    dependence: list[tables.DependenceRow]
    residuals: list[tables.Residuals]
    transitions: list[tables.TransitionRow]
    functionals: list[tables.FunctionalRow]
    tests: list[tables.HypothesisRow]
    heterogeneity: list[tables.HypothesisRow]
    effects: list[tables.EffectRow]  # the subject's intercepts in the cohort's fit
    calibration: list[tables.CalibrationRow]
    checks: list[tables.CheckRow]
    forecasts: list[tables.ForecastRow]  # a subject's are from its own fit and from the cohort's
    backtests: list[tables.BacktestRow]
    reliability: list[tables.ReliabilityRow]
    sensitivity: list[tables.SensitivityRow]

    @property
    def subject_effects(self) -> SubjectEffects:
        """The subject effects of this very fit. The fit of one subject has none, whatever the cohort's has."""
        return POOLED if self.fit.subject else self.analysis.effects

    @property
    def estimated(self) -> list[tables.CoefficientRow]:
        """The coefficients that were estimated, and not fixed by the study file."""
        return [row for row in self.coefficients if not row.is_fixed]

    @property
    def is_widened(self) -> bool:
        """Whether each interval is the wider of the model's own and the CR2 one."""
        return self.analysis.interval == "auto" and any(row.se_cr2 >= 0 for row in self.coefficients)

    @property
    def cautions(self) -> list[tables.NoteRow]:
        """The warnings that bear on a finding. The others stand with the tables."""
        rests_on_fit = self.subject_effects.absorbs_traits or any(
            row.basis != "within" and not row.reference for row in self.findings
        )
        persists = any(row.question == "persistence" and row.verdict == "supported" for row in self.findings)
        bears = {"findings": True, "": rests_on_fit or not self.findings, "persistence": persists, "tables": False}
        return [row for row in self.notes if row.level == "warning" and bears[row.bears_on]]

    @property
    def pooling_misleads(self) -> bool:
        """Whether the analysis pools subjects whom the heterogeneity test found to differ."""
        return self.analysis.effects.is_pooled and any(row.rejects for row in self.heterogeneity)

    @property
    def is_contradicted(self) -> bool:
        """Whether the data contradict the model, by the heterogeneity test or by a check of fit."""
        return self.pooling_misleads or any(row.failed for row in self.checks)


# The class of the rows in each of a section's lists.
_SECTION_TABLES = {field.name: kind for field in fields(Section) for kind in get_args(field.type)}


class Results:
    """Result rows of any tables, indexed by table, analysis and subject.

    The analysis "" holds the rows about the data, and the subject "" those of the cohort's fit.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        self.subjects: list[tables.SubjectRow] = []
        self._rows: dict[tuple[type[Row], str, str], list[Any]] = defaultdict(list)
        for row in rows:
            if isinstance(row, tables.SubjectRow):
                self.subjects.append(row)
            else:
                self._rows[type(row), getattr(row, "analysis", ""), getattr(row, "subject", "")].append(row)
        self.subjects.sort(key=lambda row: natural(row.subject))

    def of(self, kind: type[R], analysis: str, subject: str) -> list[R]:
        """Return the rows of one table for one analysis and subject."""
        return self._rows.get((kind, analysis, subject), [])

    def across(self, kind: type[R], analysis: str, with_cohort: bool = False) -> list[R]:
        """Return the rows of one table for one analysis and every subject, after the cohort's if `with_cohort`."""
        rows = [row for one in self.subjects for row in self.of(kind, analysis, one.subject)]
        return self.of(kind, analysis, "") + rows if with_cohort else rows

    @property
    def included(self) -> list[tables.SubjectRow]:
        """The subjects who were analysed."""
        return [row for row in self.subjects if row.status == "included"]

    @property
    def leading_subject(self) -> str:
        """Whose fits the cohort's page shows: "" for the cohort's, or the id of the only subject who was analysed."""
        return included[0].subject if len(included := self.included) == 1 else ""

    @property
    def sessions(self) -> list[tables.SessionRow]:
        """Every subject's sessions. A study whose paths name none has no rows."""
        return self.across(tables.SessionRow, "")

    @property
    def excluded(self) -> list[tables.ExcludedRow]:
        """Every subject's stretches that the study's `exclude` leaves out."""
        return self.across(tables.ExcludedRow, "")

    def comparisons(self, analyses: Iterable[str], subject: str) -> dict[str, list[tables.ComparisonRow]]:
        """Group the analyses' comparison rows by response, with the best first and the unranked last."""
        rows = grouped((row for name in analyses for row in self.of(tables.ComparisonRow, name, subject)), "response")
        return {response: sorted(own, key=lambda row: row.rank or inf) for (response,), own in rows.items()}

    def section(self, name: str, analysis: Analysis, subject: str, with_forecasts: bool = True) -> Section | None:
        """Gather the rows of one analysis for one subject or the cohort, or return None if there is no fit.

        The cohort's forecasts are stored by subject and are slow to gather, so `with_forecasts` can leave them out.
        """
        if not (fits := self.of(tables.FitRow, name, subject)):
            return None
        rows = {field: self.of(kind, name, subject) for field, kind in _SECTION_TABLES.items()}
        rows["heterogeneity"] = [row for row in rows["tests"] if row.test == "heterogeneity"]
        rows["tests"] = [row for row in rows["tests"] if row.test != "heterogeneity"]
        if with_forecasts and not subject:
            pooled = [row for row in self.across(tables.ForecastRow, name) if row.fit == "cohort"]
            rows["forecasts"] = rows["forecasts"] + pooled
        return Section(name, analysis, fits[0], **rows)


def grouped(rows: Iterable[R], *keys: str) -> dict[tuple[Any, ...], list[R]]:
    """Group rows by the fields `keys`, in order of appearance. Jinja's `groupby` would sort, and ignore case."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(getattr(row, key) for key in keys)].append(row)
    return dict(groups)
