"""Whether a binary regression has a finite maximum likelihood estimate (Albert and Anderson, 1984).

It has none exactly when some direction b gives z'b >= 0 at every success and z'b <= 0 at every failure,
with one inequality strict. This holds for any link.
"""

import numpy as np

from bitbeat.arrays import Array, Mask

_MARGIN = 1e-7


def proves_overlap(z: Array, pull_up: Array, pull_down: Array) -> bool:
    """Whether a fit's score equations prove that no such direction exists.

    The score is Σ (pull_up - pull_down) z. By Stiemke's theorem it is enough that positive pulls make it
    exactly zero. One least-squares correction does so, and must leave every pull positive.
    """
    total = pull_up + pull_down
    if total.min() < 1e-8:
        return False
    correction = z @ np.linalg.solve(z.T @ (total[:, None] * z), z.T @ (pull_up - pull_down))
    return bool(np.abs(correction).max() < 0.1)


def open_directions(mixed: Array) -> Array:
    """A basis of the directions b that rows with both outcomes leave, often none. Each such row forces z'b = 0."""
    if not len(mixed):
        return np.eye(mixed.shape[1])
    _, sizes, axes = np.linalg.svd(mixed, full_matrices=len(mixed) < mixed.shape[1])
    return axes[np.count_nonzero(sizes > _MARGIN) :].T


def separated_rows(z: Array, successes: Array, failures: Array) -> Mask:
    """Mark the rows that some direction predicts perfectly, by linear programming. Rows are distinct."""
    separated = np.zeros(len(z), dtype=bool)
    mixed = (successes > 0) & (failures > 0)
    if len(z) == z.shape[1]:
        return ~mixed
    signed = np.where(successes > 0, 1, -1)[:, None] * (z @ open_directions(z[mixed]))
    open_rows = np.linalg.norm(signed, axis=1) > _MARGIN
    while open_rows.any():
        from scipy.optimize import linprog

        rows = signed[open_rows]
        solution = linprog(-rows.sum(axis=0), A_ub=-rows, b_ub=np.zeros(len(rows)), bounds=(-1, 1))
        if not solution.success:
            raise np.linalg.LinAlgError(f"the test for separation failed: {solution.message}")
        # A row once separated constrains no further direction: enough of this one can be added to it.
        found = np.flatnonzero(open_rows)[rows @ solution.x > 10 * _MARGIN]
        if not len(found):
            break
        separated[found], open_rows[found] = True, False
    return separated
