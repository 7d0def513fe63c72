"""`python -m bitbeat.stages JOB_FILE .work/STAGE/UNIT [INPUT_FOLDER ...]`, run in the output folder."""

import logging
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import get_type_hints

from bitbeat.jobs.folder import WORK, reopen
from bitbeat.stages.storage import Shelf, Store


def main(job_file: str, output: str, *inputs: str) -> None:
    stage = Path(output).parts[1]
    logging.basicConfig(format="%(asctime)s %(message)s")
    log = logging.getLogger("bitbeat")
    log.setLevel(logging.INFO)
    # matplotlib's font cache stays in the output folder, and a user's own style stays out of the figures.
    os.environ["MPLCONFIGDIR"] = str(Path(WORK, "cache/matplotlib").absolute())
    run = import_module(f"bitbeat.stages.{stage}").run
    job = get_type_hints(run)["job"].model_validate_json(Path(job_file).read_bytes())
    log.info("%s starts, with the settings in %s", stage, job_file)
    reopen(Path())
    shelf = Shelf(Path(output), job_file)
    run(job, Store([Path(folder) for folder in inputs]), shelf)
    shelf.close()
    log.info("%s is done", stage)


if __name__ == "__main__":
    main(*sys.argv[1:])
