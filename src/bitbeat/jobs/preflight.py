"""Mistakes in the study file that only the recordings can show.

A fault in some subjects excludes them. One that every subject has is a mistake in the study. So each check
stops at the first subject who passes it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.jobs.storage import Store
from bitbeat.models.families.frequency.discrete import why_continuous
from bitbeat.series.binarize import binarize
from bitbeat.series.columns import FOR_COUNTS, by_variable, not_counts
from bitbeat.series.opening import Files
from bitbeat.series.subject import ingest
from bitbeat.series.track import Ingested
from bitbeat.study.loading import Project
from bitbeat.study.sessions import Session
from bitbeat.study.spec import BEATS, BREATHS, Inputs, Study
from bitbeat.study.subjects import Subject
from bitbeat.study.variables import Reading


def check_recordings(project: Project, cohort: Sequence[Subject]) -> None:
    """Raise StudyError if no file of a source can be read, or no subject has a variable's channel."""
    inputs, sessions = project.study.inputs, [session for subject in cohort for session in subject.sessions]
    files = Files(inputs, project.data)

    def find(reading: Reading, session: Session) -> None:
        first = files.holder(reading.channels, session, reading.event)
        if reading.second_lead:
            files.second_lead(reading, first, session)

    for source in inputs.sources:
        if fault := _fault_of_all((one for one in sessions if source in one.files), partial(files.readers, source)):
            raise project.mistake(f"sources.{source}", f"no file can be read. For one, {fault}")
    for name, reading in inputs.readings.items():
        likely = sorted(sessions, key=lambda one: reading.channels[0][0] not in one.files)
        if fault := _fault_of_all(likely, partial(find, reading)):
            key = f"variables.{name}" if reading.second_lead or name.endswith(BREATHS) else f"variables.{name}.from"
            raise project.mistake("step.beats" if name == BEATS else key, f"no subject has this. For one, {fault}")


def check_series(project: Project, cohort: Sequence[Subject], read: Sequence[Path]) -> None:
    """Raise StudyError if no subject's response is binary or a count, or a regressor that must be discrete is not.

    `read` are the folders of the ingest jobs if all are done, and the raw files are then not opened.
    """
    for name, trials in project.study.stepping.responses.items():
        _check_response(project, name, trials, _series(project, name, cohort, read))
    for title, analysis in project.study.analyses.items():
        for key, name in analysis.references if analysis.needs_cells else ():
            if key != "response" and _could_be_continuous(project.study, name):
                _check_regressor(project, f"analyses.{title}.{key}", name, _series(project, name, cohort, read))


def _fault_of_all(sessions: Iterable[Session], attempt: Callable[[Session], object]) -> DataError | None:
    """The first session's fault, if every session has one."""
    first = None
    for session in sessions:
        try:
            attempt(session)
        except DataError as error:
            first = first or error
        else:
            return None
    return first


def _check_response(project: Project, name: str, trials: int, series: Iterable[Array]) -> None:
    example = None
    for values in series:
        if not (wrong := not_counts(values, trials)).any():
            return
        example = values[wrong][0] if example is None else example
    if example is None:
        return
    if trials == 1:
        remedy = f"Add `above`, `below` or `one_of`; or {FOR_COUNTS}."
        raise project.mistake(f"variables.{name}", f"a response must be 0 or 1, and no subject's is. {remedy}")
    title = next(title for title, analysis in project.study.analyses.items() if name in analysis.response)
    raise project.mistake(
        f"analyses.{title}.trials",
        f"{name} must be a whole number from 0 to {trials}, and no subject's is: one has {example:.6g}. "
        "Correct `trials`; or, if a step holds several rows, give the variable `summary: sum`.",
    )


def _could_be_continuous(study: Study, name: str) -> bool:
    """Whether a variable has no threshold and can change at each step, as a subject's or session's value cannot."""
    return study.variables[name].is_as_read and not study.is_given(name)


def _check_regressor(project: Project, key: str, name: str, series: Iterable[Array]) -> None:
    seen = []
    for values in series:
        if not why_continuous(name, pd.Series(values)):
            return
        seen.append(values)
    if seen and (fault := why_continuous(name, pd.Series(np.concatenate(seen)))):
        raise project.mistake(key, fault)


def _series(project: Project, name: str, cohort: Sequence[Subject], stored: Sequence[Path]) -> Iterator[Array]:
    """One variable's values, for each subject who has some."""
    study = project.study
    if study.variables[name].where:
        return  # it cannot be judged without the other variable, so the run does that
    # The calendar has no steps of its own, so it borrows those of the first variable that is read.
    read = name if name in study.inputs.readings else next((key for key in study.inputs.readings if key != BEATS), name)
    readings = {key: reading for key, reading in study.inputs.readings.items() if key in (read, read + BREATHS, BEATS)}
    variables = {key: study.variables[key].model_copy(update={"where": None}) for key in (read, name)}
    inputs = study.inputs.model_copy(update={"readings": readings})
    stepping = study.stepping.model_copy(update={"variables": variables, "responses": {}})
    for sessions in _stored(stored, inputs) if stored else _read(Files(inputs, project.data), cohort):
        with suppress(DataError):  # the run reports it
            columns = by_variable(binarize(sessions, {}, stepping).columns)[name]
            yield np.concatenate([column.values() for column in columns])


def _read(files: Files, cohort: Sequence[Subject]) -> Iterator[Sequence[Ingested]]:
    return filter(None, (ingest(files, subject.sessions).sessions for subject in cohort))


def _stored(folders: Sequence[Path], inputs: Inputs) -> Iterator[Sequence[Ingested]]:
    for sessions in Store(folders).ingested():
        yield [replace(one, tracks={name: one.tracks[name] for name in inputs.readings}) for one in sessions]
