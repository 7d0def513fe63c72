"""Products with a design `u`, which is (cells, columns) if the replicates share it, and else has a leading axis."""

import numpy as np

from bitbeat.arrays import Array


def along(u: Array, gamma: Array) -> Array:
    """u'γ at each cell."""
    return gamma @ u.T if u.ndim == 2 else (u @ gamma[..., None])[..., 0]


def across(u: Array, weights: Array) -> Array:
    """Σ weight · u."""
    return weights @ u if u.ndim == 2 else (weights[:, None] @ u)[:, 0]


def gram(u: Array, weights: Array) -> Array:
    """Σ weight · u u'."""
    if u.ndim == 2 and u.shape[1] <= len(weights):
        return (weights @ _outer(u)).reshape(len(weights), u.shape[1], u.shape[1])
    return np.swapaxes(weights[..., None] * u, 1, 2) @ u


def quadratic(u: Array, matrices: Array) -> Array:
    """u' M u at each cell."""
    return np.einsum("...ck,...ck->...c", u @ matrices, u)


def solved(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(_ridged(matrices), vectors[..., None])[..., 0]


def inverse(matrices: Array) -> Array:
    return np.linalg.inv(_ridged(matrices))


def _ridged(matrices: Array) -> Array:
    """One singular matrix must not stop the whole batch."""
    size = 1e-14 * np.abs(np.trace(matrices, axis1=1, axis2=2)) + 1e-100
    return matrices + size[:, None, None] * np.eye(matrices.shape[-1])


def _outer(u: Array) -> Array:
    return (u.T[:, None] * u.T).reshape(-1, len(u)).T
