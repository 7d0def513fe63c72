"""The guessed truth of a study that has not been run, and its size."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.formulas import INTERCEPT, lag_terms
from bitbeat.models.autoregressive.chain import regressors
from bitbeat.models.links import Link
from bitbeat.models.states import advance, bits, stationary

GROUP = "group"
MAX_SUBJECTS = MAX_STEPS = 1_000_000
# In standard deviations. Sums over an even grid are as good as integrals, and a simulation can draw from it too.
_GRID = np.linspace(-6, 6, 121)

Effects = Literal["none", "fixed"]  # as in an analysis's `subject_effects`
Free = Literal["subjects", "steps"]  # the part of a size that is to be found


@dataclass(frozen=True)
class Size:
    subjects: int
    steps: int


@dataclass(frozen=True)
class Scenario:
    """An autoregressive model in its stationary state. A subject is of one group, and at one level."""

    link: Link
    intercept: float
    lags: tuple[float, ...]
    group: float | None = None  # None if there is only one
    group_lags: tuple[float, ...] = ()
    share: float = 0.5
    subject_sd: float = 0.0
    missing: float = 0.0
    alpha: float = 0.05

    @property
    def order(self) -> int:
        return len(self.lags)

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
    def analyses(self) -> dict[Effects, Mask]:
        """The terms that each analysis answers for.

        Where subjects differ, pooling biases the lags, and the subjects' own intercepts absorb the other terms.
        """
        between = np.arange(len(self.terms)) < self.x.shape[1]
        return {"none": between, "fixed": ~between} if self.subject_sd else {"none": np.ones_like(between)}

    @cached_property
    def z(self) -> Array:
        """The regressors, with shape (groups, states, terms)."""
        return regressors(self.x[:, None], self.w[:, None], bits(np.arange(2**self.order), self.order))

    @cached_property
    def levels(self) -> Array:
        return self.subject_sd * _GRID if self.subject_sd else np.zeros(1)

    @cached_property
    def level_chances(self) -> Array:
        density = np.exp(-(_GRID**2) / 2) if self.subject_sd else np.ones(1)
        return density / density.sum()

    @cached_property
    def success(self) -> Array:
        """The chance of a 1, with shape (groups, levels, states), as `laws` has."""
        return self.link.probability((self.z @ self.theta)[:, None] + self.levels[:, None])

    @cached_property
    def laws(self) -> Array:
        """Of the history, at the first step and so at every other."""
        laws = np.apply_along_axis(stationary, -1, self.success).clip(0)
        return laws / laws.sum(axis=-1, keepdims=True)

    @property
    def rates(self) -> Array:
        """Each group's share of 1s."""
        return (self.laws * self.success).sum(axis=-1) @ self.level_chances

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
    return advance(np.eye(success.shape[-1]), success[..., None, :])
