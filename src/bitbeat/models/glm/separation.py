"""Whether a binary regression has a finite maximum likelihood estimate (Albert and Anderson, 1984).

It has none exactly when some direction b gives z'b >= 0 at every success and z'b <= 0 at every failure, with one
inequality strict. This holds for any link. `separated_rows` decides it by linear programming. A fit's last scoring
step usually proves the answer already, and `certificates` checks that, for many fits at once. No verdict rests on
whether a search converged.
"""

import numpy as np

from bitbeat.arrays import Array, Index, Mask

_MARGIN = 1e-7  # a smaller z'b counts as 0, for a b of unit size and a design with orthonormal columns


def certificates(
    moves: Array, successes: Array, failures: Array, information: Array, steepness: Array | float
) -> tuple[Mask, Mask]:
    """Whether a step of Fisher scoring proves overlap, and whether it proves separation. Often it does neither.

    The score is Σ (successes · f/F - failures · f/(1 - F)) z. By Stiemke's theorem there is no separating direction if
    positive weights can make such a sum exactly 0. The scoring step does that, by scaling each weight by
    1 ± steepness · move at most. Under separation the step is, in the end, itself a separating direction.

    Args:
        moves: What the step adds to each row's linear predictor (..., rows). Leading axes are a batch.
        successes: The count at each row, in the same shape.
        failures: Likewise.
        information: The Fisher information that the step was solved with (..., coefficients, coefficients).
        steepness: The larger of f/F and f/(1 - F) at each row, or a bound on it.
    """
    trials = successes + failures
    moves = np.where(trials > 0, moves, 0)
    sizes = np.linalg.eigvalsh(np.nan_to_num(information))
    # With less information in some direction, rounding in the score could have hidden a long step.
    is_accurate = sizes[..., 0] > 1e-10 * np.maximum(sizes[..., -1], trials.sum(axis=-1))
    longest = np.abs(moves).max(axis=-1)
    wrong_way = np.maximum(-moves * (successes > 0), moves * (failures > 0)).max(axis=-1)
    return is_accurate & ((np.abs(moves) * steepness).max(axis=-1) < 0.1), wrong_way < _MARGIN * longest - 1e-12


def open_directions(mixed: Array) -> Array:
    """Return a basis of the directions b with z'b = 0 at these rows, which have both outcomes. Often there is none."""
    if not len(mixed):
        return np.eye(mixed.shape[1])
    _, sizes, axes = np.linalg.svd(mixed, full_matrices=len(mixed) < mixed.shape[1])
    return axes[np.count_nonzero(sizes > _MARGIN) :].T


def separated_rows(z: Array, successes: Array, failures: Array, subject: Index | None = None) -> Mask:
    """Mark the rows that some direction predicts perfectly. If there is one, no maximum likelihood estimate exists.

    Args:
        z: The design (rows, coefficients), of full column rank. Every row has at least one trial.
        successes: The count at each row.
        failures: Likewise.
        subject: Each row's subject, in increasing order, if each has an intercept of its own. Every subject must
            have both outcomes.

    Raises:
        LinAlgError: If the linear programme breaks down.
    """
    separated, mixed = np.zeros(len(z), dtype=bool), (successes > 0) & (failures > 0)
    if subject is None and len(z) == z.shape[1]:
        return ~mixed
    z, intercept = (z, np.full(len(z), -1)) if subject is None else _within_subjects(z, mixed, subject)
    if not (directions := open_directions(z[mixed])).size:
        return separated
    sign, free = np.where(successes > 0, 1.0, -1.0), np.flatnonzero(intercept >= 0)
    slopes = sign[:, None] * (z @ directions)
    if not len(free) and (quickly := _by_least_squares(slopes)) is not None:
        return quickly
    from scipy import sparse
    from scipy.optimize import linprog

    intercepts = sparse.csr_array((sign[free], (free, intercept[free])), (len(z), intercept.max() + 1))
    signed = sparse.hstack([sparse.csr_array(slopes), intercepts], format="csr")
    open_rows = np.flatnonzero((np.linalg.norm(slopes, axis=1) > _MARGIN) | (intercept >= 0))
    while len(open_rows):
        rows = signed[open_rows]
        solution = linprog(-rows.sum(axis=0), A_ub=-rows, b_ub=np.zeros(len(open_rows)), bounds=(-1, 1))
        if not solution.success:
            raise np.linalg.LinAlgError(f"the test for separation failed: {solution.message}")
        # A row once separated constrains no further direction: enough of this one can be added to it.
        if not (found := rows @ solution.x > 10 * _MARGIN).any():
            break
        separated[open_rows[found]], open_rows = True, open_rows[~found]
    return separated


def _by_least_squares(signed: Array) -> Mask | None:
    """The fast path of the linear programme. Return None where rounding leaves any doubt.

    Take the shortest sum of the `signed` rows whose weights are all at least 1. If it is 0, no row is separated, by
    Stiemke's theorem. Otherwise it is itself a separating direction, since no row could be added to shorten it.
    """
    from scipy.optimize import nnls

    separated = np.zeros(len(signed), dtype=bool)
    open_rows = np.flatnonzero(np.linalg.norm(signed, axis=1) > _MARGIN)
    while len(open_rows):
        rows = signed[open_rows]
        try:
            weights = 1 + nnls(rows.T, -rows.sum(axis=0))[0]
        except RuntimeError:
            return None
        if (length := np.linalg.norm(direction := weights @ rows)) < _MARGIN / 100:
            break
        moves = rows @ direction / length
        if (np.abs(moves[~(found := moves > 1000 * _MARGIN)]) > _MARGIN / 100).any() or not found.any():
            return None
        separated[open_rows[found]], open_rows = True, open_rows[~found]
    return separated


def _within_subjects(z: Array, mixed: Mask, subject: Index) -> tuple[Array, Index]:
    """Eliminate the intercept of each subject who has a row with both outcomes, since that row's predictor cannot move.

    Returns the design less one row of each subject, and the number of each row's remaining intercept, or -1.
    """
    _, owner = np.unique(subject, return_inverse=True)
    mixed_first = np.lexsort([~mixed, owner])
    reference = mixed_first[np.flatnonzero(np.diff(owner, prepend=-1))]
    is_free = ~mixed[reference]
    return z - z[reference[owner]], np.where(is_free, np.cumsum(is_free) - 1, -1)[owner]
