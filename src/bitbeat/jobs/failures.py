"""Why a job failed, and whether running again can help. A job ends its log with that, and `bitbeat run` shows it."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from bitbeat.errors import BitbeatError, DataError, counted, printable
from bitbeat.jobs.events import Event

FAILED = "Failed: "  # starts the last line of a failed job's log
AGAIN = "Run the same command again to go on: finished jobs are kept."
_MOST_CAUSES = 3
_LITTLE_ROOM = 500  # megabytes; Snakemake has deleted what the failed job wrote, which may be this much


def cause_of(error: Exception) -> str:
    """One line that says what went wrong in a job, and what to do about it."""
    said = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, BitbeatError) and not isinstance(error, DataError):
        return f"{said}."  # it has its own remedy
    if isinstance(error, MemoryError):
        return f"It ran out of memory. Free some, or give fewer --cores. {AGAIN}"
    if isinstance(error, OSError):
        return f"{said}. Mend that first. {AGAIN}"
    if isinstance(error, ImportError):
        return f"{said}. The installation is incomplete, so install bitbeat again."
    return (
        f"{type(error).__name__}: {said}. This is a fault in bitbeat, and the same run would only fail again. "
        "Please report it with the job's log."
    )


def failure_text(output: Path, failed: Sequence[Event]) -> str:
    """Describe the failed jobs: each distinct cause once, with the first job that it stopped."""
    last_lines = {job.log: _last_line(output / job.log) for job in failed}
    # A cluster fails a whole group of jobs, of which some had finished and others had not begun.
    at_fault = [job for job in failed if last_lines[job.log].startswith(FAILED)]
    at_fault = at_fault or [job for job in failed if re.search(r"^(?!.* is done, in ).", last_lines[job.log])]
    by_cause: dict[str, list[Event]] = {}
    for job in at_fault or failed[:1]:
        line = last_lines[job.log]
        by_cause.setdefault(line.removeprefix(FAILED) if line.startswith(FAILED) else _stopped(job), []).append(job)
    lines = []
    for cause, (first, *others) in list(by_cause.items())[:_MOST_CAUSES]:
        more = f" (and {counted(len(others), 'other job')})" if others else ""
        lines += [f"{FAILED}{first.job}{more}", f"  {cause}", f"  Its log: {output / first.log}"]
    if len(by_cause) > _MOST_CAUSES:
        lines.append("More jobs failed, for other causes.")
    return "\n".join(map(printable, lines))


def lack_of_room(output: Path) -> str:
    """A sentence that says how little room the output folder's disk has, or "" if it has enough."""
    free = shutil.disk_usage(output).free // 10**6
    return f"Its disk has only {free} MB free, so make room there." if free < _LITTLE_ROOM else ""


def _stopped(job: Event) -> str:
    """The cause of a failure that the job had no time to write down."""
    why = " ".join(job.status.split()) or "It was stopped from outside, perhaps for lack of memory or of disk space."
    return f"{why} {AGAIN}"


def _last_line(log: Path) -> str:
    try:
        return log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
    except OSError:
        return ""
