"""The peak memory of each job of a cohort's analysis, for every model family, against the target of 1 GiB.

Usage: python benchmarks/memory.py [SUBJECTS [CASE ...]]

Each simulated subject has a day of minutes, a trait, and a continuous covariate whose values never recur. Every job
runs in a process of its own, with default settings but for a given order. The target is set for 10,000 subjects, where
a case takes from some minutes to an hour. `latent` takes about a day there, so it runs only if it is named.
"""

import os
import resource
import sys
from collections.abc import Callable
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in a job of the workflow

DAY, TARGET = 1440, 1024  # steps, and MiB
DISCRETE, CONTINUOUS = {"covariates": "stress"}, {"covariates": "stress + activity"}
PAIR = {"model": "multivariate", "response": ["breathing", "heart"]}
CASES: dict[str, dict[str, Any]] = {
    "autoregressive": DISCRETE,
    "autoregressive-continuous": CONTINUOUS,
    "fixed-continuous": CONTINUOUS | {"subject_effects": "fixed"},
    "random": DISCRETE | {"subject_effects": "random"},
    "random-continuous": CONTINUOUS | {"subject_effects": "random"},
    "gql-continuous": CONTINUOUS | {"estimator": "gql"},
    "multivariate": PAIR,
    "multivariate-continuous": PAIR | CONTINUOUS,
    "multivariate-pooled-continuous": PAIR | CONTINUOUS | {"subject_effects": "none"},
    "frequency": DISCRETE | {"model": "frequency"},
    "marginal": DISCRETE | {"model": "marginal"},
    "marginal-continuous": CONTINUOUS | {"model": "marginal"},
    "linear-continuous": CONTINUOUS | {"model": "linear"},
    "latent-continuous": CONTINUOUS | {"model": "latent"},
}
STAGES = ("select_order", "fit", "infer", "granger", "calibrate", "forecast")


def write_series(top: Path, subjects: int) -> None:
    """Store the series as the rule `binarize` does. Breathing drives the heart, and a few stretches are missing."""
    import numpy as np
    from scipy.signal import lfilter

    from bitbeat.jobs.storage import JobOutput
    from bitbeat.series.columns import Column

    rng, output = np.random.default_rng(1), JobOutput(top / "series", "")
    for number in range(subjects):
        activity, *noise = rng.normal(size=(3, DAY))
        levels, stress = rng.normal(0, 0.3, 2), np.full(DAY, number % 2.0)
        breathing = lfilter([1], [1, -0.4], noise[0]) + 0.1 * activity + 0.2 * stress + levels[0]
        heart = lfilter([1], [1, -0.4], noise[1] + 0.3 * np.roll(breathing, 1)) + levels[1]
        for start in rng.integers(0, DAY, 3):
            breathing[start : start + 10] = heart[start : start + 10] = np.nan
        own: dict[str, Any] = {"subject": f"s{number}", "first": 0}
        cut = {"breathing": breathing, "heart": heart}
        output.add(Column(variable=name, measured=cut[name], side="above", threshold=0.5, **own) for name in cut)
        output.add([Column(variable="stress", measured=stress, **own)])
        output.add([Column(variable="activity", measured=activity, **own)])
    output.close()


def run_stage(top: Path, case: str, stage: str) -> tuple[float, float] | None:
    """Run one of a case's jobs, if it has it. Return the process's peak in MiB, and its CPU seconds."""
    from bitbeat.jobs.specs import AnalysisJob
    from bitbeat.jobs.storage import JobOutput, Store

    keys = {"model": "autoregressive", "response": "breathing", "order": 1, "horizon": 6} | CASES[case]
    job = AnalysisJob.model_validate({"code": "", "name": case, "analysis": keys, "pooled": True, "seed": 1})
    if stage == "granger" and not job.analysis.has_granger:
        return None
    store = Store([top / "series", *(top / case / earlier for earlier in STAGES[: STAGES.index(stage)])])
    import_module(f"bitbeat.stages.{stage}").run(job, store, output := JobOutput(top / case / stage, ""))
    output.close()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10), process_time()


def in_new_process(work: Callable[..., Any], *arguments: object) -> Any:
    with get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def main(top: Path, subjects: int, cases: list[str]) -> bool:
    in_new_process(write_series, top, subjects)
    largest = 0.0
    for case in cases:
        for stage in STAGES:
            if used := in_new_process(run_stage, top, case, stage):
                print(f"{case:32}{stage:14}{used[0]:6.0f} MiB{used[1]:7.0f} s", flush=True)
                largest = max(largest, used[0])
    verdict = "met" if largest <= TARGET else "MISSED"
    print(f"The largest job at {subjects:,} subjects: {largest:.0f} MiB (at most {TARGET}: {verdict})")
    return largest <= TARGET


if __name__ == "__main__":
    named = sys.argv[2:] or [case for case in CASES if not case.startswith("latent")]
    if unknown := set(named) - set(CASES):
        sys.exit(f"There is no case {', '.join(unknown)}. The cases are: {', '.join(CASES)}.")
    with TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 10_000, named))
