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
    else:
        notes.append("Subjects are alike within a group." if len(scenario.x) > 1 else "Subjects are alike.")
        if answer.request.subjects != 1:
            notes.append("Real ones seldom are, and you may then need many more: try --subject-sd 1.")
    return "\n".join(["Assumed", table(rows), paragraph(" ".join(notes), "  ")])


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
    figures, differ = study.by_formula, len(scenario.analyses) > 1
    rows = [["Term", "True", *(["Tends to"] if differ else []), "SE", "Half-width", "Power", "Meaning"]]
    for term, name in enumerate(scenario.terms):
        error, limit = figures.errors[term], figures.limits[term] if scenario.analysis(term) is POOLED else np.nan
        values = (scenario.theta[term], *([limit] if differ else []), error, critical_value() * error)
        if scenario.analysis(term):
            rows.append([name, *map(number, values), percent(figures.power[term]), _meaning(scenario, name)])
    lines = [f"By formula, for {sized(study.size)}", table(rows, (0, len(rows[0]) - 1))]
    if differ:
        between, within = (", ".join(np.array(scenario.terms)[own]) for own in scenario.analyses.values())
        note = (
            f"For {between}: a pooled fit with robust errors, a run's default. It tends to other values than the "
            f"true ones, and its figures are for those. For {within}: a fit with `subject_effects: fixed`, since "
            f"pooling would bias the lags. {_LONG}"
        )
        lines.append(paragraph(note, "  "))
    elif isinstance(scenario, GrangerScenario):
        lines.append(paragraph(f"Each subject has its own intercepts, as by default in a run. {_LONG}", "  "))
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
    if not hopeful and answer.formula.scenario.analysis(answer.request.focus()) is FIXED:
        hopeful = ", which is too hopeful for short series"
    return f"Subjects against steps (by formula alone{hopeful})\n{table(rows, ())}"
