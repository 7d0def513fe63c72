"""The exact chance that a pooled first-order fit has no maximum likelihood estimate.

That depends only on which of the four transitions each group shows at all.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.glm.links import LINKS
from bitbeat.models.markov.states import decode
from bitbeat.planning.scenario import Scenario, Size, transitions

_SETS = decode(np.arange(16), 4).reshape(16, 2, 2)  # of transitions, by (set, from, to)


@dataclass(frozen=True)
class Failures:
    separated: float
    not_estimable: float

    @property
    def either(self) -> float:
        return self.separated + self.not_estimable


def exact_failures(scenario: Scenario, size: Size, first: Array | None = None) -> Failures:
    """`first` is the law of the first value, if that is not the stationary one."""
    alone = _only(scenario, size.steps, scenario.laws if first is None else first)
    together = alone ** scenario.members(size.subjects)[:, None]
    # From "no transition outside the set" to "just those of the set", by inclusion and exclusion.
    exactly = together @ reduce(np.kron, [np.array([[1.0, -1.0], [0.0, 1.0]])] * 4)
    chances = reduce(np.kron, exactly)
    separated, not_estimable = (float(np.clip(chances[which].sum(), 0, 1)) for which in _verdicts(scenario))
    return Failures(separated, not_estimable)


def _only(scenario: Scenario, steps: int, first: Array) -> Array:
    """The chance that a subject shows no transition outside each set, with shape (groups, sets).

    A state here is whether the step is observed, and its value.
    """
    seen = np.array([scenario.missing, 1 - scenario.missing])
    move = np.tile(transitions(scenario.success)[:, :, None], (len(_SETS), 2, 2)) * np.repeat(seen, 2)
    move[..., 2:, 2:] *= _SETS
    start = np.tile(first, 2) * np.repeat(seen, 2)
    kept = (start[..., None, :] * np.linalg.matrix_power(move, steps - 1).sum(axis=-1)).sum(axis=-1)
    chances = (scenario.level_chances @ kept).clip(0, 1)
    chances[:, -1] = 1  # its rounding would be raised to the number of subjects
    return chances


def _verdicts(scenario: Scenario) -> tuple[Mask, Mask]:
    """Whether a fit is separated, and whether it is not estimable, for each choice of a set for every group."""
    groups, u = len(scenario.x), scenario.z.reshape(-1, len(scenario.terms))
    counts = _SETS[np.indices((len(_SETS),) * groups).reshape(groups, -1).T].reshape(-1, len(u), 2)
    every = BatchRegression(u, counts[..., 1], counts.sum(axis=2), LINKS["logit"], np.zeros(len(u)))
    identified, separated = every.identified(), np.zeros(len(counts), dtype=bool)
    fitted = every.take(identified)
    separated[identified] = fitted.is_separated(fitted.maximize(*fitted.start()))
    return separated, ~identified
