"""The jobs that a study has, as the plan hands them to the Snakefile, which so need not read the study again.

A job's settings go in a file that is an input of its rule, so users' text never meets a shell.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from bitbeat.jobs.folder import JOB_LIST, JOBS, write_whole
from bitbeat.jobs.graph import job_of, stage_of, unit_of
from bitbeat.jobs.resources import Demand


@dataclass(frozen=True)
class PlannedJob:
    """One job, before the rules have said what it reads."""

    digest: str  # of its settings and code
    covered: Sequence[str]  # earlier stages that `digest` already allows for; inputs from others are hashed in later
    demand: Demand  # what it asks of a cluster
    content: bytes = b""  # its settings as JSON; empty in a list that was loaded

    @property
    def settings_file(self) -> str:
        return f"{JOBS}/{self.digest}.json"


@dataclass(frozen=True)
class JobList:
    """A study's jobs, and the values that the rules' wildcards take."""

    jobs: dict[str, PlannedJob]  # by folder; a job comes after its inputs
    shards: list[str]
    rivals: list[str]  # the analyses that share a response with another, named as in their folders
    is_small: bool = True  # whether starting a Python for each job would cost more than the jobs' work

    @classmethod
    def load(cls, output: Path) -> Self:
        saved = json.loads((output / JOB_LIST).read_bytes())
        jobs = {
            folder: PlannedJob(digest, covered, Demand(*demand))
            for folder, (digest, covered, demand) in saved["jobs"].items()
        }
        return cls(**saved | {"jobs": jobs})

    def save(self, output: Path) -> None:
        """Write the list, and each job's file of settings."""
        for name, content in {job.settings_file: job.content for job in self.jobs.values()}.items():
            write_whole(output / name, content)
        jobs = {name: [job.digest, job.covered, job.demand] for name, job in self.jobs.items()}
        saved = {"jobs": jobs, "shards": self.shards, "rivals": self.rivals, "is_small": self.is_small}
        write_whole(output / JOB_LIST, json.dumps(saved).encode())

    def folders(self, patterns: Iterable[str], units: Collection[str] | None = None, analysis: str = "") -> list[str]:
        """The folders of the jobs of the rules with these output patterns; of some `units` or one `analysis` only."""
        folders = (folder for pattern in patterns for folder in self._by_stage.get(stage_of(job_of(pattern)), ()))
        return [
            folder
            for folder in folders
            if (units is None or unit_of(folder) in units) and (not analysis or folder.split("/")[2] == analysis)
        ]

    @cached_property
    def _by_stage(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for folder in self.jobs:
            found.setdefault(stage_of(folder), []).append(folder)
        return found
