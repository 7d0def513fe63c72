"""The information and the scores of the joint model's estimate, in the user's units."""

from collections.abc import Iterable, Iterator

import numpy as np

from bitbeat.arrays import Array, Index, distinct
from bitbeat.models.algebra import inverse_factor, qr_triangle, whitener
from bitbeat.models.data.panel import Panel
from bitbeat.models.estimate import Estimate, Scores, joined_scores
from bitbeat.models.families.multivariate.chain import JointChain
from bitbeat.models.families.multivariate.likelihood import JointLikelihood, part_size
from bitbeat.models.families.multivariate.regression import JointRegression, JointSteps
from bitbeat.models.markov.exact_information import StepKinds, expected_state_counts
from bitbeat.models.markov.states import decode, encode
from bitbeat.models.markov.stretches import Stretches

# Each limit of the exact information is about two seconds' work.
MAX_TABLES = 2**22  # of kinds · states · cells · series
MAX_STEPS = 2**28  # of the transitions followed, in one block


def observed_estimate(system: JointRegression, theta: Array, firth: bool) -> Estimate:
    """Return the estimate with the observed pasts' information G_T and, unless `firth`, their scores."""
    gamma = system.whitened(theta)
    factor = _covariance_factor(system, system.joint.parts(), gamma, firth)
    bread = system.basis @ factor
    if firth:
        n_clusters = len(np.unique(np.concatenate([np.unique(part.cluster) for part in system.parts])))
        return Estimate(theta, {"empirical": bread}, n_clusters, default_interval="exact")

    def scores_of(part: JointSteps) -> Scores:
        joint, patterns, cluster = system.joint_of(part), part.patterns, part.cluster

        def information() -> Array:
            present, place = np.unique(cluster, return_inverse=True)
            return (
                factor.T @ joint.information_by_cluster(gamma, part.past, patterns.steps, place, len(present)) @ factor
            )

        values = joint.step_scores(gamma, part.past, part.cell) @ factor
        designs = [(part.z[:, system.columns][part.past] * patterns.sqrt_steps, cluster)] * len(system.names)
        return Scores(
            bread, values, cluster, information, designs, patterns.steps[:, None], not np.ptp(patterns.subject)
        )

    scores = joined_scores(system.parts.map(scores_of))
    return Estimate(theta, {"empirical": bread}, len(np.unique(scores.cluster)), scores, default_interval="exact")


def exact_factor(system: JointRegression, theta: Array, firth: bool, panel: Panel, rows: Index) -> Array | None:
    """Return the covariance factor with each past weighted by its expected count, or None if that is too much work.

    `rows` are the panel's rows that the system is of.
    """
    means, association = system.split(theta)
    every, width = np.zeros((system.z.shape[1], len(system.names))), len(system.covariates)
    every[system.columns] = means.T
    kinds = len(distinct(system.z[:, :width])[0]) if system.is_complete else len(panel.covariates)
    if kinds * 2 ** (len(system.names) * (system.order + 1)) * len(system.names) > MAX_TABLES:
        return None

    def expected_pasts(part: JointSteps) -> Iterator[JointLikelihood]:
        x, lags = np.split(part.z, [width], axis=1)
        first, kind = distinct(x)
        chain = JointChain(x[first] @ every[:width], every[width:], association)
        table = chain.whole_table().reshape(len(first), chain.states, chain.cells, 1)
        stretches = Stretches(part.rows, part.panel.grouping.session)
        past = part.past[part.patterns.index[np.searchsorted(part.rows, stretches.rows)]]
        start = encode(lags[past[: len(stretches.first)]])[:, None]
        if (expected := expected_state_counts(StepKinds(stretches, kind[past]), start, table, MAX_STEPS)) is None:
            raise _TooMuchWork
        reached, size = np.argwhere(expected[..., 0]), part_size(chain.series, len(system.columns))
        for kinds, states in (reached[at : at + size].T for at in range(0, len(reached), size)):
            z = np.hstack([x[first[kinds]], decode(states, lags.shape[1])])
            # Only the total of a past's counts enters an information.
            counts = np.repeat(expected[kinds, states] / chain.cells, chain.cells, axis=1)
            yield JointLikelihood(z[:, system.columns] @ system.whitener, counts)

    # The recursion takes the steps singly, so it may need blocks where the fit does not.
    live = np.isin(panel.responses, system.names)
    parts = (
        system.parts
        if panel.is_whole()
        else panel.parts(rows).map(lambda part: JointSteps.of(*part, system.order, live))
    )
    try:
        pasts = (one for part in parts for one in expected_pasts(part))
        return system.basis @ _covariance_factor(system, pasts, system.whitened(theta), firth)
    except _TooMuchWork:
        return None


class _TooMuchWork(Exception):
    pass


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
