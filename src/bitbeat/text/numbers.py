"""Cells to numbers. A cell that is neither a number nor a known word for missing is an error."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bitbeat.arrays import Array
from bitbeat.text.missing_codes import CODES
from bitbeat.text.names import find_name, single_spaced
from bitbeat.text.table import TableFile, TextColumn

# A spreadsheet's error cells, in English, German, French and Spanish. A workbook gives them as empty.
_ERRORS = (
    *("#n/a", "#value!", "#div/0!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#error!"),
    *("#nv", "#wert!", "#bezug!", "#zahl!", "#valeur!", "#nom?", "#nombre!", "#n/d", "#¡valor!", "#¡div/0!", "#¡ref!"),
)
_MISSING = pa.array(["", "-", "--", "–", "—", ".", "na", "n/a", "nan", "null", *_ERRORS], pa.large_string())
_LABELS = 25
_BINARY = {"yes": "1", "true": "1", "no": "0", "false": "0"}
_NUMBER = r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?"
_GROUPED = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_SPACE = "[ \xa0\u2009\u202f'’]"  # as a thousands mark
_SPACED = rf"[+-]?[1-9][0-9]{{0,2}}({_SPACE}[0-9]{{3}})+([.,][0-9]+)?"


def is_missing(cells: pd.Series) -> pd.Series:
    lower = pc.utf8_lower(pa.array(cells, pa.large_string()))
    return pd.Series(np.array(pc.is_in(lower, _MISSING)), cells.index)  # pandas' `isin` converts its list each time


def is_number(cells: pd.Series) -> pd.Series:
    return _spelled_plainly(cells).str.fullmatch(_NUMBER)


def _spelled_plainly(cells: pd.Series) -> pd.Series:
    plain = cells.str.lower().str.replace("−", "-")
    if (spaced := plain.str.fullmatch(_SPACED)).any():
        plain = plain.mask(spaced, plain.str.replace(_SPACE, "", regex=True))
    return plain.replace(_BINARY) if plain.isin(list(_BINARY)).any() else plain


def numbers(column: TextColumn) -> Array:
    """Convert a column to floats, shape (rows,), with NaN where missing.

    Yes and true are 1, no and false are 0, a comma may be the decimal mark, and a space the thousands mark.
    """
    values = _converted(column)
    if column.decimal_mark != ".":
        _refuse_thousands_points(column, values)
    return values


def _refuse_thousands_points(column: TextColumn, values: Array) -> None:
    """Raise DataError if every point could be a thousands mark, and decimal commas or the other cells suggest so."""
    sizes = np.abs(values)
    if (sizes >= 1000).any() or not (pointed := column.cells.str.contains(".", regex=False) & (sizes >= 0)).any():
        return
    hundreds = sizes[~pointed & (sizes >= 100) & ~np.isin(sizes, CODES)]
    is_likely = column.decimal_mark == "," or (hundreds > 10 * np.median(sizes[pointed])).any()
    if is_likely and column.cells[pointed].str.fullmatch(_GROUPED).all():
        raise column.fault(
            pointed, "may hold a thousands mark. Save the numbers without one, and with one decimal mark in the file."
        )


def _converted(column: TextColumn) -> Array:
    with suppress(pa.ArrowInvalid):  # most columns hold plain numbers and blanks, and need none of the care below
        text = pa.array(column.cells)
        blank = pc.equal(text, "").fill_null(False)
        plain = pc.if_else(blank, "nan", text).cast(pa.float64()).to_numpy(zero_copy_only=False)
        if (np.isfinite(plain) | blank.to_numpy(zero_copy_only=False)).all():
            return plain
    cells, missing = _spelled_plainly(column.cells), is_missing(column.cells)
    if (stray := ~missing & ~cells.str.fullmatch(_NUMBER)).any():
        if re.fullmatch(r"[+-]?\d{1,3}([.,]\d{3})+([.,]\d+)?", cells[stray].iloc[0]):
            raise column.fault(stray, "is not a number that can be read. Save the numbers without thousands marks.")
        raise column.fault(
            stray, "is not a number. Correct the cell or remove the row. A column of labels needs `one_of`."
        )
    if (commas := cells.str.contains(",", regex=False)).any():
        if (cells.str.contains(".", regex=False) & ~missing).any():
            raise column.fault(commas, "has a comma, and other cells have a point. Use one decimal mark.")
        is_decimal = column.delimiter == ";" and column.decimal_mark != "."
        if not is_decimal and cells[commas].str.fullmatch(_GROUPED).all():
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
    cells = column.labels()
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
    wanted = pd.Series([single_spaced(label) for label in labels], dtype="str").str.normalize("NFC")
    spellings = set(wanted)
    alike = [cell for cell in cells.dropna().unique() if single_spaced(cell) in spellings]
    found = cells.isin(alike) | label_values(cells).isin(label_values(wanted).dropna())
    return np.where(found, 1.0, np.where(is_missing(cells), np.nan, 0.0))


def label_values(cells: pd.Series) -> pd.Series:
    """Return the number that each label spells, or NaN."""
    return pd.to_numeric(_spelled_plainly(cells).where(is_number(cells)).str.replace(",", "."), errors="coerce")
