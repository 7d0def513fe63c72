"""Cells to numbers. A cell that is neither a number nor a known word for missing is an error."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bitbeat.arrays import Array
from bitbeat.text.names import find_name
from bitbeat.text.table import TableFile, TextColumn

_MISSING = ["", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "nan", "null"]
_LABELS = 25
_BINARY = {"yes": "1", "true": "1", "no": "0", "false": "0"}
_NUMBER = r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?"
_GROUPED = r"[+-]?[1-9][0-9]{0,2},[0-9]{3}"


def is_missing(cells: pd.Series) -> pd.Series:
    return cells.str.lower().isin(_MISSING)


def is_number(cells: pd.Series) -> pd.Series:
    return _spelled_plainly(cells).str.fullmatch(_NUMBER)


def _spelled_plainly(cells: pd.Series) -> pd.Series:
    plain = cells.str.lower().str.replace("−", "-")
    return plain.replace(_BINARY) if plain.isin(list(_BINARY)).any() else plain


def numbers(column: TextColumn) -> Array:
    """Convert a column to floats, shape (rows,), with NaN where missing.

    Yes and true are 1, no and false are 0, and a comma may be the decimal mark.
    """
    with suppress(pa.ArrowInvalid):  # most columns hold plain numbers and blanks, and need none of the care below
        text = pa.array(column.cells)
        blank = pc.equal(text, "").fill_null(False)
        plain = pc.if_else(blank, "nan", text).cast(pa.float64()).to_numpy(zero_copy_only=False)
        if (np.isfinite(plain) | blank.to_numpy(zero_copy_only=False)).all():
            return plain
    cells, missing = _spelled_plainly(column.cells), is_missing(column.cells)
    if (stray := ~missing & ~cells.str.fullmatch(_NUMBER)).any():
        raise column.fault(
            stray, "is not a number. Correct the cell or remove the row. A column of labels needs `one_of`."
        )
    if (commas := cells.str.contains(",", regex=False)).any():
        if (cells.str.contains(".", regex=False) & ~missing).any():
            raise column.fault(commas, "has a comma, and other cells have a point. Use one decimal mark.")
        if column.delimiter != ";" and cells[commas].str.fullmatch(_GROUPED).all():
            raise column.fault(commas, "may hold a decimal or a thousands mark. Write a decimal point, or no mark.")
        cells = cells.str.replace(",", ".")
    values = cells.mask(missing, "nan").astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise column.fault(pd.Series(np.isinf(values), cells.index), "is too large. Correct or empty the cell.")
    return values


def column_numbers(file: TableFile, name: str) -> Array:
    """Read a column of any length as floats, without holding its text."""
    if file.binary and file.binary.n_rows:
        values = file.binary.numbers(find_name(file.layout.names, name, file.label, "column"))
        if values is not None:
            return values
    return np.concatenate([numbers(chunk.column(name)) for chunk in file.chunks([name])])


def cell_values(column: TextColumn, one_of: Iterable[str] | None) -> tuple[Array, tuple[str, ...]]:
    """Return a column's numbers; or with `one_of`, 1 or 0 for each cell and the commonest labels for messages."""
    if not one_of:
        return numbers(column), ()
    cells = column.words()
    values = matches(cells, _as_codes(column, one_of))
    cells = cells.replace(dict(column.value_labels)) if column.value_labels else cells
    private = column.is_private() & ~cells.duplicated(keep=False)  # a label recurs, and a patient's name does not
    return values, commonest(cells[np.isfinite(values) & ~private])


def _as_codes(column: TextColumn, wanted: Iterable[str]) -> list[str]:
    """Return the `wanted` cells, with each value label of SPSS or Stata replaced by the codes that have it."""
    labels = column.value_labels
    return [code for one in wanted for code in [code for code in labels if labels[code] == one] or [one]]


def commonest(cells: pd.Series) -> tuple[str, ...]:
    return tuple(cells.value_counts().index[:_LABELS])


def matches(cells: pd.Series, labels: Iterable[str]) -> Array:
    """Return 1 where a cell is one of the labels, else 0, and NaN where missing. Case matters, and 2.0 is 2."""
    wanted = pd.Series(list(labels), dtype="str").str.normalize("NFC")
    found = cells.isin(wanted) | label_values(cells).isin(label_values(wanted).dropna())
    return np.where(found, 1.0, np.where(is_missing(cells), np.nan, 0.0))


def label_values(cells: pd.Series) -> pd.Series:
    """Return the number that each label spells, or NaN."""
    return pd.to_numeric(_spelled_plainly(cells).where(is_number(cells)).str.replace(",", "."), errors="coerce")
