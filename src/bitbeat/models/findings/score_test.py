"""Score tests of further columns in a binomial regression, by the model's own error and by CR2.

The regression is fitted once, without the tested columns. Any number of candidates are then tested with no further
fit, and no separation by them can spoil the test. Their estimates are those of one scoring step.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import islice, pairwise
from math import nan
from typing import Self

import numpy as np
from scipy.special import chdtrc, ndtri

from bitbeat.arrays import Array, Index
from bitbeat.models.estimate import Interval
from bitbeat.models.findings.steps import Steps
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.glm.batch_products import solved
from bitbeat.models.glm.links import Link
from bitbeat.models.inference.cr2 import AdjustedScores
from bitbeat.models.inference.wald import hotelling_p, wald_interval, wider

_NEGLIGIBLE = 1e-9  # a direction with this share of the information is collinear, or predicted without error
_NEAR = 1e-4  # a gain in deviance at which the search stops
_BLOCK = 2**18  # numbers worked on at once


@dataclass(frozen=True)
class ScoreTests:
    """The tests of several candidates, along the first axis. A candidate that cannot be tested has NaN."""

    estimate: Array  # (candidates, columns)
    own_covariance: Array  # (candidates, columns, columns)
    cr2_covariance: Array  # the same; NaN without enough clusters
    cr2_df: Array

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        every = list(parts)
        return cls(*(np.concatenate([getattr(part, one.name) for part in every]) for one in fields(cls)))

    def own_p(self, null: Array | float = 0.0) -> Array:
        """Return the p-values by the model's own error, against the coefficients being `null`."""
        return chdtrc(self.estimate.shape[1], self._statistic(self.own_covariance, null))

    def cr2_p(self, null: Array | float = 0.0) -> Array:
        return hotelling_p(self._statistic(self.cr2_covariance, null), self.estimate.shape[1], self.cr2_df)

    def p_value(self, null: Array | float = 0.0) -> Array:
        """Return the larger of the two p-values, or the model's own where there is no other."""
        return np.maximum(self.own_p(null), np.nan_to_num(self.cr2_p(null)))

    @property
    def z(self) -> Array:
        """The normal score that has the same two-sided p-value, with the sign of the estimates' sum."""
        return np.copysign(-ndtri(self.p_value().clip(1e-300) / 2), self.estimate.sum(axis=1))

    def interval(self) -> Interval:
        """Return the wider of the two intervals, for a single candidate of one column."""
        own, cr2 = (np.sqrt(one.item()) for one in (self.own_covariance, self.cr2_covariance))
        value = self.estimate.item()
        return wider(wald_interval(value, own), wald_interval(value, max(cr2, 1e-12 * own), self.cr2_df.item()))

    def _statistic(self, covariance: Array, null: Array | float) -> Array:
        distance = self.estimate - null
        is_known = np.isfinite(covariance.sum(axis=(1, 2)))
        usable = np.where(is_known[:, None, None], covariance, np.eye(distance.shape[1]))
        return np.where(is_known, np.abs(np.vecdot(distance, solved(usable, distance))), nan)


@dataclass(frozen=True)
class NullFit:
    """A regression without the tested columns. Its arrays have a row for each step that it uses."""

    used: Index  # those steps
    starts: Index  # each subject's first row
    cluster: Index  # of each subject, numbered from 0
    is_within: bool  # whether each subject has an intercept
    columns: Array  # an orthonormal basis of the regressors, under the weights
    residuals: Array  # the derivatives of the log-likelihood in the linear predictor
    weights: Array

    @classmethod
    def of(cls, steps: Steps, y: Array, z: Array, link: Link, trials: int = 1, is_within: bool = True) -> Self:
        """Regress `y` on `z` (steps, columns), at the steps where both are known. `z` may be collinear.

        With `is_within`, each subject has an intercept, and those who never vary are left out.
        """
        known = np.isfinite(y) & np.isfinite(z).all(axis=1)
        if is_within:
            means = steps.subject_means(y, known)
            known &= ((means > 0) & (means < trials))[steps.subject]
        used = np.flatnonzero(known)
        subjects, starts = np.unique(steps.subject[used], return_index=True)
        cluster = np.unique(steps.cluster[subjects], return_inverse=True)[1]
        fit = cls(used, starts, cluster, is_within, z[used], np.zeros(len(used)), np.ones(len(used)))
        if not len(used):
            return fit
        # The columns' distance from 0 is removed first, which a pooled fit's intercept makes up for.
        z = z[used] - z[used[0]]
        u = fit._orthonormal(z if is_within else np.column_stack([np.ones(len(z)), z])) * np.sqrt(len(z))
        counts = y[None, used], np.full((1, len(used)), float(trials))
        regression = BatchRegression(u, *counts, link, np.zeros(len(used)), starts if is_within else None)
        optimum = regression.maximize(*regression.start(), stop=_NEAR)
        _, (residuals,), (weights,) = link.binomial(regression.eta(optimum.gamma, optimum.alpha), *counts)
        fit = cls(used, starts, cluster, is_within, u, residuals, weights + 1e-12)
        return cls(used, starts, cluster, is_within, fit._orthonormal(u), residuals, fit.weights)

    def test_each(self, candidates: Iterable[Array]) -> ScoreTests:
        """As `test`, for at least one candidate (steps, columns). Only a few are held at once."""
        size = _BLOCK // (len(self.used) + len(self.starts) * (self.columns.shape[1] + 1) ** 2 + 1) + 1
        left = iter(candidates)
        parts = iter(lambda: [one.T for one in islice(left, size)], [])
        return ScoreTests.joined(self.test(np.array(part).mT) for part in parts)

    def test(self, candidates: Array) -> ScoreTests:
        """Test the columns of each of `candidates` (candidates, steps, columns). A missing value counts as typical."""
        count, q, k = len(candidates), candidates.shape[2], self.columns.shape[1]
        if not len(self.used):
            return ScoreTests(*(np.full((count, *[q] * axes), nan) for axes in (1, 2, 2, 0)))
        scores, information, sizes = self._by_cluster(candidates.mT.take(self.used, axis=-1))
        total = information.sum(axis=1)
        left = total[:, k:, k:] - total[:, k:, :k] @ total[:, :k, k:]  # what the regressors leave of each candidate
        is_testable = np.linalg.eigvalsh(left)[:, 0] > _NEGLIGIBLE
        total[~is_testable] = np.eye(k + q)
        step = np.linalg.solve(total, scores.sum(axis=1)[..., None])
        estimate = np.where(is_testable[:, None], step[:, k:, 0] / sizes, nan)
        own = np.linalg.inv(total)[:, k:, k:] / (sizes[:, None] * sizes[:, :, None])
        if scores.shape[1] < 2:
            return ScoreTests(estimate, own, own * nan, np.full(count, nan))
        adjusted = AdjustedScores.of(scores - (information @ step[:, None])[..., 0], information)
        contrasts = adjusted.whitening[:, k:] / sizes[..., None]
        factor = adjusted.factor(contrasts)
        return ScoreTests(estimate, own, factor @ factor.mT, adjusted.df(contrasts[:, None])[:, 0])

    def _by_cluster(self, candidates: Array) -> tuple[Array, Array, Array]:
        """Return the clusters' scores and information, with the candidates last and scaled; and their scales.

        Here `candidates` is (candidates, columns, rows), since NumPy is slow along a short last axis.
        """
        c = self._centred(candidates)
        weighted = c * self.weights
        sizes = np.sqrt(np.vecdot(weighted, c)).clip(1e-150)
        k, size = self.columns.shape[1], self.columns.shape[1] + c.shape[1]
        scores, information = (
            np.zeros((len(c), len(self._own[0]), size)),
            np.zeros((len(c), len(self._own[0]), size, size)),
        )
        scores[..., :k], information[..., :k, :k] = self._own
        for cluster, part in zip(self.cluster, self._subjects, strict=True):
            scores[:, cluster, k:] += c[..., part] @ self.residuals[part]
            information[:, cluster, k:, :k] += weighted[..., part] @ self.columns[part]
            information[:, cluster, k:, k:] += np.vecdot(weighted[:, :, None, part], c[:, None, :, part])
        information[..., :k, k:] = information[..., k:, :k].mT
        scales = np.concatenate([np.ones((len(c), k)), sizes], axis=1)[:, None]
        return scores / scales, information / (scales[..., None] * scales[..., None, :]), sizes

    @cached_property
    def _subjects(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise([*self.starts.tolist(), len(self.used)])]

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        """Each cluster's score and information of the regressors."""
        u, size = self.columns, self.cluster.max() + 1
        scores, information = np.zeros((size, u.shape[1])), np.zeros((size, u.shape[1], u.shape[1]))
        for cluster, part in zip(self.cluster, self._subjects, strict=True):
            scores[cluster] += self.residuals[part] @ u[part]
            information[cluster] += (u[part].T * self.weights[part]) @ u[part]
        return scores, information

    def _centred(self, columns: Array) -> Array:
        """Take from columns (..., columns, rows) their weighted mean: each subject's, if the fit is within.

        A missing value becomes 0.
        """
        gaps = ~np.isfinite(columns)
        if has_gaps := gaps.any():
            columns = np.where(gaps, 0, columns)
        counted = ~gaps if has_gaps else np.ones(len(self.used))
        if self.is_within and len(self.starts) > 1:
            totals, sizes = (np.add.reduceat(one * self.weights, self.starts, axis=-1) for one in (columns, counted))
            means = np.repeat(totals / sizes.clip(1e-300), np.diff(self.starts, append=len(self.used)), axis=-1)
        else:
            means = (np.vecdot(columns, self.weights) / np.vecdot(counted, self.weights).clip(1e-300))[..., None]
        centred = columns - means
        # Rounding must not make a column out of one that is constant.
        centred[~(_largest(centred) > 1e-12 * _largest(columns))] = 0
        if has_gaps:
            centred[gaps] = 0
        return centred

    def _orthonormal(self, z: Array) -> Array:
        """Return a basis of the columns of `z` that is orthonormal under the weights."""
        columns = np.ascontiguousarray(z.T)
        columns = self._centred(columns) if self.is_within else columns
        columns = columns / _largest(columns).clip(1e-300)[:, None]
        sizes, axes = np.linalg.eigh((columns * self.weights) @ columns.T)
        kept = sizes > _NEGLIGIBLE * max(sizes.max(initial=0), 1e-3 * len(z))
        return ((axes[:, kept] / np.sqrt(sizes[kept])).T @ columns).T


def _largest(values: Array) -> Array:
    """Return the largest size along the last axis."""
    return np.maximum(values.max(axis=-1), -values.min(axis=-1))
