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
# In standard deviations. Sums over an even grid are as good as integrals, and a simulation can draw from it too.
_GRID = np.linspace(-6, 6, 121)

Free = Literal["subjects", "steps"]  # the part of a size that is to be found


@dataclass(frozen=True)
class Size:
    subjects: int
    steps: int


@dataclass(frozen=True)
class Scenario:
    """An autoregressive model in its stationary state. A subject is of one group, and at one level."""

    series: ClassVar[int] = 1
    link: Link
    intercept: float
    lags: tuple[float, ...]
    group: float | None = None  # None if there is only one
    group_lags: tuple[float, ...] = ()
    share: float = 0.5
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
        """A row for each group, as `w` has."""
        return np.ones((1, 1)) if self.group is None else np.array([[1.0, 0.0], [1.0, 1.0]])

    @cached_property
    def w(self) -> Array:
        return self.x if self.group_lags else self.x[:, :1]

    @cached_property
    def terms(self) -> list[str]:
        names = [INTERCEPT, GROUP]
        return [*names[: self.x.shape[1]], *lag_terms(names[: self.w.shape[1]], self.order)]

    @cached_property
    def theta(self) -> Array:
        slopes = np.column_stack([self.lags, self.group_lags]).ravel() if self.group_lags else self.lags
        return np.array([self.intercept, *([] if self.group is None else [self.group]), *slopes])

    @cached_property
    def equations(self) -> Array:
        """The coefficients of each series. The plan is of the first."""
        return self.theta[None]

    @cached_property
    def alphas(self) -> Array:
        """The level of each term's test."""
        return np.full(len(self.terms), self.alpha)

    @cached_property
    def analyses(self) -> dict[SubjectEffects, Mask]:
        """The terms that each analysis answers for.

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
    def levels(self) -> Array:
        return self.subject_sd * _GRID if self.subject_sd else np.zeros(1)

    @cached_property
    def level_chances(self) -> Array:
        density = np.exp(-(_GRID**2) / 2) if self.subject_sd else np.ones(1)
        return density / density.sum()

    @cached_property
    def chances(self) -> Array:
        """Of a 1, with shape (series, groups, levels, states)."""
        eta = np.moveaxis(self.z @ self.equations.T, -1, 0)
        return self.link.probability(eta[:, :, None] + self.levels[:, None])

    @property
    def success(self) -> Array:
        """Those of the first series, with the shape of `laws`."""
        return self.chances[0]

    @cached_property
    def laws(self) -> Array:
        """Of the history, at the first step and so at every other."""
        laws = stationary_probabilities(binomial_probabilities(self.success.clip(1e-12, 1 - 1e-12), 1)).clip(0)
        return laws / laws.sum(axis=-1, keepdims=True)

    @cached_property
    def information(self) -> Array:
        """One usable step's information, with shape (groups, levels, terms, terms).

        Exact information is linear in the law of a stretch's first values. Averaged over the stationary law it is
        the same at every step.
        """
        first = np.zeros(1, dtype=np.int64)

        def one(x: Array, w: Array, level: Array) -> Array:
            chain = Autoregression(x[None], w[None], np.zeros(1), first, self.order, self.link, intercepts=level)
            return chain.information(self.theta, first, np.eye(len(self.terms)), asymptotic=True)

        groups = zip(self.x, self.w, strict=True)
        return np.array([[one(x, w, level) for level in self.levels[:, None]] for x, w in groups])

    @property
    def rates(self) -> Array:
        """The share of 1s, with shape (series, groups)."""
        return (self.laws * self.chances).sum(axis=-1) @ self.level_chances

    def members(self, subjects: int) -> Index:
        """How many each group has. Neither is empty."""
        if self.group is None:
            return np.array([subjects])
        inside = min(max(int(self.share * subjects + 0.5), 1), subjects - 1)
        return np.array([subjects - inside, inside])

    def usable(self, steps: int) -> float:
        """How many of a subject's steps are expected to be observed, along with their lags."""
        return (steps - self.order) * (1 - self.missing) ** (self.order + 1)


def transitions(success: Array) -> Array:
    """From (..., states) to the matrices (..., states, states) that `advance` applies."""
    return transition_matrix(binomial_probabilities(success, 1))
