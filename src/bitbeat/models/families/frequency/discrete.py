"""Whether a regressor's values recur often enough to make cells."""

import numpy as np
import pandas as pd

from bitbeat.arrays import Index

_ALWAYS = 5  # so few values are discrete, however few the steps


def why_continuous(name: str, values: pd.Series, repeats: Index | None = None) -> str:
    """Empty if the values are discrete: at most 4√n different ones in n steps, and at most n / 2.

    Each of the `values` stands for one step, or for its number of `repeats`.
    """
    steps, different = int(values.count() if repeats is None else repeats[values.notna()].sum()), values.nunique()
    if different <= max(_ALWAYS, min(steps / 2, 4 * np.sqrt(steps))):
        return ""
    return (
        f"{name} has {different:,} different values in {steps:,} steps, and the frequencies-based estimator needs "
        "discrete regressors. Give it a threshold or a few levels, or use `estimator: ml`."
    )
