"""The law of a chain's state, step by step along its stretches.

A law is (steps, states, batch), and the chances of each outcome are (steps, states, outcomes, batch). With the batch
last, operations run along a long axis.
"""

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.markov.states import Stretches

TURN = 2**11  # transitions that take as long as one turn of a loop
_HELD = 2**22  # numbers in a banded system


def one_step(law: Array, chances: Array) -> Array:
    count, states, outcomes, batch = chances.shape
    return (law[:, :, None] * chances).reshape(count, outcomes, states, batch).sum(axis=1)


def follow(latest: Array, stretches: Stretches, first: int, chances: Array) -> Array:
    """The law before each of some steps, which are those of `stretches.rows` from `first` on.

    `latest` is the law that each stretch has reached. It is moved past these steps. The order must not be 0.
    """
    count, states, _, batch = chances.shape
    stretch, depth = stretches.stretch[first : first + count], stretches.depth[first : first + count]
    if batch == 1 and 2 * states**2 * count <= min(_HELD, TURN * (depth[-1] - depth[0])):
        return _at_once(latest, stretch, chances)
    laws = np.empty((count, states, batch))
    for wave in stretches.waves(first, first + count):
        laws[wave] = latest[stretch[wave]]
        latest[stretch[wave]] = one_step(laws[wave], chances[wave])
    return laws


def _at_once(latest: Array, stretch: Index, chances: Array) -> Array:
    """With the stretches end to end, the recursion is a banded triangular system, and needs no loop in Python."""
    from scipy.linalg.lapack import dtbtrs

    count, states, outcomes, _ = chances.shape
    order = np.argsort(stretch, kind="stable")
    opens = np.diff(stretch[order], prepend=-1) > 0
    closes = np.roll(opens, -1)
    # A step's state is linked to the following step's, which stands this far below the diagonal.
    state = np.arange(states)[:, None]
    below = states + (state * outcomes + np.arange(outcomes)) % states - state
    band = np.zeros((count, states, 2 * states))
    band[:, state, below] = -chances[order, :, :, 0]
    band[closes] = 0
    laws = np.zeros((count, states, 1))
    laws[opens] = latest[stretch[order[opens]]]
    solution, _ = dtbtrs(band.reshape(-1, 2 * states).T, laws.reshape(-1, 1), uplo="L", diag="U")
    laws[order] = solution.reshape(laws.shape)
    last = order[closes]
    latest[stretch[last]] = one_step(laws[last], chances[last])
    return laws
