"""The joint estimator and Wald tests of Fried et al. (2006), sections 3 and 4, for many runs at once.

A run is a table of counts (8, 8): how often each state of the three series was followed by each state.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

Floats = NDArray[np.floating]

STATES = np.array(list(product((0.0, 1.0), repeat=3)))
_PAIRS = STATES[:, [0, 0, 1]] * STATES[:, [1, 2, 2]]
_DESIGN = np.array([np.kron(np.eye(3), [1, *state]) for state in STATES])  # X(t) by past state: (8, 3, 12)
_LAGS = np.flatnonzero(np.arange(12) % 4)
ITERATIONS = 12
_SWEEPS, _BURN_IN = 4, 20
_SINGULAR = 1e-12  # the least eigenvalue of a correlation matrix
_CERTAIN = 1e-12  # the least probability, which keeps V₁₁ invertible


def simulate(steps: int, intercept: float, lags: Floats, runs: int, rng: np.random.Generator) -> Floats:
    """Return the counts of series with no associations. `lags` is the paper's matrix Φ(1)."""
    limits = _independent_cells(expit(intercept + STATES @ lags.T)).cumsum(axis=1)[:, :-1]
    counts, run, past = np.zeros((runs, 8, 8)), np.arange(runs), np.zeros(runs, dtype=np.int64)
    for t in range(-_BURN_IN, steps - 1):
        now = (rng.random((runs, 1)) > limits[past]).sum(axis=1)
        counts[run, past, now] += t >= 0
        past = now
    return counts


def has_every_lag(counts: Floats) -> NDArray[np.bool_]:
    """Mark the runs in which each lag can be told from the intercept and from the other lags."""
    seen = counts.sum(axis=2) > 0
    return np.linalg.matrix_rank(seen[..., None] * _DESIGN[:, 0, :4]) == 4


def _independent_cells(means: Floats) -> Floats:
    return np.where(STATES, means[..., None, :], 1 - means[..., None, :]).prod(axis=-1)


def _cells(means: Floats, associations: Floats) -> Floats:
    """Return the probabilities (runs, past, now) with these means and associations, by proportional fitting."""
    cells = _independent_cells(means) * np.exp(associations @ _PAIRS.T)[:, None]
    for _, series in product(range(_SWEEPS), range(3)):
        one, mean = STATES[:, series], means[..., series, None]
        cells *= np.where(one, mean / (cells @ one)[..., None], (1 - mean) / (cells @ (1 - one))[..., None])
    return cells


def _scores(beta: Floats, associations: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the probability of each of the 64 transitions, and its scores for β and for λ (section 3.1)."""
    means = expit(np.einsum("svk,rk->rsv", _DESIGN, beta)).clip(_CERTAIN, 1 - _CERTAIN)
    cells = _cells(means, associations)
    residuals, pair_residuals = STATES - means[:, :, None], _PAIRS - (cells @ _PAIRS)[:, :, None]
    weighted = (residuals * cells[..., None]).mT
    standardised = residuals @ np.linalg.inv(weighted @ residuals)
    of_beta = standardised * (means * (1 - means))[:, :, None] @ _DESIGN
    of_lambda = pair_residuals - standardised @ (weighted @ pair_residuals)
    return cells, of_beta.reshape(-1, 64, 12), of_lambda.reshape(-1, 64, 3)


def fit(counts: Floats, iterations: int = ITERATIONS) -> tuple[Floats, Floats]:
    """Return the nine lags' estimates (runs, 9), and their covariances (runs, 2, 9, 9) by G_T and by the sandwich.

    Fisher scoring starts from 0 and takes a fixed number of steps, whether or not an estimate exists. The associations
    wait two steps for the means to come near, and then move by at most 1 in each.
    """
    beta, associations = np.zeros((len(counts), 12)), np.zeros((len(counts), 3))
    observed = counts.reshape(-1, 64, 1)
    for iteration in range(iterations + 1):
        cells, of_beta, of_lambda = _scores(beta, associations)
        expected = (counts.sum(axis=2, keepdims=True) * cells).reshape(-1, 64, 1)
        inverse = np.linalg.inv((of_beta * expected).mT @ of_beta)
        if iteration < iterations:
            beta += (inverse @ (of_beta.mT @ observed))[..., 0]
        if iteration >= 2:
            step = np.linalg.solve((of_lambda * expected).mT @ of_lambda, of_lambda.mT @ observed)
            associations += np.clip(step[..., 0], -1, 1)
    sandwich = inverse @ ((of_beta * observed).mT @ of_beta) @ inverse
    return beta[:, _LAGS], np.stack([inverse, sandwich], axis=1)[..., _LAGS[:, None], _LAGS]


def wald_statistics(lags: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Return the statistics of each lag (runs, 2, 9) and of all nine (runs, 2), from the results of `fit`.

    Where a covariance is singular, some contrast of the lags has no variance, and the joint statistic is infinite.
    """
    errors = np.sqrt(np.abs(np.diagonal(covariances, axis1=-2, axis2=-1)))
    z = lags[:, None] / errors
    values, vectors = np.linalg.eigh(covariances / errors[..., None] / errors[..., None, :])
    joint = ((z[..., None, :] @ vectors)[..., 0, :] ** 2 / np.maximum(values, _SINGULAR)).sum(axis=-1)
    return z**2, np.where(values[..., 0] > _SINGULAR, joint, np.inf)


def inverted_anyway(lags: Floats, covariance: Floats) -> Floats:
    """Return the joint statistic from a solver that ignores the rank. It is NaN where the solver meets an exact 0."""
    solvable, statistics = np.linalg.slogdet(covariance)[0] != 0, np.full(len(lags), np.nan)
    columns = lags[solvable, :, None]
    statistics[solvable] = (columns.mT @ np.linalg.solve(covariance[solvable], columns))[:, 0, 0]
    return statistics
