"""The likelihood of a process, and the search for its maximum."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit, log_expit

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.blocks import Blocks
from bitbeat.models.families.serial.dependence import Dependence, Predictions
from bitbeat.models.glm.optimize import Evaluation, Optimum, best_optimum, jacobian, maximize, with_bfgs
from bitbeat.models.glm.regression import Regression
from bitbeat.models.markov.stretches import opens_stretch

# Of the dependence: with less information than this, a second peak is looked for on either side.
_WEAK, _FAR = 1.0, 5.0
_ROUGH = 1e-6

Held = tuple[float | None, ...]  # each parameter of the dependence on its working scale, or None if it is free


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
    shrunk: bool = False  # add Jeffreys' penalty for each log odds, -log(2 cosh(d / 2)), which keeps d finite
    # If the steps are too many to hold: each block's dependence, `x`, `offset` and `y`. Those above are the first's.
    blocks: Blocks[tuple[Dependence, Array, Array, Array]] | None = None

    @property
    def parts(self) -> Blocks[Self]:
        """The likelihoods of the blocks, or else this one. What has a value for each step is read only on these."""

        def part(block: tuple[Dependence, Array, Array, Array]) -> Any:
            (dependence, x, offset, y), kind = block, type(self.dependence)
            dependence = dependence if type(dependence) is kind else kind(dependence.panel, dependence.link)
            return replace(self, dependence=dependence, x=x, offset=offset, y=y, blocks=None)

        return self.blocks.map(part) if self.blocks else Blocks.whole(self)

    @cached_property
    def usable(self) -> Index:
        """The panel's rows that `y` is of."""
        return self.dependence.panel.usable(0)

    @cached_property
    def neighbours(self) -> Index:
        """The usable steps that follow another, as places among the usable steps."""
        return np.flatnonzero(~opens_stretch(self.usable, self.dependence.panel.grouping.session))

    def design_by_cluster(self) -> tuple[Array, Index]:
        """Return the regressors and the cluster of each usable step."""
        places = np.searchsorted(self.dependence.rows, self.usable)
        return self.x[places], self.dependence.panel.grouping.cluster_at(self.usable)

    @property
    def split(self) -> int:
        """The length of γ, and so the place in θ where d begins."""
        return self.x.shape[1]

    @cached_property
    def u(self) -> Array:
        return np.asfortranarray(self.x @ self.ordinary.basis)  # products by row then run along the long axis

    @cached_property
    def _latest(self) -> dict[bytes, Predictions]:
        return {}

    def columns(self, order: Index) -> Self:
        blocks = self.blocks and self.blocks.map(lambda block: (block[0], block[1][:, order], *block[2:]))
        return replace(self, ordinary=self.ordinary.columns(order), x=self.x[:, order], blocks=blocks)

    def eta(self, theta: Array) -> Array:
        return self.u @ theta[: self.split] + self.offset

    def predictions(self, theta: Array) -> Predictions:
        """The latest are kept, since one stage of a search starts where the last one stopped."""
        if (key := theta.tobytes()) not in self._latest:
            d = (self._clipped(theta) if self.can_diverge else theta)[self.split :]
            self._latest.clear()
            self._latest[key] = self.dependence.predictions(self.eta(theta), self.u, d)
            self._latest[key].slope[:, self.split + np.flatnonzero(d != theta[self.split :])] = 0
        return self._latest[key]

    def __call__(self, theta: Array) -> Evaluation:
        """The curvature is the information given the steps before, which makes Newton's method scoring."""
        point = self.parts.total(lambda part: part._unpenalised(theta))
        if self.firth:
            penalty, after = self.ordinary.penalty(theta[: self.split]), (0, self.dependence.size)
            point += Evaluation(penalty.value, np.pad(penalty.score, after), np.pad(penalty.curvature, after))
        if self.shrunk and self.can_diverge:
            d, before = theta[self.split :], (self.split, 0)
            value = float((log_expit(d) + log_expit(-d)).sum()) / 2
            point += Evaluation(value, np.pad(0.5 - expit(d), before), np.diag(np.pad(expit(d) * expit(-d), before)))
        return point

    def _unpenalised(self, theta: Array) -> Evaluation:
        found = self.predictions(theta)
        chances, rows = self.y * found.success + (1 - self.y) * found.failure, found.standardised()
        return Evaluation(float(np.log(chances).sum()), ((2 * self.y - 1) / chances) @ found.slope, rows.T @ rows)

    def observed(self, theta: Array, free: Mask) -> Array:
        """Minus the Hessian in the free parameters, by differences of the analytic score."""
        point = self(theta)
        units = 1 / np.sqrt(np.maximum(np.diag(point.curvature)[free], 1))
        moves = np.eye(len(theta))[:, free]
        hessian = jacobian(lambda shift: self(theta + moves @ shift).score[free], 0 * units, point.score[free], units)
        return -(hessian + hessian.T) / 2

    def expected(self, theta: Array, free: Mask) -> Array | None:
        """The expected information on the free parameters, where the process has a closed form for it."""
        total: Array = np.zeros((len(theta),) * 2)
        for part in self.parts:
            if (found := part.dependence.expected_information(part.eta(theta), part.u, theta[self.split :])) is None:
                return None
            total += found
        return total[np.ix_(free, free)]

    def between_pieces(self, theta: Array, free: Mask) -> Array | None:
        """`Dependence.between_pieces` for the free parameters."""
        each = (part.dependence.between_pieces(part.eta(theta), part.u, theta[self.split :]) for part in self.parts)
        found = [one for one in each if one is not None]
        return np.sum(found, axis=0)[np.ix_(free, free)] if found else None

    def maximize(self, start: Array, free: Mask, tolerance: float = 1e-12) -> Optimum:
        """Maximise over the `free` parameters by Fisher scoring, and then by secants if that is slow.

        The full tolerance is only for a peak, not for a slope.
        """
        found = self._maximize(start, free, max(tolerance, _ROUGH))
        if (
            found.converged
            and tolerance < _ROUGH
            and (closer := self._maximize(found.theta, free, tolerance)).converged
        ):
            return closer
        return found

    def _maximize(self, start: Array, free: Mask, tolerance: float) -> Optimum:
        edge, is_d = self.dependence.edge, np.arange(len(start)) >= self.split
        found = maximize(self, start, free, tolerance, limit=8, halvings=15)
        for _ in range(3):
            # Past the edge all is flat, and a long step may have passed a peak on its way there.
            if (found.settled and (abs(found.theta[is_d]) <= edge).all()) or not np.isfinite(found.value):
                break
            start = self._clipped(found.theta)
            if (pinned := is_d & (abs(start) == edge)).any():
                pinned &= self(start).score * start >= 0
            found = maximize(with_bfgs(self), start, free & ~pinned, tolerance, limit=50, halvings=15)
        return replace(found, theta=self._clipped(found.theta))

    def free(self, held: Held) -> Mask:
        """Mark the parameters that are not held."""
        return np.append(np.ones(self.split, dtype=bool), [value is None for value in held])

    def maximum(self, held: Held, lower: Array | None = None) -> Optimum:
        """The highest point, with each parameter of the dependence free or held.

        `lower` is the maximiser at the order below, if any. The search starts there, so it cannot end lower.
        """
        estimate = self.ordinary.estimate(firth=bool(self.ordinary.separated.any()))
        gamma = np.zeros(self.split) if estimate is None else np.linalg.solve(self.ordinary.basis, estimate)
        start, free = np.append(gamma, [value or 0.0 for value in held]), self.free(held)
        found = self.maximize(start if lower is None else np.append(lower, start[len(lower) :]), free)
        if lower is not None and not all(self._is_sharp(found, free, place) for place in self._free_places(free)):
            found = best_optimum([found, self.maximize(start, free)])
        if not self.can_diverge or not np.isfinite(found.value):
            return found
        for place in self._free_places(free):
            for far in () if self._is_sharp(found, free, place) else (-_FAR, _FAR):
                if found.theta[place] / far < 1:
                    other = self.maximize(np.where(np.arange(len(start)) == place, far, start), free)
                    found = other if other.value > found.value + 1e-5 else found
        return found

    def endless(self, found: Optimum, free: Mask) -> Array:
        """For each parameter of the dependence, the side of its edge that a settled search was on its way to, or 0.

        That is perfect association. `free` marks the parameters that the search moved.
        """
        sides = np.zeros(self.dependence.size)
        for place in self._free_places(free) if self.can_diverge else ():
            d, is_own = found.theta[place], np.arange(len(free)) == place
            if abs(d) < 1 or self._is_sharp(found, free, place):
                continue
            further = self._clipped(found.theta + np.sign(d) * is_own)
            if (
                abs(d) >= self.dependence.edge
                or self.maximize(further, free & ~is_own, _ROUGH).value > found.value - 1e-4
            ):
                sides[place - self.split] = np.sign(d)
        return sides

    def _free_places(self, free: Mask) -> list[int]:
        """The places in θ of the free parameters of d."""
        return [place for place in range(self.split, len(free)) if free[place]]

    def _is_sharp(self, found: Optimum, free: Mask, place: int) -> bool:
        """Whether a search has reached a peak inside the range, with good information on one parameter of d.

        That is the information left where γ and the other free parameters are unknown.
        """
        if found.curvature is None or abs(found.theta[place]) >= self.dependence.edge:
            return False
        index = np.arange(len(free))
        others, own = (free | (index < self.split)) & (index != place), found.curvature[place]
        shared = np.linalg.lstsq(found.curvature[np.ix_(others, others)], own[others], rcond=1e-15)[0]
        return bool(own[place] - own[others] @ shared >= _WEAK)

    def on_boundary(self, theta: Array) -> bool:
        """Whether the point is at the end of the range in which the model is defined."""
        return False

    def _clipped(self, theta: Array) -> Array:
        edge = self.dependence.edge
        return np.append(theta[: self.split], np.clip(theta[self.split :], -edge, edge))
