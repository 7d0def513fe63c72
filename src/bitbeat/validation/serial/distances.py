"""Table 5.1, and figures 5.4, 5.7 and 5.12: how well three approximations fit the simulated score statistic."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.stats import ks_1samp

from bitbeat.arrays import Array
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.glm.links import LINKS
from bitbeat.models.inference.monte_carlo import mean
from bitbeat.models.inference.wald import critical_value
from bitbeat.validation.exhibits import CellComparison, Curve, Exhibit, Paper, Plot, View
from bitbeat.validation.experiment import existing, table_cells
from bitbeat.validation.measured import exactly
from bitbeat.validation.serial import printed
from bitbeat.validation.serial.approximations import Cumulants, EmpiricalFit
from bitbeat.validation.serial.designs import (
    AUTOREGRESSIVE_X,
    INDEPENDENT_X,
    MODEL,
    ODDS_RATIOS,
    ROWS,
    ScoreDesign,
    experiment,
)
from bitbeat.validation.size import RunSize

_PAPER_RUNS, _LEVEL = 400, 0.10
_LOG_RATIOS = np.log(ODDS_RATIOS)
_FIRST, _HIGHER, _EMPIRICAL = _COLUMNS = "First order", "Higher order", "Empirical"
_AS_PRINTED = "Higher order, as printed"
_READ = (
    "The higher-order column uses the cumulants as we read them in section 5.5, where our copy has lost some "
    "subscripts. The scan often reads a 7 as a 1, so its 0.159 may be 0.759."
)
_DERIVED = (
    "We derived the cumulants anew, and checked them by enumeration. Two differ from our reading of the thesis. The "
    "expected third derivative in log ψ is a third of the printed one, which breaks an identity that the thesis "
    "states. And the effect of estimating the coefficients does not cancel."
)
_OTHER_CUMULANTS = "The printed column follows from the thesis’s own cumulants: see the first view."

Distribution = Callable[[Array, float], Array]  # P(W ≤ w), given w and log ψ


def signed_roots(design: Array, y: Array) -> Array:
    """Return equation (5.10) for each series of `y` (runs, steps), or NaN under separation.

    This is the statistic of `MarginalModel.score`, for many series at once.
    """
    link = LINKS["logit"]
    regression = BatchRegression(design, y, np.ones_like(y), link, np.zeros(len(design)))
    optimum = regression.maximize(*regression.start())
    p = link.margins(regression.eta(optimum.gamma, optimum.alpha))[0]
    score, information = ((one[:, 1:] * one[:, :-1]).sum(axis=1) for one in (y - p, p * (1 - p)))
    return score / np.sqrt(np.where(regression.is_separated(optimum), np.nan, information))


@dataclass(frozen=True)
class Repetition:
    """The thesis's whole simulation, repeated once: one draw of x, and a sample at each odds ratio."""

    cumulants: Cumulants
    roots: list[Array]  # the signed roots of W, for each odds ratio

    @classmethod
    def of(cls, design: ScoreDesign, runs: int, rng: np.random.Generator) -> Self:
        x = design.draw(rng)
        columns, roots = np.column_stack([np.ones_like(x), x]), []
        for ratio in ODDS_RATIOS:
            chain = experiment(x, ratio, design.truth)
            y = chain.model.process(chain.truth).simulate(runs, rng)[..., 0]
            roots.append(existing(signed_roots(columns, y.astype(float))))
        return cls(Cumulants.of(columns, np.array(design.truth)), roots)

    @property
    def empirical_fit(self) -> EmpiricalFit:
        means, sds = np.array([(roots.mean(), roots.std(ddof=1)) for roots in self.roots]).T
        return EmpiricalFit.of(self.cumulants.information, _LOG_RATIOS, means, sds)

    def approximations(self, fit: EmpiricalFit) -> dict[str, Distribution]:
        """Return each approximation by its name. The empirical `fit` may come from another design."""
        return {
            _FIRST: self.cumulants.first_order,
            _HIGHER: self.cumulants.higher_order,
            _AS_PRINTED: self.cumulants.as_printed().higher_order,
            _EMPIRICAL: fit.carried_to(self.cumulants.information).distribution,
        }

    def distances(self, name: str) -> list[float]:
        """Return, at each odds ratio, √runs times the Kolmogorov-Smirnov distance of W from one approximation."""
        distribution = self.approximations(self.empirical_fit)[name]
        return [
            np.sqrt(len(roots)) * ks_1samp(roots**2, distribution, args=(d,), method="asymp").statistic
            for roots, d in zip(self.roots, _LOG_RATIOS, strict=True)
        ]


def _column(repetitions: list[Repetition], column: str, name: str, reason: str = "") -> Iterator[CellComparison]:
    """Compare a printed `column` with the approximation `name`. A repetition is a run, so the thesis has one run."""
    distances = np.transpose([one.distances(name) for one in repetitions])
    for row, line, sample in zip(ROWS, table_cells(printed.TABLE_5_1), distances, strict=True):
        yield CellComparison(row, column, line[_COLUMNS.index(column)], mean(sample), 1, reason)


def _power_plot(title: str, repetitions: list[Repetition], fits: list[EmpiricalFit]) -> Plot:
    """Plot the simulated power and each approximation's, as means over the repetitions."""
    critical = np.array(critical_value(level=_LEVEL) ** 2)
    rejected = np.transpose([[100 * np.mean(roots**2 > critical) for roots in one.roots] for one in repetitions])
    curves = [Curve.through("Simulated", ODDS_RATIOS, map(mean, rejected))]
    approximations = [one.approximations(fit) for one, fit in zip(repetitions, fits, strict=True)]
    for name in _COLUMNS:
        powers = [100 * (1 - np.mean([one[name](critical, d) for one in approximations])) for d in _LOG_RATIOS]
        curves.append(Curve.through(name, ODDS_RATIOS, map(exactly, map(float, powers))))
    return Plot(title, "Odds ratio ψ", "Power at the 10% level, %", tuple(curves), log_x=True)


def _miss_plot(powers: Plot) -> Plot:
    """Plot each approximation less the simulated power, since the curves of power lie close together."""
    simulated, *formulas = powers.curves
    curves = tuple(replace(one, y=tuple(np.subtract(one.y, simulated.y).tolist())) for one in formulas)
    return Plot("Approximate less simulated power", powers.x_label, "Points", curves, level=0, log_x=True)


def _greatest(misses: Plot) -> str:
    return ", ".join(f"{one.label.lower()} {np.abs(one.y).max():.0f}" for one in misses.curves)


def table_5_1(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    count, runs = size.pick(2, 30, 100), size.pick(20, _PAPER_RUNS, _PAPER_RUNS)
    first, second = (
        [Repetition.of(design, runs, rng) for _ in range(count)] for design in (INDEPENDENT_X, AUTOREGRESSIVE_X)
    )
    column = partial(_column, first)
    as_printed = (*column(_FIRST, _FIRST), *column(_HIGHER, _AS_PRINTED), *column(_EMPIRICAL, _EMPIRICAL))
    yield Exhibit(
        Paper.SERIAL,
        "Table 5.1: three approximations to the score statistic’s distribution",
        f"{MODEL} Each figure is √{runs} times the Kolmogorov–Smirnov distance between {runs} score statistics and an "
        "approximation to their distribution. Above 1.36 it shows a lack of fit at the 5% level. The thesis did this "
        f"once, on one draw of x. Ours are means of {count} repetitions, each on a draw with the same information of "
        f"{INDEPENDENT_X.information:.2f}, and each with its own empirical fit.",
        (
            View("With the thesis’s cumulants", as_printed, _READ),
            View("With the cumulants derived anew", tuple(column(_HIGHER, _HIGHER, _OTHER_CUMULANTS)), _DERIVED),
        ),
    )
    fits = [one.empirical_fit for one in first]
    plots = (
        _power_plot("Independent x (figures 5.4 and 5.7)", first, fits),
        _power_plot("Autoregressive x (figure 5.12)", second, fits),
    )
    left, right = map(_miss_plot, plots)
    cubics, slopes = np.transpose([(fit.cubic, fit.slope) for fit in fits])
    coefficients = (
        CellComparison("Independent x", "Mean: coefficient of (log ψ)³", "-0.065", mean(cubics), 1),
        CellComparison("Independent x", "SD: slope in log ψ, below ψ = 1", "0.078", mean(slopes), 1),
    )
    yield Exhibit(
        Paper.SERIAL,
        "Figures 5.4, 5.7 and 5.12: three approximations to the power",
        "On the left are the runs of table 5.1. On the right are as many, with 150 steps, a logit of −1 + 0.5 x, and "
        "an AR(1) x with the coefficient 0.5. The empirical curve is fitted on the left and carried over to the right, "
        "as in the thesis. The higher-order curve has the cumulants derived anew.",
        (View("The empirical fit", coefficients),),
        (*plots, left, right),
        claim="The higher order fits better below ψ = 1 and worse above it, and its power can exceed 100%. The "
        "empirical fit is a marked improvement, but only for the covariates that it was fitted on.",
        remark=f"The greatest misses, in points of power, are on the left: {_greatest(left)}. On the right: "
        f"{_greatest(right)}. bitbeat’s reports use the first order.",
    )
