"""What simulated studies of one size show, with Monte Carlo errors."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from math import ceil

import numpy as np

from bitbeat.analyses import FIXED, SubjectEffects
from bitbeat.arrays import Array, Counts, Mask
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, mean, share, standard_deviation
from bitbeat.models.inference.wald import critical_value
from bitbeat.planning.refits import Outcomes, StudyFitter, draw
from bitbeat.planning.scenario import Scenario, Size

# Work is counted in simulated steps of subjects who are alike.
_USUAL_WORK, _MOST_WORK = 1e8, 1e10
_LARGEST = 5_000_000  # steps in one study, for the sake of memory
_REPLICATES = (2000, 1000, 500, 200, 100)
_HELD = 2**22  # numbers in a batch
_LOOP, _LAYOUT = 700, 10  # the work of one pass through the loop over time, and of laying out one step


@dataclass(frozen=True)
class Found:
    """For one term. A study with no estimate counts against the power, and is left out of the others."""

    mean: MonteCarloEstimate
    spread: MonteCarloEstimate
    power: MonteCarloEstimate
    coverage: MonteCarloEstimate


@dataclass(frozen=True)
class Simulated:
    replicates: int
    terms: dict[int, Found]  # by place
    separated: dict[SubjectEffects, MonteCarloEstimate]
    not_estimable: dict[SubjectEffects, MonteCarloEstimate]


def affordable(scenario: Scenario, size: Size, asked: int | None) -> int:
    """How many studies to simulate, or 0 if that is too much work. It rests on sizes, never on a clock."""
    if size.subjects * size.steps > _LARGEST:
        return 0
    if asked is not None:
        return asked * (_work(scenario, size, asked) <= _MOST_WORK)
    fewest = _REPLICATES[-1] * (_work(scenario, size, _REPLICATES[-1]) <= 3 * _USUAL_WORK)  # worth a longer wait
    return next((one for one in _REPLICATES if _work(scenario, size, one) <= _USUAL_WORK), fewest)


def simulate(scenario: Scenario, size: Size, wanted: Mask, replicates: int, seed: int) -> Simulated:
    """Make the analyses of the wanted terms. One size and seed always give the same studies."""
    rng = np.random.default_rng([seed, size.subjects, size.steps])
    parts: dict[SubjectEffects, list[Outcomes]] = {
        name: [] for name, own in scenario.analyses.items() if wanted[own].all()
    }
    for refits, y in _batches(scenario, size, replicates, rng):
        for effects, own in parts.items():
            own.append(refits.of(y, effects))
    joined = {
        effects: Outcomes(*(np.concatenate([getattr(part, one.name) for part in own]) for one in fields(Outcomes)))
        for effects, own in parts.items()
    }
    return Simulated(
        replicates,
        {
            term: _found(outcomes, term, critical_value(level=scenario.alphas[term]))
            for effects, outcomes in joined.items()
            for term in np.flatnonzero(scenario.analyses[effects]).tolist()
        },
        {effects: share(outcomes.separated) for effects, outcomes in joined.items()},
        {effects: share(~outcomes.estimable) for effects, outcomes in joined.items()},
    )


def _batches(
    scenario: Scenario, size: Size, count: int, rng: np.random.Generator
) -> Iterator[tuple[StudyFitter, Counts]]:
    """Studies that are fitted together share their gaps."""
    steps, most, patterns = size.subjects * size.steps, _batch(scenario, size), _gap_patterns(scenario, size)
    whole = StudyFitter(scenario, size, np.zeros(steps, dtype=bool))
    for done in range(0, count, most):
        y = draw(scenario, size, min(most, count - done), rng)
        for part in np.array_split(y, ceil(patterns * len(y) / count)):
            yield replace(whole, gaps=rng.random(steps) < scenario.missing) if scenario.missing else whole, part


def _gap_patterns(scenario: Scenario, size: Size) -> int:
    """At least so many. The fewer steps are usable, the more it matters where the gaps fall."""
    return int(np.clip(4000 / (size.subjects * scenario.usable(size.steps)), 4, 50)) if scenario.missing else 1


def _cell_numbers(scenario: Scenario, size: Size) -> int:
    """In the design of one study's fit, or in its matrices of transitions."""
    if FIXED not in scenario.analyses:
        return 8 * scenario.states**2
    return size.subjects * scenario.states * len(scenario.terms) * scenario.series


def _batch(scenario: Scenario, size: Size) -> int:
    return max(1, _HELD // (size.subjects * (size.steps + scenario.states) + 4 * _cell_numbers(scenario, size)))


def _work(scenario: Scenario, size: Size, replicates: int) -> float:
    steps, batches = size.subjects * (size.steps + scenario.states), ceil(replicates / _batch(scenario, size))
    one = steps * (4 * scenario.series if FIXED in scenario.analyses else 1) + 20 * _cell_numbers(scenario, size)
    layouts = max(batches, _gap_patterns(scenario, size)) if scenario.missing else 1
    return replicates * one + _LOOP * size.steps * batches + _LAYOUT * steps * layouts


def _found(outcomes: Outcomes, term: int, critical: float) -> Found:
    estimates, missed = outcomes.estimates[:, term], outcomes.against_truth[:, term]
    return Found(
        mean(estimates),
        _spread(estimates),
        share(outcomes.against_zero[:, term] > critical**2),
        share(np.where(np.isnan(missed), np.nan, missed <= critical_value() ** 2)),
    )


def _spread(values: Array) -> MonteCarloEstimate:
    """Return the SD of the estimates. A plan leaves Bessel's correction out of the Monte Carlo error."""
    sd = standard_deviation(values)
    return replace(sd, error=sd.error * (1 - 1 / max(sd.runs, 1)))
