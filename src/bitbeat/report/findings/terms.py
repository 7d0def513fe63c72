"""The findings of single coefficients."""

import re
from collections.abc import Iterator
from math import inf, isfinite

from bitbeat.errors import counted
from bitbeat.formulas import INTERCEPT
from bitbeat.report.findings.claims import BinaryVariables, value_phrase, wording
from bitbeat.report.findings.finding import Basis, Finding, list_estimates, scale_of
from bitbeat.report.findings.levels import observed_levels
from bitbeat.report.findings.scales import has_interval, sign
from bitbeat.report.glossary import variables_in_terms
from bitbeat.report.results import Section
from bitbeat.report.words import label, p_equals, percent, sentence
from bitbeat.tables import LEVEL, CoefficientRow, FunctionalRow

_MOST = 6


def order_0_findings(section: Section) -> Iterator[Finding]:
    """Say that no dependence was found, if a criterion chose order 0."""
    analysis, y = section.analysis, section.analysis.response[0]
    if isinstance(analysis.order, str) and not section.fit.order and len(section.orders) > 1:
        evidence = f"{analysis.order.upper()} chose order 0, so there is no estimate of it. That does not rule it out."
        by_aic = min(section.orders, key=lambda row: row.aic if isfinite(row.aic) else inf).order
        if by_aic and analysis.order == "bic":
            evidence += f" AIC would choose order {by_aic}."
        basis = Basis(y, analysis.dependence or "lag1")
        yield Finding(f"No dependence of {y} on its past was found.", evidence, bases=(basis,))


def dependence_findings(section: Section) -> Iterator[Finding]:
    """Word a family's own dependence parameter, with any test of independence."""
    for row in (row for row in section.estimated if row.term == section.analysis.dependence):
        said = wording("lag1", row.response, (), {}, {}, counts=False)
        given = ", given the covariates" if _has_covariates(section) else ""
        evidence = f"Between neighbouring steps{given}, {scale_of(section, row).stated(row)}."
        claim, is_clear = said.claim(sign(row)), bool(sign(row))
        for test in (test for test in section.tests if test.primary and isfinite(test.p_value)):
            evidence += f" The {label(test.method)} test of independence gives {p_equals(test.p_value)}."
            if is_clear != (test.p_value < LEVEL):
                claim = f"The interval and the test disagree on whether {row.response} depends on the step before."
                is_clear = False
        yield Finding(claim, evidence, is_clear, _bases(row))


def term_findings(section: Section, binary: BinaryVariables) -> Iterator[Finding]:
    """Word the first lag and the covariates. The lags of several series are left to the Granger tests."""
    analysis = section.analysis
    apart = {INTERCEPT, analysis.dependence, *section.subject_effects.terms}
    rows = [
        row
        for row in section.estimated
        if row.response in analysis.response and row.term not in apart and not _is_further_lag(section, row)
    ]
    rows.sort(key=lambda row: (not sign(row), row.term != "lag1", not row.term.endswith(":lag1")))
    shown = rows if len(rows) <= _MOST else rows[: _MOST - 1]
    yield from (_term_finding(section, row, binary) for row in shown)
    if rest := rows[len(shown) :]:
        clear = [row for row in rest if sign(row)]
        claim = f"Of {counted(len(rest), 'further term')}, {len(clear) or 'none'} had a clear effect."
        yield Finding(claim, list_estimates(section, clear or rest), bool(clear), _bases(*rest))


def further_lag_findings(section: Section) -> Iterator[Finding]:
    """Word all lags beyond the first in one finding."""
    if rows := [row for row in section.estimated if _is_further_lag(section, row)]:
        clear = [row for row in rows if sign(row)]
        claim = f"Steps further back have {'an' if clear else 'no clear'} effect of their own."
        yield Finding(claim, list_estimates(section, clear or rows), bool(clear), _bases(*(clear or rows)))


def level_findings(section: Section) -> Iterator[Finding]:
    """Word the overall chance of a 1, for a model that has nothing else to report."""
    for row in section.estimated[:1]:
        for one in probabilities(section):
            if (one.information, one.given, one.held) == (row.interval, "", ""):
                interval = f"95% interval {percent(one.ci_low)} to {percent(one.ci_high)}"
                trials = section.analysis.out_of
                what = f"a 1 in each of the {trials:,} trials of {row.response}" if trials > 1 else row.response
                claim = f"{_typical(section)}the chance of {what} is {percent(one.estimate)} ({interval})"
                yield Finding(sentence(claim), is_clear=True)
                return
        stated = sentence(scale_of(section, row).stated(row))
        yield Finding(f"The model of {row.response} estimates only {row.term}.", stated, bases=_bases(row))


def probabilities(section: Section) -> list[FunctionalRow]:
    return [row for row in section.functionals if row.quantity == "probability"]


def _has_covariates(section: Section) -> bool:
    return bool(variables_in_terms(section.analysis.predictors, (row.term for row in section.coefficients)))


def _typical(section: Section) -> str:
    """Qualify a chance from a fit with subject effects, which is at the mean intercept and not the cohort's share."""
    return "" if section.subject_effects.is_pooled else "in a typical subject, "


def _bases(*rows: CoefficientRow) -> tuple[Basis, ...]:
    return tuple(Basis(row.response, row.term) for row in rows)


def _is_further_lag(section: Section, row: CoefficientRow) -> bool:
    if len(section.analysis.response) > 1:
        return bool(re.fullmatch(r"\w+\.lag\d+", row.term))
    return bool(re.fullmatch(r"(.+:)?lag(?!1$)\d+", row.term))


def _term_finding(section: Section, row: CoefficientRow, binary: BinaryVariables) -> Finding:
    terms = [other.term for other in section.coefficients if other.response == row.response]
    if all(other.term != INTERCEPT for other in section.estimated):
        # A term then measures the distance from an assumed level, and is no contrast within the data.
        terms = [term for term in terms if term != INTERCEPT]
    counts = section.analysis.out_of > 1
    said = wording(row.term, row.response, terms, binary, observed_levels(section), counts)
    numbers = f"{scale_of(section, row).stated(row)} {said.unit}".strip() + (
        ", for a 1 in each trial" if counts else ""
    )
    chances = _chances(section, row, binary)
    claim = said.claim(sign(row)) if has_interval(row) else f"The term {row.term} has no interval, so shows nothing."
    evidence = sentence(f"{chances}; {numbers}" if chances else numbers)
    if row.term == "lag1" and not chances and not _has_covariates(section):
        evidence += _counts(section)
    return Finding(claim, evidence, bool(sign(row)), _bases(row))


def _counts(section: Section) -> str:
    """Give the observed shares of 1s after a 1 and after a 0 in a sentence."""
    cells = [row for row in section.transitions if row.lag == 1]
    if not cells or not isfinite(cells[1].probability + cells[3].probability):
        return ""
    stayed, became = percent(cells[3].probability), percent(cells[1].probability)
    pooled = "" if section.subject_effects.is_pooled else " which pool the subjects,"
    return f" In plain counts,{pooled} it followed {stayed} of the steps with it, and {became} of those without."


def _chances(section: Section, row: CoefficientRow, binary: BinaryVariables) -> str:
    """Word the two probabilities that a term compares.

    The result is "" unless the model has at most one lag and one covariate, which takes the values 0 and 1.
    """
    terms, lagged = {other.term for other in section.coefficients}, not section.analysis.dependence
    x = next(iter(section.analysis.predictors), "")
    if section.analysis.out_of > 1 or not terms <= {INTERCEPT, "lag1", x, f"{x}:lag1", section.analysis.dependence}:
        return ""
    with_x = value_phrase(x, binary[x], 1) if x in binary else f"where {x} is 1"
    otherwise = "otherwise" if x in binary else "where it is 0"  # it may have other values
    cases = [(set(one.given.split()), one) for one in probabilities(section) if one.information == row.interval]
    if row.term == "lag1" and (x not in terms or f"{x}:lag1" in terms):
        fixed, varied, text = {f"{x}=0"} if x in terms else set(), "lag1", "its chance is {} after a step with it"
        otherwise = "after one without"
    elif row.term == f"{x}:lag1":
        fixed, varied, text = {"lag1=1"}, x, f"it goes on with a chance of {{}} {with_x}"
    elif row.term == x:
        is_after_0 = lagged and section.fit.order
        fixed, varied = {"lag1=0"} if is_after_0 else set(), x
        text = f"{'it starts with a chance of' if is_after_0 else 'its chance is'} {{}} {with_x}"
    else:
        return ""
    pairs = [[one for given, one in cases if {*fixed, f"{varied}={value}"} <= given] for value in (1, 0)]
    if any(len(found) != 1 or (x in terms and found[0].held) for found in pairs):
        return ""
    if not all(one.ci_low < one.ci_high for (one,) in pairs):  # a chance that the model fixes is no estimate
        return ""
    with_, without = (f"{percent(one.estimate)} ({percent(one.ci_low)} to {percent(one.ci_high)})" for (one,) in pairs)
    said = f"{_typical(section)}{text.format(with_)}, and {without} {otherwise}"
    if row.term != f"{x}:lag1":
        return said
    # Persistence is the gap between going on and starting, so going on alone can point the other way.
    starts = [percent(one.estimate) for value in (1, 0) for given, one in cases if {"lag1=0", f"{x}={value}"} <= given]
    return f"{said}, against {starts[0]} and {starts[1]} after a step without it"
