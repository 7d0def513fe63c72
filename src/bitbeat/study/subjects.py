"""Who is in the study, with their values from the subject table."""

import glob
import re
from dataclasses import dataclass
from math import isnan
from pathlib import Path

import pandas as pd

from bitbeat.errors import DataError, counted, listing
from bitbeat.formulas import outline
from bitbeat.study.ids import check_ids, composed, natural
from bitbeat.study.loading import Project
from bitbeat.study.spec import PLACEHOLDER, Source, Variable
from bitbeat.text.numbers import is_missing, is_number, matches, numbers
from bitbeat.text.table import Column, Table, read_table

Value = float | str | None


@dataclass(frozen=True)
class Subject:
    id: str
    values: dict[str, Value]  # by variable, before any threshold
    batch: str = ""  # the value in the column that `shards` names


@dataclass(frozen=True)
class Cohort:
    subjects: tuple[Subject, ...]
    notes: tuple[str, ...]


def find_cohort(project: Project) -> Cohort:
    """The rows of the subject table; without one, every id that a source has."""
    study = project.study
    sources = study.inputs.sources
    found: set[str] = set()
    for name, source in sources.items():
        try:
            ids = _ids_in(source, project.data, alone=len(sources) == 1 and not study.subjects)
            if not study.subjects:
                check_ids([*found, *ids])
        except DataError as error:
            raise project.mistake(f"sources.{name}", error) from None
        found.update(ids)
    if not study.subjects:
        return Cohort(tuple(Subject(one, {}) for one in sorted(found, key=natural)), ())
    subjects = _listed(project, study.subjects)
    notes = []
    listed = {composed(subject.id) for subject in subjects}
    if unlisted := sorted((one for one in found if composed(one) not in listed), key=natural):
        notes.append(
            f"{counted(len(unlisted), 'id')} in the sources had no row in {study.subjects}, and took no part: "
            f"{listing(unlisted)}."
        )
    for name, variable in study.variables.items():
        if variable.per_subject and variable.one_of and not any(subject.values[name] for subject in subjects):
            labels = " or ".join(variable.one_of)
            notes.append(f"No subject's {variable.from_[0]} is {labels}. Check the spelling and case in `one_of`.")
    return Cohort(subjects, tuple(notes))


def id_column(table: Table, name: str) -> Column:
    column = table.column(name)
    if (empty := column.cells == "").any():
        raise column.fault(empty, "is empty, but the row holds values. Fill in the id or remove the row.")
    return column


def _ids_in(source: Source, data: Path, alone: bool) -> list[str]:
    if source.subject:
        table = read_table(
            data / source.path, source.path, [source.subject, source.time or source.subject], source.columns
        )
        return list(id_column(table.filled(), source.subject).cells.unique())
    if PLACEHOLDER not in source.path:
        if not alone:
            raise DataError(f"whose file is this? Put {PLACEHOLDER} in `path`, or name the column of ids in `subject`.")
        if not (data / source.path).is_file():
            raise DataError(f"{data / source.path} does not exist. Check `path`.")
        return [Path(source.path.removesuffix(".gz")).stem]
    first, *rest = Path(source.path).as_posix().split(PLACEHOLDER)
    pattern = re.compile(re.escape(first) + "(?P<id>[^/]+)" + "(?P=id)".join(map(re.escape, rest)))
    # glob leaves out hidden files, such as the ._ twins that macOS writes.
    paths = glob.glob("*".join(map(glob.escape, [first, *rest])), root_dir=data)  # noqa: PTH207
    ids = [match["id"] for path in paths if (match := pattern.fullmatch(Path(path).as_posix()))]
    if not ids:
        raise DataError(f"no file matches {data / source.path}. Check `path`, which is relative to {data}.")
    return ids


def _listed(project: Project, path: str) -> tuple[Subject, ...]:
    study = project.study
    variables = {name: variable for name, variable in study.variables.items() if variable.per_subject}
    batch = study.shards if study.shards and not study.shards.isdecimal() else None
    wanted = [
        "subject",
        *(variable.channels[0][1] for variable in variables.values()),
        *filter(None, [batch]),
    ]
    key = "subjects"
    try:
        table = read_table(project.data / path, path, wanted).filled()
        table = table.where(~table.frame.duplicated())
        ids = id_column(table, "subject")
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
        key = "shards"
        batches = list(table.column(batch).cells) if batch else [""] * len(ids.cells)
    except DataError as error:
        raise project.mistake(key, error) from None
    for name, analysis in study.analyses.items():
        for part, text in analysis.formulas.items():
            for used in sorted(outline(text).computed):
                if any(isinstance(value, str) for value in values.get(used, ())):
                    raise project.mistake(
                        f"analyses.{name}.{part}", f"{used} is text. Use it as it is, not in arithmetic."
                    )
    subjects = [
        Subject(one, {name: column[row] for name, column in values.items()}, batches[row])
        for row, one in enumerate(ids.cells)
    ]
    return tuple(sorted(subjects, key=lambda subject: natural(subject.id)))


def _values(column: Column, variable: Variable, is_label: bool) -> list[Value]:
    """Numbers; or text, if the column holds no number, or has words and stands inside C() in a formula."""
    missing, numeric = is_missing(column.cells), is_number(column.cells)
    as_it_is = not variable.is_binary and variable.valid is None
    if as_it_is and (~missing & ~numeric).any() and (is_label or not column.cells.str.fullmatch(r"[-+.,\d]*\d").any()):
        spellings = column.cells[~missing].drop_duplicates()
        if (again := spellings.str.casefold().duplicated()).any():
            raise column.fault(again, "differs from an earlier cell only in case. Spell each level in one way.")
        return [None if pd.isna(cell) else cell for cell in column.cells.mask(missing)]
    values = matches(column.cells, variable.one_of) if variable.one_of else numbers(column)
    return [None if isnan(value) else value for value in values.tolist()]
