"""Figure 1 of Kharin and Voloshko (2019): the risk of the frequencies-based estimator."""

from collections.abc import Iterator
from math import log, log2

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.families.frequency.cells import build_cells
from bitbeat.models.glm.links import LINKS
from bitbeat.models.glm.regression import Regression
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, mean
from bitbeat.validation.exhibits import CellComparison, Curve, Exhibit, Paper, Plot, View
from bitbeat.validation.experiment import existing
from bitbeat.validation.measured import Measured
from bitbeat.validation.size import RunSize

TRUTH = np.array([1.0, -1, 2, -2, 1])
_CELLS, _TRIALS, _PAPER_RUNS = 32, 3, 1000
_POWERS = range(8, 19)  # of 2, for the series' length
_SHARES = (1.0, 0.75, 0.5)


def polynomials() -> Array:
    """Return polynomials of degrees 0 to 4 (cells, 5), orthonormal over the cells, with positive leading terms."""
    q, r = np.linalg.qr(np.vander(np.linspace(-1, 1, _CELLS), len(TRUTH), increasing=True))
    return q * np.sign(np.diag(r)) * np.sqrt(_CELLS)


def risk(steps: Array, optimal: bool, share: float, runs: int, rng: np.random.Generator) -> Measured:
    """Simulate the risk of equation 25. The estimator sees only the cells' totals, so only the totals are drawn.

    Args:
        steps: The number of steps in each cell (cells).
        optimal: Whether the weights are the optimal ones, or the identity.
        share: The share of the steps that the sparse estimator uses.
        runs: The number of simulated series.
        rng: The source of random numbers.
    """
    z, link, trials = polynomials(), LINKS["cauchit"], _TRIALS * steps
    chances = link.probability(z @ TRUTH)
    regression = Regression(z, trials * chances, trials * (1 - chances), link)
    cells = build_cells(regression, z, optimal, share)
    totals = rng.binomial(trials.astype(np.int64), chances, (runs, _CELLS)).astype(float)
    misses = existing(cells.solve(cells.system_of(totals))[0] @ regression.basis.T - TRUTH)
    return mean((np.linalg.solve(regression.empirical_factor(TRUTH), misses.T) ** 2).sum(axis=0))


def figure_1(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    runs, lengths = size.pick(20, 4 * _PAPER_RUNS, 20 * _PAPER_RUNS), [2**power for power in _POWERS]

    def risks(portions: Array, optimal: bool, share: float) -> list[Measured]:
        return [risk(np.round(length * portions), optimal, share, runs, rng) for length in lengths]

    even, uneven = np.full(_CELLS, 1 / _CELLS), rng.permutation(np.linspace(1 / 24, 1 / 48, _CELLS))
    weighted = {"Optimal weights": risks(even, True, 1), "Identity weights": risks(even, False, 1)}
    sparse = {f"Share {share:g}": risks(uneven, True, share) for share in _SHARES}
    plots = tuple(
        Plot(
            title,
            "Steps, as a power of 2",
            "Risk",
            tuple(Curve.through(label, _POWERS, points) for label, points in curves.items()),
            level=len(TRUTH),
            log_y=True,
        )
        for title, curves in {"Cells of one size": weighted, "Unequal cells, optimal weights": sparse}.items()
    )
    (optimal, identity), (every, *_, fewest) = weighted.values(), sparse.values()
    last = optimal[-1]
    limit = MonteCarloEstimate(log2(last.value), last.error / last.value / log(2), last.runs)
    yield Exhibit(
        Paper.KHARIN,
        "Figure 1: the risk of the frequencies-based estimator",
        f"Counts out of {_TRIALS} follow a Cauchy link and five orthonormal polynomials on {_CELLS} cells. Each point "
        f"has {runs:,} runs, and the paper {_PAPER_RUNS:,}. The dashed line is the Cramér–Rao bound. For the right "
        "panel the paper gives only the range of the cells' portions, 1/24 to 1/48. We space them evenly in a random "
        "order, and the shares of the steps that the sparse estimator uses are our choice.",
        (View("", (CellComparison("Optimal weights, longest series", "log₂ of the risk's limit", "2.32", limit),)),),
        plots,
        claim="Optimal weights are much better than identity weights, and reach the bound in long series. Using only "
        "the largest cells costs more in long series than in short ones.",
        remark=f"From {lengths[0]:,} to {lengths[-1]:,} steps, the risk goes from {optimal[0].value:.1f} to "
        f"{last.value:.1f} with optimal weights, and from {identity[0].value:.1f} to {identity[-1].value:.1f} with "
        f"identity weights. A share of {_SHARES[-1]:g} multiplies it by {fewest[0].value / every[0].value:.1f} at the "
        f"first length and by {fewest[-1].value / every[-1].value:.1f} at the last.",
    )
