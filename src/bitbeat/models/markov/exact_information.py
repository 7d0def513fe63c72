"""How often each history is to be expected, given how each stretch began.

An information with these weights in place of the observed counts is the exact one (Gao et al., 2018, theorem 2).
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.markov.laws import TURN, follow, one_step
from bitbeat.models.markov.states import Stretches

_BLOCK = 2**18  # numbers worked on at once
_CHECK = 32  # steps between looks at whether the law has settled


@dataclass(frozen=True)
class Visits:
    """Steps with the same covariates are of one kind."""

    stretches: Stretches
    kind: Index  # of each of `stretches.rows`
    start: Index  # each stretch's first state

    @property
    def lengths(self) -> Index:
        return self.stretches.lengths

    @cached_property
    def is_shared(self) -> bool:
        """Whether each stretch is of one kind. Lined up at their ends, their laws then move as one sum."""
        return bool((self.kind == self.kind[self.stretches.stretch]).all() and self._side_by_side <= len(self.kind))

    @property
    def steps(self) -> int:
        """How many the recursion follows, at most."""
        return self._side_by_side if self.is_shared else len(self.kind)

    def expected(self, table: Array, limit: float = inf) -> Array | None:
        """From the chances (kinds, states, outcomes, batch) to the expected steps (kinds, states, batch).

        None if that would take more than `limit` transitions.
        """
        if table.shape[1] == 1:
            return np.bincount(self.kind, minlength=len(table))[:, None, None] * np.ones(table.shape[3])
        if self.is_shared:
            return self._shared(table, limit / (table.size + TURN))
        return self._apart(table) if self.steps * table[0].size + self.lengths.max() * TURN <= limit else None

    @property
    def _side_by_side(self) -> int:
        return int((self.kind.max() + 1) * self.lengths.max())

    def _apart(self, table: Array) -> Array:
        from scipy.sparse import csc_array

        visits, law = np.zeros_like(table[:, :, 0]), np.zeros((len(self.start), *table[0, :, 0].shape))
        law[np.arange(len(self.start)), self.start] = 1
        size = max(1, _BLOCK // table[0].size)
        for first in range(0, len(self.kind), size):
            kinds = self.kind[first : first + size]
            laws = follow(law, self.stretches, first, table[kinds])
            present, place = np.unique(kinds, return_inverse=True)
            adding = csc_array((np.ones(len(kinds)), place, np.arange(len(kinds) + 1)))
            visits[present] += (adding @ laws.reshape(len(kinds), -1)).reshape(-1, *law.shape[1:])
        return visits

    def _shared(self, table: Array, turns: float) -> Array | None:
        visits, law = np.zeros_like(table[:, :, 0]), np.zeros_like(table[:, :, 0])
        kind, joining = self.kind[: len(self.start)], np.unique(self.lengths)[::-1]
        for length, steps in zip(joining, -np.diff(joining, append=0), strict=True):
            new = np.zeros(table.shape[:2])
            np.add.at(new, (kind[self.lengths == length], self.start[self.lengths == length]), 1)
            law += new[..., None]
            for step in range(1, steps + 1):
                if (turns := turns - 1) < 0:
                    return None
                visits += law
                before, law = law, one_step(law, table)
                if step % _CHECK == 0 and np.allclose(law, before, rtol=1e-14, atol=0):
                    visits += (steps - step) * law
                    break
        return visits
