"""The data files of SPSS and Stata, read by pyreadstat. Their declared codes for missing are missing."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from bitbeat.errors import DataError
from bitbeat.text.binary.table import BinaryTable, as_text
from bitbeat.text.files import first_bytes
from bitbeat.text.libraries import library_input
from bitbeat.text.workbook import MAX_CELLS

_SPSS = re.compile(rb"\$FL[23]")
_STATA = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01")  # before Stata 13: release, byte order, file type


class LabelledTable(BinaryTable):
    """A .sav, .zsav or .dta file. Its cells are the codes, and `value_labels` says what they stand for."""

    def __init__(self, path: Path, label: str, sought: Collection[str]) -> None:
        import pyreadstat

        super().__init__(path, label, sought)
        read: Any = pyreadstat.read_sav if _SPSS.match(first_bytes(path)) else pyreadstat.read_dta
        with library_input(path, label, "a data file of SPSS or Stata") as file:
            _, header = read(file, metadataonly=True, output_format="dict")
            if (header.number_rows or 0) * header.number_columns > MAX_CELLS:
                raise DataError(f"{label} has more than the limit of {MAX_CELLS:,} cells. Save fewer variables.")
            file.seek(0)
            columns, header = read(file, output_format="dict")
            self.names = tuple(columns)
            self._columns = [pa.array(cells, from_pandas=True) for cells in columns.values()]
            (self.n_rows,) = set(map(len, self._columns))
            labelled = header.variable_value_labels
            self.value_labels = {at: _by_cell(labelled[name]) for at, name in enumerate(self.names) if name in labelled}
            for at in list(self.value_labels):
                self._use_numeric_labels(at)

    def _use_numeric_labels(self, index: int) -> None:
        """Replace a column's codes by their labels if these are all numbers, as where 3 stands for a dose of 20."""
        labels, cells = self.value_labels[index], as_text(self._columns[index]).to_pylist()
        if all(re.fullmatch(r"-?\d+([.,]\d+)?", labels.get(cell, "")) for cell in set(cells) - {""}):
            self._columns[index] = pa.array([labels.get(cell, "") for cell in cells], pa.string())
            self.value_labels = {at: own for at, own in self.value_labels.items() if at != index}

    @classmethod
    def recognises(cls, top: bytes) -> bool:
        return bool(_SPSS.match(top) or _STATA.match(top)) and b"\0" in top

    def column(self, index: int) -> Any:
        return self._columns[index]


def _by_cell(labels: Mapping[object, str]) -> dict[str, str]:
    """Return a variable's value labels by the text that each code has as a cell."""
    return {as_text(pa.array([code]))[0].as_py(): label.strip() for code, label in labels.items() if label.strip()}
