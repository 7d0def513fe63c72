"""A plan as plain text: the answer, the warnings, and then the figures behind them."""

from collections.abc import Iterator

import numpy as np

from bitbeat.analyses import FIXED, POOLED
from bitbeat.formulas import INTERCEPT
from bitbeat.models.inference.wald import critical_value
from bitbeat.planning.answer import Assessment, PlanAnswer
from bitbeat.planning.cautions import cautions
from bitbeat.planning.headline import headline
from bitbeat.planning.linked import CAUSE, GrangerScenario
from bitbeat.planning.scenario import GROUP, Scenario
from bitbeat.planning.simulation import SimulationResult
from bitbeat.planning.words import (
    BLANK,
    given_percent,
    number,
    paragraph,
    percent,
    simulated_number,
    simulated_percent,
    sized,
    table,
)

_LONG = "That formula is for long series: in short ones it is too hopeful, and some bias remains."
_TRIALS = {  # by term: what subjects differ in, and an option to try
    INTERCEPT: ("level", "--subject-sd 1"),
    "lag1": ("lag", "--subject-lag-sd 0.5"),
    CAUSE: ("link", "--subject-cause-sd 0.3"),
}


def plan_text(answer: PlanAnswer) -> str:
    """Return the text that `bitbeat plan` prints, in lines of at most 100 characters.

    Args:
        answer: The numbers of the plan, from `answer.answer`.
    """
    scenario, study = answer.formula.scenario, answer.study
    parts = [paragraph(headline(answer)), *(paragraph(f"Warning: {one}") for one in cautions(answer))]
    parts.append(_assumed(answer))
    if study and not np.isnan(study.by_formula.errors).all():
        parts.append(_by_formula(scenario, study))
        if study.simulated:
            parts.append(_by_simulation(answer, study, study.simulated))
        if failures := list(_failures(study)):
            rows = [["Chance that the fit is", "separated", "not estimable", ""], *failures]
            parts.append("Fits with no ordinary estimate\n" + table(rows, (0, 3)))
    if any(trade.required for trade in answer.trades):
        parts.append(_trades(answer))
    return "\n\n".join(parts)


def _assumed(answer: PlanAnswer) -> str:
    scenario = answer.formula.scenario
    chances, rates = scenario.link.probability(scenario.z @ scenario.theta)[:, [0, -1]], scenario.rates[0]
    names = ["first group", "second group"] if len(chances) > 1 else ["all subjects"]
    notes = [f"The link is {answer.request.link}. Each series starts in its long-run (stationary) state."]
    if isinstance(scenario, GrangerScenario):
        own, cause = scenario.link.probability(scenario.equations @ scenario.z[0].T)
        chances, rates = np.array([own[:2], own[2:], cause[::2]]), np.array([np.nan, np.nan, scenario.rates[1, 0]])
        names = ["where the cause was 0", "where the cause was 1", "in the cause itself"]
        notes.append("The cause follows only its own past. Both series have the same level and gaps in a subject.")
    pasts = ("a 0", "a 1") if scenario.order == 1 else (f"{scenario.order} 0s", f"{scenario.order} 1s")
    rows = [["Chance of a 1", *(f"after {past}" for past in pasts), "in the long run"]]
    rows += [
        [name, *(given_percent(one) for one in (*own, rate))]
        for name, own, rate in zip(names, chances, rates, strict=True)
    ]
    if scenario.missing:
        notes.append(f"{given_percent(scenario.missing)} of steps are missing, one by one and at random.")
    if scenario.subject_sd:
        low, high = scenario.link.probability(
            scenario.intercept + critical_value() * scenario.subject_sd * np.array([-1, 1])
        )
        notes.append(
            f"Subjects' levels have an SD of {scenario.subject_sd:g}. The chances after a given past are a typical "
            f"subject's: the first is between {percent(low)} and {percent(high)} for 95% of subjects."
        )
    for name, value, sd in zip(scenario.terms[1:], scenario.theta[1:], scenario.subject_sds[1:], strict=True):
        if sd:
            low, high = (number(value + side * critical_value() * sd) for side in (-1, 1))
            whose = "the first group's" if len(scenario.x) > 1 else "all"
            notes.append(
                f"Subjects' {name} has an SD of {sd:g}: it is from {low} to {high} in 95% of {whose} subjects."
            )
    if scenario.is_cohort and not scenario.subject_sds.any():
        notes.append("Subjects are alike within a group." if len(scenario.x) > 1 else "Subjects are alike.")
    if scenario.is_cohort and not scenario.subject_sds[varying := _most_telling(answer)]:
        name, trial = _TRIALS[scenario.terms[varying]]
        notes.append(f"Real subjects differ in their {name}, and you may then need many more: try {trial}.")
    return "\n".join(["Assumed", table(rows), paragraph(" ".join(notes), "  ")])


def _most_telling(answer: PlanAnswer) -> int:
    """Return the term whose spread among subjects matters most to the term that the plan is for."""
    scenario, term = answer.formula.scenario, answer.request.focus()
    if scenario.analysis(term) is POOLED:
        return 0
    return term if term == scenario.link_term else scenario.terms.index("lag1")


def _meaning(scenario: Scenario, term: str) -> str:
    if term == INTERCEPT:
        return "the level after " + ("a 0" if scenario.order == 1 else "0s")
    if term == GROUP:
        return "group difference" + (", after 0" if scenario.group_lags else "")
    if term == CAUSE:
        return "the effect of a 1 in the cause"
    if ":" in term:
        return f"group difference in {term.partition(':')[2]}"
    return "the effect of a 1, " + ("a step" if term == "lag1" else f"{term[3:]} steps") + " back"


def _by_formula(scenario: Scenario, study: Assessment) -> str:
    figures = study.by_formula
    differ = bool((np.abs(figures.limits - scenario.theta) > 0).any())
    rows = [["Term", "True", *(["Tends to"] if differ else []), "SE", "Half-width", "Power", "Meaning"]]
    for term, name in enumerate(scenario.terms):
        limit = [figures.limits[term]] if differ else []
        values = (scenario.theta[term], *limit, figures.errors[term], figures.half_widths[term])
        if scenario.analysis(term):
            rows.append([name, *map(number, values), percent(figures.power[term]), _meaning(scenario, name)])
    lines = [f"By formula, for {sized(study.size)}", table(rows, (0, len(rows[0]) - 1))]
    fits = {POOLED: "the pooled fit.", FIXED: f"a fit with an intercept for each subject. {_LONG}"}
    if scenario.is_cohort:
        notes = [
            f"For {', '.join(np.array(scenario.terms)[own])}: {fits[key]}" for key, own in scenario.analyses.items()
        ]
        notes.append("An interval is the wider of the model's own and that by subject (CR2).")
        if differ:
            notes.append(
                "Since subjects differ, a fit tends to other values than the true ones, and its figures are for those."
            )
        lines.append(paragraph(" ".join(notes), "  "))
    return "\n".join(lines)


def _by_simulation(answer: PlanAnswer, study: Assessment, simulated: SimulationResult) -> str:
    rows = [["Term", "Mean estimate", "Spread", "formula", "Power", "formula", "95% coverage"]]
    for term, found in simulated.terms.items():
        error = study.by_formula.errors[term]
        rows.append(
            [
                answer.formula.scenario.terms[term],
                *(simulated_number(found.mean, error), simulated_number(found.sd, error), number(error)),
                *(
                    simulated_percent(found.power),
                    percent(study.by_formula.power[term]),
                    simulated_percent(found.coverage),
                ),
            ]
        )
    return (
        f"In {simulated.replicates:,} simulated studies of that size (seed {answer.request.seed}; Monte Carlo errors "
        f"in brackets)\n{table(rows)}"
    )


def _failures(study: Assessment) -> Iterator[list[str]]:
    names = {POOLED: "pooled" if study.size.subjects > 1 else "one subject", FIXED: "with fixed effects"}
    if study.failures:
        yield [names[POOLED], percent(study.failures.separated), percent(study.failures.not_estimable), "exact"]
    if simulated := study.simulated:
        for key, separated in simulated.separated.items():
            yield [
                names[key],
                simulated_percent(separated),
                simulated_percent(simulated.not_estimable[key]),
                "simulated",
            ]


def _trades(answer: PlanAnswer) -> str:
    free, exact = answer.request.free, any(trade.failures for trade in answer.trades)
    other = "Steps" if free == "subjects" else "Subjects"
    rows = [[other, f"{free.capitalize()} needed", "Steps in all", "No ordinary estimate"]]
    for trade in answer.trades:
        found = (
            [f"{trade.required:,}", f"{trade.required * trade.given:,}"] if trade.required else ["out of reach", BLANK]
        )
        rows.append([f"{trade.given:,}", *found, percent(trade.failures.either) if trade.failures else BLANK])
    if not exact:
        rows = [row[:-1] for row in rows]
    hopeful = ", which is too hopeful here" if answer.fell_short else ""
    if not hopeful and answer.request.focus() == answer.formula.scenario.link_term:
        hopeful = ", which leaves out the checks of a link"
    if not hopeful and answer.formula.scenario.analysis(answer.request.focus()) is FIXED:
        hopeful = ", which is too hopeful for short series"
    return f"Subjects against steps (by formula alone{hopeful})\n{table(rows, ())}"
