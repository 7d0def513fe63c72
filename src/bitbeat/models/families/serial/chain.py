"""A first-order Markov chain that keeps given marginal probabilities."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import linear_recurrence, previous
from bitbeat.models.families.serial.dependence import Predictions
from bitbeat.models.families.serial.pieces import Chain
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


class TwoStateChain(Chain):
    order = 1

    @staticmethod
    @abstractmethod
    def moves(before: tuple[Array, Array], now: tuple[Array, Array], d: Array) -> Transitions:
        """Return the transition probabilities, from the marginal chances of a 1 and of a 0 at two steps.

        Both are given, so that neither loses digits.
        """

    def path(self, eta: Array, d: Array) -> tuple[Transitions, Array]:
        """The moves into each row, and the link's density there."""
        one, zero, density = self.link.margins(eta)
        return self.moves((previous(one), previous(zero)), (one, zero), d * ~self.opens), density

    def predictions(self, eta: Array, tangents: Array, d: Array) -> Predictions:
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

    def branches(self, eta: Array, tangents: Array, d: Array) -> tuple[Array, list[Predictions]]:
        """The chance that the last observed value is 0 and is 1, and the predictions in each case."""
        one, zero, _ = self.link.margins(eta[self.observed])
        path = self.path(eta, d)
        cases = [self.given(np.full(len(eta), value), *path, tangents) for value in (0.0, 1.0)]
        return np.stack([previous(zero), previous(one)]), cases

    def expected_information(self, eta: Array, tangents: Array, d: Array) -> Array:
        law, cases = self.branches(eta, tangents, d)
        rows = np.vstack(
            [np.sqrt(chance)[:, None] * case.standardised() for chance, case in zip(law, cases, strict=True)]
        )
        return rows.T @ rows

    def chances(self, eta: Array, d: Array) -> Array:
        return self.path(eta, d)[0].success

    def between_pieces_of_sum(self, eta: Array, weights: Array, d: Array) -> Array | None:
        """As `between_pieces`, for Σ weights · y in place of the score. `weights` is (rows, sums), and 0 in gaps."""
        if self.joined is self:
            return None
        joined, filled = self.joined, np.zeros((len(self.joined.rows), weights.shape[1]))
        filled[self.places_in_joined] = weights
        whole = joined.lagged_covariance(self.interpolated(eta), filled, d)
        return whole - self.lagged_covariance(eta, weights, d)

    def lagged_covariance(self, eta: Array, weights: Array, d: Array) -> Array:
        """The variance of Σ weights · y, without each step's own variance."""
        one, zero, _ = self.link.margins(eta)
        carried = np.diff(self.chances(eta, d), axis=0)[0]
        with_sum = linear_recurrence(weights * (one * zero)[:, None], carried)  # Cov(y, the sum up to this step)
        half = (weights * carried[:, None]).T @ previous(with_sum)
        return half + half.T

    def forecast(self, eta: Array, d: Array, origins: Index, ahead: Array) -> Array:
        places = np.searchsorted(self.rows, origins)
        one, zero, _ = self.link.margins(np.column_stack([eta[places], np.nan_to_num(ahead)]))
        moves = self.moves((one[:, :-1], zero[:, :-1]), (one[:, 1:], zero[:, 1:]), d)
        own, carried = moves.success[0].copy(), moves.carried
        own[:, 0], carried[:, 0] = np.where(self.y[places] == 1, moves.success[1, :, 0], own[:, 0]), 0
        chances = linear_recurrence(own.ravel(), carried.ravel()).reshape(ahead.shape)
        invalid = np.isnan(ahead) | (np.minimum(moves.success, moves.failure).min(axis=0) < -1e-6)
        return np.where(np.logical_or.accumulate(invalid, axis=1), np.nan, chances.clip(0, 1))

    def draw(self, outcomes: Mask) -> Mask:
        after_0, after_1 = outcomes.astype(float)
        return linear_recurrence(after_0, after_1 - after_0) == 1

    def moments(self, eta: Array, d: Array, lags: int) -> Moments:
        """The covariance of two steps is the first's variance times each p₁ - p₀ between (Tagore, 2006, 2.26)."""
        found = self.means_and_variances(eta, lags)
        covariance, carried = found.variance[self.rows], self.path(eta, d)[0].carried
        for lag, first in self.pairs(found):
            covariance = covariance[:-1] * carried[lag:]
            found.add(self.rows[first], lag, covariance[first])
        return found
