"""The marginal model's ML fit of the locust data, against statsmodels' ordinary Logit on the same rows.

Both start from a design matrix and end with estimates and standard errors. A second line starts both from a
DataFrame and a formula. Usage: python benchmarks/marginal_fit.py [locust.csv]
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import bitbeat
from bitbeat.analyses import parse_analysis
from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import build_model
from bitbeat.models.inference.covariance import covariances
from bitbeat.series.frames import split_frame

LIMIT = 5
LOCUST = Path(__file__).parents[2] / "shared/data/classics/locust.csv"  # from the R package bild
KEYS = {"model": "marginal", "response": "move", "covariates": "hours + fed"}


def ratio(name: str, ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    """Of the least times in 50 turns each, taken alternately so that both meet the same load."""
    times = np.empty((50, 2))
    for turn, side in np.ndindex(times.shape):
        start = perf_counter()
        (ours, theirs)[side]()
        times[turn, side] = perf_counter() - start
    own, peer = times.min(axis=0)
    print(f"{name}: {1000 * own:.1f} ms against {1000 * peer:.1f} ms; ratio {own / peer:.1f} (limit {LIMIT})")
    return own / peer


def main() -> bool:
    data, analysis = pd.read_csv(sys.argv[1] if sys.argv[1:] else LOCUST), parse_analysis(KEYS)
    panel = build_panel(split_frame(data, analysis, "id", "interval", None), analysis)
    x, y = panel.designs["covariates"].values, panel.y[:, 0]

    def marginal() -> object:
        model = build_model(replace(panel), analysis)  # the copy has nothing cached
        return covariances(model.estimate(model.fit(1)))

    ratios = [
        ratio("From a design matrix", marginal, lambda: sm.Logit(y, x).fit(disp=0).bse),
        ratio(
            "From a DataFrame",
            lambda: bitbeat.fit(data, subject="id", time="interval", **KEYS),
            lambda: smf.logit("move ~ hours + fed", data).fit(disp=0),
        ),
    ]
    return bool(max(ratios) > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
