"""The time of a cohort's fit with fixed effects, at 10,000 simulated subjects against 1,000.

Each has 24 steps. The time is that of the estimate, its covariances and any Granger tests.
Usage: python benchmarks/subject_effects.py
"""

import sys
from time import perf_counter

import numpy as np
import pandas as pd

from bitbeat.analyses import parse_analysis
from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import build_model
from bitbeat.models.inference.covariance import covariances
from bitbeat.models.inference.granger import granger_tests

LIMIT, STEPS = 12, 24
ANALYSES = {
    "autoregressive, fixed": {"model": "autoregressive", "response": "a", "subject_effects": "fixed"},
    "multivariate, fixed": {"model": "multivariate", "response": ["a", "b"], "subject_effects": "fixed"},
}


def cohort(subjects: int) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(1)
    level, y = rng.normal(-1, 1, (subjects, 1)), np.zeros((STEPS, subjects, 2))
    for step in range(STEPS):
        y[step] = rng.logistic(size=(subjects, 2)) < level + 2 * y[step - 1]
    return {str(one): pd.DataFrame(y[:, one], columns=["a", "b"]) for one in range(subjects)}


def seconds(series: dict[str, pd.DataFrame], keys: dict[str, object]) -> float:
    """The least of three turns."""
    analysis = parse_analysis(keys)
    panel, times = build_panel(series, analysis), []
    for _ in range(3):
        start, model = perf_counter(), build_model(panel, analysis)
        covariances(model.estimate(fit := model.fit(1)))
        granger_tests(model, fit)
        times.append(perf_counter() - start)
    return min(times)


def main() -> bool:
    few, many, ratios = cohort(1_000), cohort(10_000), []
    for name, keys in ANALYSES.items():
        short, long = seconds(few, keys), seconds(many, keys)
        ratios.append(long / short)
        print(f"{name}: {short:.2f} s and {long:.2f} s; ratio {ratios[-1]:.1f} (limit {LIMIT})")
    return max(ratios) > LIMIT


if __name__ == "__main__":
    sys.exit(main())
