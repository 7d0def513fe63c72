"""How far a run has come, on standard error: bars on a terminal, and a line for each stage elsewhere."""

import os
import sys
from collections import Counter
from time import monotonic

from bitbeat.errors import counted
from bitbeat.jobs.events import Event

_ALL = "The whole run"


class Progress:
    """Counts the jobs of each stage, and shows nothing."""

    def __init__(self) -> None:
        self.planned: dict[str, int] = {}
        self.finished: Counter[str] = Counter()

    def update(self, event: Event) -> None:
        if event.kind == "planned":
            self.planned = event.stages
        elif event.kind == "finished":
            self.finished[event.stage] += 1

    def close(self) -> None:
        """Leave the screen ready for the closing summary."""


class StageLines(Progress):
    """Prints a line when the last job of a stage has finished, with the time since the run began."""

    def __init__(self) -> None:
        super().__init__()
        self._began = monotonic()

    def update(self, event: Event) -> None:
        super().update(event)
        if event.kind == "finished" and self.finished[event.stage] == self.planned[event.stage]:
            jobs = counted(self.planned[event.stage], "job")
            print(f"[{_clock(monotonic() - self._began)}] {event.stage}: {jobs} done", file=sys.stderr, flush=True)


class StageBars(Progress):
    """A bar for the whole run with the time left, and one for each stage. They go when the run ends."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__()
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=20),
            progress.MofNCompleteColumn(),
            progress.TextColumn("{task.fields[note]}", markup=False),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=2,
        )
        self._tasks = {_ALL: self._bars.add_task(_ALL, total=None, note="")}
        self._started: dict[str, float] = {}  # when each running job did, by its log
        self._running: Counter[str] = Counter()
        self._seconds: dict[str, float] = {}  # that each stage's finished jobs took
        self._began = 0.0

    def update(self, event: Event) -> None:
        super().update(event)
        now = monotonic()
        if event.kind == "planned":
            self._began = self._began or now
            for stage in self.planned:  # the demo plans twice, and its new stages go between the old ones
                if stage in self._tasks:
                    self._bars.remove_task(self._tasks[stage])
                self._tasks[stage] = self._bars.add_task(stage, note="")
        elif event.kind == "started":
            self._started[event.log] = now
            self._running[event.stage] += 1
        elif event.log in self._started:
            self._seconds[event.stage] = self._seconds.get(event.stage, 0) + now - self._started.pop(event.log)
            self._running[event.stage] -= 1
        for stage, total in self.planned.items():
            note = f"{self._running[stage]} running" if self._running[stage] else ""
            self._bars.update(self._tasks[stage], total=total, completed=self.finished[stage], note=note)
        if self.planned:
            left = seconds_left(self.planned, self.finished, self._seconds, now - self._began)
            note = f"about {_clock(left)} left" if left else ""
            total, done = sum(self.planned.values()), self.finished.total()
            self._bars.update(self._tasks[_ALL], total=total, completed=done, note=note)
            self._bars.start()

    def close(self) -> None:
        if self.planned:
            self._bars.stop()


def seconds_left(planned: dict[str, int], finished: Counter[str], seconds: dict[str, float], elapsed: float) -> float:
    """Estimate the time to the end of a run, or return 0 if no job has finished yet.

    A job is expected to take as long as the finished ones of its stage, or as all finished ones if there is none.

    Args:
        planned: The number of jobs of each stage.
        finished: How many of those have finished.
        seconds: The sum of the finished jobs' times, by stage. Jobs overlap, so all can add up to more than `elapsed`.
        elapsed: The seconds since the first job started.
    """
    if not finished or not (spent := sum(seconds.values())):
        return 0
    each = {stage: seconds.get(stage, 0) / count for stage, count in finished.items()}
    usual = spent / finished.total()
    return elapsed / spent * sum((count - finished[stage]) * each.get(stage, usual) for stage, count in planned.items())


def progress_display() -> Progress:
    """Bars if standard error is a terminal that can redraw them, and otherwise lines."""
    return StageBars() if sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown") else StageLines()


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
