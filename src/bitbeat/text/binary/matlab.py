"""A MATLAB file's vectors, and the table that those of one length make."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray

from bitbeat.errors import DataError, listing
from bitbeat.text.binary.mat_file import is_mat_file, read_variables
from bitbeat.text.binary.table import BinaryTable
from bitbeat.text.names import fold

_MOST_CHANNELS = 512  # a matrix with more along both sides is no recording


def vectors_of(variables: Mapping[str, NDArray[Any]], label: str) -> dict[str, NDArray[Any]]:
    """Return the vectors of numbers among a file's variables, by name. Raises DataError if there is none.

    A matrix `data` has its samples along its longer side, and gives data_1, data_2 and so on. In an export of
    AcqKnowledge, `labels` names these.
    """
    if {"datastart", "dataend"} <= variables.keys():
        raise DataError(f"{label} is LabChart's export, with all channels in one vector. Export it as text instead.")
    vectors: dict[str, NDArray[Any]] = {}
    for name, values in variables.items():
        if values.dtype.kind == "U" or values.size < 2:
            continue
        if values.ndim == 1:
            rows = {name: values}
        elif values.ndim == 2 and min(values.shape) <= _MOST_CHANNELS:
            channels = values.T if values.shape[0] >= values.shape[1] else values
            rows = {f"{name}_{at + 1}": row for at, row in enumerate(channels)}
        else:
            continue
        if name == "data" and {"labels", "isi"} <= variables.keys():
            titles = [str(title).strip() for title in variables["labels"].ravel()]
            rows = (
                dict(zip(titles, rows.values(), strict=True)) if len(set(titles)) == len(titles) == len(rows) else rows
            )
        vectors |= {own: row for own, row in rows.items() if own == name or own not in variables}
    if not vectors:
        raise DataError(
            f"{label} holds no vector of numbers. Save each signal as a plain array; a MATLAB table, timetable or "
            "cell array cannot be read."
        )
    return vectors


class MatlabTable(BinaryTable):
    """The vectors of a MATLAB file that are as long as the sought ones, or else as the longest."""

    def __init__(self, path: Path, label: str, sought: Collection[str]) -> None:
        super().__init__(path, label, sought)
        vectors = vectors_of(read_variables(path, label), label)
        lengths = {name: len(values) for name, values in vectors.items() if fold(name) in sought}
        if len(set(lengths.values())) > 1:
            sizes = listing(f"{name} has {length:,}" for name, length in lengths.items())
            raise DataError(f"In {label} the vectors differ in length: {sizes}. Give each length a source of its own.")
        self.n_rows = max(lengths.values() or map(len, vectors.values()))
        self._vectors = {name: values for name, values in vectors.items() if len(values) == self.n_rows}
        self.names = tuple(self._vectors)

    @classmethod
    def recognises(cls, top: bytes) -> bool:
        return is_mat_file(top)

    def column(self, index: int) -> Any:
        return pa.array(self._vectors[self.names[index]].astype(float, copy=False))
