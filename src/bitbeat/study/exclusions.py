"""Reading the study's `exclude`: a reviewer's table of stretches to leave out."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import pandas as pd

from bitbeat.errors import DataError, counted, listing, no_such
from bitbeat.study.exclusion_rows import EXCEL_DAYS, ExcludeLayout
from bitbeat.study.files import id_column
from bitbeat.study.ids import near_miss_hint, nfc
from bitbeat.study.loading import Project
from bitbeat.study.sessions import Exclusion, Session, name_columns, rows_of_session
from bitbeat.study.subject_table import ID_NAMES, id_name
from bitbeat.text.durations import durations_until
from bitbeat.text.names import has_name
from bitbeat.text.numbers import is_missing, is_number, numbers
from bitbeat.text.stamps import NO_DATE, is_day_first, parse_stamps
from bitbeat.text.table import OnlyHeader, Table, TableFile, TextColumn
from bitbeat.text.times import parse_times
from bitbeat.text.units import DAY, ELAPSED, unit_in
from bitbeat.text.workbook import is_workbook

_UNIX = 3e8  # seconds, from which a number is a moment since 1970
Sessions = Mapping[str, tuple[Session, ...]]  # by subject


def with_exclusions(project: Project, cohort: Sessions, session_names: Sequence[str]) -> tuple[Sessions, list[str]]:
    """Return the cohort's sessions with their rows of the table, and a warning on any rows of other subjects.

    Raises StudyError at a row that cannot be read, or whose source, session or id seems mistyped.
    """
    try:
        return _assigned(project, cohort, session_names)
    except OnlyHeader:
        return cohort, []
    except DataError as error:
        # This table has no keys of its own.
        message = re.sub(
            r"(\. Write it as .*|\. Set) `time_format`.*", ". Write it as 2024-03-31 14:05:00.", str(error)
        )
        raise project.mistake("exclude", message) from None


def exclude_layout(project: Project) -> ExcludeLayout:
    """Return how the study's table is written, or a new table's layout if it has none."""
    if not project.study.exclude:
        return ExcludeLayout()
    file, subject, end = _opened(project)
    delimiter = "\t" if is_workbook(file.path) else file.layout.delimiter
    layout = ExcludeLayout(columns=file.layout.names, subject=subject, end=end, delimiter=delimiter)
    with suppress(OnlyHeader):
        start, stop = map(file.read(["start", end]).column, ("start", end))
        cells = pd.concat([start.cells, stop.cells])
        mark = "," if cells[is_number(cells)].str.contains(",").any() else "."
        return layout.model_copy(update={"decimal_mark": mark, "unit": _unit(start)})
    return layout


def _opened(project: Project) -> tuple[TableFile, str, str]:
    """Open the table, and return it with the names of its columns of subjects and of ends."""
    path = project.study.exclude or ""
    file = TableFile(project.table_path(path), path, [*ID_NAMES, "start", "end", "stop", "reason"])
    columns = file.layout.names
    return file, id_name(columns), "stop" if has_name(columns, "stop") and not has_name(columns, "end") else "end"


def _unit(column: TextColumn) -> float:
    """Return the seconds in the unit of a column's numbers."""
    return ELAPSED.get(unit_in(column.name_words()) or "", 1)


def _assigned(project: Project, cohort: Sessions, session_names: Sequence[str]) -> tuple[Sessions, list[str]]:
    file, subject, end = _opened(project)
    path, columns = file.label, file.layout.names
    table = file.read([subject, "start", end, "reason", "source", *name_columns(columns, session_names)]).filled()
    table = table.where(~table.frame.duplicated())
    ids, exclusions = id_column(table, subject), _exclusions(table, end, project)
    owners, spelled, result = ids.words(), {nfc(one): one for one in cohort}, dict(cohort)
    strangers = []
    for key, lines in owners.groupby(owners, sort=False).groups.items():
        if key not in spelled:
            if hint := near_miss_hint([str(key)], cohort):
                raise ids.fault(owners == key, f"is no subject of the study.{hint}")
            strangers.append(f"{key} (line {lines[0]})")
            continue
        sessions, own = cohort[spelled[str(key)]], table.where(lines)
        applying = [lines[rows_of_session(own, session.names).to_numpy()] for session in sessions]
        for line in lines.difference([line for some in applying for line in some]):
            has = listing(session.id for session in sessions)
            raise DataError(f"{path}, line {line}: subject {key} has no such session. It has: {has}. Correct the row.")
        result[sessions[0].subject] = tuple(
            replace(session, exclusions=tuple(exclusions[line] for line in some))
            for session, some in zip(sessions, applying, strict=True)
        )
    if not strangers:
        return result, []
    return result, [f"{path} names {counted(len(strangers), 'id')} that the study lacks: {listing(strangers)}."]


def _exclusions(table: Table, end_name: str, project: Project) -> dict[int, Exclusion]:
    """Return each row by its line."""
    start, end, reasons = (table.column(name) for name in ("start", end_name, "reason"))
    sources: Mapping[int, str] = defaultdict(str)
    if has_name(table.layout.names, "source"):
        sources = dict(zip(table.frame.index, table.column("source").cells, strict=True))
        for line, name in sources.items():
            if name and name not in project.study.sources:
                raise DataError(
                    f"{table.label}, line {line}: {no_such('the study', 'source', name, project.study.sources)}"
                )
    starts, ends = _limits(start, end, project.study.in_seconds)
    return {
        line: Exclusion(
            f"{table.label}, line {line}", starts.get(line), ends.get(line), reason or "not given", sources[line]
        )
        for line, reason in zip(table.frame.index, reasons.cells, strict=True)
    }


def _limits(
    start: TextColumn, end: TextColumn, in_seconds: bool
) -> tuple[dict[int, float | str], dict[int, float | str]]:
    """Return the starts and the ends by line, without the empty ones. Some rows may have numbers and others stamps."""
    day_first = is_day_first(pd.concat([start.cells, end.cells]))
    numeric, open_start, open_end = is_number(start.cells), is_missing(start.cells), is_missing(end.cells)
    if (unlike := ~open_start & ~open_end & (numeric != is_number(end.cells))).any():
        raise end.fault(
            unlike, "and its start are not written alike. Give both as numbers, or both as dates and times."
        )
    starts = _moments(_only(start, ~open_start), day_first, in_seconds)
    ends = _moments(_only(end, ~open_end & (open_start | numeric)), day_first, in_seconds)
    lengths = _lengths(_only(start, numeric & ~open_end), end, "seconds", day_first)
    for line in lengths.index[lengths < 1] if in_seconds else ():
        if EXCEL_DAYS[0] < numbers(replace(start, cells=start.cells[[line]]))[0] < EXCEL_DAYS[1]:
            raise start.fault(pd.Series(True, [line]), "may be a spreadsheet's number of a day. Format it as a date.")
    # An end may take its date from its start, so it is found from the row's length.
    lengths = _lengths(_only(start, ~numeric & ~open_start & ~open_end), end, None, day_first)
    ends |= {line: _later(str(starts[line]), length) for line, length in zip(lengths.index, lengths, strict=True)}
    last_days = (
        open_start & ~open_end & ~is_number(end.cells) & ~end.cells.str.removesuffix("T00:00:00").str.contains(":")
    )
    return starts, ends | {line: _later(str(ends[line]), DAY) for line in last_days.index[last_days]}


def _lengths(start: TextColumn, end: TextColumn, time_format: str | None, day_first: bool | None) -> pd.Series:
    """Return the time from start to end, for the lines that `start` has. Raises DataError unless it is positive."""
    end = replace(end, cells=end.cells[start.cells.index])
    lengths = pd.Series(durations_until(start, end, time_format, None, True, day_first), start.cells.index)
    if (lengths == 0).any():
        raise end.fault(lengths == 0, "is its start too, so nothing would be left out. Correct one of them.")
    return lengths


def _only(column: TextColumn, rows: pd.Series) -> TextColumn:
    return replace(column, cells=column.cells[rows])


def _moments(column: TextColumn, day_first: bool | None, in_seconds: bool) -> dict[int, float | str]:
    """Return each cell by its line: elapsed seconds as a number, and anything else in ISO 8601."""
    numeric = _only(column, is_number(column.cells))
    values = pd.Series(numbers(numeric), numeric.cells.index)
    unit = _unit(column) if in_seconds else 1
    moments: dict[int, float | str] = dict(zip(values.index, (values * unit).tolist(), strict=True))
    if in_seconds and (unix := values > _UNIX).any():
        times = parse_times(_only(numeric, unix), None, None, True)
        assert times.start, "such large numbers are Unix times or are refused"
        for line, seconds in zip(unix.index[unix], times.seconds, strict=True):
            moments[line] = _later(times.start.isoformat(), seconds)
    if len(text := column.cells.drop(values.index)):
        stamps, dated = parse_stamps(replace(column, cells=text), None, day_first, in_order=False)
        for line, stamp in zip(text.index, stamps, strict=True):
            moments[line] = stamp.isoformat() if dated else _stopwatch((stamp - NO_DATE).total_seconds())
    return moments


def _stopwatch(seconds: float) -> str:
    return f"PT{seconds:.6f}S"


def _later(moment: str, seconds: float) -> str:
    """Add seconds to a date and time, or to a time since 0:00:00, in ISO 8601."""
    if moment.startswith("PT"):
        return _stopwatch(pd.Timedelta(moment).total_seconds() + seconds)
    return (pd.Timestamp(moment) + timedelta(seconds=seconds)).isoformat()
