"""Finding a study's subjects, with their sessions and their values from the subject table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from bitbeat.errors import counted, listing, suggestion
from bitbeat.formulas import outline, ratio_problem
from bitbeat.study.exclusions import with_exclusions
from bitbeat.study.ids import natural, nfc
from bitbeat.study.loading import Project
from bitbeat.study.owners import find_files
from bitbeat.study.sessions import Session, SourceFiles, session_names, sessions_of
from bitbeat.study.subject_table import SubjectTable, Value
from bitbeat.text.names import case_warnings, spelling_warnings
from bitbeat.text.numbers import label_values, matches

# A subject's values from the subject table and the sessions' names, before any threshold: by session id and variable.
SubjectValues = dict[str, dict[str, Value]]


@dataclass(frozen=True)
class Subject:
    """One member of the cohort."""

    id: str
    sessions: tuple[Session, ...]  # at least one
    values: SubjectValues
    batch: str = ""  # the value in the column that `shards` names
    clusters: dict[str, str] = field(default_factory=dict)  # the value in the column that `cluster` names, by analysis

    @property
    def files(self) -> dict[str, SourceFiles]:
        """The files of all sessions, by source, where it has any."""
        files: dict[str, SourceFiles] = {}
        for session in self.sessions:
            for source, own in session.files.items():
                files.setdefault(source, {}).update(own)
        return files


@dataclass(frozen=True)
class StudyCohort:
    """A study's subjects in natural order, and warnings on the cohort as a whole."""

    subjects: tuple[Subject, ...]
    notes: tuple[str, ...]
    session_names: tuple[str, ...]


def find_cohort(project: Project) -> StudyCohort:
    """Find the project's subjects: the rows of the subject table, or without one, every id that a source has.

    Raises StudyError if a source matches no file, or if the subject table or an id is unusable.
    """
    names = session_names(project)
    table = SubjectTable(project, names) if project.study.subjects else None
    found = find_files(project, table, bool(names))
    keys, notes = sorted(found.ids, key=lambda key: natural(found.ids[key])), list(found.notes)
    each = [tuple(sessions_of(found.ids[key], found.files[key], names, project)) for key in keys]
    of_names, on_names = _values_of_names(project, [session for own in each for session in own])
    subjects = [Subject(own[0].subject, own, {one.id: of_names.get(one.id, {}) for one in own}) for own in each]
    if table:
        subjects = [_with_rows(subject, table) for subject in subjects]
        notes += [*_table_notes(project, subjects, table), *table.notes]
    _refuse_false_arithmetic(project, subjects)
    if project.study.exclude:
        sessions, on_exclusions = with_exclusions(project, {one.id: one.sessions for one in subjects}, names)
        subjects = [replace(subject, sessions=sessions[subject.id]) for subject in subjects]
        notes += on_exclusions
    return StudyCohort(tuple(subjects), (*notes, *on_names), names)


def _with_rows(subject: Subject, table: SubjectTable) -> Subject:
    """Return a subject with what the subject table says of it and of its sessions."""
    key, sessions, values = nfc(subject.id), [], {}
    ids = {source: own[key] for source, own in table.aliases.items() if key in own}
    for session in subject.sessions:
        line = table.line(key, session.names)
        zones = table.zones(key, line)
        fault = "It has no row in the subject table, so its time zone is unknown. Add one." if zones is None else ""
        sessions.append(replace(session, ids=ids, zones=zones or {}, fault=session.fault or fault))
        values[session.id] = subject.values[session.id] | table.values(key, line)
    clusters = {title: labels[key] for title, labels in table.clusters.items()}
    return Subject(subject.id, tuple(sessions), values, table.batches.get(key, ""), clusters)


def _values_of_names(project: Project, sessions: Sequence[Session]) -> tuple[SubjectValues, list[str]]:
    """Return the values of the source `session`, by session id and variable, and warnings on them.

    A name is a number if it is one in every session of the cohort, and otherwise text.
    """
    values: SubjectValues = defaultdict(dict)
    notes: list[str] = []
    for name, column in project.study.of_session.items():
        variable, place = project.study.variables[name], project.study.variables[name].from_[0]
        texts = pd.Series({one.id: one.names[column] for one in sessions if one.names}, dtype="str")
        numbers, levels = label_values(texts), sorted(set(texts), key=natural)
        if variable.one_of:
            numbers = pd.Series(matches(texts, variable.one_of) == 1, texts.index)
            if not numbers.any():
                has = f"It has: {listing(levels)}.{suggestion(variable.one_of[0], levels)}"
                raise project.mistake(f"variables.{name}.one_of", f"{place} is never one of these. {has}")
            notes += [
                *case_warnings(place, levels, variable.one_of),
                *spelling_warnings(place, levels, variable.one_of),
            ]
        elif numbers.isna().any():
            if not variable.is_as_read or variable.valid:
                word = texts[numbers.isna()].iloc[0]
                raise project.mistake(f"variables.{name}", f'{place} is no number, as in "{word}". Use `one_of`.')
            if len(set(map(str.casefold, levels))) < len(levels):
                remedy = "Rename the files, or use `one_of`."
                raise project.mistake(f"variables.{name}", f"{place} differs only in case: {listing(levels)}. {remedy}")
        chosen: pd.Series = texts if numbers.isna().any() else numbers.astype(float)
        for session, value in zip(chosen.index, chosen.tolist(), strict=True):
            values[session][name] = value
    return values, notes


def _every_value(subjects: Sequence[Subject], variable: str) -> Iterator[Value]:
    return (values.get(variable) for subject in subjects for values in subject.values.values())


def _refuse_false_arithmetic(project: Project, subjects: Sequence[Subject]) -> None:
    """Raise StudyError if a formula computes with text, or has a ratio that would be taken for nesting."""
    variables = project.study.variables

    def is_text(name: str) -> bool:
        return any(isinstance(value, str) for value in _every_value(subjects, name))

    def is_grouping(name: str) -> bool:
        is_binary = set(_every_value(subjects, name)) - {None} == {0, 1}
        return name in variables and (variables[name].is_binary or is_binary or is_text(name))

    for title, analysis in project.study.analyses.items():
        for part, text in analysis.formulas.items():
            for used in filter(is_text, sorted(outline(text).computed)):
                remedy = "Use it as it is, not in arithmetic."
                raise project.mistake(f"analyses.{title}.{part}", f"{used} is text. {remedy}")
            if problem := ratio_problem(text, is_grouping):
                raise project.mistake(f"analyses.{title}.{part}", problem)


def _table_notes(project: Project, subjects: list[Subject], table: SubjectTable) -> Iterator[str]:
    """Yield warnings on the sessions that have no row in the subject table, and on its variables."""
    study, sessions = project.study, (session for subject in subjects for session in subject.sessions)
    rowless = [f"{one.subject} {one.id}" for one in sessions if table.line(nfc(one.subject), one.names) is None]
    if rowless:
        yield (
            f"{counted(len(rowless), 'session')} had no row in {study.subjects}, so the values that differ by session "
            f"are missing there: {listing(rowless)}."
        )
    for name, variable in study.variables.items():
        if variable.per_subject and variable.one_of and not any(_every_value(subjects, name)):
            labels = " or ".join(variable.one_of)
            yield f"No subject's {variable.from_[0]} is {labels}. Check the spelling and case in `one_of`."
