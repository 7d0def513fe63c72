"""Binomial regression on distinct design rows: maximum likelihood, and Firth's (1993) where that fails."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import aliased_columns, independent_columns, whitener
from bitbeat.models.glm.batch_products import solved
from bitbeat.models.glm.links import LINKS, Link
from bitbeat.models.glm.optimize import Evaluation, Optimum, best_optimum, maximize
from bitbeat.models.glm.separation import certificates, open_directions, separated_rows

_FAR = 17  # Newton steps towards separation, past which the penalty outweighs any gain in likelihood


@dataclass(frozen=True)
class Regression:
    """Counts of outcomes at the distinct rows of a design `z` of full column rank.

    The work is done in γ, the coefficients of orthonormal columns `u`. The user's are θ = basis @ γ.
    """

    z: Array
    successes: Array
    failures: Array
    link: Link
    offset: Array | float = 0.0  # what the terms with given coefficients add to each row's linear predictor

    @cached_property
    def trials(self) -> Array:
        return self.successes + self.failures

    @cached_property
    def basis(self) -> Array:
        return whitener(self.z * np.sqrt(self.trials / self.trials.sum())[:, None])

    @cached_property
    def u(self) -> Array:
        return self.z @ self.basis

    def columns(self, which: Mask | Index) -> "Regression":
        return replace(self, z=self.z[:, which])

    def likelihood(self, gamma: Array) -> Evaluation:
        eta = self.u @ gamma + self.offset
        log_success, log_failure = self.link.logs(eta)
        up, down = self.link.ratios(eta)  # f/F and f/(1 - F)
        slope, _ = self.link.slopes(eta)
        weights = self.successes * up * (up - slope) + self.failures * down * (down + slope)
        return Evaluation(
            float(self.successes @ log_success + self.failures @ log_failure),
            self.u.T @ (self.successes * up - self.failures * down),
            self.u.T @ (weights[:, None] * self.u),
        )

    def loglik(self, theta: Array) -> float:
        return self.likelihood(np.linalg.solve(self.basis, theta)).value

    def nearest(self, eta: Array | float) -> Array:
        """The γ whose linear predictor, with the offset, comes closest to one value at every row."""
        return (self.trials * (eta - self.offset)) @ self.u / self.trials.sum()

    def penalised(self, gamma: Array) -> Evaluation:
        return self.likelihood(gamma) + self.penalty(gamma)

    def penalty(self, gamma: Array) -> Evaluation:
        """½ log det of the empirical information."""
        eta = self.u @ gamma + self.offset
        up, down = self.link.ratios(eta)
        slope, slope_change = self.link.slopes(eta)
        whitened, triangle = np.linalg.qr(self.u * np.sqrt(self.trials * up * down)[:, None])
        leverage = (whitened**2).sum(axis=1)
        # The first and second derivative of the log of a row's weight, in its linear predictor.
        first = 2 * slope - up + down
        second = 2 * slope_change - up * (slope - up) + down * (slope + down)
        change = np.stack([(whitened.T @ (whitened * (first * column)[:, None])).ravel() for column in self.u.T])
        hessian = self.u.T @ ((leverage * (first**2 + second))[:, None] * self.u) - change @ change.T
        return Evaluation(
            float(np.log(np.abs(np.diag(triangle))).sum()), self.u.T @ (leverage * first) / 2, -hessian / 2
        )

    @cached_property
    def overlaps(self) -> bool:
        """Whether the rows with both outcomes are enough to rule out separation, as is usual in a long series."""
        mixed = (self.successes > 0) & (self.failures > 0)
        return bool(mixed.all()) or not open_directions(self.u[mixed]).size

    def guess(self) -> Array:
        """The γ of weighted least squares on the rows' own shares (minimum χ²). Large counts make it close."""
        shares, least = self.successes / np.maximum(self.trials, 1), 0.5 / (self.trials + 1)
        eta = self.link.quantile(shares.clip(least, 1 - least))
        weighted = self.u.T * (self.trials * self.link.weight(eta))
        return np.linalg.solve(weighted @ self.u, weighted @ (eta - self.offset))

    @cached_property
    def _maximum(self) -> Optimum:
        if self.link.concave and self.overlaps and (found := maximize(self.likelihood, self.guess())).converged:
            return found
        return self._maximum_from_zero

    @cached_property
    def _maximum_from_zero(self) -> Optimum:
        starts = [self.nearest(0.0)]
        if not self.link.concave:
            # Heavy tails let a steep fit give up on some rows, which makes further peaks.
            logistic = replace(self, link=LINKS["logit"])._maximum
            starts += [scale * logistic.theta for scale in (1, 4, 16) if logistic.converged]
        return best_optimum(maximize(self.likelihood, start) for start in starts)

    @cached_property
    def separated(self) -> Mask:
        """The rows that are predicted perfectly. If there is one, no ML estimate exists."""
        if not self.z.shape[1] or self.overlaps:
            return np.zeros(len(self.z), dtype=bool)
        if len(self.z) > self.z.shape[1] and self._maximum.converged:
            eta = self.u @ self._maximum.theta + self.offset
            _, residuals, weights = self.link.binomial(eta, self.successes, self.trials)
            information = self.u.T @ (weights[:, None] * self.u)
            moves = self.u @ solved(information[None], (residuals @ self.u)[None])[0]
            if certificates(moves, self.successes, self.failures, information, self.link.steepness(eta))[0]:
                return np.zeros(len(self.z), dtype=bool)
        return separated_rows(self.u, self.successes, self.failures)

    def diverging(self) -> Mask:
        """The coefficients that have no finite ML estimate: those that the other rows leave open."""
        return aliased_columns(self.z[~self.separated])

    def supremum(self) -> float:
        """The least upper bound of the log-likelihood. Separated rows add nothing to it."""
        rest = self
        if self.separated.any():
            keep = ~self.separated
            columns = independent_columns(self.z[keep])
            offset = np.broadcast_to(self.offset, keep.shape)[keep]
            if not columns.any():
                return float(np.vdot([self.successes[keep], self.failures[keep]], self.link.logs(offset)))
            rest = Regression(self.z[keep][:, columns], self.successes[keep], self.failures[keep], self.link, offset)
        return rest._maximum.value if rest._maximum.settled else nan

    def estimate(self, firth: bool) -> Array | None:
        """The coefficients in the user's units, or None if the search failed."""
        if firth:
            return self.penalised_maxima[0] if self.penalised_maxima else None
        return self.basis @ self._maximum.theta if self._maximum.settled else None

    @cached_property
    def penalised_maxima(self) -> list[Array]:
        """The maxima of the penalised likelihood, highest first.

        An outlying covariate makes a peak near zero, where it holds most of the information, and the highest
        may lie far out towards separation. So the search starts from all along the likelihood's own climb.
        """
        saturated = len(self.z) == self.z.shape[1]
        starts = [np.zeros(self.z.shape[1]), *(() if saturated else self._maximum_from_zero.trail[2:_FAR:2])]
        found = sorted((maximize(self.penalised, start, limit=60) for start in starts), key=lambda one: -one.value)
        peaks: list[Array] = []
        for optimum in found:
            if optimum.settled and not any(np.allclose(optimum.theta, peak, 1e-3, 1e-3) for peak in peaks):
                peaks.append(optimum.theta)
        return [self.basis @ peak for peak in peaks]

    def empirical_factor(self, theta: Array) -> Array:
        """A factor of the inverse of the empirical information Σ f² / (F(1 - F)) z z'."""
        weights = self.trials * self.link.weight(self.z @ theta + self.offset)
        return self.basis @ whitener(self.u * np.sqrt(weights)[:, None])
