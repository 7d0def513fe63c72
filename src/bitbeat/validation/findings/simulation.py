"""The pieces that the scenarios are simulated from. A series has shape (subjects, steps), and a trait (subjects, 1)."""

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index
from bitbeat.models.algebra import linear_recurrence
from bitbeat.models.glm.links import LINKS
from bitbeat.models.markov.autoregression import Autoregression

Shape = tuple[int, int]  # subjects, steps
Tables = dict[str, pd.DataFrame]  # by subject, a column for each variable

COHORT: Shape = (12, 200)
LEVEL_MEAN, LEVEL_SD = -1.0, 0.7  # of subjects' intercepts, in log odds
PERSISTENCE_MEAN, PERSISTENCE_SD = 1.5, 0.5  # of subjects' own-lag coefficients
SHORTEST, LONGEST = 20, 600  # steps, where lengths are unequal
STAGE_STEPS = 30  # the mean time to the next draw of a stage
RATE_MEMORY = 0.85  # the coefficient of a rate's own lag


def by_subject(shape: Shape, mean: float, sd: float | Array, rng: np.random.Generator) -> Array:
    """Draw a normal value for each subject."""
    return mean + sd * rng.normal(size=(shape[0], 1))


def two_groups(shape: Shape) -> Array:
    """Return a trait that is 1 for every other subject."""
    return np.arange(shape[0])[:, None] % 2.0


def binary_series(
    shape: Shape,
    rng: np.random.Generator,
    log_odds: float | Array = 0.0,
    persistence: float | Array = 0.0,
    level_sd: float | Array = LEVEL_SD,
) -> Array:
    """Simulate first-order logistic autoregressions, with a level and a persistence drawn for each subject.

    Args:
        shape: The numbers of subjects and steps.
        rng: The source of all draws.
        log_odds: What is added to the log odds of a 1, by subject or by step.
        persistence: What is added to the coefficient of the series' own lag.
        level_sd: The SD of the subjects' levels.
    """
    x, w = (
        np.broadcast_to(one, shape).reshape(-1, 1)
        for one in (
            by_subject(shape, LEVEL_MEAN, level_sd, rng) + log_odds,
            by_subject(shape, PERSISTENCE_MEAN, PERSISTENCE_SD, rng) + persistence,
        )
    )
    subject, step = np.indices(shape).reshape(2, -1)
    chain = Autoregression(x, w, np.zeros(len(step)), subject, 1, LINKS["logit"])
    return chain.simulate(np.ones(2), np.flatnonzero(step), 1, rng).reshape(shape).astype(float)


def lagged(series: Array) -> Array:
    """Return each step's predecessor, and 0 at the first step."""
    return np.pad(series[:, :-1], ((0, 0), (1, 0)))


def autoregression(shocks: Array, memory: float) -> Array:
    """Return the linear first-order autoregression that is stationary with an SD of 1 for standard normal `shocks`."""
    carried = np.broadcast_to(memory * (np.arange(shocks.shape[1]) > 0), shocks.shape)
    return linear_recurrence((shocks * np.sqrt(1 - carried**2)).ravel(), carried.ravel()).reshape(shocks.shape)


def drift(shape: Shape, half_life: float, rng: np.random.Generator) -> Array:
    """Simulate a state with an SD of 1, whose autocorrelation halves in `half_life` steps."""
    return autoregression(rng.normal(size=shape), 0.5 ** (1 / half_life))


def rhythm(shape: Shape, period: float, rng: np.random.Generator) -> Array:
    """Simulate a sine wave with an amplitude of 1, in a phase of each subject's own. `period` is in steps."""
    return np.sin(2 * np.pi * (np.arange(shape[1]) / period + rng.random((shape[0], 1))))


def stages(shape: Shape, rng: np.random.Generator) -> Array:
    """Simulate a state of -1, 0 or 1, which is drawn anew every `STAGE_STEPS` steps on average."""
    bout = (rng.random(shape) < 1 / STAGE_STEPS).astype(np.int64).cumsum(axis=1)
    return np.take_along_axis(rng.integers(-1, 2, (shape[0], shape[1] + 1)), bout, axis=1).astype(float)


def rate_pair(shape: Shape, link: float, correlation: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Simulate two continuous rates about 0. The first has an SD of 1, and so has the second without a link.

    Args:
        shape: The numbers of subjects and steps.
        link: The coefficient of the first rate's lag in the second rate's equation.
        correlation: Of the two rates' shocks in one step.
        rng: The source of the shocks.
    """
    own, other = rng.normal(size=(2, *shape))
    first = autoregression(own, RATE_MEMORY)
    shocks = correlation * own + np.sqrt(1 - correlation**2) * other
    return first, autoregression(shocks + link * lagged(first) / np.sqrt(1 - RATE_MEMORY**2), RATE_MEMORY)


def unequal_lengths(subjects: int, rng: np.random.Generator) -> Index:
    """Draw numbers of steps from `SHORTEST` to `LONGEST`, uniformly in their logarithm."""
    return np.exp(rng.uniform(np.log(SHORTEST), np.log(LONGEST), subjects)).round().astype(np.int64)


def with_gaps(series: Array, chance: Array, rng: np.random.Generator) -> Array:
    """Return the series with each step made missing with its `chance`."""
    return np.where(rng.random(series.shape) < chance, np.nan, series)


def tables(lengths: Index | None = None, /, **variables: Array) -> Tables:
    """Return a table for each subject, cut to the subject's number of steps if `lengths` are given."""
    values = np.stack(np.broadcast_arrays(*variables.values()), axis=-1)
    return {
        str(subject): pd.DataFrame(own if lengths is None else own[: lengths[subject]], columns=list(variables))
        for subject, own in enumerate(values)
    }
