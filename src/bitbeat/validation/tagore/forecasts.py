"""Table 4.1: the forecast of step 201."""

from collections.abc import Iterator

import numpy as np

from bitbeat.models.data.future import Future
from bitbeat.models.family import build_model
from bitbeat.models.inference.monte_carlo import mean, standard_deviation
from bitbeat.validation.exhibits import CellComparison, Exhibit, Paper, View
from bitbeat.validation.experiment import table_cells
from bitbeat.validation.measured import exactly
from bitbeat.validation.size import RunSize
from bitbeat.validation.tagore import printed
from bitbeat.validation.tagore.designs import GAMMAS, PAPER_RUNS, analysis, experiment

_STEPS = 200
_STATED, _IMPLIED = (1.0, 1.0), (-1.0, 1.0)
_OTHER_X = (
    "The table cannot come from the stated x = (1, 1). At γ = 0 it prints a probability of one half, which needs "
    "x′β = 0 at step 201. The next view has such an x."
)


def table_4_1(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    runs, origin = size.pick(4, 2 * PAPER_RUNS, 10 * PAPER_RUNS), np.array([_STEPS - 1])
    futures = {
        x: Future({"covariates": np.array([x]), "lag_modifiers": np.ones((1, 1))}, np.array([[0]]))
        for x in (_STATED, _IMPLIED)
    }
    cells: dict[tuple[float, float], list[CellComparison]] = {x: [] for x in futures}
    for gamma, line in zip(GAMMAS, table_cells(printed.TABLE_4_1), strict=True):
        true = experiment("D4", _STEPS, [gamma])
        models = [build_model(panel, analysis(1)) for panel in true.panels(runs, rng)]
        fitted = [(model, fit) for model in models if (fit := model.fit(1)).status == "ok"]
        for x, future in futures.items():
            marginal = true.model.process(true.truth).predict_marginal(origin, future).item()
            made = np.array(
                [model.process(fit).predict(fit.estimate[None], origin, future).item() for model, fit in fitted]
            )
            figures = {
                "True marginal": exactly(marginal),
                "Forecast mean": mean(made),
                "Forecast SD": standard_deviation(made),
            }
            label, reason = f"γ = {gamma}".replace("-", "−"), _OTHER_X if x == _STATED else ""
            cells[x] += [
                CellComparison(label, column, text, ours, PAPER_RUNS if ours.runs else 0, reason)
                for (column, ours), text in zip(figures.items(), line, strict=True)
            ]
    guess = "This x is our guess from the printed values, so its agreement with them is weaker evidence."
    yield Exhibit(
        Paper.TAGORE,
        "Table 4.1: forecasts",
        f"The maximum likelihood fit to {_STEPS} steps of D4 forecasts the next step, given the last value. Each row "
        f"has {runs:,} runs, and the paper {PAPER_RUNS:,}. The true marginal probability is exact.",
        (
            View("At the stated x = (1, 1)", tuple(cells[_STATED])),
            View("At x = (−1, 1)", tuple(cells[_IMPLIED]), guess),
        ),
    )
