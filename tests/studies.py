"""Writing small studies, and running them with or without Snakemake."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from bitbeat.errors import DataError
from bitbeat.series.binarize import binarize
from bitbeat.series.columns import as_frame
from bitbeat.series.opening import Files
from bitbeat.series.subject import ingest, subject_fault
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared/data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real recordings are not in ../shared/data")

PLAIN = {
    "sources": {"m": {"path": "{subject}.csv", "time": "t"}},
    "step": "10s",
    "variables": {"v": {"from": "m.v"}},
}


def write(folder, files=(), **study):
    """Write the files, and a study that is PLAIN with these keys replaced."""
    for name, content in {"study.yaml": yaml.safe_dump(PLAIN | study, sort_keys=False), **dict(files)}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "study.yaml"


def rows(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


def read_first(project):
    """The arguments of `binarize` for the first subject, from its files as they are now."""
    subject = find_cohort(project).subjects[0]
    found = ingest(Files(project.study.inputs, project.data), subject.sessions)
    if not found.sessions:
        raise DataError(subject_fault(found.faults))
    return found.sessions, subject.values, project.study.stepping


def ingested(folder, files=(), **study):
    """The tracks and origin of the first subject's first session."""
    return read_first(load_project(write(folder, files, **study)))[0][0]


def binarized(folder, files=(), **study):
    """The first subject's series, with its quality and notes."""
    return binarize(*read_first(load_project(write(folder, files, **study))))


def series_of(folder, files=(), **study):
    return as_frame(binarized(folder, files, **study).columns)


def command(program, *arguments, cwd=None):
    line = [Path(sys.executable).with_name(program), *map(str, arguments)]
    return subprocess.run(line, cwd=cwd, capture_output=True, text=True, check=False, timeout=900)


def run(study, *flags):
    return command("bitbeat", "run", study, "--cores", 2, *flags)


def table(output, name):
    with (output / "tables" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def stamps(folder):
    """The time of the last change to everything in a folder."""
    return {path: path.stat().st_ctime_ns for path in [folder, *folder.rglob("*")]}


def results(output):
    """Every file for users, by name. Pages and the record hold the time of the run, so they have no content here."""
    paths = [path for path in output.rglob("*") if path.is_file()]
    named = {path.relative_to(output).as_posix(): path for path in paths}
    kept = {name: path for name, path in named.items() if not name.startswith((".work/", ".snakemake/", "logs/"))}
    return {name: path.read_bytes() if name.endswith(".csv") else None for name, path in kept.items()}
