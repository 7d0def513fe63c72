"""The data dictionary: what each column of each CSV file holds.

`dictionary_files` gives the descriptions for the page, and `dictionary_rows` the rows of dictionary.csv.
"""

from dataclasses import dataclass

from bitbeat.report.dictionary import estimates, evidence, findings, forecasts, recordings
from bitbeat.report.dictionary.columns import FileDoc
from bitbeat.study.spec import Study
from bitbeat.tables import TABLES

_BY_NAME = {file.name: file for part in (recordings, findings, estimates, evidence, forecasts) for file in part.TABLES}
TABLE_FILES = [_BY_NAME[kind.table] for kind in TABLES]


@dataclass(frozen=True)
class Entry:
    """A row of dictionary.csv."""

    file: str
    column: str
    type: str
    unit: str
    description: str


def dictionary_files(study: Study) -> list[FileDoc]:
    """Describe every CSV file of a run. `study` gives the columns of the series' files."""
    others = (recordings.EVENTS, estimates.MOMENTS, *TABLE_FILES)
    return [recordings.series(study), *(recordings.with_sessions(file, study) for file in others)]


def dictionary_rows(study: Study) -> list[Entry]:
    """List every column of every CSV file of a run. `study` gives the columns of the series' files."""
    return [
        Entry(file.path, name, column.type, column.unit, column.in_full)
        for file in dictionary_files(study)
        for name, column in file.columns.items()
    ]
