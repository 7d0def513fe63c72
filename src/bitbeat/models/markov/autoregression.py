"""The autoregression of one series, as a Markov chain on its last p outcomes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Counts, Index, distinct
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.exact_information import (
    advance,
    advance_binary,
    exact_information,
    state_probabilities,
    stationary_probabilities,
)
from bitbeat.models.markov.moments import Moments
from bitbeat.models.markov.simulation import Draw, simulate_chain
from bitbeat.models.markov.states import binomial_probabilities, decode, encode
from bitbeat.models.markov.stretches import Stretches, lagged_values, opens_stretch

_BLOCK = 2**20  # numbers held at once


def lagged_regressors(x: Array, w: Array, lags: Array) -> Array:
    """Return z = (x, y₁w, ..., yₚw), from the covariates, the lag modifiers and the lags. Leading axes broadcast."""
    products = lags[..., :, None] * w[..., None, :]
    leading = products.shape[:-2]
    flat = products.reshape(*leading, lags.shape[-1] * w.shape[-1])
    return np.concatenate([np.broadcast_to(x, (*leading, x.shape[-1])), flat], axis=-1)


@dataclass(frozen=True)
class Autoregression:
    """P(y = 1 | past) = F(x'α + Σ yₖ w'βₖ), on given data.

    Methods take the coefficients θ = (α, β₁, ..., βₚ), and the increasing `rows` at which the response, its lags and
    the covariates are observed. With several trials y is binomial, and F gives the probability in each trial.
    """

    x: Array  # the covariates, with a row for each step
    w: Array  # the lag modifiers, likewise
    y: Array | Counts
    session: Index  # of each step
    order: int
    link: Link
    trials: int = 1
    intercepts: Array | None = None  # what each session adds to the linear predictor
    covariate_index: Counts | None = None  # each step's row of `x` and `w`, if those hold only the distinct rows

    @cached_property
    def histories(self) -> Array:
        """The lags of each state (states, order)."""
        return decode(np.arange((self.trials + 1) ** self.order), self.order, self.trials + 1)

    def information(self, theta: Array, rows: Index, basis: Array, asymptotic: bool = False) -> Array:
        """Return the exact or the asymptotic Fisher information about γ, where θ = basis @ γ."""
        total = np.zeros((basis.shape[1],) * 2)
        for block, q in self._state_probabilities(theta, rows, asymptotic):
            x, w = self._covariates(block)
            z = lagged_regressors(x[:, None], w[:, None], self.histories)
            weights = self.trials * self.link.weight(z @ theta + self._intercept(block)[:, None])
            total += exact_information(z.reshape(-1, len(theta)) @ basis, weights, q)
        return total

    def moments(self, theta: Array, rows: Index, lags: int) -> Moments:
        """Return the moments given each stretch's first lags: Tagore's (2006) lemmas 2.3 and 2.4, at any order."""
        found = Moments.blank(len(self.y), rows, opens_stretch(rows, self.session), lags)
        for block, q in self._state_probabilities(theta, rows):
            success = self._success(theta, block)
            chance = np.vecdot(q, success).clip(0, 1)
            spread = np.vecdot(q, (success - chance[:, None]) ** 2)
            found.mean[block] = self.trials * chance
            found.variance[block] = self.trials * (chance * (1 - chance) + (self.trials - 1) * spread)
            # Each history's probability, times the deviation of the outcome at the block's row, carried forward.
            tagged = self._advance(q, success) * (self.histories[:, :1].sum(axis=1) - found.mean[block, None])
            for lag in range(1, lags + 1 if self.order else 0):
                paired = found.has_pair(block, lag)
                if not paired.any():
                    break
                block, tagged = block[paired], tagged.compress(paired, axis=0)
                later = self._success(theta, block + lag)
                found.add(block, lag, self.trials * np.vecdot(tagged, later))
                tagged = self._advance(tagged, later)
        return found

    def forecast(
        self, thetas: Array, origins: Index, future: Index, start: Array | None = None, intercepts: Array | None = None
    ) -> Array:
        """Return P(y = 1) at each step after each origin, with shape (batch, origins, horizon).

        Args:
            thetas: Several sets of coefficients (batch, coefficients).
            origins: The rows to forecast from.
            future: The rows (origins, horizon) that hold the covariates of the steps ahead.
            start: The state probabilities at the origins (origins, states), to use in place of the observed history.
            intercepts: The sessions' intercepts (batch, sessions) that go with `thetas`, in place of the chain's own.
        """
        result = np.empty((len(thetas), *future.shape))
        size = self._block_size(len(thetas))
        for block in (slice(first, first + size) for first in range(0, len(origins), size)):
            q = self._certain(self._state(origins[block], nearest=0)) if start is None else start[block]
            own = self._intercept(origins[block]) if intercepts is None else intercepts[:, self.session[origins[block]]]
            for ahead, rows in enumerate(future[block].T):
                success = self._success(thetas, rows, own)
                result[:, block, ahead] = np.vecdot(q, success)
                q = self._advance(q, success)
        return result

    def marginal_states(self, theta: Array, rows: Index, origins: Index) -> Array:
        """Return the state probabilities after each origin, given only how its stretch began. NaN outside `rows`."""
        stretch = np.cumsum(opens_stretch(rows, self.session))
        needed = rows[np.isin(stretch, stretch[np.isin(rows, origins)])]
        result = np.full((len(origins), len(self.histories)), np.nan)
        for block, q in self._state_probabilities(theta, needed):
            if (last := np.isin(block, origins)).any():
                result[np.searchsorted(origins, block[last])] = self._advance(
                    q[last], self._success(theta, block[last])
                )
        return result

    def simulate(self, theta: Array, rows: Index, replicates: int, rng: np.random.Generator) -> Counts:
        """Return copies of y (replicates, all rows) that are drawn anew at `rows`, and 0 where y is missing."""

        def prepare(block: Index) -> Draw:
            success = self._success(theta, block)
            table, first = success.ravel(), np.arange(0, success.size, success.shape[1])[:, None]
            if self.trials > 1:
                return lambda steps, state: rng.binomial(self.trials, table[first[steps] + state])
            uniform = rng.random((len(block), replicates))
            return lambda steps, state: uniform[steps] < table.take(first[steps] + state)

        stretches, size = Stretches(rows, self.session), min(self._block_size(1), max(1, _BLOCK // replicates))
        y = np.tile(np.nan_to_num(self.y).astype(np.min_scalar_type(self.trials), copy=False), (replicates, 1))
        simulate_chain(stretches, self._state(stretches.first)[:, None], self.trials + 1, self.order, prepare, size, y)
        return y

    def _state_probabilities(
        self, theta: Array, rows: Index, asymptotic: bool = False
    ) -> Iterator[tuple[Index, Array]]:
        """Yield blocks of the rows, each with its Qₜ (rows, states).

        A stretch starts from its observed lags or, if `asymptotic`, is stationary at its first covariates.
        """
        stretches = Stretches(rows, self.session)
        if asymptotic:
            first, kind = distinct(np.hstack(self._covariates(stretches.first)))
            # A probability that has rounded to 0 or 1 would leave the chain without a unique stationary distribution.
            success = self._success(theta, stretches.first[first]).clip(1e-12, 1 - 1e-12)
            start = np.array([stationary_probabilities(binomial_probabilities(one, 1)) for one in success])[kind]
        else:
            start = self._certain(self._state(stretches.first))

        def transitions(part: slice) -> Array:
            return binomial_probabilities(self._success(theta, stretches.rows[part]), self.trials)[..., None]

        for part, q in state_probabilities(stretches, start[..., None], transitions, self._block_size(len(theta))):
            yield stretches.rows[part], q[..., 0]

    def _advance(self, q: Array, success: Array) -> Array:
        if not self.order:
            return q
        return (
            advance_binary(q, success) if self.trials == 1 else advance(q, binomial_probabilities(success, self.trials))
        )

    def _success(self, theta: Array, rows: Index, intercept: Array | None = None) -> Array:
        """Return P(y = 1) at each row after each history: θ (..., coefficients) gives (..., rows, states)."""
        alpha, beta = theta[..., : self.x.shape[1]], theta[..., self.x.shape[1] :]
        beta = beta.reshape(*theta.shape[:-1], self.order, self.w.shape[1])

        def at(x: Array, w: Array, intercept: Array | float) -> Array:
            return self.link.probability((alpha @ x.T + intercept)[..., None] + w @ beta.mT @ self.histories.T)

        index = self.covariate_index
        if intercept is None and self.intercepts is None and index is not None and len(self.x) < len(rows):
            return at(self.x, self.w, 0.0).take(index.take(rows), axis=-2)
        return at(*self._covariates(rows), self._intercept(rows) if intercept is None else intercept)

    def _covariates(self, rows: Index) -> tuple[Array, Array]:
        index = rows if self.covariate_index is None else self.covariate_index.take(rows)
        return self.x.take(index, axis=0), self.w.take(index, axis=0)  # several times as fast as indexing

    def _intercept(self, rows: Index) -> Array:
        return np.zeros(len(rows)) if self.intercepts is None else self.intercepts[self.session[rows]]

    def _state(self, rows: Index, nearest: int = 1) -> Index:
        """Return the observed state whose lag 1 lies `nearest` steps before each row."""
        starts = np.searchsorted(self.session, self.session[rows])
        return encode(lagged_values(self.y, starts, rows, nearest + np.arange(self.order)), self.trials + 1)

    def _certain(self, states: Index) -> Array:
        return (states[:, None] == np.arange(len(self.histories))).astype(float)

    def _block_size(self, width: int) -> int:
        return max(1, _BLOCK // (len(self.histories) * width * (self.trials if self.order else 1)))
