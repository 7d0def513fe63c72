"""From the names of files that look alike to a source's `path`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile

from bitbeat.study.sources import PLACEHOLDER

_SEPARATORS = r"([/_. -]+)"
_RUN = re.compile(r"(?i)(day|night|run|ses|session|part|visit|week|trial|seg|segment)\d*")
_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(T?\d{4,6})?")


def path_patterns(paths: Sequence[str]) -> dict[str, list[str]]:
    """The files by pattern. Files are joined into one subject only where their names or folders say so."""
    if len(paths) == 1:
        return {paths[0]: list(paths)}
    words = [re.split(_SEPARATORS, path) for path in paths]
    if len({tuple(one[1::2]) for one in words}) > 1:
        return {_by_folders(paths): list(paths)}
    columns = list(zip(*words, strict=True))
    varying = [at for at, column in enumerate(columns) if len(set(column)) > 1]
    runs = [at for at in varying if _names_runs(columns, at)]
    others = [at for at in varying if at not in runs] or varying
    # A word that many files share is a kind of file (s1_ecg, s1_belt), or of subject (controls/s1, patients/s2).
    kinds = [at for at in others if all(map(str.isalpha, columns[at])) and 2 * len(set(columns[at])) <= len(paths)]
    if kinds == others:
        kinds = others[1:]
    for at in kinds:
        if len({(*one[:at], *one[at + 1 :]) for one in words}) < len(paths):
            groups = defaultdict(list)
            for word, path in zip(columns[at], paths, strict=True):
                groups[word].append(path)
            return {pattern: own for group in groups.values() for pattern, own in path_patterns(group).items()}
    first, *later = (at for at in others if at not in kinds)
    last = max(at for at in (first, *later) if "/" not in "".join(words[0][first:at]))
    pattern = ["*" if at in varying else word for at, word in enumerate(words[0])]
    for at in range(len(columns) - 1, first - 1, -1):
        if columns[at : at + last - first + 1] == columns[first : last + 1]:
            pattern[at : at + last - first + 1] = [PLACEHOLDER]
    return {"".join(pattern): list(paths)}


def _names_runs(columns: Sequence[tuple[str, ...]], at: int) -> bool:
    """As in day2, run-02, 20240331 or 2024-03-31."""
    if all(_RUN.fullmatch(word) or _DATE.fullmatch(word) for word in columns[at]):
        return True
    if at >= 2 and all(_RUN.fullmatch(word) and word.isalpha() for word in columns[at - 2]):
        return True
    dates = (zip(*columns[start : start + 5 : 2], strict=True) for start in range(max(0, at - 4), at + 1, 2))
    return any(all(len(parts[0]) == 4 and _DATE.fullmatch("".join(parts)) for parts in date) for date in dates)


def _by_folders(paths: Sequence[str]) -> str:
    """For names of unlike shapes: the first part of the path that varies is the subject."""
    pattern, ids = [], None
    for parts in zip(*(path.split("/") for path in paths), strict=True):
        if len(set(parts)) == 1:
            pattern.append(parts[0])
            continue
        start = _shared_words(parts)
        end = _shared_words([part[len(start) :][::-1] for part in parts])[::-1]
        middles = [part[len(start) : len(part) - len(end)] for part in parts]
        ids = ids or middles
        pattern.append(start + (PLACEHOLDER if middles == ids else "*") + end)
    return "/".join(pattern)


def _shared_words(texts: Sequence[str]) -> str:
    """The whole words that all start with."""
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return re.sub(r"[^_. -]*$", "", "".join(letters[0] for letters in alike))
