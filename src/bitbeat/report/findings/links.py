"""The findings of Granger and association tests."""

from collections.abc import Iterator, Sequence
from math import isfinite

from bitbeat.errors import counted
from bitbeat.report.findings.finding import Basis, Finding, list_estimates, scale_of
from bitbeat.report.findings.scales import has_interval, sign
from bitbeat.report.results import Section, grouped
from bitbeat.report.words import p_equals, sentence
from bitbeat.tables import LEVEL, CoefficientRow, HypothesisRow


def link_terms(section: Section, test: HypothesisRow) -> list[CoefficientRow]:
    """Return the coefficients that a Granger or association test is about."""
    if test.test == "association":
        return [row for row in section.coefficients if row.response == f"{test.cause}+{test.effect}"]
    lags = [f"{test.cause}.lag{lag}" for lag in range(1, section.fit.order + 1)]
    return [row for row in section.coefficients if row.response == test.effect and row.term in lags]


def primary_tests(rows: Sequence[HypothesisRow], test: str) -> list[HypothesisRow]:
    """Keep the primary tests of one kind that gave a p-value."""
    return [row for row in rows if row.test == test and row.primary and isfinite(row.p_adjusted)]


def link_findings(section: Section, own_tests: Sequence[HypothesisRow], test: str) -> Iterator[Finding]:
    """Word a fit's tests of one kind, "granger" or "association". Many links not found share one finding.

    `own_tests` are the tests of the subjects' own fits.
    """
    own, rows = grouped(primary_tests(own_tests, test), "cause", "effect"), primary_tests(section.tests, test)
    found = [row for row in rows if row.rejects]
    others = [row for row in rows if row not in found]
    yield from (_link(section, row, own.get((row.cause, row.effect), [])) for row in found)
    if len(others) <= 2:
        yield from (_link(section, row, []) for row in others)
    else:
        other = "other " if found else ""
        claim = f"No {other}series was found to help predict another."
        if test == "association":
            claim = f"No {other}two series were found to go together within a step."
        nearest = min(others, key=lambda row: row.p_value)
        pair = Basis.of_test(nearest).name()
        evidence = (
            f"Of {counted(len(others), 'pair')}, the nearest to it is {pair}. {_link(section, nearest, []).evidence}"
        )
        yield Finding(claim, evidence, bases=tuple(map(Basis.of_test, others)))
    untested = [row for row in section.tests if row.test == test and row.primary and row not in rows]
    if untested and test == "granger":
        yield Finding(f"{counted(len(untested), 'link')} between series could not be tested.", untested[0].reason)


def _link(section: Section, test: HypothesisRow, own: Sequence[HypothesisRow]) -> Finding:
    """Word one test between two series. `own` are the same test in the subjects' own fits."""
    a, b, terms, is_found = test.cause, test.effect, link_terms(section, test), test.rejects
    one = terms[0] if len(terms) == 1 else None
    same_link = [row for row in section.tests if (row.test, row.cause, row.effect) == (test.test, a, b)]
    dissenting = [row for row in same_link if is_found and row.method == "bootstrap" and row.p_value > LEVEL]
    # The test does not follow `interval`, so a robust interval, say, can hold "no effect" beside a small p.
    is_open = bool(is_found and one and has_interval(one) and not sign(one))
    is_doubted = is_open or bool(dissenting) or (is_found and section.pooling_misleads)
    if test.test == "granger":
        claim = f"{a} {'seems to help' if is_doubted else 'helps'} to predict {b}"
        if one:
            claim += f", which is {'more' if one.estimate > 0 else 'less'} likely a step later"
        claim = claim if is_found else f"{a} was not found to help predict {b}"
    else:
        verb = "seem to go" if is_doubted else "go" if is_found else "were not found to go"
        claim = f"{a} and {b} {verb} together within a step"
        if is_found and one and one.estimate < 0:
            claim += " less often than by chance"
    evidence = sentence(scale_of(section, one).stated(one)) if one else ""
    evidence = evidence or (list_estimates(section, terms) if terms else f"The test is at order {test.order}.")
    tests = len(primary_tests(section.tests, test.test))
    evidence += f" {f'Adjusted for {tests} tests,' if tests > 1 else 'The test gives'} {p_equals(test.p_adjusted)}"
    evidence += "".join(f", but by the bootstrap {p_equals(row.p_value)}" for row in dissenting)
    if is_open:
        evidence += ". The interval is by another method, and does not confirm the link"
    if one and sign(one) and not is_found:
        evidence += ". The test decides, since the interval is unadjusted and can be by another method"
    if is_found and own and not test.subject:
        showed = sum(row.rejects for row in own)
        evidence += f". Of {counted(len(own), 'subject')} who could be tested alone, {showed:,} showed a link"
        evidence += ", of either sign" if showed else ""
    return Finding(f"{claim}.", f"{evidence}.", is_found, (Basis.of_test(test),))
