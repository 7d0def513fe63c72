"""Guessing a source's `path` from the names of files that look alike.

To join two people's files is the worst mistake here, so files are one subject's only where their names say so.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile

from bitbeat.study.sources import PLACEHOLDER

_Words = tuple[str, ...]  # what each file has at one place in its path
_SEPARATORS = r"([_. -]+)"
_RUN = re.compile(r"(?i)(day|night|run|ses|session|part|visit|week|trial|seg|segment)\d*")
_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(T?\d{2,6})?")
_SENSOR = re.compile(r"(?i)e[ck]g|re?sp\w*|breath\w*|belt|chest|abd\w*|thor\w*|hr|spo2|ppg|pulse|rr|ibi|eda|temp|acc")


def path_patterns(paths: Sequence[str]) -> dict[str, list[str]]:
    """Group the paths by pattern. A pattern without {subject} is a lone file's, or the names are unclear."""
    if len(paths) == 1:
        return {paths[0]: list(paths)}
    columns = _columns(paths)
    varying = [at for at, words in enumerate(columns) if len(set(words)) > 1]
    for at in (at for at in varying if all(map(_SENSOR.fullmatch, columns[at]))):
        groups = defaultdict(list)
        for word, path in zip(columns[at], paths, strict=True):
            groups[word].append(path)
        return {pattern: own for group in groups.values() for pattern, own in path_patterns(group).items()}
    # A Unix time names a run only inside a subject's folder. Alone it may stand beside the id of a shared device.
    nested = [at for at in varying if any(words[0] == "/" for words in columns[varying[0] : at])]
    timed = [at for at in nested if all(re.fullmatch(r"1\d{9}", word) for word in columns[at])]
    runs = [at for at in varying if at in timed or _names_runs(columns, at)]
    place = _place_of_id(columns, [at for at in varying if at not in runs], runs)
    pattern = ["*" if at in varying else words[0] for at, words in enumerate(columns)]
    for at in reversed(range(len(columns)) if place else ()):
        if columns[at : at + len(place)] == columns[place.start : place.stop]:
            pattern[at : at + len(place)] = [PLACEHOLDER]
    return {"".join(pattern): list(paths)}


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
