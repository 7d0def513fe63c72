"""An analysis from the choice of order to its findings, cut down to what is compared across settings."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.family import Model
from bitbeat.models.findings.episodes import episode_rows
from bitbeat.models.findings.fits import Fits
from bitbeat.models.findings.links import link_findings
from bitbeat.models.findings.steps import Rates
from bitbeat.models.findings.terms import term_findings
from bitbeat.models.inference.granger import granger_tests
from bitbeat.models.inference.selection import fit_at_selected_order
from bitbeat.models.inference.summary import Inference
from bitbeat.tables import AnalysisRow, CoefficientRow, FindingRow, FitRow, HypothesisRow, SensitivityRow


def fit_and_test(model: Model, rates: Rates) -> tuple[FitRow, list[AnalysisRow]]:
    """Select the order and fit. Return the fit and its result rows, which include its tests and findings."""
    fits = Fits(Inference(model, fit := fit_at_selected_order(model)))
    tests = granger_tests(model, fit)
    return fit, [*fits.own.rows, *tests, *term_findings(fits), *episode_rows(fits), *link_findings(fits, tests, rates)]


def shares(responses: Iterable[str], series: Iterable[tuple[str, Array]], trials: int) -> dict[str, float]:
    """Return, for each response, the share of 1s in the observed trials of all the `series` that have its name."""
    totals = {name: np.zeros(2) for name in responses}
    for name, values in series:
        totals[name] += np.nansum(values), np.isfinite(values).sum()
    return {name: float(ones / steps) / trials if steps else nan for name, (ones, steps) in totals.items()}


def sensitivity_rows(
    setting: str, value: str, ones: Mapping[str, float], fit: FitRow, rows: Iterable[AnalysisRow]
) -> Iterator[SensitivityRow]:
    """Yield the rows of the table `sensitivity` for one variant: shares of 1s, coefficients, tests and findings.

    Args:
        setting: The threshold or step that the variant changes.
        value: What it changes it to.
        ones: The result of `shares`.
        fit: The variant's fit, from `fit_and_test`.
        rows: Its result rows.
    """
    blank = SensitivityRow(
        setting=setting,
        value=value,
        quantity="share",
        status=fit.status,
        reason=fit.reason,
        order=fit.order,
        n=fit.n,
        subjects=fit.subjects,
    )
    yield from (replace(blank, response=name, estimate=share) for name, share in ones.items())
    for row in rows:
        if isinstance(row, CoefficientRow):
            yield replace(
                blank,
                quantity="coefficient",
                response=row.response,
                term=row.term,
                estimate=row.estimate,
                ci_low=row.ci_low,
                ci_high=row.ci_high,
                interval=row.interval,
                p_value=row.p_value,
            )
        elif isinstance(row, FindingRow):
            found, (question, response, term) = row.on_link_scale(), row.key
            yield replace(
                blank,
                quantity="finding",
                response=response,
                term=term,
                estimate=found.estimate,
                ci_low=found.ci_low,
                ci_high=found.ci_high,
                p_value=row.p_value,
                question=question,
                verdict=row.verdict,
            )
        # A test of the highest lag asks another question wherever the order differs.
        elif isinstance(row, HypothesisRow) and row.primary and row.test != "order":
            yield replace(
                blank,
                quantity=row.test,
                response=row.effect,
                term=row.cause,
                estimate=row.statistic,
                p_value=row.p_value,
                p_adjusted=row.p_adjusted,
            )
