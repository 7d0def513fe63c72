"""The thesis's simulations: a grid of odds ratios, and a normal covariate whose draw the thesis does not print.

The printed values come from one draw. Ours come from several, and a comparison allows for the spread between draws.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import hypot, sqrt

import numpy as np

from bitbeat.analyses.serial import Marginal
from bitbeat.arrays import Array
from bitbeat.models.algebra import linear_recurrence
from bitbeat.models.data.panel import Panel
from bitbeat.models.glm.links import LINKS
from bitbeat.validation.exhibits import CellComparison
from bitbeat.validation.experiment import Experiment, table_cells
from bitbeat.validation.measured import Measured, Share

ODDS_RATIOS = np.logspace(-1, 1, 21)
ROWS = [f"ψ = {ratio:.2f}" for ratio in ODDS_RATIOS]
STEPS, TRUTH = 100, (1.0, 1.0)
MODEL = f"Each series has {STEPS} steps, a marginal logit of 1 + x with x standard normal, and an odds ratio ψ."
CHAIN, ORDINARY = (Marginal(response=("y",), covariates="x", order=order) for order in (1, 0))
ILLEGIBLE = "?"

Summarizer = Callable[[Array], Measured]  # summarises a sample (runs, results)


@dataclass(frozen=True)
class ScoreDesign:
    """A design of chapter 5. All that is known of its x is the law, and the information about log ψ (equation 5.5)."""

    steps: int
    autoregression: float  # of x, whose innovations are standard normal
    truth: tuple[float, float]
    information: float

    def draw(self, rng: np.random.Generator) -> Array:
        """Return a draw of x that has the printed information."""
        while True:
            x = linear_recurrence(rng.normal(size=self.steps), np.full(self.steps, self.autoregression))
            variances = LINKS["logit"].weight(self.truth[0] + self.truth[1] * x)
            if abs(variances[1:] @ variances[:-1] - self.information) <= 0.005:
                return x


INDEPENDENT_X, AUTOREGRESSIVE_X = ScoreDesign(STEPS, 0.0, TRUTH, 3.10), ScoreDesign(150, 0.5, (-1.0, 0.5), 5.39)


def experiment(x: Array, ratio: float, truth: tuple[float, float] = TRUTH) -> Experiment:
    return Experiment.of(CHAIN, {"x": x}, {"Intercept": truth[0], "x": truth[1], CHAIN.dependence: np.log(ratio)})


def simulate(
    results: Callable[[Panel], Iterable[float]],
    draws: int,
    runs: int,
    rng: np.random.Generator,
    covariate: Callable[[np.random.Generator], Array] = lambda rng: rng.normal(size=STEPS),
    truth: tuple[float, float] = TRUTH,
) -> Array:
    """Return the `results` of each simulated series: (odds ratios, draws of the covariate, runs, results)."""

    def of_one_draw(ratio: float) -> list[list[float]]:
        return [list(results(panel)) for panel in experiment(covariate(rng), ratio, truth).panels(runs, rng)]

    return np.array([[of_one_draw(ratio) for _ in range(draws)] for ratio in ODDS_RATIOS])


def over_draws(figure: Summarizer, samples: Array) -> list[tuple[Measured, float]]:
    """Return, at each odds ratio, the summary of all runs and the SD of its true value between draws.

    The summary varies more between draws than between equally large groups that mix the draws. The excess is too noisy
    at one odds ratio, so it is estimated from all of them, as a multiple of the variance within a draw.
    """
    _, draws, _, width = samples.shape
    whole = [figure(sample.reshape(-1, width)) for sample in samples]
    mixed = np.swapaxes(samples, 1, 2).reshape(samples.shape)
    apart, together = (
        np.var([[figure(group).value for group in sample] for sample in grouped], axis=1, ddof=1)
        for grouped in (samples, mixed)
    )
    known = apart + together > 0
    part = float(np.mean(apart[known] / (apart + together)[known])) if known.any() else 0.0
    excess = max(part / (1 - part) - 1, 0.0) if part < 1 else 0.0
    between = [one.error * sqrt(draws * excess) for one in whole]
    return [(_with_draws(one, spread / sqrt(draws)), spread) for one, spread in zip(whole, between, strict=True)]


def _with_draws(ours: Measured, error: float) -> Measured:
    """Add the error due to the draws of the covariate, and reduce `runs` to the effective sample size."""
    if not error > 0:
        return ours
    total = hypot(ours.error, error)
    return replace(ours, error=total, runs=max(1, round(ours.runs * (ours.error / total) ** 2)))


def compare(table: str, figures: Mapping[str, Summarizer], samples: Array, paper_runs: int) -> Iterator[CellComparison]:
    """Compare a printed table with `samples`, as `simulate` returns them. `figures` has an entry for each column."""
    columns = {name: over_draws(figure, samples) for name, figure in figures.items()}
    for place, (row, line) in enumerate(zip(ROWS, table_cells(table), strict=True)):
        for (name, column), text in zip(columns.items(), line, strict=True):
            ours, between = column[place]
            if text != ILLEGIBLE:
                # A count of rare events is far from normal, and needs the exact range of a share.
                yield CellComparison(
                    row, name, text, ours, paper_runs, design_error=0 if isinstance(ours, Share) else between
                )
