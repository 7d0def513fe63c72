"""The logistic autoregression of one series, given its first values."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bitbeat.analyses import Autoregressive
from bitbeat.arrays import Array
from bitbeat.formulas import INTERCEPT
from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import Fit, build_model
from bitbeat.models.inference.refits import BatchRefitter

COVARIATE = "x"


def coefficients(intercept: float, *lags: float, slope: float | None = None) -> dict[str, float]:
    """Return the coefficients by term, in the model's order."""
    covariate = {} if slope is None else {COVARIATE: slope}
    return {INTERCEPT: intercept, **covariate, **{f"lag{lag}": value for lag, value in enumerate(lags, 1)}}


def design(steps: int, truth: Mapping[str, float], first: Sequence[int], x: Array | None = None) -> BatchRefitter:
    """Return a simulator and refitter of series that start with the values `first`, and have any covariate `x` (steps).

    Exact information is conditional on the first values, so only series that share them can share a batch.
    """
    table = pd.DataFrame({"y": np.pad(np.array(first, dtype=float), (0, steps - len(first))), COVARIATE: x})
    analysis = Autoregressive(response=("y",), order=len(first), covariates="1" if x is None else COVARIATE)
    fit = Fit(
        status="ok",
        order=len(first),
        n=steps - len(first),
        subjects=1,
        responses=("y",) * len(truth),
        terms=tuple(truth),
        estimate=np.array(list(truth.values()), dtype=float),
    )
    return BatchRefitter(
        build_model(build_panel({"simulated": table}, analysis), analysis), fit, ("exact", "empirical")
    )


def signed(value: float) -> str:
    return f"{value:g}".replace("-", "−")
