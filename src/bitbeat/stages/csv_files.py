"""How every result becomes CSV."""

import csv
import re
from collections.abc import Sequence
from io import BytesIO, TextIOWrapper

import numpy as np
import pandas as pd

from bitbeat.tables import SESSION_SEPARATOR

RESULT_DIGITS = 12
# A spreadsheet would run such text as a formula. A plain negative number is safe.
_FORMULA = re.compile(r"[\t\n\f\r ]*[=+@-]")
_NEGATIVE = re.compile(r"-[0-9.]+(e[+-]?[0-9]+)?")
_ROWS = 2**14  # held as text at once


def csv_bytes(frame: pd.DataFrame, digits: int) -> bytes:
    """Format a table as CSV in UTF-8, with `digits` significant digits, empty missing values, and true or false."""
    content = BytesIO()
    with TextIOWrapper(content, encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(frame.columns)
        for start in range(0, len(frame), _ROWS):
            part = frame.iloc[start : start + _ROWS]
            writer.writerows(zip(*(_cells(column, digits) for _, column in part.items()), strict=True))
        file.flush()
        return content.getvalue()


def split_session_ids(session_ids: pd.Series, names: Sequence[str]) -> pd.DataFrame:
    """Return a column for each of the sessions' `names`, from a column of their ids."""
    values = [one.split(SESSION_SEPARATOR) for one in session_ids]
    return pd.DataFrame(values, session_ids.index, list(names), dtype="str")


def _cells(column: pd.Series, digits: int) -> list[object]:
    if pd.api.types.is_float_dtype(column):
        # Values recur, and formatting one is slow. Adding 0 turns -0 into 0, and a missing value's code is -1.
        codes, values = pd.factorize(column.to_numpy(dtype=float, na_value=np.nan) + 0.0)
        formatted = [f"{value:.{digits}g}" for value in values.tolist()]
        return np.array([*formatted, ""], dtype=object)[codes].tolist()
    if pd.api.types.is_bool_dtype(column):
        column = column.map({True: "true", False: "false"})
    elif not pd.api.types.is_numeric_dtype(column):
        codes, texts = pd.factorize(column.astype("str"))
        return np.array([*map(as_text, texts.tolist()), ""], dtype=object)[codes].tolist()
    return column.to_numpy(dtype=object, na_value="").tolist()


def as_text(cell: str) -> str:
    """Return a cell with a leading apostrophe if a spreadsheet would run it as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell) else cell
