"""The likelihood of a process, and the search for its maximum."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit, log_expit

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.families.serial.dependence import Dependence, Predictions
from bitbeat.models.glm.optimize import Evaluation, Optimum, jacobian, maximize, with_bfgs
from bitbeat.models.glm.regression import Regression

# Of the dependence: with less information than this, a second peak is looked for on either side.
_WEAK, _FAR = 1.0, 5.0
_ROUGH = 1e-6


@dataclass(frozen=True)
class Likelihood:
    """A function of (γ, d): the coordinates of the ordinary regression, and the dependence."""

    can_diverge: ClassVar[bool] = True  # whether d's range is open, so that perfect association has no estimate

    dependence: Dependence
    ordinary: Regression
    x: Array  # its columns at the process's rows
    offset: Array
    y: Array  # at the usable steps
    firth: bool = False  # add the ordinary regression's penalty, which keeps γ finite under separation
    shrunk: bool = False  # add Jeffreys' penalty for one log odds, -log(2 cosh(d / 2)), which keeps d finite

    @cached_property
    def u(self) -> Array:
        return np.asfortranarray(self.x @ self.ordinary.basis)  # products by row then run along the long axis

    @cached_property
    def _latest(self) -> dict[bytes, Predictions]:
        return {}

    def columns(self, order: Index) -> Self:
        return replace(self, ordinary=self.ordinary.columns(order), x=self.x[:, order])

    def eta(self, theta: Array) -> Array:
        return self.u @ theta[:-1] + self.offset

    def predictions(self, theta: Array) -> Predictions:
        """The latest are kept, since one stage of a search starts where the last one stopped."""
        if (key := theta.tobytes()) not in self._latest:
            d = _clipped(theta, self.dependence.edge)[-1] if self.can_diverge else theta[-1]
            self._latest.clear()
            self._latest[key] = self.dependence.predictions(self.eta(theta), self.u, d)
            if d != theta[-1]:
                self._latest[key].slope[:, -1] = 0
        return self._latest[key]

    def __call__(self, theta: Array) -> Evaluation:
        """The curvature is the information given the steps before, which makes Newton's method scoring."""
        found = self.predictions(theta)
        chances, rows = self.y * found.success + (1 - self.y) * found.failure, found.standardised()
        point = Evaluation(float(np.log(chances).sum()), ((2 * self.y - 1) / chances) @ found.slope, rows.T @ rows)
        if self.firth:
            penalty = self.ordinary.penalty(theta[:-1])
            point += Evaluation(penalty.value, np.append(penalty.score, 0), np.pad(penalty.curvature, (0, 1)))
        if self.shrunk and self.can_diverge:
            d, last = theta[-1], np.eye(len(theta))[-1]
            value = float(log_expit(d) + log_expit(-d)) / 2
            point += Evaluation(value, last * (0.5 - expit(d)), np.diag(last) * expit(d) * expit(-d))
        return point

    def observed(self, theta: Array, free: Mask) -> Array:
        """Minus the Hessian in the free parameters, by differences of the analytic score."""
        point = self(theta)
        units = 1 / np.sqrt(np.maximum(np.diag(point.curvature)[free], 1))
        moves = np.eye(len(theta))[:, free]
        hessian = jacobian(lambda shift: self(theta + moves @ shift).score[free], 0 * units, point.score[free], units)
        return -(hessian + hessian.T) / 2

    def maximize(self, start: Array, free: Mask, tolerance: float = 1e-12) -> Optimum:
        """By scoring, and then by secants if that is slow. The full tolerance is only for a peak, not for a slope."""
        found = self._maximize(start, free, max(tolerance, _ROUGH))
        if (
            found.converged
            and tolerance < _ROUGH
            and (closer := self._maximize(found.theta, free, tolerance)).converged
        ):
            return closer
        return found

    def _maximize(self, start: Array, free: Mask, tolerance: float) -> Optimum:
        edge = self.dependence.edge
        found = maximize(self, start, free, tolerance, limit=8, halvings=15)
        for _ in range(3):
            # Past the edge all is flat, and a long step may have passed a peak on its way there.
            if (found.settled and abs(found.theta[-1]) <= edge) or not np.isfinite(found.value):
                break
            start = _clipped(found.theta, edge)
            pinned = abs(start[-1]) == edge and self(start).score[-1] * start[-1] >= 0
            movable = np.append(free[:-1], free[-1] and not pinned)
            found = maximize(with_bfgs(self), start, movable, tolerance, limit=50, halvings=15)
        return replace(found, theta=_clipped(found.theta, edge))

    def maximum(self, held: float | None) -> Optimum:
        """The highest point, with d free or held."""
        start = self.ordinary.estimate(firth=bool(self.ordinary.separated.any()))
        gamma = np.zeros(self.x.shape[1]) if start is None else np.linalg.solve(self.ordinary.basis, start)
        free = np.append(np.ones(len(gamma), dtype=bool), held is None)
        found = self.maximize(np.append(gamma, held or 0.0), free)
        if held is not None or not self.can_diverge or not np.isfinite(found.value):
            return found
        if not self._is_sharp(found):
            for far in (-_FAR, _FAR):
                if (
                    found.theta[-1] / far < 1
                    and (other := self.maximize(np.append(gamma, far), free)).value > found.value + 1e-5
                ):
                    found = other
        return found

    def is_endless(self, found: Optimum, gamma_is_free: bool = True) -> bool:
        """Whether a climb that has settled was on its way to the edge of d, and so to perfect association."""
        *gamma, d = found.theta
        if not self.can_diverge or abs(d) < 1 or self._is_sharp(found):
            return False
        further, free = np.append(gamma, d + np.sign(d)), np.append(np.full(len(gamma), gamma_is_free), False)
        edge = self.dependence.edge
        return abs(d) >= edge or self.maximize(_clipped(further, edge), free, _ROUGH).value > found.value - 1e-4

    def _is_sharp(self, found: Optimum) -> bool:
        """Whether a climb has reached a peak inside the range, with good information on d where γ is unknown."""
        if found.curvature is None or abs(found.theta[-1]) >= self.dependence.edge:
            return False
        shared = np.linalg.lstsq(found.curvature[:-1, :-1], found.curvature[:-1, -1], rcond=1e-15)[0]
        return bool(found.curvature[-1, -1] - found.curvature[-1, :-1] @ shared >= _WEAK)

    def on_boundary(self, theta: Array) -> bool:
        """Whether the point is at the end of the range in which the model is defined."""
        return False


def _clipped(theta: Array, edge: float) -> Array:
    return np.append(theta[:-1], np.clip(theta[-1], -edge, edge))
