"""Matching a name in the study file to a column or channel."""

import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence

from bitbeat.errors import DataError, listing, no_such, suggestion

# The usual names of the columns that say how long a row lasts, once they are folded.
DURATION_NAMES = r"(duration|dur|dauer)([\W_].*)?|.*[\W_]duration"
END_NAMES = (
    r"(end|stop|finish|ende|until)([\W_]*(time|date|datetime|at|s|sec|ms|min)\b.*)?|(.*[\W_])?time[\W_]*(end|stop)"
)
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def fold(name: str) -> str:
    """Return a name without its case and padding. Some monitors end their channel names with a comma."""
    return " ".join(unicodedata.normalize("NFKC", name).strip().strip(",").casefold().split())


def single_spaced(label: str) -> str:
    """Return a label as it looks: with one plain space for any run of blanks, and no invisible characters."""
    return " ".join(label.translate(_INVISIBLE).split())


def has_name(names: Sequence[str], wanted: str) -> bool:
    return fold(wanted) in map(fold, names)


def no_such_name(names: Sequence[str], wanted: str, owner: str, kind: str) -> str:
    """Return the message that the file `owner` has no `kind`, "column" or "channel", called `wanted`."""
    if names and not "".join(names).strip():
        return f'{owner} has no header line with "{wanted}". Add one, or name its columns with `columns: [...]`.'
    advice = "" if "".join(names).isascii() or wanted.isascii() else " If its letters look wrong, save it in UTF-8."
    return no_such(owner, kind, wanted, [name.strip()[:60] for name in names if name.strip()]) + advice


def case_warnings(channel: str, labels: Iterable[str], wanted: Sequence[str] | None) -> Iterator[str]:
    """Yield a warning if one of a channel's labels would match a `wanted` one but for its case."""
    folded = set(map(fold, wanted or ()))
    near = [label for label in dict.fromkeys(labels) if fold(label) in folded and label not in (wanted or ())]
    if near:
        yield f"{channel} also has {listing(near)}, which counts as 0. If it is the same, add it to `one_of`."


def spelling_warnings(channel: str, labels: Collection[str], wanted: Sequence[str]) -> Iterator[str]:
    """Yield a warning for each `wanted` label that a channel lacks, if one of its other `labels` is like it."""
    others = [label for label in labels if fold(label) not in map(fold, wanted)]  # `case_warnings` has the rest
    for label in (label for label in wanted if label not in labels and not label.isdecimal()):
        if near := suggestion(label, others):
            yield f'{channel} is never "{label}".{near}'


def find_name(names: Sequence[str], wanted: str, owner: str, kind: str) -> int:
    """Return the position of `wanted` in `names`, whatever its case. Only an exact spelling decides between two.

    Raises DataError if there is none, or several. The message calls the file `owner`, and a name a `kind`.
    """
    near = [index for index, name in enumerate(names) if fold(name) == fold(wanted)]
    exact = [index for index in near if names[index].strip() == wanted]
    if len(near) == 1 or len(exact) == 1:
        return (exact or near)[0]
    if not near:
        raise DataError(no_such_name(names, wanted, owner, kind))
    both = " and ".join(f'"{names[index]}" ({kind} {index + 1})' for index in near)
    raise DataError(f'In {owner}, "{wanted}" matches {both}. Rename one of them.')
