"""Starting Snakemake on a study, from any folder."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import IO
from urllib.parse import quote

from bitbeat.jobs.folder import LOGS, WORK
from bitbeat.jobs.freshness import is_up_to_date
from bitbeat.jobs.invocation import COMMAND, command_line
from bitbeat.jobs.job_list import JobList
from bitbeat.jobs.lock import RUN
from bitbeat.jobs.plan import plan_jobs
from bitbeat.jobs.profiles import with_profiles
from bitbeat.jobs.software import snakefile
from bitbeat.jobs.start import start
from bitbeat.jobs.summary import Summary, finished_summary
from bitbeat.study.loading import Project

_LITTLE_ROOM = 500  # megabytes; Snakemake has deleted what the failed job wrote, which may be this much


def run_study(project: Project, cores: int | None, flags: Sequence[str]) -> int:
    """Bring a study's output folder up to date, print the closing summary, and return the exit status.

    Args:
        project: The study, with the folders of its recordings and its output.
        cores: How many jobs may run at once. None means all cores, or what a profile says.
        flags: Further arguments for Snakemake.
    """
    output, jobs = project.output, plan_jobs(project)
    # With nothing to do, even Snakemake is spared, and so nothing at all is written.
    is_current = not flags and is_up_to_date(output, jobs)
    if not is_current and (status := launch(project, jobs, cores, flags)):
        print(f"\n{_advice(output)}", file=sys.stderr)
        return status
    if summary := Summary.read(output) if is_current else finished_summary(output):
        print(summary.text(output))
    return int(bool(summary and summary.failure))


def _advice(output: Path) -> str:
    free = shutil.disk_usage(output).free // 10**6
    cause = f"Its disk has only {free} MB free, so make room there. " if free < _LITTLE_ROOM else ""
    return (
        f"The run did not finish. {cause}Each job's log is in {output / LOGS}.\n"
        "Finished jobs are kept: run the same command again to go on."
    )


def launch(
    project: Project, jobs: JobList, cores: int | None, flags: Sequence[str], log: IO[bytes] | None = None
) -> int:
    """Run Snakemake on the jobs and return its exit status. With a `log`, nothing goes to the terminal."""
    command = [
        *(sys.executable, "-P", "-m", "snakemake", "--snakefile", str(snakefile()), "--directory", str(project.output)),
        *("--config", f"study={quote(str(project.file))}", f"data={quote(str(project.data))}"),
        *with_profiles(flags, cores),
    ]
    held = start(project, jobs, "--unlock" in flags)
    # Snakemake keeps a cache in the home folder, unless it is told of another place.
    cache = project.output / WORK / "cache"
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), COMMAND: command_line("bitbeat")}
    del os.environ[RUN]
    # Snakemake must stop its jobs and unlock the folder. At Ctrl-C, `subprocess.run` would kill it first.
    with subprocess.Popen(command, env=environment, stdout=log, stderr=log, pass_fds=[held]) as process:
        interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to Snakemake as well
        terminate = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        status = process.wait()
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, terminate)
    os.close(held)
    return status if status >= 0 else 128 - status  # as a shell gives it for a signal
