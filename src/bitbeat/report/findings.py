"""A few plain sentences for each fit. They restate rows of the tables."""

import re
from collections.abc import Iterator, Sequence
from math import isfinite, isnan

from bitbeat.analyses.lagged import INITIAL, SUBJECT_SD
from bitbeat.errors import counted, listing
from bitbeat.formulas import INTERCEPT
from bitbeat.report.results import LEVEL, Section, grouped
from bitbeat.report.words import number, p_value, percent
from bitbeat.tables import CoefficientRow, ComparisonRow, HypothesisRow

_MOST = 6


def findings(section: Section, own_tests: Sequence[HypothesisRow] = ()) -> list[str]:
    """`own_tests` are the subjects' tests, to stand beside the cohort's."""
    if len(section.analysis.response) > 1:
        return [
            *_differences(section),
            *_links(section, own_tests, "granger", "{} helps to predict {}"),
            *_links(section, own_tests, "association", "{} and {} are associated within a step"),
            *_covariates(section),
            *_coverage(section),
            *_skill(section),
        ]
    return [
        *_persistence(section),
        *_differences(section),
        *_order(section),
        *_terms(section),
        *_dependence(section),
        *_tests(section),
        *_coverage(section),
        *_skill(section),
    ]


def _persistence(section: Section) -> Iterator[str]:
    for (response, lag), cells in grouped(section.transitions, "response", "lag").items():
        stayed_0, became_1, became_0, stayed_1 = cells
        if lag == 1 and isfinite(became_1.probability + stayed_1.probability):
            yield (
                f"After a 1, {response} stayed 1 in {stayed_1.n:,} of "
                f"{counted(stayed_1.n + became_0.n, 'step')} ({percent(stayed_1.probability)}). "
                f"After a 0, it became 1 in {became_1.n:,} of {became_1.n + stayed_0.n:,} "
                f"({percent(became_1.probability)})."
            )


def _order(section: Section) -> Iterator[str]:
    if isinstance(section.analysis.order, str):
        order = section.fit.order
        memory = f"looks {counted(order, 'step')} back" if order else "does not use the past"
        yield f"{section.analysis.order.upper()} chose order {order}: the model {memory}."


def _terms(section: Section) -> Iterator[str]:
    is_random = section.analysis.subject_effects == "random" and not section.fit.subject
    apart = (INTERCEPT, section.analysis.dependence, *(INITIAL, SUBJECT_SD) * is_random)
    rows = [row for row in section.coefficients if row.term not in apart and not isnan(row.ci_low + row.ci_high)]
    clear = [row for row in rows if row.ci_low > 0 or row.ci_high < 0]
    yield from (_stated(section, row) for row in clear[:_MOST])
    if clear[_MOST:]:
        yield f"The interval also excludes 0 for {listing([row.term for row in clear[_MOST:]], _MOST)}."
    if unclear := [row.term for row in rows if row not in clear]:
        signs = "their signs are" if len(unclear) > 1 else "its sign is"
        yield f"The 95% interval includes 0 for {listing(unclear, _MOST)}, so {signs} open."


def _covariates(section: Section) -> Iterator[str]:
    """Of several series. Their lags are left to the Granger tests."""
    names, order = section.analysis.response, section.fit.order
    others = {INTERCEPT, *(f"{name}.lag{lag}" for name in names for lag in range(1, order + 1))}
    rows = [row for row in section.coefficients if row.response in names and row.term not in others]
    yield from [_stated(section, row) for row in rows if row.ci_low > 0 or row.ci_high < 0][:_MOST]


def _stated(section: Section, row: CoefficientRow) -> str:
    terms = [other.term for other in section.coefficients if other.response == row.response]
    interval = f"95% interval {number(row.ci_low)} to {number(row.ci_high)}"
    return f"{_claim(row, terms, section.analysis.out_of > 1)} ({row.term}: {number(row.estimate)}, {interval})."


def _dependence(section: Section) -> Iterator[str]:
    for row in section.coefficients:
        if row.term != section.analysis.dependence or isnan(row.ci_low + row.ci_high):
            continue
        claim = "The data leave open whether neighbouring steps depend on each other"
        if row.ci_low > 0 or row.ci_high < 0:
            claim = (
                f"Neighbouring steps are {'more' if row.ci_low > 0 else 'less'} alike than independent ones would be"
            )
        yield (
            f"{claim}{', given the covariates' * bool(section.analysis.predictors)} "
            f"({row.term}: {number(row.estimate)}, 95% interval {number(row.ci_low)} to {number(row.ci_high)})."
        )


def _tests(section: Section) -> Iterator[str]:
    for row in (row for row in section.tests if row.primary):
        parts = row.null.replace("=", " = ").split("; ") if row.null else [row.test]
        null = f"that {listing(parts, _MOST)} all hold together" if len(parts) > 1 else parts[0]
        method = row.method.replace("wald_robust", "robust Wald").replace("_", " ")
        if isnan(row.p_value):
            yield f"There is no test of {listing(parts, _MOST)}. {row.reason}"
        else:
            verdict = "rejects" if row.p_value < LEVEL else "does not reject"
            yield f"The {method} test {verdict} {null} ({_p(row.p_value)})."


def _differences(section: Section) -> Iterator[str]:
    """This comes before the estimates, since it may discredit them."""
    rows = [row for row in section.heterogeneity if isfinite(row.p_adjusted)]
    if not rows:
        return
    least = f"{'smallest adjusted ' * (len(rows) > 1)}{_p(min(row.p_adjusted for row in rows))}"
    if differing := [row.effect for row in rows if row.p_adjusted < LEVEL]:
        allowed = "which this fit allows for"
        if section.pooling_misleads:
            is_robust = section.coefficients[0].interval == "robust"
            allowed = "so what follows overstates persistence" + ", and its intervals are too narrow" * (not is_robust)
        yield f"Subjects differ in their rate of {listing(differing)} ({least}), {allowed}."
    else:
        yield f"Subjects were not found to differ beyond what the model explains ({least})."


def _coverage(section: Section) -> Iterator[str]:
    if not section.is_doubted and (shares := [row.estimate for row in section.calibration if row.primary]):
        span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))
        yield f"If the model is right, its 95% intervals cover the truth {span} of the time on this design (simulated)."


def winner(response: str, rows: Sequence[ComparisonRow]) -> str:
    """Say which analyses forecast best, and which of the others they do not clearly beat."""
    best = [row.analysis for row in rows if row.rank == 1]
    if not best:
        return f"The analyses of {response} could not be ranked by their forecasts."
    close = [row.analysis for row in rows if row.rank and row.rank > 1 and not row.behind > 2 * row.behind_se]
    sentence = (
        f"Over the same {counted(rows[0].n, 'unseen step')}, {listing(best)} forecast {response} best, by log loss."
    )
    return sentence + f" The lead over {listing(close)} is small enough to be chance." * bool(close)


def _p(value: float) -> str:
    shown = p_value(value)
    return f"p {'= ' * ('<' not in shown)}{shown}"


def _claim(row: CoefficientRow, terms: list[str], counts: bool) -> str:
    """Put a coefficient's sign in words, but only where it can be read without the other terms."""
    term, up = row.term, row.estimate > 0
    likely = f"{row.response} is " + (("lower", "higher") if counts else ("less likely", "more likely"))[bool(up)]
    partners = [other for other in terms if other != term and term in re.findall(r"\w+", other)]
    zeroed = dict.fromkeys(part for other in partners for part in other.split(":") if part != term)
    where = f", where {listing(zeroed, 4)} {'are' if len(zeroed) > 1 else 'is'} 0" if zeroed else ""
    if lag := re.fullmatch(r"lag(\d+)", term):
        earlier = "a higher count" if counts else "a 1 than after a 0"
        return f"{likely} {counted(int(lag[1]), 'step')} after {earlier}{where}"
    if (lag := re.fullmatch(r"(\w+):lag(\d+)", term)) and _stands_alone(lag[1], terms):
        return (
            f"The effect of the value {counted(int(lag[2]), 'step')} earlier {'rises' if up else 'falls'} with {lag[1]}"
        )
    if term.isidentifier() and INTERCEPT in terms and _stands_alone(term, terms):
        return f"{likely} at higher values of {term}{where}"
    return f"A coefficient is clearly {'positive' if up else 'negative'}"


def _stands_alone(name: str, terms: list[str]) -> bool:
    """Whether a variable appears only as itself, and not also squared or transformed."""
    return all(part == name or name not in re.findall(r"\w+", part) for term in terms for part in term.split(":"))


def _links(section: Section, own_tests: Sequence[HypothesisRow], test: str, claim: str) -> Iterator[str]:
    def tested(rows: Sequence[HypothesisRow]) -> list[HypothesisRow]:
        return [row for row in rows if row.test == test and row.primary and isfinite(row.p_adjusted)]

    own, rows = grouped(tested(own_tests), "cause", "effect"), tested(section.tests)
    found = [row for row in rows if row.p_adjusted < LEVEL]
    is_pooled = section.analysis.subject_effects == "none"
    where = "in the pooled data" if is_pooled else "in the cohort, given each subject’s level"
    for row in found:
        sentence = f"{claim.format(row.cause, row.effect)} (adjusted {_p(row.p_adjusted)})"
        if not row.subject:
            theirs = own.get((row.cause, row.effect), [])
            sentence += (
                f" {where}. Of {counted(len(theirs), 'subject')} who could be tested alone, "
                f"{sum(one.p_adjusted < LEVEL for one in theirs):,} showed this"
            )
        yield f"{sentence}.{_direction(section, row) if test == 'granger' else ''}"
    if test == "granger" and len(rows) > len(found):
        yield (
            f"No {'other ' * bool(found)}series was found to help predict another "
            f"({counted(len(rows), 'test')} at the {LEVEL:.0%} level, with Holm’s adjustment)."
        )


def _direction(section: Section, link: HypothesisRow) -> str:
    """Only at order 1 does one coefficient give it."""
    for row in section.coefficients if section.fit.order == 1 else ():
        if (row.response, row.term) == (link.effect, f"{link.cause}.lag1"):
            return f" A 1 makes {link.effect} {'more' if row.estimate > 0 else 'less'} likely at the next step."
    return ""


def _skill(section: Section) -> Iterator[str]:
    own = [row for row in section.backtests if row.horizon == 1 and (row.fit == "subject" or not row.subject)]
    for index, ((response,), rows) in enumerate(grouped(own, "response").items()):
        brier = {row.forecaster: number(row.brier) for row in rows}
        steps = counted(rows[0].n, "unseen step")
        opening = f"Over {steps}, one-step forecasts of {response} had an error (Brier score) of"
        yield (
            f"{f'For {response} the error was' if index else opening} {brier['model']}, against "
            f"{brier['base_rate']} for the base rate and {brier['last_value']} for the last value."
        )
