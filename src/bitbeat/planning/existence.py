"""The exact chance that a pooled first-order fit has no maximum likelihood estimate.

Existence depends only on which of the four transitions (0 or 1, to 0 or 1) occur in each group.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.glm.links import LINKS
from bitbeat.models.markov.exact_information import transition_matrix
from bitbeat.models.markov.states import decode
from bitbeat.planning.scenario import Scenario, StudySize

_SETS = decode(np.arange(16), 4).reshape(16, 2, 2)  # every set of transitions: (set, from, to)


@dataclass(frozen=True)
class FailureRates:
    """The probabilities of the two statuses in which a fit has no ML estimate."""

    separated: float
    not_estimable: float

    @property
    def either(self) -> float:
        return self.separated + self.not_estimable


def exact_failures(scenario: Scenario, size: StudySize, first: Array | None = None) -> FailureRates:
    """Return the failure rates. `first` is (P(0), P(1)) for the first value, which by default is stationary."""
    alone = _confined_probabilities(scenario, size.steps, scenario.state_probabilities if first is None else first)
    together = alone ** scenario.group_sizes(size.subjects)[:, None]
    # From "no transition outside the set" to "just those of the set", by inclusion and exclusion.
    exactly = together @ reduce(np.kron, [np.array([[1.0, -1.0], [0.0, 1.0]])] * 4)
    chances = reduce(np.kron, exactly)
    separated, not_estimable = (float(np.clip(chances[which].sum(), 0, 1)) for which in _fit_statuses(scenario))
    return FailureRates(separated, not_estimable)


def _confined_probabilities(scenario: Scenario, steps: int, first: Array) -> Array:
    """Return the probability that all of a subject's transitions are within each set: (groups, sets).

    The chain here has four states: whether a step is observed, and its value.
    """
    seen = np.array([scenario.missing, 1 - scenario.missing])
    move = np.tile(transition_matrix(scenario.outcome_probabilities)[:, :, None], (len(_SETS), 2, 2)) * np.repeat(
        seen, 2
    )
    move[..., 2:, 2:] *= _SETS
    start = np.tile(first, 2) * np.repeat(seen, 2)
    kept = (start[..., None, :] * np.linalg.matrix_power(move, steps - 1).sum(axis=-1)).sum(axis=-1)
    chances = (scenario.kind_weights @ kept).clip(0, 1)
    chances[:, -1] = 1  # its rounding would be raised to the number of subjects
    return chances


def _fit_statuses(scenario: Scenario) -> tuple[Mask, Mask]:
    """Return whether a fit is separated, and whether it is not estimable, for each choice of one set per group."""
    groups, u = len(scenario.x), scenario.z.reshape(-1, len(scenario.terms))
    counts = _SETS[np.indices((len(_SETS),) * groups).reshape(groups, -1).T].reshape(-1, len(u), 2)
    every = BatchRegression(u, counts[..., 1], counts.sum(axis=2), LINKS["logit"], np.zeros(len(u)))
    identified, separated = every.identified(), np.zeros(len(counts), dtype=bool)
    fitted = every.take(identified)
    separated[identified] = fitted.is_separated(fitted.maximize(*fitted.start()))
    return separated, ~identified
