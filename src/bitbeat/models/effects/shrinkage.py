"""Finite levels for all subjects, given the slopes: those of a normal law of intercepts, by empirical Bayes.

The law is of each subject's intercept at its own mean covariates. The slopes compare steps within subjects, and say
nothing of subjects whose covariates differ.
"""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, distinct
from bitbeat.formulas import INTERCEPT
from bitbeat.models.algebra import sum_by
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.effects.random_intercept import RandomIntercept
from bitbeat.models.glm.regression import Regression


@dataclass(frozen=True)
class ShrunkenEquation:
    """One equation. Its coefficients are the mean level, if the formula has an intercept, and then the slopes."""

    terms: tuple[str, ...]
    estimate: Array
    sd: float
    value: Array  # these three are as in `SubjectIntercepts`
    error: Array
    slope: Array
    spread: Array  # takes the slopes' errors to the coefficients'
    own_error: Array  # (coefficients, 1 or 0): the mean level's, if the slopes were known


def shrink(layout: BatchLayout, series: int, slopes: Array) -> ShrunkenEquation:
    """Subjects who never vary count here too. Raises LinAlgError if the search fails."""
    panel, patterns, link = layout.panel, layout.patterns, layout.link
    every, subject = layout.observed_design(), patterns.subject
    apart = _apart(every, patterns, len(panel.subjects))[:, layout.kept] * (
        np.flatnonzero(layout.kept) < layout.x.shape[1]
    )
    first, pattern = distinct(np.column_stack([subject, every]))
    z = every[first][:, layout.kept] - apart[subject[first]]
    offset = z @ slopes + (0 if layout.given is None else every[first] @ layout.given)
    regression = Regression(np.ones((len(first), 1)), *patterns.outcomes(pattern, series, panel.trials), link, offset)
    random_intercept = RandomIntercept(regression, subject[first], len(panel.subjects))
    if (theta := random_intercept.estimate()) is None:
        raise np.linalg.LinAlgError("the spread of the subjects' levels was not found")
    (mean, sd), (value, error, by_mean) = theta, random_intercept.subject_intercepts(theta)
    weights = regression.trials * link.weight(mean + value[subject[first]] + offset) + 1e-300
    centre, mean_error = weights @ z / weights.sum(), np.linalg.norm(random_intercept.empirical_factor(theta)[0])
    value, by_slopes = value - apart @ slopes, random_intercept.posterior_slopes(theta, z) - apart
    terms, same = tuple(layout.terms[layout.kept].tolist()), np.eye(len(slopes))
    if INTERCEPT not in layout.terms:
        error, slope = np.hypot(error, (1 + by_mean[:, 0]) * mean_error), by_slopes - (1 + by_mean) * centre
        return ShrunkenEquation(terms, slopes, sd, mean + value, error, slope, same, same[:, :0])
    return ShrunkenEquation(
        (INTERCEPT, *terms),
        np.append(mean, slopes),
        sd,
        value,
        error,
        np.hstack([by_mean, by_slopes]),
        np.vstack([-centre, same]),
        mean_error * np.eye(len(slopes) + 1, 1),
    )


def _apart(z: Array, patterns: Patterns, count: int) -> Array:
    """How far each subject's mean of each column lies from the subjects' mean; 0 for one who has no row."""
    steps = patterns.total(patterns.subject, count=count)[:, None]
    means = sum_by(patterns.subject, z * patterns.steps[:, None], count) / np.maximum(steps, 1)
    return (means - means[steps[:, 0] > 0].mean(axis=0)) * (steps > 0)
