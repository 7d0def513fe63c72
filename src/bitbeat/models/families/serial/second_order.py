"""The second-order chain with given margins: section 9.3 of the serial dependence thesis (see docs/methods.md).

Neighbours have the 2×2 table of order 1, with the log odds ratio d[0], so consecutive triples agree on the pair that
they share. Given the middle value j of a triple, those tables fix the margins of its two outer steps, and their log
odds ratio is d[1 + j]. Gonçalves and Azzalini (2008) build their chain in the same way, with d[1] = d[2].

A state is 2 · (the value two steps back) + (the last value).
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import previous
from bitbeat.models.families.serial.dependence import Predictions
from bitbeat.models.families.serial.odds_ratio import Margin, OddsRatioChain
from bitbeat.models.families.serial.pieces import Chain
from bitbeat.models.families.serial.recurrences import matrix_recurrence, running_products
from bitbeat.models.markov.exact_information import advance, transition_matrix
from bitbeat.models.markov.moments import Moments

_STATES = np.arange(4)
_LATEST = _STATES & 1  # each state's latest value
_TINY = 1e-300
_CHUNK = 2**12  # steps whose moves are worked out at once, so that the many temporary arrays stay in the cache


@dataclass(frozen=True)
class TripleMoves:
    """The chance of a 1 and of a 0 after each state (states, steps), and the slopes of the first."""

    success: Array
    failure: Array
    by_eta: Array  # (3, states, steps): in the linear predictor of this step, of the last, and of the one before
    by_dependence: Array  # (3, states, steps)

    @property
    def outcomes(self) -> Array:
        """P(value | state), as `advance` takes it: (steps, states, 2)."""
        return np.stack([self.failure.T, self.success.T], axis=-1)


def triple_moves(margins: list[Margin], densities: list[Array], d: Array, depth: Index) -> TripleMoves:
    """Return the moves into some steps.

    Args:
        margins: The marginal chances at those steps, at the steps before them, and at the steps before those.
        densities: The link's density at the same three.
        d: The three log odds ratios.
        depth: How many steps of its piece come before each step.
    """
    (now, middle, oldest), has_pair, has_triple = margins, depth > 0, depth > 1
    # A pair's table has no direction, so the same formula looks back from the middle step, and ahead.
    back, ahead = (OddsRatioChain.moves(middle, outer, d[0] * has_pair) for outer in (oldest, now))
    across = d[1:, None] * has_triple
    given = OddsRatioChain.moves((back.success, back.failure), (ahead.success, ahead.failure), across)
    by_eta = [
        given.by_now * (ahead.by_now * densities[0]),
        (given.by_now * ahead.by_before + given.by_before * back.by_before) * densities[1],
        given.by_before * (back.by_now * densities[2]),
    ]
    by_dependence = [
        (given.by_now * ahead.by_dependence + given.by_before * back.by_dependence) * has_pair,
        *(given.by_dependence * (is_middle[:, None] * has_triple) for is_middle in np.eye(2)),
    ]
    return TripleMoves(
        given.success.reshape(4, -1),
        given.failure.reshape(4, -1),
        np.reshape(by_eta, (3, 4, -1)),
        np.reshape(by_dependence, (3, 4, -1)),
    )


class SecondOrderChain(Chain):
    order, size = 2, 3
    edge, has_working_scale = OddsRatioChain.edge, False

    @cached_property
    def depth(self) -> Index:
        """How many rows of its piece come before each row, up to 2."""
        return np.where(self.opens, 0, 2 - previous(self.opens)).astype(np.int8)

    @cached_property
    def state(self) -> Index:
        """The state after each row, or -1 where a gap hides it. A piece's first step has a 0 before it."""
        return np.nan_to_num(2 * np.where(self.opens, 0, previous(self.y)) + self.y, nan=-1).astype(np.int8)

    def moves(self, eta: Array, d: Array, at: Index | None = None) -> TripleMoves:
        """Return the moves into some places in `rows`, or into all."""
        at = np.arange(len(eta)) if at is None else at
        return self._moves_of(eta[_triples(at)], d, self.depth[at])

    def _moves_of(self, etas: Array, d: Array, depth: Index) -> TripleMoves:
        """`etas` (3, steps) is the linear predictor at some steps, and at the two before each."""
        parts = []
        for some in (slice(start, start + _CHUNK) for start in range(0, max(len(depth), 1), _CHUNK)):
            one, zero, density = self.link.margins(etas[:, some])
            parts.append(vars(triple_moves(list(zip(one, zero, strict=True)), list(density), d, depth[some])))
        return TripleMoves(**{name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]})

    def chances(self, eta: Array, d: Array) -> Array:
        return self.moves(eta, d).success

    def predictions(self, eta: Array, tangents: Array, d: Array) -> Predictions:
        """Each step's chances are those after each state, weighted by the state's law given the values so far."""
        at, hidden = np.flatnonzero(self.observed), np.flatnonzero(self.state < 0)
        moves, law = self.moves(eta, d, at), (self.state == _STATES[:, None]).astype(float)
        if len(hidden):
            into_hidden = self.moves(eta, d, hidden)
            law[:, hidden] = self._filtered(into_hidden, hidden).T
        before = law[:, at - 1]
        before[:, 0] = _STATES == 0
        slope = _slope(moves, before, tangents, at)
        if len(hidden):
            follows = np.flatnonzero((self.state[at - 1] < 0) & ~self.opens[at])
            law_slope = self._filtered_slope(into_hidden, hidden, law, tangents)
            slope[follows] += np.einsum(
                "st,tsp->tp", moves.success[:, follows], law_slope[np.searchsorted(hidden, at[follows] - 1)]
            )
        return Predictions((before * moves.success).sum(axis=0), (before * moves.failure).sum(axis=0), slope)

    def _agrees(self, at: Index) -> Mask:
        """Mark the values (places, 1, 2) that agree with what was observed. In a gap both do."""
        return self.y[at, None, None] != 1 - np.arange(2)

    def _filtered(self, moves: TripleMoves, hidden: Index) -> Array:
        """Return the law of the state (hidden, states) given the values up to it. No gap in `hidden` may be cut off."""
        matrices = transition_matrix(moves.outcomes * self._agrees(hidden))
        # After a known state only its row counts. With that in every row, a product forgets what came before.
        starts = np.flatnonzero(self.state[hidden - 1] >= 0)
        matrices[starts] = matrices[starts, self.state[hidden[starts] - 1], None]
        products = running_products(matrices, lambda left, right: _scaled(left @ right))[:, 0]
        return products / np.maximum(products.sum(axis=1, keepdims=True), _TINY)

    def _filtered_slope(self, moves: TripleMoves, hidden: Index, law: Array, tangents: Array) -> Array:
        """Return the derivatives (hidden, states, parameters) of the filtered `law` (states, rows)."""
        agrees, before, after = self._agrees(hidden), law[:, hidden - 1].T, law[:, hidden].T
        matrices = transition_matrix(moves.outcomes * agrees)
        slopes = np.stack([_slope(moves, alone[:, None], tangents, hidden) for alone in np.eye(4)], axis=1)
        direct = advance(before[..., None], slopes[:, :, None] * (agrees * [-1, 1])[..., None], axis=-2)
        # The derivative of dividing the joint chances by their sum.
        total = np.maximum(np.einsum("ts,tsn->t", before, matrices), _TINY)
        normalising = (np.eye(4) - after[:, None]) / total[:, None, None]
        carried = matrices @ normalising * (self.state[hidden - 1] < 0)[:, None, None]
        return matrix_recurrence(normalising.mT @ direct, carried)

    def state_law(self, eta: Array, d: Array) -> Array:
        """Return the marginal chance of each state after each row (states, rows)."""
        one, zero, _ = self.link.margins(eta)
        pair = OddsRatioChain.moves((previous(one), previous(zero)), (one, zero), d[0] * ~self.opens)
        older = np.stack([previous(zero), previous(one)])
        return (older[:, None] * np.stack([pair.failure, pair.success], axis=1)).reshape(4, -1)

    def expected_information(self, eta: Array, tangents: Array, d: Array) -> Array | None:
        """Across bridged gaps a step can depend on any number of earlier values, and there is no closed form."""
        if not self.observed.all():
            return None
        moves, at = self.moves(eta, d), np.arange(len(eta))
        weights = self.state_law(eta, d)[:, at - 1] / np.maximum(moves.success * moves.failure, _TINY)
        slopes = (_slope(moves, alone[:, None], tangents, at) for alone in np.eye(4))
        return np.sum([slope.T * weight @ slope for slope, weight in zip(slopes, weights, strict=True)], axis=0)

    def edge_scores(self, eta: Array, tangents: Array, d: Array, edges: Index, inward: int) -> Array:
        """Where the step next to the edge is missing, the edge's own value stands for the piece."""
        scores, inner = super().edge_scores(eta, tangents, d, edges, inward), np.clip(edges + inward, 0, len(eta) - 1)
        has_pair = (inner != edges) & ~self.opens[np.maximum(edges, inner)] & self.observed[inner]
        outer, inner = edges[has_pair], inner[has_pair]
        one, zero, density = self.link.margins(eta[[outer, inner]])
        pair = OddsRatioChain.moves((one[0], zero[0]), (one[1], zero[1]), d[0])
        by_margins = (pair.by_before * density[0])[..., None] * tangents[outer]
        by_margins += (pair.by_now * density[1])[..., None] * tangents[inner]
        slope = np.concatenate([by_margins, pair.by_dependence[..., None] * [1, 0, 0]], axis=-1)
        signed = np.stack([-np.maximum(pair.failure, _TINY), np.maximum(pair.success, _TINY)])
        scores[has_pair] += (slope / signed[..., None]).reshape(4, *slope.shape[1:]).swapaxes(0, 1)
        return scores

    def forecast(self, eta: Array, d: Array, origins: Index, ahead: Array) -> Array:
        places, horizon = np.searchsorted(self.rows, origins), ahead.shape[1]
        etas = np.column_stack([eta[places - 1], eta[places], np.nan_to_num(ahead)])
        triples = np.stack([etas[:, 2 - lag : 2 - lag + horizon].ravel() for lag in range(3)])
        depth = self.depth[places, None] + np.arange(1, horizon + 1)
        matrices = transition_matrix(self._moves_of(triples, d, depth.ravel()).outcomes)
        own = np.zeros((ahead.size, 4, 1))
        own[::horizon] = matrices[::horizon].mT @ self._law_at(eta, d, places)[..., None]
        matrices[::horizon] = 0
        chances = (matrix_recurrence(own, matrices)[..., 0] @ _LATEST).reshape(ahead.shape)
        return np.where(np.logical_or.accumulate(np.isnan(ahead), axis=1), np.nan, chances.clip(0, 1))

    def _law_at(self, eta: Array, d: Array, places: Index) -> Array:
        """Return the law of the state (places, states) given the values up to it."""
        law, is_hidden = (self.state[places, None] == _STATES).astype(float), self.state[places] < 0
        if is_hidden.any():
            start = np.flatnonzero(self.state[: places.min() + 1] >= 0)[-1]
            hidden = start + np.flatnonzero(self.state[start : places.max() + 1] < 0)
            filtered = self._filtered(self.moves(eta, d, hidden), hidden)
            law[is_hidden] = filtered[np.searchsorted(hidden, places[is_hidden])]
        return law

    def draw(self, outcomes: Mask) -> Mask:
        """Each step maps the four states to new ones. A map fits in a byte, with two bits for each state."""
        maps = np.zeros(outcomes.shape[1], dtype=np.uint8)
        for state, value in enumerate(outcomes.view(np.uint8)):
            maps |= (2 * (state & 1) + value) << 2 * state
        return running_products(maps, lambda first, then: _compositions()[first, then]) & 1 == 1

    def moments(self, eta: Array, d: Array, lags: int) -> Moments:
        found, outcomes = self.means_and_variances(eta, lags), self.moves(eta, d).outcomes
        # The covariance of a step's value with being in each state, `lag` steps later.
        with_state = self.state_law(eta, d).T * (_LATEST - found.mean[self.rows, None])
        for lag, first in self.pairs(found):
            with_state = advance(with_state[:-1], outcomes[lag:]) if len(with_state) > 1 else with_state
            found.add(self.rows[first], lag, with_state[first] @ _LATEST)
        return found


def _triples(at: Index) -> Index:
    """Return the places themselves, those before them, and those before those (3, places)."""
    return np.maximum(at - np.arange(3)[:, None], 0)


def _slope(moves: TripleMoves, law: Array, tangents: Array, at: Index) -> Array:
    """Return the derivatives (places, parameters) of the chance of a 1, where the state before has a given law."""
    by_eta, by_dependence = ((one * law).sum(axis=1) for one in (moves.by_eta, moves.by_dependence))
    by_margins = sum(weight * tangents.T[:, places] for weight, places in zip(by_eta, _triples(at), strict=True))
    return np.vstack([by_margins, by_dependence]).T


def _scaled(matrices: Array) -> Array:
    """Divide each matrix by its sum, so that long products do not underflow."""
    return matrices / np.maximum(matrices.sum(axis=(1, 2), keepdims=True), _TINY)


@cache
def _compositions() -> np.ndarray:
    """Return the map of states that is one map followed by another, for every two maps, each as a byte."""
    images = np.arange(256)[:, None] >> 2 * _STATES & 3
    return (images[:, images].swapaxes(0, 1) << 2 * _STATES).sum(axis=-1).astype(np.uint8)
