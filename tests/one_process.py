#!/usr/bin/env python
"""`bitbeat run` with every job in this one process, which spares starting Python and its libraries for each.

Usage: one_process.py run STUDY --output DIR [--cores N]. The real command then finds nothing left to do, and sums up.
Any other command is passed on as it is.
"""

import sys
from contextlib import suppress
from pathlib import Path

from in_process import run_here

from bitbeat.cli import app
from bitbeat.errors import BitbeatError
from bitbeat.study.loading import load_project

if __name__ == "__main__":
    if sys.argv[1] == "run":
        with suppress(BitbeatError):  # the real command reports it
            run_here(load_project(Path(sys.argv[2]), Path(sys.argv[sys.argv.index("--output") + 1])))
    app()
