"""Reading the subject table, which has a row for each subject or for each of a subject's sessions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import compress
from math import isnan

import numpy as np
import pandas as pd

from bitbeat.errors import DataError
from bitbeat.formulas import outline
from bitbeat.study.files import id_column
from bitbeat.study.ids import check_ids
from bitbeat.study.loading import Project
from bitbeat.study.sessions import name_columns, rows_of_session
from bitbeat.study.variables import Variable
from bitbeat.study.zones import zone_column, zone_problem
from bitbeat.text.missing_codes import codes_among
from bitbeat.text.names import case_warnings, has_name, no_such_name
from bitbeat.text.numbers import cell_values, is_missing, is_number, label_values
from bitbeat.text.surveys import filled_by_record, has_rows_by_event, survey_id_name
from bitbeat.text.table import TableFile, TextColumn

Value = float | str | None
ID_NAMES = ("subject", "participant_id", "subject_id", "id", "record_id")
_WITH_UNIT = r"(?i)[-+.,\d]*\d ?(%|kg|cm|y|yrs?|years?|bpm|mmhg)"


def id_name(names: Sequence[str]) -> str:
    """Return the name of a table's column of subject ids, given the table's column `names`."""
    return next((name for name in ID_NAMES if has_name(names, name)), survey_id_name(names) or ID_NAMES[0])


class SubjectTable:
    """The columns of the subject table that a study uses. Reading raises StudyError at the first fault.

    Args:
        project: A study that has the key `subjects`.
        session_names: The names that tell sessions apart. With columns of these names, a subject may have several rows.

    Attributes:
        ids: Each subject's id as it is written, by the id in Unicode NFC. The other attributes have the same keys.
        batches: Each subject's value in the column that `shards` names, if it names one.
        clusters: By analysis, each subject's value in the column that `cluster` names.
        aliases: By source with the key `id`, the id that each subject has there. One who has none is absent.
        notes: Warnings on the table.
    """

    def __init__(self, project: Project, session_names: Sequence[str]) -> None:
        self._project, study = project, project.study
        variables = {name: variable for name, variable in study.variables.items() if variable.per_subject}
        batch = study.shards if study.shards and not study.shards.isdecimal() else None
        wanted = [*(one.channels[0][1] for one in variables.values()), batch, *study.cluster_columns.values()]
        aliases = {name: source.id for name, source in study.inputs.sources.items() if source.id}
        wanted += [*aliases.values(), *map(zone_column, study.zones.values())]
        self.notes: list[str] = []
        with self._blaming("subjects"):
            self._read(list(filter(None, wanted)), session_names)
        self._values = {name: self._variable(name, variable) for name, variable in variables.items()}
        with self._blaming("shards"):
            self.batches = self._one_each(self._table.column(batch)) if batch else {}
        self.clusters = {}
        for title, column in study.cluster_columns.items():
            with self._blaming(f"analyses.{title}.cluster"):
                self.clusters[title] = self._cluster_labels(self._table.column(column))
        self.aliases, self._zones = {}, {}
        for name, column in aliases.items():
            with self._blaming(f"sources.{name}.id"):
                self.aliases[name] = self._aliases(self._table.column(column), in_path=not study.sources[name].subject)
        for key, zone in study.zones.items():
            with self._blaming(key):
                if zones := zone_column(zone):
                    self._zones[zone] = _zone_names(self._table.column(zones))

    def owners(self, source: str) -> dict[str, str]:
        """Return the subjects by the ids that they have in a source."""
        return {alias: subject for subject, alias in self.aliases.get(source, {key: key for key in self.ids}).items()}

    def line(self, subject: str, names: Mapping[str, str]) -> int | None:
        """Return the line of the row for one session of a subject, or None if the subject's rows are for others."""
        lines = self._lines[subject]
        if self._is_by_session and names:
            lines = list(compress(lines, rows_of_session(self._table.where(pd.Index(lines)), names)))
            if len(lines) > 1:
                raise self._project.mistake(
                    "subjects",
                    f"{self._table.label}, lines {lines[0]} and {lines[1]}, are both of one session. Keep one.",
                )
        return lines[0] if lines else None

    def values(self, subject: str, line: int | None) -> dict[str, Value]:
        """Return the variables' values on a `line`. Without one, only those that never vary in a subject are known."""
        if line is not None:
            return {name: column[line] for name, column in self._values.items()}
        first = self._lines[subject][0]
        return {name: None if name in self._varying else column[first] for name, column in self._values.items()}

    def zones(self, subject: str, line: int | None) -> dict[str, str] | None:
        """Return the zone on a `line` for each `timezone` that names a column. None if unclear without a line."""
        lines = self._lines[subject] if line is None else [line]
        found = {zone: set(names[lines]) for zone, names in self._zones.items()}
        return {zone: min(own) for zone, own in found.items()} if all(len(own) == 1 for own in found.values()) else None

    @cached_property
    def _varying(self) -> set[str]:
        """The variables whose value differs between the rows of some subject."""
        rows = self._lines.values()
        return {name for name, own in self._values.items() if any(len({own[at] for at in one}) > 1 for one in rows)}

    @contextmanager
    def _blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            raise self._project.mistake(key, error) from None

    def _read(self, wanted: list[str], session_names: Sequence[str]) -> None:
        path = self._project.study.subjects or ""
        file = TableFile(self._project.table_path(path), path, [*ID_NAMES, *wanted])
        name, by = id_name(file.layout.names), name_columns(file.layout.names, session_names)
        if not has_name(file.layout.names, name):
            absent = no_such_name(file.layout.names, name, path, "column")
            raise DataError(f"{absent} Rename the column of ids to `{name}`.")
        table = file.read([name, *by, *wanted]).filled()
        if has_rows_by_event(file.layout.names) and not by:
            table = replace(table, frame=filled_by_record(table.frame, id_column(table, name).cells))
        self._table = table = table.where(~table.frame.duplicated())
        ids = id_column(table, name)
        if not len(ids.cells):
            raise DataError(f"{path} lists no subject. Add a row for each.")
        parts = (table.column(one).words() for one in by)
        keys = pd.concat([ids.cells, *(label_values(one).astype(object).fillna(one) for one in parts)], axis=1)
        if (again := keys.duplicated()).any():
            lacking = " and ".join(one for one in session_names if one not in by)
            remedy = f", or add the column {lacking} for a row for each session" if lacking else ""
            each = "session" if by and not lacking else "subject"
            raise ids.fault(again, f"has an earlier row with other values. Keep one row for each {each}{remedy}.")
        check_ids(ids.cells)
        self._subjects = ids.words()
        self._lines: dict[str, list[int]] = {}
        for subject, line in zip(self._subjects.tolist(), table.frame.index.tolist(), strict=True):
            self._lines.setdefault(subject, []).append(line)
        self._is_by_session = len(self._lines) < len(ids.cells)
        self.ids = dict(zip(self._subjects.tolist(), ids.cells.tolist(), strict=True))

    def _variable(self, name: str, variable: Variable) -> dict[int, Value]:
        """Return a variable's value on each line."""
        formulas = (text for one in self._project.study.analyses.values() for text in one.formulas.values())
        is_label = any(name in outline(text).categorical for text in formulas)
        with self._blaming(f"variables.{name}.from"):
            column = self._table.column(variable.channels[0][1])
            values = _values(column, variable, is_label)
        if not is_label and any(re.fullmatch(_WITH_UNIT, str(value)) for value in values):
            self.notes.append(f"{variable.from_[0]} has units in its cells, so each value is a level. Remove them.")
        low, high = variable.valid or (-np.inf, np.inf)
        believed = np.array([value for value in values if isinstance(value, float) and low <= value <= high])
        if not variable.one_of and (codes := codes_among(believed, "row")):
            self.notes.append(
                f"{variable.from_[0]} is {codes}. If that means no value, "
                f"give {name} a `valid` range that leaves it out."
            )
        if any(values):
            self.notes += case_warnings(variable.from_[0], column.cells, variable.one_of)
        return dict(zip(column.cells.index, values, strict=True))

    def _one_each(self, column: TextColumn) -> dict[str, str]:
        """Return each subject's text in a column. Raises DataError if a subject's rows differ in it."""
        words = column.cells.str.normalize("NFC")
        if (differs := words != words.groupby(self._subjects).transform("first")).any():
            raise column.fault(differs, "differs from the subject's first row. Give all of a subject's rows one value.")
        return dict(zip(self._subjects, words, strict=True))

    def _aliases(self, column: TextColumn, in_path: bool) -> dict[str, str]:
        aliases, words = self._one_each(column), column.words()
        if (again := (words != "") & (self._subjects != self._subjects.groupby(words).transform("first"))).any():
            raise column.fault(again, "is an earlier subject's id too. Give each subject its own, or an empty cell.")
        if in_path:
            check_ids(filter(None, aliases.values()))
        return {subject: alias for subject, alias in aliases.items() if alias}

    def _cluster_labels(self, column: TextColumn) -> dict[str, str]:
        """Return each subject's cluster as text, so that 07 and 7 differ as they do in ids."""
        if (missing := is_missing(column.cells)).any():
            raise column.fault(
                missing, "is missing. Give each subject a value; one who stands alone needs one of its own."
            )
        labels = _spelt_one_way(column, missing).unique()
        if len(self.ids) > 1 and len(labels) == 1:
            raise DataError(
                f'every subject has the value "{labels[0]}", and robust errors need several. Remove this key.'
            )
        return self._one_each(replace(column, cells=column.labels()))


def _zone_names(column: TextColumn) -> pd.Series:
    for name in column.cells.unique():
        if problem := zone_problem(name):
            raise column.fault(column.cells == name, problem)
    return column.cells


def _spelt_one_way(column: TextColumn, missing: pd.Series) -> pd.Series:
    """Return a column's labels. Raises DataError if two differ only in case."""
    words = column.labels()
    if (again := words[~missing].drop_duplicates().str.casefold().duplicated()).any():
        raise column.fault(again, "differs from an earlier cell only in case. Spell each level in one way.")
    return words


def _values(column: TextColumn, variable: Variable, is_label: bool) -> list[Value]:
    """Return a subject-level variable's values, with None for missing.

    They are text if the column holds no number, or if it has words and `is_label` (it stands in C() in a formula).
    The codes of SPSS or Stata give way to their labels if all have one, or if `is_label`.
    """
    as_it_is = not variable.is_binary and variable.valid is None
    if as_it_is and column.value_labels and (is_label or column.cells.isin(["", *column.value_labels]).all()):
        column = replace(column, cells=column.cells.replace(dict(column.value_labels)))
        is_label = True
    missing, numeric = is_missing(column.cells), is_number(column.cells)
    has_digits = column.cells.str.fullmatch(r"[-+.,\d]*\d")
    if as_it_is and (~missing & ~numeric).any() and (is_label or not has_digits.any()):
        return [None if pd.isna(cell) else cell for cell in _spelt_one_way(column, missing).mask(missing)]
    values, _ = cell_values(column, variable.one_of)
    return [None if isnan(value) else value for value in values.tolist()]
