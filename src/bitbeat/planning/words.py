"""How a plan writes its numbers, sizes and tables."""

import textwrap
from collections.abc import Sequence
from math import isnan

from bitbeat.errors import counted
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate
from bitbeat.planning.scenario import StudySize
from bitbeat.report.numbers import as_ascii, decimals, fixed

WIDTH = 100
BLANK = "-"


def number(value: float, beside: float | None = None) -> str:
    """Format a value to three digits, or to as many decimals as `beside` would get."""
    return as_ascii(fixed(value, decimals(beside if beside and not isnan(beside) else value, most=8)))


def percent(chance: float) -> str:
    """Format a probability from a formula, so that it never shows as 0% or 100%."""
    if isnan(chance):
        return BLANK
    return "<0.1%" if chance < 0.001 else ">99.9%" if chance > 0.999 else f"{chance:.1%}"


def given_percent(chance: float) -> str:
    """Format a probability that the user gave, with enough digits to tell it from 0 and 1."""
    if isnan(chance):
        return BLANK
    return fixed(100 * float(chance), max(decimals(min(chance, 1 - chance), 1), 1)).rstrip("0").rstrip(".") + "%"


def simulated_percent(found: MonteCarloEstimate) -> str:
    """Format a simulated share, with its Monte Carlo error in brackets."""
    return BLANK if isnan(found.value) else f"{found.value:.1%} ({max(100 * found.error, 0.1):.1f})"


def simulated_number(found: MonteCarloEstimate, beside: float | None = None) -> str:
    beside = found.value if beside is None else beside
    return BLANK if isnan(found.value) else f"{number(found.value, beside)} ({number(found.error, beside)})"


def sized(size: StudySize) -> str:
    return f"{counted(size.subjects, 'subject')} of {counted(size.steps, 'step')}"


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """Lay out rows as text. Columns are aligned right, except those numbered in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        (cell.ljust(widths[place]) if place in left else cell.rjust(widths[place]) for place, cell in enumerate(row))
        for row in rows
    )
    return "\n".join(("  " + "   ".join(line)).rstrip() for line in lines)
