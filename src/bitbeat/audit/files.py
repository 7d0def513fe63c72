"""Checking the present files against the digests in a record."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from hashlib import file_digest
from pathlib import Path

from bitbeat.audit.findings import Finding, remark
from bitbeat.errors import StudyError
from bitbeat.jobs.folder import RESULT_FOLDERS
from bitbeat.report.provenance import Provenance
from bitbeat.series.opening import input_names
from bitbeat.study.loading import Project, load_project
from bitbeat.study.resolved import given
from bitbeat.study.subjects import find_cohort

_OF_FILE_MANAGERS = (".DS_Store", "Thumbs.db", "desktop.ini")


def file_fault(path: Path, digest: str) -> str:
    """Return "changed", "absent" or "unreadable"; or "" if the file has this digest."""
    try:
        if not path.is_file():  # a pipe or a device would never end
            return "absent"
        with path.open("rb") as file:
            return "" if file_digest(file, "sha256").hexdigest() == digest else "changed"
    except OSError:
        return "unreadable"


def is_within(name: str) -> bool:
    """Whether a path from the output folder stays inside that folder."""
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def result_names(output: Path) -> list[str]:
    """The paths of all files in the folders that hold nothing but results."""
    walked = (step for folder in RESULT_FOLDERS for step in os.walk(output / folder))
    paths = (Path(top, name) for top, _, names in walked for name in names if name not in _OF_FILE_MANAGERS)
    return sorted(path.relative_to(output).as_posix() for path in paths)


def check_results(output: Path, digests: Mapping[str, str]) -> Iterator[Finding]:
    for name, digest in sorted(digests.items()):
        if not is_within(name):
            yield Finding(f"The record was edited: it lists a result outside the folder, {name}")
        elif found := file_fault(output / name, digest):
            yield Finding(f"Result {found}: {name}")
    for name in result_names(output) if digests else ():
        if name not in digests:
            yield Finding(f"Not in the record: {name}")


def check_inputs(data: Path, digests: Mapping[str, str]) -> Iterator[Finding]:
    for name, digest in digests.items():
        if found := file_fault(data / name, digest):
            yield Finding(f"Input {found}: {name}")


def new_inputs(project: Project, digests: Mapping[str, str]) -> Iterator[Finding]:
    """Name the files that the study would now read and the record lacks. Raises StudyError if it finds no subjects."""
    sessions = {subject.id: subject.sessions for subject in find_cohort(project).subjects}
    by_subject = input_names(project.study.inputs, project.data, sessions)
    for name in dict.fromkeys(name for names in by_subject.values() for name in names):
        if name not in digests and file_fault(project.data / name, "") == "changed":
            yield Finding(f"Input that a run would now read too: {name}")


def check_study_file(output: Path, provenance: Provenance) -> Iterator[Finding]:
    """Report a changed study file. An absent one is no difference, since the record holds the study."""
    if not provenance.study_file:
        return
    name = provenance.study_file.get("path", "")
    found, now = file_fault(output / name, provenance.study_file.get("sha256", "")), None
    with suppress(StudyError):
        now = given(load_project(output / name).study) if found == "changed" else None
    if found == "changed":
        how = "changed, though in no setting" if now == provenance.study else "changed"
        yield Finding(f"Study file {how}: {name}")
    elif found:
        yield remark(f"The study file is {found}, and was not checked: {name}")
