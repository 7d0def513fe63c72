"""The guessed truth of a study that has not been run, and its size."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from bitbeat.analyses import FIXED, POOLED, SubjectEffects
from bitbeat.arrays import Array, Index, Mask
from bitbeat.formulas import INTERCEPT, lag_terms
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.autoregression import Autoregression, lagged_regressors
from bitbeat.models.markov.exact_information import stationary_probabilities, transition_matrix
from bitbeat.models.markov.states import binomial_probabilities, decode
from bitbeat.tables import LEVEL

GROUP = "group"
MAX_SUBJECTS = MAX_STEPS = 1_000_000
# The subjects' intercepts, in SDs. Sums over an even grid are as good as integrals, and it can be drawn from.
_GRID = np.linspace(-6, 6, 121)

Dimension = Literal["subjects", "steps"]  # the part of a size that is to be found


@dataclass(frozen=True)
class StudySize:
    subjects: int
    steps: int


@dataclass(frozen=True)
class Scenario:
    """A stationary autoregressive model. Each subject is in one group, and has a normal random intercept.

    In the shapes below, `intercepts` counts the points of a grid that stands for the normal distribution, and
    `states` the histories, numbered as in `markov.states`.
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
        """The level of each term's test."""
        return np.full(len(self.terms), self.alpha)

    @cached_property
    def analyses(self) -> dict[SubjectEffects, Mask]:
        """A mask of the terms that each analysis estimates, by the analysis's subject effects.

        Where subjects differ, pooling biases the lags, and the subjects' own intercepts absorb the other terms.
        """
        between = np.arange(len(self.terms)) < self.x.shape[1]
        return {POOLED: between, FIXED: ~between} if self.subject_sd else {POOLED: np.ones_like(between)}

    def analysis(self, term: int) -> SubjectEffects | None:
        return next((effects for effects, own in self.analyses.items() if own[term]), None)

    @cached_property
    def z(self) -> Array:
        """The regressors, with shape (groups, states, terms)."""
        return lagged_regressors(
            self.x[:, None], self.w[:, None], decode(np.arange(self.states), self.order * self.series)
        )

    @cached_property
    def subject_intercepts(self) -> Array:
        """The grid of subjects' deviations from the common intercept. It is just 0 if subjects are alike."""
        return self.subject_sd * _GRID if self.subject_sd else np.zeros(1)

    @cached_property
    def intercept_weights(self) -> Array:
        """The probability of each of `subject_intercepts`."""
        density = np.exp(-(_GRID**2) / 2) if self.subject_sd else np.ones(1)
        return density / density.sum()

    @cached_property
    def success_by_series(self) -> Array:
        """The probability of a 1: (series, groups, intercepts, states)."""
        eta = np.moveaxis(self.z @ self.equations.T, -1, 0)
        return self.link.probability(eta[:, :, None] + self.subject_intercepts[:, None])

    @property
    def success(self) -> Array:
        """The probability of a 1 in the first series: (groups, intercepts, states)."""
        return self.success_by_series[0]

    @cached_property
    def state_probabilities(self) -> Array:
        """Gao's Qₜ, which is stationary and so the same at every step: (groups, intercepts, states)."""
        q = stationary_probabilities(binomial_probabilities(self.success.clip(1e-12, 1 - 1e-12), 1)).clip(0)
        return q / q.sum(axis=-1, keepdims=True)

    @cached_property
    def information(self) -> Array:
        """One usable step's Fisher information: (groups, intercepts, terms, terms).

        Exact information is linear in the distribution of a stretch's first values. Averaged over the stationary
        distribution, it is the same at every step.
        """
        first = np.zeros(1, dtype=np.int64)

        def one(x: Array, w: Array, shift: Array) -> Array:
            chain = Autoregression(x[None], w[None], np.zeros(1), first, self.order, self.link, intercepts=shift)
            return chain.information(self.theta, first, np.eye(len(self.terms)), asymptotic=True)

        groups = zip(self.x, self.w, strict=True)
        return np.array([[one(x, w, shift) for shift in self.subject_intercepts[:, None]] for x, w in groups])

    @property
    def rates(self) -> Array:
        """The share of 1s, with shape (series, groups)."""
        return (self.state_probabilities * self.success_by_series).sum(axis=-1) @ self.intercept_weights

    def group_sizes(self, subjects: int) -> Index:
        """Return the number of subjects in each group. Neither group is empty."""
        if self.group is None:
            return np.array([subjects])
        inside = min(max(int(self.share * subjects + 0.5), 1), subjects - 1)
        return np.array([subjects - inside, inside])

    def usable(self, steps: int) -> float:
        """Return how many of a subject's steps are expected to be observed, along with their lags."""
        return (steps - self.order) * (1 - self.missing) ** (self.order + 1)


def transitions(success: Array) -> Array:
    """From the probabilities of a 1 (..., states) to transition matrices (..., states, states)."""
    return transition_matrix(binomial_probabilities(success, 1))
