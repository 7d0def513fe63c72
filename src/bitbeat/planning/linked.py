"""A scenario with a Granger link: a second series, the cause, whose last value predicts the first."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bitbeat.analyses import FIXED, SubjectEffects
from bitbeat.arrays import Array, Mask
from bitbeat.formulas import INTERCEPT
from bitbeat.models.markov.exact_information import stationary_probabilities
from bitbeat.models.markov.states import binomial_probabilities
from bitbeat.planning.scenario import Scenario

CAUSE = "cause.lag1"


@dataclass(frozen=True, kw_only=True)
class Linked(Scenario):
    """Of one group and one lag. The cause follows only its own past, and a subject's level moves both series."""

    series: ClassVar[int] = 2
    cause: float
    cause_intercept: float
    cause_lag: float

    @cached_property
    def terms(self) -> list[str]:
        return [INTERCEPT, "lag1", CAUSE]

    @cached_property
    def theta(self) -> Array:
        return np.array([self.intercept, *self.lags, self.cause])

    @cached_property
    def alphas(self) -> Array:
        """A run tests both directions. Holm's adjustment then all but halves the level of the one that is real."""
        return self.alpha * np.array([1, 1, 0.5])

    @cached_property
    def analyses(self) -> dict[SubjectEffects, Mask]:
        """That of a cohort's `multivariate` model by default, whether or not subjects differ."""
        return {FIXED: np.array([False, True, True])}

    @cached_property
    def equations(self) -> Array:
        return np.array([self.theta, [self.cause_intercept, 0, self.cause_lag]])

    @cached_property
    def laws(self) -> Array:
        own, cause = binomial_probabilities(self.chances.clip(1e-12, 1 - 1e-12), 1)
        move = (cause[..., :, None] * own[..., None, :]).reshape(*own.shape[:-1], self.states)
        laws = stationary_probabilities(move).clip(0)
        return laws / laws.sum(axis=-1, keepdims=True)

    @cached_property
    def information(self) -> Array:
        weights = self.laws * self.link.weight((self.z @ self.theta)[:, None] + self.levels[:, None])
        return np.einsum("gls,gsi,gsj->glij", weights, self.z, self.z)
