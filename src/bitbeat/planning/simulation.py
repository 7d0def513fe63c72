"""Power, coverage and failure rates in simulated studies of one size, with Monte Carlo errors."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from math import ceil, hypot

import numpy as np

from bitbeat.analyses import SubjectEffects
from bitbeat.arrays import Array, Counts, Mask
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, mean, share, standard_deviation
from bitbeat.planning.refits import ReplicateFits, StudyFitter, draw
from bitbeat.planning.scenario import Scenario, StudySize

# Work is counted in simulated steps of one subject.
_USUAL_WORK, _MOST_WORK = 1e8, 1e10
_LARGEST = 5_000_000  # steps in one study, for the sake of memory
_REPLICATES = (2000, 1000, 500, 200, 100)
_HELD = 2**22  # the most numbers that a batch holds in memory
_LOOP, _LAYOUT = 700, 10  # the work of one pass through the loop over time, and of laying out one step
# The checks of a link take one study at a time, so only some studies get them.
_CHECK, _CHECK_SUBJECT, _CHECK_STEP = 2.4e5, 1.3e4, 100  # their work for a study, and for each subject and step in it
_FEWEST_CHECKED, _MOST_CHECKED = 50, 150


@dataclass(frozen=True)
class TermSummary:
    """One term's results. A study with no estimate counts against the power, and is otherwise left out."""

    mean: MonteCarloEstimate
    sd: MonteCarloEstimate
    half_width: MonteCarloEstimate
    power: MonteCarloEstimate
    coverage: MonteCarloEstimate


@dataclass(frozen=True)
class SimulationResult:
    """The summary of each term, and the share of each analysis's fits that have no ML estimate."""

    replicates: int
    terms: dict[int, TermSummary]  # by position in `Scenario.terms`
    separated: dict[SubjectEffects, MonteCarloEstimate]
    not_estimable: dict[SubjectEffects, MonteCarloEstimate]
    link_checks: MonteCarloEstimate | None  # the share of significant links that pass their checks


def affordable(scenario: Scenario, size: StudySize, asked: int | None) -> int:
    """Return how many studies to simulate, or 0 if it is too much work.

    `asked` is the user's number, or None for the default. The result depends on sizes and never on a clock, so that a
    plan can be repeated.
    """
    if size.subjects * size.steps > _LARGEST:
        return 0
    if asked is not None:
        return asked if _drawing_work(scenario, size, asked) <= _MOST_WORK else 0
    if scenario.link_term is not None and _FEWEST_CHECKED * _check_work(size) > 5 * _USUAL_WORK:
        return 0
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
    link, passed, most_checked = scenario.link_term, list[bool](), _checked_studies(size, replicates)
    for refits, y in _batches(scenario, size, replicates, rng):
        for effects, own in parts.items():
            own.append(refits.of(y, effects))
            if link is not None:
                significant = np.flatnonzero(own[-1].p_values[:, link] < scenario.alpha)
                passed += [refits.passes_link_checks(y[one]) for one in significant[: most_checked - len(passed)]]
    link_checks = None if link is None else share(np.array(passed, dtype=float))
    joined = {
        effects: ReplicateFits(
            *(np.concatenate([getattr(part, one.name) for part in own]) for one in fields(ReplicateFits))
        )
        for effects, own in parts.items()
    }
    return SimulationResult(
        replicates,
        {
            term: _summarise(scenario, outcomes, term, link_checks if term == link else None)
            for effects, outcomes in joined.items()
            for term in np.flatnonzero(scenario.analyses[effects]).tolist()
        },
        {effects: share(outcomes.separated) for effects, outcomes in joined.items()},
        {effects: share(~outcomes.estimable) for effects, outcomes in joined.items()},
        link_checks,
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
    if not scenario.is_cohort:
        return 8 * scenario.states**2
    return size.subjects * scenario.states * len(scenario.terms) * scenario.series


def _batch_size(scenario: Scenario, size: StudySize) -> int:
    return max(1, _HELD // (size.subjects * (size.steps + scenario.states) + 4 * _design_size(scenario, size)))


def _drawing_work(scenario: Scenario, size: StudySize, replicates: int) -> float:
    """Estimate the cost of drawing the studies, in simulated steps."""
    batches = ceil(replicates / _batch_size(scenario, size))
    return replicates * size.subjects * (size.steps + scenario.states) + _LOOP * size.steps * batches


def _work(scenario: Scenario, size: StudySize, replicates: int) -> float:
    """Estimate the cost of drawing and fitting the studies, in simulated steps."""
    steps, batches = size.subjects * (size.steps + scenario.states), ceil(replicates / _batch_size(scenario, size))
    fit = steps * (4 * scenario.series - 1 if scenario.is_cohort else 0) + 20 * _design_size(scenario, size)
    layouts = max(batches, _gap_patterns(scenario, size)) if scenario.missing else 1
    return _drawing_work(scenario, size, replicates) + replicates * fit + _LAYOUT * steps * layouts


def _check_work(size: StudySize) -> float:
    """Estimate the cost of checking one study's link, in simulated steps."""
    return _CHECK + size.subjects * (_CHECK_SUBJECT + _CHECK_STEP * size.steps)


def _checked_studies(size: StudySize, replicates: int) -> int:
    """Return how many significant links to check. More replicates than the usual most bring more, in proportion."""
    usual = np.clip(_USUAL_WORK / _check_work(size), _FEWEST_CHECKED, _MOST_CHECKED)
    return int(usual * max(1, replicates / _REPLICATES[0]))


def _summarise(
    scenario: Scenario, outcomes: ReplicateFits, term: int, passed: MonteCarloEstimate | None
) -> TermSummary:
    """Summarise one term. `passed` is the share of its significant results that passed simulated checks."""
    power = share(outcomes.p_values[:, term] < scenario.alpha).times(scenario.passes_gap_check(term))
    if passed and passed.runs:
        error = hypot(power.error * passed.value, passed.error * power.value)
        power = replace(power, value=power.value * passed.value, error=error)
    return TermSummary(
        mean(outcomes.estimates[:, term]),
        _sd(outcomes.estimates[:, term]),
        mean(outcomes.half_widths[:, term]),
        power,
        share(outcomes.covers[:, term]),
    )


def _sd(values: Array) -> MonteCarloEstimate:
    """Return the SD of the estimates. A plan leaves Bessel's correction out of the Monte Carlo error."""
    sd = standard_deviation(values)
    return replace(sd, error=sd.error * (1 - 1 / max(sd.runs, 1)))
