"""The joint likelihood and its derivatives (Fried et al., 2006, section 3.1), on distinct pasts.

θ holds the coefficients of each equation in turn, then the associations λ.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import combinations
from math import log
from operator import add

import numpy as np
from scipy.special import expit, xlogy

from bitbeat.arrays import Array, Index
from bitbeat.models.algebra import qr_triangle
from bitbeat.models.blocks import Blocks
from bitbeat.models.glm.optimize import Evaluation
from bitbeat.models.glm.searches import Evaluations
from bitbeat.models.markov.loglinear import SURE, cell_probabilities, residuals, statistics

_PART = 2**19  # numbers in one array, since a continuous covariate makes every step a past of its own


def part_size(series: int, columns: int) -> int:
    """How many pasts to work on at once."""
    return max(1, _PART // (series * (series + 1) // 2 * max(2**series, series * columns)))


@dataclass(frozen=True)
class _Cells:
    """The model at each past. A cell's score is taken in that past's logits μ, then in λ."""

    mu: Array  # (pasts, d), within ±SURE
    excess: Array  # what was cut from it
    variance: Array  # π(1 - π), (pasts, d)
    probability: Array  # (pasts, 2**d)
    scaled: Array  # V₁₁⁻¹ (m - π), (pasts, 2**d, d)
    residual: Array  # m - π
    score: Array  # (pasts, 2**d, d + pairs)

    def loglik(self, counts: Array) -> Array:
        """Return the log-likelihood of the counts after each past.

        Where a logit was cut off as too large, an unlikely outcome's log probability falls one for one with it.
        """
        value = xlogy(counts, self.probability).sum(axis=1)
        if self.excess.any():
            m, _ = statistics(self.mu.shape[1])
            cut = np.maximum(self.excess, 0) * (counts @ (1 - m)) - np.minimum(self.excess, 0) * (counts @ m)
            value -= cut.sum(axis=1)
        return value

    def moments(self, weights: Array) -> Array:
        """Σ weight · probability · score score' over the cells of each past."""
        return np.swapaxes(self.score, 1, 2) @ ((weights * self.probability)[..., None] * self.score)


@dataclass(frozen=True)
class JointLikelihood:
    x: Array  # (pasts, k): the block that every equation has in the paper's X(t)
    counts: Array  # (pasts, 2**d)
    blocks: Blocks["JointLikelihood"] | None = None  # all the pasts, if the two arrays have only some

    @cached_property
    def series(self) -> int:
        return self.counts.shape[1].bit_length() - 1

    @cached_property
    def means(self) -> int:
        """How many elements of θ belong to the means."""
        return self.series * self.x.shape[1]

    @cached_property
    def size(self) -> int:
        return self.means + self.series * (self.series - 1) // 2

    def association_guess(self) -> Array:
        """Each pair's Mantel-Haenszel log odds ratio, given the past and the other series; 0 if it has none."""
        cube, guess = self.counts.reshape(-1, *[2] * self.series), []
        for first, second in combinations(range(self.series), 2):
            strata = np.moveaxis(cube, (-1 - first, -1 - second), (0, 1)).reshape(4, -1)
            agree, differ = (strata[:2] * strata[:1:-1] / np.maximum(strata.sum(axis=0), 1)).sum(axis=1)
            guess.append(log(agree / differ) if agree and differ else 0.0)
        return np.array(guess)

    def parts(self) -> Iterator["JointLikelihood"]:
        """Yield all the pasts, as many at a time as can be worked on."""
        size = part_size(self.series, self.x.shape[1])
        if self.blocks:
            yield from (part for block in self.blocks for part in block.parts())
        elif 0 < len(self.x) <= size:
            yield self
        else:
            for at in range(0, len(self.x), size):
                yield JointLikelihood(self.x[at : at + size], self.counts[at : at + size])

    def likelihood(self, theta: Array) -> Evaluation:
        """The log-likelihood, its score, and the observed information."""
        return self.likelihoods(theta[None]).first

    def likelihoods(self, thetas: Array) -> Evaluations:
        """As `likelihood`, at each row of `thetas`."""
        return self._in_batches(lambda some: reduce(add, (part._likelihoods(some) for part in self.parts())), thetas)

    def information(self, theta: Array) -> Array:
        """The conditional information G_T."""
        return reduce(add, (part._information(theta) for part in self.parts()))

    def information_by_cluster(self, theta: Array, past: Index, steps: Array, cluster: Index, count: int) -> Array:
        """Return each of `count` clusters' part in G_T, from groups of `steps` with a given past and cluster."""
        from scipy.sparse import csc_array

        weights, first = csc_array((steps, (cluster, past)), (count, len(self.x))), 0
        total, eye = np.zeros((count, self.size**2)), np.eye(self.size - self.means + self.series)
        for part in self.parts():
            # The derivative in θ of each past's logits, and of λ.
            means = (eye[: self.series, None] * part.x[:, None, :, None]).reshape(len(part.x), self.means, -1)
            slopes = np.hstack([means, np.broadcast_to(eye[self.series :], (len(means), *eye[self.series :].shape))])
            of_step = slopes @ part._cells(theta).moments(np.ones((len(means), 1))) @ slopes.mT
            total += weights[:, first : first + len(means)] @ of_step.reshape(len(means), -1)
            first += len(means)
        return total.reshape(count, self.size, self.size)

    def step_scores(self, theta: Array, past: Index, cell: Index) -> Array:
        """The score of each step, which has the given past and falls in the given cell."""
        local, first = np.empty((len(past), self.size - self.means + self.series)), 0
        for part in self.parts():
            own = (first <= past) & (past < first + len(part.x))
            local[own] = part._cells(theta).score[past[own] - first, cell[own]]
            first += len(part.x)
        means = local[:, : self.series, None] * self.x[past, None, :]
        return np.hstack([means.reshape(len(past), -1), local[:, self.series :]])

    def separate_score_factor(self, theta: Array) -> Array:
        """A factor of the covariance of Σ (m - π) ⊗ x, the scores of the equations fitted one by one."""
        cells = self._cells(theta)
        weights = np.sqrt(self.counts.sum(axis=1, keepdims=True) * cells.probability)
        local = qr_triangle(weights[..., None] * cells.residual)
        return qr_triangle((local[..., None] * self.x[:, None, None]).reshape(-1, self.means)).T

    def penalised_association(self, beta: Array, association: Array) -> Evaluation:
        """The log-likelihood of λ at fixed means, plus ½ log det of its information."""
        return self.penalised_associations(beta, association[None]).first

    def penalised_associations(self, beta: Array, associations: Array) -> Evaluations:
        """As `penalised_association`, at each row of `associations`."""
        return self._in_batches(partial(self._penalised_associations, beta), associations)

    def _in_batches(self, evaluate: Callable[[Array], Evaluations], points: Array) -> Evaluations:
        size = 1 if self.blocks else max(1, part_size(self.series, self.x.shape[1]) // len(self.x))
        return Evaluations.joined([evaluate(points[at : at + size]) for at in range(0, len(points), size)])

    def _penalised_associations(self, beta: Array, associations: Array) -> Evaluations:
        """The pasts are gone through twice: first for the information I, and then for the rest.

        With u a cell's score, the penalty's gradient is that of ½ u'I⁻¹u added observations for each one expected in
        the cell.
        """
        count, pairs = associations.shape

        def at(part: JointLikelihood) -> tuple[_Cells, Array, Array, Array]:
            """Return the cells, with the pasts repeated for each point; their counts; and by point u and its weight."""
            logits, counts = np.tile(part._logits(beta), (count, 1)), np.tile(part.counts, (count, 1))
            cells = part._cells_at(logits, np.repeat(associations, len(part.x), axis=0))
            expected = counts.sum(axis=1, keepdims=True) * cells.probability
            return cells, counts, cells.score[..., -pairs:].reshape(count, -1, pairs), expected.reshape(count, -1, 1)

        is_whole = not self.blocks and len(self.x) <= part_size(self.series, self.x.shape[1])
        parts = Blocks(lambda: map(at, self.parts()), is_whole)
        root = np.linalg.cholesky(parts.total(lambda part: part[2].mT @ (part[3] * part[2])))
        whitening = np.linalg.inv(root).mT

        def evaluate(part: tuple[_Cells, Array, Array, Array]) -> Evaluations:
            cells, counts, score, expected = part
            whitened = score @ whitening
            added = (expected[..., 0] * np.vecdot(whitened, whitened) / 2).reshape(counts.shape)
            # The curvature only steers the search. Counting the added observations twice is exact for one logit.
            weights = (self._observed_weights(cells, counts + 2 * added)[0] * cells.probability).reshape(count, -1, 1)
            value = cells.loglik(counts).reshape(count, -1).sum(axis=1)
            return Evaluations(
                value, np.vecmat((counts + added).reshape(count, -1), score), score.mT @ (weights * score)
            )

        found = parts.total(evaluate)
        return replace(found, value=found.value + np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1))

    def _likelihoods(self, thetas: Array) -> Evaluations:
        count, pasts = len(thetas), len(self.x)
        logits = self.x @ thetas[:, : self.means].reshape(count, self.series, -1).mT
        cells = self._cells_at(logits.reshape(-1, self.series), np.repeat(thetas[:, self.means :], pasts, axis=0))
        counts = self.counts if count == 1 else np.tile(self.counts, (count, 1))
        observed = self._observed(cells, counts)
        return Evaluations(
            cells.loglik(counts).reshape(count, pasts).sum(axis=1),
            self._spread(np.einsum("pc,pcq->pq", counts, cells.score).reshape(count, pasts, -1)),
            self._expand(observed.reshape(count, pasts, *observed.shape[1:])),
        )

    def _information(self, theta: Array) -> Array:
        return self._expand(self._cells(theta).moments(self.counts.sum(axis=1, keepdims=True))[None])[0]

    def _logits(self, theta: Array) -> Array:
        return self.x @ theta[: self.means].reshape(self.series, -1).T

    def _cells(self, theta: Array) -> _Cells:
        return self._cells_at(self._logits(theta), theta[self.means :])

    def _cells_at(self, logits: Array, association: Array) -> _Cells:
        mu = logits.clip(-SURE, SURE)
        probability = cell_probabilities(mu, association)
        _, w = statistics(self.series)
        residual = residuals(mu)
        variance = expit(mu) * expit(-mu)
        # Inverting correlations rather than V₁₁ keeps the digits of a rare series.
        spread = np.sqrt(variance)[:, None]
        standard = residual / spread
        correlation = np.swapaxes(standard, 1, 2) @ (probability[..., None] * standard)
        scaled = standard @ np.linalg.inv(correlation) / spread
        products = w - (probability @ w)[:, None]
        v12 = np.swapaxes(residual, 1, 2) @ (probability[..., None] * products)
        score = np.concatenate([scaled * variance[:, None], products - scaled @ v12], axis=-1)
        return _Cells(mu, logits - mu, variance, probability, scaled, residual, score)

    def _observed(self, cells: _Cells, counts: Array) -> Array:
        """Minus the Hessian at each past. It is G_T's term where the counts have the fitted margins."""
        weights, pull = self._observed_weights(cells, counts)
        local, diagonal = cells.moments(weights), np.arange(self.series)
        local[:, diagonal, diagonal] += pull * cells.variance * np.tanh(cells.mu / 2)
        return local

    @staticmethod
    def _observed_weights(cells: _Cells, counts: Array) -> tuple[Array, Array]:
        """Return each cell's weight in the observed information, and the counts' pull on each past's margins."""
        pull = np.einsum("pc,pcv->pv", counts, cells.scaled)
        return counts.sum(axis=1, keepdims=True) + np.einsum("pcv,pv->pc", cells.residual, pull), pull

    def _spread(self, local: Array) -> Array:
        """From (points, pasts, d + pairs) in μ and λ to vectors in θ."""
        means = (local[..., : self.series].mT @ self.x).reshape(len(local), -1)
        return np.concatenate([means, local[..., self.series :].sum(axis=1)], axis=1)

    def _expand(self, local: Array) -> Array:
        """From (points, pasts, d + pairs, d + pairs) in μ and λ to matrices in θ."""
        d, (count, pasts) = self.series, local.shape[:2]
        left = (local[:, :, :d, None, :] * self.x[:, None, :, None]).reshape(count, pasts, self.means, -1)
        whole = np.empty((count, self.size, self.size))
        means, rest = slice(self.means), slice(self.means, None)
        whole[:, means, means] = (left[..., :d].reshape(count, pasts, -1).mT @ self.x).reshape(count, self.means, -1)
        whole[:, means, rest] = left[..., d:].sum(axis=1)
        whole[:, rest, means] = whole[:, means, rest].mT
        whole[:, rest, rest] = local[..., d:, d:].sum(axis=1)
        return whole
