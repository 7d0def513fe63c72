"""The recent past of binary series, numbered as the state of a Markov chain.

Bit k of a state is the outcome k + 1 steps back. With d series, bit k·d + v belongs to series v. For counts out of
N trials the digits are in base N + 1.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from bitbeat.arrays import Array, Counts, Index


def decode(states: Index, width: int, base: int = 2) -> Array:
    """Return the lowest `width` digits of each state along a new last axis, with lag 1 first."""
    return (states[..., None] // base ** np.arange(width, dtype=np.int64) % base).astype(float)


def encode(digits: Array, base: int = 2) -> Index:
    """Return the states whose digits are on the last axis. It is the inverse of `decode`."""
    return digits.astype(np.int64) @ base ** np.arange(digits.shape[-1], dtype=np.int64)


def joint_outcome(y: Counts, series: Sequence[int], base: int, dtype: np.dtype) -> np.ndarray:
    """Encode the chosen series of y (..., series) as one number a step, in a `dtype` that must hold it."""
    code = y[..., series[-1]].astype(dtype)
    for one in reversed(series[:-1]):
        code *= base
        code += y[..., one]
    return code


def log_binomial(trials: int, counts: Array | Index) -> Array:
    """Return the log of the binomial coefficient of each count."""
    return gammaln(trials + 1) - gammaln(counts + 1) - gammaln(trials - counts + 1)


def binomial_probabilities(success: Array, trials: int) -> Array:
    """Return P(0), ..., P(`trials`) along a new last axis, from the probability of a 1 in each trial."""
    if trials == 1:
        return np.stack([1 - success, success], axis=-1)
    counts, chance = np.arange(trials + 1), success[..., None]
    return np.exp(log_binomial(trials, counts) + xlogy(counts, chance) + xlog1py(trials - counts, -chance))


def transition_difference(success: Array, failure: Array) -> Array:
    """Return P(1 | 1) - P(1 | 0) of a two-state chain, without losing digits in either tail.

    The leading axis of both arguments is the previous value. The result is the share of a deviation from the
    marginal mean that reaches the next step.
    """
    return success[1] * failure[0] - success[0] * failure[1]
