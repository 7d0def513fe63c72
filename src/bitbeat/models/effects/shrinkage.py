"""Empirical Bayes intercepts for a fixed-effects fit, which are finite even for a subject who never varies.

The slopes are taken as given. What is taken to be normal is each subject's linear predictor at its own mean covariates,
because the slopes compare steps within subjects, and say nothing of subjects whose covariates differ.
"""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, Index, distinct
from bitbeat.formulas import INTERCEPT
from bitbeat.models.algebra import sum_by
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.blocks import Blocks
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
    panel, link, count = layout.panel, layout.link, len(layout.panel.subjects)
    is_covariate = np.flatnonzero(layout.kept) < layout.x.shape[1]
    designs = layout.parts.map(lambda part: (part.observed_design(), part.patterns))
    between = _between_subjects(designs, count)[:, layout.kept] * is_covariate

    def rows_of(part: tuple[Array, Patterns]) -> tuple[Regression, Index, Array]:
        """Return a block's regression on the mean intercept, each row's subject, and the slopes' columns."""
        every, patterns = part
        first, pattern = distinct(np.column_stack([patterns.subject, every]))
        z = every[first][:, layout.kept] - between[subject := patterns.subject[first]]
        offset = z @ slopes + (0 if layout.given is None else every[first] @ layout.given)
        outcomes = patterns.outcomes(pattern, series, panel.trials)
        return Regression(np.ones((len(first), 1)), *outcomes, link, offset), subject, z

    parts = designs.map(rows_of)
    random_intercept = RandomIntercept.of(parts.map(lambda part: part[:2]), count)
    if (theta := random_intercept.estimate()) is None:
        raise np.linalg.LinAlgError("the spread of the subjects' levels was not found")
    mean, sd = theta

    def sums(part: tuple[Regression, Index, Array]) -> tuple[Array, Array, float]:
        regression, subject, z = part
        found = random_intercept.on(regression, subject).intercept_table(theta, np.hstack([regression.z, z]))
        weights = regression.trials * link.weight(mean + found[subject, 0] + regression.offset) + 1e-300
        return found, weights @ z, weights.sum()

    found, weighted, weight = parts.total(sums)
    value, error = found[:, 0] - between @ slopes, found[:, 1] + sd
    by_mean, by_slopes = found[:, 3:4], found[:, 4:] - between
    centre, mean_error = weighted / weight, np.linalg.norm(random_intercept.empirical_factor(theta)[0])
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


def _between_subjects(designs: Blocks[tuple[Array, Patterns]], count: int) -> Array:
    """Return each subject's mean of each column, less the mean of those means. A subject without a row gets 0."""

    def totals(part: tuple[Array, Patterns]) -> tuple[Array, Array]:
        z, patterns = part
        steps = patterns.total(patterns.subject, count=count)[:, None]
        return sum_by(patterns.subject, z * patterns.steps[:, None], count), steps

    sums, steps = designs.total(totals)
    means = sums / np.maximum(steps, 1)
    return (means - means[steps[:, 0] > 0].mean(axis=0)) * (steps > 0)
