"""Errors by subject should be linear in the subjects, and they, findings and placebos add at most half to a fit.

A cohort's fit is all that its jobs do by default: order, estimate, intervals, checks, tests, calibration, forecast and
backtest. With `interval` written out it is the same work without what findings need, but for CR2 itself, which is
counted on both sides. The smallest cohort is shown but not judged, since all of its work takes less time than starting
one job. Usage: python benchmarks/findings.py
"""

import sys
from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import bitbeat
from bitbeat.models.inference.calibration import calibrate
from bitbeat.models.inference.cr2 import cr2_covariance

MOST_ADDED, LINEAR = 0.5, 12
CASES: dict[str, dict[str, Any]] = {
    "a trait and its modifier": {"response": "y", "covariates": "trait", "lag_modifiers": "trait"},
    "links, with thresholds": {"model": "multivariate", "response": ["x", "y"], "unthresholded": {"x": "u", "y": "v"}},
}
SIZES = [(12, 240), (40, 1440), (400, 1440)]


def cohort(subjects: int, steps: int) -> pd.DataFrame:
    """Simulate two rates, of which one drives the other. Both links are then significant, and must be checked."""
    rng = np.random.default_rng(1)
    u, v = rng.normal(size=(2, steps, subjects)) + 0.1 * rng.normal(size=(2, 1, subjects))
    for t in range(1, steps):
        u[t] += 0.8 * u[t - 1]
        v[t] += 0.6 * v[t - 1] + 0.3 * u[t - 1]
    ids, u, v = np.arange(subjects).repeat(steps), u.T.ravel(), v.T.ravel()
    time = np.tile(np.arange(steps), subjects)
    return pd.DataFrame({"id": ids, "t": time, "trait": ids % 2, "u": u, "v": v, "x": u > 1, "y": v > 1})


def seconds(work: Callable[[], object]) -> float:
    start = process_time()
    work()
    return process_time() - start


def added(data: pd.DataFrame, keys: dict[str, Any]) -> tuple[float, float]:
    """Return the CPU time of a fit without findings, and of the same with them."""

    def whole(is_new: bool) -> None:
        own = "empirical" if "model" in keys else "exact"
        result = bitbeat.fit(data, subject="id", time="t", interval="auto" if is_new else own, **keys)
        found = result._inference.coefficients
        _ = result.tests, result.checks, result.forecast(), result.backtest()
        list(calibrate(result._model, result._fit, found.method, found.kinds))
        if is_new:
            _ = result.findings, result.placebos

    return seconds(lambda: whole(False)), seconds(lambda: whole(True))


def cr2_seconds(subjects: int) -> float:
    result = bitbeat.fit(cohort(subjects, 100), subject="id", time="t", order=1, **CASES["a trait and its modifier"])
    estimate = result._model.estimate(result._fit)
    return min(seconds(lambda: cr2_covariance(estimate)) for _ in range(5))


if __name__ == "__main__":
    few, many = cr2_seconds(1000), cr2_seconds(10_000)
    print(f"CR2 of 1,000 and 10,000 subjects: {few:.3f} s and {many:.3f} s; ratio {many / few:.1f} (limit {LINEAR})")
    failed = many / few > LINEAR
    for name, keys in CASES.items():
        added(cohort(6, 50), keys)  # loads the libraries
        for size in SIZES:
            before, after = added(cohort(*size), keys)
            share = after / before - 1
            print(
                f"{name}, {size[0]:,} subjects of {size[1]:,} steps: {before:.1f} s and {after:.1f} s; adds {share:.2f}"
            )
            failed |= share > MOST_ADDED and size != SIZES[0]
    sys.exit(failed)
