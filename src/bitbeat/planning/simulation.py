"""What simulated studies of one size show, with Monte Carlo errors."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.simulation import Estimate, mean, share
from bitbeat.models.wald import CRITICAL
from bitbeat.planning.formula import critical_value
from bitbeat.planning.refits import Outcomes, Refits, draw
from bitbeat.planning.scenario import Effects, Scenario, Size

# Work is counted in simulated steps of subjects who are alike.
_USUAL_WORK, _MOST_WORK = 1e8, 1e10
_LARGEST = 5_000_000  # steps in one study, for the sake of memory
_REPLICATES = (2000, 1000, 500, 200, 100)
_HELD = 2**22  # numbers in a batch
_LOOP = 500  # the work of one pass through the loop over time


@dataclass(frozen=True)
class Found:
    """For one term. A study with no estimate counts against the power, and is left out of the others."""

    mean: Estimate
    spread: Estimate
    power: Estimate
    coverage: Estimate


@dataclass(frozen=True)
class Simulated:
    replicates: int
    terms: dict[int, Found]  # by place
    separated: dict[Effects, Estimate]
    not_estimable: dict[Effects, Estimate]


def affordable(scenario: Scenario, size: Size, asked: int | None) -> int:
    """How many studies to simulate, or 0 if that is too much work. It rests on sizes, never on a clock."""
    if size.subjects * size.steps > _LARGEST:
        return 0
    if asked is not None:
        return asked * (asked * _work(scenario, size) <= _MOST_WORK)
    return next((one for one in _REPLICATES if one * _work(scenario, size) <= _USUAL_WORK), 0)


def simulate(scenario: Scenario, size: Size, wanted: Mask, replicates: int, seed: int) -> Simulated:
    """Make the analyses of the wanted terms. One size and seed always give the same studies."""
    rng = np.random.default_rng([seed, size.subjects, size.steps])
    parts: dict[Effects, list[Outcomes]] = {name: [] for name, own in scenario.analyses.items() if wanted[own].all()}
    for refits, count in _batches(scenario, size, replicates, rng):
        y = draw(scenario, size, count, rng)
        for effects, own in parts.items():
            own.append(refits.of(y, effects))
    joined = {
        effects: Outcomes(*(np.concatenate([getattr(part, one.name) for part in own]) for one in fields(Outcomes)))
        for effects, own in parts.items()
    }
    return Simulated(
        replicates,
        {
            term: _found(outcomes, term, scenario.alpha)
            for effects, outcomes in joined.items()
            for term in np.flatnonzero(scenario.analyses[effects]).tolist()
        },
        {effects: share(outcomes.separated.astype(float)) for effects, outcomes in joined.items()},
        {effects: share((~outcomes.estimable).astype(float)) for effects, outcomes in joined.items()},
    )


def _batches(scenario: Scenario, size: Size, replicates: int, rng: np.random.Generator) -> Iterator[tuple[Refits, int]]:
    """Studies share their gaps within a part. The smaller a study is, the more they matter, and the more parts."""
    steps, most = size.subjects * size.steps, _batch(scenario, size)
    for part in np.array_split(np.arange(replicates), _gap_patterns(scenario, size)):
        refits = Refits(scenario, size, rng.random(steps) < scenario.missing)
        yield from ((refits, min(most, len(part) - done)) for done in range(0, len(part), most))


def _gap_patterns(scenario: Scenario, size: Size) -> int:
    return int(np.clip(4000 / (size.subjects * scenario.usable(size.steps)), 4, 50)) if scenario.missing else 1


def _cell_numbers(scenario: Scenario, size: Size) -> int:
    """In the design of one study's fit, or in its matrices of transitions."""
    states = 2**scenario.order
    return size.subjects * states * len(scenario.terms) if scenario.subject_sd else 8 * states**2


def _batch(scenario: Scenario, size: Size) -> int:
    return max(1, _HELD // (size.subjects * (size.steps + 2**scenario.order) + 4 * _cell_numbers(scenario, size)))


def _work(scenario: Scenario, size: Size) -> float:
    together = min(_batch(scenario, size), _REPLICATES[0] / _gap_patterns(scenario, size))
    steps = size.subjects * (size.steps + 2**scenario.order) * (4 if scenario.subject_sd else 1)
    return steps + _LOOP * size.steps / together + 20 * _cell_numbers(scenario, size)


def _found(outcomes: Outcomes, term: int, alpha: float) -> Found:
    estimates, missed = outcomes.estimates[:, term], outcomes.against_truth[:, term]
    return Found(
        mean(estimates),
        _spread(estimates),
        share((outcomes.against_zero[:, term] > critical_value(alpha) ** 2).astype(float)),
        share(np.where(np.isnan(missed), np.nan, missed <= CRITICAL**2)),
    )


def _spread(values: Array) -> Estimate:
    squares = mean((values - mean(values).value) ** 2)
    deviation = float(np.sqrt(squares.value * squares.count / max(squares.count - 1, 1)))
    return Estimate(deviation, squares.error / (2 * deviation) if deviation else 0.0, squares.count)
