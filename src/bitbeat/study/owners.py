"""Whose each source's files are: by the ids in them, and through the subject table's other spellings of an id."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from bitbeat.errors import DataError, counted, listing
from bitbeat.study.files import SourceFile, files_by_subject, id_from_file_name
from bitbeat.study.ids import check_ids, natural, near_miss_hint, nfc
from bitbeat.study.loading import Project
from bitbeat.study.sources import Source
from bitbeat.study.subject_table import SubjectTable


@dataclass(frozen=True)
class CohortFiles:
    """The cohort's members and their files. The keys are the subjects' ids in Unicode NFC."""

    ids: dict[str, str]  # as they are written
    files: Mapping[str, Mapping[str, list[SourceFile]]]  # by source
    notes: list[str]


def find_files(project: Project, table: SubjectTable | None, with_sessions: bool) -> CohortFiles:
    """Give each source's files to the subjects of the `table`, or without one, to every id that a source has.

    `with_sessions` is false if braces are part of the files' names. Raises StudyError at a source that cannot be used.
    """
    study, sources = project.study, project.study.inputs.sources
    # Files that name nobody can only be those of a study's single subject, or one protocol for everybody.
    nameless = not table and all(source.names_nobody for source in sources.values())
    alone = id_from_file_name(min(sources.values(), key=lambda source: source.lasts)) if nameless else None
    for_all = [name for name, source in sources.items() if source.names_nobody and source.lasts and not alone]
    shared = [*study.tables, *(one.path for one in study.sources.values() if one.subject or one.lasts)]
    ids = dict(table.ids) if table else {}
    files: dict[str, dict[str, list[SourceFile]]] = defaultdict(dict)
    unlisted: set[str] = set()
    for name, source in sorted(sources.items(), key=lambda pair: pair[0] in for_all):
        owners = table.owners(name) if table else {}
        try:
            if name in for_all:
                (common,) = files_by_subject(source, project.data, alone="all").values()
                found = dict.fromkeys(ids, common)
            else:
                others = study.sources.values()
                found = files_by_subject(source, project.data, owners, alone, shared, others, with_sessions)
            if table:
                unlisted.update(_unlisted(source, list(found), owners, study.subjects or ""))
            else:
                check_ids(found)
                ids = {nfc(one): one for one in found} | ids
                check_ids(ids.values())
                owners = {key: key for key in ids}
        except DataError as error:
            raise project.mistake(f"sources.{name}", error) from None
        for one in (one for one in found if nfc(one) in owners):
            files[owners[nfc(one)]].setdefault(name, []).extend(found[one])
    if not (table and unlisted):
        return CohortFiles(ids, files, [])
    strangers, known = sorted(unlisted, key=natural), [one for name in sources for one in table.owners(name)]
    note = (
        f"{counted(len(strangers), 'id')} in the sources had no row in {study.subjects}, and took no part: "
        f"{listing(strangers)}.{near_miss_hint(strangers, known)}"
    )
    return CohortFiles(ids, files, [note])


def _unlisted(source: Source, found: list[str], owners: Mapping[str, str], table: str) -> list[str]:
    """Return those of a source's ids that the subject `table` lacks. Raises DataError if all seem misspelt."""
    unlisted = [nfc(one) for one in found if nfc(one) not in owners]
    hint = near_miss_hint(unlisted, owners) if unlisted else ""
    if len(unlisted) == len(found) and (hint or source.id):
        place = f"the column {source.id} of {table}" if source.id else table
        raise DataError(f"none of its ids is in {place}.{hint or f' It has: {listing(found)}.'}")
    # No recording is lost with someone who is only in a protocol.
    return unlisted if hint or not source.lasts else []
