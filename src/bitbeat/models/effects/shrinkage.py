"""Empirical Bayes intercepts for a fixed-effects fit, which are finite even for a subject who never varies.

The slopes are taken as given. What is taken to be normal is each subject's linear predictor at its own mean covariates,
because the slopes compare steps within subjects, and say nothing of subjects whose covariates differ.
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
    """One response's coefficients and shrunken subject intercepts.

    The coefficients are the mean intercept, if the formula has an intercept, and then the slopes.
    """

    terms: tuple[str, ...]
    estimate: Array
    sd: float  # of the subjects' intercepts
    value: Array  # these three are as in `SubjectIntercepts`
    error: Array
    slope: Array
    spread: Array  # (coefficients, slopes): the Jacobian of the coefficients in the slopes
    own_error: Array  # (coefficients, 1 or 0): the standard error of the mean intercept, if the slopes were known


def shrink(layout: BatchLayout, series: int, slopes: Array) -> ShrunkenEquation:
    """Fit a normal distribution to all subjects' intercepts in one response's equation, given its slopes.

    Raises:
        LinAlgError: If the search fails.
    """
    panel, patterns, link = layout.panel, layout.patterns, layout.link
    every, subject = layout.observed_design(), patterns.subject
    is_covariate = np.flatnonzero(layout.kept) < layout.x.shape[1]
    between = _between_subjects(every, patterns, len(panel.subjects))[:, layout.kept] * is_covariate
    first, pattern = distinct(np.column_stack([subject, every]))
    z = every[first][:, layout.kept] - between[subject[first]]
    offset = z @ slopes + (0 if layout.given is None else every[first] @ layout.given)
    regression = Regression(np.ones((len(first), 1)), *patterns.outcomes(pattern, series, panel.trials), link, offset)
    random_intercept = RandomIntercept(regression, subject[first], len(panel.subjects))
    if (theta := random_intercept.estimate()) is None:
        raise np.linalg.LinAlgError("the spread of the subjects' levels was not found")
    (mean, sd), (value, error, by_mean) = theta, random_intercept.subject_intercepts(theta)
    weights = regression.trials * link.weight(mean + value[subject[first]] + offset) + 1e-300
    centre, mean_error = weights @ z / weights.sum(), np.linalg.norm(random_intercept.empirical_factor(theta)[0])
    value, by_slopes = value - between @ slopes, random_intercept.posterior_slopes(theta, z) - between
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


def _between_subjects(z: Array, patterns: Patterns, count: int) -> Array:
    """Return each subject's mean of each column, less the mean of those means. A subject without a row gets 0."""
    steps = patterns.total(patterns.subject, count=count)[:, None]
    means = sum_by(patterns.subject, z * patterns.steps[:, None], count) / np.maximum(steps, 1)
    return (means - means[steps[:, 0] > 0].mean(axis=0)) * (steps > 0)
