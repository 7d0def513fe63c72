"""The findings of single coefficients."""

import re
from collections.abc import Iterator
from math import inf, isfinite

from bitbeat.errors import counted
from bitbeat.formulas import INTERCEPT
from bitbeat.report.findings.claims import Binary, place, wording
from bitbeat.report.findings.finding import Basis, Finding, listed, scale_of
from bitbeat.report.findings.levels import seen_in
from bitbeat.report.findings.scales import has_interval, sign
from bitbeat.report.glossary import in_terms
from bitbeat.report.results import Section
from bitbeat.report.words import label, p_equals, percent, sentence
from bitbeat.tables import LEVEL, CoefficientRow, FunctionalRow

_MOST = 6


def of_order_0(section: Section) -> Iterator[Finding]:
    analysis, y = section.analysis, section.analysis.response[0]
    if isinstance(analysis.order, str) and not section.fit.order and len(section.orders) > 1:
        evidence = f"{analysis.order.upper()} chose order 0, so there is no estimate of it. That does not rule it out."
        if lenient := min(section.orders, key=lambda row: row.aic if isfinite(row.aic) else inf).order:
            evidence += f" AIC would choose order {lenient}." * (analysis.order == "bic")
        basis = Basis(y, analysis.dependence or "lag1")
        yield Finding(f"No dependence of {y} on its past was found.", evidence, bases=(basis,))


def of_dependence(section: Section) -> Iterator[Finding]:
    for row in (row for row in _estimated(section) if row.term == section.analysis.dependence):
        said = wording("lag1", row.response, (), {}, {}, counts=False)
        given = ", given the covariates" * _has_covariates(section)
        evidence = f"Between neighbouring steps{given}, {scale_of(section, row).stated(row)}."
        claim, is_clear = said.claim(sign(row)), bool(sign(row))
        for test in (test for test in section.tests if test.primary and isfinite(test.p_value)):
            evidence += f" The {label(test.method)} test of independence gives {p_equals(test.p_value)}."
            if is_clear != (test.p_value < LEVEL):
                claim = f"The interval and the test disagree on whether {row.response} depends on the step before."
                is_clear = False
        yield Finding(claim, evidence, is_clear, _bases(row))


def of_terms(section: Section, binary: Binary) -> Iterator[Finding]:
    """Of the first lag and the covariates. Several series' lags are left to the Granger tests."""
    analysis = section.analysis
    apart = {INTERCEPT, analysis.dependence, *section.subject_effects.terms}
    rows = [
        row
        for row in _estimated(section)
        if row.response in analysis.response and row.term not in apart and not _is_further_lag(section, row)
    ]
    rows.sort(key=lambda row: (not sign(row), row.term != "lag1", not row.term.endswith(":lag1")))
    shown = rows if len(rows) <= _MOST else rows[: _MOST - 1]
    yield from (_of_term(section, row, binary) for row in shown)
    if rest := rows[len(shown) :]:
        clear = [row for row in rest if sign(row)]
        claim = f"Of {counted(len(rest), 'further term')}, {len(clear) or 'none'} had a clear effect."
        yield Finding(claim, listed(section, clear or rest), bool(clear), _bases(*rest))


def of_further_lags(section: Section) -> Iterator[Finding]:
    if rows := [row for row in _estimated(section) if _is_further_lag(section, row)]:
        clear = [row for row in rows if sign(row)]
        claim = "Steps further back " + (
            "have an effect of their own." if clear else "have no clear effect of their own."
        )
        yield Finding(claim, listed(section, clear or rows), bool(clear), _bases(*(clear or rows)))


def of_level(section: Section) -> Iterator[Finding]:
    for row in _estimated(section)[:1]:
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


def _estimated(section: Section) -> list[CoefficientRow]:
    return [row for row in section.coefficients if row.interval != "fixed"]


def _has_covariates(section: Section) -> bool:
    return bool(in_terms(section.analysis.predictors, (row.term for row in section.coefficients)))


def _typical(section: Section) -> str:
    """With subject effects, a chance is that of a subject at the mean level, and not the cohort's share."""
    return "" if section.subject_effects.is_pooled else "in a typical subject, "


def _bases(*rows: CoefficientRow) -> tuple[Basis, ...]:
    return tuple(Basis(row.response, row.term) for row in rows)


def _is_further_lag(section: Section, row: CoefficientRow) -> bool:
    if len(section.analysis.response) > 1:
        return bool(re.fullmatch(r"\w+\.lag\d+", row.term))
    return bool(re.fullmatch(r"(.+:)?lag(?!1$)\d+", row.term))


def _of_term(section: Section, row: CoefficientRow, binary: Binary) -> Finding:
    terms = [other.term for other in section.coefficients if other.response == row.response]
    if all(other.term != INTERCEPT for other in _estimated(section)):
        # A term then measures the distance from an assumed level, and is no contrast within the data.
        terms = [term for term in terms if term != INTERCEPT]
    counts = section.analysis.out_of > 1
    said = wording(row.term, row.response, terms, binary, seen_in(section), counts)
    numbers = f"{scale_of(section, row).stated(row)} {said.unit}".strip() + ", for a 1 in each trial" * counts
    chances = _chances(section, row, binary)
    claim = said.claim(sign(row)) if has_interval(row) else f"The term {row.term} has no interval, so shows nothing."
    evidence = sentence(f"{chances}; {numbers}" if chances else numbers)
    if row.term == "lag1" and not chances and not _has_covariates(section):
        evidence += _counts(section)
    return Finding(claim, evidence, bool(sign(row)), _bases(row))


def _counts(section: Section) -> str:
    cells = [row for row in section.transitions if row.lag == 1]
    if not cells or not isfinite(cells[1].probability + cells[3].probability):
        return ""
    stayed, became = percent(cells[3].probability), percent(cells[1].probability)
    pooled = " which pool the subjects," * bool(_typical(section))
    return f" In plain counts,{pooled} it followed {stayed} of the steps with it, and {became} of those without."


def _chances(section: Section, row: CoefficientRow, binary: Binary) -> str:
    """The two probabilities that a term compares, in a model of one lag and at most one covariate that is 0 or 1."""
    terms, lagged = {other.term for other in section.coefficients}, not section.analysis.dependence
    x = next(iter(section.analysis.predictors), "")
    if section.analysis.out_of > 1 or not terms <= {INTERCEPT, "lag1", x, f"{x}:lag1", section.analysis.dependence}:
        return ""
    with_x = place(x, binary[x], 1) if x in binary else f"where {x} is 1"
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
