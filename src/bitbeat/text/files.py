"""The one place where a user's file is opened as bytes. Any file may be gzipped, or a member of a zip."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase
from pathlib import Path
from typing import cast
from zipfile import BadZipFile

from bitbeat.errors import DataError, blame_the_machine
from bitbeat.text.archives import archive_of, opened_member, stored_size

MAX_TEXT = 2**31  # bytes, unpacked
_BEST_PACKING = 1032  # gzip cannot shrink a file by more than this factor


@contextmanager
def opened(path: Path, label: str, may_be_gzipped: bool = True) -> Iterator[BufferedIOBase]:
    """Open a file for reading bytes, unpacking gzip. Any error, also in reading, is a DataError naming `label`."""
    try:
        archive = archive_of(path)
        if not archive and path.exists() and not path.is_file():  # a pipe would never end
            raise DataError(f"{label} is not a file. Give the path of a file; `*` matches several.")
        with opened_member(archive, path, label) if archive else path.open("rb") as stored:
            is_gzipped = may_be_gzipped and stored.read(2) == b"\x1f\x8b"
            stored.seek(0)
            yield gzip.GzipFile(fileobj=stored) if is_gzipped else cast(BufferedIOBase, stored)
    except FileNotFoundError:
        raise DataError(f"{label} does not exist. Check the path.") from None
    except (OSError, EOFError, zlib.error, BadZipFile) as error:
        blame_the_machine(error, label)
        # gzip's own words may quote the file's bytes.
        cause = getattr(error, "strerror", None) or "it is cut short or damaged"
        raise DataError(f"{label} cannot be read ({cause}). Check the file, or copy it again.") from None


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """Return a file's first `count` bytes, for telling its format. Empty if the file cannot be read."""
    with suppress(DataError), opened(path, "") as file:
        return file.read(count)
    return b""


def plain_name(path: Path) -> str:
    """Return the file's name in lower case, without .gz."""
    return path.name.lower().removesuffix(".gz")


def check_size(path: Path, label: str, limit: int, remedy: str) -> None:
    """Refuse a file that unpacks to more than `limit` bytes, before any of it is parsed."""
    with opened(path, label) as file:
        size = stored_size(path)
        if isinstance(file, gzip.GzipFile) and size * _BEST_PACKING > limit:
            size = 0
            while size <= limit and (block := file.read(2**22)):
                size += len(block)
    if size > limit:
        amount = f"{limit >> 30} GiB" if limit >> 30 else f"{limit >> 20} MiB"
        raise DataError(f"{label} holds more than the limit of {amount}. {remedy}")
