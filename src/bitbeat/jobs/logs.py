"""Which files under logs/ are bitbeat's to replace or delete.

Snakemake writes the jobs' logs, so no ledger has their digests. Instead, a run claims their names before it starts.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bitbeat.jobs.folder import GRAPH, LOGS, SNAKEMAKE_LOG, WORK, write_whole

SNAKEMAKE_HEADING = "# Snakemake's own output. `bitbeat run` replaces this file whenever it has jobs to do.\n"
_CLAIMED = f"{WORK}/logs.json"
_FIRST_MESSAGE = re.compile(rb" starts, with the settings in \.work/jobs/")
_OPENING = 2**16  # bytes


def log_of(job: str) -> str:
    """The path of a job's log from the output folder, given the job's folder."""
    return f"{LOGS}/{job.removeprefix(f'{WORK}/')}.log"


def claimed_logs(output: Path) -> set[str]:
    """The logs of all jobs that were planned in this folder, and have not been cleared away since."""
    with suppress(OSError, ValueError):
        return set(json.loads((output / _CLAIMED).read_bytes()))
    with suppress(OSError, ValueError):  # version 0.1.0 kept no list
        return set(map(log_of, json.loads((output / GRAPH).read_bytes())))
    return set()


def save_claims(output: Path, logs: Iterable[str]) -> None:
    write_whole(output / _CLAIMED, json.dumps(sorted(logs)).encode())


def foreign_logs(output: Path, jobs: Iterable[str]) -> list[str]:
    """The files that these jobs' logs would replace, and that bitbeat did not write.

    Where the work folder was deleted, and the claims with it, a log is known by its first message.
    """
    present = [name for name in map(log_of, jobs) if (output / name).exists()]
    claimed = claimed_logs(output)  # read last, because a run under way claims a log before it is written
    openings = {name: _opening(output / name) for name in present if name not in claimed}
    return [name for name, text in openings.items() if text != b"" and not _FIRST_MESSAGE.search(text or b"")]


def snakemake_log(output: Path) -> Path:
    """Where Snakemake's own output goes. If the user has a file of the usual name, it goes to the work folder."""
    usual = output / SNAKEMAKE_LOG
    is_ours = not usual.exists() or (_opening(usual) or b"").startswith(SNAKEMAKE_HEADING.encode())
    return usual if is_ours else output / WORK / usual.name


def _opening(path: Path) -> bytes | None:
    """The start of a file, or None if it is no file that can be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_OPENING)
    return None
