"""Recurrences over the states of a chain, solved in linear time and without a loop over the steps."""

from collections.abc import Callable

import numpy as np

from bitbeat.arrays import Array


def matrix_recurrence(own: Array, carried: Array) -> Array:
    """Solve m[t] = own[t] + carried[t]' m[t - 1] as one banded triangular system.

    `own` and the result are (steps, states, columns), and `carried` is (steps, states before, states).
    """
    from scipy.linalg.lapack import dtbtrs

    steps, states, _ = own.shape
    band = np.zeros((steps, states, 2 * states))
    for before in range(states):
        band[:-1, before, states - before : 2 * states - before] = -carried[1:, before]
    solution, _ = dtbtrs(band.reshape(-1, 2 * states).T, own.reshape(steps * states, -1), uplo="L", diag="U")
    return solution.reshape(own.shape)


def running_products(items: np.ndarray, multiply: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    """Return the product of the items up to each one, along the first axis, for any associative `multiply`.

    Neighbours are multiplied in pairs, which halves the problem. So there are about two products for each item.
    """
    result = items.copy()
    if len(items) > 1:
        result[1::2] = running_products(multiply(items[:-1:2], items[1::2]), multiply)
        result[2::2] = multiply(result[1:-1:2], items[2::2])
    return result
