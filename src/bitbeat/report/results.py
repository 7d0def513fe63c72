"""The result rows, arranged for the pages."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar

from bitbeat.analyses import POOLED, Analysis, SubjectEffects
from bitbeat.study.ids import natural
from bitbeat.tables import (
    TABLES,
    AlternativeRow,
    BacktestRow,
    CalibrationRow,
    CheckRow,
    CoefficientRow,
    ComparisonRow,
    DependenceRow,
    EffectRow,
    FitRow,
    ForecastRow,
    FunctionalRow,
    HypothesisRow,
    NoteRow,
    OrderRow,
    QuantityRow,
    ReliabilityRow,
    Residuals,
    Row,
    SelectionRow,
    SensitivityRow,
    SubjectRow,
    TransitionRow,
)

R = TypeVar("R", bound=Row)
SHOWN: tuple[type[Row], ...] = (*TABLES, Residuals)  # the kinds of row that the pages read


@dataclass(frozen=True)
class Section:
    """Everything that one analysis says of one subject, or of the cohort."""

    name: str
    analysis: Analysis
    fit: FitRow
    notes: list[NoteRow]
    orders: list[OrderRow]
    coefficients: list[CoefficientRow]
    alternatives: list[AlternativeRow]
    selections: list[SelectionRow]
    quantities: list[QuantityRow]
    dependence: list[DependenceRow]
    residuals: list[Residuals]
    transitions: list[TransitionRow]
    functionals: list[FunctionalRow]
    tests: list[HypothesisRow]
    heterogeneity: list[HypothesisRow]
    effects: list[EffectRow]  # a subject's, in the cohort's fit
    calibration: list[CalibrationRow]
    checks: list[CheckRow]
    forecasts: list[ForecastRow]  # a subject's are from its own fit and from the cohort's
    backtests: list[BacktestRow]
    reliability: list[ReliabilityRow]
    sensitivity: list[SensitivityRow]

    @property
    def subject_effects(self) -> SubjectEffects:
        """The subject effects of this very fit. The fit of one subject has none, whatever the cohort's has."""
        return POOLED if self.fit.subject else self.analysis.effects

    @property
    def pooling_misleads(self) -> bool:
        """Whether the analysis pools subjects whom the heterogeneity test found to differ."""
        return self.analysis.effects.is_pooled and any(row.rejects for row in self.heterogeneity)

    @property
    def is_doubted(self) -> bool:
        """Whether the data contradict the model, which a simulation from it cannot show."""
        return self.pooling_misleads or any(row.failed for row in self.checks)


class Results:
    def __init__(self, rows: Iterable[Row]) -> None:
        self.subjects: list[SubjectRow] = []
        self._rows: dict[tuple[type[Row], str, str], list[Any]] = defaultdict(list)
        for row in rows:
            if isinstance(row, SubjectRow):
                self.subjects.append(row)
            else:
                self._rows[type(row), getattr(row, "analysis", ""), getattr(row, "subject", "")].append(row)
        self.subjects.sort(key=lambda row: natural(row.subject))

    def of(self, kind: type[R], analysis: str, subject: str) -> list[R]:
        return self._rows.get((kind, analysis, subject), [])

    def across(self, kind: type[R], analysis: str, with_cohort: bool = False) -> list[R]:
        """The rows of every subject."""
        subjects = [""] * with_cohort + [row.subject for row in self.subjects]
        return [row for subject in subjects for row in self.of(kind, analysis, subject)]

    def comparisons(self, analyses: Iterable[str], subject: str) -> dict[str, list[ComparisonRow]]:
        """By response, with the best first and the unranked last."""
        rows = grouped((row for name in analyses for row in self.of(ComparisonRow, name, subject)), "response")
        return {response: sorted(own, key=lambda row: row.rank or inf) for (response,), own in rows.items()}

    def section(self, name: str, analysis: Analysis, subject: str, with_forecasts: bool = True) -> Section | None:
        """A cohort's forecasts are every subject's, which takes time to gather."""

        def rows(kind: type[R]) -> list[R]:
            return self.of(kind, name, subject)

        if not rows(FitRow):
            return None
        everyones = self.across(ForecastRow, name) if with_forecasts and not subject else ()
        return Section(
            name=name,
            analysis=analysis,
            fit=rows(FitRow)[0],
            notes=rows(NoteRow),
            orders=rows(OrderRow),
            coefficients=rows(CoefficientRow),
            alternatives=rows(AlternativeRow),
            selections=rows(SelectionRow),
            quantities=rows(QuantityRow),
            dependence=rows(DependenceRow),
            residuals=rows(Residuals),
            transitions=rows(TransitionRow),
            functionals=rows(FunctionalRow),
            tests=[row for row in rows(HypothesisRow) if row.test != "heterogeneity"],
            heterogeneity=[row for row in rows(HypothesisRow) if row.test == "heterogeneity"],
            effects=rows(EffectRow),
            calibration=rows(CalibrationRow),
            checks=rows(CheckRow),
            forecasts=[*rows(ForecastRow), *(row for row in everyones if row.fit == "cohort")],
            backtests=rows(BacktestRow),
            reliability=rows(ReliabilityRow),
            sensitivity=rows(SensitivityRow),
        )


def grouped(rows: Iterable[R], *keys: str) -> dict[tuple[Any, ...], list[R]]:
    """Group by fields, in order of appearance. Jinja's `groupby` would sort, and ignore case."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(getattr(row, key) for key in keys)].append(row)
    return dict(groups)
