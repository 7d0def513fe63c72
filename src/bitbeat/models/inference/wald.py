"""Wald tests, the sandwich covariance and Holm's adjustment."""

from dataclasses import dataclass
from math import nan

import numpy as np
from scipy.special import chdtrc, ndtri

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import qr_triangle, sum_by, whitener

CRITICAL = float(ndtri(0.975))
FEW_SUBJECTS = 20  # with fewer, their spread is too poorly known for robust errors or a random intercept
_COLLAPSED = 1e-5


@dataclass(frozen=True)
class ChiSquare:
    """A test statistic and its degrees of freedom."""

    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.df, self.statistic))

    def summary(self) -> str:
        return f"chi-square {self.statistic:.4g} on {self.df} df, p = {self.p_value:.3g}"


def wald(contrast: Array, estimate: Array, root: Array, value: Array | float = 0.0) -> ChiSquare:
    """Test C θ = value (Fried et al., 2006, section 3.2). The statistic is NaN if C's covariance is singular."""
    used = contrast.any(axis=0)
    spread = contrast[:, used] @ root[used]
    sizes = np.linalg.norm(spread, axis=1)
    if not np.isfinite(spread).all() or not sizes.all():
        return ChiSquare(nan, len(contrast))
    distance = (contrast[:, used] @ estimate[used] - value) / sizes
    solution, _, rank, _ = np.linalg.lstsq(spread / sizes[:, None], distance, rcond=1e-9)
    return ChiSquare(float(solution @ solution) if rank == len(contrast) else nan, len(contrast))


def sandwich_root(bread: Array, scores: Array, subject: Index) -> Array:
    """A root of the robust covariance, from a root of the model's and each step's score.

    Scores are added within subjects, with the factor G / (G - 1), if there are several.
    """
    members, cluster = np.unique(subject, return_inverse=True)
    count = len(members)
    if count > 1:
        scores = sum_by(cluster, scores, count) * np.sqrt(count / (count - 1))
    return bread @ qr_triangle(scores @ bread).T


def robust_root(model_based: Array, influence: Array, z: Array, subject: Index) -> Array:
    """A root of a regression's robust covariance, blank for the coefficients where it would mislead.

    Each step adds `model_based @ influence` to the estimate's error. The first coefficients are those of `z`.
    """
    robust = model_based @ sandwich_root(np.eye(len(model_based)), influence, subject)
    robust[np.flatnonzero(rests_on_one_subject(z, subject))] = nan
    return without_collapse(robust, model_based)


def rests_on_one_subject(z: Array, subject: Index) -> Mask:
    """The coefficients of a cohort that could not be estimated without some one subject.

    That subject's residuals add to zero along them, so the sandwich misses its share of their variance.
    """
    basis, resting = whitener(z), np.zeros(z.shape[1], dtype=bool)
    if np.ptp(subject):
        u = z @ basis
        for one in np.flatnonzero(np.bincount(subject, (u**2).sum(axis=1)) > 1 - 1e-6):
            leverages, directions = np.linalg.eigh(u[subject == one].T @ u[subject == one])
            alone = basis @ directions[:, leverages > 1 - 1e-9]
            resting |= np.linalg.norm(alone, axis=1) > 1e-6 * np.linalg.norm(basis, axis=1)
    return resting


def without_collapse(robust: Array, model_based: Array) -> Array:
    """Blank each row of a root whose robust error is zero by construction."""
    collapsed = np.linalg.norm(robust, axis=-1) < _COLLAPSED * np.linalg.norm(model_based, axis=-1)
    return np.where(collapsed[..., None], nan, robust)


def is_singular(root: Array, model_based: Array) -> bool:
    """Whether some combination of the coefficients has no variance, by construction."""
    if root.shape[1] < len(root) or np.isnan(root).any() or np.isnan(model_based).any():
        return True
    return bool(np.linalg.svd(np.linalg.solve(model_based, root), compute_uv=False).min() < _COLLAPSED)


def holm(p_values: Array) -> Array:
    """Holm's (1979) step-down adjustment. A NaN is no test, and does not count."""
    ranked = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), nan)
    adjusted[ranked] = np.minimum(1, np.maximum.accumulate(p_values[ranked] * np.arange(len(ranked), 0, -1)))
    return adjusted
