"""The past of binary series as the state of a Markov chain.

Bit k of a state is the outcome k + 1 steps back. With d series, bit k·d + v is that of series v.
"""

from collections.abc import Iterator

import numpy as np

from bitbeat.arrays import Array, Index


def bits(states: Index, width: int) -> Array:
    return ((states[..., None] >> np.arange(width)) & 1).astype(float)


def encode(values: Array) -> Index:
    """The inverse of `bits`, over the last axis."""
    return values.astype(np.int64) @ (1 << np.arange(values.shape[-1], dtype=np.int64))


def advance(law: Array, success: Array) -> Array:
    """Carry the law of the last p outcomes one step forward. Both arrays have shape (..., 2**p)."""
    following = np.stack([law * (1 - success), law * success], axis=-1)
    return following.reshape(*following.shape[:-2], 2, -1).sum(axis=-2)


def stationary(success: Array) -> Array:
    """The law that `advance` leaves unchanged, for one vector of success probabilities."""
    size = len(success)
    # A probability that has rounded to 0 or 1 would leave the chain without a unique stationary law.
    balance = advance(np.eye(size), np.clip(success, 1e-12, 1 - 1e-12)).T - np.eye(size)
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(size)[0])


class Stretches:
    """The maximal runs of consecutive usable rows, arranged for walking along all of them at once."""

    def __init__(self, rows: Index, subject: Index) -> None:
        opens = (np.diff(rows, prepend=-2) > 1) | (np.diff(subject[rows], prepend=-1) != 0)
        self.first = rows[opens]
        stretch = np.cumsum(opens) - 1
        depth = rows - self.first[stretch]
        order = np.argsort(depth, kind="stable")
        # These three list every first step, then every second step, and so on.
        self.rows, self.stretch, self.depth = rows[order], stretch[order], depth[order]

    def waves(self, start: int = 0, stop: int | None = None) -> Iterator[slice]:
        """Cut `rows[start:stop]` into slices, counted from `start`, that each hold one depth."""
        depth = self.depth[start:stop]
        edges = [0, *(np.flatnonzero(np.diff(depth)) + 1).tolist(), len(depth)]
        return map(slice, edges[:-1], edges[1:])
