"""The law of d simultaneous outcomes, from their means and conditional log odds ratios.

This is equation 1 of Fried et al. (2006) in its mixed parameterisation. Cell c has series v at bit v.
"""

from contextlib import suppress
from functools import cache

import numpy as np
from scipy.special import expit

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.markov.states import decode

# A logit past which an outcome is as good as sure. Beyond it the rarest cell of eight series would underflow.
SURE = 80
_TOLERANCE = 1e-11
_PLAIN_ROUNDS = 9
_DAMPINGS = 10.0 ** np.arange(-14, 2)


@cache
def _pairs(series: int) -> tuple[Index, ...]:
    return np.triu_indices(series, 1)


@cache
def statistics(series: int) -> tuple[Array, Array]:
    """For each cell, its outcomes m (2**d, d) and their pairwise products w (2**d, pairs)."""
    m = decode(np.arange(2**series), series)
    first, second = _pairs(series)
    return m, m[:, first] * m[:, second]


def residuals(mu: Array) -> Array:
    """m - π for each row of logits `mu` and each cell, exact even where π is close to 1."""
    m, _ = statistics(mu.shape[1])
    return np.where(m == 1, expit(-mu)[:, None], -expit(mu)[:, None])


def cell_probabilities(mu: Array, association: Array) -> Array:
    """The table (rows, 2**d) whose margins have logits `mu` (rows, d). `association` may have a row for each.

    The paper fits margins by iterative proportional fitting, which crawls when associations are strong.
    Here each round is a Newton step on the logits. A row that it does not help takes a step that cannot fail.
    """
    start = _normalised(_start(mu, association))
    table, is_met = _by_plain_newton(start, mu)
    if not is_met.all():
        table[~is_met] = _by_guarded_newton(start[~is_met], mu[~is_met])
    return table


def _by_plain_newton(table: Array, mu: Array) -> tuple[Array, Mask]:
    """The fast path, which trusts every step. Return the tables, and mark those that have met their margins."""
    (rows, series), m = mu.shape, statistics(mu.shape[1])[0]
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(_PLAIN_ROUNDS):
            sums = (table @ _margin_weights(series)).reshape(rows, 2, series, series + 1)
            miss = mu - np.log(sums[:, 1, :, -1] / sums[:, 0, :, -1])
            if not np.abs(miss).max(initial=0) >= _TOLERANCE:
                break
            given = sums[..., :-1] / sums[..., -1:]
            step = np.linalg.solve(given[:, 1] - given[:, 0], miss[..., None])[..., 0]
            table = table * np.exp(step.clip(-3, 3) @ m.T)
    with np.errstate(all="ignore"):
        table = table / table.sum(axis=1, keepdims=True)
        return table, (np.abs(miss) < _TOLERANCE).all(axis=1) & (table.sum(axis=1) > 0.5)


@cache
def _margin_weights(series: int) -> Array:
    """What each cell adds to E(m_u · [m_v = value]) and then to P(m_v = value): (cells, value · v · (u + 1))."""
    m, _ = statistics(series)
    return (
        np.stack([1 - m, m], axis=1)[..., None] * np.pad(m, [(0, 0), (0, 1)], constant_values=1)[:, None, None]
    ).reshape(len(m), -1)


def _by_guarded_newton(table: Array, mu: Array) -> Array:
    miss = _miss(table, mu)
    for _ in range(80):
        if (met := np.abs(miss) < _TOLERANCE).all():
            return table
        open_rows = np.flatnonzero(~met.all(axis=1))
        old, target, error = table[open_rows], mu[open_rows], miss[open_rows]
        new = _newton(old, error)
        new_error = _miss(new, target)
        worse = ~(np.abs(new_error).max(axis=1) < np.abs(error).max(axis=1))
        if worse.any():
            new[worse] = _sweep(_descend(old[worse], target[worse]), target[worse])
            new_error[worse] = _miss(new[worse], target[worse])
        table[open_rows], miss[open_rows] = new, new_error
        if not np.isfinite(new_error).all():
            break
    raise np.linalg.LinAlgError("no table of cell probabilities has these margins")


def _start(mu: Array, association: Array) -> Array:
    """The logs of a table with these associations, up to a constant in each row.

    For two series its margins are right too: the odds of each main effect solve a quadratic, whose root is written
    so that no digits cancel. For more, each main effect is moved by as much as each of its pairs alone would move it.
    """
    (m, w), (own, other, pair, to_cells) = statistics(mu.shape[1]), _ordered_pairs(mu.shape[1])
    logit, partner, ratio = mu[:, own], mu[:, other], association[..., pair]
    above, below = (logit + ratio) / 2, (logit - ratio) / 2
    moves = np.arcsinh(expit(-partner) * np.sinh(above) + expit(partner) * np.sinh(below)) - above
    return mu @ m.T + moves @ to_cells + association @ w.T


@cache
def _ordered_pairs(series: int) -> tuple[Index, Index, Index, Array]:
    """Each pair in both orders: its two series, its number, and the first's outcome in each cell."""
    first, second = _pairs(series)
    own = np.append(first, second)
    return own, np.append(second, first), np.tile(np.arange(len(first)), 2), statistics(series)[0].T[own]


def _normalised(logs: Array) -> Array:
    table = np.exp(logs - logs.max(axis=1, keepdims=True))
    return table / table.sum(axis=1, keepdims=True)


def _miss(table: Array, mu: Array) -> Array:
    m, _ = statistics(mu.shape[1])
    return mu - np.log(table @ m) + np.log(table @ (1 - m))


def _newton(table: Array, miss: Array) -> Array:
    series = miss.shape[1]
    m, _ = statistics(series)
    # The logit of margin v moves with the main effect of u by E(m_u | m_v = 1) - E(m_u | m_v = 0).
    with_one, with_zero = table[:, None, :] * m.T, table[:, None, :] * (1 - m.T)
    jacobian = with_one @ m / with_one.sum(axis=2, keepdims=True) - with_zero @ m / with_zero.sum(axis=2, keepdims=True)
    step = np.linalg.solve(jacobian + 1e-14 * np.eye(series), miss[..., None])[..., 0]
    step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 3)
    moved = table * np.exp(step @ m.T)
    return moved / moved.sum(axis=1, keepdims=True)


def _descend(table: Array, mu: Array) -> Array:
    """The main effects a minimise the convex log E exp(a'(m - π)). Take the best of several damped steps on it."""
    centred = residuals(mu)
    slope = np.einsum("pc,pcv->pv", table, centred)
    deviation = centred - slope[:, None]
    covariance = np.swapaxes(deviation, 1, 2) @ (table[..., None] * deviation)
    spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2) + expit(mu) * expit(-mu))
    values, vectors = np.linalg.eigh(covariance / spread[:, :, None] / spread[:, None, :])
    along = np.einsum("pvw,pv->pw", vectors, slope / spread)[:, None] / (np.abs(values)[:, None] + _DAMPINGS[:, None])
    steps = -(along @ np.swapaxes(vectors, 1, 2)) / spread[:, None]
    steps /= np.maximum(1, np.abs(steps).max(axis=2, keepdims=True) / 8)
    changes = table[:, None] * np.expm1(steps @ np.swapaxes(centred, 1, 2))
    best = changes.sum(axis=2).argmin(axis=1)
    moved = table * np.exp(np.einsum("pv,pcv->pc", steps[np.arange(len(table)), best], centred))
    return moved / moved.sum(axis=1, keepdims=True)


def _sweep(table: Array, mu: Array) -> Array:
    m, _ = statistics(mu.shape[1])
    for one, logits in zip(m.T, mu.T, strict=True):
        factors = expit(logits) / (table @ one), expit(-logits) / (table @ (1 - one))
        table = table * (np.outer(factors[0], one) + np.outer(factors[1], 1 - one))
    return table
