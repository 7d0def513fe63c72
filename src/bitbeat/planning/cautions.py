"""What a reader must know before relying on a plan."""

from collections.abc import Iterator

import numpy as np

from bitbeat.analyses import FIXED
from bitbeat.errors import listing
from bitbeat.planning.answer import Assessment, PlanAnswer
from bitbeat.planning.headline import achieved_text, why_too_small
from bitbeat.planning.scenario import Scenario
from bitbeat.planning.settings import MIN_REPLICATES
from bitbeat.planning.simulation import TermSummary, affordable
from bitbeat.planning.words import number, percent, sized

# What is worth a warning: a share of fits that fail, a coverage, and gaps between formula and simulation.
_FAILING, _COVERING = 0.05, 0.93
_POWER_GAP, _SPREAD_GAP = 0.03, 0.1


def cautions(answer: PlanAnswer) -> Iterator[str]:
    """Yield the plan's warnings, as sentences."""
    study, fell_short, request = answer.study, answer.fell_short, answer.request
    if study is None:
        return
    if answer.target and fell_short and fell_short is not study:
        yield (
            f"The formula is too hopeful here. It asks for only {sized(fell_short.size)}, where simulation gives "
            f"{achieved_text(answer.target, fell_short)}."
        )
    yield from _too_small(answer, study)
    yield from _failing(study)
    if study.simulated:
        yield from _disagreements(answer, study, study.simulated.terms)
    elif request.replicates is None and not np.isnan(study.by_formula.errors).all():
        is_affordable = affordable(answer.formula.scenario, study.size, MIN_REPLICATES) > 0
        yield (
            "Nothing was simulated, because the study is so large. The formula alone is too hopeful where events are "
            "rare, or where subjects have their own intercepts and few steps."
            + (f" To insist, add --replicates {MIN_REPLICATES}." if is_affordable else "")
        )


def _too_small(answer: PlanAnswer, study: Assessment) -> Iterator[str]:
    scenario = answer.formula.scenario
    for own in scenario.analyses.values():
        if not answer.formula.is_large_enough(study.size)[own].all():
            names = listing(np.array(scenario.terms)[own])
            yield f"There are no figures for {names}. {why_too_small(answer, int(own.argmax()), study.size)}"


def _failing(study: Assessment) -> Iterator[str]:
    simulated = study.simulated
    shares = (
        [one.value + simulated.not_estimable[key].value for key, one in simulated.separated.items()]
        if simulated
        else []
    )
    if study.failures:
        shares = [study.failures.either, *shares[1:]]
    if (worst := max(shares, default=0)) >= _FAILING:
        yield (
            f"{percent(worst)} of such studies would have no ordinary estimate, because some outcome never follows "
            "some past. A run then gives a penalised estimate, or none. The formula knows nothing of this."
        )


def _disagreements(answer: PlanAnswer, study: Assessment, terms: dict[int, TermSummary]) -> Iterator[str]:
    scenario, figures, differing = answer.formula.scenario, study.by_formula, []
    for term, found in terms.items():
        name, error = scenario.terms[term], figures.errors[term]
        if not term and answer.request.focus():  # the intercept is seldom of interest
            continue
        if abs(found.power.value - figures.power[term]) > max(_POWER_GAP, 3 * found.power.error) or abs(
            found.sd.value - error
        ) > max(_SPREAD_GAP * error, 3 * found.sd.error):
            differing.append(name)
        if found.coverage.value + 2 * found.coverage.error < _COVERING:
            yield (
                f"The 95% interval for {name} holds the true {number(scenario.theta[term])} in only "
                f"{found.coverage.value:.0%} of simulated studies. The estimates average {number(found.mean.value)}."
                + _why_biased(scenario, term)
            )
    if answer.fell_short and (name := scenario.terms[answer.request.focus()]) in differing:
        differing.remove(name)  # the first warning says so
    if differing:
        advice = " Ask for a size with --power or --half-width." if answer.target is None else ""
        yield f"Formula and simulation disagree on {listing(differing)}. Trust the simulation.{advice}"


def _why_biased(scenario: Scenario, term: int) -> str:
    if scenario.analysis(term) is FIXED and scenario.subject_sds[1:].any():
        return " Short series bias a fit, and where subjects differ it leans to those who tell it most."
    if scenario.analysis(term) is FIXED:
        return " More steps lessen that bias; more subjects do not."
    if not scenario.subject_sds.any():
        return ""
    return (
        " A pooled fit compares whole groups and overstates their lags, while your guess is for subjects at one level."
    )
