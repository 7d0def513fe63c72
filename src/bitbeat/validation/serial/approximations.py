"""Sections 5.4 to 5.6: three approximations to the distribution of the score statistic W under dependence.

Each is a distribution function of W, given d = log ψ. The power of the test is 1 less its value at the critical point.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import chndtr, expit, ndtr

from bitbeat.arrays import Array


def _squared_normal(w: Array, mean: float, sd: float) -> Array:
    return ndtr((np.sqrt(w) - mean) / sd) - ndtr((-np.sqrt(w) - mean) / sd)


@dataclass(frozen=True)
class Cumulants:
    """The joint cumulants of the log-likelihood's derivatives at independence, summed over the steps.

    Section 5.5 gives them without proof, and our copy has lost some of their subscripts, so they are derived anew.
    With residuals r and variances v = p(1 - p), the score of d is U = Σ r_t r_(t-1). Let S be the sum of
    v_t (1 - 2 p_t) v_(t-1) (1 - 2 p_(t-1)). In the thesis's notation, where 1 stands for d and 2 for the coefficients,
    and without its factor 1/n:

    - k_(1,1,1) = E U³ = S, because every other product of three terms of U has a lone residual.
    - The information's derivative in d is S too. Bartlett's identities then give k_111 = -S and k_(1,11) = 0.
    - Differentiating U gives K_221 = C and K_(2,21) = -C, where C = Σ v_t v_(t-1) (x_t x'_(t-1) + x_(t-1) x'_t).
    """

    information: float  # about d: equation (5.5)
    score_cubed: float  # k_(1,1,1)
    third_derivative: float  # k_111
    nuisance: float  # (K_221 + 2 K_(2,21)) * J, which is the effect of estimating the coefficients

    @classmethod
    def of(cls, design: Array, coefficients: Array) -> Self:
        """`design` is (steps, terms), and `coefficients` are the true ones of the marginal logit."""
        p = expit(design @ coefficients)
        variances = p * (1 - p)
        skews, weighted = variances * (1 - 2 * p), variances[:, None] * design
        nuisance = -2 * np.trace(np.linalg.solve(weighted.T @ design, weighted[1:].T @ weighted[:-1]))
        third = float(skews[1:] @ skews[:-1])
        return cls(float(variances[1:] @ variances[:-1]), third, -third, float(nuisance))

    def as_printed(self) -> Self:
        """Return the cumulants as we read them in the thesis. These are wrong, but they give its table 5.1.

        It has k_111 = -3 S, which breaks the identity that it states. Its K_(2,21) has one of the two terms of C, so
        that it cancels K_221.
        """
        return replace(self, third_derivative=-3 * self.score_cubed, nuisance=0.0)

    def first_order(self, w: Array, d: float) -> Array:
        """Section 5.4: W is χ² with one degree of freedom and the non-centrality d² times the information."""
        return _squared_normal(w, d * np.sqrt(self.information), 1)

    def higher_order(self, w: Array, d: float) -> Array:
        """Equation (5.11), after Harris and Peers (1980). Far from independence its values can leave [0, 1]."""
        c_3 = d**3 * self.score_cubed / 6
        c_2 = d * self.score_cubed / self.information / 2
        c_1 = -(d**3) * (self.third_derivative + self.score_cubed) / 3 - c_2 + d * self.nuisance / 2
        weights = 1 - c_1 - c_2 - c_3, c_1, c_2, c_3  # the four c add up to 0
        return np.sum([c * chndtr(w, 1 + 2 * j, d**2 * self.information) for j, c in enumerate(weights)], axis=0)


@dataclass(frozen=True)
class EmpiricalFit:
    """Section 5.6: the signed root of W is normal, with a mean and an SD that are fitted to simulations.

    The mean is d √information + `cubic` d³. The SD is 1 + `slope` d below independence, and 1 above it. The thesis
    does not say whether that line is in ψ or in d; only d gives its slope of 0.078 from its table 5.2.
    """

    information: float
    cubic: float
    slope: float

    @classmethod
    def of(cls, information: float, d: Array, means: Array, sds: Array) -> Self:
        """Fit by least squares to the means and SDs of the signed root at each `d`."""
        below = np.minimum(d, 0)
        cubic = d**3 @ (means - d * np.sqrt(information)) / (d**3 @ d**3)
        return cls(information, float(cubic), float(below @ (sds - 1) / (below @ below)))

    def carried_to(self, information: float) -> Self:
        """Return the fit for a design with another information, scaled as for the thesis's figure 5.10."""
        return type(self)(information, self.cubic * np.sqrt(information / self.information), self.slope)

    def distribution(self, w: Array, d: float) -> Array:
        return _squared_normal(w, d * np.sqrt(self.information) + self.cubic * d**3, 1 + self.slope * min(d, 0))
