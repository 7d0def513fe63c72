"""Gather every job's rows into the result tables, in an order that does not depend on the shards."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bitbeat.jobs.folder import TABLE_FILES
from bitbeat.jobs.specs import TablesJob
from bitbeat.jobs.storage import JobOutput, Store, to_arrow
from bitbeat.models.findings.masking import masking_rows
from bitbeat.report.findings.statements import with_text
from bitbeat.stages.csv_files import RESULT_DIGITS, csv_bytes, split_session_ids
from bitbeat.study.ids import natural
from bitbeat.tables import TABLES, FindingRow, FitTerms, MaskedTime, MaskingRow, NoteRow, Row, SessionRow, SubjectRow

_ROWS = 20_000  # that are turned into text at once


def run(job: TablesJob, store: Store, output: JobOutput) -> None:
    ranks = {
        "analysis": ["", *job.analyses],
        "subject": ["", *sorted((row.subject for row in store.rows(SubjectRow)), key=natural)],
        "fit": ["subject", "cohort"],
    }
    output.add(masking := masking_rows(store.rows(MaskedTime)))
    own: dict[type[Row], Sequence[Row]] = {NoteRow: [NoteRow(note=note) for note in job.notes], MaskingRow: masking}
    for kind, name in zip(TABLES, TABLE_FILES, strict=True):
        pieces = _worded_findings(job, store) if kind is FindingRow else store.pieces(kind)
        table = pa.concat_tables([to_arrow(kind, own.get(kind, [])), *pieces])
        output.publish(name, _sorted_csv(_with_names(table, job.session_names) if kind is SessionRow else table, ranks))


def _worded_findings(job: TablesJob, store: Store) -> Iterator[Any]:
    """Yield the findings with their sentences, as Arrow tables. Models do not word them, so no wording refits one."""
    terms = {(row.analysis, row.subject): row for row in store.rows(FitTerms)}
    fits = groupby(store.rows(FindingRow), lambda row: (row.analysis, row.subject))
    worded = (row for fit, rows in fits for row in with_text(rows, job.analyses[fit[0]], terms[fit], job.vocabulary))
    while part := list(islice(worded, _ROWS)):
        yield to_arrow(FindingRow, part)


def _with_names(sessions: Any, names: Sequence[str]) -> Any:
    """Return the Arrow table of sessions with a column for each name, after that of their ids."""
    columns = split_session_ids(sessions["session_id"].to_pandas(), names)
    for place, name in enumerate(names, sessions.column_names.index("session_id") + 1):
        sessions = sessions.add_column(place, name, pa.array(columns[name], pa.string()))
    return sessions


def _sorted_csv(table: Any, ranks: Mapping[str, list[str]]) -> Iterator[bytes]:
    """Yield an Arrow table as CSV in parts, sorted by the columns in `ranks`, which has each one's values in order."""
    keys = [
        pc.index_in(table[key], pa.array(order)).to_numpy() for key, order in ranks.items() if key in table.column_names
    ]
    order = np.lexsort(keys[::-1]) if keys else np.arange(len(table))
    for start in range(0, len(order) or 1, _ROWS):
        # Taking from a table in pieces would first copy all of it, so the rows are filtered and then put in order.
        rows, wanted = order[start : start + _ROWS], np.zeros(len(order), dtype=bool)
        wanted[rows] = True
        part = table.filter(wanted).take(rows.argsort().argsort())
        text = csv_bytes(part.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get), RESULT_DIGITS)
        yield text.partition(b"\n")[2] if start else text
