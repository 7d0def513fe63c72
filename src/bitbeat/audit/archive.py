"""Opening a zip that anybody could have written, as a temporary folder."""

import lzma
import re
import shutil
import stat
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile, ZipInfo, is_zipfile

from bitbeat.errors import RunError, StudyError
from bitbeat.jobs.folder import PROVENANCE, SUMS
from bitbeat.study.ids import nfc

_END, _END_BYTES = b"PK\x05\x06\0\0\0\0", 22  # how the last record of a zip starts, and its length without a comment
# RuntimeError is for an encrypted member or an unknown compression, and ValueError for a name that is no UTF-8.
_DAMAGE = (BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)


class UnsoundZip(StudyError):
    """A zip that is damaged, or is unsafe to unpack. Each line of the message is one fault."""


def is_zip(path: Path) -> bool:
    return path.is_file() and (path.suffix.lower() == ".zip" or is_zipfile(path))


@contextmanager
def as_folder(path: Path) -> Iterator[Path]:
    """Yield a folder as it is, and a zip unpacked in a temporary folder.

    Raises:
        UnsoundZip: If the zip is damaged, or a member is a link, is there twice or points outside.
        StudyError: If the zip holds no run.
    """
    if not is_zip(path):
        yield path
        return
    with TemporaryDirectory(prefix="bitbeat-zip-") as scratch:
        if faults := _unpack(path, Path(scratch)):
            raise UnsoundZip("\n".join(faults))
        if not any(Path(scratch, name).is_file() for name in (PROVENANCE, SUMS)):
            raise StudyError(
                f"{path} was not made by `bitbeat pack`: it has no {PROVENANCE} at its top. "
                "If it holds an output folder, unpack it and give that folder."
            )
        yield Path(scratch)


def _unpack(path: Path, folder: Path) -> list[str]:
    """Unpack the zip into `folder`, unless a member is unsafe. Returns a sentence for each fault."""
    try:
        with ZipFile(path) as archive:
            members = archive.infolist()
            if faults := [*_unsafe_members(members), *_stray_bytes(path, members)]:
                return faults
            size, free = sum(member.file_size for member in members), shutil.disk_usage(folder).free
            if size > free:
                raise RunError(
                    f"{path} unpacks to {size / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are free. "
                    "Set TMPDIR to a folder with more room."
                )
            archive.extractall(folder)
    except RunError:
        raise
    except _DAMAGE as error:
        return [f"{path.name} is damaged, or cannot be unpacked: {error}. Ask for a new copy."]
    return []


def _unsafe_members(members: list[ZipInfo]) -> Iterator[str]:
    # Names that differ only in case or in how an accent is stored are one file on macOS.
    uses = Counter(nfc(member.filename).casefold().rstrip("/") for member in members)
    parents = {f"{parent.as_posix()}/" for member in members for parent in Path(member.filename).parents}
    for member in members:
        name = member.orig_filename  # `filename` ends at a NUL
        if re.search(r"^[A-Za-z]:|[\\\0]", name) or {"", ".", ".."} & set(name.removesuffix("/").split("/")):
            yield f"A member of the zip points outside it, or has no plain name: {name}"
        elif stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
            yield f"A member of the zip is a link or a device, which can point outside it: {name}"
        elif uses.pop(nfc(name).casefold().rstrip("/"), 0) > 1:
            yield f"The zip holds this member more than once: {name}"
        elif member.is_dir() and (member.file_size or name not in parents):
            yield f"Not in the record: {name}"


def _stray_bytes(path: Path, members: list[ZipInfo]) -> Iterator[str]:
    """Report anything before the first member or after the zip's directory, which no digest would cover."""
    with path.open("rb") as file:
        file.seek(-_END_BYTES, 2)
        end = file.read()
    is_closed = end.startswith(_END) and end.endswith(b"\0\0")
    if not is_closed or min((member.header_offset for member in members), default=0):
        yield f"{path.name} has bytes that belong to none of its members."
