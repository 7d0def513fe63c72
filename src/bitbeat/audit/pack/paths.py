"""Taking the paths of the author's machine out of a record, its tables and its pages.

Inputs keep their names within the data folder. An input outside it loses its folder: see `_renamed_folders`.
"""

import csv
import html
import io
import posixpath
import re
import shlex
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from markupsafe import escape

from bitbeat.audit.files import is_within
from bitbeat.report.provenance import Provenance
from bitbeat.stages.csv_files import as_text
from bitbeat.study.loading import DEMO_FOLDER

DATA = "data"  # where the packed study looks for the recordings
_PLACEHOLDER = "PATH"  # stands for a path in a command
_SOME_PATH = re.compile(r"[/\\]|^~")
_STARTS_WORD = r"(?<![\w./~-])"
# In a page: the command and the study file's path, as closing.html writes them; and all text between tags.
_COMMAND = re.compile(r"(?<=<dt>Command</dt><dd><code>)[^<]*")
_STUDY_FILE = re.compile(r"(?<=<dt>Study</dt><dd>)[^<]*/(?=[^</]*, SHA-256)")
_PAGE_TEXT = re.compile(r'(?<=>)[^<]+|(?<= alt=")[^"]+')


class PathRemover:
    """Rewrites the files of one run without the paths that its record names.

    Args:
        provenance: The run's record.
        output: The run's output folder.
    """

    def __init__(self, provenance: Provenance, output: Path) -> None:
        self._original = provenance
        data = None if provenance.data is None else (output / provenance.data).resolve()
        self.folders = _renamed_folders(provenance, data)  # the new name of each folder, by its old one
        # The root alone reveals nothing, and a page's script and style have slashes of their own.
        self._in_pages = {str(escape(old)): str(escape(new)) for old, new in self.folders.items() if old != "/"}

    def provenance(self) -> Provenance:
        old = self._original
        file = old.study_file
        return replace(
            old,
            command=old.command and command_without_paths(old.command),
            data=None,
            study_file=file and file | {"path": posixpath.basename(file.get("path", ""))},
            study=self._study(old.study),
            resolved=old.resolved and self._study(old.resolved),
            inputs=dict(sorted((self._text(name), digest) for name, digest in old.inputs.items())),
            excluded=[
                {key: self._text(cell) if isinstance(cell, str) else cell for key, cell in row.items()}
                for row in old.excluded
            ],
        )

    def table(self, text: str) -> str:
        if not any(old.replace('"', '""') in text for old in self.folders):
            return text
        written = io.StringIO()
        rows = csv.reader(io.StringIO(text, newline=""))
        csv.writer(written, lineterminator="\n").writerows(map(self._cell, row) for row in rows)
        return written.getvalue()

    def page(self, text: str) -> str:
        text = _COMMAND.sub(lambda found: escape(command_without_paths(html.unescape(found[0]))), text)
        text = _STUDY_FILE.sub("", text)
        return _PAGE_TEXT.sub(lambda found: _replaced(found[0], self._in_pages), text) if self.folders else text

    def _text(self, text: str) -> str:
        return _replaced(text, self.folders)

    def _cell(self, cell: str) -> str:
        new = self._text(cell)
        return cell if new == cell else as_text(new)

    def _study(self, study: dict[str, Any]) -> dict[str, Any]:
        study = deepcopy(study)
        for owner, key in _input_keys(study):
            owner[key] = self._text(owner[key])
        places = {"data": DEMO_FOLDER if self._original.simulated else DATA, "output": "reports"}
        return study | {key: place for key, place in places.items() if key in study}


def command_without_paths(command: str) -> str:
    """Return a command with PATH for each path. The study file keeps its name, and loses its folder."""

    def plain(word: str) -> str:
        option = "".join(re.findall(r"^[\w-]+=", word))
        value = word.removeprefix(option)
        if not _SOME_PATH.search(value):
            return word
        return option + (posixpath.basename(value) if value.endswith((".yaml", ".yml")) else _PLACEHOLDER)

    return shlex.join(map(plain, shlex.split(command)))


def _input_keys(study: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """The keys of a study that hold an input's path, each with the mapping that it is in."""
    keys = [*((source, "path") for source in study["sources"].values()), (study, "subjects"), (study, "exclude")]
    return [(owner, key) for owner, key in keys if owner.get(key)]


def _renamed_folders(provenance: Provenance, data: Path | None) -> dict[str, str]:
    """Name anew each folder of inputs that the study gives as an absolute path, or as one through `..`.

    One that lies within `data` gets its path from there. If the study reads nothing in `data`, the first folder takes
    its place. The others become outside-1/, outside-2/ and so on. Each name ends with a slash, or is empty.
    """
    paths = [owner[key] for owner, key in _input_keys(provenance.study)]
    # What stands before the first id or wildcard is the same in every file of a source.
    written = [_folder(re.split(r"[{*]", path)[0]) for path in paths if not is_within(path)]
    folders = list(dict.fromkeys(map(_normal, written)))
    for name in provenance.inputs:
        if not is_within(name) and not any(_holds(folder, _folder(name)) for folder in folders):
            above = _normal(_folder(name))  # of a sidecar further up, or of a zip that the path leads through
            folders = [above, *(folder for folder in folders if not _holds(above, folder))]
    inside = {
        folder: _normal((data / folder).resolve().relative_to(data).as_posix())
        for folder in folders
        if data and (data / folder).resolve().is_relative_to(data)
    }
    first = int(bool(inside) or any(map(is_within, paths)))
    others = (folder for folder in folders if folder not in inside)
    names = inside | {folder: f"outside-{place}/" if place else "" for place, folder in enumerate(others, first)}
    for spelling in written:  # such as ../raw/./ for ../raw/
        holder = max((folder for folder in folders if _holds(folder, _normal(spelling))), key=len)
        names[spelling] = names[holder] + _normal(spelling).removeprefix(holder)
    return {old: new for old, new in names.items() if old != new}


def _folder(path: str) -> str:
    return path[: path.rfind("/") + 1]


def _normal(folder: str) -> str:
    plain = posixpath.normpath(folder)
    return "" if plain == "." else plain.rstrip("/") + "/"


def _holds(folder: str, path: str) -> bool:
    path = posixpath.normpath(path) + "/"
    return path.startswith(folder) and is_within(path.removeprefix(folder))


def _replaced(text: str, folders: dict[str, str]) -> str:
    """Replace each of the folders where it starts a path, the longest first."""
    if not any(old in text for old in folders):
        return text
    pattern = "|".join(map(re.escape, sorted(folders, key=len, reverse=True)))
    return re.sub(rf"{_STARTS_WORD}({pattern})(?=\S)", lambda found: folders[found[0]], text)
