"""The parts of a finding's row that all questions share: its numbers, and how much subjects differ in it."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan, sqrt

import numpy as np

from bitbeat.models.findings.fits import Evidence, positions
from bitbeat.models.findings.score_test import ScoreTests
from bitbeat.models.inference.summary import Inference
from bitbeat.models.inference.wald import ChiSquare, critical_value
from bitbeat.tables import LEVEL, WIDEST_LOG_RATIO, FindingRow

_LEAST_INFORMATION = 0.25  # with less, a subject's own value has an error above 2, and its sign tells nothing


def with_numbers(row: FindingRow, found: Evidence, fitted: Evidence | None, is_log_odds_ratio: bool) -> FindingRow:
    """Fill in the estimate and its limits, and what the analysis's own fit gives for it."""
    values = np.array([found.value, found.limits.low, found.limits.high, fitted.value if fitted else nan])
    if is_ratio := is_log_odds_ratio and abs(found.value) <= WIDEST_LOG_RATIO:
        with np.errstate(over="ignore"):
            values = np.exp(values)
    estimate, low, high, as_fitted = values.tolist()
    scale = "odds_ratio" if is_ratio else row.scale
    return replace(row, estimate=estimate, ci_low=low, ci_high=high, fitted=as_fitted, scale=scale)


def with_spread(row: FindingRow, within: Inference, terms: Sequence[str], modifiers: Sequence[str] = ()) -> FindingRow:
    """Count the clusters in which the sum of some `terms` points each way, and estimate their true spread.

    A cluster's own value is one scoring step from the cohort's, with the other coefficients held, and includes what
    the terms `modifiers` add for it. The spread is DerSimonian and Laird's (1986), beyond chance and the modifiers,
    and is given only if Cochran's Q is significant.
    """
    estimate = within.coefficients.estimate
    if not (scores := estimate.scores) or scores.by_step or not (places := positions(within, row.response, terms)):
        return row
    others = positions(within, row.response, modifiers)
    reported = estimate.derived.jacobian if estimate.derived else np.eye(len(scores.bread))
    along = np.linalg.solve(scores.bread, reported[places].mean(axis=0))
    added = np.linalg.solve(scores.bread, estimate.values[others] @ reported[others])
    pulled = scores.information() @ along
    information, score = pulled @ along, scores.by_cluster() @ along
    tells = information > _LEAST_INFORMATION
    if (count := int(tells.sum())) < 2:
        return row
    information, deviation = information[tells], score[tells] / information[tells]
    deviation -= np.average(deviation, weights=information)  # a corrected estimate is not where the scores add to 0
    own = estimate.values[places].sum() + (pulled @ added)[tells] / information + deviation
    cochran, df = float(information @ deviation**2), max(count - 1 - len(others), 1)
    variance = (cochran - df) / (information.sum() - information @ information / information.sum())
    spread = sqrt(variance) if ChiSquare(cochran, df).p_value < LEVEL else nan
    return replace(row, subjects_up=int((own > 0).sum()), subjects_down=int((own < 0).sum()), subject_sd=spread)


def widened(row: FindingRow, found: ScoreTests) -> FindingRow:
    """Widen the interval of a separated fit, which takes subjects as alike, to the CR2 error of a score test."""
    reach = critical_value(found.cr2_df.item()) * np.sqrt(found.cr2_covariance.sum())
    ends = (
        row.estimate * np.exp(np.minimum([-reach, reach], 700))
        if row.scale == "odds_ratio"
        else row.estimate + np.array([-reach, reach])
    )
    if np.isnan(ends).any():
        return row
    return replace(row, ci_low=float(np.minimum(row.ci_low, ends[0])), ci_high=float(np.maximum(row.ci_high, ends[1])))
