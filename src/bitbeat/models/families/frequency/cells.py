"""The frequencies-based estimator: weighted least squares of each cell's frequency, on the link scale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import qr_triangle
from bitbeat.models.glm.regression import Regression


@dataclass(frozen=True)
class CellEquations:
    """Equations (15) at each cell. Leading axes are a batch of samples."""

    values: Array  # G(θ̂), less any offset
    information: Array  # T·Ĵ of (13), from the frequency; 0 outside M₊
    weights: Array  # the diagonal of H; 0 at a cell that is not used

    @property
    def used(self) -> Mask:
        return self.weights > 0


@dataclass(frozen=True)
class Cells:
    """A cell is a distinct row of the regressors. The work is in the regression's γ."""

    regression: Regression
    optimal: bool
    share: float  # α of (35)
    rank: Index  # the cells' places in the order in which a sparse estimator takes them

    @cached_property
    def system(self) -> CellEquations:
        return self.system_of(self.regression.successes)

    def system_of(self, successes: Array) -> CellEquations:
        regression, trials = self.regression, self.regression.trials
        mixed = (successes > 0) & (successes < trials)  # M₊ of (22)
        values = regression.link.quantile(np.where(mixed, successes / trials, 0.5))
        information = mixed * trials * regression.link.weight(values)
        sizes = (mixed * trials)[..., np.argsort(self.rank)]
        earlier = (np.cumsum(sizes, axis=-1) - sizes)[..., self.rank]
        used = mixed & (earlier < self.share * trials.sum() * (1 - 1e-12))
        return CellEquations(values - regression.offset, information, used * (information if self.optimal else 1.0))

    def columns(self, which: Mask) -> "Cells":
        return replace(self, regression=self.regression.columns(which))

    def solver(self, system: CellEquations) -> Array:
        """The matrix (..., coefficients, cells) that takes the values to (17). NaN where that is not unique."""
        u = self.regression.u
        weighted = np.swapaxes(system.weights[..., None] * u, -1, -2)
        gram = weighted @ u
        sizes = np.linalg.eigvalsh(gram)
        unique = (sizes[..., 0] > 1e-12 * sizes[..., -1])[..., None, None]
        return np.where(unique, np.linalg.solve(np.where(unique, gram, np.eye(u.shape[1])), weighted), np.nan)

    def solve(self, system: CellEquations) -> tuple[Array, Array]:
        """γ, and a matrix (..., coefficients, cells) whose square is its covariance, (19) over T."""
        solver = self.solver(system)
        spread = solver / np.sqrt(np.where(system.used, system.information, 1))[..., None, :]
        return (solver @ system.values[..., None])[..., 0], spread

    def estimate(self) -> Array:
        """The coefficients in the user's units."""
        return self.regression.basis @ self.solve(self.system)[0]

    def factor(self) -> Array:
        """Return a matrix L for which LLᵀ is the covariance of γ."""
        return qr_triangle(self.solve(self.system)[1].T).T

    def risk(self) -> float:
        """Return the risk of equation 25. With optimal weights on all of M₊ it is the number of coefficients."""
        return float(self.system.information @ ((self.regression.u @ self.factor()) ** 2).sum(axis=1))

    def statistics(self, system: CellEquations, tested: Mask, null: Array) -> Array:
        """Wald's (20), with the factor T that it lacks, for these coefficients having their values in `null`."""
        basis = self.regression.basis
        contrast = np.linalg.qr(basis[tested].T)[0].T
        gamma, spread = self.solve(system)
        unique = np.isfinite(gamma[..., :1, None])
        distance, spread = (gamma - np.linalg.solve(basis, null)) @ contrast.T, contrast @ spread
        covariance = np.where(unique, spread @ np.swapaxes(spread, -1, -2), np.eye(len(contrast)))
        return (distance * np.linalg.solve(covariance, distance[..., None])[..., 0]).sum(axis=-1)


def build_cells(regression: Regression, every: Array, optimal: bool, share: float) -> Cells:
    """Larger cells come first. Ties go by the regressors `every`, so that neither outcomes nor row order count."""
    order = np.lexsort([*every.T[::-1], -regression.trials])
    return Cells(regression, optimal, share, np.argsort(order))
