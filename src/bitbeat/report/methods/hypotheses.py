"""The sentences on an analysis's tests. Only a test that gave a p-value counts as made."""

from collections.abc import Iterator
from dataclasses import replace
from math import isnan

from bitbeat.report.methods.prose import joined, samples, values
from bitbeat.report.methods.scope import Scope
from bitbeat.report.results import grouped
from bitbeat.report.words import capital
from bitbeat.tables import FitRow, HypothesisRow

_HYPOTHESES = {
    "granger": "prediction of each series by the past of each other one (Granger, 1969)",
    "association": "association within a step",
    "order": "the need for the oldest lag",
    "independence": "serial independence",
}
_METHODS = {
    "wald": "Wald tests with the empirical information",
    "wald_robust": "Wald tests with the robust covariance",
    "wald_cr2": "Wald tests with the CR2 covariance and Hotelling’s approximation (Pustejovsky and Tipton, 2018)",
    "likelihood_ratio": "likelihood ratio tests",
    "penalised_likelihood_ratio": "penalised likelihood ratio tests",
    "score": "score tests",
}


def hypothesis_sentences(scope: Scope, name: str) -> Iterator[str]:
    analysis = scope.study.analyses[name]
    made = [row for row in scope.rows(HypothesisRow, name) if row.test != "heterogeneity" and not isnan(row.p_value)]
    primary = [row for row in made if row.primary]
    if not primary:
        return
    null = getattr(analysis, "hypothesis", None)
    of_coefficients = (
        f"the hypothesis {values(null, '=')}" if null else "the joint effect of all terms but the intercept"
    )
    drawn = [row.replicates for row in primary if row.method == "bootstrap"]
    names = _METHODS | (
        {"bootstrap": f"Wald tests with parametric bootstrap p-values ({samples(drawn)})"} if drawn else {}
    )
    if analysis.interval in ("auto", "cr2") and any(row.method == "wald_cr2" for row in made):
        own = next((row.method for row in made if not row.subject and row.method in ("wald", "bootstrap")), "wald")
        names["larger"] = f"the larger p-value of {names.get(own, names['wald'])} and {names['wald_cr2']}"
        primary = [row if row.subject else replace(row, method="larger") for row in primary]
    # Hypotheses share a sentence, unless one fit tests them by different methods.
    is_mixed = len(grouped(primary, "subject", "method")) > len(grouped(primary, "subject"))
    for rows in grouped(primary, "test").values() if is_mixed else [primary]:
        tested = [_HYPOTHESES.get(test, of_coefficients) for (test,) in grouped(rows, "test")]
        by_fit = grouped(rows, "subject", "method")
        # On a subject's page the cohort's test must not pass for the subject's own.
        partly = len({subject for subject, _ in by_fit}) < len(scope.rows(FitRow, name))
        how = scope.by_fit(((subject, f"by {names[method]}") for subject, method in by_fit), always=partly)
        yield f"{capital(joined(tested))} {'was' if len(tested) == 1 else 'were'} tested {how}."
    if any(not isnan(row.p_adjusted) for row in primary):
        yield "P-values were adjusted by Holm’s method (Holm, 1979) within each fit and kind of test."
    granger = [row for row in made if row.test == "granger"]
    if any(row.order > scope.results.of(FitRow, name, row.subject)[0].order for row in granger):
        yield "Where the order was 0, these tests used order 1."
    if repeated := [row for row in granger if row.method == "bootstrap"]:
        whom = scope.name_subjects([row.subject for row in repeated])
        yield (
            f"For {whom}, the Granger tests were repeated with parametric "
            f"bootstrap p-values ({samples(row.replicates for row in repeated)})."
        )
