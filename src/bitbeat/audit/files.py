"""Checking the present files against the digests in a record."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from bitbeat.audit.findings import Finding, remark
from bitbeat.errors import StudyError
from bitbeat.jobs.folder import RESULT_FOLDERS, digest_of
from bitbeat.report.provenance import Provenance
from bitbeat.series.opening import input_names
from bitbeat.study.loading import Project, load_project
from bitbeat.study.resolved import given
from bitbeat.study.subjects import find_cohort
from bitbeat.text.archives import name_on_disk

_OF_FILE_MANAGERS = (".DS_Store", "Thumbs.db", "desktop.ini")


def file_fault(path: Path, digest: str) -> str:
    """Return "changed", "absent" or "unreadable"; or "" if the file has this digest."""
    try:
        if not path.is_file():  # a pipe or a device would never end
            return "absent"
        return "" if digest_of(path) == digest else "changed"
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


def all_names(copy: Path, is_zip: bool) -> list[str]:
    """The paths of all files in a packed copy. Once it is unpacked, a reader may add recordings and a rerun."""
    names = sorted(path.relative_to(copy).as_posix() for path in copy.rglob("*") if not path.is_dir())
    if is_zip:
        return names
    return [name for name in names if not name.startswith(("data/", "rerun/")) and not name.endswith(_OF_FILE_MANAGERS)]


def check_results(output: Path, digests: Mapping[str, str], present: Iterable[str]) -> Iterator[Finding]:
    """Report each file that has not its digest, and each of the `present` files that has none."""
    for name, digest in sorted(digests.items()):
        if not is_within(name):
            yield Finding(f"The record was edited: it lists a result outside the folder, {name}")
        elif found := file_fault(output / name, digest):
            yield Finding(f"Result {found}: {name}")
    for name in present if digests else ():
        if name not in digests:
            yield Finding(f"Not in the record: {name}")


def check_inputs(data: Path, digests: Mapping[str, str]) -> Iterator[Finding]:
    for name, digest in digests.items():
        if found := file_fault(data / name, digest):
            yield Finding(f"Input {found}: {name}")


def check_inputs_read(project: Project, provenance: Provenance) -> Iterator[Finding]:
    """Compare the files that the study would now read with the record. Raises StudyError if it finds no subjects."""
    sessions = {subject.id: subject.sessions for subject in find_cohort(project).subjects}
    by_subject = input_names(project.study.inputs, project.data, sessions)
    tables = [name_on_disk(project.data, name) for name in project.study.tables]
    names = list(dict.fromkeys(name for own in (*by_subject.values(), tables) for name in own))
    if provenance.names_inputs:
        for name in names:
            if name not in provenance.inputs and file_fault(project.data / name, "") == "changed":
                yield Finding(f"Input that a run would now read too: {name}")
        return
    unmatched = Counter(provenance.inputs.values())
    for name in (name for name in names if file_fault(project.data / name, "") == "changed"):
        if unmatched[digest := digest_of(project.data / name)]:
            unmatched[digest] -= 1
        else:
            yield Finding(f"Input changed or new: {name}")
    if unmatched.total():
        yield Finding(f"No file matches {unmatched.total():,} of the record's {len(provenance.inputs):,} inputs.")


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
