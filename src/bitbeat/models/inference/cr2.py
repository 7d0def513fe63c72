"""The bias-reduced cluster-robust covariance, CR2 (Bell and McCaffrey, 2002), and its degrees of freedom.

A fit leans towards each cluster by that cluster's leverage Hᵢ, so the cluster's score Uᵢ is too small. CR2 is the
sandwich of the scores (1 - Hᵢ)^-½ Uᵢ, which is unbiased if the model is right. A single coefficient is referred to
Student's t with Satterthwaite's degrees of freedom, and several to Hotelling's T² (Pustejovsky and Tipton, 2018).
All of it needs only the clusters' scores and information, and takes time linear in their number.
"""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Self

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.algebra import qr_triangle
from bitbeat.models.batch.fit import BatchFit
from bitbeat.models.estimate import Derived, Estimate
from bitbeat.models.inference.covariance import Covariance, covariances, reported_factor, without_collapse

_SATURATED = 1 - 1e-9  # a leverage that counts as 1: no other cluster has information in that direction
_SLIGHT = 0.2  # with all leverages below this, the binomial series of (1 - H)^-½ is quicker than eigenvalues
_PRECISION = 1e-9  # of that series
_MOST = 2**26  # numbers in the clusters' information matrices, of which several copies are held
_BLOCK = 2**21  # numbers worked on at once


@dataclass(frozen=True)
class AdjustedScores:
    """The clusters' scores and leverages, in k coordinates in which the information is the identity.

    Leading axes are a batch of fits. A contrast c of the parameters is c @ `whitening` in these coordinates.
    """

    whitening: Array  # (..., k, k): a factor of the inverse information. It is NaN if there is none.
    leverage: Array  # (..., clusters, k, k): Hᵢ
    adjustment: Array  # the same shape: (1 - Hᵢ)^-½
    scores: Array  # (..., clusters, k): (1 - Hᵢ)^-½ Uᵢ
    alone: Array  # (..., k, k): projects on the directions in which only one cluster has information

    @classmethod
    def of(cls, scores: Array, information: Array) -> Self:
        """Adjust `scores` (..., clusters, k), given each cluster's `information`, which has no negative eigenvalue."""
        sizes, axes = np.linalg.eigh(np.nan_to_num(total := information.sum(axis=-3)))
        is_regular = (sizes > 1e-13 * sizes[..., -1:]).all(axis=-1) & np.isfinite(total).all(axis=(-2, -1))
        whitening = np.where(is_regular[..., None, None], axes, 0) / np.sqrt(sizes.clip(1e-300))[..., None, :]
        h = whitening.mT[..., None, :, :] @ np.nan_to_num(information) @ whitening[..., None, :, :]
        one, alone = np.eye(h.shape[-1]), np.zeros_like(whitening)
        if (largest := np.einsum("...ii", h).max(initial=1e-3)) < _SLIGHT:
            adjustment = np.broadcast_to(one, h.shape)
            for power in range(int(np.log(_PRECISION) / np.log(largest)), 0, -1):  # Horner's rule
                adjustment = (1 - 0.5 / power) * h @ adjustment + one
        else:
            values, vectors = np.linalg.eigh(h)
            factors = np.where(values > _SATURATED, 0, (1 - values.clip(0, _SATURATED)) ** -0.5)
            adjustment = vectors * factors[..., None, :] @ vectors.mT
            if (values > _SATURATED).any():
                alone = (vectors * (values > _SATURATED)[..., None, :] @ vectors.mT).sum(axis=-3)
        adjusted = (adjustment @ (scores @ whitening)[..., None])[..., 0]
        return cls(np.where(is_regular[..., None, None], whitening, nan), h, adjustment, adjusted, alone)

    def factor(self, contrasts: Array) -> Array:
        """Return a factor (..., q, clusters) of the covariance of `contrasts` (..., q, k), in these coordinates.

        A contrast that could not be estimated without some one cluster has a row of NaN.
        """
        rests_on_one = np.linalg.norm(contrasts @ self.alone, axis=-1) > 1e-6 * np.linalg.norm(contrasts, axis=-1)
        return without_collapse(np.where(rests_on_one[..., None], nan, contrasts @ self.scores.mT), contrasts)

    def df(self, contrasts: Array, own_error: Array | None = None) -> Array:
        """Return the degrees of freedom (..., sets) of each set of `contrasts` (..., sets, q, k).

        They match the total variance of the estimated covariance to a Wishart's. With aᵢ = (1 - Hᵢ)^-½ c and
        bᵢ = Hᵢ aᵢ for each contrast c, the adjusted scores of clusters i and j along contrasts s and t have the
        covariance δᵢⱼ aᵢₛ'bᵢₜ - bᵢₛ'bⱼₜ. `own_error` is a factor of the contrasts' further error, as in `Derived`.
        """
        own = contrasts[..., :0] if own_error is None else own_error
        most = np.count_nonzero(np.einsum("...ii", self.leverage) > 1e-12, axis=-1)[..., None] - 1
        with np.errstate(divide="ignore", invalid="ignore"):
            values, vectors = np.linalg.eigh(np.nan_to_num(contrasts @ contrasts.mT + own @ own.mT))
            c, own = ((vectors / np.sqrt(values)[..., None, :]).mT @ one for one in (contrasts, own))
            a = np.nan_to_num(c)[..., None, :, :] @ self.adjustment[..., None, :, :, :]  # (..., sets, clusters, q, k)
            b = a @ self.leverage[..., None, :, :, :]
            direct, shared, q = a @ b.mT, b @ b.mT, contrasts.shape[-2]
            traces, shared_traces = (np.einsum("...ii", one) for one in (direct, shared))
            variance = (traces * (traces - 2 * shared_traces)).sum(axis=-1)
            variance += (direct * (direct - 2 * shared)).sum(axis=(-3, -2, -1))
            for s in range(q):  # the sums over pairs of clusters, without a matrix of clusters by clusters
                products = b[..., None, :, s, :].mT @ b.swapaxes(-3, -2)
                variance += (products * (products + products.mT)).sum(axis=(-3, -2, -1))
            of_own = own @ own.mT  # it is that of a mean over the clusters
            variance += (np.trace(of_own, axis1=-2, axis2=-1) ** 2 + (of_own**2).sum(axis=(-2, -1))) / most
            return np.where((values[..., 0] > 0) & (most > 0), np.minimum(q * (q + 1) / variance, most), nan)


@dataclass(frozen=True, kw_only=True)
class CR2(Covariance):
    """The CR2 covariance of one fit. Its `df` is the least of the coefficients'."""

    adjusted: AdjustedScores
    bread: Array  # (coefficients, k): from the coordinates of `adjusted` to the coefficients
    own_error: Array  # as in `Derived`

    def df_of(self, contrasts: Array) -> Array:
        flat = contrasts.reshape(-1, *contrasts.shape[-2:])
        size = max(1, _BLOCK // (flat.shape[1] * max(self.adjusted.leverage.size, 1)))
        parts = (flat[at : at + size] for at in range(0, len(flat), size))
        found = [self.adjusted.df(part @ self.bread, part @ self.own_error) for part in parts]
        return np.concatenate(found).reshape(contrasts.shape[:-2])


def cr2_covariance(estimate: Estimate) -> Covariance | None:
    """Return the CR2 covariance of a cohort's estimate, or None if it has no scores by cluster.

    A coefficient that could not be estimated without some one cluster has no error. Nor has any, if there is only one
    cluster, or if the clusters times the square of the coefficients are too many to hold.
    """
    if (scores := estimate.scores) is None or scores.by_step:
        return None
    if not scores.bread.size and estimate.derived:  # a mean of the subjects' intercepts is all that is estimated
        return Covariance(estimate.derived.own_error, estimate.n_clusters - 1 or nan)
    blank, totals = Covariance(np.full((len(estimate.values), 1), nan)), scores.by_cluster()
    if min(estimate.n_clusters, len(totals)) < 2 or totals.size * totals.shape[1] > _MOST:
        return blank
    if not np.isfinite(totals).all() or not np.isfinite(information := scores.information()).all():
        return blank
    # An observed information can be negative in one cluster, and an estimating equation's need not be symmetric.
    values, vectors = np.linalg.eigh((information + information.mT) / 2)
    adjusted = AdjustedScores.of(totals, vectors * values.clip(0)[:, None] @ vectors.mT)
    if np.isnan(adjusted.whitening).any():
        return blank
    bread = scores.bread @ np.linalg.inv(adjusted.whitening).T
    has_error = ~np.isnan(adjusted.factor(bread)[:, :1])
    derived = estimate.derived or Derived(np.eye(len(bread)), bread[:, :0])
    found = CR2(
        reported_factor(np.where(has_error, bread @ qr_triangle(adjusted.scores).T, nan), derived),
        adjusted=adjusted,
        bread=derived.jacobian @ bread,
        own_error=derived.own_error,
    )
    return replace(found, df=float(np.nanmin(found.coefficient_df, initial=inf)))


def all_covariances(estimate: Estimate) -> dict[str, Covariance]:
    """Return `covariances`, and for a cohort "cr2" too, which takes longer."""
    return covariances(estimate) | ({"cr2": found} if (found := cr2_covariance(estimate)) else {})


def batch_cr2(fits: BatchFit) -> tuple[Array, Array]:
    """Return the CR2 errors of a batch's `estimates`, and their degrees of freedom: both (replicates, columns)."""
    adjusted = AdjustedScores.of(fits.cluster_scores()[0], fits.cluster_information())
    contrasts = fits.cell_counts.layout.basis @ adjusted.whitening
    return np.linalg.norm(adjusted.factor(contrasts), axis=-1), adjusted.df(contrasts[..., None, :])
