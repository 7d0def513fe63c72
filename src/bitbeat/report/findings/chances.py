"""The probabilities behind a finding, from the analysis's own fit."""

from math import isfinite

from bitbeat.formulas import INTERCEPT
from bitbeat.report.findings.claims import Phrases
from bitbeat.report.findings.scales import scale_of
from bitbeat.report.findings.statements import Statement
from bitbeat.report.glossary import variables_in_terms
from bitbeat.report.results import Section
from bitbeat.report.words import percent, sentence
from bitbeat.tables import FunctionalRow


def probabilities(section: Section) -> list[FunctionalRow]:
    """Return a fit's probability in each case, with the kind of interval that its coefficients have.

    Where those are the wider of the model's own and the CR2 interval, so are these.
    """
    methods = {row.interval for row in section.estimated}
    if section.is_widened:
        methods |= {"cr2", "exact" if section.analysis.effects.is_pooled else "empirical"}
    chosen = {}
    rows = (row for row in section.functionals if row.quantity == "probability" and row.ci_low <= row.ci_high)
    for row in sorted(rows, key=lambda row: (row.information in methods, row.ci_high - row.ci_low)):
        chosen[row.given] = row
    return [row for row in section.functionals if chosen.get(row.given) is row]


def level_statements(section: Section) -> list[Statement]:
    """Word the overall chance of a 1, for a model that has no finding."""
    for row in section.estimated[:1]:
        for one in probabilities(section) if section.fit.status == "ok" else ():
            if (one.given, one.held) == ("", ""):
                interval = f"95% interval {percent(one.ci_low)} to {percent(one.ci_high)}"
                trials = section.analysis.out_of
                what = f"a 1 in each of the {trials:,} trials of {row.response}" if trials > 1 else row.response
                claim = f"{_typical(section)}the chance of {what} is {percent(one.estimate)} ({interval})"
                return [Statement(sentence(claim), verdict="supported")]
        stated = sentence(scale_of(section, row).stated(row))
        return [Statement(f"The model of {row.response} estimates only {row.term}.", stated)]
    return []


def _typical(section: Section) -> str:
    """Qualify a chance from a fit with subject effects, which is at the mean intercept and not the cohort's share."""
    return "" if section.subject_effects.is_pooled else "in a typical subject, "


def plain_counts(section: Section) -> str:
    """Word the observed shares of 1s after a 1 and after a 0. The result is "" if the fit has a covariate."""
    cells = [row for row in section.transitions if row.lag == 1]
    given = variables_in_terms(section.analysis.predictors, (row.term for row in section.coefficients))
    if given or not cells or not isfinite(cells[1].probability + cells[3].probability):
        return ""
    stayed, became = percent(cells[3].probability), percent(cells[1].probability)
    pooled = "" if section.fit.subject else " which pool the subjects,"
    return f"In plain counts,{pooled} it followed {stayed} of the steps with it, and {became} of those without."


def chances(section: Section, term: str, phrases: Phrases) -> str:
    """Word the two probabilities that a term compares.

    The result is "" unless the model has at most one lag and one covariate, which takes the values 0 and 1.
    """
    terms, lagged = {other.term for other in section.coefficients}, not section.analysis.dependence
    x = next(iter(section.analysis.predictors), "")
    if (
        section.fit.status != "ok"
        or section.analysis.out_of > 1
        or not terms <= {INTERCEPT, "lag1", x, f"{x}:lag1", *section.analysis.dependence_terms}
    ):
        return ""
    with_x, otherwise = phrases.at(x, "1"), phrases.otherwise(x, "0")
    cases = [(set(one.given.split()), one) for one in probabilities(section)]
    if term == "lag1" and (x not in terms or f"{x}:lag1" in terms):
        fixed, varied, text = {f"{x}=0"} if x in terms else set(), "lag1", "its chance is {0} after a step with it"
        otherwise = "after one without"
    elif term == f"{x}:lag1":
        fixed, varied, text = {"lag1=1"}, x, ""
    elif term == x:
        is_after_0 = lagged and section.fit.order
        fixed, varied = {"lag1=0"} if is_after_0 else set(), x
        text = f"{'it starts with a chance of' if is_after_0 else 'its chance is'} {{0}} {{1}}"
    else:
        return ""
    pairs = [[one for given, one in cases if {*fixed, f"{varied}={value}"} <= given] for value in (1, 0)]
    if any(len(found) != 1 or (x in terms and found[0].held) for found in pairs):
        return ""
    if not all(one.ci_low < one.ci_high for (one,) in pairs):  # a chance that the model fixes is no estimate
        return ""
    with_, without = (f"{percent(one.estimate)} ({percent(one.ci_low)} to {percent(one.ci_high)})" for (one,) in pairs)
    if term != f"{x}:lag1":
        return f"{_typical(section)}{text.format(with_, with_x)}, and {without} {otherwise}"
    # A modifier is about the gap between going on and starting. Going on alone can point the other way.
    (a, b), (c, d) = (
        [one.estimate for last in (0, 1) for given, one in cases if {f"lag1={last}", f"{x}={value}"} <= given]
        for value in (1, 0)
    )
    if (b - a > d - c) != (b * (1 - a) * c * (1 - d) > d * (1 - c) * a * (1 - b)):
        return ""  # the gap is wider in odds but narrower in points, which would seem to contradict the claim
    gaps = [f"{percent(start)} to {percent(end)}" for start, end in ((a, b), (c, d))]
    return f"{_typical(section)}a step with it takes its chance from {gaps[0]} {with_x}, and from {gaps[1]} {otherwise}"
