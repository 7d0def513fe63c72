"""The sentences that open a plan, and give its answer."""

from collections.abc import Iterator
from math import exp, isnan

import numpy as np

from bitbeat.analyses import FIXED, POOLED
from bitbeat.errors import counted, listing
from bitbeat.models.glm.links import LINKS
from bitbeat.planning.answer import Assessment, PlanAnswer
from bitbeat.planning.scenario import MAX_STEPS, Scenario, StudySize
from bitbeat.planning.targets import MAX_SIZE, HalfWidth, PlanTarget, Power, required_size, resized
from bitbeat.planning.words import given_percent, number, percent, sized


def headline(answer: PlanAnswer) -> str:
    scenario, term = answer.formula.scenario, answer.request.focus()
    if answer.study is None or isnan(answer.study.by_formula.errors[term]):
        return _answer(answer)
    return " ".join([_answer(answer), *_basis(scenario, answer.study, term, isinstance(answer.target, HalfWidth))])


def _basis(scenario: Scenario, study: Assessment, term: int, is_precision: bool) -> Iterator[str]:
    """Yield sentences on the fit and the test that the answer is for."""
    if scenario.is_cohort:
        where = "within subjects" if scenario.analysis(term) is FIXED else "between subjects, in the pooled fit"
        yield f"As in a run, {scenario.terms[term]} is tested {where}, with errors by subject."
    if is_precision:
        return
    if term == scenario.link_term:
        yield "The test is adjusted for asking in both directions."
        if study.simulated and (passed := study.simulated.link_checks) and passed.runs:
            yield (
                f"The simulated power allows for the checks of a link, which {passed.value:.0%} of {passed.runs:,} "
                "significant ones passed. The formula does not."
            )
        elif not study.simulated:
            yield "The formula leaves out the checks of a link, which some true ones fail, so it is too hopeful."
    if (together := scenario.tested_with(term)).sum() > 1:
        yield f"The power is that of one finding on {listing(np.array(scenario.terms)[together])} together."


def _answer(answer: PlanAnswer) -> str:
    scenario, target, study, fell_short = answer.formula.scenario, answer.target, answer.study, answer.fell_short
    if target is None:
        assert study is not None
        return _at_given_size(answer, study)
    aim = _aim(scenario, target)
    if study is None:
        return _out_of_reach(answer, target, aim)
    size = _with_groups(scenario, study)
    if study.simulated is None:
        return f"By formula, you need {size} for {aim}."
    if fell_short is None:
        free, least = answer.request.free, answer.formula.minimum_size(target.term)
        at_floor = scenario.is_cohort and getattr(study.size, free) == getattr(least, free)
        below = resized(study.size, free, getattr(least, free) - 1)
        floor = f" {why_too_small(answer, target.term, below)}" if at_floor else ""
        return f"You need {size} for {aim}. Simulation of that size gives {achieved_text(target, study)}.{floor}"
    if fell_short is study:
        return (
            f"No size could be confirmed for {aim}. The formula says {size}, but simulation of that size gives only "
            f"{achieved_text(target, study)}, and the search for a larger one ended without success. Try more "
            f"{'steps' if answer.request.free == 'subjects' else 'subjects'}."
        )
    return f"You need {size} for {aim}. That is by simulation, which gives {achieved_text(target, study)}."


def _effect(scenario: Scenario, term: int) -> str:
    name, value = scenario.terms[term], scenario.theta[term]
    is_ratio = scenario.link is LINKS["logit"] and term and ":" not in name
    return f"{name} = {number(value)}" + (f" (an odds ratio of {number(exp(value))})" if is_ratio else "")


def _aim(scenario: Scenario, target: PlanTarget) -> str:
    if isinstance(target, HalfWidth):
        return f"a 95% interval of half-width {target.value:g} around {scenario.terms[target.term]}"
    level = given_percent(scenario.alpha)
    return f"{given_percent(target.value)} power to detect {_effect(scenario, target.term)} at the {level} level"


def achieved_text(target: PlanTarget, study: Assessment) -> str:
    """Say what power or half-width the simulation gave."""
    assert study.simulated is not None
    found = study.simulated.terms[target.term]
    result = target.achieved(found)
    if isinstance(target, Power):
        return f"a power of {result.value:.1%}"
    lost = 1 - result.runs / study.simulated.replicates
    without = f"no estimate in {lost:.0%} of studies"
    if isnan(result.value):
        return without
    return f"a half-width of {number(result.value)}" + (f", and {without}" if lost >= 0.01 else "")


def _with_groups(scenario: Scenario, study: Assessment) -> str:
    sizes = scenario.group_sizes(study.size.subjects)
    return sized(study.size) + (f" (in groups of {sizes[0]:,} and {sizes[1]:,})" if len(sizes) > 1 else "")


def _at_given_size(answer: PlanAnswer, study: Assessment) -> str:
    scenario, term, figures = answer.formula.scenario, answer.request.focus(), study.by_formula
    start = f"With {_with_groups(scenario, study)},"
    if isnan(figures.errors[term]):
        return f"{start} no figure for {scenario.terms[term]} can be trusted."
    simulated = f"{study.simulated.terms[term].power.value:.1%} by simulation, and " if study.simulated else ""
    what = f"power to detect {_effect(scenario, term)}"
    if not scenario.theta[term]:
        what = f"chance of a false finding for {scenario.terms[term]}, which is 0,"
    return (
        f"{start} the {what} at the {given_percent(scenario.alpha)} level is {simulated}"
        f"{percent(figures.power[term])} by formula. By formula, its 95% interval is the estimate plus or minus "
        f"{number(figures.half_widths[term])}."
    )


def _out_of_reach(answer: PlanAnswer, target: PlanTarget, aim: str) -> str:
    formula, size, free = answer.formula, answer.request.size, answer.request.free
    scenario, name = formula.scenario, formula.scenario.terms[target.term]
    if isinstance(target, Power) and not scenario.theta[target.term]:
        return (
            f"No size reaches that power: your guess makes {name} 0, so there is nothing to detect. Give the "
            "smallest effect that would matter, choose another --term, or ask for a precision with --half-width."
        )
    other = counted(size.steps, "step") if free == "subjects" else counted(size.subjects, "subject")
    start, largest = f"With {other}, no number of {free} gives {aim}.", resized(size, free, MAX_SIZE[free])
    if not formula.is_large_enough(largest)[target.term]:
        return f"{start} {why_too_small(answer, target.term, largest)}"
    if isinstance(target, Power) and target.value >= (most := scenario.passes_gap_check(target.term)):
        return (
            f"{start} A run checks whether gaps could mimic a group's effect, and gaps at random pass in only "
            f"{given_percent(most)} of studies. Ask for less power than that."
        )
    if free == "steps" and scenario.subject_sds[0 if scenario.analysis(target.term) is POOLED else 1 :].any():
        fewest = required_size(formula, target, largest, "subjects")
        return f"{start} More steps cannot make up for too few subjects who differ." + (
            f" Even with {MAX_STEPS:,} steps each, it takes {counted(fewest.subjects, 'subject')}." if fewest else ""
        )
    return f"With {other}, even {MAX_SIZE[free]:,} {free} do not give {aim}. Check the guess, or ease the target."


def why_too_small(answer: PlanAnswer, term: int, size: StudySize) -> str:
    """Say why a size is below the least at which a term can be planned."""
    least = answer.formula.minimum_size(term)
    if size.subjects < least.subjects:
        return f"A finding needs an error by subject, and that takes at least {least.subjects} subjects here."
    if answer.formula.scenario.analysis(term) is POOLED:
        return f"A series needs at least {least.steps} steps, since the first ones serve only as lags."
    return f"To tell a lag from a subject's own level, each subject needs at least {least.steps:,} steps here."
