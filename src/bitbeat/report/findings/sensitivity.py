"""How each finding moves across other thresholds and steps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite, isnan

from bitbeat.errors import counted
from bitbeat.report.findings.scales import sign
from bitbeat.report.findings.statements import Statement
from bitbeat.report.results import Section, grouped
from bitbeat.report.words import sentence
from bitbeat.study.sensitivity import STEP
from bitbeat.study.spec import Study
from bitbeat.tables import FindingRow, FitRow, SensitivityRow

_CHANGES = {"fragile": "fragile", "open": "no longer clear", "no result": "no result"}
_SUPPORT = {"up": "a rise is supported", "down": "a fall is supported", "supported": "supported"}


@dataclass(frozen=True)
class SensitivityCase:
    """The fit of one analysis at one value of one setting, a threshold or the step."""

    setting: str
    label: str  # of the variable whose threshold it is
    value: str
    is_own: bool  # whether the value is the study's own, and no variant
    status: str
    reason: str
    order: int
    n: int
    subjects: int
    shares: Mapping[str, float]  # of 1s, by response
    findings: Mapping[tuple[str, str, str], FindingRow | SensitivityRow]  # on the link scale, by `FindingRow.key`

    @property
    def name(self) -> str:
        return name_cases([self])

    @property
    def has_estimate(self) -> bool:
        return self.status in ("ok", "separated")

    def row(self, finding: FindingRow) -> FindingRow | SensitivityRow | None:
        """Return the same finding at this setting, if it has an estimate."""
        row = self.findings.get(finding.key)
        return row if row and not isnan(row.estimate) else None

    def conclusion(self, finding: FindingRow) -> str:
        """Return "fragile", "open" or "no result"; or if it is supported, "up", "down" or just "supported"."""
        if not (row := self.findings.get(finding.key)):
            needs = 2 if finding.term and finding.question == "persistence" else 1
            was_not_selected = finding.question in ("persistence", "modifier") and self.order < needs
            return "open" if self.has_estimate and was_not_selected else "no result"
        if isnan(row.p_value) and row.verdict == "open" and (self.order or finding.question != "persistence"):
            return "no result"
        return (row.verdict, "up", "down")[sign(row)] if row.verdict == "supported" else row.verdict


@dataclass(frozen=True)
class SensitivityResults:
    """The fits of one analysis at the study's own settings and at every variant."""

    own: SensitivityCase
    settings: dict[str, list[SensitivityCase]]  # each in rising order, with the study's own value among them

    @property
    def others(self) -> list[SensitivityCase]:
        return [case for cases in self.settings.values() for case in cases if not case.is_own]

    def change(self, case: SensitivityCase, finding: FindingRow) -> str:
        """Say how a case's conclusion differs from the study's own, or return "" if it does not."""
        own, found = self.own.conclusion(finding), case.conclusion(finding)
        if own in _CHANGES:  # nothing was supported, so only support or a lack of data is news
            return _SUPPORT.get(found, found if found == "no result" != own else "")
        return "reversed" if {own, found} == {"up", "down"} else _CHANGES.get(found, "")

    def verdict(self, statement: Statement) -> tuple[bool, str]:
        """Return whether a statement holds at every other setting, and a sentence that says so."""
        others, changed = self.others, defaultdict(list)
        for case in others:
            if changes := [change for row in statement.rows if (change := self.change(case, row))]:
                in_part = " in part" if len(changes) < len(statement.rows) else ""
                changed[" or ".join(dict.fromkeys(changes)) + in_part].append(case)
        same = len(others) - sum(map(len, changed.values()))
        state = "unchanged" if statement.verdict == "supported" else "not supported"
        if not changed:
            every = f"{'all' if state == 'unchanged' else 'any of the'} {same} other settings"
            return True, sentence(f"{state} at {every if same > 1 else 'the other setting'} tried")
        parts = [f"{change} with {name_cases(cases)}" for change, cases in changed.items()]
        if same:
            parts.append(f"{state} at {counted(same, 'other setting')}")
        return False, sentence("; ".join(parts))


def sensitivity(section: Section, study: Study, shares: Mapping[str, float]) -> SensitivityResults | None:
    """Arrange a fit's sensitivity rows by setting and value, or return None if it has none.

    Args:
        section: The rows of the fit at the study's own settings.
        study: The validated study file, which gives the order of the variants.
        shares: The share of 1s in each response at the study's own settings.
    """
    if not section.sensitivity:
        return None
    own_findings = {row.key: row.on_link_scale() for row in section.findings}
    own_case = SensitivityCase("", "", "", True, *_outcome(section.fit), shares, own_findings)
    places = {(one.setting, one.value): one.position for one in study.variants}
    settings: dict[str, list[SensitivityCase]] = {}
    for (setting, value), rows in grouped(section.sensitivity, "setting", "value").items():
        label = study.vocabulary.name(setting)
        if setting not in settings:
            own = study.own_variant(setting)
            settings[setting] = [replace(own_case, setting=setting, label=label, value=own.value)]
            places[setting, own.value] = own.position
        findings = {(row.question, row.response, row.term): row for row in rows if row.quantity == "finding"}
        ones = {row.response: row.estimate for row in rows if row.quantity == "share"}
        settings[setting].append(SensitivityCase(setting, label, value, False, *_outcome(rows[0]), ones, findings))
    for cases in settings.values():
        cases.sort(key=lambda case: place if isfinite(place := places[case.setting, case.value]) else inf)
    return SensitivityResults(own_case, settings)


def name_cases(cases: Sequence[SensitivityCase]) -> str:
    """Name some cases in a phrase, such as "y cut at 3 or 10, and with steps of 30s"."""
    values = defaultdict(list)
    for case in cases:
        values["steps of" if case.setting == STEP else f"{case.label} cut at"].append(case.value)
    return ", and with ".join(f"{setting} {' or '.join(own)}" for setting, own in values.items())


def _outcome(fit: FitRow | SensitivityRow) -> tuple[str, str, int, int, int]:
    """Return the fields of a case that say how its fit ended."""
    return fit.status, fit.reason, fit.order, fit.n, fit.subjects
