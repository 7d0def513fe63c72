"""Finding a study's subjects, with their files and their values from the subject table."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import isnan

import pandas as pd

from bitbeat.errors import DataError, counted, listing
from bitbeat.formulas import outline
from bitbeat.study.files import SourceFiles, files_by_subject, id_column, id_from_file_name
from bitbeat.study.ids import check_ids, natural, near_miss_hint, nfc
from bitbeat.study.loading import Project
from bitbeat.study.sources import PLACEHOLDER
from bitbeat.study.variables import Variable
from bitbeat.text.names import case_warnings, has_name
from bitbeat.text.numbers import cell_values, is_missing, is_number
from bitbeat.text.table import TableFile, TextColumn

Value = float | str | None
_ID_NAMES = ("subject", "participant_id", "subject_id", "id")
_WITH_UNIT = r"(?i)[-+.,\d]*\d ?(%|kg|cm|y|yrs?|years?|bpm|mmhg)"


@dataclass(frozen=True)
class Subject:
    """One member of the cohort."""

    id: str
    values: dict[str, Value]  # by variable, before any threshold
    batch: str = ""  # the value in the column that `shards` names
    clusters: dict[str, str] = field(default_factory=dict)  # the value in the column that `cluster` names, by analysis
    files: dict[str, SourceFiles] = field(default_factory=dict)  # by source, where it has any


@dataclass(frozen=True)
class StudyCohort:
    """A study's subjects in natural order, and warnings on the cohort as a whole."""

    subjects: tuple[Subject, ...]
    notes: tuple[str, ...]


def find_cohort(project: Project) -> StudyCohort:
    """Find the project's subjects: the rows of the subject table, or without one, every id that a source has.

    Raises StudyError if a source matches no file, or if the subject table or an id is unusable.
    """
    study = project.study
    sources = study.inputs.sources
    notes: list[str] = []
    listed = {nfc(one.id): one for one in _read_subject_table(project, study.subjects, notes)} if study.subjects else {}
    # Files that name nobody can only be those of a study's single subject.
    nameless = not listed and not any(source.subject or PLACEHOLDER in source.path for source in sources.values())
    alone = id_from_file_name(next(iter(sources.values()))) if nameless else None
    shared = [study.subjects or "", *(source.path for source in study.sources.values() if source.subject)]
    spellings: dict[str, str] = {}
    files: dict[str, dict[str, SourceFiles]] = defaultdict(dict)
    for name, source in sources.items():
        try:
            found = files_by_subject(source, project.data, listed, alone, shared)
            if not listed:
                check_ids(found)
            for one, own in found.items():
                spellings.setdefault(nfc(one), one)
                files[nfc(one)][name] = files[nfc(one)].get(name, {}) | own
            if not listed:
                check_ids(spellings.values())
            elif not listed.keys() & map(nfc, found) and (hint := near_miss_hint(found, listed)):
                raise DataError(f"none of its ids is in {study.subjects}.{hint}")
        except DataError as error:
            raise project.mistake(f"sources.{name}", error) from None
    members = listed or {key: Subject(one, {}) for key, one in spellings.items()}
    subjects = [replace(subject, files=files[key]) for key, subject in members.items()]
    subjects.sort(key=lambda subject: natural(subject.id))
    unlisted = sorted((one for key, one in spellings.items() if key not in members), key=natural)
    return StudyCohort(tuple(subjects), (*_notes(project, subjects, unlisted), *notes))


def _notes(project: Project, subjects: list[Subject], unlisted: list[str]) -> Iterator[str]:
    study = project.study
    if unlisted:
        yield (
            f"{counted(len(unlisted), 'id')} in the sources had no row in {study.subjects}, and took no part: "
            f"{listing(unlisted)}.{near_miss_hint(unlisted, [subject.id for subject in subjects])}"
        )
    for name, variable in study.variables.items():
        if variable.per_subject and variable.one_of and not any(subject.values[name] for subject in subjects):
            labels = " or ".join(variable.one_of)
            yield f"No subject's {variable.from_[0]} is {labels}. Check the spelling and case in `one_of`."


def id_name(names: Sequence[str]) -> str:
    """Return the name of the subject table's column of ids, given the table's column `names`."""
    return next((name for name in _ID_NAMES if has_name(names, name)), _ID_NAMES[0])


def _read_subject_table(project: Project, path: str, notes: list[str]) -> list[Subject]:
    """Return a subject for each row of the table at `path`, without files. Warnings are added to `notes`."""
    study = project.study
    variables = {name: variable for name, variable in study.variables.items() if variable.per_subject}
    batch = study.shards if study.shards and not study.shards.isdecimal() else None
    wanted = [
        *(variable.channels[0][1] for variable in variables.values()),
        *filter(None, [batch]),
        *study.cluster_columns.values(),
    ]
    key = "subjects"
    try:
        file = TableFile(project.data / path, path, [*_ID_NAMES, *wanted])
        name = id_name(file.layout.names)
        table = file.read([name, *wanted]).filled()
        table = table.where(~table.frame.duplicated())
        ids = id_column(table, name)
        if not len(ids.cells):
            raise DataError(f"{path} lists no subject. Add a row for each.")
        if (again := ids.cells.duplicated()).any():
            raise ids.fault(again, "has an earlier row with other values. Keep one row for each subject.")
        check_ids(ids.cells)
        labels = {
            name
            for analysis in study.analyses.values()
            for text in analysis.formulas.values()
            for name in outline(text).categorical
        }
        values = {}
        for name, variable in variables.items():
            key = f"variables.{name}.from"
            values[name] = _values(table.column(variable.channels[0][1]), variable, name in labels)
            if name not in labels and any(re.fullmatch(_WITH_UNIT, str(value)) for value in values[name]):
                notes.append(f"{variable.from_[0]} has units in its cells, so each value is a level. Remove them.")
            if any(values[name]):
                notes += case_warnings(variable.from_[0], table.column(variable.channels[0][1]).cells, variable.one_of)
        key = "shards"
        batches = list(table.column(batch).cells) if batch else [""] * len(ids.cells)
        clusters = {}
        for title, column in study.cluster_columns.items():
            key = f"analyses.{title}.cluster"
            clusters[title] = _labels(table.column(column))
    except DataError as error:
        raise project.mistake(key, error) from None
    for name, analysis in study.analyses.items():
        for part, text in analysis.formulas.items():
            for used in sorted(outline(text).computed):
                if any(isinstance(value, str) for value in values.get(used, ())):
                    raise project.mistake(
                        f"analyses.{name}.{part}", f"{used} is text. Use it as it is, not in arithmetic."
                    )
    return [
        Subject(
            one,
            {name: column[row] for name, column in values.items()},
            batches[row],
            {title: column[row] for title, column in clusters.items()},
        )
        for row, one in enumerate(ids.cells)
    ]


def _labels(column: TextColumn) -> list[str]:
    """Return a column of cluster labels as text, so that 07 and 7 differ as they do in ids."""
    if (missing := is_missing(column.cells)).any():
        raise column.fault(missing, "is missing. Give each subject a value; one who stands alone needs one of its own.")
    labels = _spelt_one_way(column, missing).tolist()
    if len(labels) > 1 and len(set(labels)) == 1:
        raise DataError(f'every subject has the value "{labels[0]}", and robust errors need several. Remove this key.')
    return labels


def _spelt_one_way(column: TextColumn, missing: pd.Series) -> pd.Series:
    """Return a column's labels. Raises DataError if two differ only in case."""
    words = column.words()
    if (again := words[~missing].drop_duplicates().str.casefold().duplicated()).any():
        raise column.fault(again, "differs from an earlier cell only in case. Spell each level in one way.")
    return words


def _values(column: TextColumn, variable: Variable, is_label: bool) -> list[Value]:
    """Return a subject-level variable's values, with None for missing.

    They are text if the column holds no number, or if it has words and `is_label` (it stands in C() in a formula).
    """
    missing, numeric = is_missing(column.cells), is_number(column.cells)
    as_it_is = not variable.is_binary and variable.valid is None
    if as_it_is and (~missing & ~numeric).any() and (is_label or not column.cells.str.fullmatch(r"[-+.,\d]*\d").any()):
        return [None if pd.isna(cell) else cell for cell in _spelt_one_way(column, missing).mask(missing)]
    values, _ = cell_values(column, variable.one_of)
    return [None if isnan(value) else value for value in values.tolist()]
