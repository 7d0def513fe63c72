"""Following a run of Snakemake: its own output goes to a log, and the user sees the progress and any failure."""

import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bitbeat.jobs.events import Event
from bitbeat.jobs.failures import AGAIN, failure_text, lack_of_room
from bitbeat.jobs.logs import SNAKEMAKE_HEADING, snakemake_log
from bitbeat.jobs.progress import Progress

_LAST_LINES = 12


class Watcher:
    """Reads Snakemake's standard error.

    Args:
        output: The output folder.
        progress: Shows the jobs' progress.
        verbose: Whether to show all of Snakemake's output as well.
    """

    def __init__(self, output: Path, progress: Progress, verbose: bool) -> None:
        self.is_run = False  # and no dry run, drawing or report
        self._output, self._progress, self._verbose = output, progress, verbose
        self._log_file = snakemake_log(output)
        self._has_jobs = False
        self._opening: list[str] = []  # what Snakemake says before it starts a job
        self._latest: deque[str] = deque(maxlen=_LAST_LINES)
        self._failed: dict[str, Event] = {}  # by log

    def follow(self, lines: Iterable[str]) -> None:
        try:
            for line in lines:
                text, event = Event.split_from(line)
                if text:
                    self._keep(text)
                if event:
                    self._note(event)
        finally:
            self._progress.close()

    def conclude(self, status: int, was_stopped: bool) -> None:
        """Say why the run did not finish. Where Snakemake was asked for something else than a run, show its answer."""
        if not self._has_jobs:
            if not self._verbose and (status or not self.is_run):
                print(*self._opening, sep="", end="", file=sys.stderr)
            return
        if not status:
            return
        if was_stopped or status < 0:
            cause = f"It was stopped. {AGAIN}"
        elif self._failed:
            cause = failure_text(self._output, list(self._failed.values()))
        else:
            cause = "" if self._verbose else "".join(self._latest).rstrip()
        opening = f"\nThe run did not finish. {lack_of_room(self._output)}".rstrip()
        print(opening, cause, f"Snakemake's own output: {self._log_file}", sep="\n", file=sys.stderr)

    def _keep(self, text: str) -> None:
        if self._verbose:
            print(text, end="", file=sys.stderr, flush=True)
        self._latest.append(text)
        if self._has_jobs:
            self._log(text, "a")
        else:
            self._opening.append(text)

    def _note(self, event: Event) -> None:
        self.is_run = True
        if event.kind == "planned" and not self._has_jobs:
            self._has_jobs = True
            self._log(SNAKEMAKE_HEADING + "".join(self._opening), "w")
        elif event.kind == "failed":
            self._failed[event.log] = event
        elif event.kind == "finished":  # perhaps at a later attempt
            self._failed.pop(event.log, None)
        self._progress.update(event)

    def _log(self, text: str, mode: str) -> None:
        with suppress(OSError):  # on a full disk, the cause must still be shown
            self._log_file.parent.mkdir(exist_ok=True)
            with self._log_file.open(mode, encoding="utf-8") as file:
                file.write(text)
