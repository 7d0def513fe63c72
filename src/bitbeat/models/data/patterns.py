"""Steps that no regression on lags can tell apart: those of one subject with the same covariates, lags and responses.

A sum over steps is a weighted sum over one step of each group. With discrete covariates the groups are few.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from bitbeat.arrays import Array, Index, distinct
from bitbeat.models.markov.states import joint_outcome

if TYPE_CHECKING:
    from bitbeat.models.data.panel import Panel

_ROOM = 2**63  # of a key


@dataclass(frozen=True)
class Patterns:
    """They are numbered in order of appearance, so a subject's stand together."""

    places: Index  # of each group's first step, among the rows that were grouped
    rows: Index  # the same steps, as rows of the panel
    sizes: Array
    subject: Index
    y: Array  # (groups, responses)
    number: Index  # each step's group. It is narrow, so index with it and do no arithmetic.

    @classmethod
    def of(cls, panel: "Panel", rows: Index, order: int) -> Self:
        number: Index = (
            np.empty(len(rows), dtype=np.int32) if len(rows) < 2**31 else np.empty(len(rows), dtype=np.int64)
        )
        firsts, sizes, count = [], [], 0
        for block, own, part in panel.blocks_of(rows):
            first, local = distinct(_keys(block, own, order)[:, None])
            number[part] = local + count
            firsts.append(first + part.start)
            sizes.append(np.bincount(local).astype(float))
            count += len(first)
        places = np.concatenate([np.empty(0, dtype=np.int64), *firsts])
        chosen, y = rows[places], panel.counts[rows[places]].astype(float)
        return cls(places, chosen, np.concatenate([np.empty(0), *sizes]), panel.subject_at(chosen), y, number)

    @cached_property
    def roots(self) -> Array:
        """A column that scales a row for each group, so that its cross-products are those of all the steps."""
        return np.sqrt(self.sizes)[:, None]

    def add(self, label: Index, values: Array | float = 1.0, count: int = 0) -> Array:
        """Sum a value over the steps that share a label. Both are given by group."""
        return np.bincount(label, self.sizes * values, count).astype(float, copy=False)

    def outcomes(self, label: Index, series: int, trials: int) -> tuple[Array, Array]:
        """The successes and the failures at each label."""
        return self.add(label, self.y[:, series]), self.add(label, trials - self.y[:, series])

    def for_sandwich(self, scores: Array, cluster: Index) -> Array:
        """One step's score from each group, scaled for `sandwich_root`, which sums or else squares them."""
        return scores * (self.sizes[:, None] if np.ptp(cluster) else self.roots)


def _keys(panel: "Panel", rows: Index, order: int) -> Index:
    """A number for each row, which is the same only within a group."""
    outcomes = (panel.trials + 1) ** len(panel.responses)
    outcome = joint_outcome(panel.counts, range(len(panel.responses)), panel.trials + 1, np.dtype(np.int64))
    key = panel.subject[rows].astype(np.int64) * len(panel.cases) + panel.case[rows]
    bound = len(panel.subjects) * len(panel.cases)
    for lag in range(order + 1):
        if bound * outcomes >= _ROOM:
            key, bound = distinct(key[:, None])[1], len(rows)
        earlier = outcome.take(rows - lag, mode="clip")
        key *= outcomes
        key += earlier * (panel.position[rows] >= lag) if panel.starts_from_zero else earlier
        bound *= outcomes
    return key
