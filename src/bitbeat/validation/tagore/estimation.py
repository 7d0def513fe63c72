"""Tables 3.1, 3.2 and 5.1: the mean, SD and mean squared error of each estimator."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.inference.monte_carlo import mean, standard_deviation
from bitbeat.validation.exhibits import CellComparison, Exhibit, Paper, View
from bitbeat.validation.experiment import estimates, existing, table_cells
from bitbeat.validation.size import RunSize
from bitbeat.validation.tagore import printed
from bitbeat.validation.tagore.designs import BETA, DESIGNS, GAMMAS, PAPER_RUNS, analysis, experiment

_MODEL = "The logit is 0.5 x₁ + 0.5 x₂ + γ times the last value, which is 0 before the first step."
_NAMES = ("β₁", "β₂", "γ₁", "γ₂")
_MISPRINT = (
    "A misprint. A mean squared error is the variance plus the squared bias, and those printed beside it give 0.102."
)
_HEAVY_TAIL = (
    "Here a rare series is all but separated, and its estimate is huge. One such run can set the figure, so it varies "
    "between simulations far more than its Monte Carlo error says."
)
_SEPARATED = (
    "Here a few series in a thousand are separated, so that β₁ has no finite estimate. We leave them out. The paper "
    "reports all its runs, so its figure very likely holds some, at whatever value its search stopped."
)
_REASONS = {
    ("γ = 1, SGQL", "γ₁ MSE"): _MISPRINT,
    ("γ = 1, T = 100, D3", "β₂ SD"): _HEAVY_TAIL,
    ("γ = 1, T = 100, D3", "β₂ MSE"): _HEAVY_TAIL,
    ("γ = 1", "β₁ SD"): _SEPARATED,
    ("γ = 1", "β₁ MSE"): _SEPARATED,
}


def _row(
    label: str, line: Sequence[str], sample: Array, truth: Sequence[float], paper_runs: int
) -> list[CellComparison]:
    figures = {}
    for name, column, true in zip(_NAMES, existing(sample).T, truth, strict=False):
        figures[f"{name} mean"], figures[f"{name} SD"] = mean(column), standard_deviation(column)
        figures[f"{name} MSE"] = mean((column - true) ** 2)
    return [
        CellComparison(label, column, text, ours, paper_runs, _REASONS.get((label, column), ""))
        for (column, ours), text in zip(figures.items(), line, strict=True)
    ]


def _left_out(samples: dict[str, Array]) -> str:
    lost = {label: len(sample) - len(existing(sample)) for label, sample in samples.items()}
    listed = "; ".join(f"{count:,} at {label}" for label, count in lost.items() if count)
    return f"Runs without an estimate are left out: {listed}." if listed else "Every run had an estimate."


def _gamma(value: int) -> str:
    return f"γ = {value}".replace("-", "−")


def table_3_1(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    runs, working = size.pick(4, PAPER_RUNS, 4 * PAPER_RUNS), analysis(0, estimator="gql")
    cells, samples = [], {}
    settings = product(GAMMAS, (100, 200, 300), DESIGNS)
    for (gamma, steps, design), line in zip(settings, table_cells(printed.TABLE_3_1), strict=True):
        label = f"{_gamma(gamma)}, T = {steps}, {design}"
        samples[label] = estimates(experiment(design, steps, [gamma]).panels(runs, rng), working, len(BETA))
        cells += _row(label, line, samples[label], BETA, PAPER_RUNS)
    yield Exhibit(
        Paper.TAGORE,
        "Table 3.1: estimates that ignore the dependence",
        f"{_MODEL} The fit leaves the lag out. In D1 to D3, x₁ is 1; in D4 it goes from 0 to 1 half-way. In D1 and D4, "
        "x₂ is −1, 0 and 1 in the first quarter, middle half and last quarter; in D2 it is t/T; in D3 it rises by "
        f"0.01, 0.05 and 0.10 a step in those periods. Each row has {runs:,} runs, and the paper {PAPER_RUNS:,}.",
        (View("", tuple(cells), _left_out(samples)),),
    )


def table_3_2(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    runs, lines = size.pick(4, PAPER_RUNS, 4 * PAPER_RUNS), iter(table_cells(printed.TABLE_3_2))
    cells, samples = [], {}
    for gamma in GAMMAS:
        panels = experiment("D4", 200, [gamma]).panels(runs, rng)
        methods = {
            "ML": analysis(1),
            "GQL1": analysis(1, estimator="gql", fixed={"lag1": gamma}),
            "GQL2": analysis(1, estimator="gql"),
            "SGQL": analysis(1, estimator="sgql"),
            "CGQL": analysis(1, estimator="cgql"),
        }
        for name, method in methods.items():
            label, truth = f"{_gamma(gamma)}, {name}", BETA if method.fixed else (*BETA, gamma)
            samples[label] = estimates(panels, method, len(truth))
            cells += _row(label, next(lines), samples[label], truth, printed.CONVERGED.get((gamma, name), PAPER_RUNS))
    yield Exhibit(
        Paper.TAGORE,
        "Table 3.2: likelihood and quasi-likelihood",
        f"{_MODEL} The design is D4, with T = 200. GQL1 is given the true γ, and GQL2 estimates it. Each γ has "
        f"{runs:,} runs. The paper has {PAPER_RUNS:,}, but only 700 to 900 for GQL2 and SGQL at γ = −1 and 0, where "
        "its search failed in the others.",
        (View("", tuple(cells), _left_out(samples)),),
    )


def table_5_1(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    runs = size.pick(4, 2 * PAPER_RUNS, 10 * PAPER_RUNS)
    cells, samples = [], {}
    for gamma, line in zip(GAMMAS, table_cells(printed.TABLE_5_1), strict=True):
        label, truth = _gamma(gamma), (*BETA, gamma, gamma)
        samples[label] = estimates(experiment("D4", 200, truth[2:]).panels(runs, rng), analysis(2), len(truth))
        cells += _row(label, line, samples[label], truth, PAPER_RUNS)
    yield Exhibit(
        Paper.TAGORE,
        "Table 5.1: two lags",
        "Both lags have the coefficient γ. The design is D4, with T = 200, and the fit is by maximum likelihood. "
        f"Each row has {runs:,} runs, and the paper {PAPER_RUNS:,}.",
        (View("", tuple(cells), _left_out(samples)),),
    )
