"""The table of sessions on a subject's page: each one's length, and each variable's share of 1s or mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bitbeat.report.numbers import MISSING, number
from bitbeat.report.words import percent
from bitbeat.series.columns import Column
from bitbeat.study.spec import Study
from bitbeat.tables import SessionRow


@dataclass(frozen=True)
class SessionTable:
    variables: list[str]  # those that can differ between the sessions
    lines: list[tuple[SessionRow, list[str]]]  # each session, with a cell for each variable unless it is excluded


def session_table(study: Study, sessions: Sequence[SessionRow], columns: Sequence[Column]) -> SessionTable:
    """Summarise one subject's `columns` by session. A value that is the same in all of them is left out."""
    cells = {(column.session, column.variable): summary(study, column) for column in columns}
    differs = {name for name in study.variables if len({text for key, text in cells.items() if key[1] == name}) > 1}
    names = [
        name
        for name in study.variables
        if name in study.inputs.readings or (name in differs and name not in (*study.calendar, *study.session_names))
    ]
    lines = [(row, [cells[row.session_id, name] for name in names] if row.steps else []) for row in sessions]
    return SessionTable(names, lines)


def summary(study: Study, column: Column) -> str:
    """Return a session's one value of a variable, if it has only one by definition; else its share of 1s or mean."""
    values = column.values()
    if column.label or not np.isfinite(values).any():
        return column.label or MISSING
    if study.is_given(column.variable):
        return f"{values[0]:.10g}"
    mean = float(np.nanmean(values))
    return percent(mean) if study.variables[column.variable].is_binary else number(mean)
