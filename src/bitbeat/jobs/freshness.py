"""Which jobs are up to date.

A job's digest covers its settings, its code, the raw files and the jobs before it. A folder whose receipt has that
digest is therefore up to date, whatever any clock says.
"""

import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from bitbeat.jobs.folder import ASIDE, WORK
from bitbeat.jobs.graph import LAST_JOB, Graph, Node, load_graph, save_graph, stage_of
from bitbeat.jobs.job_list import JobList, PlannedJob
from bitbeat.jobs.logs import claimed_logs, log_of, save_claims
from bitbeat.jobs.receipts import finished_digest


def combined_digest(parts: Iterable[str]) -> str:
    return sha256(" ".join(parts).encode()).hexdigest()[:24]


def build_graph(job_list: JobList, inputs_of: Callable[[str], list[str]]) -> Graph:
    """Connect the jobs, and extend each digest by those of the job's inputs.

    `inputs_of` takes a job's folder, and returns the folders that the job's rule names as input.
    """
    graph: Graph = {}
    for folder, job in job_list.jobs.items():
        inputs = inputs_of(folder)
        if absent := [name for name in inputs if name not in graph]:
            raise LookupError(f"The rule of {folder} reads {absent[0]}, which jobs/plan.py does not list before it.")
        upstream = [graph[name].digest for name in inputs if stage_of(name) not in job.covered]
        digest = combined_digest([job.digest, *upstream]) if upstream else job.digest
        graph[folder] = Node(job.settings_file, inputs, digest)
    return graph


def are_done(output: Path, jobs: Mapping[str, Node | PlannedJob]) -> bool:
    """Whether each folder holds its job's results. A PlannedJob can be judged only if it covers all its inputs."""
    return all(finished_digest(output, folder) == job.digest for folder, job in jobs.items())


def is_up_to_date(output: Path, job_list: JobList) -> bool:
    """Whether a run has nothing to do, judged without Snakemake.

    The last job's digest covers all jobs and the rule files. So if it is done, the saved graph is this study's.
    """
    if LAST_JOB in job_list.jobs and are_done(output, {LAST_JOB: job_list.jobs[LAST_JOB]}):
        with suppress(OSError, ValueError, TypeError):  # the graph is lost or damaged, and Snakemake will derive it
            graph = load_graph(output)
            return LAST_JOB in graph and are_done(output, graph)
    return False


def prepare_folders(output: Path, graph: Graph) -> None:
    """Save the graph, and leave no job's folder in place but those that are up to date.

    An absent output is the one reason to run a job that Snakemake never overlooks. Results of other settings are only
    set aside, so that a dry run costs nothing if the change is then undone.
    """
    for folder, node in graph.items():
        path, found = output / folder, finished_digest(output, folder)
        if found == node.digest:
            continue
        if found and not _aside(output, folder, found).exists():
            _move(path, _aside(output, folder, found))
        elif path.exists():
            shutil.rmtree(path)
        if _aside(output, folder, node.digest).exists():
            _move(_aside(output, folder, node.digest), path)
            if finished_digest(output, folder) != node.digest:
                shutil.rmtree(path)
    save_claims(output, claimed_logs(output) | set(map(log_of, graph)))
    save_graph(output, graph)


def _aside(output: Path, folder: str, digest: str) -> Path:
    # The receipts of version 0.1.0 have a file's path in place of the digest.
    return output / ASIDE / Path(digest).stem / Path(folder).relative_to(WORK)


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    path.rename(target)
