"""The past of binary series as the state of a Markov chain.

Bit k of a state is the outcome k + 1 steps back. With d series, bit k·d + v is that of series v. For counts
out of N trials, read digits in base N + 1 for bits.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from bitbeat.arrays import Array, Counts, Index, Mask, spread

Draw = Callable[[slice, Index], np.ndarray]
_PART = 2**18  # rows worked on at once
_FEW = 8  # replicates, for which a loop is faster than indexing


def bits(states: Index, width: int, base: int = 2) -> Array:
    return (states[..., None] // base ** np.arange(width, dtype=np.int64) % base).astype(float)


def encode(values: Array, base: int = 2) -> Index:
    """The inverse of `bits`, over the last axis."""
    return values.astype(np.int64) @ base ** np.arange(values.shape[-1], dtype=np.int64)


def joint_outcome(y: Counts, series: Sequence[int], base: int, kind: np.dtype) -> np.ndarray:
    """As `encode` for these series, in a type that must hold the result."""
    code = y[..., series[-1]].astype(kind)
    for one in reversed(series[:-1]):
        code *= base
        code += y[..., one]
    return code


def earlier(y: Array | Counts, subject: Index, rows: Index, back: Index) -> Array:
    """The values `back` steps before each row, with shape (rows, back, ...). Before a subject's first they are 0."""
    places = rows[:, None] - back
    values = y.take(places, axis=0, mode="clip").astype(float, copy=False)
    values[places < np.searchsorted(subject, subject[rows])[:, None]] = 0
    return values


def log_binomial(trials: int, counts: Array | Index) -> Array:
    """The log of the number of ways to get each count."""
    return gammaln(trials + 1) - gammaln(counts + 1) - gammaln(trials - counts + 1)


def binomial_probabilities(success: Array, trials: int) -> Array:
    """The binomial law, along a new last axis."""
    if trials == 1:
        return np.stack([1 - success, success], axis=-1)
    counts, chance = np.arange(trials + 1), success[..., None]
    return np.exp(log_binomial(trials, counts) + xlogy(counts, chance) + xlog1py(trials - counts, -chance))


def advance(law: Array, success: Array, trials: int = 1) -> Array:
    """Carry the law of the last p outcomes one step forward. Both arrays have shape (..., states)."""
    if law.shape[-1] == 1:
        return law
    following = law[..., None] * binomial_probabilities(success, trials)
    # As a sum over the oldest outcome, which `sum` is several times as slow at.
    return np.einsum("...os->...s", following.reshape(*following.shape[:-2], trials + 1, -1))


def stationary(success: Array) -> Array:
    """The law that `advance` leaves unchanged, for one vector of success probabilities."""
    size = len(success)
    # A probability that has rounded to 0 or 1 would leave the chain without a unique stationary law.
    balance = advance(np.eye(size), np.clip(success, 1e-12, 1 - 1e-12)).T - np.eye(size)
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(size)[0])


def transition_difference(success: Array, failure: Array) -> Array:
    """p₁ - p₀ of a two-state chain, exact in both tails. The leading axis is the value before, 0 or 1.

    It is the share of a deviation from the marginal mean that reaches the next step.
    """
    return success[1] * failure[0] - success[0] * failure[1]


def openings(rows: Index, subject: Index) -> Mask:
    """Mark each of these rows that does not directly follow another of them in the same subject."""
    return (np.diff(rows, prepend=-2) > 1) | (np.diff(subject[rows], prepend=-1) != 0)


def stretch_bounds(rows: Index, edges: Index) -> tuple[Index, Index]:
    """Where `openings` are among the rows, and how many follow from each. `edges` are the subjects' first rows."""
    opens = np.ones(len(rows) + 1, dtype=bool)
    for start in range(1, len(rows), _PART):
        part = rows[start - 1 : start + _PART]
        opens[start : start + len(part) - 1] = np.diff(part) > 1
    opens[np.searchsorted(rows, edges)] = True
    bounds = np.flatnonzero(opens)
    return bounds[:-1], np.diff(bounds)


class Stretches:
    """The maximal runs of consecutive usable rows, arranged for walking along all of them at once."""

    def __init__(self, rows: Index, subject: Index) -> None:
        places, self.lengths = stretch_bounds(rows, np.flatnonzero(subject[1:] != subject[:-1]) + 1)
        self.first = rows[places]

    # These three list every first step, then every second step, and so on.
    @cached_property
    def depth(self) -> Index:
        return np.repeat(np.arange(len(self._widths)), self._widths)

    @cached_property
    def stretch(self) -> Index:
        stretch, depth = spread(np.zeros_like(self.lengths), self.lengths)
        return stretch[np.argsort(depth.astype(np.min_scalar_type(len(self._widths))), kind="stable")]

    @cached_property
    def rows(self) -> Index:
        return self.first[self.stretch] + self.depth

    @cached_property
    def _widths(self) -> Index:
        """How many stretches reach each depth."""
        return np.bincount(self.lengths)[:0:-1].cumsum()[::-1]

    def waves(self, start: int = 0, stop: int | None = None) -> Iterator[slice]:
        """Cut `rows[start:stop]` into slices, counted from `start`, that each hold one depth."""
        depth = self.depth[start:stop]
        edges = [0, *(np.flatnonzero(np.diff(depth)) + 1).tolist(), len(depth)]
        return map(slice, edges[:-1], edges[1:])

    def walk(
        self, start: Index, outcomes: int, order: int, y: Counts, size: int, prepare: Callable[[Index], Draw]
    ) -> None:
        """Simulate from each stretch's first state, in the order of `rows`, into y (replicates, the panel's rows).

        `prepare` gets up to `size` rows at a time. It returns a function that draws the outcomes at a slice of them,
        from their states (slice, replicates).
        """
        row, left, state = self.first, self.lengths, np.repeat(start[:, None], len(y), axis=1)
        while len(row):
            depths, states = np.arange(np.clip(size // len(row), 1, left.max()))[:, None], []
            for some in (slice(at, at + size) for at in range(0, len(row), size)):
                inside = depths < left[some]
                rows = (row[some] + depths)[inside]
                drawn, draw = np.empty((len(rows), len(y)), dtype=y.dtype), prepare(rows)
                states.append(_walk_on(state[some], left[some], inside.sum(axis=1), outcomes, order, draw, drawn))
                _put(y, rows, drawn.T)
            going = left > len(depths)
            row, left, state = row[going] + len(depths), left[going] - len(depths), np.concatenate(states)


def _put(y: Counts, rows: Index, values: Counts) -> None:
    if len(y) > _FEW:
        y[:, rows] = values
        return
    for own, new in zip(y, values, strict=True):
        own[rows] = new


def _walk_on(state: Index, left: Index, widths: Index, outcomes: int, order: int, draw: Draw, drawn: Counts) -> Index:
    """Fill `drawn` wave by wave. Returns the states of the stretches that have further steps `left`."""
    at, states = 0, outcomes**order
    if not order:
        drawn[:] = draw(slice(None), np.zeros(drawn.shape, dtype=np.int64))
    for depth, width in enumerate(widths.tolist() if order else ()):
        if width < len(left):
            state, left = state.compress(left > depth, axis=0), left[left > depth]
        wave, at = slice(at, at + width), at + width
        drawn[wave] = outcome = draw(wave, state)
        state = state * outcomes + outcome
        state = state % states if states & (states - 1) else state & (states - 1)
    return state.compress(left > len(widths), axis=0)
