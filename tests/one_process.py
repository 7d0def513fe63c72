#!/usr/bin/env python
"""`bitbeat run` with every job in this one process, which spares starting Python and its libraries for each.

Usage: one_process.py run STUDY --output DIR [--cores N]. The real command then finds nothing left to do, and sums up.
"""

import sys
from pathlib import Path

from in_process import run_here

from bitbeat.cli import app
from bitbeat.study.loading import load_project

if __name__ == "__main__":
    run_here(load_project(Path(sys.argv[2]), Path(sys.argv[sys.argv.index("--output") + 1])))
    app()
