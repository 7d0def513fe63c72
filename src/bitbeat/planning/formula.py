"""Standard errors and power from expected information, at a cost that does not grow with the size."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from scipy.special import ndtr

from bitbeat.analyses import FIXED
from bitbeat.arrays import Array, Mask
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.inference.covariance import FEW_CLUSTERS
from bitbeat.models.inference.wald import critical_value
from bitbeat.models.markov.exact_information import advance
from bitbeat.planning.scenario import Scenario, Size, transitions

FEW_STEPS = 8  # usable ones. With fewer, a subject's own intercept is too poorly known for any formula


@dataclass(frozen=True)
class Figures:
    """By term. All are NaN where the size is too small for the term's analysis."""

    limits: Array  # what the estimates tend to: the truth, unless subjects who differ are pooled
    errors: Array
    power: Array


@dataclass(frozen=True)
class Formula:
    scenario: Scenario

    def at(self, size: Size) -> Figures:
        scenario, members = self.scenario, self.scenario.members(size.subjects)
        limits, variances = scenario.theta.copy(), np.full(len(scenario.terms), np.nan)
        usable = scenario.usable(size.steps)
        for effects, own in scenario.analyses.items():
            if effects is FIXED:  # each subject's own intercept costs one step
                variances[own] = np.diag(np.linalg.inv(max(usable - 1, 1) * np.tensordot(members, self._within, 1)))
            elif scenario.subject_sd:
                limits[own], variances[own] = (part[own] for part in pooled(scenario, size))
            else:
                variances[own] = np.diag(np.linalg.inv(usable * np.tensordot(members, scenario.information[:, 0], 1)))
        holds = self.holds(size)
        limits, errors = np.where(holds, limits, np.nan), np.where(holds, np.sqrt(variances), np.nan)
        distance, critical = np.abs(limits) / errors, np.array([critical_value(level=one) for one in scenario.alphas])
        return Figures(limits, errors, ndtr(distance - critical) + ndtr(-distance - critical))

    def holds(self, size: Size) -> Mask:
        least = map(self.least, range(len(self.scenario.terms)))
        return np.array([size.subjects >= one.subjects and size.steps >= one.steps for one in least])

    def least(self, term: int) -> Size:
        """The smallest study whose analysis of this term can be trusted at all."""
        scenario = self.scenario
        if scenario.analysis(term) is FIXED:
            return Size(2, scenario.order + ceil(FEW_STEPS / scenario.usable(scenario.order + 1)))
        if not scenario.subject_sd:
            return Size(len(scenario.x), scenario.order + 1)
        subjects = FEW_CLUSTERS
        while scenario.members(subjects).min() < 2:  # a term that rests on one subject has no robust error
            subjects += 1
        return Size(subjects, scenario.order + 1)

    @cached_property
    def _within(self) -> Array:
        """By group: a step's information on the lags if the subject's intercept is unknown, averaged over levels."""
        lags, every = self.scenario.x.shape[1], self.scenario.information
        whole, shared = every[..., lags:, lags:], every[..., lags:, :1]
        left = whole - shared * np.swapaxes(shared, -1, -2) / np.maximum(every[..., :1, :1], 1e-300)
        return np.einsum("l,glij->gij", self.scenario.level_chances, left)


def pooled(scenario: Scenario, size: Size) -> tuple[Array, Array]:
    """What a pooled fit of subjects who differ tends to, and its robust variances.

    The limit fits the expected counts. The sandwich's filling is the second moment of a subject's score there.
    """
    members, z, link = scenario.members(size.subjects), scenario.z, scenario.link
    chances = members[:, None, None] / size.subjects * scenario.level_chances[:, None] * scenario.laws
    # As many steps as make the climb's tolerance negligible.
    ones, steps = (1e9 * part.sum(axis=1).reshape(1, -1) for part in (chances * scenario.success, chances))
    regressions = BatchRegression(z.reshape(-1, z.shape[-1]), ones, steps, link, np.zeros(steps.shape[1]))
    top = regressions.maximize(*regressions.start())
    limit = np.where(np.abs(top.gamma[0]) < 1e-7, 0, top.gamma[0]) + 0 * top.gain
    weights = chances.sum(axis=1) * link.weight(z @ limit) * size.subjects * scenario.usable(size.steps)
    bread = np.linalg.inv(np.einsum("gs,gsi,gsj->ij", weights, z, z))
    filling = np.einsum("g,l,glij->ij", members, scenario.level_chances, _score_moments(scenario, limit, size.steps))
    return limit, np.diag(bread @ filling @ bread)


def _score_moments(scenario: Scenario, theta: Array, steps: int) -> Array:
    """E[S S'] of one subject's score at `theta`, with shape (groups, levels, terms, terms)."""
    z, laws, success, order = scenario.z[:, None], scenario.laws, scenario.success, scenario.order
    up, down = scenario.link.ratios(z @ theta)
    ones, zeros = success * up, (1 - success) * down
    squares = np.swapaxes(z * (laws * (ones * up + zeros * down))[..., None], -1, -2) @ z
    # A step's score, by the state that it leads to; and a step's expected score, by the state that it starts from.
    tagged = np.swapaxes(z, -1, -2) * laws[..., None, :]
    leaving = advance(tagged, np.stack([-zeros, ones], axis=-1)[..., None, :, :])
    expected = z * (ones - zeros)[..., None]
    count, seen, move = steps - order, 1 - scenario.missing, transitions(success)
    # Two steps k apart are both usable if order + 1 + min(k, order + 1) steps are observed.
    pairs = seen ** (order + 1) * _tapered_sum(move, count)
    for apart in range(1, min(order + 1, count)):
        pairs += (count - apart) * (seen**apart - seen ** (order + 1)) * np.linalg.matrix_power(move, apart - 1)
    cross = leaving @ pairs @ expected
    return seen ** (order + 1) * (count * squares + cross + np.swapaxes(cross, -1, -2))


def _tapered_sum(move: Array, count: int) -> Array:
    """Σ (count - k) moveᵏ⁻¹ over k from 1 to count - 1. It is a corner of the power of a block matrix."""
    states = move.shape[-1]
    block = np.tile(np.eye(3 * states) + np.eye(3 * states, k=states), (*move.shape[:-2], 1, 1))
    block[..., :states, :states] = move
    return np.linalg.matrix_power(block, count)[..., :states, -states:]
