"""Binomial regression on distinct design rows: maximum likelihood, and Firth's (1993) where that fails."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import aliased_columns, independent_columns, whitener
from bitbeat.models.glm.batch_products import solved
from bitbeat.models.glm.binomial import firth_penalty, log_likelihood
from bitbeat.models.glm.links import LINKS, Link
from bitbeat.models.glm.optimize import Evaluation, Optimum, best_optimum, maximize
from bitbeat.models.glm.searches import Evaluations, maximize_each
from bitbeat.models.glm.separation import certificates, open_directions, separated_rows

_FAR = 17  # Newton steps towards separation, past which the penalty outweighs any gain in likelihood
_FEW_ROWS = 64  # up to which the test of separation is quicker than a fit that might spare it
_STACKED = 2**18  # numbers in the designs of the regressions that are evaluated at once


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
    given_basis: Array | None = None  # that of a larger regression, if this one has only some of its rows

    @property
    def rows(self) -> float:
        return len(self.z)

    @cached_property
    def trials(self) -> Array:
        return self.successes + self.failures

    @cached_property
    def basis(self) -> Array:
        if self.given_basis is not None:
            return self.given_basis
        return whitener(self.z * np.sqrt(self.trials / self.trials.sum())[:, None])

    @cached_property
    def u(self) -> Array:
        return self.z @ self.basis

    def columns(self, which: Mask | Index) -> "Regression":
        return replace(self, z=self.z[:, which], given_basis=None)

    def likelihood(self, gamma: Array) -> Evaluation:
        eta = self.u @ gamma + self.offset
        value, score, curvature = log_likelihood(self.u, eta, self.successes, self.failures, self.link)
        return Evaluation(float(value), score, curvature)

    def loglik(self, theta: Array) -> float:
        return self.likelihood(np.linalg.solve(self.basis, theta)).value

    def nearest(self, eta: Array | float) -> Array:
        """The γ whose linear predictor, with the offset, comes closest to one value at every row."""
        return (self.trials * (eta - self.offset)) @ self.u / self.trials.sum()

    def penalised(self, gamma: Array) -> Evaluation:
        return self.likelihood(gamma) + self.penalty(gamma)

    def penalty(self, gamma: Array) -> Evaluation:
        """½ log det of the empirical information."""
        value, score, curvature = firth_penalty(self.u, self.u @ gamma + self.offset, self.trials, self.link)
        return Evaluation(float(value), score, curvature)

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
        if len(self.z) > max(self.z.shape[1], _FEW_ROWS) and self._maximum.converged:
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
        """The maxima of the penalised likelihood, highest first."""
        return _penalised_maxima([self])[0]

    def empirical_factor(self, theta: Array) -> Array:
        """A factor of the inverse of the empirical information Σ f² / (F(1 - F)) z z'."""
        return self.basis @ whitener(self.weighted(theta))

    def weighted(self, theta: Array) -> Array:
        """The rows of `u`, weighted so that their cross-products are the empirical information."""
        return self.u * np.sqrt(self.trials * self.link.weight(self.z @ theta + self.offset))[:, None]


@dataclass(frozen=True)
class StackedRegressions:
    """Regressions with one link and equally many columns, as the `Objectives` of searches that run side by side."""

    regressions: Sequence[Regression]

    def likelihood(self, gamma: Array, problem: Index) -> Evaluations:
        return self._evaluate(gamma, problem, firth=False)

    def penalised(self, gamma: Array, problem: Index) -> Evaluations:
        return self._evaluate(gamma, problem, firth=True)

    def _evaluate(self, gamma: Array, problem: Index, firth: bool) -> Evaluations:
        if (
            max(one.rows for one in self.regressions) * gamma.shape[1] * max(len(gamma), len(self.regressions))
            > _STACKED
        ):
            owners = (self.regressions[one] for one in problem)
            each = [(one.penalised if firth else one.likelihood)(at) for one, at in zip(owners, gamma, strict=True)]
            return Evaluations(*map(np.array, zip(*(vars(one).values() for one in each), strict=True)))
        u, (successes, failures, offset) = self._arrays[0][problem], self._arrays[1][:, problem]
        eta, link = np.matvec(u, gamma) + offset, self.regressions[0].link
        plain = Evaluations(*log_likelihood(u, eta, successes, failures, link))
        return plain + Evaluations(*firth_penalty(u, eta, successes + failures, link)) if firth else plain

    @cached_property
    def _arrays(self) -> tuple[Array, Array]:
        """The designs; and the successes, failures and offsets. Shorter regressions end in rows without trials."""
        shape = len(self.regressions), max(len(one.z) for one in self.regressions)
        u, columns = np.zeros((*shape, self.regressions[0].z.shape[1])), np.zeros((3, *shape))
        for place, one in enumerate(self.regressions):
            u[place, : len(one.z)], own = one.u, columns[:, place, : len(one.z)]
            own[0], own[1], own[2] = one.successes, one.failures, one.offset
        return u, columns


def find_penalised_maxima(regressions: Iterable[Regression]) -> None:
    """Work out the `penalised_maxima` of several regressions together, which is quicker than one by one."""
    alike = defaultdict[tuple[int, Link], dict[int, Regression]](dict)
    for one in (one for one in regressions if "penalised_maxima" not in vars(one)):
        alike[one.z.shape[1], one.link][id(one)] = one
    for group in (list(own.values()) for own in alike.values()):
        for one, maxima in zip(group, _penalised_maxima(group), strict=True):
            vars(one)["penalised_maxima"] = maxima  # where the cached property keeps its value


def _penalised_maxima(regressions: Sequence[Regression]) -> list[list[Array]]:
    """Return each regression's maxima of the penalised likelihood, highest first.

    An outlying covariate makes a peak near zero, where it holds most of the information, and the highest
    may lie far out towards separation. So searches start from points on the way to that supremum.
    """
    stack, size = StackedRegressions(regressions), regressions[0].z.shape[1]
    if regressions[0].link.concave:
        zero, every = np.array([one.nearest(0.0) for one in regressions]), np.arange(len(regressions))
        trails = maximize_each(stack.likelihood, every, zero, limit=_FAR, with_trails=True).trails
    else:
        trails = [list(one._maximum_from_zero.trail) for one in regressions]
    starts = [
        [np.zeros(size), *(() if len(one.z) == size else trail[2:_FAR:2])]  # a saturated model has one peak
        for one, trail in zip(regressions, trails, strict=True)
    ]
    problem = np.repeat(np.arange(len(starts)), [len(own) for own in starts])
    found, maxima = maximize_each(stack.penalised, problem, np.vstack(starts), limit=60), []
    highest_first = np.argsort(-found.value, kind="stable")
    for place, regression in enumerate(regressions):
        left, peaks = found.theta[highest_first[(found.settled & (problem == place))[highest_first]]], []
        while len(left):
            peaks.append(regression.basis @ left[0])
            left = left[(np.abs(left - left[0]) > 1e-3 * (1 + np.abs(left[0]))).any(axis=1)]
        maxima.append(peaks)
    return maxima
