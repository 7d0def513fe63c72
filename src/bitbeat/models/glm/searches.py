"""Many small searches at once: the fast path of `optimize.maximize`.

A small problem's time goes into calling NumPy and not into arithmetic, so thirty searches side by side cost little
more than one. Each search takes the steps that it would take alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.glm.optimize import Evaluation, newton_step


@dataclass(frozen=True)
class Evaluations:
    """An `Evaluation` at each of several points, along the first axis."""

    value: Array
    score: Array
    curvature: Array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def first(self) -> Evaluation:
        return Evaluation(float(self.value[0]), self.score[0], self.curvature[0])

    def __add__(self, other: "Evaluations") -> "Evaluations":
        return Evaluations(self.value + other.value, self.score + other.score, self.curvature + other.curvature)


# From points (points, parameters), and the number of the problem that each belongs to.
Objectives = Callable[[Array, Index], Evaluations]


@dataclass(frozen=True)
class Optima:
    """Where each search ended. The fields are those of `Optimum`, along a first axis."""

    theta: Array
    value: Array
    settled: Mask
    trails: list[list[Array]]  # empty unless asked for


def maximize_each(
    objectives: Objectives,
    problem: Index,
    starts: Array,
    free: Mask | None = None,
    tolerance: float = 1e-12,
    limit: int = 200,
    with_trails: bool = False,
) -> Optima:
    """Run `maximize` from each row of `starts`, on the objective of its `problem`. `free` has the shape of `starts`."""
    theta = np.array(starts, dtype=float)
    point = evaluate_each(objectives, theta, problem)
    ends = Optima(theta.copy(), point.value.copy(), np.zeros(len(theta), dtype=bool), [[] for _ in theta])
    value, step = point.value, newton_steps(point.curvature, point.score, free)
    gain, search = np.vecdot(step, point.score), np.arange(len(theta))
    has_moved, (taken, halvings) = np.isfinite(value), np.zeros((2, len(theta)), dtype=np.int64)
    while True:
        for one, at in zip(search[has_moved].tolist(), theta[has_moved], strict=True) if with_trails else ():
            ends.trails[one].append(at)
        length, is_at_peak, is_stuck = np.abs(step).max(axis=1), gain < tolerance, halvings >= 40
        if (done := is_at_peak | is_stuck | (taken >= limit)).any():
            is_in_time = (taken < limit) & np.isfinite(value)
            last_step = step * (is_in_time & is_at_peak & (length < 1e-2))[:, None]
            ends.theta[search[done]], ends.value[search[done]] = (theta + last_step)[done], value[done]
            ends.settled[search[done]] = (is_in_time & (is_at_peak | (gain < 1e-5)))[done]
            if done.all():
                return ends
            search, theta, value, step, gain, length, taken, halvings = (
                one[~done] for one in (search, theta, value, step, gain, length, taken, halvings)
            )
        share = np.minimum(1, np.maximum(4, np.abs(theta).max(axis=1)) / length) * 0.5**halvings
        tried = theta + share[:, None] * step
        trial = evaluate_each(objectives, tried, problem[search])
        has_moved = trial.value >= value + 0.1 * share * gain - 1e-14 * (1 + np.abs(value))
        onward = newton_steps(trial.curvature, trial.score, None if free is None else free[search])
        theta, step = np.where(has_moved[:, None], tried, theta), np.where(has_moved[:, None], onward, step)
        value, gain = np.where(has_moved, trial.value, value), np.where(has_moved, np.vecdot(onward, trial.score), gain)
        taken, halvings = taken + has_moved, (halvings + 1) * ~has_moved


def evaluate_each(objectives: Objectives, points: Array, problem: Index) -> Evaluations:
    """Evaluate at some points. Where the objective cannot be computed its value is -∞, and its score is 0."""
    count, size = points.shape
    try:
        with np.errstate(all="ignore"):
            found = objectives(points, problem)
    except np.linalg.LinAlgError:
        if count == 1:
            return Evaluations(np.full(1, -np.inf), np.zeros((1, size)), np.eye(size)[None])
        halves = slice(count // 2), slice(count // 2, None)
        return Evaluations.joined([evaluate_each(objectives, points[half], problem[half]) for half in halves])
    if not (is_finite := np.isfinite(found.value + found.score.sum(axis=1) + found.curvature.sum(axis=(1, 2)))).all():
        found.value[~is_finite], found.score[~is_finite], found.curvature[~is_finite] = -np.inf, 0, np.eye(size)
    return found


def newton_steps(curvature: Array, score: Array, free: Mask | None) -> Array:
    """Return each point's `newton_step` in its free parameters. `score` may have further leading axes."""
    if free is None:
        return newton_step(curvature, score)
    own = curvature * (free[:, :, None] & free[:, None, :])
    # A held parameter gets a curvature of the others' size, which leaves their steps as they are.
    held = (np.abs(own).max(axis=(1, 2))[:, None] * ~free)[..., None] * np.eye(free.shape[1])
    return newton_step(own + held, score * free) * free
