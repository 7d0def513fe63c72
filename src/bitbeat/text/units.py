"""Units of time, as the study file spells them."""

import re
from collections.abc import Iterable
from contextlib import suppress

DAY = 86_400.0
DAILY = 80_000.0  # seconds between rows from which they are a diary's, whose days may be short
# Seconds in each unit of elapsed time.
ELAPSED = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": DAY,
    "weeks": 7 * DAY,
}
# Numbers that count from a date: the date, seconds in a unit, and whether the date is in UTC.
EPOCHS = {
    "unix": ("1970-01-01", 1.0, True),
    "unix_ms": ("1970-01-01", 1e-3, True),
    "unix_us": ("1970-01-01", 1e-6, True),
    "unix_ns": ("1970-01-01", 1e-9, True),
    "excel": ("1899-12-30", DAY, False),
}

# The words for each unit of elapsed time in a column's name.
_UNIT_WORDS = {
    "nanoseconds": r"ns|nsecs?|nanos\w*",
    "microseconds": r"us|usecs?|micros\w*",
    "milliseconds": r"ms|msecs?|millis\w*",
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "days?",
    "weeks": "weeks?",
}

_SHORT = {
    "ms": "milliseconds",
    "s": "seconds",
    "sec": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
    "w": "weeks",
}


def unit_in(words: Iterable[str]) -> str | None:
    """Return the key of `ELAPSED` that one of the words of a column's name stands for, if any does."""
    return next((unit for word in words for unit, pattern in _UNIT_WORDS.items() if re.fullmatch(pattern, word)), None)


def ticks_in(header: str) -> int | None:
    """Return the ticks to a second in a header such as "RR [s/256]" or "RR (1/1024 s)". None for any other."""
    found = re.search(r"(?i)(?<![a-z\d])(?:s|sec|1) ?/ ?([1-9]\d{1,6})(?!\d)|(?<!\d)([1-9]\d{1,6})ths", header)
    return int(found[1] or found[2]) if found else None


def parse_step(text: str) -> tuple[float, bool]:
    """Return a step's length, and whether it is a duration in seconds and not a bare number. Raises ValueError."""
    match = re.fullmatch(r"\s*([0-9]*\.?[0-9]+(?:e[+-]?[0-9]{1,2})?)\s*([a-z]*)\s*", text.lower())
    if match and 1e-15 < float(match[1]) < 1e15:
        if not match[2]:
            return float(match[1]), False
        if unit := ELAPSED.get(_SHORT.get(match[2], match[2].removesuffix("s") + "s")):
            return float(match[1]) * unit, True
    raise ValueError(f'"{text}" is no step. Use a duration such as 30s, 5min, 1h or 1d, or a positive number.')


def parse_duration(text: str, advice: str = "") -> float:
    """Return a duration such as "5min" in seconds. Raises ValueError, ending in `advice`, for other text."""
    with suppress(ValueError):
        length, is_duration = parse_step(text)
        if is_duration:
            return length
    raise ValueError(f'"{text}" is no duration. {advice}')
