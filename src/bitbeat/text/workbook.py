"""Excel and OpenDocument sheets as tab-separated text, so that all tables are then read in one way."""

import csv
import io
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import compress
from pathlib import Path
from typing import Any
from zipfile import ZipFile, is_zipfile

from bitbeat.errors import BitbeatError, DataError, blame_the_machine, no_such
from bitbeat.text.files import check_size, first_bytes, opened, plain_name
from bitbeat.text.names import fold

MAX_BYTES = 2**29  # unpacked
MAX_CELLS = 50_000_000  # in the rectangle from a sheet's first cell to its last
_REMEDY = "Save the table as CSV."


def is_workbook(path: Path) -> bool:
    """Whether the file is a workbook, judged by content, since some programs give the name .xls to text."""
    top = first_bytes(path)
    is_zip = top.startswith(b"PK\x03\x04") and not plain_name(path).endswith(".zip")
    return is_zip or top.startswith(b"\xd0\xcf\x11\xe0")


def read_sheets(path: Path, label: str, wanted: str | None) -> dict[str, str]:
    """Return the text of the `wanted` sheet, or of all visible ones, by name. Line n is row n of the sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    check_size(path, label, MAX_BYTES, _REMEDY)
    with opened(path, label) as file:
        content = io.BytesIO(file.read())
    try:
        _check_extent(content, label)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content.getvalue()))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [
            sheet.name
            for sheet in sheets
            if (fold(sheet.name) == fold(wanted) if wanted else sheet.visible == SheetVisibleEnum.Visible)
        ]
        if wanted and not names:
            raise DataError(no_such(label, "sheet", wanted, [sheet.name for sheet in sheets]))
        return {name: _text(_rows(book.get_sheet_by_name(name))) for name in names}
    except (BitbeatError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        blame_the_machine(error, label)
        raise DataError(f"{label} is no workbook, or is damaged or has a password. Save it again, or as CSV.") from None


def _check_extent(content: io.BytesIO, label: str) -> None:
    """Refuse a sheet with a stray cell far away. calamine would run out of memory on the whole rectangle."""
    if not is_zipfile(content):
        return
    with ZipFile(content) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise DataError(f"{label} holds more than the limit of {MAX_BYTES >> 20} MiB. {_REMEDY}")
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            rows, letters = 0, set()
            for cell in re.finditer(rb'\br="([A-Z]{1,9})(\d{1,12})"[^<>]{0,200}(?<!/)>', archive.read(name)):
                rows = max(rows, int(cell[2]))
                letters.add(cell[1])
            columns = [sum((letter - 64) * 26**place for place, letter in enumerate(one[::-1])) for one in letters]
            if rows * max(columns, default=0) > MAX_CELLS:
                raise DataError(f"A sheet of {label} spans more than the limit of {MAX_CELLS:,} cells. {_REMEDY}")


def _rows(sheet: Any) -> list[list[object]]:
    """Return a sheet's cells, with a merged cell's value in each row that it spans.

    Text is not repeated sideways, since that is how titles are set. A row that holds nothing of its own stays empty.
    """
    rows = sheet.to_python(skip_empty_area=False)
    is_filled = [any(cell != "" for cell in row) for row in rows]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            value = rows[top][left]
            width = 1 if isinstance(value, str) else len(rows[top][left : right + 1])
            for row in compress(rows[top : bottom + 1], is_filled[top : bottom + 1]):
                row[left : left + width] = [value] * width
    return rows


def _text(rows: Sequence[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return value.isoformat() if isinstance(value, datetime) else re.sub(r"[\r\n\t]", " ", str(value))
