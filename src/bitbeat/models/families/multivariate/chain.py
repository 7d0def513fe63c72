"""The multivariate model as a Markov chain on its past, and its simulation.

Covariates and subjects' levels only shift the logits. Steps that share the shifts are of one kind.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Counts, Index, distinct
from bitbeat.models.markov.loglinear import SURE, cell_probabilities
from bitbeat.models.markov.simulation import Draw, simulate_chain
from bitbeat.models.markov.states import decode
from bitbeat.models.markov.stretches import Stretches

BLOCK = 2**18  # numbers worked on at once
HELD = 2**22  # cell probabilities kept at once
CALL = 64  # tables that could be made in the time that it takes to ask for one


@dataclass(frozen=True)
class JointChain:
    offsets: Array  # (kinds, series): the logits after a past of zeros
    lags: Array  # (series · order, series): what each bit of the state adds to them
    association: Array

    @property
    def series(self) -> int:
        return self.lags.shape[1]

    @property
    def order(self) -> int:
        return len(self.lags) // self.series

    @property
    def cells(self) -> int:
        return 1 << self.series

    @cached_property
    def states(self) -> int:
        return 1 << len(self.lags)

    @property
    def transitions(self) -> int:
        return self.states * self.cells

    def following(self, states: Index, cells: Index) -> Index:
        return ((states << self.series) | cells) % self.states

    def logits(self, kinds: Index, states: Index) -> Array:
        return self.offsets[kinds] + decode(states, len(self.lags)) @ self.lags

    def table(self, kinds: Index, states: Index) -> Array:
        """The cell probabilities (pairs, cells) for each pair of a kind and a state."""
        table, size = np.empty((len(states), self.cells)), BLOCK // (self.cells * self.series * 4)
        for first in range(0, len(states), size):
            block = slice(first, first + size)
            logits = self.logits(kinds[block], states[block]).clip(-SURE, SURE)
            with np.errstate(all="ignore"):
                table[block] = cell_probabilities(logits, self.association)
        return table

    def whole_table(self) -> Array:
        """Return `table` for every state of the first kind, then of the second, and so on."""
        return self.table(*np.divmod(np.arange(len(self.offsets) * self.states), self.states))

    def narrowed(self, kinds: Index) -> tuple["JointChain", Index]:
        """The chain of these kinds alone, and their numbers in it."""
        first, number = distinct(kinds.reshape(-1, 1))
        return replace(self, offsets=self.offsets[kinds.ravel()[first]]), number.reshape(kinds.shape)


class ProbabilityTables:
    """A chain's cell probabilities. All are made at once if that costs less than `visits` would, else on demand."""

    def __init__(self, chain: JointChain, visits: int, cumulative: bool = False) -> None:
        self.chain, self.cumulative = chain, cumulative
        count = len(chain.offsets) * chain.states
        self.whole = count <= min(visits, HELD // chain.cells)
        self.values = self._finished(chain.whole_table()) if self.whole else np.empty((0, chain.cells))
        self.places: dict[tuple[int, int], int] = {}

    def find(self, kinds: Index, states: Index) -> Index:
        """The rows of `values`, which hold until the next call. The arguments broadcast."""
        if self.whole:
            return kinds * self.chain.states + states
        pairs = np.stack(np.broadcast_arrays(kinds, states), axis=-1)
        flat = pairs.reshape(-1, 2)
        first, number = distinct(flat) if len(flat) > CALL else (np.arange(len(flat)),) * 2
        keys = list(zip(*flat[first].T.tolist(), strict=True))
        if len(self.places) + len(keys) > len(self.values):
            room = max(len(keys), min(HELD // self.chain.cells, BLOCK))
            self.places, self.values = {}, np.empty((room, self.chain.cells))
        if new := [key for key in dict.fromkeys(keys) if key not in self.places]:
            places = range(len(self.places), len(self.places) + len(new))
            self.values[places.start : places.stop] = self._finished(self.chain.table(*np.array(new).T))
            self.places.update(zip(new, places, strict=True))
        return np.array([self.places[key] for key in keys])[number].reshape(pairs.shape[:-1])

    def _finished(self, table: Array) -> Array:
        return table.cumsum(axis=1) if self.cumulative else table


def simulate_joint(
    chain: JointChain, kind: Counts, stretches: Stretches, start: Index, cells: Counts, rng: np.random.Generator
) -> None:
    """Draw into `cells` (replicates, rows) from each stretch's first state. `kind` is by row."""

    series, last_cell, replicates = chain.series, chain.cells - 1, len(cells)
    halves = [2**bit for bit in range(series - 1, 0, -1)]

    def tables_for(some: JointChain, steps: int) -> ProbabilityTables:
        return ProbabilityTables(some, steps * replicates + CALL * (steps // len(start) + 1), cumulative=True)

    def prepare(block: Index) -> Draw:
        tables, kinds = shared, kind.take(block).astype(np.int64)
        if by_block:
            own, kinds = chain.narrowed(kinds)
            tables = tables_for(own, len(block))
        uniform = rng.random((len(block), replicates))

        is_plain = tables.whole and len(tables.chain.offsets) == 1  # each state is then its own row

        def draw(part: slice, state: Index) -> Index:
            place = (state if is_plain else tables.find(kinds[part, None], state)) << series
            cumulative, drawn = tables.values.ravel(), uniform[part]
            # A bisection of each row of cumulative probabilities.
            for half in halves:
                place += (drawn >= cumulative[half - 1 :].take(place)) * half
            place += drawn >= cumulative.take(place)
            return place & last_cell

        return draw

    total = int(stretches.lengths.sum())
    shared = tables_for(chain, total)
    # Where kinds seldom recur, as with a continuous covariate, nothing is gained by keeping their tables.
    by_block = not shared.whole and 2 * len(chain.offsets) > total
    size = max(1, min(BLOCK // replicates, max(CALL, HELD // chain.transitions)))
    simulate_chain(stretches, start[:, None], chain.cells, chain.order, prepare, size, cells)
