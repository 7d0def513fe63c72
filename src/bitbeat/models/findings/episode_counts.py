"""Steps and transitions counted by subject and condition, and their rates with the subject as the unit.

Rates are made of transitions between observed neighbours, and never of whole runs. So an episode that a gap or the end
of a session cuts off adds its steps but no ending, and does not shorten the mean length.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import Literal, Self

import numpy as np
from scipy.special import expit, logit

from bitbeat.arrays import Array, Index
from bitbeat.models.data.panel import Panel
from bitbeat.models.estimate import Interval
from bitbeat.models.findings.score_test import ScoreTests
from bitbeat.models.inference.cr2 import AdjustedScores
from bitbeat.models.inference.wald import critical_value
from bitbeat.tables import Question

STRETCHES = 10  # into which one subject's steps are cut, to stand in for subjects
Rate = Literal["share", "onset", "ending"]
RATES: dict[Question, Rate] = {"share": "share", "onset": "onset", "duration": "ending"}


@dataclass(frozen=True)
class EpisodeCounts:
    """Counts of one response by unit and level. A unit is a subject or, if there is only one, a stretch of its steps.

    A transition belongs to the level of its later step. Leading axes of the arrays are a batch.
    """

    steps: Array  # (..., units, levels): those that are observed
    ones: Array  # the sum of their values, each over its number of trials
    transitions: Array  # (..., units, levels, 2, 2), by the last value and this one
    stays: Array  # (..., units, levels): the transitions whose earlier step has the same level
    cluster: Index  # of each unit
    is_cohort: bool

    @classmethod
    def of(cls, panel: Panel, response: str, level: Index, count: int) -> Self:
        """Count a response. `level` numbers the `count` levels at each row of `panel.covariates`, with -1 for none."""
        place, is_cohort = panel.responses.index(response), panel.scope == "cohort"
        units = len(panel.subjects) if is_cohort else STRETCHES
        size = units * count
        steps, ones, stays, transitions = *np.zeros((3, size)), np.zeros(4 * size)
        for block, span in panel.blocks():
            y, at, is_seen = block.counts[:, place], level[panel.covariate_index[span]], ~block.missing[:, place]
            rows = np.flatnonzero(is_seen & (at >= 0))
            unit = block.grouping.subject[rows] if is_cohort else np.arange(len(rows)) * units // max(len(rows), 1)
            cell = unit.astype(np.int64) * count + at[rows]
            steps += np.bincount(cell, minlength=size)
            ones += np.bincount(cell, y[rows] / panel.trials, size)
            follows = is_seen[rows - 1] & (block.grouping.position[rows] > 0) & (panel.trials == 1)
            rows, cell = rows[follows], cell[follows]
            transitions += np.bincount(4 * cell + 2 * y[rows - 1] + y[rows], minlength=4 * size)
            stays += np.bincount(cell, at[rows] == at[rows - 1], size)
        cluster = panel.grouping.subject_cluster if is_cohort else np.arange(units)
        shape = units, count
        return cls(
            steps.reshape(shape),
            ones.reshape(shape),
            transitions.reshape(*shape, 2, 2),
            stays.reshape(shape),
            cluster,
            is_cohort,
        )

    def at(self, levels: list[int]) -> Self:
        return replace(
            self,
            steps=self.steps[..., levels],
            ones=self.ones[..., levels],
            transitions=self.transitions[..., levels, :, :],
            stays=self.stays[..., levels],
        )

    def dealt(self, levels: Index) -> Self:
        """Return a batch in which each unit has all its counts at the level in `levels` (batch, units), of two."""
        given = levels[..., None] == np.arange(2)
        steps, ones, stays = (one.sum(axis=1, keepdims=True) * given for one in (self.steps, self.ones, self.stays))
        transitions = self.transitions.sum(axis=1, keepdims=True) * given[..., None, None]
        return replace(self, steps=steps, ones=ones, stays=stays, transitions=transitions)

    @cached_property
    def is_paired(self) -> bool:
        """Whether there are two levels, and at least half of the subjects who have either have both."""
        has = np.count_nonzero(self.steps, axis=-1)
        return self.is_cohort and self.steps.shape[-1] == 2 and np.sum(has == 2) >= max(2, np.sum(has > 0) / 2)

    def compare(self, question: Question, paired: bool) -> ScoreTests:
        """Test the second of two levels against the first: a difference of shares, or else the log of a ratio."""
        rates = self.rates(RATES[question], paired)
        found = rates.difference(paired) if question == "share" else rates.log_ratio()
        return replace(found, estimate=-found.estimate) if question == "duration" else found

    def rates(self, rate: Rate, paired: bool) -> "MeanRates":
        """Average the units' own rates at each level.

        A cohort's share weights its subjects equally, and all else by the steps at risk. If `paired`, only subjects
        with both levels count, with one weight for both (Mantel and Haenszel, 1959). Then it plays no part who spends
        longer at which level.
        """
        last = int(rate == "ending")
        events, trials = self.transitions[..., last, 1 - last], self.transitions[..., last, :].sum(axis=-1)
        if rate == "share":
            events, trials = self.ones, self.steps
        weights = trials
        if paired:
            weights = np.broadcast_to((trials.prod(axis=-1) / trials.sum(axis=-1).clip(1))[..., None], trials.shape)
        if rate == "share" and self.is_cohort:
            weights = 1.0 * (weights > 0)
        noise = np.minimum(1, (self._inflation if rate == "share" else 1) / trials.clip(1))
        return MeanRates(events / trials.clip(1), trials, weights, noise, self.cluster)

    @cached_property
    def _inflation(self) -> Array:
        """How many times the variance of a share exceeds a binomial one, in a first-order chain (Bartlett, 1946)."""
        n, axes = self.transitions, (-2, -1)
        after_0, after_1 = n[..., 0, :].sum(axis=-1), n[..., 1, :].sum(axis=-1)
        total = (after_0 + after_1).clip(1)
        excess = ((n[..., 1, 1] * n[..., 0, 0] - n[..., 1, 0] * n[..., 0, 1]) / total).sum(axis=axes)
        persistence = (excess / (after_0 * after_1 / total).sum(axis=axes).clip(1e-9)).clip(0, 0.99)
        memory = persistence[..., None] * self.stays.sum(axis=-2) / (after_0 + after_1).sum(axis=-2).clip(1)
        return ((1 + memory) / (1 - memory))[..., None, :]


@dataclass(frozen=True)
class MeanRates:
    """A weighted mean of the units' rates at each level. Arrays are (..., units, levels)."""

    own: Array  # each unit's rate
    trials: Array
    weights: Array
    noise: Array  # the variance of a unit's rate p in a first-order chain, over p(1 - p)
    cluster: Index

    @cached_property
    def mean(self) -> Array:
        """The rate at each level (..., levels), or NaN if no unit has that level."""
        return np.where(self.weights.any(axis=-2), (self._shares * self.own).sum(axis=-2), nan)

    def interval(self, by_cluster: bool, on_logit: bool) -> Interval:
        """Return the limits of a single level: Wilson's (1927), widened to the CR2 ones if `by_cluster`.

        With `on_logit`, those are made on the logit scale, so that the inverse of a rate has finite limits.
        """
        p, z = self.mean.item(), critical_value()
        size = 1 / max(self._noise(1.0).item(), 1e-300)
        middle, reach = p + z**2 / (2 * size), z * np.sqrt(p * (1 - p) / size + (z / (2 * size)) ** 2)
        limits = np.array([middle - reach, middle + reach]) / (1 + z**2 / size)
        if by_cluster:
            variance, df = self._cr2(np.ones(1))
            reach = critical_value(df.item()) * np.sqrt(variance.item())
            ends = np.array([-reach, reach])
            low, high = expit(logit(p) + ends / (p * (1 - p))) if on_logit and 0 < p < 1 else p + ends
            limits = np.array([np.fmin(limits[0], low), np.fmax(limits[1], high)])
        low, high = limits.clip(0, 1).tolist()
        return Interval(low, high, p_value=nan)

    def difference(self, paired: bool) -> ScoreTests:
        """Compare the second of two levels with the first. The model's own error takes them to be equal."""
        axes = -1 if paired else (-2, -1)
        weights = self.trials if paired else self.weights
        common = (weights * self.own).sum(axis=axes, keepdims=True) / weights.sum(axis=axes, keepdims=True).clip(1)
        sign = np.broadcast_to([-1.0, 1.0], self.mean.shape)
        return self._tests(np.vecdot(sign, self.mean), self._noise(common * (1 - common)).sum(axis=-1), sign)

    def log_ratio(self) -> ScoreTests:
        """Compare the second of two levels with the first.

        If one has no event, the two share one more event in proportion to their sizes (the "treatment arm"
        continuity correction). Half an event each would give a small level without any the higher rate.
        """
        noise = self._noise(1.0)
        added = noise.prod(axis=-1, keepdims=True) / noise.sum(axis=-1, keepdims=True).clip(1e-300)
        mean = np.where((self.mean == 0).any(axis=-1, keepdims=True), (self.mean + added) / (1 + 2 * added), self.mean)
        mean = np.where((self.mean > 0).any(axis=-1, keepdims=True) & (mean > 0), mean, nan)
        own = (noise * np.maximum(1 - mean, noise / 2) / mean).sum(axis=-1)
        return self._tests(np.log(mean[..., 1] / mean[..., 0]), own, [-1, 1] / mean)

    def typical_difference(self) -> ScoreTests:
        """Compare two levels by the plain mean of the units' own log odds, each with half an event added."""
        equal = replace(
            self, own=logit((self.own * self.trials + 0.5) / (self.trials + 1)), weights=1.0 * (self.weights > 0)
        )
        sign = np.array([-1.0, 1.0])
        return equal._tests(equal.mean @ sign, equal._cr2(sign)[0], sign)

    @cached_property
    def _shares(self) -> Array:
        return self.weights / self.weights.sum(axis=-2, keepdims=True).clip(1e-300)

    def _noise(self, variance: Array | float) -> Array:
        return (self._shares**2 * self.noise * variance).sum(axis=-2)

    def _tests(self, estimate: Array, own: Array, gradient: Array) -> ScoreTests:
        variance, df = self._cr2(gradient)
        own = np.where(own > 0, own, nan)
        return ScoreTests(np.reshape(estimate, (-1, 1)), own.reshape(-1, 1, 1), variance.reshape(-1, 1, 1), df.ravel())

    def _cr2(self, gradient: Array) -> tuple[Array, Array]:
        """Return the CR2 variance of a function of the means that has this gradient, and its degrees of freedom."""
        order = np.argsort(self.cluster, kind="stable")
        starts = np.flatnonzero(np.diff(self.cluster[order], prepend=-1))
        residuals = self._shares * (self.own - np.nan_to_num(self.mean)[..., None, :])
        scores, shares = (np.add.reduceat(one[..., order, :], starts, axis=-2) for one in (residuals, self._shares))
        adjusted = AdjustedScores.of(scores, shares[..., None] * np.eye(shares.shape[-1]))
        contrast = gradient[..., None, :] @ adjusted.whitening
        variance = ((contrast @ adjusted.scores.mT) ** 2).sum(axis=(-2, -1))
        is_replicated = (np.count_nonzero(shares, axis=-2) > 1).all(axis=-1)
        return np.where(is_replicated, variance, nan), adjusted.df(contrast[..., None, :, :])[..., 0]
