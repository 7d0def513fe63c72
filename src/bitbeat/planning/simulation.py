"""Power, coverage and failure rates in simulated studies of one size, with Monte Carlo errors."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from math import ceil

import numpy as np

from bitbeat.analyses import FIXED, SubjectEffects
from bitbeat.arrays import Array, Counts, Mask
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, mean, share, standard_deviation
from bitbeat.models.inference.wald import critical_value
from bitbeat.planning.refits import ReplicateFits, StudyFitter, draw
from bitbeat.planning.scenario import Scenario, StudySize

# Work is counted in simulated steps of subjects who are alike.
_USUAL_WORK, _MOST_WORK = 1e8, 1e10
_LARGEST = 5_000_000  # steps in one study, for the sake of memory
_REPLICATES = (2000, 1000, 500, 200, 100)
_HELD = 2**22  # the most numbers that a batch holds in memory
_LOOP, _LAYOUT = 700, 10  # the work of one pass through the loop over time, and of laying out one step


@dataclass(frozen=True)
class TermSummary:
    """One term's results. A study with no estimate counts against the power, and is otherwise left out."""

    mean: MonteCarloEstimate
    sd: MonteCarloEstimate
    power: MonteCarloEstimate
    coverage: MonteCarloEstimate


@dataclass(frozen=True)
class SimulationResult:
    """The summary of each term, and the share of each analysis's fits that have no ML estimate."""

    replicates: int
    terms: dict[int, TermSummary]  # by position in `Scenario.terms`
    separated: dict[SubjectEffects, MonteCarloEstimate]
    not_estimable: dict[SubjectEffects, MonteCarloEstimate]


def affordable(scenario: Scenario, size: StudySize, asked: int | None) -> int:
    """Return how many studies to simulate, or 0 if it is too much work.

    `asked` is the user's number, or None for the default. The result depends on sizes and never on a clock, so that a
    plan can be repeated.
    """
    if size.subjects * size.steps > _LARGEST:
        return 0
    if asked is not None:
        return asked if _work(scenario, size, asked) <= _MOST_WORK else 0
    fewest = _REPLICATES[-1] if _work(scenario, size, _REPLICATES[-1]) <= 3 * _USUAL_WORK else 0  # worth a wait
    return next((one for one in _REPLICATES if _work(scenario, size, one) <= _USUAL_WORK), fewest)


def simulate(scenario: Scenario, size: StudySize, wanted: Mask, replicates: int, seed: int) -> SimulationResult:
    """Draw and fit studies of one size. One size and seed always give the same studies.

    Args:
        scenario: The true model.
        size: The subjects and steps of each study.
        wanted: Which terms to summarise (terms). An analysis is made only if all of its terms are wanted.
        replicates: The number of studies.
        seed: The seed of the random numbers.
    """
    rng = np.random.default_rng([seed, size.subjects, size.steps])
    parts: dict[SubjectEffects, list[ReplicateFits]] = {
        name: [] for name, own in scenario.analyses.items() if wanted[own].all()
    }
    for refits, y in _batches(scenario, size, replicates, rng):
        for effects, own in parts.items():
            own.append(refits.of(y, effects))
    joined = {
        effects: ReplicateFits(
            *(np.concatenate([getattr(part, one.name) for part in own]) for one in fields(ReplicateFits))
        )
        for effects, own in parts.items()
    }
    return SimulationResult(
        replicates,
        {
            term: _summarise(outcomes, term, critical_value(level=scenario.alphas[term]))
            for effects, outcomes in joined.items()
            for term in np.flatnonzero(scenario.analyses[effects]).tolist()
        },
        {effects: share(outcomes.separated) for effects, outcomes in joined.items()},
        {effects: share(~outcomes.estimable) for effects, outcomes in joined.items()},
    )


def _batches(
    scenario: Scenario, size: StudySize, count: int, rng: np.random.Generator
) -> Iterator[tuple[StudyFitter, Counts]]:
    """Yield batches of studies (replicates, rows, series), each with a fitter that holds the batch's gaps."""
    steps, most, patterns = size.subjects * size.steps, _batch_size(scenario, size), _gap_patterns(scenario, size)
    whole = StudyFitter(scenario, size, np.zeros(steps, dtype=bool))
    for done in range(0, count, most):
        y = draw(scenario, size, min(most, count - done), rng)
        for part in np.array_split(y, ceil(patterns * len(y) / count)):
            yield replace(whole, gaps=rng.random(steps) < scenario.missing) if scenario.missing else whole, part


def _gap_patterns(scenario: Scenario, size: StudySize) -> int:
    """Return the least number of patterns of gaps to draw. With few usable steps, it matters more where gaps fall."""
    return int(np.clip(4000 / (size.subjects * scenario.usable(size.steps)), 4, 50)) if scenario.missing else 1


def _design_size(scenario: Scenario, size: StudySize) -> int:
    """Return how many numbers one study's fit holds in its design or its transition matrices."""
    if FIXED not in scenario.analyses:
        return 8 * scenario.states**2
    return size.subjects * scenario.states * len(scenario.terms) * scenario.series


def _batch_size(scenario: Scenario, size: StudySize) -> int:
    return max(1, _HELD // (size.subjects * (size.steps + scenario.states) + 4 * _design_size(scenario, size)))


def _work(scenario: Scenario, size: StudySize, replicates: int) -> float:
    """Estimate the cost of a simulation, in simulated steps."""
    steps, batches = size.subjects * (size.steps + scenario.states), ceil(replicates / _batch_size(scenario, size))
    one = steps * (4 * scenario.series if FIXED in scenario.analyses else 1) + 20 * _design_size(scenario, size)
    layouts = max(batches, _gap_patterns(scenario, size)) if scenario.missing else 1
    return replicates * one + _LOOP * size.steps * batches + _LAYOUT * steps * layouts


def _summarise(outcomes: ReplicateFits, term: int, critical: float) -> TermSummary:
    estimates, missed = outcomes.estimates[:, term], outcomes.chi2_at_truth[:, term]
    return TermSummary(
        mean(estimates),
        _sd(estimates),
        share(outcomes.chi2_at_zero[:, term] > critical**2),
        share(np.where(np.isnan(missed), np.nan, missed <= critical_value() ** 2)),
    )


def _sd(values: Array) -> MonteCarloEstimate:
    """Return the SD of the estimates. A plan leaves Bessel's correction out of the Monte Carlo error."""
    sd = standard_deviation(values)
    return replace(sd, error=sd.error * (1 - 1 / max(sd.runs, 1)))
