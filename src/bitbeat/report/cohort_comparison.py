"""One subject's results beside the cohort's."""

from dataclasses import dataclass

from bitbeat.formulas import INTERCEPT
from bitbeat.report.findings.chances import probabilities
from bitbeat.report.findings.levels import level_of, variable_of
from bitbeat.report.glossary import factors
from bitbeat.report.results import Section, grouped
from bitbeat.tables import CoefficientRow, FindingRow, FunctionalRow, TransitionRow


@dataclass(frozen=True)
class CohortComparison:
    """Pairs of comparable rows, each with the subject's first and the cohort's second."""

    coefficients: list[tuple[CoefficientRow, CoefficientRow]]
    is_cohort_contradicted: bool
    has_other_terms: bool
    chances: list[tuple[FunctionalRow, FunctionalRow]]  # at the subject's own covariates
    links: list[tuple[FindingRow, FindingRow]]
    transitions: dict[str, tuple[list[TransitionRow], list[TransitionRow]]]  # of the first lag, by response


def is_comparable(cohort: Section, row: CoefficientRow) -> bool:
    """Whether a coefficient is estimated, and means the same in a subject's fit as in the cohort's.

    A subject's intercept absorbs the covariates and series that are constant within the subject, so it is comparable
    only in a model without either.
    """
    is_plain = len(cohort.analysis.response) == 1 and not cohort.analysis.predictors
    return not row.is_fixed and (row.term != INTERCEPT or is_plain)


def with_same_reference(cohort: Section, own: list[CoefficientRow]) -> list[CoefficientRow]:
    """Keep the coefficients of a subject's fit whose reference levels are sure to be the cohort's.

    A subject who lacks one level of a categorical covariate may have another reference level, so all terms of the
    covariate are dropped.
    """
    absent = {(row.response, row.term) for row in cohort.coefficients} - {(row.response, row.term) for row in own}
    lacking = {level.variable for _, term in absent if (level := level_of(term))}
    return [row for row in own if not (lacking and lacking & set(map(variable_of, factors(row.term))))]


def compare_with_cohort(own: Section, cohort: Section) -> CohortComparison:
    """Pair the rows of a subject's own fit with the matching rows of the cohort's fit."""
    theirs = {(row.response, row.term): row for row in cohort.coefficients}
    mine = {(row.response, row.term): row for row in own.coefficients}
    links = {row.key: row for row in cohort.findings if row.question == "link"}
    counts = grouped(cohort.transitions, "response", "lag")
    # A subject's main effect absorbs any interaction with a variable that is constant within the subject.
    dropped = [(response, factors(term)) for response, term in theirs.keys() - mine.keys()]
    absorbing = {(response, part) for response, parts in dropped if len(parts) > 1 for part in parts}
    comparable = [row for row in with_same_reference(cohort, own.coefficients) if is_comparable(cohort, row)]
    shared = [key for row in comparable if (key := (row.response, row.term)) in theirs and key not in absorbing]
    cases = _chances(cohort)
    return CohortComparison(
        [(mine[key], theirs[key]) for key in shared],
        cohort.is_contradicted,
        mine.keys() != theirs.keys(),
        [(row, cases[key]) for key, row in _chances(own).items() if key in cases],
        [(row, links[row.key]) for row in own.findings if row.key in links],
        {
            response: (cells, counts[response, lag])
            for (response, lag), cells in grouped(own.transitions, "response", "lag").items()
            if lag == 1 and (response, lag) in counts
        },
    )


def _chances(section: Section) -> dict[tuple[str, str], FunctionalRow]:
    """Index a fit's probabilities by covariate values."""
    if section.fit.status != "ok":  # under separation the probabilities' intervals are only rough
        return {}
    return {(row.given, row.held): row for row in probabilities(section)}
