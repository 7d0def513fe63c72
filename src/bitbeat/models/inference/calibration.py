"""How often intervals cover, and fits are separated, in samples from a fit with the study's own design."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bitbeat.errors import listing
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.granger_bootstrap import bootstrap_granger_tests
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, mean, share
from bitbeat.models.inference.refits import Refits, refitter
from bitbeat.models.inference.resampling import guarded, random_stream
from bitbeat.tables import AnalysisRow, CalibrationRow, FindingRow, NoteRow

_POOR = 0.925  # a coverage that is clearly below this is warned of
_CLEARLY = 2.5  # Monte Carlo errors
_TOO_SLOW = NoteRow(level="info", note="This fit is too slow to calibrate by default. Give `replicates` to do so.")


def calibrate(
    model: Model, fit: Fit, method: str, covariances: tuple[str, ...], findings: Sequence[FindingRow] = ()
) -> Iterator[AnalysisRow]:
    """Measure coverage, bias and separation in samples from a fit, and bootstrap any Granger tests.

    Args:
        model: The model that was fitted.
        fit: Its fit, which has an estimate.
        method: The method of the fit's intervals, as `Coefficients.method` gives it.
        covariances: The names of the fit's covariances, as `Coefficients.kinds` gives them.
        findings: The fit's findings. A supported link that the bootstrap does not confirm gets a warning.
    """
    if not (model.is_whole(max(fit.order, 1)) or model.analysis.replicates):
        yield _TOO_SLOW
        return
    yield from guarded("the calibration", _rates(model, fit, method, covariances))
    yield from guarded("the bootstrap p-values", bootstrap_granger_tests(model, fit, findings))


def _rates(model: Model, fit: Fit, method: str, covariances: tuple[str, ...]) -> Iterator[AnalysisRow]:
    is_widened = model.analysis.interval == "auto" and "cr2" in covariances
    # These two are slow, so they are calibrated only where they are in use.
    unused = {"asymptotic", "cr2"} - {method, "cr2" if is_widened else method}
    again = refitter(model, fit, [*(kind for kind in covariances if kind not in unused), "profile"])
    if not (replicates := again.size(99, 999)):
        yield _TOO_SLOW
        return
    refits = again.run(replicates, random_stream(model, "calibration"))
    if is_widened and {method, "cr2"} <= refits.covered.keys():
        own = refits.covered[method]
        refits.covered["auto"], method = np.where(np.isnan(own), own, np.fmax(own, refits.covered["cr2"])), "auto"
    rows = list(_rows(fit, refits, method))
    yield from rows
    used = [row for row in rows if row.quantity == "coverage" and row.primary]
    if not used and any(row.quantity == "coverage" for row in rows):
        yield NoteRow(level="info", note=f"The coverage of the {method} intervals in use is not simulated.")
    if poor := [row for row in used if row.estimate + _CLEARLY * row.mc_error < _POOR]:
        several = len(model.panel.responses) > 1
        is_corrected = model.analysis.effects.is_bias_corrected and fit.subjects > 1
        remedy = " Longer series would lessen the bias." if is_corrected else ""
        named = (f"{row.term}{f' of {row.response}' if several else ''} ({row.estimate:.0%})" for row in poor)
        yield NoteRow(
            note="In samples from this fit, the 95% interval covered the true value too seldom for "
            f"{listing(named, 6)}. Such an interval is too narrow, or its estimate is biased.{remedy}"
        )


def _rows(fit: Fit, refits: Refits, method: str) -> Iterator[CalibrationRow]:
    for quantity, hits in (("not_estimable", ~refits.estimable), ("separated", refits.separated)):
        yield _row(share(hits.astype(float)), quantity=quantity)
    for index, (response, term) in enumerate(zip(fit.responses, fit.terms, strict=True)):
        if (bias := mean(refits.estimates[:, index] - fit.estimate[index])).runs > 1:
            yield _row(bias, quantity="bias", response=response, term=term)
        for kind, covered in refits.covered.items():
            if not np.isnan(covered[:, index]).all():
                found = share(covered[:, index])
                yield _row(
                    found, quantity="coverage", response=response, term=term, interval=kind, primary=kind == method
                )


def _row(found: MonteCarloEstimate, **labels: Any) -> CalibrationRow:
    return CalibrationRow(estimate=found.value, mc_error=found.error, replicates=found.runs, **labels)
