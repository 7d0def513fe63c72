"""How often each past is to be expected, given how each stretch began.

G_T with these weights in place of the observed counts is the exact information: the idea of Gao et al. (2018,
theorem 2), carried over to the model of Fried et al. (2006).
"""

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.multivariate.chain import BLOCK, Chain
from bitbeat.models.states import Stretches

# Each limit is about two seconds' work.
MAX_TABLES = 2**22  # of kinds · states · cells · series
MAX_STEPS = 2**28  # of the transitions followed
_TURN = 2**11  # transitions that take as long as one turn of a loop
_CHECK = 32  # steps between looks at whether the law has settled


def expected_visits(chain: Chain, stretches: Stretches, kind: Index, start: Index) -> Array | None:
    """The expected number of steps of each kind after each state, or None if that is too much work.

    `kind` is that of each of `stretches.rows`, and `start` is each stretch's first state.
    """
    kinds = len(chain.offsets)
    if kinds * chain.transitions * chain.series > MAX_TABLES:
        return None
    if not chain.order:
        return np.bincount(kind, minlength=kinds)[:, None].astype(float)
    lengths, own = np.bincount(stretches.stretch), kind[: len(start)]
    if (kind == own[stretches.stretch]).all() and kinds * lengths.max() <= len(kind):
        return _shared(chain, own, start, lengths)
    if len(kind) * chain.transitions + int(lengths.max()) * _TURN > MAX_STEPS:
        return None
    return _apart(chain, stretches, kind, start)


def _apart(chain: Chain, stretches: Stretches, kind: Index, start: Index) -> Array:
    table = chain.whole_table().reshape(-1, chain.states, chain.cells)
    visits, law = np.zeros(table.shape[:2]), np.zeros((len(start), chain.states))
    law[np.arange(len(start)), start] = 1
    size = max(1, BLOCK // chain.transitions)
    for first in range(0, len(kind), size):
        stretch, kinds = stretches.stretch[first : first + size], kind[first : first + size]
        laws, tables = np.empty((len(kinds), chain.states)), table[kinds]
        for wave in stretches.waves(first, first + size):
            laws[wave] = law[stretch[wave]]
            law[stretch[wave]] = chain.advance(laws[wave, :, None] * tables[wave])
        np.add.at(visits, kinds, laws)
    return visits


def _shared(chain: Chain, kind: Index, start: Index, lengths: Index) -> Array | None:
    """For stretches that are each of one kind. Lined up at their ends, their laws can be added and moved as one."""
    table = chain.whole_table().reshape(-1, chain.states, chain.cells)
    visits = np.zeros(table.shape[:2])
    law: Array = np.zeros_like(visits)
    turns = MAX_STEPS // (table.size + _TURN)
    joining = np.unique(lengths)[::-1]
    for length, steps in zip(joining, -np.diff(joining, append=0), strict=True):
        np.add.at(law, (kind[lengths == length], start[lengths == length]), 1)
        for step in range(1, steps + 1):
            if (turns := turns - 1) < 0:
                return None
            visits += law
            before, law = law, chain.advance(law[..., None] * table)
            if step % _CHECK == 0 and np.allclose(law, before, rtol=1e-14, atol=0):
                visits += (steps - step) * law
                break
    return visits
