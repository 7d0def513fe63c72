"""The sources' paths for files that are named by BIDS, as key-value entities and a suffix."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bitbeat.study.sources import PLACEHOLDER

_NAME = re.compile(r"((?:[a-z]+-[A-Za-z0-9+]+_)+)([a-z]+\.[A-Za-z.]+)")
_EVENTS = "events.tsv"
_METADATA = ("scans.tsv", "sessions.tsv", "channels.tsv", "electrodes.tsv", "optodes.tsv", "aslcontext.tsv")
_OTHER_FOLDERS = ("derivatives", "sourcedata", "phenotype", "stimuli", "code")
_NO_SESSION = ("sub", "recording")  # the entities that do not tell one subject's sessions apart


@dataclass(frozen=True)
class _BidsFile:
    folders: list[str]
    entities: dict[str, str]
    suffix: str  # with the extension


def is_beside_the_data(path: str, paths: Collection[str]) -> bool:
    """Whether a file of a BIDS dataset describes recordings or derives from them, and is none itself."""
    top = path.partition("/")[0]
    in_dataset = top in _OTHER_FOLDERS and "dataset_description.json" in paths
    return in_dataset or bool((file := _parsed(path)) and file.suffix in _METADATA)


def bids_patterns(paths: Sequence[str]) -> dict[str, list[str]]:
    """Group those of `paths` that are named by BIDS by their source's path. Entities that vary name the sessions.

    All sources get the same names, so that no task is paired with another's events. An entity that only some files
    have, such as the run, becomes part of the name before it.
    """
    files = {path: file for path in paths if (file := _parsed(path))}
    tasks = {file.entities.get("task") for file in files.values() if file.suffix != _EVENTS}
    own = [file for file in files.values() if "sub" in file.entities and file.entities.get("task") in tasks]
    everywhere = [key for key in own[0].entities if all(key in file.entities for file in own)] if own else []
    texts = defaultdict(set)
    for file in own:
        for key, text in _merged(file, everywhere).items():
            texts[key].add(text)
    names = {key for key, found in texts.items() if len(found) > 1 and key not in _NO_SESSION}
    by_name = defaultdict(list)
    for path, file in files.items():
        places = {key: f"{{{key}}}" if key in names else text for key, text in _merged(file, everywhere).items()}
        places |= {"sub": PLACEHOLDER} if "sub" in places else {}
        written = {f"{key}-{file.entities[key]}": f"{key}-{place}" for key, place in places.items()}
        name = "_".join([*written.values(), file.suffix])
        by_name[name, len(file.folders)].append((path, [written.get(one, one) for one in file.folders]))
    patterns = {}
    for (name, _), members in by_name.items():
        folders = [
            texts[0] if len(set(texts)) == 1 else "*" for texts in zip(*(one for _, one in members), strict=True)
        ]
        patterns["/".join([*folders, name])] = [path for path, _ in members]
    return patterns


def _parsed(path: str) -> _BidsFile | None:
    *folders, name = path.split("/")
    if not (match := _NAME.fullmatch(name)):
        return None
    entities = dict(part.split("-") for part in match[1].rstrip("_").split("_"))
    # A task's events may stand at the top of the dataset, for all subjects.
    return _BidsFile(folders, entities, match[2]) if name.startswith("sub-") or match[2] == _EVENTS else None


def _merged(file: _BidsFile, everywhere: Sequence[str]) -> dict[str, str]:
    """Return a file's entities, with each that some files lack appended to the one before, if that can be a name."""
    merged: dict[str, str] = {}
    for key, text in file.entities.items():
        last = next(reversed(merged), "sub")
        if key in everywhere or key in _NO_SESSION or last in (*_NO_SESSION, "ses"):
            merged[key] = text
        else:
            merged[last] += f"_{key}-{text}"
    return merged
