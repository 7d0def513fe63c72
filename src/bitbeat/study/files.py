"""Matching the files of a source to subjects."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from bitbeat.errors import DataError, listing
from bitbeat.study.ids import natural, nfc
from bitbeat.study.sources import PLACEHOLDER, Source
from bitbeat.tables import DICTIONARY
from bitbeat.text.table import Table, TextColumn, read_table

# For each file, relative to the data folder, its run: what the * in the source's path stand for.
SourceFiles = dict[str, str]


def id_from_file_name(source: Source) -> str:
    """Return the id of a study's only subject, whose file's path has no {subject}."""
    return Path(source.path.removesuffix(".gz")).stem


def files_by_subject(
    source: Source, data: Path, listed: Collection[str] = (), alone: str | None = None, shared: Collection[str] = ()
) -> dict[str, SourceFiles]:
    """Return a source's files by subject id. Raises DataError if none matches, or one's subject is unclear.

    Args:
        source: The source, whose `path` may hold {subject} and *.
        data: The folder that the path is relative to.
        listed: The subject table's ids, in Unicode NFC.
        alone: The id of a study's only subject, where the path names nobody.
        shared: The paths of the cohort's own tables, which {subject}.csv may match but which are nobody's recording.
    """
    template = Path(source.path).as_posix()
    if not source.subject and PLACEHOLDER not in template and alone is None:
        raise DataError(f"whose file is this? Put {PLACEHOLDER} in `path`, or name the column of ids in `subject`.")
    # glob leaves out hidden files, such as the ._ twins that macOS writes.
    wildcard = "*".join(map(glob.escape, re.split(r"\*+|\{subject\}", template)))
    paths = [Path(path).as_posix() for path in glob.glob(wildcard, root_dir=data)]  # noqa: PTH207
    shortest, longest = _pattern(template, "[^/]+?", "[^/]*"), _pattern(template, "[^/]+", "[^/]*?")
    page, table_of_ours = DICTIONARY  # `output: .` puts them among the recordings
    ours = [path for path in paths if Path(path).name == table_of_ours and (data / path).with_name(page).exists()]
    tables = set(map(Path, [*shared, *ours]))
    found: dict[str, SourceFiles] = defaultdict(dict)
    for path in sorted(paths, key=natural):
        match, other = shortest.fullmatch(path), longest.fullmatch(path)
        if not match or not other or (PLACEHOLDER in template and Path(path) in tables):
            continue
        if source.subject:
            table = read_table(data / path, path, source.key_columns, source.columns, source.sheet)
            ids = list(id_column(table.filled(), source.subject).cells.unique())
        elif PLACEHOLDER not in template:
            ids = [alone]
        else:
            if match["id"] != other["id"]:
                match = _resolve_ambiguous_id(template, path, listed, (match, other))
            ids = [match["id"]]
        for one in ids:
            found[one][path] = "/".join(text for key, text in match.groupdict().items() if key != "id")
    if PLACEHOLDER in template and "*" not in template:
        # The file system may match what glob and the pattern do not: another case, or a leading dot.
        for one in set(listed).difference(map(nfc, found)):
            if (data / (path := template.replace(PLACEHOLDER, one))).exists():
                found[one][path] = ""
    if not found:
        raise DataError(f"no file matches {data / source.path}. Check `path`, which is relative to {data}.")
    return found


def id_column(table: Table, name: str) -> TextColumn:
    """Return a table's column of ids. Raises DataError at an empty cell."""
    column = table.column(name)
    if (empty := column.words() == "").any():
        raise column.fault(empty, "is empty, but the row holds values. Fill in the id or remove the row.")
    return column


def _pattern(template: str, subject: str, star: str) -> re.Pattern[str]:
    """Compile a source's path into a pattern, with the regular expressions `subject` and `star` in their places."""
    parts = re.split(r"(\*+|\{subject\})", template)
    for index, part in enumerate(parts):
        if part == PLACEHOLDER:
            parts[index] = "(?P=id)" if f"(?P<id>{subject})" in parts[:index] else f"(?P<id>{subject})"
        else:
            parts[index] = f"(?P<star{index}>{star})" if index % 2 else re.escape(part)
    return re.compile("".join(parts))


def _resolve_ambiguous_id(
    template: str, path: str, listed: Collection[str], extremes: tuple[re.Match[str], ...]
) -> re.Match[str]:
    """Choose among the ids that a path could hold, by the subject table. Raises DataError if it cannot tell.

    With {subject}_*.csv, a_1_x.csv may be of a or of a_1, and a guess could pool two subjects.
    """
    pieces = {name[start:stop] for name in path.split("/") for stop in range(len(name) + 1) for start in range(stop)}
    known = sorted(piece for piece in pieces if nfc(piece) in listed)
    matches = [match for one in known if (match := _pattern(template, re.escape(one), "[^/]*").fullmatch(path))]
    if listed and len(matches) < 2:
        return (matches or extremes)[0]
    ids = listing(f'"{match["id"]}"' for match in matches or extremes).replace('", "', '" or "')
    raise DataError(f"{path} may be of the subject {ids}. Spell out more of `path`, as in {PLACEHOLDER}_day*.")
