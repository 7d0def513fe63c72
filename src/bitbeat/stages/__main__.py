"""`python -m bitbeat.stages .work/STAGE/UNIT`, run in the output folder."""

import gc
import sys
from pathlib import Path

from bitbeat.errors import stopping_at_mistakes
from bitbeat.jobs.lock import join


def _resume_garbage_collection() -> None:
    """Collect garbage again, but never among the objects that exist by now."""
    gc.freeze()
    gc.enable()


if __name__ == "__main__":
    gc.disable()  # the libraries hold no garbage, and searching them for it is a fifth of a job's start-up
    with stopping_at_mistakes():
        join(Path.cwd())
        from bitbeat.stages.job import run_job

        run_job(sys.argv[1], when_loaded=_resume_garbage_collection)
