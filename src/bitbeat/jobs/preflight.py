"""Mistakes in the study file that only the recordings can show.

A fault in some subjects excludes them. One that every subject has is a mistake in the study. So each check
stops at the first subject who passes it.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from bitbeat.errors import DataError
from bitbeat.series.binarize import binarize
from bitbeat.series.columns import is_zero_or_one
from bitbeat.series.opening import Files
from bitbeat.series.reading import ingest
from bitbeat.study.loading import Project
from bitbeat.study.spec import BEATS
from bitbeat.study.subjects import Subject
from bitbeat.study.variables import Reading


def check_recordings(project: Project, cohort: Sequence[Subject]) -> None:
    inputs, own = project.study.inputs, {subject.id: subject.files for subject in cohort}
    files = Files(inputs, project.data, own)

    def having(source: str) -> list[str]:
        return [subject for subject in own if source in own[subject]]

    def find(reading: Reading, subject: str) -> None:
        first = files.holder(reading.channels, subject, reading.event)
        if reading.second_lead:
            files.second_lead(reading, first, subject)

    for source in inputs.sources:
        if fault := _fault_of_all(having(source), partial(files.readers, source)):
            raise project.mistake(f"sources.{source}", f"no file can be read. For one, {fault}")
    for name, reading in inputs.readings.items():
        likely = dict.fromkeys([*having(reading.channels[0][0]), *own])
        if fault := _fault_of_all(likely, partial(find, reading)):
            key = "step.beats" if name == BEATS else f"variables.{name}" + ".from" * (not reading.second_lead)
            raise project.mistake(key, f"no subject has this. For one, {fault}")
    for name in project.study.stepping.responses:
        if _is_never_binary(project, name, files):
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


def _is_never_binary(project: Project, name: str, everything: Files) -> bool:
    study, seen = project.study, False
    readings = {key: reading for key, reading in study.inputs.readings.items() if key in (name, BEATS)}
    files = Files(study.inputs.model_copy(update={"readings": readings}), project.data, everything.files)
    stepping = study.stepping.model_copy(update={"variables": {name: study.variables[name]}, "responses": ()})
    for subject in files.files:
        try:
            (column,) = binarize(ingest(files, subject), {}, stepping).columns
        except DataError:
            continue  # the run reports it
        if is_zero_or_one(column.values()):
            return False
        seen = True
    return seen
