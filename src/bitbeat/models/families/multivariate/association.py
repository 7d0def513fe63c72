"""Associations within a step, given each equation's fitted means (Fried et al., 2006, equation 1)."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations, compress

import numpy as np

from bitbeat.arrays import Array, Index, distinct
from bitbeat.models.algebra import inverse_factor
from bitbeat.models.effects.fixed import SecondStep
from bitbeat.models.effects.within import WithinEquation
from bitbeat.models.families.multivariate.likelihood import JointLikelihood
from bitbeat.models.families.multivariate.process import ASSOCIATION
from bitbeat.models.glm.optimize import maximize
from bitbeat.models.markov.states import encode

_SURE = 12.0  # the logit of a series in a subject who never varies in it


def associations(equations: Sequence[WithinEquation]) -> SecondStep | None:
    """Of the pairs that some subject varies in. Jeffreys' penalty keeps them finite."""
    pairs = list(combinations(equations, 2))
    free = np.array([(first.varies & second.varies).any() for first, second in pairs])
    if not free.any():
        return None
    layout, count = equations[0].layout, len(equations)
    patterns = layout.patterns
    y = patterns.y[:, [one.fits.series for one in equations]]
    varies, eta = (np.column_stack(part) for part in zip(*((one.varies, one.eta) for one in equations), strict=True))
    telling = varies.sum(axis=1) > 1
    logits, cell = np.where(varies, eta.clip(-_SURE, _SURE), _SURE * (2 * y - 1))[telling], encode(y[telling])
    first, past = distinct(logits)
    counts = np.zeros((len(first), 2**count))
    np.add.at(counts, (past, cell), patterns.steps[telling])
    # The logits are the design, and each equation takes its own.
    joint, means = JointLikelihood(logits[first], counts), np.eye(count).ravel()
    found = maximize(partial(joint.penalised_association, means), np.zeros(len(pairs)), free, tolerance=1e-9)
    if not found.settled:
        return None
    theta, own = np.append(means, found.theta), count**2 + np.flatnonzero(free)
    factor, scores = inverse_factor(joint.information(theta)[np.ix_(own, own)]), np.zeros((len(y), free.sum()))
    scores[telling] = joint.step_scores(theta, past, cell)[:, own] @ factor

    def information(cluster: Index, clusters: int) -> Array:
        whole = joint.information_by_cluster(theta, past, patterns.steps[telling], cluster[telling], clusters)
        return factor.T @ whole[:, own[:, None], own] @ factor

    names = tuple(f"{first.name}+{second.name}" for first, second in compress(pairs, free))
    # Like any static logit's slope, a log odds ratio is about n / (n - 1) times too large with own intercepts.
    both = [first.varies & second.varies for first, second in compress(pairs, free)]
    subjects = np.array([layout.panel.grouping.count_subjects(patterns.rows[one]) for one in both])
    correction = 1 - subjects / [patterns.steps[one].sum() for one in both]
    estimate, corrected = correction * found.theta[free], np.sqrt(correction)[:, None] * factor
    return SecondStep(names, (ASSOCIATION,) * len(names), estimate, corrected, scores, information)
