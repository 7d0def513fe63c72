"""A fit's coefficients with their intervals, alone or beside the cohort's."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from bitbeat.errors import counted
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import margin_for, panels
from bitbeat.report.figures.drawing.styles import BLUE, GREEN, ORANGE
from bitbeat.report.figures.drawing.text_metrics import shortened
from bitbeat.report.figures.whiskers import IntervalSet, dot_whiskers, estimate_and_limits
from bitbeat.report.intervals import wald_interval
from bitbeat.report.results import Section
from bitbeat.report.words import scale_name
from bitbeat.tables import CoefficientRow


def coefficients(section: Section) -> Markup:
    """Plot each estimated coefficient with the interval in use, and under it the exact and the empirical one."""
    rows = section.estimated
    several, methods = len({row.response for row in rows}) > 1, list(dict.fromkeys(row.interval for row in rows))
    names = [_name(row, several) for row in rows]
    bars = [
        IntervalSet(
            f"95% interval in use ({', '.join(methods)})", BLUE, "o", [estimate_and_limits(row) for row in rows]
        )
    ]
    for kind, colour, marker in (("exact", ORANGE, "s"), ("empirical", GREEN, "^")):
        ends = [(row.estimate, found.low, found.high) for row in rows for found in [wald_interval(section, row, kind)]]
        if methods != [kind] and np.isfinite(ends).all(axis=1).any():
            bars.append(IntervalSet(kind, colour, marker, ends))
    alt = f"The {counted(len(rows), 'coefficient')} with 95% intervals. The table holds the same numbers."
    return _plot(names, bars, _scale(section), alt)


def against_cohort(own: Section, pairs: Sequence[tuple[CoefficientRow, CoefficientRow]]) -> Markup:
    """Plot pairs of a subject's coefficient and the cohort's. `own` holds the subject's fit."""
    several = len(own.analysis.response) > 1
    names = [_name(row, several) for row, _ in pairs]
    bars = [
        IntervalSet("this subject’s own fit", BLUE, "o", [estimate_and_limits(row) for row, _ in pairs]),
        IntervalSet("the cohort’s fit", ORANGE, "D", [estimate_and_limits(row) for _, row in pairs]),
    ]
    alt = "This subject’s coefficients beside the cohort’s, with 95% intervals, as in the table."
    return _plot(names, bars, f"{_scale(own)}, with its 95% interval", alt)


def _plot(names: Sequence[str], sets: Sequence[IntervalSet], label: str, alt: str) -> Markup:
    canvas, (panel,) = panels(1, 1, 0.15 + (0.12 + 0.1 * len(sets)) * len(names), left=margin_for(names), top=0.35)
    dot_whiskers(panel, names, sets, label)
    legend(canvas)
    return canvas.image(alt)


def _name(row: CoefficientRow, several: bool) -> str:
    if several and "+" in row.response:
        return shortened(f"{row.response.replace('+', ' with ')}, in one step", 60)
    return shortened(f"{row.term} → {row.response}" if several else row.term, 60)


def _scale(section: Section) -> str:
    return f"coefficient ({scale_name(section.analysis)})"
