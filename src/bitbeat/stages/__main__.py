"""`python -m bitbeat.stages [OUTPUT/].work/STAGE/UNIT`: one job in a process of its own."""

import gc
import os
import sys
from pathlib import Path

from bitbeat.jobs.graph import job_of
from bitbeat.jobs.lock import join
from bitbeat.stages.job import logging_to, run_job

if __name__ == "__main__":
    folder = job_of(sys.argv[1])
    with logging_to(sys.stderr):
        os.chdir(sys.argv[1].removesuffix(folder) or ".")
        join(Path.cwd())
        run_job(folder)
    gc.freeze()  # or Python would search all objects for garbage before it exits
