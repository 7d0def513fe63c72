"""The four designs of Tagore (2006, section 3.1.3), and the model that is fitted to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bitbeat.analyses import Autoregressive
from bitbeat.arrays import Array
from bitbeat.validation.experiment import Experiment

BETA = (0.5, 0.5)
GAMMAS = (-1, 0, 1)
DESIGNS = ("D1", "D2", "D3", "D4")
PAPER_RUNS = 1000


def covariates(design: str, steps: int) -> dict[str, Array]:
    """Return x₁ and x₂. The paper's inequalities omit T/4, T/2 and 3T/4, so each goes with the steps before it."""
    time, ones = np.arange(1, steps + 1), np.ones(steps)
    period = np.searchsorted([steps / 4, 3 * steps / 4], time)
    first, second = {
        "D1": (ones, period - ones),
        "D2": (ones, time / steps),
        "D3": (ones, np.cumsum(np.array([0.01, 0.05, 0.10])[period])),
        "D4": (ones * (time > steps / 2), period - ones),
    }[design]
    return {"x1": first, "x2": second}


def analysis(order: int, **keys: Any) -> Autoregressive:
    return Autoregressive(response=("y",), covariates="0 + x1 + x2", start="zero", order=order, **keys)


def experiment(design: str, steps: int, gammas: Sequence[float]) -> Experiment:
    lags = {f"lag{lag}": gamma for lag, gamma in enumerate(gammas, 1)}
    return Experiment.of(analysis(len(gammas)), covariates(design, steps), {"x1": BETA[0], "x2": BETA[1]} | lags)
