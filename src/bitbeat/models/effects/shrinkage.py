"""Finite levels for all subjects, given the slopes: those of a normal law of intercepts, by empirical Bayes."""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, distinct
from bitbeat.formulas import INTERCEPT
from bitbeat.models.batch.layout import Layout
from bitbeat.models.mixture import Mixture
from bitbeat.models.regression import grouped


@dataclass(frozen=True)
class Shrunk:
    """One equation. Its coefficients are the mean level, if the formula has an intercept, and then the slopes."""

    terms: tuple[str, ...]
    estimate: Array
    sd: float
    value: Array  # these three are as in `Levels`
    error: Array
    slope: Array
    spread: Array  # takes the slopes' errors to the coefficients'
    own_error: Array  # (coefficients, 1 or 0): the mean level's, if the slopes were known


def shrink(layout: Layout, series: int, slopes: Array) -> Shrunk:
    """Subjects who never vary count here too. Raises LinAlgError if the search fails."""
    panel, rows, link = layout.panel, layout.rows, layout.link
    every, subject = layout.observed_design(), panel.subject[rows]
    first, pattern = distinct(np.column_stack([subject, every]))
    z = every[first][:, layout.kept]
    offset = z @ slopes + (0 if layout.given is None else every[first] @ layout.given)
    regression = grouped(np.ones((len(first), 1)), pattern, panel.y[rows, series], link, panel.trials, offset)
    mixture = Mixture(regression, subject[first], len(panel.subjects))
    if (theta := mixture.estimate()) is None:
        raise np.linalg.LinAlgError("the spread of the subjects' levels was not found")
    value, error, by_mean = mixture.levels(theta)
    weights = regression.trials * link.weight(theta[0] + value[subject[first]] + offset) + 1e-300
    centre, by_slopes = weights @ z / weights.sum(), mixture.posterior_slopes(theta, z)
    mean_error, terms, same = (
        np.linalg.norm(mixture.empirical_root(theta)[0]),
        layout.terms[layout.kept],
        np.eye(len(slopes)),
    )
    if INTERCEPT not in layout.terms:
        error, slope = np.hypot(error, (1 + by_mean[:, 0]) * mean_error), by_slopes - (1 + by_mean) * centre
        return Shrunk(tuple(terms.tolist()), slopes, theta[1], theta[0] + value, error, slope, same, same[:, :0])
    return Shrunk(
        (INTERCEPT, *terms.tolist()),
        np.append(theta[0], slopes),
        theta[1],
        value,
        error,
        np.hstack([by_mean, by_slopes]),
        np.vstack([-centre, same]),
        mean_error * np.eye(len(slopes) + 1, 1),
    )
