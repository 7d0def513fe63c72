"""Mistakes in the study file that only the recordings can show.

A fault in some subjects excludes them. One that every subject has is a mistake in the study. So each check
stops at the first subject who passes it.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from bitbeat.errors import DataError
from bitbeat.series.binarize import binarize
from bitbeat.series.columns import is_zero_or_one
from bitbeat.series.reading import Files
from bitbeat.study.loading import Project


def check_recordings(project: Project, subjects: Sequence[str]) -> None:
    inputs = project.study.inputs
    files = Files(inputs, project.data)

    def having(source: str) -> Iterable[str]:
        return (one for one in subjects if (project.data / inputs.sources[source].file_of(one)).exists())

    for source in inputs.sources:
        if fault := _fault_of_all(having(source), partial(files.reader, source)):
            raise project.mistake(f"sources.{source}", f"no file can be read. For one, {fault}")
    for name, reading in inputs.readings.items():
        likely = dict.fromkeys([next(iter(having(reading.channels[0][0])), subjects[0]), *subjects])
        if fault := _fault_of_all(likely, partial(files.holders, reading)):
            raise project.mistake(f"variables.{name}.from", f"no subject has this. For one, {fault}")
    for name in project.study.stepping.responses:
        if _is_never_binary(project, name, subjects):
            raise project.mistake(
                f"variables.{name}", "a response must be 0 or 1, and no subject's is. Add `above`, `below` or `one_of`."
            )


def _fault_of_all(subjects: Iterable[str], attempt: Callable[[str], object]) -> DataError | None:
    """The first subject's fault, if every subject has one."""
    first = None
    for subject in subjects:
        try:
            attempt(subject)
        except DataError as error:
            first = first or error
        else:
            return None
    return first


def _is_never_binary(project: Project, name: str, subjects: Sequence[str]) -> bool:
    study, seen = project.study, False
    files = Files(study.inputs.model_copy(update={"readings": {name: study.inputs.readings[name]}}), project.data)
    stepping = study.stepping.model_copy(update={"variables": {name: study.variables[name]}, "responses": ()})
    for subject in subjects:
        try:
            (column,) = binarize(subject, {name: files.ingest(subject).tracks[0]}, {}, stepping).columns
        except DataError:
            continue  # the run reports it
        if is_zero_or_one(column.values()):
            return False
        seen = True
    return seen
