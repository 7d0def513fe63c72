"""The paragraph on one analysis: its model, and how each fit came about."""

from collections import defaultdict
from collections.abc import Iterator

from bitbeat.analyses import Analysis, OneSeries
from bitbeat.errors import counted
from bitbeat.formulas import INTERCEPT, outline, without_levels
from bitbeat.report.methods.hypotheses import hypothesis_sentences
from bitbeat.report.methods.intervals import interval_sentence
from bitbeat.report.methods.prose import joined, term, values
from bitbeat.report.methods.scope import Scope, estimator_used
from bitbeat.tables import CoefficientRow, FitRow, OrderRow

_LINKS = {"cloglog": "complementary log-log"}
_CRITERIA = {
    "aic": "Akaike’s information criterion (Akaike, 1974)",
    "bic": "the Bayesian information criterion (Schwarz, 1978)",
}
_FAILURES = {"not_estimable": "was not estimable", "not_converged": "did not converge"}


def analysis_sentences(scope: Scope, name: str) -> Iterator[str]:
    """Yield the sentences of the paragraph on the analysis `name`."""
    analysis, fits, estimated = scope.study.analyses[name], scope.rows(FitRow, name), scope.estimated(name)
    if not fits:
        return
    yield from _model(scope, name)
    if not estimated:
        yield f"No estimate was obtained: the model {_failures(scope, fits)}."
        return
    coefficients = {fit.subject: scope.results.of(CoefficientRow, name, fit.subject) for fit in estimated}
    yield from _fitted_to(scope, analysis, fits[0], coefficients.get("", []))
    if len(estimated) < len(fits):
        yield f"The model {_failures(scope, fits)}."
    yield _order(scope, analysis, estimated)
    yield from _estimation(scope, analysis, estimated)
    yield from _omissions(scope, analysis, estimated, coefficients)
    yield interval_sentence(scope, analysis, estimated, coefficients)
    yield from hypothesis_sentences(scope, name)


def _model(scope: Scope, name: str) -> Iterator[str]:
    """Describe an analysis's model. A kind of model is described in detail only where it first occurs."""
    analysis = scope.study.analyses[name]
    kind = analysis.method, analysis.method_details
    first = next(title for title, one in scope.study.analyses.items() if (one.method, one.method_details) == kind)
    is_repeat = first != name and bool(analysis.method_details)
    method = f"the same kind of model as in “{first}”" if is_repeat else analysis.method
    terms = {key: outline(formula).terms for key, formula in analysis.formulas.items()}
    covariates, modifiers = (
        [term(one) for one in terms.get(key, ()) if one != INTERCEPT] for key in ("covariates", "lag_modifiers")
    )
    parts = [f"the {_LINKS.get(analysis.link, analysis.link)} link"] if isinstance(analysis, OneSeries) else []
    if INTERCEPT not in terms["covariates"]:
        parts.append("no intercept")
    noun = "covariates" if len(covariates) > 1 else "covariate"
    parts.append(f"the {noun} {joined(covariates)}" if covariates else "no covariates")
    responses = f"{joined(analysis.response)} {'was' if len(analysis.response) == 1 else 'were'}"
    yield f"In the analysis “{name}”, {responses} modelled by {method}, using {joined(parts)}."
    if modifiers and analysis.order != 0:
        yield f"Every lag interacted with {joined(modifiers)}."
    if isinstance(analysis, OneSeries) and analysis.fixed:
        yield f"The model held {values(analysis.fixed, 'at')}."
    yield from () if is_repeat else analysis.method_details


def _failures(scope: Scope, fits: list[FitRow]) -> str:
    return scope.by_fit(((fit.subject, _FAILURES[fit.status]) for fit in fits if fit.status in _FAILURES), always=True)


def _fitted_to(scope: Scope, analysis: Analysis, first: FitRow, rows: list[CoefficientRow]) -> Iterator[str]:
    """Say how the cohort was fitted. `first` is the cohort's fit if there is one, and `rows` are its coefficients."""
    if first.subject:
        return
    effects = analysis.effects
    size = f" ({counted(first.n, 'step')} of {counted(first.subjects, 'subject')})" if rows else ""
    own = "the subject" if scope.alone else "each subject"
    yield f"The model was fitted to {own} alone, and to the cohort{size} {effects.method}."
    if rows:
        yield effects.method_note
    if any(row.response not in analysis.response for row in rows):
        yield effects.multivariate_note
    yield from (note for name, note in effects.term_notes if any(row.term == name for row in rows))


def _order(scope: Scope, analysis: Analysis, fits: list[FitRow]) -> str:
    if isinstance(analysis.order, int) or not analysis.highest_order:
        return f"The order was fixed at {fits[0].order}."
    # A short series is compared up to a lower order, and the cohort's page has not every subject's comparison.
    known = [scope.results.of(OrderRow, fit.analysis, fit.subject) for fit in fits] if scope.alone else [[]]
    highest = {max((row.order for row in rows), default=None) for rows in known}
    reach = f"{highest.pop()}" if len(highest) == 1 and None not in highest else f"at most {analysis.highest_order}"
    is_corrected = analysis.effects.is_bias_corrected and not fits[0].subject
    correction = ", with the cohort’s likelihood corrected for bias" if is_corrected else ""
    ranked = sorted(fits, key=lambda fit: (bool(fit.subject), fit.order))
    return (
        f"The order was chosen from 0 to {reach} by {_CRITERIA[analysis.order]}{correction}; "
        f"it was {scope.by_fit((fit.subject, str(fit.order)) for fit in ranked)}."
    )


def _estimation(scope: Scope, analysis: Analysis, fits: list[FitRow]) -> Iterator[str]:
    def by(fit: FitRow) -> tuple[str, str]:
        if fit.subject or not analysis.effects.is_bias_corrected:
            return fit.subject, f"by {analysis.estimators[estimator_used(fit)]}"
        estimator = Analysis.estimators["ml" if fit.status == "ok" else fit.estimator]
        return "", f"by {estimator} {analysis.effects.correction}"

    ordinary, separated = ([fit for fit in fits if fit.status == status] for status in ("ok", "separated"))
    if ordinary:
        yield f"Estimation was {scope.by_fit(map(by, ordinary), always=bool(separated))}."
    if separated:
        is_penalised = any(fit.estimator == "penalised" for fit in separated)
        cause = "separation or perfect association" if is_penalised else "separation"
        whom = scope.name_subjects([fit.subject for fit in separated])
        yield (
            f"For {whom} no maximum likelihood estimate existed ({cause}), "
            f"so estimation was {scope.by_fit(map(by, separated))}."
        )


def _omissions(
    scope: Scope, analysis: Analysis, fits: list[FitRow], coefficients: dict[str, list[CoefficientRow]]
) -> Iterator[str]:
    """Say which series and terms were asked for but are absent from which fits."""
    series, terms = defaultdict(list), defaultdict(list)
    asked = {order: analysis.terms(order) for order in {fit.order for fit in fits}}
    for fit in fits:
        rows = coefficients[fit.subject]
        present = {INTERCEPT, *(without_levels(row.term) for row in rows)}
        for name in (name for name in analysis.response if all(row.response != name for row in rows)):
            series[name].append(fit.subject)
        for name in (name for name in asked[fit.order] if name not in present):
            terms[name].append(fit.subject)
    why = "could not be estimated"
    if getattr(analysis, "selection", "none") != "none":
        why += " or were not selected"
    for what, omitted in (("Series that never varied", series), (f"Terms that {why}", terms)):
        alike = defaultdict(list)
        for name, subjects in omitted.items():
            alike[tuple(subjects)].append(term(name))
        if alike:
            cases = (f"{joined(names)} for {scope.name_subjects(subjects)}" for subjects, names in alike.items())
            yield f"{what} were left out: {joined(cases)}."
