"""Splitting blocks of text into frames of cells, indexed by their line in the file."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from bitbeat.errors import DataError, counted
from bitbeat.text.layout import COMMENT, TableLayout, cell_reader, fits, trimmed

_CHUNK = 2**16  # rows held as Python objects


def lines_of(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def frames(
    blocks: Iterator[str], layout: TableLayout, keep: Sequence[int], label: str, above: int = 0
) -> Iterator[pd.DataFrame]:
    """Yield frames of the columns at the positions in `keep`, as stripped text. `above` lines precede the blocks."""
    first = next(blocks, "")
    above += layout.skip
    for block in chain([first[sum(map(len, islice(lines_of(first), layout.skip))) :]], blocks):
        if '"' in block:  # a quoted cell may run on into the next block
            yield from _any_rows(chain.from_iterable(map(lines_of, chain([block], blocks))), layout, keep, above, label)
            return
        plain = _plain_rows(block, layout, keep, above)
        yield from _any_rows(lines_of(block), layout, keep, above, label) if plain is None else [plain]
        above += block.count("\n")


def _plain_rows(block: str, layout: TableLayout, keep: Sequence[int], above: int) -> pd.DataFrame | None:
    """Parse a block with Arrow, which is many times as fast as Python's reader. None unless every line is a row."""
    width, count = len(layout.names), block.partition("\n")[0].count(layout.delimiter) + 1
    if layout.delimiter == " " or not width <= count <= width + 1 or block[:1] in ("", "\ufeff"):
        return None
    names = [str(index) for index in range(count)]
    wanted = [names[index] for index in (*keep, *range(width, count))]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(block.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=layout.delimiter, quote_char=False, ignore_empty_lines=count > 1),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(wanted, pa.large_string()), include_columns=wanted),
        )
    except pa.ArrowInvalid:
        return None
    lines = pd.RangeIndex(above + 1, above + 1 + block.count("\n"))
    if len(table) != len(lines):
        return None
    cells = {int(name): pd.Series(pd.array(table[name], dtype="str"), lines).str.strip() for name in wanted}
    return None if count > width and (cells.pop(width) != "").any() else pd.DataFrame(cells, lines)


def _any_rows(
    lines: Iterable[str], layout: TableLayout, keep: Sequence[int], above: int, label: str
) -> Iterator[pd.DataFrame]:
    """Parse lines with Python's reader, which allows quotes, comments and empty lines. `above` lines precede them."""
    rows = _rows(lines, layout.delimiter, len(layout.names), above, label)
    while chunk := list(islice(rows, _CHUNK)):
        cells = {index: [row[index].strip() for _, row in chunk] for index in keep}
        yield pd.DataFrame(cells, index=[line for line, _ in chunk], dtype="str")


def _rows(lines: Iterable[str], delimiter: str, width: int, above: int, label: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells. Raises DataError at a line that is no row, comment or blank."""
    reader, end = cell_reader(lines, delimiter), 0
    try:
        for row in reader:
            line, end = above + end + 1, reader.line_num
            if end + above > line and any(cell.count(delimiter) >= max(1, width - 1) and "\n" in cell for cell in row):
                raise DataError(f'{label}, line {line}: a quote (") swallows the lines below. Close or remove it.')
            if fits(row, width):
                yield line, row
            elif not trimmed(row):
                # In a single column an empty line is an empty cell, and so may hold a sample's place.
                if width == 1:
                    yield line, [""]
            elif not row[0].startswith(COMMENT):
                raise DataError(
                    f"{label}, line {line}: {counted(len(row), 'cell')} where {width} were expected. "
                    "Mend or remove the line, and quote any cell that holds the separator."
                )
    except csv.Error as error:
        raise DataError(f"{label}, line {above + end + 1}: {error}. Look for a quote that is not closed.") from None
