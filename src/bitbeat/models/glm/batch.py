"""Binomial regressions on a batch of counts, with one intercept for all or one for each subject.

Subjects' intercepts are eliminated from every Newton step, by centring the design within subjects. So the cost
is linear in their number.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.glm.batch_products import across, along, gram, inverse, quadratic, solved
from bitbeat.models.glm.links import Link
from bitbeat.models.glm.separation import certificates, separated_rows

_TOLERANCE = 1e-10
_ROUNDS = 120
# On the way to separation each step is as long as the last, and gains 1/e as much. So a step that promises little
# for its length is taken several times over. A plain step follows, to settle the coefficients that stay finite.
_FLAT, _LEAP = 0.03, 6
_LEAST_WITHIN = 0.01  # of the information; with less within subjects, subtracting the rest would lose digits


@dataclass(frozen=True)
class BatchOptimum:
    """Where each replicate's search stands, and its next step."""

    gamma: Array  # (replicates, columns)
    alpha: Array  # (replicates, subjects), with no column if they share the intercept
    value: Array
    gain: Array  # twice the rise that the step promises; NaN if the search failed
    gamma_step: Array
    alpha_step: Array
    curvature: Array  # (replicates, columns, columns): the information that the step was solved with

    def take(self, which: Index | Mask) -> Self:
        places = np.flatnonzero(which) if which.dtype == bool else which
        return type(self)(*(values.take(places, axis=0) for values in vars(self).values()))

    def put(self, which: Index | Mask, other: Self) -> None:
        for name, values in vars(self).items():
            values[which] = getattr(other, name)


@dataclass(frozen=True)
class BatchSums:
    """What a step of Fisher scoring needs from the cells. Adding two joins the cells of different subjects."""

    value: Array
    score: Array  # of γ, with the intercepts eliminated
    curvature: Array
    pull: Array  # (replicates, subjects): the score of each intercept
    own_step: Array  # what each intercept would move by, if γ did not
    means: Array  # (replicates, subjects, columns): each subject's weighted mean of the design

    def __add__(self, other: "BatchSums") -> "BatchSums":
        pairs = list(zip(vars(self).values(), vars(other).values(), strict=True))
        return BatchSums(*(a + b for a, b in pairs[:3]), *(np.concatenate(pair, axis=1) for pair in pairs[3:]))


@dataclass(frozen=True)
class BatchRegression:
    """The design `u` is (cells, columns) if the replicates share it, and else has a leading axis, as `offset` does."""

    u: Array
    successes: Array  # (replicates, cells)
    trials: Array
    link: Link
    offset: Array
    starts: Index | None = None  # each subject's first cell, if each has an intercept

    def take(self, which: Index | Mask) -> Self:
        u, offset = (self.u, self.offset) if self.u.ndim == 2 else (self.u[which], self.offset[which])
        return replace(self, u=u, offset=offset, successes=self.successes[which], trials=self.trials[which])

    def by_subject(self, values: Array) -> Array:
        """Add values (replicates, cells) within subjects."""
        assert self.starts is not None
        if each := self._cells_each:
            return (values.reshape(-1, each) @ np.ones(each)).reshape(len(values), len(self.starts))
        return np.add.reduceat(values, self.starts, axis=1)

    def at_cells(self, values: np.ndarray) -> Array:
        """Repeat each subject's value for its cells."""
        assert self.starts is not None
        return np.repeat(values, self._cells_each or self._lengths, axis=1)

    @cached_property
    def _lengths(self) -> Index:
        assert self.starts is not None
        return np.append(self.starts[1:], self.trials.shape[1]) - self.starts

    @cached_property
    def _cells_each(self) -> int:
        """The number of cells of each subject, or 0 if it differs. Equal numbers allow quicker sums."""
        return int(self._lengths[0]) if len(self._lengths) and (self._lengths == self._lengths[0]).all() else 0

    def eta(self, gamma: Array, alpha: Array) -> Array:
        eta = along(self.u, gamma) + self.offset if self.offset.any() else along(self.u, gamma)
        return eta if self.starts is None else eta + self.at_cells(alpha)

    def centred(self, weights: Array) -> tuple[Array, Array]:
        """The design less each subject's weighted mean, and those means."""
        if self.starts is None:
            return self.u, np.empty((len(weights), 0, self.u.shape[-1]))
        means = self._subject_means(weights, self.by_subject(weights))
        return (self.u.mT - np.repeat(means.mT, self._lengths, axis=-1)).mT, means

    def information(self, weights: Array) -> Array:
        """On γ, with the subjects' intercepts unknown."""
        return gram(self.u, weights) if self.starts is None else self._within(weights, self.by_subject(weights))[0]

    def _within(self, weights: Array, totals: Array) -> tuple[Array, Array]:
        """Return the information of the `centred` design, and the subjects' means. `totals` are their weights.

        It is the whole information less that between subjects, which needs no copy of the design for each replicate.
        """
        means, whole = self._subject_means(weights, totals), gram(self.u, weights)
        within: Array = whole - gram(means, totals)
        if (np.einsum("rii->r", within) < _LEAST_WITHIN * np.einsum("rii->r", whole)).any():
            within = gram(self.centred(weights)[0], weights)
        return within, means

    def _subject_means(self, weights: Array, totals: Array) -> Array:
        """Return each subject's weighted mean of the design (replicates, subjects, columns)."""
        assert self.starts is not None
        if self.u.ndim == 2 and self._cells_each:
            shape = len(self.starts), self._cells_each
            by_subject = weights.reshape(len(weights), *shape).swapaxes(0, 1)
            sums = (by_subject @ self.u.reshape(*shape, self.u.shape[1])).transpose(1, 2, 0)
        else:
            sums = np.add.reduceat(np.multiply(weights[:, None], self.u.mT, order="C"), self.starts, axis=-1)
        return np.divide(sums, _positive(totals)[:, None], order="C").mT

    def varying_subjects(self) -> Index:
        """Count each replicate's subjects who have a trial."""
        return np.count_nonzero(self.by_subject(self.trials), axis=1)

    def totals(self) -> tuple[Array, Array, Array]:
        """Return each replicate's successes, its trials, and the information if each trial had a weight of 1."""
        return self.successes.sum(axis=1), self.trials.sum(axis=1), self.information(self.trials)

    def identified(self) -> Mask:
        """Whether the outcome varies, and the design has full rank on the cells that occur."""
        ones, total, information = self.totals()
        varies = (ones > 0) & (ones < total)
        if not self.u.shape[-1]:
            return varies
        sizes = np.linalg.eigvalsh(information)
        return varies & (sizes[:, 0] > 1e-11 * np.maximum(sizes[:, -1], 1))

    def start(self) -> tuple[Array, Array]:
        gamma: Array = np.zeros((len(self.trials), self.u.shape[-1]))
        if self.starts is None:
            if self.offset.any() and gamma.size:
                pulled = across(self.u, self.trials * self.offset)
                gamma = -solved(gram(self.u, self.trials), pulled)
            return gamma, gamma[:, :0]
        total = self.by_subject(self.trials)
        level = self.link.quantile((self.by_subject(self.successes) + 0.5) / (total + 1))
        return gamma, level - self.by_subject(self.trials * self.offset) / _positive(total)

    def maximize(
        self, gamma: Array, alpha: Array, firth: bool = False, within: Array | None = None, stop: float = _TOLERANCE
    ) -> BatchOptimum:
        """Fisher scoring with step halving, until the gain is `stop`. γ moves only along `within`, if that is given."""
        best = self._evaluate(gamma.copy(), alpha.copy(), firth, within)
        active = np.flatnonzero(best.gain > stop)
        part, here = (self.take(active) if len(active) < len(gamma) else self), best.take(active)
        share, leaps = np.ones(len(active)), np.zeros(len(active), dtype=bool)
        for _ in range(_ROUNDS if len(active) else 0):
            length = np.maximum(_largest(here.gamma_step), _largest(here.alpha_step))
            scale = share * np.minimum(1, np.maximum(4, _largest(here.gamma)) / length)
            if not firth and stop <= _TOLERANCE:
                leaps = ~leaps & (share == 1) & (here.gain < _FLAT * np.minimum(length, 1) ** 2)
                scale[leaps] *= _LEAP
            trial = part._evaluate(
                here.gamma + scale[:, None] * here.gamma_step,
                here.alpha + scale[:, None] * here.alpha_step,
                firth,
                within,
            )
            rounding = 1e-14 * (1 + np.abs(here.value))
            better = (trial.value >= here.value + 0.1 * scale * here.gain - rounding) & (trial.gain >= 0)
            if not better.all():
                trial.put(~better, here.take(~better))
            here, share = trial, np.where(better | leaps, 1, share / 2)
            if (done := ((here.gain <= stop) & ~leaps) | (share < 1e-8)).any():
                ended, going = np.flatnonzero(done), np.flatnonzero(~done)
                best.put(active[ended], here.take(ended))
                active, share, leaps = active[going], share[going], leaps[going]
                part, here = part.take(going), here.take(going)
                if not len(active):
                    break
        best.put(active, here)
        best.gain[~(best.gain < 1e-5)] = np.nan
        return best

    def is_separated(self, optimum: BatchOptimum) -> Mask:
        """Decide exactly which replicates have no maximum likelihood estimate. Each must be `identified` or empty.

        `optimum` is where an unpenalised search ended. It only spares most replicates a linear programme.
        """
        separated, failures = np.zeros(len(self.trials), dtype=bool), self.trials - self.successes
        doubtful = np.flatnonzero(((self.successes > 0) != (failures > 0)).any(axis=1))
        if not len(doubtful) or not self.u.shape[-1]:
            return separated
        part, ends = (
            (self, optimum) if len(doubtful) == len(separated) else (self.take(doubtful), optimum.take(doubtful))
        )
        with np.errstate(all="ignore"):
            moves = replace(part, offset=np.zeros(1)).eta(ends.gamma_step, ends.alpha_step)
            steepness = self.link.steepness(part.eta(ends.gamma, ends.alpha))
            overlaps, separated[doubtful] = certificates(
                moves, part.successes, failures[doubtful], ends.curvature, steepness
            )
        for replicate in doubtful[~overlaps & ~separated[doubtful]]:
            separated[replicate] = self.separated_cells(replicate).any()
        return separated

    def separated_cells(self, replicate: int) -> Mask:
        """Mark the cells of one replicate that some direction predicts perfectly."""
        successes, trials = self.successes[replicate], self.trials[replicate]
        occurs, u = trials > 0, self.u if self.u.ndim == 2 else self.u[replicate]
        subject = (
            None if self.starts is None else self.at_cells(np.arange(len(self.starts))[None])[0, occurs].astype(int)
        )
        separated = np.zeros(len(trials), dtype=bool)
        separated[occurs] = separated_rows(u[occurs], successes[occurs], (trials - successes)[occurs], subject)
        return separated

    def sums(self, gamma: Array, alpha: Array, firth: bool, only_intercepts: bool) -> BatchSums:
        """If `only_intercepts` move, the design is not needed, and γ gets no score and an unknown curvature."""
        eta = self.eta(gamma, alpha)
        value, residuals, weights = self.link.binomial(eta, self.successes, self.trials)
        if firth and not only_intercepts:  # the penalty is ½ log det of the information on γ
            u = self.centred(weights)[0]
            information = gram(u, weights)
            value = value + np.linalg.slogdet(information)[1] / 2
            leverage = weights * quadratic(u, inverse(information))
            up, down = self.link.ratios(eta)
            residuals = residuals + leverage * (self.link.slopes(eta)[0] + (down - up) / 2)
            weights = weights + leverage * up * down
        pull, totals = (alpha, alpha) if self.starts is None else map(self.by_subject, (residuals, weights))
        means: Array = np.zeros((*alpha.shape, 0 if only_intercepts else gamma.shape[1]))
        if only_intercepts:
            score, curvature = np.zeros_like(gamma), np.full((*gamma.shape, gamma.shape[1]), np.nan)
        elif self.starts is None:
            score, curvature = across(self.u, residuals), gram(self.u, weights)
        else:
            curvature, means = self._within(weights, totals)
            score = across(self.u, residuals) - across(means, pull)
        return BatchSums(value, score, curvature, pull, pull / _positive(totals), means)

    def _evaluate(self, gamma: Array, alpha: Array, firth: bool, within: Array | None) -> BatchOptimum:
        only_intercepts = within is not None and not within.size and not firth
        with np.errstate(all="ignore"):
            sums = self.sums(gamma, alpha, firth, only_intercepts)
            step, score, curvature, alpha_step = sums.score, sums.score, sums.curvature, sums.own_step
            if not only_intercepts:
                step = solved(curvature, score) if within is None else _step_within(within, curvature, score)
                alpha_step = alpha_step - along(sums.means, step) if alpha.size else alpha_step
            gain = np.vecdot(step, score) + (np.vecdot(sums.own_step, sums.pull) if alpha.size else 0)
        return BatchOptimum(gamma, alpha, sums.value, gain, step, alpha_step, curvature)


def _largest(values: Array) -> Array:
    """Return the largest size in each row. NumPy is slow to reduce along a short last axis."""
    return np.abs(values.T, order="C" if len(values) > values.shape[1] else "K").max(axis=0, initial=0)


def _step_within(directions: Array, curvature: Array, score: Array) -> Array:
    return solved(directions.T @ curvature @ directions, score @ directions) @ directions.T


def _positive(totals: Array) -> Array:
    """A subject who has no trial has only zeros to be divided."""
    return np.maximum(totals, 1e-300)
