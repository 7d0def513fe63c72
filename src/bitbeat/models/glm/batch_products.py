"""Products with a design `u`, which is (cells, columns) if the replicates share it, and else has a leading axis."""

import numpy as np

from bitbeat.arrays import Array

_RIDGE = 1e-14
_MANY, _SMALL = 16, 10  # systems for each unknown, and unknowns, at which LAPACK's call for each system costs more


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
    """Solve a batch of symmetric systems that have no negative eigenvalue."""
    if len(matrices) > _MANY * matrices.shape[-1] and 0 < matrices.shape[-1] <= _SMALL:
        return _by_elimination(matrices, vectors)
    return np.linalg.solve(_ridged(matrices), vectors[..., None])[..., 0]


def _by_elimination(matrices: Array, vectors: Array) -> Array:
    """The fast path for many small systems. It runs along the batch, and such matrices need no pivoting."""
    size = matrices.shape[-1]
    rows = np.empty((size, size + 1, len(matrices)))
    rows[:, :size], rows[:, size] = matrices.transpose(1, 2, 0), vectors.T
    diagonal = np.einsum("iib->ib", rows[:, :size])
    diagonal += _RIDGE * np.abs(diagonal.sum(axis=0)) + 1e-100
    for at in range(size):
        rows[at, at + 1 :] /= rows[at, at]
        rows[at + 1 :, at + 1 :] -= rows[at + 1 :, at, None] * rows[at, at + 1 :]
    for at in range(size - 1, 0, -1):
        rows[:at, size] -= rows[:at, at] * rows[at, size]
    return rows[:, size].T.copy()


def inverse(matrices: Array) -> Array:
    return np.linalg.inv(_ridged(matrices))


def _ridged(matrices: Array) -> Array:
    """One singular matrix must not stop the whole batch."""
    size = _RIDGE * np.abs(np.trace(matrices, axis1=1, axis2=2)) + 1e-100
    return matrices + size[:, None, None] * np.eye(matrices.shape[-1])


def _outer(u: Array) -> Array:
    return (u.T[:, None] * u.T).reshape(-1, len(u)).T
