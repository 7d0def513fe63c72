"""Simulated series of one design, each fitted to the stopping rule, with both informations."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import partial
from itertools import product
from typing import Self

import numpy as np
from scipy.special import expit

from bitbeat.arrays import Array, Counts, Mask
from bitbeat.formulas import INTERCEPT
from bitbeat.models.inference.refits import BatchRefitter
from bitbeat.models.inference.resampling import Sampler
from bitbeat.models.markov.states import binomial_probabilities
from bitbeat.validation.gao.designs import design
from bitbeat.validation.stopping import ALL, evaluated_at, stopped

KINDS = ("exact", "empirical")
START = "The paper does not say how a series starts. Each first value is 1 with probability expit(β₀)."


@dataclass(frozen=True)
class FittedRuns:
    """The fits of simulated series. A series whose response or lags never vary has no fit, and is left out."""

    exists: Mask  # (runs): whether the ML estimate exists
    estimates: Array  # (runs, coefficients)
    covariances: Array  # (runs, kinds, coefficients, coefficients)
    at_truth: Array  # the same at the true coefficients

    @classmethod
    def of(cls, batched: BatchRefitter, y: Counts) -> Self:
        """Fit the series `y` (runs, steps, 1)."""
        (fits,) = batched.batch.fits(y)
        plain, layout, covariances = stopped(fits), fits.cell_counts.layout, []
        for one in (plain, evaluated_at(fits, batched.fit.estimate)):
            state_counts = fits.cell_counts.expected_steps(binomial_probabilities(layout.link.probability(one.eta), 1))
            covariances.append(
                layout.basis @ np.stack([one.exact(state_counts), one.empirical], axis=1) @ layout.basis.T
            )
        return cls(~fits.separated, plain.estimates, *covariances).take(fits.estimable)

    @classmethod
    def drawn(
        cls, steps: int, truth: Mapping[str, float], runs: int, rng: np.random.Generator, x: Array | None = None
    ) -> Self:
        """Simulate and fit `runs` series, with random first values."""
        parts = [
            part
            for batched, count in _starts(steps, truth, runs, rng, x)
            for part in Sampler.of(batched.batch).bootstrap(partial(cls.of, batched), count, rng)
        ]
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)))

    def take(self, which: Mask) -> Self:
        return type(self)(*(getattr(self, one.name)[which] for one in fields(self)))

    def in_view(self, view: str) -> Self:
        return self if view == ALL else self.take(self.exists)


def errors(covariances: Array) -> Array:
    """From covariances (..., coefficients, coefficients) to standard errors (..., coefficients)."""
    return np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))


def _starts(
    steps: int, truth: Mapping[str, float], runs: int, rng: np.random.Generator, x: Array | None
) -> Iterator[tuple[BatchRefitter, int]]:
    order = sum(term.startswith("lag") for term in truth)
    first = rng.random((runs, order)) < expit(truth[INTERCEPT])
    for start in product((0, 1), repeat=order):
        yield design(steps, truth, start, x), int((first == start).all(axis=1).sum())
