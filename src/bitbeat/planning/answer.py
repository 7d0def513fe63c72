"""From a request to all the figures of its plan."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from bitbeat.analyses import POOLED
from bitbeat.arrays import Mask
from bitbeat.errors import StudyError, counted
from bitbeat.planning.existence import Failures, exact_failures
from bitbeat.planning.formula import Figures, Formula
from bitbeat.planning.scenario import Free, Size
from bitbeat.planning.settings import Request
from bitbeat.planning.simulation import Found, Simulated, affordable, simulate
from bitbeat.planning.targets import MOST, HalfWidth, Power, Target, needed, resized

_TRIES = 7  # sizes that are simulated in search of one that reaches the target
_TRADES = (0.25, 0.5, 1, 2, 4)


@dataclass(frozen=True)
class Study:
    """The figures of one size."""

    size: Size
    figures: Figures
    failures: Failures | None  # of the pooled fit, where they can be had exactly
    simulated: Simulated | None


@dataclass(frozen=True)
class Trade:
    given: int
    found: int | None
    failures: Failures | None


@dataclass(frozen=True)
class Answer:
    request: Request
    formula: Formula
    target: Target | None
    study: Study | None  # of the size to recommend; None if the target is out of reach
    doubted: Study | None = None  # of the formula's size, if that fell short in simulation
    trades: tuple[Trade, ...] = ()


def answer(request: Request) -> Answer:
    formula, term = Formula(request.scenario()), request.focus()
    size, free = request.size, request.free
    if request.power is not None:
        target: Target = Power(term, request.power, formula.scenario.alphas[term])
    elif request.half_width is not None:
        target = HalfWidth(term, request.half_width)
    else:
        return Answer(request, formula, None, _study(request, formula, size))
    if isinstance(target, Power) and not formula.scenario.theta[term]:
        return Answer(request, formula, target, None)
    trades = _trades(formula, target, size, free)
    if (found := needed(formula, target, size, free)) is None:
        return Answer(request, formula, target, None, trades=trades)
    first = _study(request, formula, found)
    if first.simulated is None or target.growth(first.simulated.terms[term], -2) <= 1:
        return Answer(request, formula, target, first, trades=trades)
    larger = _reach(request, formula, target, found, first.simulated.terms[term])
    return Answer(request, formula, target, _study(request, formula, larger) if larger else first, first, trades)


def _study(request: Request, formula: Formula, size: Size) -> Study:
    scenario, holds = formula.scenario, formula.holds(size)
    replicates = affordable(scenario, size, request.replicates)
    if request.replicates and not replicates:
        raise StudyError(
            f"--replicates: {request.replicates:,} studies of {counted(size.subjects, 'subject')} and "
            f"{size.steps:,} steps are too much to simulate. Give fewer, or 0 for the formula alone."
        )
    simulated = simulate(scenario, size, holds, replicates, request.seed) if replicates and holds.any() else None
    return Study(size, formula.at(size), _failures(formula, size, 0), simulated)


def _failures(formula: Formula, size: Size, term: int) -> Failures | None:
    scenario = formula.scenario
    is_exact = scenario.order == 1 and scenario.analysis(term) is POOLED and formula.holds(size)[term]
    return exact_failures(scenario, size) if is_exact else None


def _reach(request: Request, formula: Formula, target: Target, size: Size, found: Found) -> Size | None:
    """Grow until the target is met with a Monte Carlo error to spare, and then close in on the least such size."""
    scenario, free = formula.scenario, request.free
    wanted: Mask = next(own for own in scenario.analyses.values() if own[target.term])
    short, enough = getattr(size, free), None
    for _ in range(_TRIES):
        if enough is None:
            number = min(ceil(short * np.clip(target.growth(found, 2), 1.03, 3)), MOST[free])
        elif enough - short > max(1, 0.08 * enough):
            number = (short + enough) // 2
        else:
            break
        tried = resized(size, free, number)
        if number == short or not (replicates := affordable(scenario, tried, request.replicates)):
            break
        found = simulate(scenario, tried, wanted, replicates, request.seed).terms[target.term]
        short, enough = (short, number) if target.growth(found, 1) <= 1 else (number, enough)
    return None if enough is None else resized(size, free, enough)


def _trades(formula: Formula, target: Target, size: Size, free: Free) -> tuple[Trade, ...]:
    other: Free = "steps" if free == "subjects" else "subjects"
    least, own = getattr(formula.least(target.term), other), getattr(size, other)
    trades = []
    for number in sorted({min(max(round(max(own, least) * times), least), MOST[other]) for times in _TRADES}):
        found = needed(formula, target, resized(size, other, number), free)
        failures = _failures(formula, found, target.term) if found else None
        trades.append(Trade(number, getattr(found, free) if found else None, failures))
    return tuple(trades)
