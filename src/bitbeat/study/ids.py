"""Subject ids. They are never rewritten, so one that cannot safely name a file is refused."""

import re
import unicodedata
from collections.abc import Iterable
from hashlib import sha256

from bitbeat.errors import DataError

_MAX_BYTES = 200


def check_ids(ids: Iterable[str]) -> None:
    """Raise DataError at an id that cannot name a file, that a spreadsheet would run, or that another shadows."""
    seen: dict[str, str] = {}
    for subject in ids:
        if re.search(r"[/\\\x00-\x1f\x7f\ud800-\udfff]", subject) or not subject.strip("."):
            raise DataError(
                f"The subject id {subject!r} cannot be a file's name. Use an id without / \\ or line breaks."
            )
        if len(subject.encode()) > _MAX_BYTES:
            raise DataError(f'The subject id "{subject[:30]}..." is past the limit of {_MAX_BYTES} bytes. Shorten it.')
        if subject.lstrip().startswith(("=", "+", "-", "@")):
            raise DataError(
                f'A spreadsheet would run the subject id "{subject}" as a formula. Change its first character.'
            )
        other = seen.setdefault(nfc(subject).casefold(), subject)
        if other != subject:
            raise DataError(
                f'The subject ids "{other}" and "{subject}" would share a file on macOS and Windows. Rename one.'
            )


def near_miss_hint(found: Iterable[str], listed: Iterable[str]) -> str:
    """Return a sentence on a `found` and a `listed` id that differ only in case or leading zeros, if any do."""

    def loosely(subject: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)", "", nfc(subject).casefold())

    known = {loosely(one): one for one in listed}
    for one in found:
        if other := known.get(loosely(one)):
            return f' Ids are text, so "{one}" is not "{other}". Spell them alike; a spreadsheet drops leading zeros.'
    return ""


def nfc(subject: str) -> str:
    """Return an id in Unicode NFC, for matching only: macOS may spell ë as e and a mark."""
    return unicodedata.normalize("NFC", subject)


def natural(subject: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts s2 before s10."""
    parts = re.split(r"([0-9]+)", subject)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], subject


def slug(text: str) -> str:
    """Return a name for the text that is safe in a path, a wildcard and a shell, and differs for different texts."""
    plain = re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[:40]
    digest = sha256(text.encode()).hexdigest()[:8]
    return plain if plain == text and text.isidentifier() else f"{plain}-{digest}".lstrip("-")
