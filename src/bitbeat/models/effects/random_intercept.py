"""Binomial regression with a normal intercept for each subject."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import independent_columns, inverse_factor, sum_by
from bitbeat.models.blocks import Blocks
from bitbeat.models.effects.quadrature import Posterior, Quadrature
from bitbeat.models.glm.blocked import joined_regression
from bitbeat.models.glm.optimize import Evaluation, Optimum, maximize
from bitbeat.models.glm.regression import Regression

MAX_SD = 30.0  # on the link scale. Most subjects would then never vary, however long their series.
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class RandomIntercept:
    """The marginal likelihood of a regression with a normal random intercept, and its maximum.

    The regression's rows are distinct within a subject, and sorted by `subject`. A subject may have none.
    θ is the user's coefficients and then the intercepts' SD. γ is the regression's whitened γ and then that SD.
    """

    regression: Regression
    subject: Index  # of each row
    count: int  # the number of subjects
    firth: bool = False  # whether to add the regression's penalty, which keeps the coefficients finite
    # If the rows are too many to hold: each block's regression and subjects. `subject` is then empty, and of
    # `regression` only the sums over its rows are used.
    blocks: Blocks[tuple[Regression, Index]] | None = None

    @classmethod
    def of(cls, parts: Blocks[tuple[Regression, Index]], count: int, pooled: Regression | None = None) -> Self:
        """Set up from each block's regression and subjects. `pooled` is the regression on all their rows."""
        if parts.is_whole:
            return cls(*parts.first, count)
        pooled = pooled or joined_regression(parts.map(lambda part: part[0]))
        if not pooled.separated.any():
            return cls(pooled, np.arange(0), count, blocks=parts)
        # Separated rows have to be told apart, so all are held.
        columns = [(one.z, one.successes, one.failures, one.offset + 0 * one.trials, subject) for one, subject in parts]
        z, successes, failures, offset, subject = map(np.concatenate, zip(*columns, strict=True))
        return cls(Regression(z, successes, failures, pooled.link, offset), subject, count)

    def on(self, regression: Regression, subject: Index) -> "RandomIntercept":
        """Return the model of one block's rows, in the coordinates of the whole."""
        if regression is self.regression:
            return self
        return RandomIntercept(replace(regression, given_basis=self.regression.basis), subject, self.count)

    @property
    def parts(self) -> Blocks["RandomIntercept"]:
        """The models of the blocks, or else this one. The methods that give a value by row are for these."""
        return self.blocks.map(lambda part: self.on(*part)) if self.blocks else Blocks.whole(self)

    def columns(self, order: Index) -> Self:
        blocks = self.blocks and self.blocks.map(lambda part: (part[0].columns(order), part[1]))
        return replace(self, regression=self.regression.columns(order), blocks=blocks)

    @cached_property
    def ceiling(self) -> float:
        """The upper bound on the SD, in which the likelihood can rise for ever. It allows for unequal offsets."""
        return MAX_SD + 3 * self._imbalance

    def estimate(self) -> Array | None:
        """Return θ, or None if the search failed or, without `firth`, the regression is separated.

        The SD is exactly 0 or `ceiling` where the maximum is there.
        """
        if self._best is None:
            return None
        return np.append(self.regression.basis @ self._best.theta[:-1], self._best.theta[-1])

    def supremum(self) -> tuple[float, bool]:
        """Return the unpenalised log-likelihood's least upper bound, or NaN, and whether the SD is at `ceiling`.

        Separated rows add nothing to the bound.
        """
        whole, keep = self.regression, ~self.regression.separated
        if not keep.any():
            return 0.0, False
        rest = self
        if self.firth or not keep.all():
            z, offset = whole.z[keep], np.broadcast_to(whole.offset, keep.shape)[keep]
            part = Regression(
                z[:, independent_columns(z)], whole.successes[keep], whole.failures[keep], whole.link, offset
            )
            rest = RandomIntercept(part, self.subject[keep], self.count)
        best = rest._best
        return (best.value, bool(best.theta[-1] == rest.ceiling)) if best else (nan, False)

    def whitened(self, theta: Array) -> Array:
        """Convert θ to γ."""
        return np.append(np.linalg.solve(self.regression.basis, theta[:-1]), theta[-1])

    def likelihood(self, gamma: Array) -> Evaluation:
        """The marginal log-likelihood, with its score and observed information by Louis's (1982) identities."""
        if self.blocks:
            return self.parts.total(lambda part: part.likelihood(gamma))
        value, score, curvature = 0.0, np.zeros(len(gamma)), np.zeros((len(gamma),) * 2)
        for block in self._posteriors(gamma):
            u, scores = self.regression.u[block.rows], self._scores(block)
            means = np.einsum("ksq,sq->ks", scores, block.weights)
            deviations = ((scores - means[..., None]) * np.sqrt(block.weights)).reshape(len(gamma), -1)
            cross = u.T @ block.by_row(block.curvature, block.nodes)
            curvature[:-1, :-1] += u.T @ (block.by_row(block.curvature)[:, None] * u)
            curvature[:-1, -1] += cross
            curvature[-1] += np.append(cross, block.by_row(block.curvature, block.nodes**2).sum())
            curvature -= deviations @ deviations.T
            value += float(block.loglik.sum())
            score += means.sum(axis=1)
        return Evaluation(value, score, curvature)

    def objective(self, gamma: Array) -> Evaluation:
        """The likelihood, penalised if `firth`."""
        point = self.likelihood(gamma)
        if not self.firth:
            return point
        penalty = self.regression.penalty(gamma[:-1])
        return point + Evaluation(penalty.value, np.append(penalty.score, 0), np.pad(penalty.curvature, (0, 1)))

    def maximize(self, start: Array, free: Mask | None = None, tolerance: float = _TOLERANCE) -> Optimum:
        """Maximise the objective in γ, with the SD between 0 and the ceiling."""
        if free is not None and not free[-1]:
            return maximize(self.objective, start, free, tolerance)
        top = self.ceiling

        def folded(point: Array) -> Evaluation:
            # The likelihood is even in the SD, so a sine makes both ends of its range ordinary stationary points.
            sine, chain = np.sin(point[-1] / top), np.append(np.ones(len(point) - 1), np.cos(point[-1] / top))
            plain = self.objective(np.append(point[:-1], top * sine))
            curvature = plain.curvature * np.outer(chain, chain)
            curvature[-1, -1] += plain.score[-1] * sine / top
            return Evaluation(plain.value, plain.score * chain, curvature)

        # A search that started at either end could never leave it.
        angle = np.arcsin(np.clip(start[-1], 0.2, 0.98 * top) / top)
        found = maximize(folded, np.append(start[:-1], top * angle), free, tolerance, limit=100, halvings=20)
        sd = top * abs(np.sin(found.theta[-1] / top))
        return replace(found, theta=np.append(found.theta[:-1], top if sd > 0.999 * top else sd))

    def empirical_factor(self, theta: Array) -> Array:
        """Return a factor of θ's inverse observed information. At either end of its range the SD counts as known."""
        information = self.likelihood(self.whitened(theta)).curvature
        factor = inverse_factor(information)
        if not 0 < theta[-1] < self.ceiling or (self.firth and np.isnan(factor).any()):
            factor = np.pad(inverse_factor(information[:-1, :-1]), (0, 1))
            factor[-1, -1] = max(abs(information[-1, -1]), self.ceiling**-2) ** -0.5
        return np.vstack([self.regression.basis @ factor[:-1], factor[-1]])

    def scores(self, theta: Array, factor: Array) -> Array:
        """Return each row's share of its subject's score (rows, θ), in the basis of `factor`."""
        parts = [
            np.column_stack([block.by_row(block.score), block.by_row(block.score, block.nodes)])
            for block in self._posteriors(self.whitened(theta))
        ]
        by_coefficient, by_sd = np.concatenate(parts).T
        return by_coefficient[:, None] * (self.regression.z @ factor[:-1]) + by_sd[:, None] * factor[-1]

    def information_by_subject(self, theta: Array, factor: Array) -> Array:
        """Return the observed information (subjects with a row, θ, θ) of each subject, in the basis of `factor`."""
        parts = []
        for block in self._posteriors(self.whitened(theta)):
            u, scores = np.pad(self.regression.u[block.rows], [(0, 0), (0, 1)]), self._scores(block)
            # A row's regressors are u + node · last, where `last` picks the SD.
            last = np.eye(len(theta))[-1]
            flat, linear, square = (block.by_row(block.curvature, block.nodes**k) for k in range(3))
            cross = block.total(linear[:, None] * u)[:, :, None] * last
            complete = block.total(flat[:, None, None] * u[:, :, None] * u[:, None]) + cross + cross.mT
            complete[:, -1, -1] += block.total(square)
            centred = scores - np.einsum("ksq,sq->ks", scores, block.weights)[..., None]
            parts.append(complete - np.einsum("ksq,lsq,sq->skl", centred, centred, block.weights))
        basis = np.vstack([np.linalg.solve(self.regression.basis, factor[:-1]), factor[-1]])
        return basis.T @ np.concatenate(parts) @ basis

    def intercept_table(self, theta: Array, z: Array) -> Array:
        """Return a row for each subject, of 0s for one without a row here, so that blocks can be added.

        It has the posterior mean of the intercept; the posterior SD less the prior one; and the mean's derivatives in
        the intercepts' SD and in the coefficient of each column of `z` (rows, columns).
        """
        value, error, by_sd, by_eta = self.shrinkage(theta)
        slopes = sum_by(self.subject, by_eta[:, None] * z, self.count)
        return np.column_stack([value, error - theta[-1], by_sd, slopes])

    def shrinkage(self, theta: Array) -> tuple[Array, Array, Array, Array]:
        """Return the intercepts' posterior means and SDs, and the means' derivatives.

        The derivatives are in the intercepts' SD (subjects,), and in each row's linear predictor (rows,).
        """
        sd, by_eta = theta[-1], np.zeros(len(self.subject))
        value, error, by_sd = np.zeros(self.count), np.full(self.count, sd), np.zeros(self.count)
        for block in self._posteriors(self.whitened(theta)) if sd else ():
            who, mean = self._present[0][block.subjects], block.mean(block.nodes)
            centred = sd * (block.nodes - mean[:, None])
            value[who], error[who] = sd * mean, np.sqrt(block.mean(centred**2))
            by_sd[who] = mean + block.mean(centred * block.nodes * block.total(block.score))
            by_eta[block.rows] = block.by_row(block.score, centred)
        return value, error, by_sd, by_eta

    @cached_property
    def _best(self) -> Optimum | None:
        """The maximum in γ, or None. The SD is 0 unless a positive one fits better."""
        regression = self.regression
        pooled = regression.estimate(self.firth) if self.firth or not regression.separated.any() else None
        if pooled is None:
            return None
        flat = self.whitened(np.append(pooled, 0.0))
        value = (regression.penalised if self.firth else regression.likelihood)(flat[:-1]).value
        found = self.maximize(np.append(flat[:-1], np.hypot(1, self._imbalance)))
        if found.settled and found.value < value + 10 * _TOLERANCE * max(1, self._offsets[1] / 1000):
            return Optimum(flat, value, settled=True, converged=True)
        return found if found.settled else None

    @property
    def _imbalance(self) -> float:
        """The SD of the subjects' mean offsets, after their regression on the columns."""
        return float(np.std(self._offsets[0]))

    @cached_property
    def _offsets(self) -> tuple[Array, int]:
        """Each subject's mean offset, less what the regressors can take up; and the number of rows."""
        nearest, means, rows = self.regression.nearest(0.0), [], 0
        for part in self.parts:
            subject, residual = part._present[1], part.regression.u @ nearest + part.regression.offset
            means.append(np.bincount(subject, residual) / np.bincount(subject))
            rows += len(subject)
        return np.concatenate(means), rows

    @cached_property
    def _present(self) -> tuple[Index, Index]:
        """The subjects who have a row, and each row's subject as a position among them."""
        return np.unique(self.subject, return_inverse=True)

    @cached_property
    def _integrand(self) -> Quadrature:
        return Quadrature(self.regression.successes, self.regression.failures, self._present[1], self.regression.link)

    def _posteriors(self, gamma: Array) -> Iterator[Posterior]:
        return self._integrand.posteriors(self.regression.u @ gamma[:-1] + self.regression.offset, float(gamma[-1]))

    def _scores(self, block: Posterior) -> Array:
        """Return each subject's score for γ, given an intercept at each node: (γ, subjects, nodes)."""
        by_column = [block.total(block.score * column[:, None]) for column in self.regression.u[block.rows].T]
        return np.stack([*by_column, block.nodes * block.total(block.score)])
