"""What a fit tends to in a large study of a scenario, and its covariance there. The cost does not grow with the size.

Where subjects differ in a way that the fit leaves out, its model is wrong. It then tends to the fit to the expected
counts, and its covariance is a sandwich whose meat is the second moment of a subject's score (White, 1982).
"""

from dataclasses import dataclass

import numpy as np

from bitbeat.analyses import FIXED, SubjectEffects
from bitbeat.arrays import Array
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.markov.exact_information import advance, transition_matrix
from bitbeat.planning.scenario import Scenario, StudySize

_MANY = 1e9  # as many steps as make the optimiser's tolerance negligible


@dataclass(frozen=True)
class LimitingFit:
    """A fit in large samples. Arrays have a place for every term, which is 0 if subjects' intercepts absorb it."""

    limit: Array
    own_covariance: Array  # what the model's own information claims
    covariance: Array  # the estimates' real one, which CR2 estimates
    information: Array  # of one subject: (groups, kinds, terms, terms)


def limiting_fit(scenario: Scenario, size: StudySize, effects: SubjectEffects) -> LimitingFit:
    """Return the large-sample fit with these subject effects, for a study of this size."""
    is_within, sizes, usable = effects is FIXED, scenario.group_sizes(size.subjects), scenario.usable(size.steps)
    kept = scenario.analyses[effects] | (not is_within)
    is_right = not scenario.subject_sds[kept].any()
    subjects = sizes[:, None] * scenario.kind_weights
    z: Array = np.broadcast_to(scenario.z[:, None], (*scenario.success.shape, len(kept)))
    limit: Array = np.where(kept, scenario.theta, 0)
    levels: Array = z[:, :, 0] @ (scenario.theta - limit) + is_within * scenario.deviations[0, :, 0]
    if not is_right:
        limit[kept], levels = _fit_to_expected_counts(scenario, subjects, z[..., kept], limit[kept], levels, is_within)
    eta = z @ limit + levels[..., None]
    weights, z = (scenario.state_probabilities * scenario.link.weight(eta))[..., None], z * kept
    if is_within:
        z = z - (weights * z).sum(axis=2, keepdims=True) / weights.sum(axis=2, keepdims=True).clip(1e-300)
    information = usable * (weights * z).mT @ z
    own, block = np.zeros((len(kept), len(kept))), np.ix_(kept, kept)
    own[block] = np.linalg.inv(np.tensordot(subjects, information)[block])
    real = own if is_right else own @ np.tensordot(subjects, _score_moments(scenario, z, eta, size.steps)) @ own
    cost = usable / max(usable - 1, 1) if is_within else 1  # each subject's own intercept costs one step
    return LimitingFit(limit, cost * own, cost * real, information)


def _fit_to_expected_counts(
    scenario: Scenario, subjects: Array, z: Array, start: Array, levels: Array, is_within: bool
) -> tuple[Array, Array]:
    """Return the coefficients of `z` (groups, kinds, states, columns), and the intercepts (groups, kinds) or zeros."""
    steps = _MANY * subjects[..., None] / subjects.sum() * scenario.state_probabilities
    ones = steps * scenario.success.clip(1e-12, 1 - 1e-12)
    regression = BatchRegression(
        z.reshape(steps.size, -1),
        ones.reshape(1, -1),
        steps.reshape(1, -1),
        scenario.link,
        np.zeros(steps.size),
        np.arange(0, steps.size, scenario.states) if is_within else None,
    )
    found = regression.maximize(start[None], levels.reshape(1, -1) if is_within else np.zeros((1, 0)), stop=1e-6)
    limit = np.where(np.abs(found.gamma[0]) < 1e-7, 0, found.gamma[0])
    return limit, found.alpha.reshape(levels.shape) if is_within else levels


def _score_moments(scenario: Scenario, z: Array, eta: Array, steps: int) -> Array:
    """Return E[S S'] of one subject's score S (groups, kinds, terms, terms), at the fit's `z` and `eta` by state."""
    q, outcomes, order = scenario.state_probabilities, scenario.outcome_probabilities, scenario.order
    up, down = scenario.link.ratios(eta)
    residuals = np.tile(np.stack([-down, up], axis=-1), outcomes.shape[-1] // 2)
    weighted = outcomes * residuals
    squares = (z * (q * (weighted * residuals).sum(axis=-1))[..., None]).mT @ z
    # A step's score, by the state that it leads to; and a step's expected score, by the state that it starts from.
    leaving = advance(z.mT * q[..., None, :], weighted[..., None, :, :])
    expected = z * weighted.sum(axis=-1, keepdims=True)
    count, seen, move = steps - order, 1 - scenario.missing, transition_matrix(outcomes)
    # Two steps k apart are both usable if order + 1 + min(k, order + 1) steps are observed.
    pairs = seen ** (order + 1) * _tapered_sum(move, count)
    for apart in range(1, min(order + 1, count)):
        pairs += (count - apart) * (seen**apart - seen ** (order + 1)) * np.linalg.matrix_power(move, apart - 1)
    cross = leaving @ pairs @ expected
    return seen ** (order + 1) * (count * squares + cross + cross.mT)


def _tapered_sum(move: Array, count: int) -> Array:
    """Return Σ (count - k) moveᵏ⁻¹ over k from 1 to count - 1, by doubling the count along its binary digits."""
    done, power, plain, tapered = 1, move, np.broadcast_to(np.eye(move.shape[-1]), move.shape), np.zeros_like(move)
    for digit in f"{count:b}"[1:]:  # `power` is move ** done, and `plain` the sum of the lower powers
        tapered = tapered + done * plain + power @ tapered
        done, power, plain = 2 * done, power @ power, plain + power @ plain
        if digit == "1":
            done, power, plain, tapered = done + 1, power @ move, plain + power, tapered + plain
    return tapered
