"""The assumptions of a fit, each with what the run could check of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import Literal

from bitbeat.errors import counted, listing
from bitbeat.report.findings.episodes import value_of
from bitbeat.report.glossary import CHECKS
from bitbeat.report.numbers import number
from bitbeat.report.results import Section
from bitbeat.report.words import link_name, p_equals

Verdict = Literal["contradicted", "not contradicted", "not checked"]


@dataclass(frozen=True)
class Assumption:
    statement: str
    verdict: Verdict
    evidence: str


def assumptions(section: Section) -> Iterator[Assumption]:
    """Yield each assumption of the fit whose rows are `section`, with its verdict and evidence."""
    analysis, order = section.analysis, section.fit.order
    memory = (
        f"Only the last {counted(order, 'step').removeprefix('1 ')} of the past {'matter' if order > 1 else 'matters'}."
    )
    if terms := analysis.dependence_at(order):
        memory = f"{listing(terms)} {'describe' if len(terms) > 1 else 'describes'} all dependence between steps."
    memory = memory if order else "Steps are independent of the past."
    yield _checked(section, memory, {"runs", "longest_ones", "longest_zeros", "residual_dependence"})
    yield _checked(section, "The same model holds from the start of a recording to its end.", {"drift"})
    if not section.fit.subject:
        yield _homogeneity(section)
        units = f"Subjects with different values of {analysis.cluster}" if analysis.cluster else "Subjects"
        yield Assumption(f"{units} are independent of each other.", "not checked", "That is a matter of the design.")
    if analysis.out_of > 1:
        spreads = (
            row.estimate for row in section.quantities if row.quantity == "dispersion" and isfinite(row.estimate)
        )
        evidence = "".join(f"The counts vary {number(one)} times as much as that would give. " for one in spreads)
        statement = "A step’s trials are independent, and have the same chance."
        yield Assumption(statement, "not checked", f"{evidence}Neighbouring parts of a step are often alike.")
    if held := [row.term for row in section.coefficients if row.is_fixed]:
        statement = f"The values fixed for {listing(held)} are right."
        yield Assumption(statement, "not checked", "The intervals allow for no doubt about what is fixed.")
    if analysis.predictors:
        statement = f"The terms add up on the {link_name(analysis)} scale, and no confounder is left out."
        yield Assumption(statement, "not checked", "The results are associations. They do not show a cause.")
    yield _gaps(section)


def _gaps(section: Section) -> Assumption:
    """Judge the assumption about gaps by whether the last value predicts one."""
    statement = "Whether a step is missing does not depend on its value."
    example = "It fails if, say, movement both raises a rate and spoils the signal."
    if not (rows := [row for row in section.quantities if row.quantity == "gap_dependence"]):
        return Assumption(statement, "not checked", f"There are too few gaps to tell. {example}")
    if found := [row for row in rows if row.ci_low > 0 or row.ci_high < 0]:
        signs = (f"{'more' if row.estimate > 0 else 'less'} likely after {value_of(row.given)}" for row in found)
        return Assumption(statement, "contradicted", f"A gap is {listing(signs)}, so the share of 1s is biased.")
    evidence = "The last value does not predict a gap. The missing value itself cannot be asked."
    return Assumption(statement, "not contradicted", f"{evidence} {example}")


def _checked(section: Section, statement: str, checks: set[str]) -> Assumption:
    """Judge an assumption by the checks of fit that `checks` names."""
    rows = [row for row in section.checks if row.check in checks and isfinite(row.p_value)]
    if not rows:
        return Assumption(statement, "not checked", "No check of fit was made.")
    several = len(section.analysis.response) > 1
    failed = [CHECKS[row.check][0].lower() + (f" of {row.response}" if several else "") for row in rows if row.failed]
    if failed:
        return Assumption(statement, "contradicted", f"These checks of fit fail: {listing(failed, 6)}.")
    least = p_equals(min(row.p_value for row in rows))
    evidence = f"The least of {len(rows)} checks of fit has {least}" if len(rows) > 1 else f"Its check has {least}"
    return Assumption(statement, "not contradicted", f"{evidence}; a check fails at 0.01.")


def _homogeneity(section: Section) -> Assumption:
    """Judge the assumption about differences between subjects by the heterogeneity test."""
    rows = [row for row in section.heterogeneity if isfinite(row.p_adjusted)]
    least = p_equals(min(row.p_adjusted for row in rows)) if rows else ""
    differing = [row.effect for row in rows if row.rejects]
    evidence = "No test of their levels was possible."
    if rows:
        evidence = (
            f"They differ in their rate of {listing(differing)}" if differing else "They were not found to differ"
        )
        evidence += f" (least adjusted {least})." if len(rows) > 1 else f" ({least})."
    statement = section.subject_effects.assumption
    if not section.subject_effects.is_pooled:
        return Assumption(
            statement,
            "not checked",
            f"{evidence} This fit allows for that. Only errors by subject allow for unequal slopes.",
        )
    verdict: Verdict = "contradicted" if differing else "not contradicted" if rows else "not checked"
    return Assumption(statement, verdict, evidence)
