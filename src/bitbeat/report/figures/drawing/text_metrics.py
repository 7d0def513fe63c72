"""The width of text. The browser sets the text, so a layout can only leave enough room."""

from functools import cache
from pathlib import Path

from matplotlib import get_data_path
from matplotlib.ft2font import FT2Font, LoadFlags

NORMAL, SMALL = 9.0, 8.5  # points
FONTS = ("Helvetica", "Arial")  # both narrower than DejaVu Sans, by which the room is reckoned


def width_of(text: str, size: float = NORMAL) -> float:
    """Return the width in inches of text whose `size` is in points."""
    return sum(map(_advance, text)) * size / 72


def shortened(text: str, most: int = 48) -> str:
    """Cut text to `most` characters by replacing its middle with an ellipsis."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


@cache
def _advance(letter: str) -> float:
    """Return a letter's width in ems. Letters that the font lacks are mostly East Asian, and square."""
    if not _font().get_char_index(ord(letter)):
        return 1.0
    return _font().load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 2**16 / 10


@cache
def _font() -> FT2Font:
    """Load matplotlib's own copy of DejaVu Sans, so that a layout is the same on every machine."""
    font = FT2Font(str(Path(get_data_path(), "fonts/ttf/DejaVuSans.ttf")))
    font.set_size(10, 72)
    return font
