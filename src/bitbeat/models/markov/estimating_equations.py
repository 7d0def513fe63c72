"""Estimating equations of a two-state chain, written as sums of its innovations, and their covariances.

The innovation at a step is y minus its probability given the value before. Innovations are uncorrelated, so an
equation of this form has a covariance that costs O(steps), however far its terms reach along the series.
"""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.algebra import qr_triangle


@dataclass(frozen=True)
class EstimatingEquations:
    """Σ weights · innovation = 0. A leading axis of 2 is for the value before the step being 0 or 1."""

    weights: Array  # (2, steps, equations)
    success: Array  # (2, steps)
    failure: Array
    slopes: Array  # (2, steps, parameters), of `success`
    law: Array  # (2, steps): the model's chance of each value before
    before: Array  # (steps,): the value that was observed there
    y: Array

    @property
    def seen(self) -> Array:
        """As `law`, for the observed path."""
        return np.stack([1 - self.before, self.before])

    def terms(self) -> Array:
        """Each step's part in each equation."""
        innovations = self.y * self.failure - (1 - self.y) * self.success
        return ((self.seen * innovations)[..., None] * self.weights).sum(axis=0)

    def sensitivity(self, law: Array) -> Array:
        """Minus the equations' expected derivative."""
        return _flat(self.weights * law[..., None]).T @ _flat(self.slopes)

    def root(self, law: Array) -> Array:
        """A root of the solution's covariance, exact with `self.law` and empirical with `self.seen`."""
        spread = _flat(self.weights * np.sqrt(law * self.success * self.failure)[..., None])
        return np.linalg.solve(self.sensitivity(law), qr_triangle(spread).T)

    def influence(self) -> Array:
        """What each step adds to the solution's error."""
        return np.linalg.solve(self.sensitivity(self.seen), self.terms().T).T


def _flat(values: Array) -> Array:
    return values.reshape(-1, values.shape[-1])
