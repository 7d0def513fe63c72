"""Handing a user's file to another library, whose errors and logs may quote a header and so must not be shown."""

import io
import logging
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bitbeat.errors import BitbeatError, DataError, blame_the_machine
from bitbeat.text.files import check_size, opened

MAX_UNPACKED = 2**31  # bytes of a binary file that are unpacked in memory


@contextmanager
def library_input(path: Path, label: str, format: str) -> Iterator[io.BufferedIOBase]:
    """Open a file for a library that seeks in it. Any error meanwhile is a DataError that calls the file damaged.

    Args:
        path: The file. If it is gzipped or in a zip, it is unpacked in memory.
        label: The file's name in messages.
        format: What the file should be, as in "an XDF file".
    """
    with opened(path, label) as file:
        if not isinstance(file, io.BufferedReader):  # each step back in a packed stream would unpack it again
            check_size(path, label, MAX_UNPACKED, "Unpack it yourself.")
            file = io.BytesIO(file.read())
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                yield file
        except BitbeatError:
            raise
        except Exception as error:
            blame_the_machine(error, label)
            raise DataError(f"{label} is cut short or damaged, or is not {format}. Copy or export it again.") from None


@contextmanager
def withheld_log(name: str) -> Iterator[list[logging.LogRecord]]:
    """Collect the records of the logger with this name, in place of showing them."""
    records: list[logging.LogRecord] = []
    logger, withhold = logging.getLogger(name), records.append  # a filter that returns None drops the record
    logger.addFilter(withhold)  # type: ignore[arg-type]
    try:
        yield records
    finally:
        logger.removeFilter(withhold)  # type: ignore[arg-type]


def inflate(packed: bytes, most: int) -> bytes:
    """Unpack a zlib stream. Raises ValueError if it is cut short or holds over `most` bytes."""
    stream = zlib.decompressobj()
    content = stream.decompress(packed, most + 1)
    if not stream.eof or len(content) > most:
        raise ValueError
    return content


def check_unpacked(size: int, label: str) -> None:
    """Raise DataError if `size` bytes of the file `label` are too many to unpack."""
    if size > MAX_UNPACKED:
        raise DataError(f"{label} unpacks to more than the limit of {MAX_UNPACKED >> 30} GiB. Split the file.")
