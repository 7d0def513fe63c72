"""A folder's files, sorted into groups that one source could read."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, combinations
from math import comb
from pathlib import Path

from bitbeat.errors import DataError, StudyError
from bitbeat.inspection.bids_paths import bids_patterns, is_beside_the_data
from bitbeat.inspection.patterns import path_patterns
from bitbeat.inspection.table_keys import rate_in_name
from bitbeat.jobs.folder import PROVENANCE, WORK
from bitbeat.recordings.matlab import MatlabReader
from bitbeat.recordings.recording import NOTE, Reader, ReadRequest
from bitbeat.recordings.registry import reader_for
from bitbeat.recordings.tables import TableReader
from bitbeat.study.ids import natural
from bitbeat.study.sources import Source
from bitbeat.text.archives import archive_of, is_archive, member_names
from bitbeat.text.files import plain_name
from bitbeat.text.names import fold
from bitbeat.text.other_formats import BINARY_TABLES
from bitbeat.text.table import TableFile

MAX_FILES = 200_000
_MOST_KINDS = 20
ANY = Source(path="any")  # for opening a file that describes itself
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".rr", ".ibi")
_PROSE = re.compile(r"(?i)(readme|licen[cs]e|changes|sha256sums|records|annotators)\b|.*\.(md|json|ya?ml|html?|pdf)$")


@dataclass(frozen=True)
class FileGroup:
    """Files of one format and layout, and the `path` pattern that matches them."""

    reader: type[Reader]
    pattern: str
    files: list[str]


def sort_files(folder: Path, paths: list[str]) -> tuple[list[FileGroup], list[str]]:
    """Return the groups among `paths`, which are relative to `folder`, and the files of no format that is read."""
    readers = {path: reader_for(folder / path, ANY) for path in paths}
    parts = {
        part for path, reader in readers.items() if reader.owns_sidecars for part in reader.sidecars(folder / path)
    }
    by_format: dict[tuple[object, ...], list[tuple[set[str], list[str]]]] = defaultdict(list)
    unknown: list[str] = []
    usable: list[str] = []
    for path, reader in readers.items():
        if folder / path in parts or _PROSE.match(Path(path).name) or is_beside_the_data(path, readers):
            continue
        if reader is MatlabReader and reader.lacks_rates(folder / path):
            readers[path] = TableReader
        (unknown if reader is TableReader and _suffix(path) not in _TABLES + BINARY_TABLES else usable).append(path)
    patterns = list(bids_patterns(usable).items())
    in_bids = {path for _, files in patterns for path in files}
    for path in (path for path in usable if path not in in_bids):
        reader, suffix = readers[path], _suffix(path)
        kind, names = _signature(folder, path, reader)
        same_format = by_format[reader, suffix, Path(path).suffix, path.count("/"), kind, not archive_of(folder / path)]
        # Subjects' tables often differ in a column or two.
        like = next((files for known, files in same_format if 2 * len(known & names) >= len(known | names)), None)
        if like is None:
            same_format.append((names, like := []))
        like.append(path)
    for _, alike in (group for same_format in by_format.values() for group in same_format):
        patterns += path_patterns(alike, partial(_are_kinds, folder, readers[alike[0]])).items()
    return [FileGroup(readers[files[0]], pattern, files) for pattern, files in patterns], unknown


def _suffix(path: str) -> str:
    return Path(plain_name(Path(path))).suffix


def _are_kinds(folder: Path, reader: type[Reader], groups: list[list[str]], has_ids: bool) -> bool:
    """Whether some groups of a device's files are kinds of file, as they share few channels.

    `has_ids` is as for `patterns.KindTest`.
    """
    firsts = [files[0] for files in groups]
    in_one_folder = len({Path(path).parent for path in firsts}) == 1 and "/" in firsts[0]
    if reader is TableReader or len(groups) > _MOST_KINDS or not (has_ids or in_one_folder):
        return False
    opened, unlike = [], 0
    for path in firsts:
        with suppress(DataError):
            opened.append(reader(folder / path, path, ReadRequest(ANY)))
    for one, other in combinations(opened, 2):
        names, others = set(one.names) - {NOTE}, set(other.names) - {NOTE}
        unlike += 2 * len(names & others) < len(names | others)
    return 2 * unlike > comb(len(opened), 2)


def _signature(folder: Path, path: str, reader: type[Reader]) -> tuple[object, set[str]]:
    """Return a value that the files of one source share, and a table's folded column names."""
    with suppress(DataError):
        if reader is TableReader:
            return rate_in_name(path), set(map(fold, TableFile(folder / path, path).layout.names))
        return reader(folder / path, path, ReadRequest(ANY)).signature, set()
    return rate_in_name(path), set()


def list_files(folder: Path) -> list[str]:
    """Return a folder's files as relative paths in natural order, without hidden ones and bitbeat's results.

    A zip gives its members instead.
    """
    paths: list[str] = []
    for path in chain.from_iterable(map(with_members, _walk(folder))):
        paths.append(path.relative_to(folder).as_posix())
        if len(paths) > MAX_FILES:
            raise StudyError(f"{folder} holds more than the limit of {MAX_FILES:,} files. Name a folder inside it.")
    return sorted(paths, key=natural)


def with_members(path: Path) -> list[Path]:
    """Return a file's path, or a zip's members. A zip that lies beside its unpacked folder gives none."""
    if not is_archive(path):
        return [path]
    with suppress(DataError):
        return [] if path.with_suffix("").is_dir() else [path / name for name in member_names(path, path.name)]
    return [path]


def _walk(folder: Path) -> Iterator[Path]:
    for place, folders, names in os.walk(folder):
        if WORK in folders or PROVENANCE in names:
            folders[:], names = [], []
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        paths = (Path(place, name) for name in names if not name.startswith((".", "~$")))
        yield from (path for path in paths if path.is_file() and str(path).isprintable())
