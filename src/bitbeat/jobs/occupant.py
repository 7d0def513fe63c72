"""Which study an output folder belongs to, so that a second study cannot replace the first one's results.

A study is known by where its file is. Editing that file is a reanalysis, and may replace anything.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from bitbeat.jobs.folder import PROVENANCE, WORK, write_whole
from bitbeat.jobs.invocation import portable_path
from bitbeat.jobs.ownership import owned_files
from bitbeat.study.loading import Project
from bitbeat.study.resolved import given

# It has the keys `study_file` and `study` of provenance.json, which is absent while a run is unfinished.
_OCCUPANT = f"{WORK}/study.json"


def occupy(project: Project) -> None:
    """Note that the output folder now holds this study."""
    write_whole(project.output / _OCCUPANT, json.dumps(_record(project)).encode())


def refuse_second_study(project: Project) -> None:
    """Raise StudyError if the output folder holds results of another study file.

    If that file is gone, it may have been renamed or moved. The study then passes if its title and paths are the same.
    """
    output = project.output
    if not (earlier := _earlier_record(output)):
        return
    name = (earlier.get("study_file") or {}).get("path")
    file = Path(os.path.normpath(output / name)) if name else None
    if file and os.path.isfile(file):  # noqa: PTH113 (Path's raises where a folder may not be read)
        if file.samefile(project.file):
            return
    elif _title_and_paths(earlier["study"]) == _title_and_paths(given(project.study)):
        return
    if any((output / result).exists() for result in owned_files(output)):
        raise project.mistake(
            "output",
            f"{output} holds the results of another study{f', {file}' if file else ''}. Give this one its own "
            "folder, with `output` or --output. To replace those results on purpose, move or delete them first.",
        )


def _record(project: Project) -> dict[str, Any]:
    path = portable_path(project.output, project.file.resolve())
    return {"study_file": {"path": path}, "study": given(project.study)}


def _earlier_record(output: Path) -> dict[str, Any] | None:
    for name in (PROVENANCE, _OCCUPANT):
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):  # absent, damaged or somebody else's
            record = json.loads((output / name).read_bytes())
            _title_and_paths(record["study"])
            return record
    return None


def _title_and_paths(study: dict[str, Any]) -> tuple[str | None, set[str]]:
    return study.get("title"), {source["path"] for source in study["sources"].values()}
