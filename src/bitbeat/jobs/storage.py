"""Rows between stages: a Parquet file for each class of row, in each job's folder."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import fields
from functools import cache
from hashlib import sha256
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, TypeVar, cast, get_origin, get_type_hints
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bitbeat.arrays import Array
from bitbeat.jobs.folder import LEDGERS, atomic_write, sums
from bitbeat.jobs.receipts import Receipt
from bitbeat.series.track import Ingested, Origin, Track
from bitbeat.tables import Row

R = TypeVar("R", bound=Row)
_NUMBERS = pa.large_list(pa.float64())
_TYPES = {
    str: pa.string(),
    bool: pa.bool_(),
    int: pa.int64(),
    int | None: pa.int64(),
    float: pa.float64(),
    Array: _NUMBERS,
    tuple[str, ...]: pa.list_(pa.string()),
    tuple[float, ...]: pa.list_(pa.float64()),
}
_SEVERAL = (np.ndarray, tuple)  # the types of a cell that holds several values
_GROUP = 2**20  # cells held before they are written, and so also read at once


def _schema(kind: type[Row]) -> Any:
    """Return the Arrow schema of a class of rows."""
    hints = get_type_hints(kind)
    types = {field.name: hints[field.name] for field in fields(kind)}
    return pa.schema({name: _TYPES[str if get_origin(hint) is Literal else hint] for name, hint in types.items()})


schema = cast(Callable[[type[Row]], Any], cache(_schema))  # mypy takes a dataclass itself for unhashable


def to_arrow(kind: type[Row], rows: Sequence[Row]) -> Any:
    columns = schema(kind)
    return pa.table({name: [getattr(row, name) for row in rows] for name in columns.names}, columns)


class Store:
    """A job's input: the rows that earlier jobs wrote.

    Args:
        folders: The folders of the earlier jobs, in the order in which they are read.
    """

    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = folders

    def pieces(self, kind: type[Row]) -> Iterator[Any]:
        """The stored rows of one class, as an Arrow table for each Parquet row group."""
        names = schema(kind).names
        for path in (folder / f"{kind.table}.parquet" for folder in self.folders):
            if path.exists():
                with pq.ParquetFile(path) as file:
                    for group in range(file.num_row_groups):
                        yield file.read_row_group(group, names, use_threads=False)

    def rows(self, kind: type[R], subjects: Collection[str] | None = None) -> Iterator[R]:
        """The stored rows of one class; of `subjects` only, if that is given. The cohort's id is ""."""
        for piece in self.pieces(kind):
            if subjects is not None and "subject" in piece.column_names:
                piece = piece.filter(pc.is_in(piece["subject"], pa.array(subjects, pa.string())))
            names = piece.column_names
            for cells in zip(*map(_cells, piece.columns), strict=True):
                yield kind(**dict(zip(names, cells, strict=True)))

    def without_ingest(self) -> "Store":
        """The store less ingest's folders, whose subjects and notes binarize repeats and may correct."""
        return Store([folder for folder in self.folders if folder.parent.name != "ingest"])

    def published(self) -> dict[str, str]:
        """The digest of each file that the earlier jobs published."""
        receipts = filter(None, map(Receipt.read, self.folders))
        return {name: digest for receipt in receipts for name, digest in receipt.published.items()}

    def ingested(self) -> Iterator[list[Ingested]]:
        """What was read of each subject's sessions, in their order, without notes and excerpts."""
        origins = {(row.subject, row.session): row for row in self.rows(Origin)}
        for subject, own in groupby(self.rows(Track), lambda track: track.subject):
            yield [
                Ingested({track.variable: track for track in tracks}, origins[subject, session])
                for session, tracks in groupby(own, lambda track: track.session)
            ]


def _cells(column: Any) -> list[Any]:
    if column.type == _NUMBERS:
        return [cell.values.to_numpy() for cell in column]
    return list(map(tuple, column.to_pylist())) if pa.types.is_list(column.type) else column.to_pylist()


class JobOutput:
    """A job's output: rows for later jobs, and files for users.

    Args:
        folder: The job's own folder, which is created.
        job_digest: The job's digest in the graph, for its receipt.
    """

    def __init__(self, folder: Path, job_digest: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.job_digest = folder, job_digest
        self.published: dict[str, str] = {}
        self._ledger = Path(LEDGERS, uuid4().hex)
        self._waiting: dict[type[Row], list[Row]] = defaultdict(list)
        self._writers: dict[type[Row], Any] = {}
        self._cells = 0

    def add(self, rows: Iterable[Row]) -> None:
        """Store rows of any classes for later jobs."""
        for row in rows:
            self._waiting[type(row)].append(row)
            self._cells += sum(len(cell) if isinstance(cell, _SEVERAL) else 1 for cell in vars(row).values())
            if self._cells > _GROUP:
                self._flush()

    def publish(self, name: str, content: bytes | Iterable[bytes]) -> None:
        """Write a file for users, atomically. `name` is its path from the output folder."""
        digest = sha256()
        with atomic_write(Path(name)) as draft:
            for part in [content] if isinstance(content, bytes) else content:
                digest.update(part)
                draft.write(part)
            self.published[name] = digest.hexdigest()
            # The ledger comes first: a file must be known as ours even if the job is killed just after writing it.
            with self._ledger.open("ab") as ledger:
                ledger.write(sums({name: self.published[name]}))

    def close(self) -> None:
        """Write the remaining rows, and then the receipt that marks the job as finished."""
        self._flush()
        for writer in self._writers.values():
            writer.close()
        Receipt.write(self.folder, self.job_digest, self.published)

    def _flush(self) -> None:
        for kind, rows in self._waiting.items():
            if kind not in self._writers:
                self._writers[kind] = pq.ParquetWriter(self.folder / f"{kind.table}.parquet", schema(kind))
            self._writers[kind].write_table(to_arrow(kind, rows))
        self._waiting.clear()
        self._cells = 0
