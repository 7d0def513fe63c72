"""Fits as plain software reports them, and the two views of a simulation in which some have no estimate."""

from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.batch.fit import BatchFit

ALL, EXISTING = "All fits", "Existing estimates only"
_STOP = 1e-7  # about where R's glm stops in a short series
RULE = (
    "Fisher scoring starts from 0 and stops when its next step promises to lower the deviance by less than 10⁻⁷, "
    "whether or not an estimate exists."
)


def stopped(fits: BatchFit) -> BatchFit:
    """Refit with no penalty. Under separation the coefficients are wherever the optimiser stopped."""
    optimum = fits.regression.maximize(*fits.regression.start(), stop=_STOP)
    return replace(fits, optimum=optimum, separated=np.zeros_like(fits.separated))


def evaluated_at(fits: BatchFit, coefficients: Array) -> BatchFit:
    """Return the fits with `coefficients` in place of every estimate, to get the informations at the truth."""
    gamma = np.linalg.solve(fits.cell_counts.layout.basis, coefficients)
    return replace(fits, optimum=replace(fits.optimum, gamma=np.tile(gamma, (len(fits.estimable), 1))))
