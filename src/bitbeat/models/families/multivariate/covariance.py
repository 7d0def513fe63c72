"""Roots of the covariances of the multivariate estimate, in the user's units."""

from collections.abc import Iterable
from math import nan

import numpy as np

from bitbeat.arrays import Array, Index, distinct
from bitbeat.models.algebra import inverse_factor, qr_triangle, whitener
from bitbeat.models.families.multivariate.chain import JointChain
from bitbeat.models.families.multivariate.likelihood import JointLikelihood, part_size
from bitbeat.models.families.multivariate.regression import JointRegression
from bitbeat.models.inference.wald import rests_on_one_subject, sandwich_root, without_collapse
from bitbeat.models.markov.exact_information import Visits
from bitbeat.models.markov.states import Stretches, bits, encode

# Each limit of the exact information is about two seconds' work.
MAX_TABLES = 2**22  # of kinds · states · cells · series
MAX_STEPS = 2**28  # of the transitions followed


def observed_roots(system: JointRegression, theta: Array, firth: bool) -> dict[str, Array]:
    """Those that rest on the observed pasts: from G_T and, unless the estimate is penalised, the sandwich."""
    gamma = system.whitened(theta)
    root = _model_root(system, system.joint.parts(), gamma, firth)
    roots: dict[str, Array] = {"empirical": system.basis @ root}
    if not firth:
        scores = system.groups.for_sandwich(
            system.joint.step_scores(gamma, system.past, encode(system.y)), system.cluster
        )
        robust = without_collapse(system.basis @ sandwich_root(root, scores, system.cluster), roots["empirical"])
        resting = rests_on_one_subject(system.z[:, system.columns][system.past] * system.groups.roots, system.cluster)
        robust[np.flatnonzero(np.tile(resting, len(system.names)))] = nan
        roots["robust"] = robust
    return roots


def exact_root(system: JointRegression, theta: Array, firth: bool, rows: Index, subject: Index) -> Array | None:
    """As the empirical root, with each past weighted by how often it is expected. None if that is too much work.

    `rows` are the system's rows of the panel, and `subject` is the panel's.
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
    stretches, table = Stretches(rows, subject), chain.whole_table().reshape(len(x), chain.states, chain.cells, 1)
    past = system.past[system.groups.number[np.searchsorted(rows, stretches.rows)]]
    visits = Visits(stretches, kind[past], encode(lags[past[: len(stretches.first)]])).expected(table, MAX_STEPS)
    if visits is None:
        return None

    def part(kinds: Index, states: Index) -> JointLikelihood:
        z = np.hstack([x[kinds], bits(states, lags.shape[1])])
        # Only the total of a past's counts enters an information.
        counts = np.repeat(visits[kinds, states] / chain.cells, chain.cells, axis=1)
        return JointLikelihood(z[:, system.columns] @ system.whitener, counts)

    reached, size = np.argwhere(visits[..., 0]), part_size(chain.series, len(system.columns))
    parts = (part(*reached[start : start + size].T) for start in range(0, len(reached), size))
    return system.basis @ _model_root(system, parts, system.whitened(theta), firth)


def _model_root(system: JointRegression, parts: Iterable[JointLikelihood], gamma: Array, firth: bool) -> Array:
    means = slice(system.joint.means)
    information = np.zeros((len(gamma),) * 2)
    scores: Array = np.empty((0, system.joint.means))
    for part in parts:
        information += part.information(gamma)
        if firth:
            scores = qr_triangle(np.vstack([scores, part.separate_score_root(gamma).T]))
    if not firth:
        return inverse_factor(information)
    # Separate fits are less efficient than G_T says, and the associations correlate their errors. The variance
    # of an equation's own score is its information.
    root, rest = np.zeros_like(information), slice(system.joint.means, None)
    for own in np.split(np.arange(system.joint.means), len(system.names)):
        bread = whitener(scores[:, own])
        root[own, means] = bread @ (scores[:, own] @ bread).T
    root[rest, rest] = inverse_factor(information[rest, rest])
    return root
