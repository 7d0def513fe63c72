"""Members of zip files, which are named by a path through the archive, as in p1.zip/HR.csv.

A member is read as a stream, and its name in the archive is only ever compared.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from bitbeat.errors import DataError, blame_the_machine

MAX_MEMBER = 2**31  # bytes, unpacked
_ENCRYPTED = 1  # a bit of a member's flags


@dataclass(frozen=True)
class _Archive:
    """An open zip file and its members by name. A name that occurs twice has two entries."""

    file: ZipFile
    members: dict[str, list[ZipInfo]]


def is_archive(path: Path) -> bool:
    """Whether the path is that of a file called .zip. A folder of such a name is an ordinary one."""
    return path.suffix.lower() == ".zip" and os.path.isfile(path)  # noqa: PTH113 (Path's can raise)


def archive_of(path: Path) -> Path | None:
    """Return the zip file that a path leads through, or None."""
    return next(filter(is_archive, path.parents), None) if ".zip" in str(path).lower() else None


def name_on_disk(folder: Path, name: str) -> str:
    """Return a path relative to `folder` as it is; or for a member, the path of its zip file."""
    if archive := archive_of(folder / name):
        return Path(name).parents[(folder / name).parents.index(archive)].as_posix()
    return name


def member_names(archive: Path, label: str) -> list[str]:
    """Return the paths of the files in a zip. Raises DataError, naming the zip `label`, if it is damaged."""
    return list(_archive(archive, label).members)


def files_in(folder: Path) -> list[Path]:
    """Return what lies directly in a folder, which may be a zip or a folder in one. Empty if it cannot be read."""
    with suppress(OSError, DataError):
        if archive := archive_of(folder / "any"):
            inside = folder.relative_to(archive).as_posix().removesuffix(".")
            places = (name.rpartition("/") for name in member_names(archive, ""))
            return [folder / name for parent, _, name in places if parent == inside]
        return list(folder.iterdir())
    return []


def exists(path: Path) -> bool:
    """Whether there is such a file, on the disk or in a zip."""
    if archive := archive_of(path):
        with suppress(DataError):
            return path.relative_to(archive).as_posix() in _archive(archive, "").members
        return False
    return path.exists()


def stored_size(path: Path) -> int:
    """Return the bytes of a file that can be opened, or of a member once it is out of its zip."""
    archive = archive_of(path)
    return _member(archive, path, path.name)[1].file_size if archive else path.stat().st_size


@contextmanager
def opened_member(archive: Path, path: Path, label: str) -> Iterator[IO[bytes]]:
    """Open the member of `archive` at `path`. Raises DataError, naming `label`, if it is absent or past the limit."""
    file, member = _member(archive, path, label)
    if member.file_size > MAX_MEMBER:  # zipfile never unpacks more than a member declares
        raise DataError(f"{label} unpacks to more than the limit of {MAX_MEMBER >> 30} GiB. Unpack the zip yourself.")
    if member.flag_bits & _ENCRYPTED:
        raise DataError(f"{label} has a password. Unpack the zip yourself.")
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # zipfile unpacks the others without a bound
        raise DataError(f"{label} is packed by another method than Deflate. Unpack the zip yourself.")
    try:
        stream = file.open(member)
    except (NotImplementedError, ValueError, OverflowError):
        raise BadZipFile from None
    with stream:
        yield stream


def _member(archive: Path, path: Path, label: str) -> tuple[ZipFile, ZipInfo]:
    found = _archive(archive, f"The zip file of {label}")
    entries = found.members.get(path.relative_to(archive).as_posix(), [])
    if not entries:
        raise DataError(f"{label} is not in its zip file. Check `path`, which must name any folder in the zip too.")
    if len(entries) > 1:
        raise DataError(f"{label} is in its zip file {len(entries)} times. Pack it again with the right one.")
    return found.file, entries[0]


def _archive(path: Path, label: str) -> _Archive:
    try:
        status = path.stat()
        return _opened_once(path, (os.getpid(), status.st_ino, status.st_size, status.st_ctime_ns))
    except (OSError, BadZipFile, NotImplementedError, ValueError, OverflowError) as error:
        blame_the_machine(error, label)
        raise DataError(f"{label} is cut short or damaged, or cannot be read. Copy or download it again.") from None


@lru_cache(maxsize=4)
def _opened_once(path: Path, version: tuple[int, ...]) -> _Archive:
    """Open a zip once for each process and `version` of the file, since a cohort's may list thousands of members."""
    archive = _Archive(ZipFile(path), {})
    for member in archive.file.infolist():
        name = member.filename.replace("\\", "/").removeprefix("./")  # Windows PowerShell writes backslashes
        # This leaves out folders, names that lead out of the zip, and hidden files such as macOS's ._ twins.
        if name.isprintable() and all(part and not part.startswith((".", "__MACOSX")) for part in name.split("/")):
            archive.members.setdefault(name, []).append(member)
    return archive
