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
from bitbeat.planning.scenario import Scenario, StudySize, transitions

FEW_STEPS = 8  # usable steps; with fewer, a subject's own intercept is too poorly known for any formula


@dataclass(frozen=True)
class FormulaResult:
    """Large-sample results, each (terms). They are NaN where the size is too small for the term's analysis."""

    limits: Array  # what the estimates tend to: the truth, unless subjects who differ are pooled_limit
    errors: Array
    power: Array


@dataclass(frozen=True)
class PowerFormula:
    """The standard errors and the power of Wald tests in a scenario, as a function of the size."""

    scenario: Scenario

    def at(self, size: StudySize) -> FormulaResult:
        scenario, sizes = self.scenario, self.scenario.group_sizes(size.subjects)
        limits, variances = scenario.theta.copy(), np.full(len(scenario.terms), np.nan)
        usable = scenario.usable(size.steps)
        for effects, own in scenario.analyses.items():
            if effects is FIXED:  # each subject's own intercept costs one step
                variances[own] = np.diag(np.linalg.inv(max(usable - 1, 1) * np.tensordot(sizes, self._within, 1)))
            elif scenario.subject_sd:
                limits[own], variances[own] = (part[own] for part in pooled_limit(scenario, size))
            else:
                variances[own] = np.diag(np.linalg.inv(usable * np.tensordot(sizes, scenario.information[:, 0], 1)))
        valid = self.is_large_enough(size)
        limits, errors = np.where(valid, limits, np.nan), np.where(valid, np.sqrt(variances), np.nan)
        distance, critical = np.abs(limits) / errors, np.array([critical_value(level=one) for one in scenario.alphas])
        return FormulaResult(limits, errors, ndtr(distance - critical) + ndtr(-distance - critical))

    def is_large_enough(self, size: StudySize) -> Mask:
        """Return, for each term, whether the size is at least the term's `minimum_size`."""
        least = map(self.minimum_size, range(len(self.scenario.terms)))
        return np.array([size.subjects >= one.subjects and size.steps >= one.steps for one in least])

    def minimum_size(self, term: int) -> StudySize:
        """Return the smallest study whose analysis of this term can be trusted at all."""
        scenario = self.scenario
        if scenario.analysis(term) is FIXED:
            return StudySize(2, scenario.order + ceil(FEW_STEPS / scenario.usable(scenario.order + 1)))
        if not scenario.subject_sd:
            return StudySize(len(scenario.x), scenario.order + 1)
        subjects = FEW_CLUSTERS
        while scenario.group_sizes(subjects).min() < 2:  # a term that rests on one subject has no robust error
            subjects += 1
        return StudySize(subjects, scenario.order + 1)

    @cached_property
    def _within(self) -> Array:
        """One step's mean information on the lags if the subject's intercept is unknown: (groups, lags, lags)."""
        lags, every = self.scenario.x.shape[1], self.scenario.information
        whole, shared = every[..., lags:, lags:], every[..., lags:, :1]
        left = whole - shared * np.swapaxes(shared, -1, -2) / np.maximum(every[..., :1, :1], 1e-300)
        return np.einsum("l,glij->gij", self.scenario.intercept_weights, left)


def pooled_limit(scenario: Scenario, size: StudySize) -> tuple[Array, Array]:
    """Return the limit of a pooled fit of subjects who differ, and the robust variances there. Each is (terms).

    The limit is the fit to the expected counts. The sandwich's meat is the second moment of a subject's score.
    """
    sizes, z, link = scenario.group_sizes(size.subjects), scenario.z, scenario.link
    chances = sizes[:, None, None] / size.subjects * scenario.intercept_weights[:, None] * scenario.state_probabilities
    # As many steps as make the optimiser's tolerance negligible.
    ones, steps = (1e9 * part.sum(axis=1).reshape(1, -1) for part in (chances * scenario.success, chances))
    regressions = BatchRegression(z.reshape(-1, z.shape[-1]), ones, steps, link, np.zeros(steps.shape[1]))
    optimum = regressions.maximize(*regressions.start())
    limit = np.where(np.abs(optimum.gamma[0]) < 1e-7, 0, optimum.gamma[0]) + 0 * optimum.gain
    weights = chances.sum(axis=1) * link.weight(z @ limit) * size.subjects * scenario.usable(size.steps)
    bread = np.linalg.inv(np.einsum("gs,gsi,gsj->ij", weights, z, z))
    meat = np.einsum("g,l,glij->ij", sizes, scenario.intercept_weights, _score_moments(scenario, limit, size.steps))
    return limit, np.diag(bread @ meat @ bread)


def _score_moments(scenario: Scenario, theta: Array, steps: int) -> Array:
    """Return E[S S'] of one subject's score S at `theta`: (groups, intercepts, terms, terms)."""
    z, q, success, order = scenario.z[:, None], scenario.state_probabilities, scenario.success, scenario.order
    up, down = scenario.link.ratios(z @ theta)
    ones, zeros = success * up, (1 - success) * down
    squares = np.swapaxes(z * (q * (ones * up + zeros * down))[..., None], -1, -2) @ z
    # A step's score, by the state that it leads to; and a step's expected score, by the state that it starts from.
    tagged = np.swapaxes(z, -1, -2) * q[..., None, :]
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
    """Return Σ (count - k) moveᵏ⁻¹ over k from 1 to count - 1, as a corner of the power of a block matrix."""
    states = move.shape[-1]
    block = np.tile(np.eye(3 * states) + np.eye(3 * states, k=states), (*move.shape[:-2], 1, 1))
    block[..., :states, :states] = move
    return np.linalg.matrix_power(block, count)[..., :states, -states:]
