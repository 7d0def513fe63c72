"""A two-state Markov chain that keeps given marginal probabilities.

A series' first observation enters by its marginal probability. A gap whose covariates are known is bridged by
multiplying transition matrices; after any other the chain starts again.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, Index, Mask, spread
from bitbeat.models.algebra import linear_recurrence, previous
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.serial.dependence import Dependence, Predictions
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.moments import Moments
from bitbeat.models.markov.states import transition_difference


@dataclass(frozen=True)
class Transitions:
    """The chance of a 1 and of a 0 after a 0 and after a 1, which are the leading axis; and the first's slopes."""

    success: Array
    failure: Array
    by_now: Array  # in this step's marginal probability
    by_before: Array  # in the last step's
    by_dependence: Array

    @property
    def carried(self) -> Array:
        return transition_difference(self.success, self.failure)


class TwoStateChain(Dependence):
    def __init__(self, panel: Panel, link: Link) -> None:
        super().__init__(panel, link)
        usable = panel.usable(0)
        run = np.cumsum(~panel.has_covariates | (panel.grouping.position == 0))[usable]
        first, last = usable[np.diff(run, prepend=-1) != 0], usable[np.diff(run, append=-1) != 0]
        chain, self.rows = spread(first, last + 1)
        self.opens = np.diff(chain, prepend=-1) != 0
        self.y = panel.y[self.rows, 0]
        self.observed = ~np.isnan(self.y)
        self.after_gap = np.isnan(previous(self.y))

    @staticmethod
    @abstractmethod
    def moves(before: tuple[Array, Array], now: tuple[Array, Array], d: Array) -> Transitions:
        """From the marginal chances of a 1 and of a 0 at two steps. Both are given, so that neither loses digits."""

    def path(self, eta: Array, d: float) -> tuple[Transitions, Array]:
        """The moves into each row, and the link's density there."""
        one, zero, density = self.link.margins(eta)
        return self.moves((previous(one), previous(zero)), (one, zero), d * ~self.opens), density

    def predictions(self, eta: Array, tangents: Array, d: float) -> Predictions:
        return self.given(np.nan_to_num(previous(self.y)), *self.path(eta, d), tangents)

    def given(self, before: Array, moves: Transitions, density: Array, tangents: Array) -> Predictions:
        """The predictions if the last observed value were `before`."""
        gap, was_one = self.after_gap, before * ~self.after_gap
        was_zero = 1 - was_one
        success, failure = (was_zero * pair[0] + was_one * pair[1] for pair in (moves.success, moves.failure))
        if bridged := gap.any():
            # After an unobserved step the chance of a 1 is p₀ plus `carried` times the last one, and likewise of a 0.
            carried = moves.carried * gap
            success, failure = (
                linear_recurrence(success, carried),
                linear_recurrence(np.where(gap, moves.failure[1], failure), carried),
            )
            success, failure = np.maximum(success, 0), np.maximum(failure, 0)
            was_one, was_zero = np.where(gap, previous(success), was_one), np.where(gap, previous(failure), was_zero)
        by_now, by_before, by_dependence = (
            was_zero * pair[0] + was_one * pair[1] for pair in (moves.by_now, moves.by_before, moves.by_dependence)
        )
        margin, slope = density * tangents.T, np.empty((tangents.shape[1] + 1, len(density)))
        slope[:-1], slope[-1] = by_now * margin, by_dependence * ~self.opens
        slope[:-1, 1:] += by_before[1:] * margin[:, :-1]
        if not bridged:
            return Predictions(success, failure, slope.T)
        return Predictions(
            success[self.observed], failure[self.observed], linear_recurrence(slope.T, carried)[self.observed]
        )

    def branches(self, eta: Array, tangents: Array, d: float) -> tuple[Array, list[Predictions]]:
        """The chance that the last observed value is 0 and is 1, and the predictions in each case."""
        one, zero, _ = self.link.margins(eta[self.observed])
        path = self.path(eta, d)
        cases = [self.given(np.full(len(eta), value), *path, tangents) for value in (0.0, 1.0)]
        return np.stack([previous(zero), previous(one)]), cases

    def expected_information(self, eta: Array, tangents: Array, d: float) -> Array:
        law, cases = self.branches(eta, tangents, d)
        rows = np.vstack(
            [np.sqrt(chance)[:, None] * case.standardised() for chance, case in zip(law, cases, strict=True)]
        )
        return rows.T @ rows

    def false_precision(self, eta: Array, d: float) -> float:
        """In a stationary chain, a step with correlation r to the last adds (1 - r) / (1 + r) to the information."""
        rows, restarts = self.rows[self.observed], self.opens[self.observed]
        first = np.diff(self.panel.grouping.session[rows], prepend=-1) != 0
        if (restarts == first).all() or self.opens.all():
            return 1.0
        usual = np.clip(self.path(eta, d)[0].carried[~self.opens].mean(), -0.999, 0.999)
        correlation = usual ** np.diff(rows, prepend=0) * ~first
        added = (1 - correlation) / (1 + correlation)
        return float(np.sqrt(np.where(restarts, 1, added).sum() / added.sum()))

    def forecast(self, eta: Array, d: float, origins: Index, ahead: Array) -> Array:
        places = np.searchsorted(self.rows, origins)
        one, zero, _ = self.link.margins(np.column_stack([eta[places], np.nan_to_num(ahead)]))
        moves = self.moves((one[:, :-1], zero[:, :-1]), (one[:, 1:], zero[:, 1:]), np.array(d))
        own, carried = moves.success[0].copy(), moves.carried
        own[:, 0], carried[:, 0] = np.where(self.y[places] == 1, moves.success[1, :, 0], own[:, 0]), 0
        chances = linear_recurrence(own.ravel(), carried.ravel()).reshape(ahead.shape)
        invalid = np.isnan(ahead) | (np.minimum(moves.success, moves.failure).min(axis=0) < -1e-6)
        return np.where(np.logical_or.accumulate(invalid, axis=1), np.nan, chances.clip(0, 1))

    def simulate(self, eta: Array, d: float, replicates: int, rng: np.random.Generator) -> Mask:
        # The first row starts a chain, so the replicates can stand end to end.
        uniform, success = rng.random((replicates, len(eta))), self.path(eta, d)[0].success
        after_0, after_1 = (uniform < success[:, None]).reshape(2, -1).astype(float)
        return linear_recurrence(after_0, after_1 - after_0).reshape(replicates, -1) == 1

    def pairs(self, moments: Moments) -> Iterator[tuple[int, Index]]:
        """Each lag, with the first of each pair of usable steps that far apart, as a place in `rows`."""
        for lag in range(1, len(moments.totals) + 1):
            yield lag, np.flatnonzero(moments.has_pair(self.rows, lag))

    def moments(self, eta: Array, d: float, lags: int) -> Moments:
        """The covariance of two steps is the first's variance times each p₁ - p₀ between (Tagore, 2006, 2.26)."""
        found = Moments.blank(len(self.panel.y), self.rows[self.observed], self.opens[self.observed], lags)
        one, zero, _ = self.link.margins(eta)
        found.mean[self.rows], found.variance[self.rows] = one, one * zero
        covariance, carried = one * zero, self.path(eta, d)[0].carried
        for lag, first in self.pairs(found):
            covariance = covariance[:-1] * carried[lag:]
            found.add(self.rows[first], lag, covariance[first])
        return found
