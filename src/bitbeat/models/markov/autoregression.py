"""The model as a Markov chain on its last p outcomes: exact information, moments, forecasts and simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Counts, Index, distinct
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.laws import follow
from bitbeat.models.markov.moments import Moments
from bitbeat.models.markov.states import (
    Draw,
    Stretches,
    advance,
    binomial_probabilities,
    bits,
    earlier,
    encode,
    openings,
    stationary,
)

_BLOCK = 2**20  # numbers held at once


def lagged_regressors(x: Array, w: Array, lags: Array) -> Array:
    """z = (x, y₁w, ..., yₚw). Leading axes broadcast."""
    products = lags[..., :, None] * w[..., None, :]
    leading = products.shape[:-2]
    flat = products.reshape(*leading, lags.shape[-1] * w.shape[-1])
    return np.concatenate([np.broadcast_to(x, (*leading, x.shape[-1])), flat], axis=-1)


@dataclass(frozen=True)
class Autoregression:
    """P(y = 1 | past) = F(x'α + Σ yₖ w'βₖ). Coefficients are laid out as in `regressors`.

    With several trials y is binomial, and that is the probability in each trial.
    """

    x: Array
    w: Array
    y: Array | Counts
    subject: Index
    order: int
    link: Link
    trials: int = 1
    levels: Array | None = None  # what each subject adds to the linear predictor
    case: Counts | None = None  # each row's in `x` and `w`, if those have only the distinct ones

    @cached_property
    def histories(self) -> Array:
        return bits(np.arange((self.trials + 1) ** self.order), self.order, self.trials + 1)

    def state_before(self, rows: Index) -> Index:
        return encode(earlier(self.y, self.subject, rows, np.arange(1, self.order + 1)), self.trials + 1)

    def state_after(self, rows: Index) -> Index:
        return encode(earlier(self.y, self.subject, rows, np.arange(self.order)), self.trials + 1)

    def level(self, rows: Index) -> Array:
        return np.zeros(len(rows)) if self.levels is None else self.levels[self.subject[rows]]

    def covariates(self, rows: Index) -> tuple[Array, Array]:
        cases = rows if self.case is None else self.case.take(rows)
        return self.x.take(cases, axis=0), self.w.take(cases, axis=0)  # several times as fast as indexing

    def success(self, theta: Array, rows: Index, level: Array | None = None) -> Array:
        """P(y = 1) at each row after each history: (..., coefficients) to (..., rows, states).

        `level` (..., rows) takes the place of the subjects' levels.
        """
        if level is None and self.levels is None and self.case is not None and len(self.x) < len(rows):
            return self._success(theta, self.x, self.w, 0.0).take(self.case.take(rows), axis=-2)
        return self._success(theta, *self.covariates(rows), self.level(rows) if level is None else level)

    def laws(self, theta: Array, rows: Index, asymptotic: bool = False) -> Iterator[tuple[Index, Array, Array]]:
        """Blocks of rows, with the law of the history before each and `success`, at a cost of O(rows · states).

        Each stretch starts from its observed lags or, if `asymptotic`, from the stationary law at its first
        covariates.
        """
        stretches = Stretches(rows, self.subject)
        if asymptotic:
            first, kind = distinct(np.hstack(self.covariates(stretches.first)))
            law = np.array([stationary(one) for one in self.success(theta, stretches.first[first])])[kind]
        else:
            law = self._certain(self.state_before(stretches.first))
        size = self._block_size(len(theta))
        for start in range(0, len(rows), size):
            block = stretches.rows[start : start + size]
            success = self.success(theta, block)
            if self.order:
                chances = binomial_probabilities(success, self.trials)
                yield block, follow(law[..., None], stretches, start, chances[..., None])[..., 0], success
            else:
                yield block, np.ones_like(success), success

    def information(self, theta: Array, rows: Index, basis: Array, asymptotic: bool = False) -> Array:
        """The exact information about γ, where θ = basis @ γ (Gao et al., 2018, equation 5 and theorem 2)."""
        total = np.zeros((basis.shape[1],) * 2)
        for block, laws, _ in self.laws(theta, rows, asymptotic):
            x, w = self.covariates(block)
            z = lagged_regressors(x[:, None], w[:, None], self.histories)
            weights = self.trials * np.abs(laws) * self.link.weight(z @ theta + self.level(block)[:, None])
            weighted = z.reshape(-1, len(theta)) @ basis * np.sqrt(weights).reshape(-1, 1)
            total += weighted.T @ weighted
        return total

    def moments(self, theta: Array, rows: Index, lags: int) -> Moments:
        """Given each stretch's first lags: Tagore's (2006) lemmas 2.3 and 2.4, at any order."""
        found = Moments.blank(len(self.y), rows, openings(rows, self.subject), lags)
        for block, laws, success in self.laws(theta, rows):
            chance = (laws * success).sum(axis=1).clip(0, 1)
            spread = (laws * (success - chance[:, None]) ** 2).sum(axis=1)
            found.mean[block] = self.trials * chance
            found.variance[block] = self.trials * (chance * (1 - chance) + (self.trials - 1) * spread)
            # Each history's chance, times the deviation of the outcome at the block's row, carried forward.
            tagged = advance(laws, success, self.trials) * (self.histories[:, :1].sum(axis=1) - found.mean[block, None])
            for lag in range(1, lags + 1 if self.order else 0):
                paired = found.has_pair(block, lag)
                if not paired.any():
                    break
                block, tagged = block[paired], tagged[paired]
                later = self.success(theta, block + lag)
                found.add(block, lag, self.trials * (tagged * later).sum(axis=1))
                tagged = advance(tagged, later, self.trials)
        return found

    def forecast(
        self, thetas: Array, origins: Index, future: Index, laws: Array | None = None, levels: Array | None = None
    ) -> Array:
        """P(y = 1) at each step after each origin, with shape (batch, origins, horizon).

        `laws` are those of the histories at the origins, if the observed ones are not to be used. `levels`
        (batch, subjects) go with the coefficients, in place of the chain's own.
        """
        result = np.empty((len(thetas), *future.shape))
        size = self._block_size(len(thetas))
        for start in range(0, len(origins), size):
            block = slice(start, start + size)
            law = self._certain(self.state_after(origins[block])) if laws is None else laws[block]
            level = self.level(origins[block]) if levels is None else levels[:, self.subject[origins[block]]]
            for ahead, rows in enumerate(future[block].T):
                success = self.success(thetas, rows, level)
                result[:, block, ahead] = (law * success).sum(axis=-1)
                law = advance(law, success, self.trials)
        return result

    def unseen_laws(self, theta: Array, rows: Index, origins: Index) -> Array:
        """The law of the history at each origin, given only how its stretch began. NaN outside `rows`."""
        stretch = np.cumsum(openings(rows, self.subject))
        needed = rows[np.isin(stretch, stretch[np.isin(rows, origins)])]
        result = np.full((len(origins), len(self.histories)), np.nan)
        for block, laws, success in self.laws(theta, needed):
            last = np.isin(block, origins)
            if last.any():
                result[np.searchsorted(origins, block[last])] = advance(laws[last], success[last], self.trials)
        return result

    def draws(self, theta: Array, rows: Index, replicates: int, rng: np.random.Generator) -> Counts:
        """Replicates of y, new at `rows`, and 0 where it is missing."""

        def prepare(block: Index) -> Draw:
            success = self.success(theta, block)
            table, first = success.ravel(), np.arange(0, success.size, success.shape[1])[:, None]
            if self.trials > 1:
                return lambda wave, state: rng.binomial(self.trials, table[first[wave] + state])
            uniform = rng.random((len(block), replicates))
            return lambda wave, state: uniform[wave] < table.take(first[wave] + state)

        stretches, size = Stretches(rows, self.subject), min(self._block_size(1), max(1, _BLOCK // replicates))
        y = np.tile(np.nan_to_num(self.y).astype(np.min_scalar_type(self.trials), copy=False), (replicates, 1))
        stretches.walk(self.state_before(stretches.first), self.trials + 1, self.order, y, size, prepare)
        return y

    def _success(self, theta: Array, x: Array, w: Array, level: Array | float) -> Array:
        alpha, beta = theta[..., : x.shape[1]], theta[..., x.shape[1] :]
        beta = beta.reshape(*theta.shape[:-1], self.order, w.shape[1])
        base = alpha @ x.T + level
        return self.link.probability(base[..., None] + w @ np.swapaxes(beta, -1, -2) @ self.histories.T)

    def _block_size(self, width: int) -> int:
        return max(1, _BLOCK // (len(self.histories) * width * (self.trials if self.order else 1)))

    def _certain(self, states: Index) -> Array:
        return (states[:, None] == np.arange(len(self.histories))).astype(float)
