"""The cost of a command, of a run's jobs, and of the plain script. CPU time includes that of every process started."""

import os
import re
import resource
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter, process_time

import pandas as pd
import plain
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parents[2]
SAMPLED = 10  # the plain script's part for each subject is timed on every tenth


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float


def timed(*line: object, code: Path = ROOT) -> Cost:
    """Run a command with the bitbeat of the checkout in `code`."""

    def children() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    cpu, wall, environment = children(), perf_counter(), os.environ | {"PYTHONPATH": str(code / "src")}
    done = subprocess.run(list(map(str, line)), env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return Cost(children() - cpu, perf_counter() - wall)


def run(study: Path, cores: int = 2, code: Path = ROOT) -> Cost:
    """Run a study from nothing."""
    shutil.rmtree(study.parent / "reports", ignore_errors=True)
    timed(sys.executable, "-m", "compileall", "-q", code / "src")  # as an installation does
    cost = timed(Path(sys.executable).with_name("bitbeat"), "run", study, "--cores", cores, code=code)
    print(
        f"  {study.parent.name}, on {cores}: {cost.cpu:.0f} s of CPU time, {cost.wall:.0f} s by the clock", flush=True
    )
    return cost


def jobs(study: Path) -> pd.DataFrame:
    """What each job's log says that it used."""
    top, rows = study.parent / "reports/logs", []
    for log in top.glob("*/**/*.log"):
        ((cpu, peak),) = re.findall(r"in ([\d.]+) s of CPU time and (\d+) MiB", log.read_text())
        stage = log.relative_to(top).parts[0]
        rows.append({"stage": stage, "of": log.stem.partition("-")[0], "cpu": float(cpu), "peak": int(peak)})
    return pd.DataFrame(rows).groupby(["of", "stage"]).agg({"cpu": "sum", "peak": "max"})


def cpu_of(work: Callable[[], object]) -> float:
    start = process_time()
    work()
    return process_time() - start


@threadpool_limits.wrap(limits=1)  # as in a job of the workflow
def plain_cpu(folder: Path) -> float:
    start = process_time()
    subjects, cohort = plain.cohort_part(folder, folder / "plain")
    shared, sample = process_time() - start, subjects[::SAMPLED]
    each = cpu_of(lambda: [plain.subject_part(data, cohort, folder / "plain") for data in sample]) / len(sample)
    print(f"  the plain script: {shared:.0f} s for the cohort, and {each:.2f} s for each subject", flush=True)
    return shared + each * len(subjects)


def judge(name: str, value: float, low: float = 0, high: float = float("inf")) -> bool:
    """Print a figure beside its target, and return whether it meets that."""
    is_met, target = low <= value <= high, f"at least {low:g}" if low else f"at most {high:g}"
    print(f"{name}: {value:.2f} ({target}: {'met' if is_met else 'MISSED'})", flush=True)
    return is_met
