"""The number formatter of the pages, the validation and `bitbeat plan`.

Numbers have thousands separators and a true minus sign. `as_ascii` converts them for a terminal.
"""

from math import floor, isfinite, isnan, log10

MISSING = "–"
HUGE = 1e7  # from here on a number is written with an exponent
_ASCII = str.maketrans({"−": "-", MISSING: "-", "∞": "inf"})


def number(value: float | None, digits: int = 3) -> str:
    """Format a number to at least `digits` significant digits. None and NaN become a dash."""
    if value is None or isnan(value):
        return MISSING
    if not isfinite(value):
        return "∞" if value > 0 else "−∞"
    if value == 0 or 1e-4 <= abs(value) < HUGE:
        return fixed(float(value), decimals(value, digits))  # NumPy would round some ties the other way
    return true_minus(f"{value:.{digits - 1}e}")


def decimals(value: float, digits: int = 3, most: int = 20) -> int:
    """Count the decimal places that show `digits` significant digits of `value`, up to `most`. Zero needs none."""
    return min(max(digits - 1 - floor(log10(abs(value))), 0), most) if value and isfinite(value) else 0


def fixed(value: float, places: int) -> str:
    """Format a number to `places` decimal places, without a sign if it rounds to zero."""
    return true_minus(f"{round(value, places) + 0.0:,.{places}f}") if isfinite(value) else number(value)


def plain(value: float) -> str:
    """Format a time or a setting in full, without trailing zeros."""
    return true_minus(f"{value + 0.0:,.12g}")


def true_minus(text: str) -> str:
    """Replace the hyphens in a formatted number by minus signs."""
    return text.replace("-", "−")


def as_ascii(text: str) -> str:
    """Spell a formatted number in ASCII."""
    return text.translate(_ASCII)
