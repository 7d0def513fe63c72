"""The binomial log-likelihood of a regression and Firth's (1993) penalty, with their derivatives.

Arrays may have leading axes, which hold several regressions: the design `u` is (..., rows, columns).
"""

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.glm.links import Link


def log_likelihood(u: Array, eta: Array, successes: Array, failures: Array, link: Link) -> tuple[Array, Array, Array]:
    """Return the log-likelihood at the linear predictor `eta`, its score, and the observed information."""
    log_success, log_failure = link.logs(eta)
    up, down = link.ratios(eta)  # f/F and f/(1 - F)
    slope, _ = link.slopes(eta)
    weights = successes * up * (up - slope) + failures * down * (down + slope)
    return (
        np.vecdot(successes, log_success) + np.vecdot(failures, log_failure),
        _weighted_sum(u, successes * up - failures * down),
        u.mT @ (weights[..., None] * u),
    )


def firth_penalty(u: Array, eta: Array, trials: Array, link: Link) -> tuple[Array, Array, Array]:
    """Return ½ log det of the empirical information, its gradient, and minus its Hessian."""
    up, down = link.ratios(eta)
    slope, slope_change = link.slopes(eta)
    whitened, triangle = np.linalg.qr(u * np.sqrt(trials * up * down)[..., None])
    leverage = np.vecdot(whitened, whitened)
    # The first and second derivative of the log of a row's weight, in its linear predictor.
    first = 2 * slope - up + down
    second = 2 * slope_change - up * (slope - up) + down * (slope + down)
    # The derivative of the whitened information in each coefficient, with the matrix flattened.
    moved, size = first[..., None] * u, u.shape[-1]
    change = np.concatenate([moved.mT @ (whitened * whitened[..., one, None]) for one in range(size)], axis=-1)
    hessian = u.mT @ ((leverage * (first**2 + second))[..., None] * u) - change @ change.mT
    value = np.log(np.abs(triangle.diagonal(axis1=-2, axis2=-1))).sum(axis=-1)
    return value, _weighted_sum(u, leverage * first) / 2, -hessian / 2


def _weighted_sum(u: Array, weights: Array) -> Array:
    return (weights[..., None, :] @ u)[..., 0, :]
