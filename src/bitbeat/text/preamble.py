"""Telling the lines above a table from its header. They often name the patient, so no message may quote them."""

import re
from collections.abc import Sequence

_PERSONAL = r"\b(patient|name|surname|mrn|dob|birth\w*|born)\b"
_LABELLED = re.compile(rf"(?i)({_PERSONAL}|\b(subject|participant|id)\b)\W{{0,3}}[:=]")
_NUMBER, _WORD = r"[+-]?\d[\d.,:/ TZ+-]*", r"(?i)(?!na|null|inf)[^\W\d_].*"


def is_labelled(line: str) -> bool:
    """Whether a line gives a personal detail after a label, as in "Patient: Jane Doe"."""
    return bool(_LABELLED.search(line))


def is_pair(cells: Sequence[str]) -> bool:
    """Whether the cells are a key and its value, as in "Patient,Jane Doe" or "Age,54"."""
    if len(cells) != 2 or re.fullmatch(_NUMBER, cells[0].strip()):
        return False
    key, value = cells[0], cells[1].strip()
    return bool(re.fullmatch(_NUMBER, value) or (re.search(f"(?i){_PERSONAL}", key) and not value.islower()))


def is_further_pair(cells: Sequence[str], above: Sequence[Sequence[str]]) -> bool:
    """Whether the cells stand under other pairs of key and value, and hold what reads like a person's name."""
    return len(cells) == 2 and any(map(is_pair, above)) and cells[1].istitle() and len(cells[1].split()) > 1


def is_no_row(cells: Sequence[str], later_row: Sequence[str]) -> bool:
    """Whether a line starts with a word, and a later row with a number. Then the line above it is no header."""
    pairs = zip(cells[:1], later_row[:1], strict=False)
    return any(re.fullmatch(_WORD, cell.strip()) and re.fullmatch(_NUMBER, later.strip()) for cell, later in pairs)
