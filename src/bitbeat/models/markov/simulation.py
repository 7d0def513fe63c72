"""Simulation of a chain on its last few outcomes. A model supplies only the draw of one step."""

from collections.abc import Callable

import numpy as np

from bitbeat.arrays import Counts, Index
from bitbeat.models.markov.stretches import Stretches

# From a slice of the prepared rows, and their states (rows, replicates), to their outcomes in the same shape.
Draw = Callable[[slice, Index], np.ndarray]
_FEW = 8  # replicates, up to which a loop over them is faster than indexing


def simulate_chain(
    stretches: Stretches,
    start: Index,
    outcomes: int,
    order: int,
    prepare: Callable[[Index], Draw],
    size: int,
    y: Counts,
) -> None:
    """Simulate every stretch forward from its first state, and write the outcomes into `y`.

    Steps are drawn in the order of `stretches.rows`, so the result does not depend on `size`.

    Args:
        stretches: The rows to simulate.
        start: The state before each stretch's first step: (stretches, replicates), or (stretches, 1) if shared.
        outcomes: How many values one step can take.
        order: How many past steps make a state.
        prepare: Is given some rows, and returns the function that draws their outcomes.
        size: The most rows that `prepare` is given at once.
        y: The replicates (replicates, all rows). Rows outside the stretches are left as they are.
    """
    row, left, state = stretches.first, stretches.lengths, np.broadcast_to(start, (len(start), len(y)))
    while len(row):
        depths, states = np.arange(np.clip(size // len(row), 1, left.max()))[:, None], []
        for some in (slice(at, at + size) for at in range(0, len(row), size)):
            inside = depths < left[some]
            rows = (row[some] + depths)[inside]
            drawn, draw = np.empty((len(rows), len(y)), dtype=y.dtype), prepare(rows)
            states.append(_draw_steps(state[some], left[some], inside.sum(axis=1), outcomes, order, draw, drawn))
            _put(y, rows, drawn.T)
        going = left > len(depths)
        row, left, state = row[going] + len(depths), left[going] - len(depths), np.concatenate(states)


def _draw_steps(
    state: Index, left: Index, widths: Index, outcomes: int, order: int, draw: Draw, drawn: Counts
) -> Index:
    """Fill `drawn`, which has `widths[k]` rows at depth k. Return the states of the stretches with steps `left`."""
    at, states = 0, outcomes**order
    if not order:
        drawn[:] = draw(slice(None), np.zeros(drawn.shape, dtype=np.int64))
    for depth, width in enumerate(widths.tolist() if order else ()):
        if width < len(left):
            state, left = state.compress(left > depth, axis=0), left[left > depth]
        steps, at = slice(at, at + width), at + width
        drawn[steps] = outcome = draw(steps, state)
        if order == 1:
            state = outcome
        else:
            state = state * outcomes + outcome
            state = state % states if states & (states - 1) else state & (states - 1)
    return state.compress(left > len(widths), axis=0)


def _put(y: Counts, rows: Index, values: Counts) -> None:
    if len(y) > _FEW:
        y[:, rows] = values
        return
    for own, new in zip(y, values, strict=True):
        own[rows] = new
