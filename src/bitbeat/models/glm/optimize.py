"""The one loop that maximises every likelihood, and solves every estimating equation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from math import isfinite

import numpy as np

from bitbeat.arrays import Array, Mask


@dataclass(frozen=True)
class Evaluation:
    """An objective's value, its gradient, and minus its Hessian or an information in its place."""

    value: float
    score: Array
    curvature: Array

    def __add__(self, other: "Evaluation") -> "Evaluation":
        return Evaluation(self.value + other.value, self.score + other.score, self.curvature + other.curvature)


Objective = Callable[[Array], Evaluation]


@dataclass(frozen=True)
class Optimum:
    theta: Array
    value: float
    settled: bool  # the value has stopped rising, though theta may be on its way to infinity
    converged: bool  # theta has stopped too
    trail: tuple[Array, ...] = ()  # the points on the way
    curvature: Array | None = None  # at the last of those, if the search has converged


def undefined(size: int) -> Evaluation:
    """What an objective returns where it cannot be computed."""
    return Evaluation(-np.inf, np.zeros(size), np.eye(size))


def maximize(
    objective: Objective,
    start: Array,
    free: Mask | None = None,
    tolerance: float = 1e-12,
    limit: int = 200,
    halvings: int = 40,
) -> Optimum:
    """Newton's method with step halving. Parameters outside `free` keep their starting values."""
    theta = np.array(start, dtype=float)
    moving = slice(None) if free is None else free
    point = _evaluate(objective, theta)
    if not np.isfinite(point.value):
        return Optimum(theta, -np.inf, settled=False, converged=False)
    if not len(theta[moving]):
        return Optimum(theta, point.value, settled=True, converged=True)
    trail: list[Array] = []
    for _ in range(limit):
        trail.append(theta)
        step = np.zeros(len(theta))
        step[moving] = newton_step(point.curvature[moving][:, moving], point.score[moving])
        length = float(np.abs(step).max())
        gain = float(step @ point.score)
        if gain < tolerance:
            converged = length < 1e-2
            return Optimum(
                theta + step * converged,
                point.value,
                True,
                converged,
                tuple(trail),
                point.curvature if converged else None,
            )
        share = min(1.0, max(4.0, float(np.abs(theta).max())) / length)
        rounding = 1e-14 * (1 + abs(point.value))
        for _ in range(halvings):
            trial = _evaluate(objective, theta + share * step)
            if trial.value >= point.value + 0.1 * share * gain - rounding:
                break
            share /= 2
        else:
            return Optimum(theta, point.value, gain < 1e-5, gain < 1e-5 and length < 1e-4, tuple(trail))
        theta, point = theta + share * step, trial
    return Optimum(theta, point.value, False, False, tuple(trail))


def best_optimum(optima: Iterable[Optimum]) -> Optimum:
    """Return the best optimum of several starts.

    One that has settled wins a near tie, but never hides a clearly higher one that has not.
    """
    return max(optima, key=lambda one: one.value + 1e-3 * one.settled)


def approach_supremum(objective: Objective, start: Array) -> Optimum:
    """Climb towards a supremum that may lie at infinity, usually to within about 1e-4.

    Plain Newton steps leap along flat directions to where the objective cannot be computed. A ridge that
    fades keeps each round's maximum finite, and each gains about a tenth of what the last one did.
    """
    best, gain = Optimum(start, -np.inf, settled=False, converged=False), np.inf
    for ridge in 10.0 ** -np.arange(1, 9):

        def ridged(theta: Array, ridge: float = ridge) -> Evaluation:
            plain = objective(theta)
            curvature = plain.curvature + ridge * np.eye(len(theta))
            return Evaluation(plain.value - ridge * float(theta @ theta) / 2, plain.score - ridge * theta, curvature)

        found = maximize(ridged, best.theta, tolerance=1e-6, limit=40, halvings=15)
        value = found.value + ridge * float(found.theta @ found.theta) / 2
        if found.settled:
            gain = value - best.value
        if value > best.value:
            best = Optimum(found.theta, value, settled=gain < 0.5, converged=False)
        if gain < 1e-3 or not found.settled:
            break
    return best


def with_bfgs(objective: Objective) -> Objective:
    """The objective, with a curvature that starts as its own and learns from each change of the score (BFGS).

    Scoring crawls where the information is far from the Hessian, as it is in short series and near a kink.
    """
    last: tuple[Array, Evaluation] | None = None

    def learning(theta: Array) -> Evaluation:
        nonlocal last
        point = _evaluate(objective, theta)
        if not np.isfinite(point.value):
            return point
        if last:
            point = replace(point, curvature=_updated(last[1].curvature, theta - last[0], last[1].score - point.score))
        if not last or point.value >= last[1].value - 1e-12 * abs(point.value):
            last = theta, point
        return point

    return learning


def _updated(curvature: Array, move: Array, fall: Array) -> Array:
    """Where the score did not fall along the move, the objective is not concave, and steps that way grow fourfold."""
    pushed = curvature @ move
    if not move @ pushed > 0:
        return curvature
    old = np.outer(pushed, pushed) / (move @ pushed)
    return curvature - old + (np.outer(fall, fall) / (move @ fall) if move @ fall > 0 else old / 4)


def find_root(equations: Callable[[Array], Array], start: Array) -> Array | None:
    """A root of some equations, or None. They and their arguments should be in units of standard errors."""

    def closeness(theta: Array) -> Evaluation:
        misses = equations(theta)
        slopes = jacobian(equations, theta, misses, np.ones(len(theta)))
        return Evaluation(-float(misses @ misses) / 2, -slopes.T @ misses, slopes.T @ slopes)

    found = maximize(closeness, start, tolerance=1e-14, limit=60, halvings=12)
    return found.theta if found.converged and found.value > -1e-12 else None


def jacobian(function: Callable[[Array], Array], at: Array, value: Array, units: Array) -> Array:
    """Differences from `value`, over a millionth of each argument's standard error. They have about six digits."""
    return np.column_stack([function(at + step) - value for step in np.diag(1e-6 * units)]) / (1e-6 * units)


def _evaluate(objective: Objective, theta: Array) -> Evaluation:
    """A trial step may leave the range of floating point. That only means that it was too long."""
    try:
        with np.errstate(all="ignore"):
            point = objective(theta)
    except np.linalg.LinAlgError:
        return undefined(len(theta))
    finite = isfinite(point.value) and np.isfinite(point.score).all() and np.isfinite(point.curvature).all()
    return point if finite else undefined(len(theta))


def newton_step(curvature: Array, score: Array) -> Array:
    """The Newton step, turned uphill in directions where the objective is not concave. Leading axes are a batch."""
    values, vectors = np.linalg.eigh(curvature)
    sizes = np.abs(values)
    least = 1e-15 * sizes.max(axis=-1, keepdims=True) + 1e-100
    return np.matvec(vectors, np.vecmat(score, vectors) / np.maximum(sizes, least))
