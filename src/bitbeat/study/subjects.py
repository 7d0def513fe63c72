"""Finding a study's subjects, with their sessions and their values from the subject table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bitbeat.errors import DataError, counted, listing, suggestion
from bitbeat.formulas import outline
from bitbeat.study.files import SourceFile, files_by_subject, id_from_file_name
from bitbeat.study.ids import check_ids, natural, near_miss_hint, nfc
from bitbeat.study.loading import Project
from bitbeat.study.sessions import Session, SourceFiles, session_names, sessions_of
from bitbeat.study.subject_table import SubjectTable, Value
from bitbeat.text.names import case_warnings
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
    spellings, files = _find_files(project, table, bool(names))
    members = table.ids if table else spellings
    keys = sorted(members, key=lambda key: natural(members[key]))
    sessions = {key: sessions_of(members[key], files[key], names, project) for key in keys}
    of_names, notes = _values_of_names(project, [one for own in sessions.values() for one in own])
    subjects, rowless = [], []
    for key, own in sessions.items():
        values = {one.id: {name: texts.get(one.id) for name, texts in of_names.items()} for one in own}
        for one in own if table else ():
            assert table
            if (line := table.line(key, one.names)) is None:
                rowless.append(f"{one.subject} {one.id}")
            values[one.id] |= table.values(key, line)
        clusters = {title: labels[key] for title, labels in table.clusters.items()} if table else {}
        subjects.append(
            Subject(members[key], tuple(own), values, table.batches.get(key, "") if table else "", clusters)
        )
    _refuse_arithmetic_on_text(project, subjects)
    unlisted = sorted((one for key, one in spellings.items() if key not in members), key=natural)
    notes = [*_table_notes(project, subjects, unlisted, rowless), *(table.notes if table else ()), *notes]
    return StudyCohort(tuple(subjects), tuple(notes), names)


def _find_files(
    project: Project, table: SubjectTable | None, with_sessions: bool
) -> tuple[dict[str, str], Mapping[str, Mapping[str, Sequence[SourceFile]]]]:
    """Return each id as the sources first spell it, and its files by source. The keys are the ids in Unicode NFC."""
    study, sources, listed = project.study, project.study.inputs.sources, table.ids if table else {}
    # Files that name nobody can only be those of a study's single subject.
    nameless = not listed and all(source.names_nobody for source in sources.values())
    alone = id_from_file_name(min(sources.values(), key=lambda source: source.lasts)) if nameless else None
    shared = [study.subjects or "", *(one.path for one in study.sources.values() if one.subject or one.lasts)]
    for_all = {name: source for name, source in sources.items() if source.names_nobody and source.lasts and not alone}
    spellings: dict[str, str] = {}
    files: dict[str, dict[str, list[SourceFile]]] = defaultdict(dict)
    for name, source in sorted(sources.items(), key=lambda pair: pair[0] in for_all):
        try:
            if name in for_all:
                (common,) = files_by_subject(source, project.data, alone="all").values()
                for key in listed or spellings:
                    files[key][name] = common
                continue
            found = files_by_subject(source, project.data, listed, alone, shared, study.sources.values(), with_sessions)
            if not listed:
                check_ids(found)
            for one, own in found.items():
                spellings.setdefault(nfc(one), one)
                files[nfc(one)].setdefault(name, []).extend(own)
            if not listed:
                check_ids(spellings.values())
            elif not listed.keys() & map(nfc, found) and (hint := near_miss_hint(found, listed)):
                raise DataError(f"none of its ids is in {study.subjects}.{hint}")
        except DataError as error:
            raise project.mistake(f"sources.{name}", error) from None
    return spellings, files


def _values_of_names(project: Project, sessions: Sequence[Session]) -> tuple[dict[str, dict[str, Value]], list[str]]:
    """Return each variable of the source `session`, by session id, and warnings on them.

    A name is a number if it is one in every session of the cohort, and otherwise text.
    """
    values: dict[str, dict[str, Value]] = {}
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
            notes += case_warnings(place, levels, variable.one_of)
        elif numbers.isna().any():
            if not variable.is_as_read or variable.valid:
                word = texts[numbers.isna()].iloc[0]
                raise project.mistake(f"variables.{name}", f'{place} is no number, as in "{word}". Use `one_of`.')
            if len(set(map(str.casefold, levels))) < len(levels):
                remedy = "Rename the files, or use `one_of`."
                raise project.mistake(f"variables.{name}", f"{place} differs only in case: {listing(levels)}. {remedy}")
        chosen = texts if numbers.isna().any() else numbers.astype(float)
        values[name] = dict(zip(chosen.index, chosen.tolist(), strict=True))
    return values, notes


def _every_value(subjects: Sequence[Subject], variable: str) -> Iterator[Value]:
    return (values.get(variable) for subject in subjects for values in subject.values.values())


def _refuse_arithmetic_on_text(project: Project, subjects: Sequence[Subject]) -> None:
    for title, analysis in project.study.analyses.items():
        for part, text in analysis.formulas.items():
            for used in sorted(outline(text).computed):
                if any(isinstance(value, str) for value in _every_value(subjects, used)):
                    remedy = "Use it as it is, not in arithmetic."
                    raise project.mistake(f"analyses.{title}.{part}", f"{used} is text. {remedy}")


def _table_notes(project: Project, subjects: list[Subject], unlisted: list[str], rowless: list[str]) -> Iterator[str]:
    """Yield warnings on the ids and the sessions that have no row in the subject table, and on its variables."""
    study = project.study
    if unlisted:
        yield (
            f"{counted(len(unlisted), 'id')} in the sources had no row in {study.subjects}, and took no part: "
            f"{listing(unlisted)}.{near_miss_hint(unlisted, [subject.id for subject in subjects])}"
        )
    if rowless:
        yield (
            f"{counted(len(rowless), 'session')} had no row in {study.subjects}, so the values that differ by session "
            f"are missing there: {listing(rowless)}."
        )
    for name, variable in study.variables.items():
        if variable.per_subject and variable.one_of and not any(_every_value(subjects, name)):
            labels = " or ".join(variable.one_of)
            yield f"No subject's {variable.from_[0]} is {labels}. Check the spelling and case in `one_of`."
