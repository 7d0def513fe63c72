"""Associations within a step, given each equation's fitted means (Fried et al., 2006, equation 1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, compress
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask, distinct
from bitbeat.models.algebra import inverse_factor
from bitbeat.models.effects.fixed import SecondStep, side_by_side
from bitbeat.models.effects.within import WithinEquation, WithinPatterns
from bitbeat.models.families.multivariate.likelihood import JointLikelihood
from bitbeat.models.families.multivariate.process import ASSOCIATION
from bitbeat.models.glm.optimize import maximize
from bitbeat.models.markov.states import encode

_SURE = 12.0  # the logit of a series in a subject who never varies in it


def associations(equations: Sequence[WithinEquation]) -> SecondStep | None:
    """Estimate the associations of the pairs that vary in some subject. Jeffreys' penalty keeps them finite."""
    pairs = list(combinations(equations, 2))
    free = np.array([(first.varies & second.varies).any() for first, second in pairs])
    if not free.any():
        return None
    count, panel, rows = len(equations), equations[0].layout.panel, equations[0].layout.rows
    parts = side_by_side(equations).map(_Pasts.of)
    # The logits are the design, and each equation takes its own.
    means = np.eye(count).ravel()
    joint = parts.first.joint if parts.is_whole else replace(parts.first.joint, blocks=parts.map(lambda one: one.joint))
    found = maximize(partial(joint.penalised_association, means), np.zeros(len(pairs)), free, tolerance=1e-9)
    if not found.settled:
        return None
    theta, own = np.append(means, found.theta), count**2 + np.flatnonzero(free)
    factor = inverse_factor(joint.information(theta)[np.ix_(own, own)])

    def scores(part: Sequence[WithinPatterns]) -> Array:
        pasts = parts.first if parts.is_whole else _Pasts.of(part)
        values = np.zeros((len(pasts.telling), len(own)))
        if len(pasts.past):
            values[pasts.telling] = pasts.joint.step_scores(theta, pasts.past, pasts.cell)[:, own] @ factor
        return values

    def information(part: Sequence[WithinPatterns], cluster: Index, clusters: int) -> Array:
        pasts = parts.first if parts.is_whole else _Pasts.of(part)
        steps = part[0].layout.patterns.steps[pasts.telling]
        whole = pasts.joint.information_by_cluster(theta, pasts.past, steps, cluster[pasts.telling], clusters)
        return factor.T @ whole[:, own[:, None], own] @ factor

    names = tuple(f"{first.name}+{second.name}" for first, second in compress(pairs, free))
    # Like any static logit's slope, a log odds ratio is about n / (n - 1) times too large with own intercepts.
    both = np.array([first.varies & second.varies for first, second in compress(pairs, free)])
    correction = 1 - both.sum(axis=1) / (both @ panel.grouping.steps_by_subject(rows))
    estimate, corrected = correction * found.theta[free], np.sqrt(correction)[:, None] * factor
    return SecondStep(names, (ASSOCIATION,) * len(names), estimate, corrected, scores, information)


@dataclass(frozen=True)
class _Pasts:
    """A block's patterns, grouped by the logits that the equations give them."""

    telling: Mask  # the patterns of the subjects who vary in two series or more
    past: Index  # the row of `joint` of each of those
    cell: Index  # and its joint outcome
    joint: JointLikelihood

    @classmethod
    def of(cls, part: Sequence[WithinPatterns]) -> Self:
        patterns = part[0].layout.patterns
        y = patterns.y[:, [one.series for one in part]]
        varies, eta = np.column_stack([one.varies for one in part]), np.column_stack([one.eta for one in part])
        telling = varies.sum(axis=1) > 1
        logits, cell = np.where(varies, eta.clip(-_SURE, _SURE), _SURE * (2 * y - 1))[telling], encode(y[telling])
        first, past = distinct(logits)
        counts = np.zeros((len(first), 2 ** len(part)))
        np.add.at(counts, (past, cell), patterns.steps[telling])
        return cls(telling, past, cell, JointLikelihood(logits[first], counts))
