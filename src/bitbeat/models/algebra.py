"""Linear algebra that holds up when a covariate is far from zero, as Unix seconds are.

A covariance is always carried as a factor L, with covariance L L'. Standard errors of combinations are then
norms of z'L, which lose half as many digits as z' L L' z.
"""

from functools import cache

import numpy as np

from bitbeat.arrays import Array, Index, Mask

_COLLINEAR = 1e-12


def qr_triangle(matrix: Array) -> Array:
    """The R of a QR decomposition, so that R'R = matrix' matrix. Leading axes are a batch."""
    # Most matrices here are so small that the mode "r" spends half its time on making this mask.
    packed = np.linalg.qr(matrix, mode="raw")[0].mT[..., : min(matrix.shape[-2:]), :]
    return np.where(_upper(*packed.shape[-2:]), packed, 0.0)


@cache
def _upper(rows: int, columns: int) -> Mask:
    return np.arange(rows)[:, None] <= np.arange(columns)


def independent_columns(matrix: Array) -> Mask:
    """Mark each column that is not a combination of the marked columns before it.

    A residual counts as zero when rounding in that combination could have made it.
    """
    sizes = np.sqrt(np.einsum("ij,ij->j", matrix, matrix, dtype=float))
    keep = sizes > 0
    if np.count_nonzero(keep) < 2:
        return keep
    triangle = qr_triangle(matrix[:, keep] / sizes[keep])
    while (rank := _leading_rank(triangle)) < min(triangle.shape):
        keep[np.flatnonzero(keep)[rank]] = False
        triangle = qr_triangle(np.delete(triangle, rank, axis=1))
    keep[np.flatnonzero(keep)[rank:]] = False
    return keep


def _leading_rank(triangle: Array) -> int:
    """How many columns of unit length come before the first that is a combination of those before it.

    A column of the inverse holds 1 and minus the weights of that combination, over the residual.
    """
    size = _until_false(np.abs(triangle.diagonal()) > _COLLINEAR)
    return _until_false(_COLLINEAR * np.abs(np.linalg.inv(triangle[:size, :size])).sum(axis=0) < 1)


def _until_false(marks: Mask) -> int:
    return len(marks) if marks.all() else int(marks.argmin())


def aliased_columns(matrix: Array) -> Mask:
    """Mark each column that is a combination of the others, so that its coefficient is undetermined."""
    rank = independent_columns(matrix).sum()
    return np.array([independent_columns(np.delete(matrix, j, axis=1)).sum() == rank for j in range(matrix.shape[1])])


def spanning_rows(matrix: Array) -> Index:
    """Choose a few rows that span all the rows, and in which each column that varies still does."""
    if len(matrix) <= matrix.shape[1] + 1:
        return np.arange(len(matrix))
    from scipy.linalg import qr

    moved = matrix - matrix[0]
    moved /= np.abs(moved).max(axis=0).clip(1e-300)
    pivots = qr(moved.T, mode="r", pivoting=True, overwrite_a=True, check_finite=False)[1] if moved.size else []
    return np.union1d([0], pivots[: matrix.shape[1]]).astype(np.int64)


def whitener(matrix: Array) -> Array:
    """The upper triangle T, positive on its diagonal, for which `matrix @ T` has orthonormal columns.

    It is also a factor of the inverse of matrix' matrix.
    """
    triangle = qr_triangle(matrix)
    return np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None])


def inverse_factor(information: Array) -> Array:
    """A factor of the inverse of an information matrix; NaN where it has no inverse."""
    try:
        return np.linalg.inv(np.linalg.cholesky(information)).T
    except np.linalg.LinAlgError:
        return np.full_like(information, np.nan)


def linear_recurrence(own: Array, carried: Array, backward: bool = False) -> Array:
    """Solve m[t] = own[t] + carried[t] m[t - 1] along the first axis, in linear time.

    Backward it is m[t] = own[t] + carried[t + 1] m[t + 1], the transpose of the same bidiagonal system.
    """
    if not carried[1:].any() or not own.size:
        return own
    from scipy.linalg.lapack import dtbtrs

    band = np.column_stack([np.ones(len(own)), np.append(-carried[1:], 0)]).T
    solution, _ = dtbtrs(band, own.reshape(len(own), -1), uplo="L", trans="T" if backward else "N", diag="U")
    return solution.reshape(own.shape)


def previous(values: Array) -> Array:
    """Each row's predecessor. The first row stands in for its own."""
    return np.concatenate([values[:1], values[:-1]])


def sum_by(group: np.ndarray, values: Array, size: int) -> Array:
    """Add the rows of `values` within groups numbered from 0 to `size` - 1."""
    return np.column_stack([np.bincount(group, column, size) for column in values.T])
