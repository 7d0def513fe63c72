"""A trait dealt out to the subjects by lot, and tested again. Clusters that share a value stay together."""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.findings.episode_counts import EpisodeCounts
from bitbeat.models.findings.equation import Equation
from bitbeat.models.findings.score_test import ScoreTests
from bitbeat.models.inference.monte_carlo import tail_probability
from bitbeat.tables import Question

_AT_ONCE = 2**16  # subjects, over a batch of lots


@dataclass(frozen=True)
class Placebos:
    """The test of the real data, and the same test of each placebo."""

    real: ScoreTests
    drawn: ScoreTests
    subjects: int

    @property
    def p_value(self) -> float:
        """The share of placebos that are as strong, with the real data counted as one. NaN if there are too few."""
        return tail_probability(abs(self.real.z[0]), np.abs(self.drawn.z)).value


def term_lots(equation: Equation, term: str, replicates: int, rng: np.random.Generator) -> Placebos | None:
    """Deal out the values of a covariate's term, or of a modifier's such as `group:lag1`. None if it is no trait."""
    steps, is_modifier = equation.steps, term.endswith(":lag1")
    if not (found := _holders(equation.covariate(term), steps.cluster[steps.subject], steps.subject)):
        return None
    traits, dealt_to = found
    factor = equation.columns(["lag1"]) if is_modifier else 1.0
    null = equation.without([term], is_within=is_modifier)
    drawn = null.test_each(rng.permutation(traits)[dealt_to, None] * factor for _ in range(replicates))
    return Placebos(null.test(equation.columns([term])[None]), drawn, len(steps.cluster))


def episode_lots(pair: EpisodeCounts, question: Question, replicates: int, rng: np.random.Generator) -> Placebos | None:
    """Deal out two levels among the subjects who have them. None if some subject has both."""
    has = pair.steps > 0
    levels = np.where(has.any(axis=1), has[:, 1], np.nan)
    if has.all(axis=1).any() or not (found := _holders(levels, pair.cluster, np.arange(len(has)))):
        return None
    traits, dealt_to = found
    lots = rng.permuted(np.tile(traits.astype(np.int8), (replicates, 1)), axis=1)
    batches = np.array_split(lots, min(replicates, replicates * len(has) // _AT_ONCE + 1))
    drawn = ScoreTests.joined(pair.dealt(some[:, dealt_to]).compare(question, paired=False) for some in batches)
    return Placebos(pair.compare(question, paired=False), drawn, int(has.sum()))


def _holders(values: Array, *groupings: Index) -> tuple[Array, Index] | None:
    """Find the first grouping within whose groups the known values never change, or return None.

    Return each group's value, and the number of each element's group.
    """
    known, holder = np.isfinite(values), np.zeros(len(values), dtype=np.int64)
    for group in groupings:
        _, first, holder[known] = np.unique(group[known], return_index=True, return_inverse=True)
        if np.array_equal(values[known][first][holder[known]], values[known]):
            return values[known][first], holder
    return None
