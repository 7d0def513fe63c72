"""Running one job. The current folder must be the output folder."""

import logging
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from time import process_time
from typing import get_type_hints

from bitbeat.errors import RunError
from bitbeat.jobs.folder import WORK
from bitbeat.jobs.graph import load_graph, stage_of
from bitbeat.jobs.ownership import mark_unfinished
from bitbeat.jobs.receipts import await_results
from bitbeat.jobs.software import UNUSED, code_digest
from bitbeat.jobs.storage import JobOutput, Store


def run_job(folder: str, when_loaded: Callable[[], object] = lambda: None) -> None:
    """Check that the job's code and inputs are as planned, run its stage, and write its receipt.

    Args:
        folder: The job's folder, such as `.work/ingest/shard-1`.
        when_loaded: Called once the stage's modules have been imported.
    """
    graph, stage = load_graph(Path()), stage_of(folder)
    node = graph[folder]
    logging.basicConfig(format="%(asctime)s %(message)s")
    log = logging.getLogger("bitbeat")
    log.setLevel(logging.INFO)
    # matplotlib's font cache stays in the output folder, and a user's own style stays out of the figures.
    os.environ["MPLCONFIGDIR"] = str(Path(WORK, "cache/matplotlib").absolute())
    run = import_module(f"bitbeat.stages.{stage}").run
    job = get_type_hints(run)["job"].model_validate_json(Path(node.settings_file).read_bytes())
    when_loaded()
    log.info("%s starts, with the settings in %s", stage, node.settings_file)
    if job.code not in map(code_digest, UNUSED):
        raise RunError("This is not the bitbeat, Python and libraries that the run began with. Start the run again.")
    mark_unfinished(Path())
    for needed in node.inputs:
        await_results(Path(), needed, graph[needed].digest)
    output = JobOutput(Path(folder), node.digest)
    run(job, Store(list(map(Path, node.inputs))), output)
    output.close()
    peak = getrusage(RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    log.info("%s is done, in %.1f s of CPU time and %.0f MiB", stage, process_time(), peak)
