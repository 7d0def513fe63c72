"""Estimating equations of a two-state chain, written as weighted sums of its innovations.

The innovation at a step is y minus its probability given the previous value. Innovations are uncorrelated, so the
variance of such an equation costs O(steps), however far its terms reach along the series.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.algebra import qr_triangle


@dataclass(frozen=True)
class EstimatingEquations:
    """Σ weights · innovation = 0. A leading axis of length 2 is the previous value, 0 or 1."""

    weights: Array  # (2, steps, equations)
    success: Array  # (2, steps): P(y = 1 | previous value)
    failure: Array  # 1 - success, without the loss of digits
    slopes: Array  # (2, steps, parameters): the derivatives of `success`
    expected: Array  # (2, steps): the model's probability of each previous value
    before: Array  # (steps,): the observed previous value
    y: Array

    @property
    def observed(self) -> Array:
        """Indicators (2, steps) of the observed previous value. They replace `expected` along the observed path."""
        return np.stack([1 - self.before, self.before])

    def contributions(self) -> Array:
        """Return each step's term in each equation (steps, equations)."""
        innovations = self.y * self.failure - (1 - self.y) * self.success
        return ((self.observed * innovations)[..., None] * self.weights).sum(axis=0)

    def sensitivity(self, past: Array) -> Array:
        """Return minus the equations' expected derivative. `past` is `expected` or `observed`."""
        return _flat(self.weights * past[..., None]).T @ _flat(self.slopes)

    def spread(self, past: Array) -> Array:
        """Return a triangle whose cross-products are the equations' variance."""
        return qr_triangle(_flat(self.weights * np.sqrt(past * self.success * self.failure)[..., None]))

    def influence(self, sensitivity: Array) -> Array:
        """Return what each step adds to the solution's error (steps, parameters), given the observed `sensitivity`."""
        return np.linalg.solve(sensitivity, self.contributions().T).T

    def sensitivity_factors(self, sensitivity: Array) -> tuple[Array, Array]:
        """Return A and B (steps, parameters), so that A[t] B[t]' is minus the derivative of step t's `influence`."""
        weights, slopes = ((self.observed[..., None] * one).sum(axis=0) for one in (self.weights, self.slopes))
        return np.linalg.solve(sensitivity, weights.T).T, slopes


def godambe(parts: Iterable[EstimatingEquations]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the sensitivity of the parts' summed equations, and a factor of their inverse Godambe information.

    Each is given by kind: "exact" averages over the previous values, and "empirical" follows the observed path.
    """
    sensitivities: dict[str, Array] = {}
    spreads: dict[str, list[Array]] = {"exact": [], "empirical": []}
    for part in parts:
        for kind, past in (("exact", part.expected), ("empirical", part.observed)):
            sensitivities[kind] = sensitivities.get(kind, 0) + part.sensitivity(past)
            spreads[kind].append(part.spread(past))
    return sensitivities, {
        kind: np.linalg.solve(sensitivities[kind], qr_triangle(np.vstack(own)).T) for kind, own in spreads.items()
    }


def _flat(values: Array) -> Array:
    return values.reshape(-1, values.shape[-1])
