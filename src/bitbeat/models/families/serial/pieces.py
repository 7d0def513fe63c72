"""How a Markov chain with given margins meets gaps.

A series' first observation enters by its marginal probability. A gap whose covariates are known is bridged. After any
other the margins between are unknown, so the likelihood starts again, in a new piece. Each piece has its right law, so
the estimate stays consistent. But the pieces depend on each other, which the covariance and simulations must allow for.
For those two purposes alone the chain is joined across the gap, with the linear predictor interpolated there.
"""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask, spread
from bitbeat.models.algebra import previous
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.serial.dependence import Dependence
from bitbeat.models.families.serial.recurrences import matrix_recurrence
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.exact_information import transition_matrix
from bitbeat.models.markov.moments import Moments


class Chain(Dependence):
    """A state is the latest `order` values, numbered as in `markov.states`: the lowest bit is the latest value."""

    order: ClassVar[int]

    def __init__(self, panel: Panel, link: Link, is_joined: bool = False) -> None:
        super().__init__(panel, link)
        usable, starts = panel.usable(0), panel.grouping.position == 0
        run = np.cumsum(starts if is_joined else starts | ~panel.has_covariates)[usable]
        first, last = usable[np.diff(run, prepend=-1) != 0], usable[np.diff(run, append=-1) != 0]
        piece, self.rows = spread(first, last + 1)
        self.opens = np.diff(piece, prepend=-1) != 0
        self.y = panel.y[self.rows, 0]
        self.observed = ~np.isnan(self.y)
        self.after_gap = np.isnan(previous(self.y))

    @abstractmethod
    def chances(self, eta: Array, d: Array) -> Array:
        """Return the chance of a 1 at each row after each state (states, rows)."""

    @abstractmethod
    def draw(self, outcomes: Mask) -> Mask:
        """Follow the chain, given the value that each step would take after each state (states, steps)."""

    def edge_scores(self, eta: Array, tangents: Array, d: Array, edges: Index, inward: int) -> Array:
        """Return the score of the law of the state at one edge of each piece.

        Args:
            eta: The linear predictor.
            tangents: Its derivatives.
            d: The dependence.
            edges: The places in `rows` of the pieces' first steps, or of their last ones.
            inward: 1 for first steps, and -1 for last ones.

        Returns:
            An array (edges, states, parameters). A state's lowest bit is the value at the edge, and its next bit the
            value one step inward.
        """
        up, down = self.link.ratios(eta[edges])
        by_eta = np.tile(np.column_stack([-down, up]), 2 ** (self.order - 1))
        return np.pad(by_eta[..., None] * tangents[edges, None], [(0, 0), (0, 0), (0, self.size)])

    @cached_property
    def joined(self) -> Self:
        """The chain that runs on through every gap of a session. It is this one, if that never starts again."""
        sessions = self.panel.grouping.session[self.rows[self.opens]]
        return self if np.diff(sessions).all() else type(self)(self.panel, self.link, is_joined=True)

    @property
    def places_in_joined(self) -> Index:
        return np.searchsorted(self.joined.rows, self.rows)

    def interpolated(self, eta: Array) -> Array:
        """Return the linear predictor at the rows of the joined chain."""
        return np.interp(self.joined.rows, self.rows, eta)

    def simulate(self, eta: Array, d: Array, replicates: int, rng: np.random.Generator) -> Mask:
        chances = self.joined.chances(self.interpolated(eta), d)
        # The first row starts a chain, so the replicates can stand end to end.
        outcomes = rng.random((replicates, chances.shape[1])) < chances[:, None]
        return self.draw(outcomes.reshape(len(chances), -1)).reshape(replicates, -1)[:, self.places_in_joined]

    def between_pieces(self, eta: Array, tangents: Array, d: Array) -> Array | None:
        """Sum the covariances of the scores of different pieces, in the joined chain.

        The expected score of a piece, given the state at one of its edges, is the score of that state's own law. By
        the Markov property, two pieces depend on each other only through the edges that face each other.
        """
        if self.joined is self or not d.any():
            return None
        total = np.zeros((tangents.shape[1] + self.size,) * 2)
        for block, _, part in self.panel.blocks_of(self.rows):
            chain = self if block is self.panel else type(self)(block, self.link)
            total += chain._with_earlier_pieces(eta[part], tangents[part], d)
        return total + total.T

    def _with_earlier_pieces(self, eta: Array, tangents: Array, d: Array) -> Array:
        """Return the sum over pieces of E[(the scores of all earlier pieces) (its own score)']."""
        places, first = self.places_in_joined, np.flatnonzero(self.opens)
        last = np.append(first[1:], len(eta)) - 1
        success = self.joined.chances(self.interpolated(eta), d).T
        outcomes = np.stack([1 - success, success], axis=-1)  # (rows, state, value)
        moves = transition_matrix(outcomes)
        fresh = self.joined.opens[:, None, None]
        law = matrix_recurrence(moves[:, 0, :, None] * fresh, moves * ~fresh)
        # At each row: the expected score of the pieces that have ended, on the event of each state.
        ended = np.zeros((*success.shape, tangents.shape[1] + self.size))
        ended[places[last]] = law[places[last]] * self.edge_scores(eta, tangents, d, last, -1)
        ended = matrix_recurrence(ended, moves * ~fresh)
        # The chance of each state at a piece's first edge, given the state before the piece.
        begins = places[first]
        entry = outcomes[begins]
        if self.order == 2:
            second = outcomes[np.minimum(begins + 1, len(outcomes) - 1)].reshape(-1, 2, 2, 2)  # by middle and first
            entry = (entry[:, :, None] * np.tile(second.swapaxes(2, 3), (1, 2, 1, 1))).reshape(-1, 4, 4)
        expected = entry @ self.edge_scores(eta, tangents, d, first, 1)
        return np.tensordot(ended[begins - 1] * ~fresh[begins], expected, axes=([0, 1], [0, 1]))

    def means_and_variances(self, eta: Array, lags: int) -> Moments:
        """Return the moments without any covariance yet."""
        found = Moments.blank(len(self.panel), self.rows[self.observed], self.opens[self.observed], lags)
        one, zero, _ = self.link.margins(eta)
        found.mean[self.rows], found.variance[self.rows] = one, one * zero
        return found

    def pairs(self, moments: Moments) -> Iterator[tuple[int, Index]]:
        """Each lag, with the first of each pair of usable steps that far apart, as a place in `rows`."""
        for lag in range(1, len(moments.totals) + 1):
            yield lag, np.flatnonzero(moments.has_pair(self.rows, lag))


def widening(factor: Array, between: Array | None) -> Array:
    """Return W, so that L W is a factor of the sandwich I⁻¹ (I + `between`) I⁻¹, where `factor` L has L L' = I⁻¹.

    The margins in the gaps are only guessed, so no variance is made smaller.
    """
    if between is None or not np.isfinite(whitened := factor.T @ between @ factor).all():
        return np.eye(len(factor))
    values, vectors = np.linalg.eigh(whitened)
    return vectors * np.sqrt(1 + np.maximum(values, 0)) @ vectors.T
