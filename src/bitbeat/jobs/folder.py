"""The output folder: what lies where, and how a file gets there."""

import errno
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from filecmp import cmp
from hashlib import file_digest
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from bitbeat.errors import StudyError
from bitbeat.study.ids import slug
from bitbeat.tables import TABLES

WORK = ".work"
JOBS = f"{WORK}/jobs"  # each job's settings
LEDGERS = f"{WORK}/ledgers"  # lists of the files that bitbeat has published, with their digests
ASIDE = f"{WORK}/aside"  # the folders of jobs that are out of date, until a run starts
PLAN_FILES = (f"{WORK}/job-list.json", f"{WORK}/graph.json", f"{WORK}/invocation.json")  # each run replaces them
JOB_LIST, GRAPH, INVOCATION = PLAN_FILES
LOGS = "logs"
SNAKEMAKE_LOG = f"{LOGS}/snakemake.log"  # its output in the last `bitbeat run` that had jobs to do
INDEX, PROVENANCE, SUMS = FINISHED = ("index.html", "provenance.json", "SHA256SUMS")
RESOLVED = "resolved-study.yaml"
TABLE_FILES = tuple(f"tables/{row.table}.csv" for row in TABLES)
RESULT_FOLDERS = ("series", "events", "subjects", "tables", "moments")
DRAFT = re.compile(r"\.[0-9a-f]{32}\.part")  # the name of a file that is still being written


def series_file(subject: str) -> str:
    return f"series/{subject}.csv"


def events_file(subject: str) -> str:
    return f"events/{subject}.csv"


def moments_file(analysis: str, subject: str) -> str:
    return f"moments/{slug(analysis)}/{subject}.csv"


def page_file(subject: str) -> str:
    return f"subjects/{subject}.html"


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def sums(digests: dict[str, str]) -> bytes:
    """Format digests by file name as the lines that `sha256sum` writes."""
    return "".join(f"{digest}  {name}\n" for name, digest in sorted(digests.items())).encode()


def read_sums(path: Path) -> dict[str, str]:
    """The digests in a file of SHA256SUMS lines, by name. An absent file has none."""
    try:
        return parse_sums(path.read_text(encoding="utf-8", errors="replace"))
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return {}


def parse_sums(text: str) -> dict[str, str]:
    return {name: digest for digest, name in re.findall(r"(?m)^([0-9a-f]{64})  (.+)$", text)}


@contextmanager
def explaining_write_errors(output: Path) -> Iterator[None]:
    """Turn an OSError into a StudyError that names the output folder."""
    try:
        yield
    except OSError as error:
        raise StudyError(
            f"output: {output} cannot be written ({error.strerror}). Mend that, or choose another folder."
        ) from None


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a draft that replaces the file in one move when it is closed. A file with the same bytes is left alone."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            yield file
        if not (path.is_file() and cmp(draft, path, shallow=False)):
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def force_to_disk(paths: Iterable[Path]) -> None:
    """Wait until these files and folders are on the disk, and not only in the system's memory."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems cannot do it to a folder
                raise
        finally:
            os.close(descriptor)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file atomically, unless it already has this content."""
    if not (path.is_file() and path.read_bytes() == content):
        with atomic_write(path) as file:
            file.write(content)
