"""The registry of binary tables."""

from collections.abc import Collection
from pathlib import Path

from bitbeat.text.binary.labelled import LabelledTable
from bitbeat.text.binary.matlab import MatlabTable
from bitbeat.text.binary.parquet import ParquetTable
from bitbeat.text.binary.table import BinaryTable
from bitbeat.text.files import first_bytes

_TABLES: tuple[type[BinaryTable], ...] = (ParquetTable, LabelledTable, MatlabTable)


def open_binary_table(path: Path, label: str, sought: Collection[str]) -> BinaryTable | None:
    """Open a file whose first bytes show it to be a binary table, and return None for any other."""
    top = first_bytes(path)
    return next((table(path, label, sought) for table in _TABLES if table.recognises(top)), None)
