"""Guessing a source's `path` from the names of files that look alike.

To join two people's files is the worst mistake here, so files are one subject's only where their names say so.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import takewhile

from bitbeat.inspection.vocabulary import ACTIVE, BASELINE, GROUP, SENSOR, is_named
from bitbeat.study.sources import PLACEHOLDER

_Words = tuple[str, ...]  # what each file has at one place in its path
_SEPARATORS = r"([_. -]+)"
_RUN = re.compile(r"(?i)(day|night|run|ses|session|part|visit|week|trial|seg|segment)\d*")
_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(T?\d{2,6})?")
_CONTINUED = ("day", "part", "seg", "segment")  # runs that are pieces of one recording, and so are no sessions
_ID = re.compile(r"(\D{0,12})\d+")
_PERSON = re.compile(r"(?i)([a-z]{1,3}|subj\w*|participant|patient)[-_ ]?\d+|\d{1,3}")  # even where it stands alone
_PLACE = r"(site|group|cohort|cent(er|re)|batch|arm)\W?\d*|controls?|patients?|cases?"  # holds people, and is none
CONDITION = "condition"
# Whether some groups of files, each with one word at some place in its names, hold different things. The flag says
# that the names show elsewhere whose the files are, so that other channels do not just mean another person.
KindTest = Callable[[list[list[str]], bool], bool]


def path_patterns(paths: Sequence[str], are_kinds: KindTest = lambda *_: False) -> dict[str, list[str]]:
    """Group the paths by pattern. A pattern without {subject} is a lone file's, or the names are unclear."""
    if len(paths) == 1:
        return {_lone_pattern(paths[0]): list(paths)}
    columns = _columns(paths)
    varying = [at for at, words in enumerate(columns) if len(set(words)) > 1]
    # A Unix time names a run only inside a subject's folder. Alone it may stand beside the id of a shared device.
    nested = [at for at in varying if any(words[0] == "/" for words in columns[varying[0] : at])]
    timed = [at for at in nested if all(re.fullmatch(r"1\d{9}", word) for word in columns[at])]
    runs = [at for at in varying if at in timed or _names_runs(columns, at)]
    ids = [at for at in varying if at not in runs and _are_numbered(columns[at])]
    worded = [at for at in varying if at not in runs and at not in ids]
    for at in reversed(worded):
        groups = defaultdict(list)
        for word, path in zip(columns[at], paths, strict=True):
            groups[word].append(path)
        if _names_kinds(columns, at) or are_kinds(list(groups.values()), bool(ids)):
            return {pattern: own for one in groups.values() for pattern, own in path_patterns(one, are_kinds).items()}
    conditions = [at for at in worded if _names_conditions(columns, at, varying, ids)]
    runs = sorted(runs + conditions)
    place = _place_of_id(columns, [at for at in varying if at not in runs], runs)
    pattern = ["*" if at in varying else words[0] for at, words in enumerate(columns)]
    for at, text in _session_places(columns, runs, conditions).items() if place else ():
        pattern[at] = text
    for at in reversed(range(len(columns)) if place else ()):
        if columns[at : at + len(place)] == columns[place.start : place.stop]:
            pattern[at : at + len(place)] = [PLACEHOLDER]
    return {"".join(pattern): list(paths)}


def _lone_pattern(path: str) -> str:
    """Return a lone file's path, with {subject} for its folder if that is like an id or the file is a sensor's."""
    *folders, name = path.split("/")
    numbered = [at for at, folder in enumerate(folders) if _PERSON.fullmatch(folder) and not _RUN.fullmatch(folder)]
    if folders and (numbered or is_named(name.partition(".")[0], SENSOR)):
        at = numbered[0] if numbered else -1
        folders[at] = PLACEHOLDER + (folders[at][-4:] if folders[at].lower().endswith(".zip") else "")
    return "/".join([*folders, name])


def _are_numbered(words: _Words) -> bool:
    """Whether words are numbers after one prefix, as ids such as p01 and p02 are."""
    prefixes = {match and match[1].casefold() for match in map(_ID.fullmatch, words)}
    return len(prefixes) == 1 and None not in prefixes


def _names_kinds(columns: Sequence[_Words], at: int) -> bool:
    """Whether the words at position `at` name kinds of file: sensors, or what a device writes at one moment."""
    words = set(columns[at])
    if 2 * sum(is_named(word, SENSOR) for word in words) > len(words):
        return True
    # As in p1/20240101_220000_BRP.edf. Without the folder, the word might be whose the file is.
    starts = ["".join(row) for row in zip(*columns[:at], strict=True)]
    stamped = all(re.search(r"/.*(19|20)\d{6}[_T-]?\d{6}[_-]$", start) for start in starts)
    return bool(starts) and stamped and len(set(starts)) < len(set(zip(starts, columns[at], strict=True)))


def _names_conditions(columns: Sequence[_Words], at: int, varying: list[int], ids: list[int]) -> bool:
    """Whether the words at position `at` name conditions: by their meaning, or as they recur after an id."""
    words = set(columns[at])
    if not all(re.fullmatch(r"[^\W\d_]{2,}\d{0,2}", word) for word in words):
        return False
    if all(is_named(word, BASELINE, ACTIVE) for word in words):
        return True
    owners = [other for other in varying if other < at and columns[other] != columns[at]]
    is_middle_folder = columns[at - 1][0] == columns[(at + 1) % len(columns)][0] == "/"
    if not owners or not (owners[-1] in ids or is_middle_folder) or is_named(columns[owners[-1]][0], _PLACE):
        return False
    pairs = set(zip(columns[owners[-1]], columns[at], strict=True))
    is_crossed = len(pairs) > max(len(words), len(set(columns[owners[-1]])))
    return is_crossed and not all(is_named(word, GROUP) for word in words)


def _session_places(columns: Sequence[_Words], runs: list[int], conditions: list[int]) -> dict[int, str]:
    """Return the text in the pattern, such as night{night}, for each of the positions `runs` that names sessions."""
    names: dict[_Words, str] = {}  # words that stand twice in a path get one name
    places = {}
    for at in runs:
        if name := CONDITION if at in conditions else _session_name(columns, at):
            taken = sum(one.startswith(name) for one in names.values())
            name = names.setdefault(columns[at], f"{name}{taken + 1}" if taken else name)
            prefixes = {re.sub(r"\d+$", "", word) if word[-1].isdecimal() else None for word in columns[at]}
            prefix = prefixes.pop() if len(prefixes) == 1 else None
            places[at] = f"{prefix or ''}{{{name}}}"
    return places


def _session_name(columns: Sequence[_Words], at: int) -> str:
    """Return what the runs at position `at` are called, as in night2 or run-02, if they are sessions. Else ""."""
    match = _RUN.fullmatch(columns[at][0]) or (at >= 2 and _RUN.fullmatch(columns[at - 2][0]))
    return match[1].lower() if match and match[1].lower() not in _CONTINUED else ""


def _place_of_id(columns: Sequence[_Words], others: list[int], runs: list[int]) -> range:
    """Return the range of `columns` that holds the id, which is empty if the id cannot be told.

    `runs` are the positions that name a run, and `others` are the remaining positions that vary.
    """
    if not others:  # one subject's runs
        named = [at for at in range(runs[0]) if columns[at][0].isalnum() and not _RUN.fullmatch(columns[at][0])]
        numbered = [at for at in named if not columns[at][0].isalpha() and not columns[at][0].startswith("20")]
        at = next(iter(numbered or [at for at in named if columns[at + 1][0] == "/"]), None)
        return range(runs[0], runs[0] + 1) if at is None else range(at, at + 1)
    spans: dict[int, list[int]] = defaultdict(list)  # by folder
    for at in others:
        spans[sum(words[0] == "/" for words in columns[:at])].append(at)
    outer, inner = (range(spans[depth][0], spans[depth][-1] + 1) for depth in (min(spans), max(spans)))

    def tells_apart(place: range) -> bool:
        return len(set(zip(*(columns[at] for at in (*place, *runs)), strict=True))) == len(columns[0])

    def starts_with_id(at: int) -> bool:
        return all(
            re.split(_SEPARATORS, word)[0] == one for word, one in zip(columns[at], columns[outer[0]], strict=True)
        )

    repeated_in_name = any(map(starts_with_id, inner))
    return outer if repeated_in_name or tells_apart(outer) else inner if tells_apart(inner) else range(0)


def _columns(paths: Sequence[str]) -> list[_Words]:
    """Split the paths into words and separators, and return a tuple over the paths for each position.

    A name whose shape varies is cut only into a shared start, a middle and a shared end.
    """
    columns: list[_Words] = []
    for names in zip(*(path.split("/") for path in paths), strict=True):
        words = [re.split(_SEPARATORS, name) for name in names]
        if len({tuple(one[1::2]) for one in words}) > 1:
            start = _shared_words(names)
            end = _shared_words([name[len(start) :][::-1] for name in names])[::-1]
            words = [[start, name[len(start) : len(name) - len(end)], end] for name in names]
        columns += [*zip(*words, strict=True), ("/",) * len(paths)]
    return columns[:-1]


def _shared_words(texts: Sequence[str]) -> str:
    """Return the whole words that all the texts start with."""
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return re.sub(r"[^_. -]*$", "", "".join(letters[0] for letters in alike))


def _names_runs(columns: Sequence[_Words], at: int) -> bool:
    """Whether the words at position `at` name runs, as in day2, run-02, 20240331, or 2024-03-31_10-00."""
    if all(_RUN.fullmatch(word) for word in columns[at]):
        return True
    if at >= 2 and all(_RUN.fullmatch(word) and word.isalpha() for word in columns[at - 2]):
        return True
    for start in range(at, -1, -2):
        if not all(re.fullmatch(r"\d{2,}(T\d+)?", word) for word in columns[start]):
            break
        for length in (1, 3):
            dates = zip(*columns[start : start + 2 * length - 1 : 2], strict=True)
            if all(len(words[0]) >= 4 and _DATE.fullmatch("".join(words)) for words in dates):
                # What follows a date is its time only if it has minutes too; a lone number may be an id.
                digits = takewhile(str.isdecimal, (words[0] for words in columns[start + 2 * length :: 2]))
                return at < start + 2 * length or (len("".join(digits)) in (4, 6) and start > 0)
    return False
