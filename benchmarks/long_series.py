"""Every family and estimator should be linear in the length, and stay under 1 GiB at 100,000 steps.

Each gets a process of its own, which fits a simulated series with gaps and makes its coefficients, other tables and
a forecast. Usage: python benchmarks/long_series.py [NAME ...]
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bitbeat

SHORT, LONG, LIMIT, GIB = 10_000, 100_000, 12, 2**20  # ru_maxrss is in KiB
CASES: dict[str, dict[str, Any]] = {
    "autoregressive": {"covariates": "x", "order": 2},
    "gql": {"covariates": "x", "order": 1, "estimator": "gql"},
    "sgql": {"covariates": "x", "order": 1, "estimator": "sgql"},
    "multivariate": {"model": "multivariate", "response": ["y", "other"], "order": 2},
    "marginal": {"model": "marginal", "covariates": "x"},
    "second_order": {"model": "marginal", "covariates": "x", "order": 2},
    "restricted": {"model": "marginal", "covariates": "x", "estimator": "restricted"},
    "linear": {"model": "linear", "covariates": "x"},
    "latent": {"model": "latent", "covariates": "x"},
    "frequency": {"model": "frequency", "response": "count", "trials": 2, "covariates": "level", "order": 1},
}


def series(steps: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, steps)
    y, other = (0.4 * x - 0.2 + lfilter([0.87], [1, -0.5], rng.normal(size=(2, steps))) > 0) * 1.0
    y[rng.random(steps) < 0.002] = np.nan
    return pd.DataFrame({"x": x, "level": np.round(5 * x), "y": y, "other": other, "count": y + other})


def seconds(name: str, data: pd.DataFrame) -> float:
    start = process_time()
    result = bitbeat.fit(data, **({"response": "y"} | CASES[name]))
    assert result.status == "ok", result.reason
    result.summary()
    result.forecast(10)
    return process_time() - start


def measure(name: str) -> tuple[float, float, float]:
    """The least of some turns at each length, and the peak memory."""
    short, long = series(SHORT), series(LONG)
    turns = 1 if seconds(name, short) > 3 else 3  # this one also loads the libraries
    times = [(seconds(name, short), seconds(name, long)) for _ in range(turns)]
    return *np.min(times, axis=0), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / GIB


if __name__ == "__main__":
    failed = False
    for name in sys.argv[1:] or CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            short, long, memory = pool.submit(measure, name).result()
        print(f"{name:15} {short:6.2f} s, {long:6.2f} s; ratio {long / short:4.1f} (limit {LIMIT}); {memory:.2f} GiB")
        failed |= long / short > LIMIT or memory > 1
    sys.exit(failed)
