"""`python -m bitbeat.validation SIZE part NAME RESULTS`, or `... SIZE page MARK RESULTS...`, in the output folder."""

import os
import sys
from pathlib import Path

from bitbeat.jobs.folder import WORK, write_whole
from bitbeat.validation.parts import PartResults, run_part
from bitbeat.validation.plan import NUMBERS, PAGE, leave_mark
from bitbeat.validation.size import RunSize


def part(size: RunSize, name: str, file: str) -> None:
    """Run the part `name`, and write its results to `file` as JSON."""
    results = run_part(name, size)
    write_whole(Path(file), results.to_json())
    print(f"{name} took {results.seconds:.1f} s of CPU time at the size {size}.")


def page(size: RunSize, mark: str, *files: str) -> None:
    """Write the page and results.csv from the parts' `files`, and then create the file `mark`."""
    os.environ["MPLCONFIGDIR"] = str(Path(WORK, "cache/matplotlib").absolute())  # before matplotlib is imported
    from bitbeat.validation.numbers import numbers_csv
    from bitbeat.validation.page import render
    from bitbeat.validation.summary import ValidationSummary

    summary = ValidationSummary.of(size, [PartResults.from_json(Path(file).read_bytes()) for file in files])
    write_whole(Path(NUMBERS), numbers_csv(summary))
    write_whole(Path(PAGE), render(summary).encode())
    leave_mark(Path(mark), Path(files[0]))
    print("", *summary.lines(), f"Report: {Path(PAGE).absolute()}", sep="\n")


if __name__ == "__main__":
    size, job, *arguments = sys.argv[1:]
    (part if job == "part" else page)(RunSize(size), *arguments)
