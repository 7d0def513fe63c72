"""The guessed truth of a study that has not been run, and its size."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import ClassVar, Literal

import numpy as np

from bitbeat.analyses import FIXED, POOLED, SubjectEffects
from bitbeat.arrays import Array, Index, Mask
from bitbeat.formulas import INTERCEPT, lag_terms
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.autoregression import lagged_regressors
from bitbeat.models.markov.exact_information import stationary_probabilities
from bitbeat.models.markov.states import binomial_probabilities, decode
from bitbeat.tables import LEVEL

GROUP = "group"
MAX_SUBJECTS = MAX_STEPS = 1_000_000
# Normal subject effects are an even grid: sums over it are as good as integrals, and it can be drawn from. These are
# its radius, and its spacing by the number of coefficients in which subjects differ, in SDs.
_RADIUS, _SPACING = 6, {1: 0.1, 2: 0.7, 3: 0.9}

Dimension = Literal["subjects", "steps"]  # the part of a size that is to be found


@dataclass(frozen=True)
class StudySize:
    subjects: int
    steps: int


@dataclass(frozen=True)
class Scenario:
    """A stationary autoregressive model. Each subject is in one group, and has a normal random intercept and lag.

    In the shapes below, `kinds` counts the kinds of subject, which are the points of a grid that stands for that normal
    distribution, and `states` the histories, numbered as in `markov.states`.
    """

    series: ClassVar[int] = 1
    link: Link
    intercept: float
    lags: tuple[float, ...]
    group: float | None = None  # the second group's coefficient; None if there is only one group
    group_lags: tuple[float, ...] = ()
    share: float = 0.5  # of the subjects who are in the second group
    subject_sd: float = 0.0
    missing: float = 0.0
    alpha: float = LEVEL
    subject_lag_sd: float = 0.0
    is_cohort: bool = True

    @property
    def order(self) -> int:
        return len(self.lags)

    @property
    def states(self) -> int:
        return 1 << self.order * self.series

    @cached_property
    def x(self) -> Array:
        """The covariates of each group: (groups, covariates)."""
        return np.ones((1, 1)) if self.group is None else np.array([[1.0, 0.0], [1.0, 1.0]])

    @cached_property
    def w(self) -> Array:
        """The lag modifiers of each group: (groups, modifiers)."""
        return self.x if self.group_lags else self.x[:, :1]

    @cached_property
    def terms(self) -> list[str]:
        names = [INTERCEPT, GROUP]
        return [*names[: self.x.shape[1]], *lag_terms(names[: self.w.shape[1]], self.order)]

    @cached_property
    def theta(self) -> Array:
        """The true coefficients, in the order of `terms`."""
        slopes = np.column_stack([self.lags, self.group_lags]).ravel() if self.group_lags else self.lags
        return np.array([self.intercept, *([] if self.group is None else [self.group]), *slopes])

    @cached_property
    def equations(self) -> Array:
        """The coefficients of each series: (series, terms). The plan is for the first series."""
        return self.theta[None]

    @cached_property
    def alphas(self) -> Array:
        """The level of each term's test, before any adjustment for its `rival`."""
        return np.full(len(self.terms), self.alpha)

    @cached_property
    def analyses(self) -> dict[SubjectEffects, Mask]:
        """A mask of the terms that each analysis estimates, by the analysis's subject effects.

        A cohort's findings compare lags within subjects, and groups in the pooled fit, whether or not subjects differ.
        """
        between = np.arange(len(self.terms)) < self.x.shape[1]
        return {POOLED: between, FIXED: ~between} if self.is_cohort else {POOLED: np.ones_like(between)}

    def analysis(self, term: int) -> SubjectEffects | None:
        return next((effects for effects, own in self.analyses.items() if own[term]), None)

    @property
    def link_term(self) -> int | None:
        """The position of the Granger link among `terms`, if there is one."""
        return None

    def tested_with(self, term: int) -> Mask:
        """Mark the terms that one finding tests together with this one. All lags past the first share a finding."""
        places, earlier = np.arange(len(self.terms)), self._first_earlier_lag
        return places >= earlier if earlier is not None and term >= earlier else places == term

    def rival(self, term: int) -> int | None:
        """Return a term of the other finding in this term's Holm adjustment: the first lag and the rest are a pair."""
        first, earlier = self.terms.index("lag1"), self._first_earlier_lag
        return earlier if term == first else first if earlier is not None and term >= earlier else None

    def passes_gap_check(self, term: int) -> float:
        """Return the chance that a significant term passes a run's check of gaps, which is not simulated.

        A group's effect is fragile if gaps seem to depend on the values unequally by group. Gaps at random fail that
        test as often as its level.
        """
        return 1 - LEVEL if self.missing and self.terms[term] == GROUP else 1.0

    @property
    def _first_earlier_lag(self) -> int | None:
        return self.terms.index("lag2") if self.order > 1 else None

    @cached_property
    def z(self) -> Array:
        """The regressors, with shape (groups, states, terms)."""
        return lagged_regressors(
            self.x[:, None], self.w[:, None], decode(np.arange(self.states), self.order * self.series)
        )

    @cached_property
    def subject_sds(self) -> Array:
        """The SD of each coefficient among subjects (terms)."""
        return np.array([{INTERCEPT: self.subject_sd, "lag1": self.subject_lag_sd}.get(one, 0) for one in self.terms])

    @cached_property
    def kind_weights(self) -> Array:
        """The probability of each kind of subject."""
        density = np.exp(-(self._grid**2).sum(axis=1) / 2)
        return density / density.sum()

    @cached_property
    def deviations(self) -> Array:
        """What each kind of subject adds to `equations`: (series, kinds, terms). A second series shares the level."""
        deviations = np.zeros((self.series, len(self._grid), len(self.terms)))
        deviations[0][:, self.subject_sds > 0] = self._grid * self.subject_sds[self.subject_sds > 0]
        deviations[1:, :, 0] = deviations[0, :, 0]
        return deviations

    @cached_property
    def _grid(self) -> Array:
        """The kinds of subject, in SDs: (kinds, coefficients in which subjects differ). Like subjects are one kind."""
        if not (varying := int(np.count_nonzero(self.subject_sds))):
            return np.zeros((1, 0))
        half = round(_RADIUS / _SPACING[varying])
        points = np.array(list(product(range(-half, half + 1), repeat=varying)))
        return _SPACING[varying] * points[(points**2).sum(axis=1) <= half**2]

    @cached_property
    def success_by_series(self) -> Array:
        """The probability of a 1: (series, groups, kinds, states)."""
        return self.link.probability(np.einsum("gsi,eki->egks", self.z, self.equations[:, None] + self.deviations))

    @property
    def success(self) -> Array:
        """The probability of a 1 in the first series: (groups, kinds, states)."""
        return self.success_by_series[0]

    @cached_property
    def outcome_probabilities(self) -> Array:
        """The probability of each joint outcome, whose last bit is the first series: (groups, kinds, states, outcomes).

        The series are independent, given the past.
        """
        by_series = binomial_probabilities(self.success_by_series.clip(1e-12, 1 - 1e-12), 1)
        bits = decode(np.arange(2**self.series), self.series).astype(int)
        return np.prod([own[..., bit] for own, bit in zip(by_series, bits.T, strict=True)], axis=0)

    @cached_property
    def state_probabilities(self) -> Array:
        """Gao's Qₜ, which is stationary and so the same at every step: (groups, kinds, states)."""
        q = stationary_probabilities(self.outcome_probabilities).clip(0)
        return q / q.sum(axis=-1, keepdims=True)

    @property
    def rates(self) -> Array:
        """The share of 1s, with shape (series, groups)."""
        return (self.state_probabilities * self.success_by_series).sum(axis=-1) @ self.kind_weights

    def group_sizes(self, subjects: int) -> Index:
        """Return the number of subjects in each group. Neither group is empty."""
        if self.group is None:
            return np.array([subjects])
        inside = min(max(int(self.share * subjects + 0.5), 1), subjects - 1)
        return np.array([subjects - inside, inside])

    def usable(self, steps: int) -> float:
        """Return how many of a subject's steps are expected to be observed, along with their lags."""
        return (steps - self.order) * (1 - self.missing) ** (self.order + 1)
