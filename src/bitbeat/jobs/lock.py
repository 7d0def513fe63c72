"""One run at a time in an output folder. The system frees these locks when their holder dies, however it dies.

A run holds one lock alone. Its jobs share a second, since they can outlive it: the next run waits for those that are
working, and those still in a cluster's queue find another run's id and stop.
"""

import errno
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from bitbeat.errors import RunError, StudyError
from bitbeat.jobs.folder import WORK, write_whole
from bitbeat.jobs.latency import holds_soon

RUN = "BITBEAT_RUN"  # the environment variable in which a run hands its id and output folder to what it starts
_RUN_LOCK, _JOBS_LOCK = f"{WORK}/run.lock", f"{WORK}/jobs.lock"
_LATEST_RUN = ".snakemake/bitbeat-run"  # the id, process and machine of the latest run
_SNAKEMAKE_LOCKS = ".snakemake/locks"
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_USE_WSL = (
    "A study cannot be run on Windows itself. Install the Windows Subsystem for Linux (`wsl --install` in PowerShell), "
    "and install and run bitbeat in that. `bitbeat verify` works here, without --rerun."
)


def claim(output: Path, unlocking: bool) -> int:
    """Lock the output folder until the returned descriptor is closed in every process that has it.

    Raises RunError if another run holds it, or may hold it and `unlocking` is false. Raises StudyError on Windows.
    """
    try:
        from fcntl import LOCK_EX, LOCK_NB
    except ImportError:
        raise StudyError(_USE_WSL) from None
    (output / WORK).mkdir(parents=True, exist_ok=True)
    held = _open(output / _RUN_LOCK)
    _, process, machine = _latest_run(output)
    holder = f" (process {process} on {machine})" if process else ""
    try:
        is_only_run = _lock(held, LOCK_EX | LOCK_NB) and machine == socket.gethostname()
    except BlockingIOError:
        os.close(held)
        raise RunError(
            f"Another run{holder} is using {output}. Wait for it, or choose another output folder."
        ) from None
    # Some cluster file systems have no locks, or keep them to one machine. There, Snakemake's lock files decide.
    stale = list((output / _SNAKEMAKE_LOCKS).glob("*.lock"))
    if stale and not (is_only_run or unlocking):
        os.close(held)
        raise RunError(
            f"{output} is locked by a run{holder} that may still be going. If it is not, and none of its jobs is, "
            "run this once with `-- --unlock`, and then as before."
        )
    run_id = uuid4().hex
    write_whole(output / _LATEST_RUN, f"{run_id} {os.getpid()} {socket.gethostname()}".encode())
    _await_jobs(output)
    for path in stale:
        path.unlink(missing_ok=True)
    os.environ[RUN] = f"{run_id} {output}"
    return held


def claimed_folder() -> Path | None:
    """The output folder of the run that started this process, or None if no run did."""
    return Path(os.environ[RUN].partition(" ")[2]) if RUN in os.environ else None


def join(output: Path) -> None:
    """Take a job's share of the lock, which keeps later runs waiting. Raises RunError if one has already begun."""
    from fcntl import LOCK_SH

    def is_of_latest_run() -> bool:
        return RUN not in os.environ or os.environ[RUN].partition(" ")[0] == _latest_run(output)[0]

    holds_soon(is_of_latest_run)  # this machine may still see the id of the run before
    _lock(_open(output / _JOBS_LOCK), LOCK_SH)
    if not is_of_latest_run():
        raise RunError(f"This job belongs to an earlier run, and a later one has taken over {output}. It stops here.")


def _await_jobs(output: Path) -> None:
    from fcntl import LOCK_EX, LOCK_NB

    with open(_open(output / _JOBS_LOCK), "rb") as jobs:
        try:
            _lock(jobs.fileno(), LOCK_EX | LOCK_NB)
        except BlockingIOError:
            print(f"Waiting for jobs of an earlier run in {output} to end. You may cancel them.", file=sys.stderr)
            _lock(jobs.fileno(), LOCK_EX)


def _latest_run(output: Path) -> tuple[str, str, str]:
    with suppress(OSError, ValueError):
        run_id, process, machine = (output / _LATEST_RUN).read_text(encoding="utf-8").split(" ", 2)
        return run_id, process, machine
    return "", "", ""


def _open(path: Path) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


def _lock(descriptor: int, how: int) -> bool:
    """Lock a file, and return whether the file system supports locks."""
    from fcntl import flock

    try:
        flock(descriptor, how)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        return False
    return True
