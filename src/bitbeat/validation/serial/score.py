"""Chapter 5: the score test of independence."""

from collections.abc import Callable, Iterator
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.algebra import linear_recurrence
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.serial.marginal import MarginalModel
from bitbeat.models.families.serial.odds_ratio import power
from bitbeat.models.glm.links import LINKS
from bitbeat.models.inference.monte_carlo import mean, standard_deviation
from bitbeat.models.inference.wald import critical_value
from bitbeat.tables import LEVEL
from bitbeat.validation.exhibits import CellComparison, Curve, Exhibit, Paper, Plot, View
from bitbeat.validation.experiment import existing
from bitbeat.validation.measured import Measured, Share, exactly
from bitbeat.validation.serial import printed
from bitbeat.validation.serial.designs import CHAIN, MODEL, ODDS_RATIOS, STEPS, TRUTH, compare, over_draws, simulate
from bitbeat.validation.size import RunSize

_PAPER_RUNS = 400
_FIRST_INFORMATION, _SECOND_INFORMATION = 3.10, 5.39  # section 5.6
_SECOND_TRUTH = (-1.0, 0.5)
_NULL = len(ODDS_RATIOS) // 2

Covariate = Callable[[np.random.Generator], Array]


def _with_information(information: float, draw: Covariate, truth: tuple[float, float]) -> Covariate:
    """Keep only draws of x with the printed information about log ψ (equation 5.5), which is all that is known of x."""

    def chosen(rng: np.random.Generator) -> Array:
        while True:
            variances = LINKS["logit"].weight(truth[0] + truth[1] * (x := draw(rng)))
            if abs(variances[1:] @ variances[:-1] - information) <= 0.005:
                return x

    return chosen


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
    independent = _with_information(_FIRST_INFORMATION, lambda rng: rng.normal(size=STEPS), TRUTH)
    first = simulate(_signed_root, draws, runs, rng, independent)
    figures = {
        "Mean": lambda sample: mean(existing(sample)[:, 0]),
        "SD": lambda sample: standard_deviation(existing(sample)[:, 0]),
    }
    yield Exhibit(
        Paper.SERIAL,
        "Table 5.2: the signed root of the score statistic",
        f"{MODEL} Each ψ has {runs:,} runs on each of {draws} draws of x, which all have the information of "
        f"{_FIRST_INFORMATION:.2f} that the thesis gives for its own. It has {_PAPER_RUNS} runs on that one draw.",
        (View("", tuple(compare(printed.TABLE_5_2, figures, first, _PAPER_RUNS))),),
    )
    lagged = _with_information(
        _SECOND_INFORMATION, lambda rng: linear_recurrence(rng.normal(size=150), np.full(150, 0.5)), _SECOND_TRUTH
    )
    second = simulate(_signed_root, draws, runs, rng, lagged, _SECOND_TRUTH)
    plots = (
        _power_plot("Independent x (figures 5.2 and 5.3)", first, _FIRST_INFORMATION),
        _power_plot("Autoregressive x (figure 5.12)", second, _SECOND_INFORMATION),
    )
    null = _rejected(first, 0.10)[_NULL].times(_PAPER_RUNS)
    rejections = CellComparison(
        "Independent x, ψ = 1, 10% level", f"Rejections, of {_PAPER_RUNS}", "48", null, _PAPER_RUNS
    )
    yield Exhibit(
        Paper.SERIAL,
        "Figures 5.2, 5.3 and 5.12: the power of the score test",
        "On the left are the runs of table 5.2. On the right are as many, with 150 steps, a logit of −1 + 0.5 x, and "
        f"an AR(1) x with the coefficient 0.5 and an information of {_SECOND_INFORMATION}. The thesis tests at the "
        "10% level. bitbeat’s formula for the power is for 5%, so both levels are simulated.",
        (View("", (rejections,)),),
        plots,
        claim="The first-order formula fits while ψ is within a factor of two or three of 1, and is too high beyond.",
        remark=f"From ψ = 0.4 to 2.5 the formula is at worst {_worst(plots[0], True)} on the left, and "
        f"{_worst(plots[1], True)} on the right. Beyond, it is at worst {_worst(plots[0], False)} and "
        f"{_worst(plots[1], False)}. These figures include Monte Carlo error.",
    )
