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
class _Search:
    """How closely a size is sought by simulation."""

    errors: int  # the Monte Carlo errors to spare. The formula's own size may fall short by twice as many.
    least_growth: float
    tolerance: float  # as a share of the size


# A link's power takes longer to simulate, and its Monte Carlo error is too large to be spared or forgiven.
_USUAL_SEARCH, _LINK_SEARCH = _Search(1, 1.03, 0.08), _Search(0, 1.1, 0.2)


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
    simulated. For a link any miss counts, since the formula leaves out its checks.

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
    search = _LINK_SEARCH if term == formula.scenario.link_term else _USUAL_SEARCH
    if first.simulated is None or target.growth_factor(first.simulated.terms[term], -2 * search.errors) <= 1:
        return PlanAnswer(request, formula, target, first, trades=trades)
    larger = _search_by_simulation(request, formula, target, found, first.simulated.terms[term], search)
    return PlanAnswer(request, formula, target, larger or first, first, trades)


def _assess(
    request: PlanRequest, formula: PowerFormula, size: StudySize, simulated: SimulationResult | None = None
) -> Assessment:
    """Assess one size. `simulated` is an earlier simulation of it, which is used if it has every term."""
    scenario, valid = formula.scenario, formula.is_large_enough(size)
    replicates = affordable(scenario, size, request.replicates)
    if request.replicates and not replicates:
        raise StudyError(
            f"--replicates: {request.replicates:,} studies of {counted(size.subjects, 'subject')} and "
            f"{size.steps:,} steps are too much to simulate. Give fewer, or 0 for the formula alone."
        )
    if replicates and valid.any() and (simulated is None or len(simulated.separated) < len(scenario.analyses)):
        simulated = simulate(scenario, size, valid, replicates, request.seed)
    return Assessment(size, formula.at(size), _failures(formula, size, 0), simulated)


def _failures(formula: PowerFormula, size: StudySize, term: int) -> FailureRates | None:
    scenario = formula.scenario
    is_exact = scenario.order == 1 and scenario.analysis(term) is POOLED and formula.is_large_enough(size)[term]
    return exact_failures(scenario, size) if is_exact else None


def _search_by_simulation(
    request: PlanRequest,
    formula: PowerFormula,
    target: PlanTarget,
    size: StudySize,
    found: TermSummary,
    search: _Search,
) -> Assessment | None:
    """Grow the size until the target is met, and then bisect."""
    scenario, free = formula.scenario, request.free
    wanted: Mask = next(own for own in scenario.analyses.values() if own[target.term])
    short, enough, results = getattr(size, free), None, {}
    for _ in range(_TRIES):
        if enough is None:
            growth = np.clip(target.growth_factor(found, 2 * search.errors), search.least_growth, 3)
            number = min(ceil(short * growth), MAX_SIZE[free])
        elif enough - short > max(1, search.tolerance * enough):
            number = (short + enough) // 2
        else:
            break
        tried = resized(size, free, number)
        if number == short or not (replicates := affordable(scenario, tried, request.replicates)):
            break
        results[number] = simulate(scenario, tried, wanted, replicates, request.seed)
        found = results[number].terms[target.term]
        short, enough = (short, number) if target.growth_factor(found, search.errors) <= 1 else (number, enough)
    return None if enough is None else _assess(request, formula, resized(size, free, enough), results[enough])


def _trades(formula: PowerFormula, target: PlanTarget, size: StudySize, free: Dimension) -> tuple[TradeOff, ...]:
    other: Dimension = "steps" if free == "subjects" else "subjects"
    least, own = getattr(formula.minimum_size(target.term), other), getattr(size, other)
    trades = []
    for number in sorted({min(max(round(max(own, least) * times), least), MAX_SIZE[other]) for times in _TRADES}):
        found = required_size(formula, target, resized(size, other, number), free)
        failures = _failures(formula, found, target.term) if found else None
        trades.append(TradeOff(number, getattr(found, free) if found else None, failures))
    return tuple(trades)
