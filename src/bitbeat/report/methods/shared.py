"""The paragraph on what the analyses share: simulations, forecasts, sensitivity, and what intervals leave out."""

import re
from collections.abc import Iterator
from math import isnan

from bitbeat.report.methods.data import step_length
from bitbeat.report.methods.findings import finding_sentences
from bitbeat.report.methods.prose import joined, samples
from bitbeat.report.methods.scope import Scope
from bitbeat.report.results import grouped
from bitbeat.study.sensitivity import STEP
from bitbeat.study.variables import Quantile
from bitbeat.tables import (
    BacktestRow,
    CalibrationRow,
    CheckRow,
    ComparisonRow,
    ForecastRow,
    HypothesisRow,
    SensitivityRow,
)

_CHECKS = {"residual_dependence": "residual autocorrelation", "drift": "drift"}
_CALIBRATED = {"coverage": "interval coverage", "bias": "bias"}


def shared_sentences(scope: Scope) -> Iterator[str]:
    fitted = {name: analysis for name, analysis in scope.study.analyses.items() if scope.estimated(name)}
    chosen = any(isinstance(analysis.order, str) and analysis.highest_order for analysis in fitted.values())
    if fitted:
        yield "Each fit used the steps at which its variables, and any lags that it needed, were observed."
        if chosen:
            yield "Orders were compared on a common set of steps, and the chosen order was then refitted."
        yield from finding_sentences(scope)
        yield from _simulations(scope)
        yield from _forecasts(scope, list(fitted), chosen)
    yield _sensitivity(scope)
    if fitted:
        selection = "; neither they nor the p-values allowed for the selection of the order" if chosen else ""
        yield f"All confidence intervals were at the 95% level, without adjustment for multiplicity{selection}."


def _simulations(scope: Scope) -> Iterator[str]:
    if rows := [
        row for row in scope.detailed_rows(HypothesisRow) if row.test == "heterogeneity" and not isnan(row.p_value)
    ]:
        several = len(rows) > len(grouped(rows, "analysis"))
        holm = ", with Holm’s adjustment (Holm, 1979) over a model’s series" if several else ""
        yield (
            f"Heterogeneity between subjects{scope.in_analyses(row.analysis for row in rows)} was tested by a score "
            f"statistic for their intercepts, against {samples(row.replicates for row in rows)} simulated from a fit "
            f"without subject effects{holm}."
        )
    if checks := scope.detailed_rows(CheckRow):
        features = joined(_CHECKS.get(row.check, "runs") for row in checks)
        yield (
            f"Goodness of fit was checked, for {scope.name_fits(checks)}, by comparing {features} with those in "
            f"{samples(row.replicates for row in checks)} simulated from the fitted model."
        )
    if rates := scope.detailed_rows(CalibrationRow):
        found = {row.quantity for row in rates}
        measured = [name for quantity, name in _CALIBRATED.items() if quantity in found]
        # A coverage counts only the samples that gave an interval.
        sizes = samples(row.replicates for row in rates if row.quantity == "not_estimable")
        yield (
            f"For {scope.name_fits(rates)}, refits of {sizes} simulated from the fitted model gave estimates of "
            f"{joined([*measured, 'the frequency of separation'])}, which assume that model to be true."
        )


def _forecasts(scope: Scope, fitted: list[str], chosen: bool) -> Iterator[str]:
    """Describe the forecasts of the analyses `fitted`. `chosen` says whether a criterion chose any order."""
    study = scope.study
    horizons = [study.analyses[name].horizon for name in fitted]
    if scope.alone:
        horizons = [row.horizon for row in scope.detailed_rows(ForecastRow)]
    used = {name for title in fitted for _, name in study.analyses[title].references}
    changing = any(name in study.inputs.readings for title in fitted for name in study.analyses[title].predictors)
    if horizons:
        reach = f"up to {max(horizons):,} steps" if max(horizons) > 1 else "1 step"
        held = " and with unknown covariates held at their last values" if changing else ""
        yield f"The probability of a 1 was forecast {reach} ahead, with delta-method intervals{held}."
    if backtests := scope.detailed_rows(BacktestRow):
        anew = ["the order", "the coefficients"] if chosen else ["the coefficients"]
        if any(isinstance(study.variables[name].threshold, Quantile) for name in used):
            anew.append("quantile thresholds")
        yield (
            f"Forecasts{scope.in_analyses(row.analysis for row in backtests)} were backtested from a rolling origin "
            f"over the later half of the steps, with {joined(anew)} estimated anew from earlier steps at up to five "
            "points, and compared with base-rate and last-value forecasts by the Brier score and log loss."
        )
    compared = scope.detailed_rows(ComparisonRow)
    by = ["the log loss of their one-step backtests on common steps"] if any(row.rank for row in compared) else []
    if any(row.aic_rank for row in compared):
        by.append("Akaike’s information criterion (Akaike, 1974) where their likelihoods were of the same data")
    if by:
        yield f"Analyses of the same response were ranked by {', and by '.join(by)}."


def _sensitivity(scope: Scope) -> str:
    changes = []
    for (setting,), rows in grouped(scope.detailed_rows(SensitivityRow), "setting").items():
        if setting == STEP:
            changes.append(f"a step of {joined((step_length(row.value, scope.study) for row in rows), 'or')}")
        else:
            values = (re.sub(r"^quantile (.*)", r"the subject’s own \1 quantile", row.value) for row in rows)
            changes.append(f"a threshold for {setting} of {joined(values, 'or')}".replace(" -", " −"))
    if not changes:
        return ""
    return (
        "To assess sensitivity, one setting was changed at a time, and the analyses that depended on it were repeated "
        f"from any choice of order to the tests. The alternatives were {joined(changes)}."
    )
