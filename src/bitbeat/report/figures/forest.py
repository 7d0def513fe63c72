"""The forest plot: each subject's own estimate of a term, beside the cohort's."""

from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from bitbeat.arrays import Array, Index, Mask
from bitbeat.report.cohort_comparison import is_comparable, with_same_reference
from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import PlotPanel, margin_for, panels
from bitbeat.report.figures.drawing.scales import Limits, limits_of, thinned
from bitbeat.report.figures.drawing.styles import BLUE, DOTTED, INK, ORANGE, RULE, Line, Marker
from bitbeat.report.figures.drawing.text_metrics import SMALL, shortened
from bitbeat.report.figures.whiskers import estimate_and_limits
from bitbeat.report.results import Results, Section, grouped
from bitbeat.report.words import scale_name
from bitbeat.tables import CoefficientRow, FitRow

_PANELS = 9
_NAMED = 40  # up to this many lines from top to bottom, each subject has a line labelled with the id
_DRAWN = 200  # the most subjects in a panel
_COHORT = Marker(INK, "D", 4.5)


@dataclass(frozen=True)
class Forest:
    """A forest plot, with the facts for its caption."""

    picture: Markup
    n_without_estimate: int  # subjects who have no estimate of their own
    n_with_other_terms: int  # subjects whose own fit has other terms than the cohort's
    is_sorted: bool
    is_thinned: bool
    more_terms: int


def forest(section: Section, results: Results) -> Forest | None:
    """Draw a panel for each term of the cohort's fit, `section`, with the subjects' estimates from `results`.

    Return None if no subject has an estimate of a comparable term.
    """
    every = [row for row in results.across(CoefficientRow, section.name) if not row.is_fixed]
    like = (row for rows in grouped(every, "subject").values() for row in with_same_reference(section, rows))
    own, fits = grouped(like, "response", "term"), results.across(FitRow, section.name)
    several = len(section.analysis.response) > 1
    terms = [row for row in section.coefficients if (row.response, row.term) in own and is_comparable(section, row)]
    if not (shown := terms[:_PANELS]):
        return None
    subjects = list(dict.fromkeys(row.subject for row in every))
    penalised = {fit.subject for fit in fits if fit.status == "separated"}
    named = len(subjects) * -(-len(shown) // 3) <= _NAMED
    ids = [shortened(subject, 20) for subject in subjects] if named else []
    height = 0.45 + 0.14 * len(subjects) if named else 1.9
    left, (gap, top) = margin_for([*ids, "cohort"]), (0.9, 0.65) if several else (0.75, 0.55)
    canvas, grid = panels(len(shown), min(3, len(shown)), height, left=left, between=0.3, gap=gap, top=top)
    for index, (panel, pooled) in enumerate(zip(grid, shown, strict=True)):
        rows = own[pooled.response, pooled.term]
        if named:
            places, last = [subjects.index(row.subject) for row in rows], len(subjects) + 0.5
        else:
            rows = sorted(rows, key=lambda row: row.estimate)
            rows = [rows[place] for place in thinned(len(rows), _DRAWN)]
            places, last = list(range(len(rows))), 1.07 * len(rows)
        values = np.array([estimate_and_limits(row) for row in rows])
        panel = panel.over(_limits(values, pooled), (last + max(1, 0.06 * last), -1))
        unit = pooled.term if pooled.term in section.analysis.dependence_terms else scale_name(section.analysis)
        x_axis(panel, f"{unit}; {len(own[pooled.response, pooled.term]):,} of {len(fits):,} subjects")
        ticks = [*enumerate(ids), (last, "cohort")]
        y_axis(panel, ticks=[(place, text if index % 3 == 0 else "") for place, text in ticks], size=8)
        subtitle = [f"→ {shortened(pooled.response, 30)}"] if several else []
        panel.title(shortened(pooled.term, 30), *subtitle, size=SMALL)
        panel.uprights(0, RULE)
        panel.uprights(pooled.estimate, Line(INK, 0.8, DOTTED))
        _subjects(panel, values, np.array(places), np.array([row.subject in penalised for row in rows]))
        _intervals(panel, last, [pooled.ci_low, pooled.ci_high], Line(INK, 2.5))
        panel.markers(pooled.estimate, last, _COHORT)
    where = ", where the modifiers are 0" if any(":lag" in row.term for row in section.coefficients) else ""
    canvas.add_to_legend(replace(_COHORT, label=f"cohort’s model{where}"))
    legend(canvas)
    cohort_terms = {(row.response, row.term) for row in terms}
    theirs = [{(row.response, row.term) for row in rows} for rows in grouped(every, "subject").values()]
    full = {(row.response, row.term) for row in section.estimated}
    return Forest(
        canvas.image("Each subject’s own estimates with 95% intervals, and the cohort’s at the bottom."),
        n_without_estimate=len(fits) - len(subjects),
        n_with_other_terms=sum(not cohort_terms <= one <= full for one in theirs),
        is_sorted=not named,
        is_thinned=len(subjects) > _DRAWN,
        more_terms=len(terms) - len(shown),
    )


def _limits(values: Array, pooled: CoefficientRow) -> Limits:
    """Choose a panel's limits. A few very wide intervals run off the edge, so as not to squeeze the others."""
    usual = np.quantile(values[np.isfinite(values)], [0.05, 0.95])
    return limits_of([0, *values[:, 0], *usual, pooled.estimate, pooled.ci_low, pooled.ci_high], 0.06)


def _subjects(panel: PlotPanel, values: Array, places: Index, is_penalised: Mask) -> None:
    """Draw the subjects' lines at the heights `places`. Each row of `values` is an estimate and its limits."""
    width, size = (0.4, 2) if len(values) > 2 * _NAMED else (1, 3.5)
    for which, marker in (
        (~is_penalised, Marker(BLUE, size=size, label="subject’s own")),
        (is_penalised, Marker(ORANGE, size=size, hollow=True, label="own, penalised")),
    ):
        if which.any():
            _intervals(panel, places[which], values[which, 1:].T, Line(marker.colour, width))
            panel.markers(values[which, 0], places[which], marker)


def _intervals(panel: PlotPanel, places: ArrayLike, ends: ArrayLike, style: Line) -> None:
    """Draw horizontal intervals, cut at the panel's edges. `ends` holds the lower and the upper limits."""
    panel.levels(places, style, list(np.clip(ends, panel.x.low, panel.x.high)))
