"""Chapter 5: the score test of independence."""

from collections.abc import Iterator
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.serial.marginal import MarginalModel
from bitbeat.models.families.serial.odds_ratio import power
from bitbeat.models.inference.monte_carlo import mean, standard_deviation
from bitbeat.models.inference.wald import critical_value
from bitbeat.tables import LEVEL
from bitbeat.validation.exhibits import CellComparison, Curve, Exhibit, Paper, Plot, View
from bitbeat.validation.experiment import existing
from bitbeat.validation.measured import Measured, Share, exactly
from bitbeat.validation.serial import printed
from bitbeat.validation.serial.designs import (
    AUTOREGRESSIVE_X,
    CHAIN,
    INDEPENDENT_X,
    MODEL,
    ODDS_RATIOS,
    compare,
    over_draws,
    simulate,
)
from bitbeat.validation.size import RunSize

_PAPER_RUNS = 400
_NULL = len(ODDS_RATIOS) // 2


def _signed_root(panel: Panel) -> list[float]:
    score = MarginalModel(panel, CHAIN, 1).score
    return [score.one_step * np.sqrt(score.information) if score else nan]


def _rejected(samples: Array, level: float) -> list[Measured]:
    found = over_draws(lambda sample: Share.of(np.abs(existing(sample)[:, 0]) > critical_value(level=level)), samples)
    return [ours for ours, _ in found]


def _power_plot(title: str, samples: Array, information: float) -> Plot:
    curves = [
        Curve.through(
            f"Simulated, {level:.0%} level", ODDS_RATIOS, (one.times(100) for one in _rejected(samples, level))
        )
        for level in (0.10, LEVEL)
    ]
    formula = (exactly(100 * power(information, d)) for d in np.log(ODDS_RATIOS))
    curves.append(Curve.through("First-order formula, 5% level", ODDS_RATIOS, formula))
    return Plot(title, "Odds ratio ψ", "Power, %", tuple(curves), log_x=True)


def _worst(plot: Plot, near: bool) -> str:
    """Describe the formula's greatest miss, within the odds ratios for which the thesis trusts it, or beyond them."""
    _, simulated, formula = plot.curves
    misses = np.subtract(formula.y, simulated.y)[(np.abs(np.log10(ODDS_RATIOS)) < 0.45) == near]
    worst = misses[np.abs(misses).argmax()]
    return f"{abs(worst):.0f} points too {'high' if worst > 0 else 'low'}"


def table_5_2(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    draws, runs = size.pick(2, 8, 20), size.pick(2, 100, 200)
    first = simulate(_signed_root, draws, runs, rng, INDEPENDENT_X.draw)
    figures = {
        "Mean": lambda sample: mean(existing(sample)[:, 0]),
        "SD": lambda sample: standard_deviation(existing(sample)[:, 0]),
    }
    yield Exhibit(
        Paper.SERIAL,
        "Table 5.2: the signed root of the score statistic",
        f"{MODEL} Each ψ has {runs:,} runs on each of {draws} draws of x, which all have the information of "
        f"{INDEPENDENT_X.information:.2f} that the thesis gives for its own. It has {_PAPER_RUNS} runs on that one "
        "draw.",
        (View("", tuple(compare(printed.TABLE_5_2, figures, first, _PAPER_RUNS))),),
    )
    second = simulate(_signed_root, draws, runs, rng, AUTOREGRESSIVE_X.draw, AUTOREGRESSIVE_X.truth)
    plots = (
        _power_plot("Independent x (figures 5.2 and 5.3)", first, INDEPENDENT_X.information),
        _power_plot("Autoregressive x (figure 5.12)", second, AUTOREGRESSIVE_X.information),
    )
    null = _rejected(first, 0.10)[_NULL].times(_PAPER_RUNS)
    rejections = CellComparison(
        "Independent x, ψ = 1, 10% level", f"Rejections, of {_PAPER_RUNS}", "48", null, _PAPER_RUNS
    )
    yield Exhibit(
        Paper.SERIAL,
        "Figures 5.2, 5.3 and 5.12: the power of the score test",
        "On the left are the runs of table 5.2. On the right are as many, with 150 steps, a logit of −1 + 0.5 x, and "
        f"an AR(1) x with the coefficient 0.5 and an information of {AUTOREGRESSIVE_X.information}. The thesis "
        "tests at the 10% level. bitbeat’s formula for the power is for 5%, so both levels are simulated.",
        (View("", (rejections,)),),
        plots,
        claim="The first-order formula fits while ψ is within a factor of two or three of 1, and is too high beyond.",
        remark=f"From ψ = 0.4 to 2.5 the formula is at worst {_worst(plots[0], True)} on the left, and "
        f"{_worst(plots[1], True)} on the right. Beyond, it is at worst {_worst(plots[0], False)} and "
        f"{_worst(plots[1], False)}. These figures include Monte Carlo error.",
    )
