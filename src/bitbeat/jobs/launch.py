"""Starting Snakemake on a study, from any folder."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import IO, Any
from urllib.parse import quote

from bitbeat.jobs.events import LISTENING
from bitbeat.jobs.folder import WORK
from bitbeat.jobs.freshness import is_up_to_date
from bitbeat.jobs.invocation import COMMAND, command_line
from bitbeat.jobs.job_list import JobList
from bitbeat.jobs.lock import RUN
from bitbeat.jobs.plan import plan_jobs
from bitbeat.jobs.profiles import with_profiles
from bitbeat.jobs.progress import Progress, progress_display
from bitbeat.jobs.software import ONE_THREAD, snakefile
from bitbeat.jobs.start import start
from bitbeat.jobs.summary import Summary, finished_summary
from bitbeat.jobs.watching import Watcher
from bitbeat.study.loading import Project

_VERBOSE = {"--verbose", "--printshellcmds", "-p", "--debug-dag"}  # flags that ask for Snakemake's own output
_QUIET = {"--quiet", "-q"}


def run_study(project: Project, cores: int | None, flags: Sequence[str], verbose: bool = False) -> int:
    """Bring a study's output folder up to date, print the closing summary, and return the exit status.

    Args:
        project: The study, with the folders of its recordings and its output.
        cores: How many jobs may run at once. None means all cores, or what a profile says.
        flags: Further arguments for Snakemake.
        verbose: Whether to show Snakemake's own output in place of the progress.
    """
    output, jobs = project.output, plan_jobs(project)
    # With nothing to do, even Snakemake is spared, and so nothing at all is written.
    is_current = not flags and is_up_to_date(output, jobs)
    if not is_current:
        verbose = verbose or not _VERBOSE.isdisjoint(flags)
        watcher = Watcher(output, Progress() if verbose or _QUIET & {*flags} else progress_display(), verbose)
        status = launch(project, jobs, cores, flags, watcher)
        if status or not watcher.is_run:
            return status
    if summary := Summary.read(output) if is_current else finished_summary(output):
        print(summary.text(output))
    return int(bool(summary and summary.failure))


def launch(project: Project, jobs: JobList, cores: int | None, flags: Sequence[str], log: Watcher | IO[bytes]) -> int:
    """Run Snakemake on the jobs and return its exit status. `log` takes its output: a Watcher, or a file."""
    command = [
        *(sys.executable, "-P", "-m", "snakemake", "--snakefile", str(snakefile()), "--directory", str(project.output)),
        *("--config", f"study={quote(str(project.file))}", f"data={quote(str(project.data))}"),
        *with_profiles(flags, cores),
    ]
    held = start(project, jobs, "--unlock" in flags)
    # Snakemake keeps a cache in the home folder, unless it is told of another place.
    cache = project.output / WORK / "cache"
    environment = os.environ | ONE_THREAD | {"XDG_CACHE_HOME": str(cache), COMMAND: command_line("bitbeat")}
    del os.environ[RUN]
    streams: dict[str, Any] = {"stdout": log, "stderr": log}
    if isinstance(log, Watcher):
        streams = {"stderr": subprocess.PIPE, "encoding": "utf-8", "errors": "replace"}
        environment[LISTENING] = "1"
    signals: list[int] = []

    def stop(number: int, frame: object) -> None:
        signals.append(number)
        if number == signal.SIGTERM:  # the terminal sends Ctrl-C to Snakemake as well
            process.terminate()

    # Snakemake must stop its jobs and unlock the folder. At Ctrl-C, `subprocess.run` would kill it first.
    with subprocess.Popen(command, env=environment, pass_fds=[held], **streams) as process:
        handlers = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
        if isinstance(log, Watcher) and process.stderr:
            log.follow(process.stderr)
        status = process.wait()
    for number, handler in handlers.items():
        signal.signal(number, handler)
    os.close(held)
    if isinstance(log, Watcher):
        log.conclude(status, was_stopped=bool(signals))
    return status if status >= 0 else 128 - status  # as a shell gives it for a signal
