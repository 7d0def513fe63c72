"""The graph of a run's jobs, derived from the rules' inputs, and saved so that every machine follows the same one.

A job is named by the folder that it fills: `.work/STAGE/UNIT`, with the analysis between them for a model's stage.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from bitbeat.jobs.folder import GRAPH, WORK, write_whole

COHORT = "cohort"
ANALYSIS_STAGES = ("select_order", "fit", "infer", "granger", "calibrate", "forecast")  # they share their settings
STAGES = (  # each is a rule, a module of bitbeat.stages, and a folder in .work/ and in logs/
    *("simulate", "ingest", "reread", "vary", "binarize"),
    *(*ANALYSIS_STAGES, "compare", "sensitivity"),
    *("tables", "report_subjects", "report_cohort"),
)
DEMO_JOB = f"{WORK}/simulate/{COHORT}"
LAST_JOB = f"{WORK}/report_cohort/{COHORT}"


@dataclass(frozen=True)
class Node:
    """One job in the graph."""

    settings_file: str
    inputs: list[str]  # the folders of the jobs that it reads
    digest: str  # of everything that decides its results


Graph = dict[str, Node]  # by folder; a job comes after its inputs


def job_of(path: str) -> str:
    """A job's folder without the output folder's path, which comes before it in a workflow that imports bitbeat."""
    return f"{WORK}/{path.rpartition(f'{WORK}/')[2]}"


def stage_of(folder: str) -> str:
    return folder.split("/")[1]


def unit_of(folder: str) -> str:
    """The name of the job's shard of subjects, or "cohort"."""
    return folder.rpartition("/")[2]


def save_graph(output: Path, graph: Graph) -> None:
    write_whole(output / GRAPH, json.dumps({folder: vars(node) for folder, node in graph.items()}).encode())


def load_graph(output: Path) -> Graph:
    return {folder: Node(**node) for folder, node in json.loads((output / GRAPH).read_bytes()).items()}
