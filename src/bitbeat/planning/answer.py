"""Compute every number of a plan: by formula first, and then by simulation."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from bitbeat.analyses import POOLED
from bitbeat.arrays import Mask
from bitbeat.errors import StudyError, counted
from bitbeat.planning.existence import FailureRates, exact_failures
from bitbeat.planning.formula import FormulaResult, PowerFormula
from bitbeat.planning.scenario import Dimension, StudySize
from bitbeat.planning.settings import PlanRequest
from bitbeat.planning.simulation import SimulationResult, TermSummary, affordable, simulate
from bitbeat.planning.targets import MAX_SIZE, HalfWidth, PlanTarget, Power, required_size, resized

_TRIES = 7  # sizes that are simulated in search of one that reaches the target
_TRADES = (0.25, 0.5, 1, 2, 4)  # multiples of the given size, for the table of subjects against steps


@dataclass(frozen=True)
class Assessment:
    """The precision, power and failure rates of a study of one size."""

    size: StudySize
    by_formula: FormulaResult
    failures: FailureRates | None  # of the pooled fit, if they can be computed exactly
    simulated: SimulationResult | None


@dataclass(frozen=True)
class TradeOff:
    """A given number of steps and the subjects required with it, or the reverse. None is out of reach."""

    given: int
    required: int | None
    failures: FailureRates | None


@dataclass(frozen=True)
class PlanAnswer:
    """The numbers of a plan, before they are put into words."""

    request: PlanRequest
    formula: PowerFormula
    target: PlanTarget | None
    study: Assessment | None  # the size to recommend; None if the target is out of reach
    fell_short: Assessment | None = None  # the formula's size, if it missed the target in simulation
    trades: tuple[TradeOff, ...] = ()


def answer(request: PlanRequest) -> PlanAnswer:
    """Assess the requested size, or find the size that reaches the requested target.

    The formula proposes a size. If simulation misses the target there by over two Monte Carlo errors, larger sizes are
    simulated.

    Args:
        request: The guessed model, the size or target, and the simulation's replicates and seed.

    Raises:
        StudyError: If the request asks for more replicates than can be simulated at the size.
    """
    formula, term = PowerFormula(request.scenario()), request.focus()
    size, free = request.size, request.free
    if request.power is not None:
        target: PlanTarget = Power(term, request.power, formula.scenario.alphas[term])
    elif request.half_width is not None:
        target = HalfWidth(term, request.half_width)
    else:
        return PlanAnswer(request, formula, None, _assess(request, formula, size))
    if isinstance(target, Power) and not formula.scenario.theta[term]:
        return PlanAnswer(request, formula, target, None)
    trades = _trades(formula, target, size, free)
    if (found := required_size(formula, target, size, free)) is None:
        return PlanAnswer(request, formula, target, None, trades=trades)
    first = _assess(request, formula, found)
    if first.simulated is None or target.growth_factor(first.simulated.terms[term], -2) <= 1:
        return PlanAnswer(request, formula, target, first, trades=trades)
    larger = _search_by_simulation(request, formula, target, found, first.simulated.terms[term])
    return PlanAnswer(request, formula, target, _assess(request, formula, larger) if larger else first, first, trades)


def _assess(request: PlanRequest, formula: PowerFormula, size: StudySize) -> Assessment:
    scenario, valid = formula.scenario, formula.is_large_enough(size)
    replicates = affordable(scenario, size, request.replicates)
    if request.replicates and not replicates:
        raise StudyError(
            f"--replicates: {request.replicates:,} studies of {counted(size.subjects, 'subject')} and "
            f"{size.steps:,} steps are too much to simulate. Give fewer, or 0 for the formula alone."
        )
    simulated = simulate(scenario, size, valid, replicates, request.seed) if replicates and valid.any() else None
    return Assessment(size, formula.at(size), _failures(formula, size, 0), simulated)


def _failures(formula: PowerFormula, size: StudySize, term: int) -> FailureRates | None:
    scenario = formula.scenario
    is_exact = scenario.order == 1 and scenario.analysis(term) is POOLED and formula.is_large_enough(size)[term]
    return exact_failures(scenario, size) if is_exact else None


def _search_by_simulation(
    request: PlanRequest, formula: PowerFormula, target: PlanTarget, size: StudySize, found: TermSummary
) -> StudySize | None:
    """Grow the size until the target is met with a Monte Carlo error to spare, and then bisect."""
    scenario, free = formula.scenario, request.free
    wanted: Mask = next(own for own in scenario.analyses.values() if own[target.term])
    short, enough = getattr(size, free), None
    for _ in range(_TRIES):
        if enough is None:
            number = min(ceil(short * np.clip(target.growth_factor(found, 2), 1.03, 3)), MAX_SIZE[free])
        elif enough - short > max(1, 0.08 * enough):
            number = (short + enough) // 2
        else:
            break
        tried = resized(size, free, number)
        if number == short or not (replicates := affordable(scenario, tried, request.replicates)):
            break
        found = simulate(scenario, tried, wanted, replicates, request.seed).terms[target.term]
        short, enough = (short, number) if target.growth_factor(found, 1) <= 1 else (number, enough)
    return None if enough is None else resized(size, free, enough)


def _trades(formula: PowerFormula, target: PlanTarget, size: StudySize, free: Dimension) -> tuple[TradeOff, ...]:
    other: Dimension = "steps" if free == "subjects" else "subjects"
    least, own = getattr(formula.minimum_size(target.term), other), getattr(size, other)
    trades = []
    for number in sorted({min(max(round(max(own, least) * times), least), MAX_SIZE[other]) for times in _TRADES}):
        found = required_size(formula, target, resized(size, other, number), free)
        failures = _failures(formula, found, target.term) if found else None
        trades.append(TradeOff(number, getattr(found, free) if found else None, failures))
    return tuple(trades)
