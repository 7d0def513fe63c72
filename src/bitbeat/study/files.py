"""Matching the files of a source to subjects, and to the names of their sessions."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from bitbeat.errors import DataError, listing
from bitbeat.study.ids import natural, nfc
from bitbeat.study.sources import PLACEHOLDER, SESSION_NAME, Source
from bitbeat.tables import DICTIONARY
from bitbeat.text.archives import archive_of, is_archive, member_names
from bitbeat.text.table import Table, TextColumn, read_table

_STAR = "*"


@dataclass(frozen=True)
class SourceFile:
    """A file that a source's `path` matches."""

    path: str  # relative to the data folder
    run: str  # what the * in the source's path stand for
    names: dict[str, str]  # what each {name} of a session stands for


@dataclass(frozen=True)
class PathTemplate:
    """A source's `path`, cut into literal text at the even positions and placeholders at the odd ones."""

    parts: tuple[str, ...]

    @classmethod
    def of(cls, source: Source, with_sessions: bool = True) -> "PathTemplate":
        """Cut a source's path. Without sessions, braces are literal text unless they are {subject}."""
        places = r"\*+|\{subject\}" + (r"|\{[^\W\d]\w*\}" if with_sessions else "")
        parts = re.split(f"({places})", Path(source.path).as_posix())
        return cls(tuple(_STAR if part.startswith(_STAR) else part for part in parts))

    @property
    def places(self) -> tuple[str, ...]:
        return self.parts[1::2]

    @property
    def has_sessions(self) -> bool:
        return any(map(SESSION_NAME.fullmatch, self.places))

    @property
    def literal_length(self) -> int:
        """The number of characters that are spelled out. Of two templates that match a file, the longer owns it."""
        return sum(map(len, self.parts[::2]))

    def paths(self, data: Path) -> list[str]:
        """Return the paths under `data` that match, in natural order."""
        # glob leaves out hidden files, such as the ._ twins that macOS writes.
        found = glob.glob(_STAR.join(map(glob.escape, self.parts[::2])), root_dir=data)  # noqa: PTH207
        return sorted(
            filter(self.match, (Path(path).as_posix() for path in [*found, *self._members(data)])), key=natural
        )

    def _members(self, data: Path) -> Iterator[str]:
        """Yield the paths of all members of the zip files that the template leads through.

        A subject's damaged zip gives one path all the same, so that the subject is excluded and does not vanish.
        """
        for at in range(0, len(self.parts), 2):
            for end in re.finditer(r"(?i)(?<=\.zip)/", self.parts[at]):
                outer = PathTemplate((*self.parts[:at], self.parts[at][: end.start()]))
                for match in filter(None, map(outer.match, outer.paths(data))):
                    try:
                        names = member_names(data / match[0], match[0]) if is_archive(data / match[0]) else []
                        yield from (f"{match[0]}/{name}" for name in names)
                    except DataError:
                        if PLACEHOLDER in outer.places or PLACEHOLDER not in self.places:
                            yield match[0] + self.parts[at][end.start() :] + self._filled_after(at, match)

    def _filled_after(self, at: int, match: re.Match[str]) -> str:
        """Return the parts after position `at`, with the placeholders as in a match of those before, or else 0."""
        known = {self.parts[int(group.removeprefix("place"))]: text for group, text in match.groupdict().items()}
        known[_STAR] = _STAR
        return "".join(
            known.get(part, "0") if index % 2 else part for index, part in enumerate(self.parts[at + 1 :], 1)
        )

    def match(self, path: str, longest: bool = False, subject: str | None = None) -> re.Match[str] | None:
        """Match a path, giving each id and name in turn the shortest or the `longest` text. `subject` fixes the id."""
        if subject and (free := self.match(path, longest)) and self.subject(free) == subject:
            return free  # which spares compiling a pattern for each subject
        named, star = ("[^/]+", "[^/]*?") if longest else ("[^/]+?", "[^/]*")
        pattern = ""
        for index, part in enumerate(self.parts):
            if not index % 2:
                pattern += re.escape(part)
            elif part == _STAR:
                pattern += f"(?P<place{index}>{star})"
            elif part in self.parts[1:index:2]:
                pattern += f"(?P=place{self.parts.index(part)})"
            else:
                pattern += f"(?P<place{index}>{re.escape(subject) if subject and part == PLACEHOLDER else named})"
        return re.fullmatch(pattern, path)

    def subject(self, match: re.Match[str]) -> str:
        return match[f"place{self.parts.index(PLACEHOLDER)}"]

    def file(self, match: re.Match[str]) -> SourceFile:
        texts = [(self.parts[int(group.removeprefix("place"))], text) for group, text in match.groupdict().items()]
        names = {place[1:-1]: nfc(text) for place, text in texts if SESSION_NAME.fullmatch(place)}
        return SourceFile(match[0], "/".join(text for place, text in texts if place == _STAR), names)


def has_literal_braces(source: Source, data: Path) -> bool:
    """Whether files under `data` have the braces of the source's path in their names, which are then no sessions."""
    return bool(source.session_names and PathTemplate.of(source, with_sessions=False).paths(data))


def id_from_file_name(source: Source) -> str:
    """Return the id of a study's only subject, whose file's path has no {subject}."""
    return Path(source.path.removesuffix(".gz")).stem


def files_by_subject(
    source: Source,
    data: Path,
    listed: Collection[str] = (),
    alone: str | None = None,
    shared: Collection[str] = (),
    others: Iterable[Source] = (),
    with_sessions: bool = True,
) -> dict[str, list[SourceFile]]:
    """Return a source's files by subject id. Raises DataError if none matches, or one's subject is unclear.

    Args:
        source: The source, whose `path` may hold {subject}, the names of sessions, and *.
        data: The folder that the path is relative to.
        listed: The subject table's ids, in Unicode NFC.
        alone: The id of a study's only subject, where the path names nobody.
        shared: The paths of the cohort's own tables, which {subject}.csv may match but which are nobody's recording.
        others: The study's sources. {task}.csv leaves the files of {task}_events.csv to that source.
        with_sessions: False if braces other than {subject} are part of the files' names.
    """
    template = PathTemplate.of(source, with_sessions)
    named = PLACEHOLDER in template.places
    if not source.subject and not named and alone is None:
        raise DataError(f"whose file is this? Put {PLACEHOLDER} in `path`, or name the column of ids in `subject`.")
    paths = _own_paths(template, data, shared, others)
    ids = {path: _id_in_path(template, path, listed) if named else None for path in paths}
    found: dict[str, list[SourceFile]] = defaultdict(list)
    for file in _files(template, ids):
        if source.subject:
            table = read_table(data / file.path, file.path, source.key_columns, source.columns, source.sheet)
            owners = list(id_column(table.filled(), source.subject).cells.unique())
        else:
            owners = [ids[file.path] or alone]
        for one in owners:
            found[one].append(file)
    if set(template.places) == {PLACEHOLDER}:
        # The file system may match what glob and the pattern do not: another case, or a leading dot.
        for one in set(listed).difference(map(nfc, found)):
            if (data / (path := "".join(template.parts).replace(PLACEHOLDER, one))).exists():
                found[one].append(SourceFile(path, "", {}))
    if not found:
        if archive := archive_of(data / source.path):
            member_names(archive, archive.name)  # which says so if it is damaged
        raise DataError(f"no file matches {data / source.path}. Check `path`, which is relative to {data}.")
    return found


def id_column(table: Table, name: str) -> TextColumn:
    """Return a table's column of ids. Raises DataError at an empty cell."""
    column = table.column(name)
    if (empty := column.words() == "").any():
        raise column.fault(empty, "is empty, but the row holds values. Fill in the id or remove the row.")
    return column


def _own_paths(template: PathTemplate, data: Path, shared: Collection[str], others: Iterable[Source]) -> list[str]:
    """Return the paths that a template matches, less the cohort's tables and those of a more exact source."""
    paths = template.paths(data)
    page, table_of_ours = DICTIONARY  # `output: .` puts them among the recordings
    ours = [path for path in paths if Path(path).name == table_of_ours and (data / path).with_name(page).exists()]
    tables = set(map(Path, [*shared, *ours])) if PLACEHOLDER in template.places else set()
    rivals = map(PathTemplate.of, others) if template.has_sessions else ()
    closer = [other for other in rivals if other.literal_length > template.literal_length]
    return [path for path in paths if Path(path) not in tables and not any(other.match(path) for other in closer)]


def _id_in_path(template: PathTemplate, path: str, listed: Collection[str]) -> str:
    """Return the id in a path. Among several, the subject table decides. Raises DataError if it cannot.

    With {subject}_*.csv, a_1_x.csv may be of a or of a_1, and a guess could pool two subjects.
    """
    matches = filter(None, (template.match(path, longest) for longest in (False, True)))
    extremes = list(dict.fromkeys(map(template.subject, matches)))
    if len(extremes) == 1:
        return extremes[0]
    pieces = {name[start:stop] for name in path.split("/") for stop in range(len(name) + 1) for start in range(stop)}
    known = sorted(piece for piece in pieces if nfc(piece) in listed and template.match(path, subject=piece))
    if listed and len(known) < 2:
        return (known or extremes)[0]
    ids = listing(f'"{one}"' for one in known or extremes).replace('", "', '" or "')
    table = "" if listed else ", or list the ids in a subject table"
    raise DataError(f"{path} may be of the subject {ids}. Spell out more of `path`, as in {PLACEHOLDER}_day*{table}.")


def _files(template: PathTemplate, ids: Mapping[str, str | None]) -> list[SourceFile]:
    """Return the file at each path in `ids`. Raises DataError if its session's names cannot be told.

    With {visit}_{task}, 1_deep_breath can be split in two ways. The names that other files leave no doubt of decide.
    """
    if not template.has_sessions:
        return list(map(template.file, filter(None, (template.match(path, subject=ids[path]) for path in ids))))
    splits = {}
    for path, subject in ids.items():
        matches = filter(None, (template.match(path, longest, subject) for longest in (False, True)))
        splits[path] = list(map(template.file, matches))
    sure = {pair for one, other in splits.values() if one.names == other.names for pair in one.names.items()}
    files = []
    for path, (one, other) in splits.items():
        if not all(text.isprintable() for text in one.names.values()):
            raise DataError(f"The session of {path!r} has a character that cannot be shown. Rename the file.")
        lead = len(sure.intersection(one.names.items())) - len(sure.intersection(other.names.items()))
        if one.names != other.names and not lead and _STAR not in template.places:
            name = next(name for name in one.names if one.names[name] != other.names[name])
            raise DataError(
                f'In {path}, {{{name}}} may be "{one.names[name]}" or "{other.names[name]}". '
                "Spell out more of `path`, or use one name for both parts."
            )
        files.append(one if lead >= 0 else other)
    return files
