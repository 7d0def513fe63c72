"""How often intervals cover, and fits are separated, in samples from a fit with the study's own design."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bitbeat.errors import listing
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.granger_bootstrap import bootstrap_granger_tests
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, mean, share
from bitbeat.models.inference.refits import ON_REQUEST, Refits, refitter
from bitbeat.models.inference.resampling import guarded, random_stream
from bitbeat.tables import AnalysisRow, CalibrationRow, NoteRow

_POOR = 0.925  # a coverage that is clearly below this is warned of
_CLEARLY = 2.5  # Monte Carlo errors


def calibrate(model: Model, fit: Fit, method: str, covariances: tuple[str, ...]) -> Iterator[AnalysisRow]:
    """Measure coverage, bias and separation in samples from a fit, and bootstrap any Granger tests.

    Args:
        model: The model that was fitted.
        fit: Its fit, which has an estimate.
        method: The method of the fit's intervals, as `Inference.method` gives it.
        covariances: The names of the fit's covariances, as `Inference.kinds` gives them.
    """
    yield from guarded("the calibration", _rates(model, fit, method, covariances))
    yield from guarded("the bootstrap p-values", bootstrap_granger_tests(model, fit))


def _rates(model: Model, fit: Fit, method: str, covariances: tuple[str, ...]) -> Iterator[AnalysisRow]:
    kinds = [kind for kind in covariances if kind not in ON_REQUEST or kind == method]
    again = refitter(model, fit, [*kinds, "profile"])
    if not (replicates := again.size(99, 999)):
        yield NoteRow(level="info", note="This fit is too slow to calibrate by default. Give `replicates` to do so.")
        return
    rows = list(_rows(fit, again.run(replicates, random_stream(model, "calibration")), method))
    yield from rows
    used = [row for row in rows if row.quantity == "coverage" and row.primary]
    if not used and any(row.quantity == "coverage" for row in rows):
        yield NoteRow(level="info", note=f"The coverage of the {method} intervals in use is not simulated.")
    if poor := [row for row in used if row.estimate + _CLEARLY * row.mc_error < _POOR]:
        several = len(model.panel.responses) > 1
        is_corrected = model.analysis.effects.is_bias_corrected and fit.subjects > 1
        remedy = " `interval: bootstrap` allows for a bias." if is_corrected else ""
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
