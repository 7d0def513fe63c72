"""The sentence on the confidence intervals that an analysis's fits ended up with."""

from bitbeat.analyses import Analysis
from bitbeat.analyses.lagged import SUBJECT_SD
from bitbeat.report.methods.prose import joined, term
from bitbeat.report.methods.scope import Scope, estimator_used
from bitbeat.report.results import grouped
from bitbeat.tables import CoefficientRow, FitRow


def interval_sentence(
    scope: Scope, analysis: Analysis, fits: list[FitRow], coefficients: dict[str, list[CoefficientRow]]
) -> str:
    """Say how the limits of each of `fits` were made. `coefficients` holds each fit's rows by subject."""

    def limits(fit: FitRow) -> str:
        """Name the method that most of a fit's terms use, and then the exceptions."""
        rows = coefficients[fit.subject]
        rows = [row for row in rows if not row.is_fixed]
        if analysis.interval == "auto" and any(row.se_cr2 >= 0 for row in rows):
            apart = [row for row in rows if row.term == SUBJECT_SD and row.term in analysis.effects.terms]
            kinds = (kind for kind in ("adjusted", "exact") if any(row.standard_error(kind) >= 0 for row in rows))
            default = next(kinds, "empirical")
            method = next((row.interval for row in rows if row.interval != "cr2" and row not in apart), default)
            usual = f"the wider of {_limits(scope, analysis, fit, method)} and {_limits(scope, analysis, fit, 'cr2')}"
            others = [apart] if apart else []
        else:
            main, *others = sorted(grouped(rows, "interval").values(), key=len, reverse=True)
            usual = _limits(scope, analysis, fit, main[0].interval)
        exceptions = [
            f"for {joined(term(row.term) for row in own)}, {_limits(scope, analysis, fit, own[0].interval)}"
            for own in others
        ]
        return usual + (f" ({'; '.join(exceptions)})" if others else "")

    return f"Confidence limits were {scope.by_fit((fit.subject, limits(fit)) for fit in fits)}."


def _limits(scope: Scope, analysis: Analysis, fit: FitRow, method: str) -> str:
    if method == "profile":
        if fit.status == "ok":
            return "profile likelihood limits"
        unpenalised = ", unpenalised for the dependence" if fit.estimator == "penalised" else ""
        return f"penalised profile likelihood limits (Heinze and Schemper, 2002){unpenalised}"
    if method == "bootstrap":
        return f"bias-corrected parametric bootstrap limits (Efron, 1982) from {scope.bootstrap_samples[fit.analysis]}"
    unit = scope.study.cluster_columns.get(fit.analysis, "subject")
    if method == "cr2":
        errors = f"bias-reduced robust standard errors (Bell and McCaffrey, 2002) clustered by {unit}"
        return f"t limits from {errors}, with Satterthwaite’s degrees of freedom"
    if method == "robust":
        return "Wald limits from robust standard errors" + (f" clustered by {unit}" if fit.subjects > 1 else "")
    information = "" if fit.subject else analysis.effects.information
    return f"Wald limits from {information or analysis.covariance(method, estimator_used(fit))}"
