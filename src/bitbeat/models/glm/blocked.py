"""Regressions whose rows are too many to hold, as with a continuous covariate in a large cohort.

They have only maximum likelihood. Where that may have no estimate, the caller gathers all the rows instead.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import qr_triangle, whitener
from bitbeat.models.blocks import Blocks, gathered
from bitbeat.models.glm.batch import BatchOptimum, BatchRegression, BatchSums
from bitbeat.models.glm.optimize import Evaluation
from bitbeat.models.glm.regression import Regression
from bitbeat.models.glm.separation import certificates


@dataclass(frozen=True, kw_only=True)
class BlockedRegression(Regression):
    """The arrays hold only a sample of the rows, which is not separated. Sums are over the `parts`, which have all."""

    parts: Blocks[Regression]

    @property
    def sample(self) -> Regression:
        return Regression(self.z, self.successes, self.failures, self.link, self.offset)

    @property
    def rows(self) -> float:
        return np.inf

    @cached_property
    def basis(self) -> Array:
        triangles, totals = zip(
            *((qr_triangle(one.z * np.sqrt(one.trials)[:, None]), one.trials.sum()) for one in self.parts), strict=True
        )
        return whitener(np.vstack(triangles) / np.sqrt(sum(totals)))

    @cached_property
    def separated(self) -> Mask:
        return np.zeros(len(self.z), dtype=bool)

    @cached_property
    def overlaps(self) -> bool:
        return True

    def columns(self, which: Mask | Index) -> "BlockedRegression":
        return replace(self, z=self.z[:, which], parts=self.parts.map(lambda part: part.columns(which)))

    def likelihood(self, gamma: Array) -> Evaluation:
        return self._in_own_basis.total(lambda part: part.likelihood(gamma))

    def penalty(self, gamma: Array) -> Evaluation:
        raise NotImplementedError("a penalised regression needs all its rows")

    def nearest(self, eta: Array | float) -> Array:
        pull, trials = self._in_own_basis.total(lambda one: (one.nearest(eta) * one.trials.sum(), one.trials.sum()))
        return pull / trials

    def guess(self) -> Array:
        """The γ of the sample's estimate."""
        theta = self.sample.estimate(firth=False)
        return self.nearest(0.0) if theta is None else np.linalg.solve(self.basis, theta)

    def empirical_factor(self, theta: Array) -> Array:
        triangles = [qr_triangle(part.weighted(theta)) for part in self._in_own_basis]
        return self.basis @ whitener(np.vstack(triangles))

    @cached_property
    def _in_own_basis(self) -> Blocks[Regression]:
        link, basis = self.link, self.basis
        return self.parts.map(lambda part: replace(part, link=link, given_basis=basis))


def joined_regression(parts: Blocks[Regression], may_sample: bool = True) -> Regression:
    """Return the regression on all the rows of some parts, which together have full rank."""
    if parts.is_whole:
        return parts.first
    link = next(iter(parts)).link

    def table(part: Regression) -> tuple[Array, Array]:
        offset = np.broadcast_to(part.offset, len(part.z))
        return np.column_stack([part.z, offset]), np.column_stack([part.successes, part.failures])

    z, counts, is_complete = gathered(parts.map(table), may_sample)
    found = Regression(z[:, :-1], counts[:, 0], counts[:, 1], link, z[:, -1])
    return found if is_complete else with_parts(found, parts) or joined_regression(parts, may_sample=False)


def with_parts(sample: Regression, parts: Blocks[Regression]) -> BlockedRegression | None:
    """Return the regression that a `gathered` sample stands for, or None if the sample is separated."""
    if sample.separated.any():
        return None
    return BlockedRegression(sample.z, sample.successes, sample.failures, sample.link, sample.offset, parts=parts)


@dataclass(frozen=True, kw_only=True)
class BlockedBatchRegression(BatchRegression):
    """A batch of one, with an intercept for each subject. Its arrays are empty, and its `parts` have the cells.

    Each part comes with the slice of the intercepts that are its own.
    """

    parts: Blocks[tuple[BatchRegression, slice]]

    def take(self, which: Index | Mask) -> "BlockedBatchRegression":
        return self

    def varying_subjects(self) -> Index:
        return self.parts.total(lambda part: part[0].varying_subjects())

    def start(self) -> tuple[Array, Array]:
        return np.zeros((1, self.u.shape[-1])), np.hstack([part.start()[1] for part, _ in self.parts])

    def is_separated(self, optimum: BatchOptimum) -> Mask:
        """True unless the last step of the search proves that there is no separation."""
        for part, own in self.parts if self.u.shape[-1] else ():
            moves = replace(part, offset=np.zeros(1)).eta(optimum.gamma_step, optimum.alpha_step[:, own])
            steepness = self.link.steepness(part.eta(optimum.gamma, optimum.alpha[:, own]))
            with np.errstate(all="ignore"):
                if not certificates(moves, part.successes, part.trials - part.successes, optimum.curvature, steepness)[
                    0
                ]:
                    return np.ones(1, dtype=bool)
        return np.zeros(1, dtype=bool)

    def totals(self) -> tuple[Array, Array, Array]:
        return self.parts.total(lambda part: part[0].totals())

    def sums(self, gamma: Array, alpha: Array, firth: bool, only_intercepts: bool) -> BatchSums:
        if firth:
            raise NotImplementedError("a penalised regression needs all its cells")
        return self.parts.total(lambda part: part[0].sums(gamma, alpha[:, part[1]], firth, only_intercepts))
