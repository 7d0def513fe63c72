"""Scenarios for the share of the time, the onset and the duration of `y`, by condition or by group."""

from typing import Literal

import numpy as np

from bitbeat.analyses import Autoregressive
from bitbeat.arrays import Array
from bitbeat.validation.findings import simulation as sim
from bitbeat.validation.findings.scenario import Question, Section, scenario
from bitbeat.validation.findings.simulation import COHORT, Shape, Tables, binary_series, tables, two_groups

_EPISODES = Section(
    "Findings on shares, onsets and durations",
    "The studies are as for traits. A condition comes in blocks of 10 steps in every 50. For comparison, “by the "
    "model’s error alone” takes all subjects for one first-order chain. An effect on the onset adds to the log odds of "
    "a 1 after a 0 only, and one on the duration to those after a 1 only.",
)


def _asked(question: Literal["share", "onset", "duration"]) -> Question:
    return Question(Autoregressive(response=("y",), covariates="x", order=1), "x=1", question)


def _blocks(shape: Shape) -> Array:
    return np.broadcast_to(1.0 * (np.arange(shape[1]) % 50 // 10 == 2), shape)


def _series(shape: Shape, rng: np.random.Generator, onset: Array | float, duration: Array | float) -> Array:
    return binary_series(shape, rng, onset, duration - onset)


@scenario(
    _EPISODES,
    "A share, by condition",
    "Events are rare (mean level −3), and drift with a half-life of 15 steps. A true effect adds {effect}.",
    _asked("share"),
    effect=0.8,
)
def share_by_condition(effect: float, rng: np.random.Generator) -> Tables:
    x = _blocks(COHORT)
    return tables(y=binary_series(COHORT, rng, effect * x + sim.drift(COHORT, 15, rng) - 2), x=x)


@scenario(
    _EPISODES, "A share, by group", "Three of the subjects are cases. A true effect adds {effect}.", _asked("share"), 2
)
def share_by_group(effect: float, rng: np.random.Generator) -> Tables:
    x = 1.0 * (np.arange(COHORT[0])[:, None] < 3)
    return tables(y=binary_series(COHORT, rng, effect * (x - 0.5)), x=x)


@scenario(
    _EPISODES,
    "An onset, by condition",
    "The condition adds 1.5 to the duration in every study. A true effect on the onset is {effect}.",
    _asked("onset"),
    effect=0.7,
)
def onset_by_condition(effect: float, rng: np.random.Generator) -> Tables:
    return tables(y=_series(COHORT, rng, effect * (x := _blocks(COHORT)), 1.5 * x), x=x)


@scenario(
    _EPISODES,
    "An onset, by group",
    f"Subjects have {sim.SHORTEST} to {sim.LONGEST} steps. A true effect on the onset is {{effect}}.",
    _asked("onset"),
    effect=1.5,
)
def onset_by_group(effect: float, rng: np.random.Generator) -> Tables:
    x = two_groups(shape := (COHORT[0], sim.LONGEST))
    return tables(sim.unequal_lengths(len(x), rng), y=_series(shape, rng, effect * (x - 0.5), 0.0), x=x)


@scenario(
    _EPISODES,
    "A duration, by condition",
    "The condition adds 1.5 to the onset in every study, and 30% of its steps are lost at random. A true effect on the "
    "duration is {effect}.",
    _asked("duration"),
    effect=1,
)
def duration_by_condition(effect: float, rng: np.random.Generator) -> Tables:
    y = _series(COHORT, rng, 1.5 * (x := _blocks(COHORT)), effect * x)
    return tables(y=sim.with_gaps(y, 0.3 * x, rng), x=x)


@scenario(
    _EPISODES,
    "A duration, by group",
    "There are 60 subjects of 24 steps. One group's onset is 1.5 lower in every study, and it loses 30% of its steps "
    "at random. A true effect on the duration is {effect}.",
    _asked("duration"),
    effect=1.2,
)
def duration_by_group(effect: float, rng: np.random.Generator) -> Tables:
    x = two_groups(shape := (60, 24))
    return tables(y=sim.with_gaps(_series(shape, rng, -1.5 * x, effect * x), 0.3 * x, rng), x=x)
