"""The interface of a table whose columns have types, and the text of their cells."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bitbeat.arrays import Array, Index
from bitbeat.errors import DataError

_CHUNK = 2**16  # rows held as text
_EXACT = 2**53  # up to which a float holds every whole number
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


class BinaryTable(ABC):
    """A table in a binary file. Opening raises DataError if the file cannot be read.

    Args:
        path: The file.
        label: The file's name in messages.
        sought: The folded names of the columns that will be asked for.
    """

    names: tuple[str, ...]
    n_rows: int
    value_labels: Mapping[int, Mapping[str, str]] = {}  # by a column's position, the label of each code

    def __init__(self, path: Path, label: str, sought: Collection[str]) -> None:
        self.path, self.label = path, label

    @classmethod
    @abstractmethod
    def recognises(cls, top: bytes) -> bool:
        """Whether a file that starts with these bytes is of this format."""

    @abstractmethod
    def column(self, index: int) -> Any:
        """Return the column at this position as an Arrow array."""

    def frames(self, keep: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Yield frames of the columns at the positions in `keep` as stripped text, indexed by row from 1."""
        columns = {index: self.column(index) for index in keep}
        for start in range(0, self.n_rows, _CHUNK):
            cells = {}
            for index, column in columns.items():
                try:
                    cells[index] = pd.array(as_text(column.slice(start, _CHUNK)), dtype="str")
                except pa.ArrowException:
                    problem = f'column "{self.names[index]}" holds neither numbers, times nor text'
                    raise DataError(f"{self.label}: {problem}. Save it with one plain value in each cell.") from None
            yield pd.DataFrame(cells, pd.RangeIndex(start + 1, min(start + _CHUNK, self.n_rows) + 1))

    def numbers(self, index: int) -> Array | None:
        """Return a column of numbers as floats with NaN for missing, without a detour through text. Else None."""
        column = self.column(index)
        if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
            return None
        values = column.to_numpy(zero_copy_only=False).astype(float, copy=False)
        return None if np.isinf(values).any() else values

    def ticks(self, index: int) -> Array | None:
        """Return a column of timestamps or numbers as counted from its first cell, in its own unit. Else None."""
        column = self.column(index)
        if pa.types.is_timestamp(column.type) and not column.null_count:
            whole = column.to_numpy().view(np.int64)
            return np.subtract(whole, whole[0], out=np.empty(len(whole)))
        return None if (values := self.numbers(index)) is None else values - values[0]

    def sample(self, index: int, rows: Index) -> pd.DataFrame:
        """Return some rows of one column as `frames` would. `rows` count from 0."""
        return pd.DataFrame({index: pd.array(as_text(self.column(index).take(rows)), dtype="str")}, rows + 1)


def as_text(column: Any) -> Any:
    """Return an Arrow array as text that loses no digit: 7.0 is 7, a duration is seconds, and missing is empty."""
    if pa.types.is_duration(column.type):
        column = pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), _PER_SECOND[column.type.unit])
    if not pa.types.is_floating(column.type):
        text = column.cast(pa.large_string())
        text.validate(full=True)
        return pc.utf8_trim_whitespace(text).fill_null("")
    column = column.cast(pa.float64())
    text = pc.if_else(pc.is_nan(column), None, column).cast(pa.large_string())
    # Arrow would write a long id with an exponent.
    is_whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), float(_EXACT)))
    whole = pc.if_else(is_whole, column, None).cast(pa.int64()).cast(pa.large_string())
    return pc.coalesce(whole, text).fill_null("")
