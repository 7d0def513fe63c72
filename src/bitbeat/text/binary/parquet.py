"""Parquet files, read by Arrow. What pandas noted in a file is ignored, so an index is a column like any other."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import Any

import pyarrow as pa

from bitbeat.text.binary.table import BinaryTable
from bitbeat.text.libraries import check_unpacked, library_input

_MAGIC = b"PAR1\x15"  # and the first byte of a page's header, since a text may start with PAR1


class ParquetTable(BinaryTable):
    """A Parquet file. Only the columns that are asked for are read."""

    def __init__(self, path: Path, label: str, sought: Collection[str]) -> None:
        super().__init__(path, label, sought)
        with self._opened() as file:
            self.names, self.n_rows = tuple(file.schema_arrow.names), file.metadata.num_rows
            groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
            if self.n_rows != sum(group.num_rows for group in groups):
                raise ValueError
            self._unpacked_size = sum(group.total_byte_size for group in groups) // max(1, len(self.names))
        self._last: tuple[int, Any] = (-1, None)  # a time column is asked for twice

    @classmethod
    def recognises(cls, top: bytes) -> bool:
        return top.startswith(_MAGIC)

    def column(self, index: int) -> Any:
        if self._last[0] != index:
            check_unpacked(max(self._unpacked_size, 8 * self.n_rows), self.label)
            with self._opened() as file:
                column = file.read([self.names[index]], use_threads=False).column(self.names[index])
                column.validate(full=True)
                if len(column) != self.n_rows:
                    raise ValueError
            self._last = index, column
        return self._last[1]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from pyarrow.parquet import ParquetFile

        with library_input(self.path, self.label, "a Parquet file") as file:
            # Arrow reads a file of its own opening without copying it through Python.
            source = pa.OSFile(str(self.path)) if isinstance(file, BufferedReader) else pa.BufferReader(file.read())
            with source:
                yield ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
