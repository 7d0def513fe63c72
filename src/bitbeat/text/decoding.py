"""The one place where a user's text file becomes a string."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from bitbeat.errors import DataError

MAX_BYTES = 2**31
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path, label: str) -> str:
    """Read UTF-8, UTF-16 or Windows-1252, gzipped or not. Lines end in \\n. `label` names the file in errors."""
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if packed else path.open("rb") as file:
            chunks: list[bytes] = []
            while chunk := file.read(2**24):
                chunks.append(chunk)
                if len(chunks) * 2**24 > MAX_BYTES:
                    raise DataError(f"{label} holds more than the limit of 2 GiB of text. Use WFDB for it.")
    except FileNotFoundError:
        raise DataError(f"{label} does not exist. Check the path.") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"{label} cannot be read ({cause}). Check the file, or copy it again.") from None
    text = _decode(b"".join(chunks))
    if text is None or re.search(r"[\x00-\x08]", text):
        raise DataError(f"{label} is not text. Save it as CSV in UTF-8; for WFDB, give the .hea file.")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def _decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and 4 * data[:200].count(0) > len(data[:200]):
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
