"""How every result becomes CSV."""

import pandas as pd

RESULT_DIGITS = 12
# A spreadsheet would run such text as a formula. A plain negative number is safe.
_FORMULA = r"(?s)\s*[=+@-].*"
_NEGATIVE = r"-[0-9.]+(e[+-]?[0-9]+)?"


def csv_bytes(frame: pd.DataFrame, digits: int) -> bytes:
    """UTF-8, with an empty cell for a missing value, and true or false in lower case."""
    columns = {}
    for name, column in frame.items():
        if pd.api.types.is_bool_dtype(column):
            column = column.map({True: "true", False: "false"})
        elif pd.api.types.is_float_dtype(column):
            column = column + 0.0  # -0 becomes 0
        elif not pd.api.types.is_numeric_dtype(column):
            column = column.astype("str")
            column = column.mask(column.str.fullmatch(_FORMULA) & ~column.str.fullmatch(_NEGATIVE), "'" + column)
        columns[name] = column
    return pd.DataFrame(columns).to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n").encode()
