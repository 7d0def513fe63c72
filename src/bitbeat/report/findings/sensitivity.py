"""How each finding moves across other thresholds and steps."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, isfinite, isnan, nan

from bitbeat.analyses import Analysis
from bitbeat.errors import counted
from bitbeat.report.findings.finding import Basis, Finding
from bitbeat.report.findings.scales import EffectScale, Estimated, has_interval, sign
from bitbeat.report.results import Section, grouped
from bitbeat.report.words import sentence
from bitbeat.study.sensitivity import STEP
from bitbeat.study.spec import Study
from bitbeat.tables import LEVEL


@dataclass(frozen=True)
class SensitivityCase:
    """The fit of one analysis at one value of one setting, a threshold or the step."""

    setting: str
    value: str
    is_own: bool  # whether the value is the study's own, and no variant
    status: str
    reason: str
    order: int
    n: int
    subjects: int
    shares: Mapping[str, float]  # of 1s, by response
    coefficients: Mapping[tuple[str, str], Estimated]  # by response and term
    tests: Mapping[tuple[str, str, str], float]  # adjusted p-values, by test, cause and effect
    analysis: Analysis

    @property
    def name(self) -> str:
        return name_cases([self])

    def row(self, basis: Basis) -> Estimated | None:
        return self.coefficients.get((basis.response, basis.term))

    def p_adjusted(self, basis: Basis) -> float:
        return self.tests.get((basis.test.test, basis.test.cause, basis.test.effect), nan) if basis.test else nan

    def conclusion(self, basis: Basis) -> str:
        """Return "up", "down", "not clear" or "no result"; or "clear" for a link of several lags."""
        row = self.row(basis)
        if not self.coefficients or (isnan(self.p_adjusted(basis)) if basis.test else row and not has_interval(row)):
            return "no result"
        if not basis.test and not row and not self._was_not_selected(basis.term):
            return "no result"
        if not basis.test:
            return ("not clear", "up", "down")[sign(row) if row else 0]
        if self.p_adjusted(basis) >= LEVEL:
            return "not clear"
        if not row or (basis.test.test == "granger" and self.order > 1):
            return "clear"
        return "up" if row.estimate > 0 else "down"

    def _was_not_selected(self, term: str) -> bool:
        """Whether the selection of the order or of terms can explain a term's absence."""
        lag = re.search(r"(?:^|:)lag(\d+)$", term)
        needs = int(lag[1]) if lag else int(term == self.analysis.dependence)
        return needs > self.order or getattr(self.analysis, "selection", "none") != "none"


@dataclass(frozen=True)
class SensitivityResults:
    """The fits of one analysis at the study's own settings and at every variant."""

    own: SensitivityCase
    settings: dict[str, list[SensitivityCase]]  # each in rising order, with the study's own value among them

    @property
    def others(self) -> list[SensitivityCase]:
        return [case for cases in self.settings.values() for case in cases if not case.is_own]

    def change(self, case: SensitivityCase, basis: Basis) -> str:
        """Say how a case's conclusion differs from the study's own, or return "" if it does not."""
        own, found = self.own.conclusion(basis), case.conclusion(basis)
        if found == own or {own, found} in ({"clear", "up"}, {"clear", "down"}):
            return ""
        if found == "no result":
            return found
        if found == "not clear":
            return found if own == "no result" else "no longer clear"
        return "reversed" if {own, found} == {"up", "down"} else "becomes clear"

    def verdict(self, finding: Finding) -> tuple[bool, str]:
        """Return whether a finding is the same at every other setting, and a sentence that says so."""
        others, changed = self.others, defaultdict(list)
        for case in others:
            if changes := [change for basis in finding.bases if (change := self.change(case, basis))]:
                in_part = " in part" if len(changes) < len(finding.bases) else ""
                changed[" or ".join(dict.fromkeys(changes)) + in_part].append(case)
        same = len(others) - sum(map(len, changed.values()))
        if not changed:
            return True, f"Unchanged at {f'all {same} other settings' if same > 1 else 'the other setting'} tried."
        parts = [f"{change} with {name_cases(cases)}" for change, cases in changed.items()]
        if same:
            parts.append(f"unchanged at {counted(same, 'other setting')}")
        return False, sentence("; ".join(parts))

    def scale(self, section: Section, basis: Basis) -> EffectScale | None:
        """Choose one scale for a coefficient in all cases, or return None if no case has the term."""
        having = [(case, row) for case in (self.own, *self.others) if (row := case.row(basis))]
        if not having:
            return None
        case, row = having[0]
        terms = [term for response, term in case.coefficients if response == row.response]
        return EffectScale.of(section.analysis, row, terms)


def sensitivity(section: Section, study: Study, shares: Mapping[str, float]) -> SensitivityResults | None:
    """Arrange a fit's sensitivity rows by setting and value, or return None if it has none.

    Args:
        section: The rows of the fit at the study's own settings.
        study: The validated study file, which gives the order of the variants.
        shares: The share of 1s in each response at the study's own settings.
    """
    if not section.sensitivity:
        return None
    places = {(one.setting, one.value): one.position for one in study.variants}
    settings: dict[str, list[SensitivityCase]] = {}
    for (setting, value), rows in grouped(section.sensitivity, "setting", "value").items():
        if setting not in settings:
            own = study.own_variant(setting)
            settings[setting], places[setting, own.value] = [_own(section, setting, own.value, shares)], own.position
        first = rows[0]
        case = SensitivityCase(
            *(setting, value, False, first.status, first.reason, first.order, first.n, first.subjects),
            shares={row.response: row.estimate for row in rows if row.quantity == "share"},
            coefficients={(row.response, row.term): row for row in rows if row.quantity == "coefficient"},
            tests={(row.quantity, row.term, row.response): row.p_adjusted for row in rows},
            analysis=section.analysis,
        )
        settings[setting].append(case)
    for cases in settings.values():
        cases.sort(key=lambda case: place if isfinite(place := places[case.setting, case.value]) else inf)
    return SensitivityResults(_own(section, "", "", shares), settings)


def name_cases(cases: Sequence[SensitivityCase]) -> str:
    """Name some cases in a phrase, such as "y cut at 3 or 10, and with steps of 30s"."""
    values = defaultdict(list)
    for case in cases:
        values["steps of" if case.setting == STEP else f"{case.setting} cut at"].append(case.value)
    return ", and with ".join(f"{setting} {' or '.join(own)}" for setting, own in values.items())


def bases(found: Sequence[Finding]) -> list[Basis]:
    return [basis for finding in found for basis in finding.bases]


def _own(section: Section, setting: str, value: str, shares: Mapping[str, float]) -> SensitivityCase:
    """Make the case of the study's own settings from the main fit."""
    fit = section.fit
    return SensitivityCase(
        *(setting, value, True, fit.status, fit.reason, fit.order, fit.n, fit.subjects),
        shares=shares,
        coefficients={(row.response, row.term): row for row in section.coefficients},
        tests={(row.test, row.cause, row.effect): row.p_adjusted for row in section.tests if row.primary},
        analysis=section.analysis,
    )
