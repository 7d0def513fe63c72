"""`bitbeat init`: sort a folder's files, draft a study of them, and write the study file."""

import os
import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain, count, filterfalse
from pathlib import Path

from bitbeat.errors import DataError, StudyError, counted, listing, printable
from bitbeat.inspection.drafting import choose_sources
from bitbeat.inspection.groups import FileGroup, list_files, sort_files, with_members
from bitbeat.inspection.proposals import propose
from bitbeat.inspection.study_text import study_text, zone_remark
from bitbeat.inspection.table_keys import TableKeys, first_rows, is_subject_table
from bitbeat.recordings.tables import TableReader
from bitbeat.study.variables import CALENDAR, SESSION, SUBJECTS

_MOST_GROUPS = 40
# Words of a path that do not name a source: formats, units, and the built-in sources.
_DULL = (
    *("csv", "tsv", "txt", "gz", "hea", "dat", "edf", "bdf", "xls", "xlsx", "acq", "xdf", "mat", "fit", "parquet"),
    *("hz", "min", "day", SUBJECTS, CALENDAR, SESSION),
)


def write_study(path: Path, file: Path, sampling_rate: float | None) -> str:
    """Write a study file that runs on some recordings, and return the text for the terminal.

    Args:
        path: A folder of recordings, or one recording.
        file: The study file to write. It must not exist.
        sampling_rate: The rate in Hz of tables that have no time column.

    Raises:
        StudyError: If nothing can be used, or the file cannot be written.
    """
    if not path.exists():
        raise StudyError(f"{path} does not exist. Name a folder of recordings.")
    if file.exists():
        raise StudyError(f"{file} exists already. Name another file with --output, or remove it.")
    folder = (path if path.is_dir() else path.parent).resolve()
    alone = (one.relative_to(folder).as_posix() for one in with_members(folder / path.name))
    groups, unknown = sort_files(folder, list_files(folder) if path.is_dir() else list(alone))
    groups.sort(key=lambda group: -len(group.files))
    unknown += [label for group in groups[_MOST_GROUPS:] for label in group.files]
    tables = {group.files[0]: table for group in groups[:_MOST_GROUPS] if (table := _subject_table(group, folder))}
    groups = [group for group in groups[:_MOST_GROUPS] if group.files[0] not in tables]
    proposals = [propose(group, folder, name, sampling_rate) for name, group in _name_groups(groups).items()]
    draft = choose_sources(proposals, folder, list(tables.values()))
    left = [f"  {one.group.pattern}: {one.fault}" for one in proposals if one.fault]
    unused = [table for table in tables if not draft or table != draft.subjects]
    left += [f"  {table}: It lists subjects, but not by the ids in the files' names." for table in unused]
    if unknown:
        left.append(f"  Of no format that bitbeat reads: {listing(unknown, 5)}")
    if draft is None:
        raise StudyError("\n".join([f"Nothing in {path} could be used, so no study file was written.", *left]))
    place = file.absolute().parent.resolve()
    # A folder elsewhere keeps its place when the study file is moved.
    near = folder.parts[:2] == place.parts[:2]
    data = Path(os.path.relpath(folder, place) if near else folder).as_posix()
    output = _unused_name("reports", "-", lambda name: (place / name).exists())
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(study_text(draft, proposals, f"Recordings in {folder.name}", data, output))
    except OSError as error:
        raise StudyError(f"{file} cannot be written ({error.strerror}). Name another with --output.") from None
    lines = [
        f"Wrote {file}, for {counted(len(draft.ids), 'subject')}: {listing(draft.ids)}",
        *(f"  {one.name}: {one.keys['path']} ({counted(len(one.group.files), 'file')})" for one in draft.sources),
        *([f"  subjects: {draft.subjects}"] if draft.subjects else []),
        *([f"  {zone_remark(draft.timezone)}"] if draft.timezone else []),
        *dict.fromkeys(f"  {remark}" for one in draft.sources for remark in one.remarks),
        *(["Left out:", *left] if left else []),
        "The step and the thresholds are guesses. Read the file, and then:",
        *(f"  bitbeat {command} {shlex.quote(str(file))}" for command in ("check", "run")),
    ]
    return "\n".join(map(printable, lines))


def _unused_name(word: str, joint: str, is_taken: Callable[[str], bool]) -> str:
    """Return `word` if it is not taken, or else the word, `joint` and the first free number from 2."""
    return next(filterfalse(is_taken, chain([word], (f"{word}{joint}{number}" for number in count(2)))))


def _subject_table(group: FileGroup, folder: Path) -> TableKeys | None:
    """Return the first rows of a group's one file, if that seems to list the subjects."""
    if group.reader is TableReader and len(group.files) == 1:
        with suppress(DataError):
            table = first_rows(folder / group.files[0], group.files[0])
            return table if is_subject_table(table) else None
    return None


def _name_groups(groups: Sequence[FileGroup]) -> dict[str, FileGroup]:
    """Name each group's source by the last informative word of its path."""
    named: dict[str, FileGroup] = {}
    for group in groups:
        words = re.findall(r"[a-z]{2,}", re.sub(r"\{\w+\}", "", group.pattern).rpartition("/")[2].lower())
        word = next((word for word in reversed(words) if word not in _DULL), "recording")[:40]
        named[_unused_name(word, "", named.__contains__)] = group
    return named
