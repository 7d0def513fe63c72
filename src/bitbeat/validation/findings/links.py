"""Scenarios of two series, which ask whether `x` predicts `y`."""

import numpy as np

from bitbeat.analyses import Multivariate
from bitbeat.arrays import Array
from bitbeat.validation.findings import simulation as sim
from bitbeat.validation.findings.scenario import LOOSE_BOUND, Question, Section, scenario
from bitbeat.validation.findings.simulation import COHORT, Shape, Tables, binary_series, tables

LINK = Question(Multivariate(response=("x", "y")), "x.lag1")
_THRESHOLD_MEAN, _THRESHOLD_SD = 0.3, 0.3
_REVERSED = 0.3  # the link whose reverse is asked for
_LINKS = Section(
    "Findings on links between series",
    "Each row asks whether a series x predicts a series y, in studies without that link and with it. A true link is "
    "the coefficient of x's last step in y's log odds. The multivariate analysis has its defaults. “By the model’s "
    "error alone” counts the Wald test of Fried et al., with an intercept for each subject, Holm's adjustment and no "
    f"check. Unless a row says otherwise, a study has {COHORT[0]} subjects of {COHORT[1]} steps, who differ in each "
    "series as in the table above. A shared state is added to both series' log odds, and the analysis is not told "
    "of it.",
)
_THRESHOLDS = Section(
    "Findings on links between thresholded rates",
    f"The question and the analysis are those of the table above, in {COHORT[0]} subjects of {COHORT[1]} steps. Here x "
    "and y say whether two continuous rates exceed a threshold, and the analysis knows the rates, as it does in a run. "
    f"Each rate is a linear autoregression with an own lag of {sim.RATE_MEMORY:g} and, on its own, an SD of 1. A true "
    "link is the coefficient of x's last rate in y's rate. The threshold lies above a subject's mean rate by "
    f"{_THRESHOLD_MEAN:g} on average, with an SD of {_THRESHOLD_SD:g}.",
)


def _linked(
    shape: Shape, link: float | Array, rng: np.random.Generator, state: float | Array = 0.0
) -> dict[str, Array]:
    """Simulate `x`, and a `y` that follows it by `link`. Both have the shared `state` in their log odds."""
    x = binary_series(shape, rng, state)
    return {"x": x, "y": binary_series(shape, rng, state + link * sim.lagged(x))}


def _thresholded(x_rate: Array, y_rate: Array, rng: np.random.Generator) -> Tables:
    x_rate, y_rate = (one - sim.by_subject(COHORT, _THRESHOLD_MEAN, _THRESHOLD_SD, rng) for one in (x_rate, y_rate))
    return tables(x=1.0 * (x_rate > 0), y=1.0 * (y_rate > 0), x_rate=x_rate, y_rate=y_rate)


@scenario(
    _LINKS,
    "Few subjects, who differ in the link",
    "The 8 subjects' links have an SD of 0.5, about a mean of 0 or a true mean of {effect}.",
    LINK,
    effect=0.8,
)
def few_subjects(effect: float, rng: np.random.Generator) -> Tables:
    shape = (8, COHORT[1])
    return tables(**_linked(shape, sim.by_subject(shape, effect, 0.5, rng), rng))


@scenario(
    _LINKS,
    "Unequal lengths",
    f"Subjects have {sim.SHORTEST} to {sim.LONGEST} steps, most of them few. Their links have an SD of 0.5, and a "
    "true mean of {effect}.",
    LINK,
    effect=0.8,
)
def unequal_lengths(effect: float, rng: np.random.Generator) -> Tables:
    shape = (COHORT[0], sim.LONGEST)
    return tables(sim.unequal_lengths(shape[0], rng), **_linked(shape, sim.by_subject(shape, effect, 0.5, rng), rng))


@scenario(
    _LINKS,
    "Gaps that depend on the values",
    "Half of the steps at which both series are 1 are lost, and 5% of the others. A true link is {effect}.",
    LINK,
    effect=0.8,
)
def gaps(effect: float, rng: np.random.Generator) -> Tables:
    x, y = _linked(COHORT, effect, rng).values()
    kept = sim.with_gaps(np.ones(COHORT), np.where(x * y, 0.5, 0.05), rng)
    return tables(x=x * kept, y=y * kept)


@scenario(
    _LINKS,
    "One subject",
    "There are 1,000 steps. Each series has a drift of its own, with an SD of 1 and a half-life of 30 steps. A true "
    "link is {effect}.",
    LINK,
    effect=0.8,
)
def one_subject_with_own_drifts(effect: float, rng: np.random.Generator) -> Tables:
    x = binary_series(shape := (1, 1000), rng, sim.drift(shape, 30, rng))
    return tables(x=x, y=binary_series(shape, rng, effect * sim.lagged(x) + sim.drift(shape, 30, rng)))


@scenario(
    _LINKS,
    "A shared rhythm",
    "Its amplitude is 1. Each study draws a period from 8 to 100 steps, and each subject a phase. A true link is "
    "{effect}.",
    LINK,
    effect=0.8,
    bound=LOOSE_BOUND,
)
def rhythm(effect: float, rng: np.random.Generator) -> Tables:
    return tables(**_linked(COHORT, effect, rng, sim.rhythm(COHORT, rng.uniform(8, 100), rng)))


@scenario(
    _LINKS,
    "A shared drift",
    "It has an SD of 1 and a half-life of 30 steps. A true link is {effect}.",
    LINK,
    effect=0.8,
    bound=LOOSE_BOUND,
)
def drift(effect: float, rng: np.random.Generator) -> Tables:
    return tables(**_linked(COHORT, effect, rng, sim.drift(COHORT, 30, rng)))


@scenario(
    _LINKS,
    "Shared stages",
    f"A stage adds −1, 0 or 1, and is drawn anew every {sim.STAGE_STEPS} steps on average. A true link is {{effect}}.",
    LINK,
    effect=0.8,
    bound=LOOSE_BOUND,
)
def stages(effect: float, rng: np.random.Generator) -> Tables:
    return tables(**_linked(COHORT, effect, rng, sim.stages(COHORT, rng)))


@scenario(
    _LINKS,
    "One subject, with a shared drift",
    "There are 1,000 steps, with the drift of the row “A shared drift”. A true link is {effect}.",
    LINK,
    effect=0.8,
    bound=LOOSE_BOUND,
)
def one_subject(effect: float, rng: np.random.Generator) -> Tables:
    shape = (1, 1000)
    return tables(**_linked(shape, effect, rng, sim.drift(shape, 30, rng)))


@scenario(
    _THRESHOLDS,
    "Correlated rates",
    "The rates' shocks in one step have a correlation of 0.6. A true link is {effect}.",
    LINK,
    effect=0.15,
    bound=LOOSE_BOUND,
)
def correlated_rates(effect: float, rng: np.random.Generator) -> Tables:
    return _thresholded(*sim.rate_pair(COHORT, effect, 0.6, rng), rng)


@scenario(
    _THRESHOLDS,
    "The reverse of a true link",
    f"The link of {_REVERSED:g} runs from y to x. For the true findings it runs from x to y.",
    LINK,
    effect=_REVERSED,
    bound=LOOSE_BOUND,
)
def reversed_rates(effect: float, rng: np.random.Generator) -> Tables:
    leader, follower = sim.rate_pair(COHORT, _REVERSED, 0, rng)
    return _thresholded(leader, follower, rng) if effect else _thresholded(follower, leader, rng)


@scenario(
    _THRESHOLDS,
    "Rates that share stages",
    "The stages of the table above add −1, 0 or 1 to both rates. A true link is {effect}.",
    LINK,
    effect=0.15,
    bound=LOOSE_BOUND,
)
def rates_with_stages(effect: float, rng: np.random.Generator) -> Tables:
    state, (x_rate, y_rate) = sim.stages(COHORT, rng), sim.rate_pair(COHORT, effect, 0, rng)
    return _thresholded(x_rate + state, y_rate + state, rng)
