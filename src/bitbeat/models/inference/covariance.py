"""The covariances of an estimate: the model's own, and the cluster-robust sandwich (Liang and Zeger, 1986)."""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import qr_triangle, whitener
from bitbeat.models.batch.fit import BatchFit
from bitbeat.models.estimate import Derived, Estimate, Scores

FEW_CLUSTERS = 20  # with fewer, their spread is too poorly known for robust errors or a random intercept
CLUSTERED = ("robust", "cr2")  # the covariances that take only clusters to be independent
_COLLAPSED = 1e-5  # a standard error below this share of the model's own is 0 by construction


@dataclass(frozen=True)
class Covariance:
    """A covariance L L', with the degrees of freedom of its intervals. A coefficient without an error has a NaN row."""

    factor: Array  # L (coefficients, any number)
    df: float = inf  # of Student's t, where `df_of` cannot be asked; infinity gives the normal distribution

    @property
    def errors(self) -> Array:
        """The standard errors."""
        return np.linalg.norm(self.factor, axis=-1)

    @property
    def coefficient_df(self) -> Array:
        """The degrees of freedom of each coefficient that has a standard error."""
        return np.where(np.isnan(self.errors), nan, self.df_of(np.eye(len(self.factor))[:, None]))

    def df_of(self, contrasts: Array) -> Array:
        """Return the degrees of freedom (...) for each set of contrasts (..., contrasts, coefficients)."""
        return np.full(contrasts.shape[:-2], self.df)

    @property
    def exists(self) -> bool:
        return not np.isnan(self.factor).all()

    def blank(self) -> Self:
        """Return a covariance of the same shape that gives no errors."""
        return replace(self, factor=self.factor * nan)

    def is_singular(self, model_based: "Covariance") -> bool:
        """Whether some combination of the coefficients has no variance, by construction."""
        factor = self.factor
        if factor.shape[1] < len(factor) or np.isnan(factor).any() or np.isnan(model_based.factor).any():
            return True
        return bool(np.linalg.svd(np.linalg.solve(model_based.factor, factor), compute_uv=False).min() < _COLLAPSED)


def covariances(estimate: Estimate) -> dict[str, Covariance]:
    """Return every covariance that an estimate has, by its name in the key `interval`."""
    found = {name: Covariance(reported_factor(factor, estimate.derived)) for name, factor in estimate.factors.items()}
    if scores := estimate.scores:
        is_possible = scores.by_step or min(estimate.n_clusters, len(np.unique(scores.cluster))) > 1
        if is_possible and np.isfinite(scores.values).all():
            found["robust"] = Covariance(reported_factor(_robust_factor(scores), estimate.derived))
        else:
            found["robust"] = found["empirical"].blank()
    return found


def sandwich_factor(bread: Array, scores: Array, n_clusters: Index | int) -> Array:
    """Return a factor of bread · Σ score score' · bread', times G / (G - 1) if there are G > 1 clusters.

    `scores` is (..., clusters or steps, coefficients). Leading axes are a batch, which `n_clusters` has too.
    """
    adjustment = np.sqrt(n_clusters / np.maximum(n_clusters - 1, 1))
    return bread @ scores.mT * np.asarray(adjustment)[..., None, None]


def batch_robust(fits: BatchFit) -> Array:
    """Return the robust covariance of γ in each replicate, as `BatchFit.errors` and `BatchFit.wald` take it."""
    factor = sandwich_factor(fits.empirical, *fits.cluster_scores())
    return factor @ factor.mT


def without_collapse(robust: Array, model_based: Array) -> Array:
    """Blank each row of a factor whose standard error is 0 by construction, as when residuals must add to 0."""
    collapsed = np.linalg.norm(robust, axis=-1) < _COLLAPSED * np.linalg.norm(model_based, axis=-1)
    return np.where(collapsed[..., None], nan, robust)


def reported_factor(factor: Array, derived: Derived | None) -> Array:
    """Carry a factor over to the reported coefficients. A blank row blanks only those that depend on it."""
    if derived is None:
        return factor
    depends = (derived.jacobian[:, np.isnan(factor).any(axis=1)] != 0).any(axis=1)
    return np.hstack([np.where(depends[:, None], nan, derived.jacobian @ np.nan_to_num(factor)), derived.own_error])


def _robust_factor(scores: Scores) -> Array:
    if not scores.bread.size:
        return scores.bread
    totals = scores.values * np.sqrt(scores.steps) if scores.by_step else scores.by_cluster()
    robust = sandwich_factor(scores.bread, qr_triangle(totals), 1 if scores.by_step else len(totals))
    if scores.designs and not scores.by_step:
        robust[np.flatnonzero(np.concatenate([_rests_on_one_cluster(*design) for design in scores.designs]))] = nan
    return without_collapse(robust, scores.bread)


def _rests_on_one_cluster(z: Array, cluster: Index) -> Mask:
    """Mark the coefficients of a design that could not be estimated without some one cluster.

    That cluster's residuals add to zero along them, so the sandwich misses its share of their variance.
    """
    basis, resting = whitener(z), np.zeros(z.shape[1], dtype=bool)
    u = z @ basis
    for one in np.flatnonzero(np.bincount(cluster, (u**2).sum(axis=1)) > 1 - 1e-6):
        leverages, directions = np.linalg.eigh(u[cluster == one].T @ u[cluster == one])
        alone = basis @ directions[:, leverages > 1 - 1e-9]
        resting |= np.linalg.norm(alone, axis=1) > 1e-6 * np.linalg.norm(basis, axis=1)
    return resting
