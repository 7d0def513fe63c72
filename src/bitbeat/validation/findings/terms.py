"""Scenarios of one series `y`: traits, modifiers of its persistence, and covariates that change."""

import numpy as np

from bitbeat.analyses import Autoregressive
from bitbeat.validation.findings import simulation as sim
from bitbeat.validation.findings.scenario import Question, Section, scenario
from bitbeat.validation.findings.simulation import COHORT, Tables, binary_series, tables, two_groups

TRAIT = Question(Autoregressive(response=("y",), covariates="group"), "group")
MODIFIER = Question(Autoregressive(response=("y",), covariates="group", lag_modifiers="group"), "group:lag1")
COVARIATE = Question(Autoregressive(response=("y",), covariates="x"), "x")
_TERMS = Section(
    "Findings on traits, modifiers and covariates",
    "Each row simulates studies without an effect and studies with it, and counts those in which bitbeat calls the "
    "effect `supported`: the false findings and the true ones. A trait is a subject-level covariate, and a modifier is "
    "a trait that changes persistence. The autoregressive analysis has its defaults. For comparison, “by the model’s "
    "error alone” counts p < 0.05 in the pooled fit, with exact information, no error by subject and no check. "
    f"Unless a row says otherwise, a study has {COHORT[0]} subjects "
    f"of {COHORT[1]} steps, and a trait marks every other subject. Subjects differ in level (mean "
    f"−{-sim.LEVEL_MEAN:g}, SD {sim.LEVEL_SD:g}) and in persistence, the coefficient of their own lag (mean "
    f"{sim.PERSISTENCE_MEAN:g}, SD {sim.PERSISTENCE_SD:g}). All sizes are in log odds.",
)


@scenario(_TERMS, "A trait, in few subjects", "There are 8 subjects. A true trait adds {effect}.", TRAIT, effect=1.5)
def trait(effect: float, rng: np.random.Generator) -> Tables:
    group = two_groups(shape := (8, COHORT[1]))
    return tables(y=binary_series(shape, rng, effect * (group - 0.5)), group=group)


@scenario(
    _TERMS,
    "A trait, with unequal lengths",
    f"Subjects have {sim.SHORTEST} to {sim.LONGEST} steps, most of them few. A true trait adds {{effect}}.",
    TRAIT,
    effect=1.5,
)
def trait_with_unequal_lengths(effect: float, rng: np.random.Generator) -> Tables:
    group = two_groups(shape := (COHORT[0], sim.LONGEST))
    y = binary_series(shape, rng, effect * (group - 0.5))
    return tables(sim.unequal_lengths(len(y), rng), y=y, group=group)


@scenario(
    _TERMS,
    "A trait, with gaps that depend on the values",
    "One group loses half of its 1s, and 5% of all other steps are lost. The 24 subjects' levels have an SD of 0.3. "
    "A true trait adds {effect}. Such gaps could mimic it, so bitbeat rightly supports no true one either.",
    TRAIT,
    effect=1.5,
)
def trait_with_gaps(effect: float, rng: np.random.Generator) -> Tables:
    group = two_groups(shape := (24, COHORT[1]))
    y = binary_series(shape, rng, effect * (group - 0.5), level_sd=0.3)
    return tables(y=sim.with_gaps(y, np.where(group * y, 0.5, 0.05), rng), group=group)


@scenario(_TERMS, "A modifier of persistence", "A true one adds {effect} to one group's lag.", MODIFIER, effect=1.2)
def modifier(effect: float, rng: np.random.Generator) -> Tables:
    group = two_groups(COHORT)
    return tables(y=binary_series(COHORT, rng, persistence=effect * (group - 0.5)), group=group)


@scenario(
    _TERMS,
    "A modifier, with unequal spread",
    "The SD of the 24 subjects' levels is 0.3 in one group and 1.5 in the other. A true modifier adds {effect}.",
    MODIFIER,
    effect=0.8,
)
def modifier_with_unequal_spread(effect: float, rng: np.random.Generator) -> Tables:
    group = two_groups(shape := (24, COHORT[1]))
    y = binary_series(shape, rng, persistence=effect * (group - 0.5), level_sd=np.where(group, 1.5, 0.3))
    return tables(y=y, group=group)


@scenario(
    _TERMS,
    "A covariate that changes",
    "It drifts, with an SD of 1 and a half-life of 15 steps, about a mean of each subject's own (SD 1). The series "
    "has an unrelated drift of that kind. Subjects' slopes have an SD of 0.3, and a true mean of {effect}.",
    COVARIATE,
    effect=0.5,
)
def covariate(effect: float, rng: np.random.Generator) -> Tables:
    x, slope = sim.drift(COHORT, 15, rng), sim.by_subject(COHORT, effect, 0.3, rng)
    y = binary_series(COHORT, rng, slope * x + sim.drift(COHORT, 15, rng))
    return tables(y=y, x=x + sim.by_subject(COHORT, 0, 1, rng))


@scenario(
    _TERMS,
    "A covariate, in one subject",
    "There are 1,000 steps. The covariate and the series drift as in the row above. A true slope is {effect}.",
    COVARIATE,
    effect=0.5,
)
def covariate_in_one_subject(effect: float, rng: np.random.Generator) -> Tables:
    x = sim.drift(shape := (1, 1000), 15, rng)
    return tables(y=binary_series(shape, rng, effect * x + sim.drift(shape, 15, rng)), x=x)
