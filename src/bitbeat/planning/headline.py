"""The sentences that open a plan, and give its answer."""

from math import exp, isnan

from bitbeat.analyses import FIXED, POOLED
from bitbeat.errors import counted
from bitbeat.models.glm.links import LINKS
from bitbeat.models.inference.wald import critical_value
from bitbeat.planning.answer import Assessment, PlanAnswer
from bitbeat.planning.linked import CAUSE
from bitbeat.planning.scenario import MAX_STEPS, Scenario
from bitbeat.planning.targets import MAX_SIZE, HalfWidth, PlanTarget, Power, required_size, resized
from bitbeat.planning.words import given_percent, number, percent, sized


def headline(answer: PlanAnswer) -> str:
    scenario, term = answer.formula.scenario, answer.request.focus()
    if FIXED not in scenario.analyses or answer.study is None or isnan(answer.study.by_formula.errors[term]):
        return _answer(answer)
    analysis = "a pooled fit with robust errors" if scenario.analysis(term) is POOLED else "`subject_effects: fixed`"
    if scenario.terms[term] == CAUSE and not isinstance(answer.target, HalfWidth):
        analysis = "the Granger test of `model: multivariate`, adjusted for testing both directions"
    return f"{_answer(answer)} This is for {analysis}."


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
        at_floor = scenario.subject_sd and getattr(study.size, free) == getattr(least, free)
        floor = f" {why_too_small(answer, target.term)}" if at_floor else ""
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
        f"{number(critical_value() * figures.errors[term])}."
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
        return f"{start} {why_too_small(answer, target.term)}"
    if free == "steps" and scenario.subject_sd and scenario.analysis(target.term) is POOLED:
        fewest = required_size(formula, target, largest, "subjects")
        return f"{start} More steps cannot make up for too few subjects who differ." + (
            f" Even with {MAX_STEPS:,} steps each, it takes {counted(fewest.subjects, 'subject')}." if fewest else ""
        )
    return f"With {other}, even {MAX_SIZE[free]:,} {free} do not give {aim}. Check the guess, or ease the target."


def why_too_small(answer: PlanAnswer, term: int) -> str:
    least = answer.formula.minimum_size(term)
    if answer.formula.scenario.analysis(term) is POOLED:
        return f"Subjects who differ call for robust errors, and those need at least {least.subjects} subjects here."
    return f"To tell a lag from a subject's own level, each subject needs at least {least.steps:,} steps here."
