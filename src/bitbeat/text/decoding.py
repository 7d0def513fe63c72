"""The one place where a user's bytes become text."""

import codecs
import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from bitbeat.errors import DataError
from bitbeat.text.files import check_size, first_bytes, opened
from bitbeat.text.other_formats import advice_on

UNCLEAR = "\ufffd"  # stands for a letter whose encoding cannot be told
MAX_SETTINGS = 2**22  # bytes in a study file or a sidecar
BLOCK = 2**22  # bytes decoded at once, and so the longest line
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes(range(9))
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5", "cp850", "mac_roman"]
# What other code pages look like when they are read as Windows-1252: an unassigned byte, a word of accents alone,
# or a sign or a capital inside a word.
_NOT_WESTERN = re.compile(
    rf"{UNCLEAR}|[^\x00-\x7f\xa0]{{4}}|[a-z][À-ÖØ-ÞŠŒŽŸ]|[a-z][‚ƒ„†‡ˆ‰‹˜›¡-¬®¯±³¶¸¹¼-¿][a-z]|[£¥¦¨¯¼-¾][a-zà-ÿ]{{2}}"
)


def read_text(path: Path, label: str) -> str:
    """Return a small file, such as a study file or a sidecar, as one string."""
    check_size(path, label, MAX_SETTINGS, "Check that it is the right file.")
    return "".join(text_blocks(path, label))


def parse_json(text: str, label: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise DataError(f"{label} is not valid JSON at line {error.lineno}: {error.msg}. Correct it.") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise DataError(f"{label} holds no JSON object. Correct it.")
    return content


def text_blocks(path: Path, label: str) -> Iterator[str]:
    """Yield a file's text in blocks of whole lines, which end in \\n. Empty lines at the file's end are left out."""
    rest, started = b"", False
    for block in _utf8_blocks(path, label):
        rest += block
        # The last line may be incomplete, and the empty ones before it may end the file.
        cut = max(map(rest.rstrip(b"\r\n\0").rfind, (b"\n", b"\r"))) + 1
        if len(rest) >= BLOCK and cut:
            yield _text(rest[:cut], label, started)
            rest, started = rest[cut:], True
        if len(rest) > 2 * BLOCK:
            _text(rest, label, started)
            raise DataError(f"{label} has a line past the limit of {BLOCK >> 20} MiB. Write one row to a line.")
    # Old programs end a file with Ctrl-Z, and a logger that loses power leaves zeros.
    if rest := rest.rstrip(b"\r\n\0\x1a"):
        yield _text(rest + b"\n", label, started)


def first_lines(path: Path) -> list[str]:
    """Return a file's first five lines, for telling its format. It never raises."""
    top = first_bytes(path, 2**16)
    return top.decode(_wide_encoding(top[:200]) or "utf-8-sig", errors="replace").splitlines()[:5]


def _wide_encoding(top: bytes) -> str | None:
    marked = next((encoding for mark, encoding in _MARKS if top.startswith(mark)), None)
    if marked or 4 * top.rstrip(b"\0").count(0) <= len(top):
        return marked
    return "utf-16-be" if top[0] == 0 else "utf-16-le"


def _utf8_blocks(path: Path, label: str) -> Iterator[bytes]:
    """Yield the file's bytes in blocks, with UTF-16 and UTF-32 turned into UTF-8."""
    with opened(path, label) as file:
        wide = _wide_encoding(file.read(200))
        file.seek(0)
        blocks = iter(partial(file.read, BLOCK), b"")
        try:
            yield from (text.encode() for text in codecs.iterdecode(blocks, wide)) if wide else blocks
        except UnicodeError:
            raise _not_text(label) from None


def _text(data: bytes, label: str, started: bool) -> str:
    if len(data.translate(None, _CONTROLS)) < len(data):
        raise _not_text(label)
    text = decode(data if started else data.removeprefix(codecs.BOM_UTF8))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _not_text(label: str) -> DataError:
    return DataError(advice_on(label))


def decode(data: bytes) -> str:
    """Decode as UTF-8; or as Windows-1252, if that gives Western text; or by the one other code page that fits.

    A short text fits many code pages. Then the doubtful letters become UNCLEAR, and are never guessed.
    """
    text = data.decode(errors="replace")
    if UNCLEAR not in text or len(re.findall(r"[^\x00-\x7f]", text)) >= 2 * text.count(UNCLEAR):
        return text
    western = data.decode("cp1252", errors="replace")
    if not _NOT_WESTERN.search(western):
        return western
    from charset_normalizer import from_bytes

    sample = b" ".join(dict.fromkeys(word for word in data.split() if not word.isascii()))[:10_000]
    fitting = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES) if match.chaos == 0]
    return data.decode(fitting[0] if len(fitting) == 1 else "ascii", errors="replace")
