"""The model as a Markov chain on its last p outcomes: exact information, forecasts and simulation."""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, Index, distinct
from bitbeat.models.links import Link
from bitbeat.models.states import Stretches, advance, bits, encode, stationary

_BLOCK = 2**20  # numbers held at once


def regressors(x: Array, w: Array, lags: Array) -> Array:
    """z = (x, y₁w, ..., yₚw). Leading axes broadcast."""
    products = lags[..., :, None] * w[..., None, :]
    leading = products.shape[:-2]
    flat = products.reshape(*leading, lags.shape[-1] * w.shape[-1])
    return np.concatenate([np.broadcast_to(x, (*leading, x.shape[-1])), flat], axis=-1)


@dataclass(frozen=True)
class Chain:
    """P(y = 1 | past) = F(x'α + Σ yₖ w'βₖ). Coefficients are laid out as in `regressors`."""

    x: Array
    w: Array
    y: Array
    subject: Index
    order: int
    link: Link

    @property
    def histories(self) -> Array:
        return bits(np.arange(2**self.order), self.order)

    def state_before(self, rows: Index) -> Index:
        return encode(self.y[rows[:, None] - np.arange(1, self.order + 1)])

    def success(self, theta: Array, rows: Index) -> Array:
        """P(y = 1) at each row after each history: (..., coefficients) to (..., rows, 2**p)."""
        alpha, beta = np.split(theta, [self.x.shape[1]], axis=-1)
        beta = beta.reshape(*theta.shape[:-1], self.order, self.w.shape[1])
        eta = (alpha @ self.x[rows].T)[..., None] + self.w[rows] @ np.swapaxes(beta, -1, -2) @ self.histories.T
        return self.link.probability(eta)

    def information(self, theta: Array, rows: Index, basis: Array, asymptotic: bool = False) -> Array:
        """The exact information about γ, where θ = basis @ γ (Gao et al., 2018, equation 5 and theorem 2).

        Each stretch starts from its observed lags or, for the asymptotic information, from the stationary
        law at its first covariates. The cost is O(rows · 2**p).
        """
        stretches = Stretches(rows, self.subject)
        if asymptotic:
            first, kind = distinct(np.hstack([self.x[stretches.first], self.w[stretches.first]]))
            law = np.array([stationary(one) for one in self.success(theta, stretches.first[first])])[kind]
        else:
            law = self._certain(self.state_before(stretches.first))
        total = np.zeros((basis.shape[1],) * 2)
        size = max(1, _BLOCK // (2**self.order * len(theta)))
        for start in range(0, len(rows), size):
            block, stretch = stretches.rows[start : start + size], stretches.stretch[start : start + size]
            z = regressors(self.x[block, None], self.w[block, None], self.histories)
            eta = z @ theta
            success, laws = self.link.probability(eta), np.empty_like(eta)
            for wave in stretches.waves(start, start + size):
                laws[wave] = law[stretch[wave]]
                law[stretch[wave]] = advance(laws[wave], success[wave])
            weighted = z.reshape(-1, len(theta)) @ basis * np.sqrt(np.abs(laws) * self.link.weight(eta)).reshape(-1, 1)
            total += weighted.T @ weighted
        return total

    def forecast(self, thetas: Array, origins: Index, future: Index) -> Array:
        """P(y = 1) at each step after each origin, with shape (batch, origins, horizon)."""
        result = np.empty((len(thetas), *future.shape))
        size = max(1, _BLOCK // (2**self.order * len(thetas)))
        for start in range(0, len(origins), size):
            block = slice(start, start + size)
            law = self._certain(self.state_before(origins[block] + 1))
            for ahead, rows in enumerate(future[block].T):
                success = self.success(thetas, rows)
                result[:, block, ahead] = (law * success).sum(axis=-1)
                law = advance(law, success)
        return result

    def simulate(self, theta: Array, rows: Index, rng: np.random.Generator) -> Array:
        stretches = Stretches(rows, self.subject)
        y = self.y.copy()
        state = self.state_before(stretches.first)
        for wave in stretches.waves():
            now, stretch = stretches.rows[wave], stretches.stretch[wave]
            z = regressors(self.x[now], self.w[now], bits(state[stretch], self.order))
            outcome = rng.random(len(now)) < self.link.probability(z @ theta)
            y[now], state[stretch] = outcome, (2 * state[stretch] + outcome) % 2**self.order
        return y

    def _certain(self, states: Index) -> Array:
        return (states[:, None] == np.arange(2**self.order)).astype(float)
