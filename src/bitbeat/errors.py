"""The errors that users can mend, and the wording that they share."""

import errno
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class BitbeatError(ValueError):
    """Bad input. The message gives the place, the cause and the remedy."""


class StudyError(BitbeatError):
    """A mistake in the study file or the subject table. It stops the run before any job."""


class DataError(BitbeatError):
    """A fault in the data. In a run it excludes the one subject that it touches."""


class RunError(BitbeatError):
    """A run cannot go on in its output folder, though nothing is wrong with the study."""


@contextmanager
def stopping_at_mistakes() -> Iterator[None]:
    """Exit with the message and no traceback: with status 2 for a study that cannot run, and otherwise 1."""
    try:
        yield
    except (StudyError, RunError) as error:
        print(*map(printable, str(error).split("\n")), sep="\n", file=sys.stderr)
        raise SystemExit(2 if isinstance(error, StudyError) else 1) from None


def blame_the_machine(error: BaseException, label: str) -> None:
    """Raise RunError if reading the file `label` failed for a reason that may pass, such as a disk error.

    To exclude the subject instead would be a result, which later runs would keep.
    """
    passing = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.ENOTCONN)
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in passing):
        cause = getattr(error, "strerror", "out of memory")
        raise RunError(f"{label} could not be read ({cause}). Run again; if that recurs, check the disk or the memory.")


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas. Past the first `most`, give only their number."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean "x"?' for the nearest choice, or nothing if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word.casefold()
    near = get_close_matches(folded, by_folded, n=1) or [
        choice for choice in by_folded if len(folded) > 1 and choice.startswith(folded)
    ]
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""


def no_such(owner: str, kind: str, word: str, choices: Iterable[str]) -> str:
    """Say that `owner` has no `kind` called `word`, what it has, and which is nearest."""
    names = list(choices)
    return f'{owner} has no {kind} "{word}". It has: {listing(names, 25) or "none"}.{suggestion(word, names)}'


def printable(line: str) -> str:
    """Replace control characters with spaces, so that a user's text cannot steer the terminal or start a line."""
    return "".join(letter if letter.isprintable() else " " for letter in line)


def counted(number: int, noun: str) -> str:
    """Return a number and its noun, in the plural where needed: "1 step", "1,200 steps"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
