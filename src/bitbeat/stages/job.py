"""Running one job. The current folder must be the output folder."""

import gc
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from time import process_time
from typing import TextIO, get_type_hints

from bitbeat.errors import RunError
from bitbeat.jobs.failures import FAILED, cause_of
from bitbeat.jobs.folder import WORK
from bitbeat.jobs.graph import load_graph, stage_of
from bitbeat.jobs.ownership import mark_unfinished
from bitbeat.jobs.receipts import await_results
from bitbeat.jobs.software import UNUSED, code_digest, notice_edits

log = logging.getLogger("bitbeat")
_LARGE_BLOCK = 2**24  # bytes


@contextmanager
def logging_to(file: TextIO) -> Iterator[None]:
    """Write a job's messages and warnings to its log. If it fails, end the log with the cause, and exit with 1."""
    handler = logging.StreamHandler(file)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda *warning: log.warning(warnings.formatwarning(*warning[:4]).rstrip())
            yield
    except Exception as error:
        if not isinstance(error, RunError):
            traceback.print_exc(file=file)
        print(FAILED + cause_of(error), file=file, flush=True)
        raise SystemExit(1) from None
    finally:
        log.removeHandler(handler)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Pause garbage collection during imports, where it finds nothing and takes a fifth of a job's start-up."""
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        gc.enable()


@cache
def _keep_freed_memory() -> None:
    """Have glibc reuse the memory of NumPy's temporary arrays, instead of asking the system for new pages each time.

    Those page faults are a tenth of a job's time. Once one large block has been freed, glibc serves smaller ones from
    its heap, and keeps up to twice that size there (see M_MMAP_THRESHOLD in `man mallopt`). Others ignore this.
    """
    bytes(_LARGE_BLOCK)


def _check_code(planned: str) -> None:
    notice_edits()
    if planned not in map(code_digest, UNUSED):
        raise RunError("This is not the bitbeat, Python and libraries that the run began with. Start the run again.")


def run_job(folder: str) -> None:
    """Check that the job's code and inputs are as planned, run its stage, and write its receipt.

    Args:
        folder: The job's folder, such as `.work/ingest/shard-1`.
    """
    graph, stage, began = load_graph(Path()), stage_of(folder), process_time()
    node = graph[folder]
    log.setLevel(logging.INFO)
    _keep_freed_memory()
    # matplotlib's font cache stays in the output folder, and a user's own style stays out of the figures.
    os.environ["MPLCONFIGDIR"] = str(Path(WORK, "cache/matplotlib").absolute())
    with _without_garbage_collection():
        from bitbeat.jobs.storage import JobOutput, Store

        run = import_module(f"bitbeat.stages.{stage}").run
        job = get_type_hints(run)["job"].model_validate_json(Path(node.settings_file).read_bytes())
    log.info("%s starts, with the settings in %s", stage, node.settings_file)
    _check_code(job.code)
    mark_unfinished(Path())
    for needed in node.inputs:
        await_results(Path(), needed, graph[needed].digest)
    output = JobOutput(Path(folder), node.digest)
    run(job, Store(list(map(Path, node.inputs))), output)
    _check_code(job.code)  # some modules are imported only under way
    output.close()
    peak = getrusage(RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    log.info("%s is done, in %.1f s of CPU time and %.0f MiB", stage, process_time() - began, peak)
