"""A few plain sentences for each fit. They restate rows of the tables."""

from collections.abc import Iterator, Sequence
from math import isfinite

from bitbeat.errors import counted, listing
from bitbeat.formulas import INTERCEPT
from bitbeat.report.results import Section, grouped
from bitbeat.report.words import number, p_value, percent
from bitbeat.tables import HypothesisRow

LEVEL = 0.05
_MOST = 6


def findings(section: Section, own_tests: Sequence[HypothesisRow] = ()) -> list[str]:
    """`own_tests` are the subjects' tests, to stand beside the cohort's."""
    if section.tests:
        return [*_granger(section, own_tests), *_skill(section)]
    return [*_persistence(section), *_order(section), *_terms(section), *_skill(section)]


def _persistence(section: Section) -> Iterator[str]:
    ones = [row for row in section.transitions if row.lag == 1 and row.current == 1]
    for (response,), (after_0, after_1) in grouped(ones, "response").items():
        if isfinite(after_0.probability + after_1.probability):
            totals = [
                sum(
                    row.n
                    for row in section.transitions
                    if (row.response, row.lag, row.previous) == (response, 1, before)
                )
                for before in (0, 1)
            ]
            yield (
                f"{response} was 1 at {after_1.n:,} of the {counted(totals[1], 'step')} after a 1 ({percent(after_1.probability)}), "
                f"and at {after_0.n:,} of the {totals[0]:,} after a 0 ({percent(after_0.probability)})."
            )


def _order(section: Section) -> Iterator[str]:
    if isinstance(section.analysis.order, str) and section.coefficients:
        order = section.fit.order
        memory = f"looks {counted(order, 'step')} back" if order else "does not use the past"
        yield f"{section.analysis.order.upper()} chose order {order}: the model {memory}."


def _terms(section: Section) -> Iterator[str]:
    rows = [
        row for row in section.coefficients if row.term != INTERCEPT and isfinite(row.ci_low + row.ci_high)
    ]
    clear = [row for row in rows if row.ci_low > 0 or row.ci_high < 0]
    if clear:
        shown = [
            f"{row.term} ({number(row.estimate)}; {number(row.ci_low)} to {number(row.ci_high)})"
            for row in clear
        ]
        yield f"The 95% interval excludes 0 for {listing(shown, _MOST)}."
    if unclear := [row.term for row in rows if row not in clear]:
        yield f"The 95% interval includes 0 for {listing(unclear, _MOST)}, which does not show that there is no effect."


def _granger(section: Section, own_tests: Sequence[HypothesisRow]) -> Iterator[str]:
    def tested(rows: Sequence[HypothesisRow]) -> list[HypothesisRow]:
        return [row for row in rows if row.test == "granger" and row.primary and isfinite(row.p_adjusted)]

    own, rows = grouped(tested(own_tests), "cause", "effect"), tested(section.tests)
    for row in (row for row in rows if row.p_adjusted < LEVEL):
        shown = p_value(row.p_adjusted)
        sentence = (
            f"{row.cause} helps to predict {row.effect} (Holm-adjusted p {'= ' * ('<' not in shown)}{shown})"
        )
        if not row.subject:
            theirs = own.get((row.cause, row.effect), [])
            agree = sum(one.p_adjusted < LEVEL for one in theirs)
            sentence += f" in the pooled data. Their own tests find this in {agree:,} of the {counted(len(theirs), 'subject')} who could be tested"
        yield sentence + "."
    if unclear := [f"{row.cause} → {row.effect}" for row in rows if row.p_adjusted >= LEVEL]:
        yield f"No predictive link was found at the {LEVEL:.0%} level for {listing(unclear, _MOST)}."


def _skill(section: Section) -> Iterator[str]:
    own = [row for row in section.backtests if row.horizon == 1 and (row.fit == "subject" or not row.subject)]
    for (response,), rows in grouped(own, "response").items():
        brier = {row.forecaster: number(row.brier) for row in rows}
        yield (
            f"Forecasts of {response} one step ahead had a Brier score of {brier['model']} over {counted(rows[0].n, 'unseen step')}, "
            f"against {brier['base_rate']} for the base rate and {brier['last_value']} for the last value. Lower is better."
        )
