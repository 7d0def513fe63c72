"""The information and the scores of the joint model's estimate, in the user's units."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Index, distinct
from bitbeat.models.algebra import inverse_factor, qr_triangle, whitener
from bitbeat.models.estimate import Estimate, Scores
from bitbeat.models.families.multivariate.chain import JointChain
from bitbeat.models.families.multivariate.likelihood import JointLikelihood, part_size
from bitbeat.models.families.multivariate.regression import JointRegression
from bitbeat.models.markov.exact_information import StepKinds, expected_state_counts
from bitbeat.models.markov.states import decode, encode
from bitbeat.models.markov.stretches import Stretches

# Each limit of the exact information is about two seconds' work.
MAX_TABLES = 2**22  # of kinds · states · cells · series
MAX_STEPS = 2**28  # of the transitions followed


def observed_estimate(system: JointRegression, theta: Array, firth: bool) -> Estimate:
    """Return the estimate with the observed pasts' information G_T and, unless `firth`, their scores."""
    gamma, patterns, cluster = system.whitened(theta), system.patterns, system.cluster
    factor = _covariance_factor(system, system.joint.parts(), gamma, firth)
    present, place = np.unique(cluster, return_inverse=True)
    estimate = Estimate(theta, {"empirical": system.basis @ factor}, len(present), default_interval="exact")
    if firth:
        return estimate

    def information() -> Array:
        return (
            factor.T
            @ system.joint.information_by_cluster(gamma, system.past, patterns.steps, place, len(present))
            @ factor
        )

    values = system.joint.step_scores(gamma, system.past, encode(system.y)) @ factor
    designs = [(system.z[:, system.columns][system.past] * patterns.sqrt_steps, cluster)] * len(system.names)
    by_step = not np.ptp(patterns.subject)
    scores = Scores(system.basis @ factor, values, cluster, information, designs, patterns.steps[:, None], by_step)
    return replace(estimate, scores=scores)


def exact_factor(system: JointRegression, theta: Array, firth: bool, stretches: Stretches, rows: Index) -> Array | None:
    """Return the covariance factor with each past weighted by its expected count, or None if that is too much work.

    `rows` are the panel's rows that the system is of, and `stretches` are theirs.
    """
    x, lags = np.split(system.z, [len(system.covariates)], axis=1)
    means, association = system.split(theta)
    every = np.zeros((system.z.shape[1], len(system.names)))
    every[system.columns] = means.T
    first, kind = distinct(x)
    x = x[first]
    chain = JointChain(x @ every[: x.shape[1]], every[x.shape[1] :], association)
    if len(x) * chain.transitions * chain.series > MAX_TABLES:
        return None
    table = chain.whole_table().reshape(len(x), chain.states, chain.cells, 1)
    past = system.past[system.patterns.index[np.searchsorted(rows, stretches.rows)]]
    start = encode(lags[past[: len(stretches.first)]])[:, None]
    if (expected := expected_state_counts(StepKinds(stretches, kind[past]), start, table, MAX_STEPS)) is None:
        return None

    def part(kinds: Index, states: Index) -> JointLikelihood:
        z = np.hstack([x[kinds], decode(states, lags.shape[1])])
        # Only the total of a past's counts enters an information.
        counts = np.repeat(expected[kinds, states] / chain.cells, chain.cells, axis=1)
        return JointLikelihood(z[:, system.columns] @ system.whitener, counts)

    reached, size = np.argwhere(expected[..., 0]), part_size(chain.series, len(system.columns))
    parts = (part(*reached[start : start + size].T) for start in range(0, len(reached), size))
    return system.basis @ _covariance_factor(system, parts, system.whitened(theta), firth)


def _covariance_factor(system: JointRegression, parts: Iterable[JointLikelihood], gamma: Array, firth: bool) -> Array:
    """Return a factor of the covariance of γ, from the counts of pasts in `parts`."""
    means = slice(system.joint.means)
    information = np.zeros((len(gamma),) * 2)
    scores: Array = np.empty((0, system.joint.means))
    for part in parts:
        information += part.information(gamma)
        if firth:
            scores = qr_triangle(np.vstack([scores, part.separate_score_factor(gamma).T]))
    if not firth:
        return inverse_factor(information)
    # Separate fits are less efficient than G_T says, and the associations correlate their errors. The variance
    # of an equation's own score is its information.
    factor, rest = np.zeros_like(information), slice(system.joint.means, None)
    for own in np.split(np.arange(system.joint.means), len(system.names)):
        inverse = whitener(scores[:, own])
        factor[own, means] = inverse @ (scores[:, own] @ inverse).T
    factor[rest, rest] = inverse_factor(information[rest, rest])
    return factor
