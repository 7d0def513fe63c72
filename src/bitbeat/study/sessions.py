"""A subject's sessions: the recordings that the names in the sources' paths tell apart.

A study whose paths have no such name gives each subject one session, whose id is empty.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd

from bitbeat.errors import listing
from bitbeat.study.files import PathTemplate, SourceFile, has_literal_braces
from bitbeat.study.ids import natural
from bitbeat.study.loading import Project
from bitbeat.study.sources import MAX_STARS, PLACEHOLDER, SESSION_NAME
from bitbeat.study.variables import SESSION
from bitbeat.tables import SESSION_SEPARATOR
from bitbeat.text.names import has_name
from bitbeat.text.numbers import is_missing, matches
from bitbeat.text.table import Table

# For each file, relative to the data folder, its run: what the * in the source's path stand for.
SourceFiles = dict[str, str]
# The other columns of the files in which each name has a column.
_RESERVED = ("step", "time", "session_id", "status", "reason", "steps", "origin")


@dataclass(frozen=True)
class Exclusion:
    """A stretch that a reviewer leaves out of a session.

    A number is on the recording's own clock. Text is in ISO 8601: a date and time, or for a time without a date its
    duration since 0:00:00, as in PT120S. None is an open end.
    """

    row: str  # the file and the line
    start: float | str | None
    end: float | str | None
    reason: str
    source: str = ""  # empty for all

    @property
    def is_whole(self) -> bool:
        """Whether it leaves out all of the session."""
        return self.start is None and self.end is None and not self.source


@dataclass(frozen=True)
class Session:
    """One unbroken time axis of a subject, with all that is needed to read it."""

    subject: str
    files: dict[str, SourceFiles]  # by source, where it has any
    names: dict[str, str] = field(default_factory=dict)  # such as {"task": "rest", "run": "01"}
    ids: dict[str, str] = field(default_factory=dict)  # the subject's id in each source that has the key `id`
    zones: dict[str, str] = field(default_factory=dict)  # what each `timezone` such as subjects.zone stands for
    exclusions: tuple[Exclusion, ...] = ()
    fault: str = ""  # why it is excluded, if that is known before any file is read

    @property
    def id(self) -> str:
        """The names' values in one text, such as rest/01. A part of a path cannot hold the separator."""
        return SESSION_SEPARATOR.join(self.names.values())

    def zone(self, timezone: str | None) -> str | None:
        """Return the name of the zone that a key `timezone` means for this session."""
        return self.zones.get(timezone or "", timezone)


def session_names(project: Project) -> tuple[str, ...]:
    """Return the names that tell the project's sessions apart. Raises StudyError if they cannot.

    There are none if a file really has the braces in its name.
    """
    study, sources = project.study, project.study.inputs.sources
    braced = {key: source for key, source in sources.items() if source.session_names}
    if any(has_literal_braces(source, project.data) for source in braced.values()):
        for variable in study.of_session:
            raise project.mistake(f"variables.{variable}.from", "the braces are part of the files' names. Rename them.")
        return ()
    for key, source in braced.items():
        if mistake := _path_mistake(PathTemplate.of(source)):
            raise project.mistake(f"sources.{key}.path", mistake)
    names, of_subjects = study.session_names, [one for one in sources.values() if not one.names_nobody]
    for key, source in braced.items():
        for name in (
            name for name in source.session_names if all(name not in one.session_names for one in of_subjects)
        ):
            raise project.mistake(
                f"sources.{key}.path", f"{{{name}}} is not filled in. An id is written {PLACEHOLDER}."
            )
    if braced and all(len(source.session_names) < len(names) for source in braced.values()):
        all_names = listing(f"{{{name}}}" for name in names)
        raise project.mistake("sources", f"no path has all of {all_names}. Give the same thing the same name in each.")
    for name in names:
        if name in study.variables and (study.of_session.get(name) != name or not study.variables[name].is_as_read):
            raise project.mistake(
                f"variables.{name}", f"the series have a column {name} already, for {SESSION}.{name}. Rename this."
            )
    return names


def _path_mistake(template: PathTemplate) -> str:
    if len(template.places) > 2 * MAX_STARS:
        return f"the limit is {2 * MAX_STARS} places in braces and * together. Spell out more of it."
    for name in SESSION_NAME.findall("".join(template.parts)):
        if name in _RESERVED:
            return f"the results have a column {name} of their own. Give {{{name}}} another name."
    for (one, other), between in zip(pairwise(template.places), template.parts[2::2], strict=False):
        if not between:
            return f"{one} beside {other} has no clear end. Add what parts them, as in {one}_{other}."
    return ""


def sessions_of(
    subject: str, files: Mapping[str, Sequence[SourceFile]], names: Sequence[str], project: Project
) -> list[Session]:
    """Pair one subject's `files`, which are by source, into sessions, in the natural order of their `names`.

    Each recording whose path has all the names makes a session; a table of intervals does so only for want of any.
    Every other file serves the sessions that share its names.
    """
    sources = project.study.inputs.sources
    complete = [key for key, source in sources.items() if len(source.session_names) >= len(names)]
    leading = [key for key in complete if not sources[key].lasts] or complete
    own = (file for key in leading for file in files.get(key, ()))
    values = {tuple(file.names[name] for name in names) for file in own} if names else {()}
    if not values:
        path = sources[leading[0]].path
        return [Session(subject, {}, fault=f"No file of this subject matches {path}. Add one, or check `path`.")]
    sessions = []
    for texts in sorted(values, key=lambda texts: list(map(natural, texts))):
        named = dict(zip(names, texts, strict=True))
        paired = {
            key: {file.path: file.run for file in every if file.names.items() <= named.items()}
            for key, every in files.items()
        }
        sessions.append(Session(subject, {key: found for key, found in paired.items() if found}, named))
    return sessions


def name_columns(columns: Sequence[str], names: Iterable[str]) -> list[str]:
    """Return those of a session's `names` that a table with these `columns` has."""
    return [name for name in names if has_name(columns, name)]


def rows_of_session(table: Table, names: Mapping[str, str]) -> pd.Series:
    """Mark the rows of a table that apply to the session with these `names`, by its columns of those names.

    An empty cell applies to every session. Numbers match by value, since a spreadsheet turns the run 01 into 1.
    """
    applies = pd.Series(True, table.frame.index)
    for name in name_columns(table.layout.names, names):
        cells = table.column(name).words()
        applies &= is_missing(cells) | (matches(cells, [names[name]]) == 1)
    return applies
