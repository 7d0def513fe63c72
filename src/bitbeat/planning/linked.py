"""A scenario with a Granger link: a second series, the cause, whose last value predicts the first."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bitbeat.analyses import FIXED, SubjectEffects
from bitbeat.arrays import Array, Mask
from bitbeat.formulas import INTERCEPT
from bitbeat.planning.scenario import Scenario

CAUSE = "cause.lag1"


@dataclass(frozen=True, kw_only=True)
class GrangerScenario(Scenario):
    """Two series, one group and one lag. The cause follows only its own past, and a subject's intercept moves both."""

    series: ClassVar[int] = 2
    cause: float
    cause_intercept: float
    cause_lag: float
    subject_cause_sd: float = 0.0

    @cached_property
    def terms(self) -> list[str]:
        return [INTERCEPT, "lag1", CAUSE]

    @property
    def link_term(self) -> int:
        return self.terms.index(CAUSE)

    @cached_property
    def theta(self) -> Array:
        return np.array([self.intercept, *self.lags, self.cause])

    @cached_property
    def alphas(self) -> Array:
        """The level of each test. A run tests both directions, so Holm's adjustment about halves the real link's."""
        return self.alpha * np.array([1, 1, 0.5])

    @cached_property
    def analyses(self) -> dict[SubjectEffects, Mask]:
        """Fixed effects, which a cohort's `multivariate` model has by default, whether or not subjects differ."""
        return {FIXED: np.array([False, True, True])}

    @cached_property
    def equations(self) -> Array:
        return np.array([self.theta, [self.cause_intercept, 0, self.cause_lag]])

    @cached_property
    def subject_sds(self) -> Array:
        return np.array([self.subject_sd, self.subject_lag_sd, self.subject_cause_sd])
