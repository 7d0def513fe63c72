"""Waiting for a network file system to show what another machine wrote.

Snakemake's `--latency-wait` covers only whether a job's declared inputs and outputs exist. A machine can also be late
to see the files inside those folders, or can still see the old content of a file that was replaced. So the run hands
that limit to its jobs in their environment, with digests of the files that say what the run is.
"""

import json
import os
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from bitbeat.errors import RunError
from bitbeat.jobs.folder import PLAN_FILES, digest_of

LIMIT = "BITBEAT_LATENCY_WAIT"  # the environment variable with the seconds of `--latency-wait`
ANNOUNCED = "BITBEAT_PLAN"  # the environment variable with the digest of each announced file, as JSON
ADVICE = "If it is only late on a network file system, raise Snakemake's --latency-wait."
_PAUSE = 0.5  # seconds


def holds_soon(condition: Callable[[], object]) -> bool:
    """Whether a condition on files holds now, or comes to hold within `--latency-wait`."""
    deadline = time.monotonic() + float(os.environ.get(LIMIT, 0))
    while not condition():
        if time.monotonic() >= deadline:
            return False
        time.sleep(_PAUSE)
    return True


def announce(output: Path, seconds: float, names: Iterable[str] = PLAN_FILES) -> None:
    """Tell the jobs that start from now on what these files of the plan hold, and how long to wait."""
    os.environ[LIMIT] = str(seconds)
    present = (name for name in names if (output / name).exists())
    os.environ[ANNOUNCED] = json.dumps({name: digest_of(output / name) for name in present})


def await_announced(output: Path) -> None:
    """Wait until this machine sees the files as the run announced them. Raises RunError if it does not in time."""
    for name, digest in json.loads(os.environ.get(ANNOUNCED, "{}")).items():
        if not holds_soon(partial(_has_digest, output / name, digest)):
            raise RunError(f"{output / name} is not as this run wrote it. Run the same command again. {ADVICE}")


def _has_digest(path: Path, digest: str) -> bool:
    try:
        return digest_of(path) == digest
    except OSError:
        return False
