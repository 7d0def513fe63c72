"""The findings on links and associations between series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan

import numpy as np

from bitbeat.models.data.design import lag_names
from bitbeat.models.findings.equation import Equation
from bitbeat.models.findings.fits import Fits, evidence
from bitbeat.models.findings.link_checks import RATE_LAGS, LinkChecks
from bitbeat.models.findings.rows import widened, with_numbers, with_spread
from bitbeat.models.findings.steps import Rates
from bitbeat.models.inference.granger import granger_tests
from bitbeat.models.inference.summary import Inference
from bitbeat.models.inference.wald import holm
from bitbeat.tables import LEVEL, AnalysisRow, FindingRow, HypothesisRow, Reason

_Checks = list[tuple[Reason, float]]  # each check that a finding was put through, with its p-value or NaN


def link_findings(fits: Fits, tested: Sequence[AnalysisRow], rates: Rates) -> list[FindingRow]:
    """Return a finding for each link and each association that could be tested.

    Args:
        fits: The fits of a model of several series.
        tested: What `granger_tests` gives for the analysis's own fit.
        rates: What the responses were cut from, where that is known.
    """
    own, order = fits.own, max(fits.own.fit.order, 1)
    as_fitted = _primary(tested)
    if not as_fitted or not own.fit.has_estimate:
        return []
    basis = own if own.fit.order else Inference(own.model, own.model.fit(order))
    is_same = not fits.is_cohort or (own.model.analysis.effects.absorbs_traits and fits.widened is own)
    basis = basis if is_same else fits.within(order)
    tests = tested if is_same else granger_tests(basis.model, basis.fit)
    return [row for kind in ("granger", "association") for row in _judged(fits, basis, kind, tests, as_fitted, rates)]


def _primary(rows: Sequence[AnalysisRow], method: str = "") -> dict[tuple[str, str, str], HypothesisRow]:
    """Index the primary tests that have a p-value, or those of one method, by their kind, cause and effect."""
    tests = (row for row in rows if isinstance(row, HypothesisRow) and np.isfinite(row.p_value))
    return {
        (row.test, row.cause, row.effect): row for row in tests if (row.method == method if method else row.primary)
    }


def _judged(
    fits: Fits,
    basis: Inference,
    kind: str,
    tests: Sequence[AnalysisRow],
    as_fitted: dict[tuple[str, str, str], HypothesisRow],
    rates: Rates,
) -> Iterator[FindingRow]:
    """Decide the findings of one kind of test. Each one's largest p-value over its checks is adjusted among them."""
    primary, by_subject = _primary(tests), _primary(tests, "wald_cr2")
    names = [name for name in as_fitted if name[0] == kind]
    rows, checks = [], []
    for name in names:
        row, test = _row(fits, basis, as_fitted[name]), primary.get(name)
        row = replace(row, p_value=test.p_adjusted if test else nan, tests=len(names))
        row, own = _checked(fits, basis, row, name in by_subject, rates) if test and test.rejects else (row, [])
        rows.append(row)
        checks.append(own)
    largest = [
        np.fmax.reduce([primary[name].p_value if name in primary else nan, *(p for why, p in own if why != "shifts")])
        for name, own in zip(names, checks, strict=True)
    ]
    for row, own, p_value, adjusted in zip(rows, checks, largest, holm(np.array(largest)), strict=True):
        # Each check's p-value is multiplied as Holm's method multiplies the largest. Shifts are too few to bear that.
        factor = adjusted / p_value if 0 < adjusted < 1 else len(names)
        own = [(why, p if why == "shifts" else p * factor) for why, p in own]
        yield _with_verdict(fits, row, own)


def _row(fits: Fits, basis: Inference, test: HypothesisRow) -> FindingRow:
    is_link = test.test == "granger"
    terms = lag_names([test.cause], basis.fit.order) if is_link else ["association"]
    row = FindingRow(
        response=test.effect,
        question="link" if is_link else "association",
        term=test.cause,
        verdict="open",
        basis="within" if fits.is_cohort else "own",
        coefficient=terms[0],
        lags=len(terms),
        p_fitted=test.p_adjusted,
    )
    equation = test.effect if is_link else f"{test.cause}+{test.effect}"
    if not (found := evidence(basis, equation, terms)):
        return row
    row = with_numbers(row, found, evidence(fits.own, equation, terms), is_log_odds_ratio=True)
    return with_spread(row, basis, terms) if is_link and fits.is_cohort else row


def _checked(fits: Fits, basis: Inference, row: FindingRow, has_cr2: bool, rates: Rates) -> tuple[FindingRow, _Checks]:
    """Put a significant link or association through its checks. Return the row with the period of any rhythm."""
    steps, order = fits.steps, basis.fit.order
    equation, is_link = Equation.of(basis.model, steps, row.response, order), row.question == "link"
    same_step = steps.response(row.term)[None, :, None]
    checks: _Checks = []
    if fits.is_cohort and not has_cr2:
        p_value = nan
        if basis.fit.penalised:  # a score test needs no finite estimate
            lags = lag_names([row.term], order)
            found = equation.test(lags, True) if is_link else equation.without((), True).test(same_step)
            p_value, row = found.cr2_p()[0], widened(row, found)
        checks.append(("few_subjects" if np.isnan(p_value) else "subjects_differ", p_value))
    if not is_link:
        known = (steps.rate(rates[name]) for name in rates)
        if pasts := [np.nan_to_num(steps.lags(rate, RATE_LAGS)) for rate in known if rate is not None]:
            found = equation.without((), True, np.hstack(pasts)).test(same_step)
            is_same_way = found.estimate.item() * row.on_link_scale().estimate > 0
            checks.append(("threshold", found.p_value()[0] if is_same_way else 1.0))
        return row, checks
    link = LinkChecks.of(steps, rates, row.term, row.response, order)
    checks += link.p_values()
    if not fits.is_cohort:
        checks.append(("shifts", link.shift_p_value()))
    return replace(row, period=link.rhythms.period), checks


def _with_verdict(fits: Fits, row: FindingRow, checks: _Checks) -> FindingRow:
    if not row.p_value < LEVEL:
        if not row.p_fitted < LEVEL:
            return row
        is_pooled = fits.own.model.analysis.effects.is_pooled
        return replace(row, verdict="fragile", reason="pooling" if is_pooled else "subjects_differ")
    p_value = min(1.0, float(np.fmax.reduce([row.p_value, *(p for _, p in checks)])))
    if failed := [why for why, p in checks if not p < LEVEL]:
        return replace(row, verdict="fragile", reason=failed[0], p_value=p_value)
    survived = dict.fromkeys(why for why, _ in checks if why != "subjects_differ")
    return replace(row, verdict="supported", p_value=p_value, survived=" ".join(survived))
