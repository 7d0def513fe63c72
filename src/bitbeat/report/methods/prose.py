"""Lists, ranges and terms as a journal spells them."""

import re
from collections.abc import Iterable


def joined(phrases: Iterable[str], word: str = "and") -> str:
    """Join phrases as "a, b and c", without repeats. Phrases that are lists themselves are set further apart."""
    *others, last = unique = list(dict.fromkeys(phrases))
    if not others:
        return last
    if len(unique) > 2 and any(has_outside_brackets(one, ", ") for one in unique):
        return "; ".join([*others, f"{word} {last}"])
    comma = "," if any(has_outside_brackets(one, mark) for one in unique for mark in (", ", " and ")) else ""
    return f"{', '.join(others)}{comma} {word} {last}"


def has_outside_brackets(phrase: str, mark: str) -> bool:
    """Whether `mark` occurs in `phrase` outside round brackets."""
    return mark in re.sub(r"\(.*?\)", "", phrase)


def samples(replicates: Iterable[int | None]) -> str:
    """Give the range of some simulations' sizes, such as "199 to 999 samples"."""
    counts = sorted({count for count in replicates if count})
    return " to ".join(dict.fromkeys(f"{count:,}" for count in (*counts[:1], *counts[-1:]))) + " samples"


def term(name: str) -> str:
    """Spell a term without a formula's notation: `C(w):I(x**2)` becomes "w as a factor × x^2"."""
    factors = (re.sub(r"^I\((.*)\)$", r"\1", re.sub(r"^C\((\w+)\)", r"\1 as a factor", one)) for one in name.split(":"))
    return " × ".join(factors).replace(" ** ", "^").replace("**", "^").replace(" * ", " × ")


def values(coefficients: dict[str, float], word: str) -> str:
    """List coefficients with their values, each joined by `word`, such as "lag1 at −1"."""
    return joined(f"{term(name)} {word} {value:.10g}".replace(" -", " −") for name, value in coefficients.items())
