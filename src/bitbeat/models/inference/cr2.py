"""The bias-reduced cluster-robust covariance, CR2 (Bell and McCaffrey, 2002), and its degrees of freedom.

A fit leans towards each cluster by that cluster's leverage Hᵢ, so the cluster's score Uᵢ is too small. CR2 is the
sandwich of the scores (1 - Hᵢ)^-½ Uᵢ, which is unbiased if the model is right. A single coefficient is referred to
Student's t with Satterthwaite's degrees of freedom, and several to Hotelling's T² (Pustejovsky and Tipton, 2018).
All of it needs only the clusters' scores and information, and takes time linear in their number.
"""

from dataclasses import dataclass, replace
from math import inf, nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.algebra import inverse_factor, qr_triangle
from bitbeat.models.estimate import Derived, Estimate
from bitbeat.models.inference.covariance import Covariance, covariances, reported_factor, without_collapse

_SATURATED = 1 - 1e-9  # a leverage that counts as 1: no other cluster has information in that direction
_MOST = 2**25  # numbers in the clusters' information matrices, of which several copies are held
_BLOCK = 2**21  # numbers worked on at once


@dataclass(frozen=True, kw_only=True)
class CR2(Covariance):
    """Its `df` is the least of the coefficients'. In the k coordinates here, the information is the identity."""

    bread: Array  # (coefficients, k): from those coordinates to the coefficients
    leverage: Array  # (clusters, k, k): Hᵢ
    adjustment: Array  # (clusters, k, k): (1 - Hᵢ)^-½
    own_error: Array  # as in `Derived`. It is that of a mean over the clusters, and has their number less 1 as its df.

    def df_of(self, contrasts: Array) -> Array:
        flat = contrasts.reshape(-1, *contrasts.shape[-2:])
        size = max(1, _BLOCK // (flat.shape[1] * max(self.leverage.size, 1)))
        with np.errstate(divide="ignore", invalid="ignore"):
            parts = [self._hotelling_df(flat[at : at + size]) for at in range(0, len(flat), size)]
        return np.concatenate(parts).reshape(contrasts.shape[:-2])

    def _hotelling_df(self, contrasts: Array) -> Array:
        """Match the total variance of each estimated covariance of contrasts (n, q, coefficients) to a Wishart's.

        With aᵢ = (1 - Hᵢ)^-½ c and bᵢ = Hᵢ aᵢ for each contrast c, the adjusted scores of clusters i and j along
        contrasts s and t have the covariance δᵢⱼ aᵢₛ'bᵢₜ - bᵢₛ'bⱼₜ.
        """
        c, own = contrasts @ self.bread, contrasts @ self.own_error
        values, vectors = np.linalg.eigh(c @ c.mT + own @ own.mT)
        c, own = ((vectors / np.sqrt(values)[:, None]).mT @ one for one in (c, own))  # now of unit covariance
        a = np.nan_to_num(c)[:, None] @ self.adjustment
        b = a @ self.leverage
        direct, shared, q = a @ b.mT, b @ b.mT, contrasts.shape[1]
        traces, shared_traces = (np.trace(one, axis1=2, axis2=3) for one in (direct, shared))
        variance = (traces * (traces - 2 * shared_traces) + (direct * (direct - 2 * shared)).sum(axis=(2, 3))).sum(
            axis=1
        )
        for s in range(q):  # the sums over pairs of clusters, without a matrix of clusters by clusters
            products = b[:, None, :, s].mT @ b.swapaxes(1, 2)
            variance += (products * (products + products.mT)).sum(axis=(1, 2, 3))
        of_own = own @ own.mT
        variance += (np.trace(of_own, axis1=1, axis2=2) ** 2 + (of_own**2).sum(axis=(1, 2))) / (len(self.leverage) - 1)
        return np.where(values[:, 0] > 0, np.minimum(q * (q + 1) / variance, len(self.leverage) - 1), nan)


def cr2_covariance(estimate: Estimate) -> Covariance | None:
    """Return the CR2 covariance of a cohort's estimate, or None if it has no scores by cluster.

    A coefficient that could not be estimated without some one cluster has no error. Nor has any, if there is only one
    cluster, or if the clusters times the square of the coefficients are too many to hold.
    """
    if (scores := estimate.scores) is None or scores.by_step:
        return None
    blank, totals = Covariance(np.full((len(estimate.values), 1), nan)), scores.by_cluster()
    if min(estimate.n_clusters, len(totals)) < 2 or totals.size * totals.shape[1] > _MOST:
        return blank
    if not np.isfinite(totals).all() or not np.isfinite(information := scores.information()).all():
        return blank
    # An observed information can be negative in one cluster, and an estimating equation's need not be symmetric.
    values, vectors = np.linalg.eigh((information + information.mT) / 2)
    information = vectors * values.clip(0)[:, None] @ vectors.mT
    if np.isnan(whitening := inverse_factor(information.sum(axis=0))).any():
        return blank
    leverage, bread = whitening.T @ information @ whitening, scores.bread @ np.linalg.inv(whitening).T
    values, vectors = np.linalg.eigh(leverage)
    is_saturated = values > _SATURATED
    adjustment = vectors * np.where(is_saturated, 0, (1 - values.clip(0, _SATURATED)) ** -0.5)[:, None] @ vectors.mT
    factor = bread @ qr_triangle(np.einsum("gij,gj->gi", adjustment, totals @ whitening)).T if bread.size else bread
    alone = bread @ vectors.mT[is_saturated].T
    factor[np.linalg.norm(alone, axis=1) > 1e-6 * np.linalg.norm(bread, axis=1)] = nan
    derived = estimate.derived or Derived(np.eye(len(bread)), bread[:, :0])
    found = CR2(
        reported_factor(without_collapse(factor, bread), derived),
        bread=derived.jacobian @ bread,
        leverage=leverage,
        adjustment=adjustment,
        own_error=derived.own_error,
    )
    return replace(found, df=float(np.nanmin(found.coefficient_df, initial=inf)))


def all_covariances(estimate: Estimate) -> dict[str, Covariance]:
    """Return `covariances`, and for a cohort "cr2" too, which takes longer."""
    return covariances(estimate) | ({"cr2": found} if (found := cr2_covariance(estimate)) else {})
