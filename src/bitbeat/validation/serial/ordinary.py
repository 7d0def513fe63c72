"""Chapter 3: ordinary logistic regression of a series that is dependent."""

from collections.abc import Iterator
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.data.panel import Panel
from bitbeat.models.family import build_model
from bitbeat.models.inference.covariance import covariances
from bitbeat.models.inference.monte_carlo import mean, standard_deviation
from bitbeat.models.inference.wald import critical_value
from bitbeat.validation.exhibits import Curve, Exhibit, Paper, Plot, View
from bitbeat.validation.experiment import existing
from bitbeat.validation.measured import Measured, Share
from bitbeat.validation.serial import printed
from bitbeat.validation.serial.designs import (
    MODEL,
    ODDS_RATIOS,
    ORDINARY,
    TRUTH,
    Summarizer,
    compare,
    over_draws,
    simulate,
)
from bitbeat.validation.size import RunSize

_PAPER_RUNS, _FIGURE_RUNS = 400, 1000


def bias_and_spread(name: str, column: int, true: float) -> dict[str, Summarizer]:
    """Return summarizers of one estimate's bias and SD, over the runs in which every result exists."""
    return {
        f"{name} bias": lambda sample: mean(existing(sample)[:, column] - true),
        f"{name} SD": lambda sample: standard_deviation(existing(sample)[:, column]),
    }


def _results(panel: Panel) -> list[float]:
    """The intercept, the slope, and the intercept's standard error."""
    model = build_model(panel, ORDINARY)
    fit = model.fit(0)
    return [*fit.estimate, covariances(model.estimate(fit))["exact"].errors[0]] if fit.status == "ok" else [nan] * 3


def _coverage(sample: Array) -> Measured:
    intercept, _, error = existing(sample).T
    return Share.of(np.abs(intercept - TRUTH[0]) <= critical_value() * error).times(100)


def table_3_1(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    draws, runs = size.pick(2, 8, 20), size.pick(2, 100, 200)
    samples = simulate(_results, draws, runs, rng)
    amount = f"Each ψ has {runs:,} runs on each of {draws} draws of x."
    figures = bias_and_spread("Intercept", 0, TRUTH[0]) | bias_and_spread("Slope", 1, TRUTH[1])
    yield Exhibit(
        Paper.SERIAL,
        "Table 3.1: ordinary logistic estimates",
        f"{MODEL} The fit ignores the dependence. {amount} The thesis has {_PAPER_RUNS} runs on one draw.",
        (View("", tuple(compare(printed.TABLE_3_1, figures, samples, _PAPER_RUNS))),),
    )
    curve = Curve.through("Ordinary logistic interval", ODDS_RATIOS, [one for one, _ in over_draws(_coverage, samples)])
    yield Exhibit(
        Paper.SERIAL,
        "Figure 3.2: coverage of the ordinary interval",
        f"The 95% Wald interval of the intercept, in the runs of table 3.1. The thesis has {_FIGURE_RUNS:,} runs for "
        "each ψ, and plots the share of misses.",
        plots=(Plot("Intercept", "Odds ratio ψ", "Coverage, %", (curve,), level=95, log_x=True),),
        claim="The interval is too wide below an odds ratio of 1. Above it, it covers far less often than it should.",
        remark=f"It covers in {curve.y[0]:.1f}% of the runs at ψ = 0.1, {curve.y[len(curve.y) // 2]:.1f}% at 1 and "
        f"{curve.y[-1]:.1f}% at 10.",
    )
