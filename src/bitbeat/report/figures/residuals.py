"""The residuals of the ordinary regression."""

import numpy as np
from markupsafe import Markup

from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import PlotPanel, panels
from bitbeat.report.figures.drawing.scales import limits_of, round_ticks
from bitbeat.report.figures.drawing.styles import BLUE, DASHED, GREEN, GREY, ORANGE, SOLID, Line, Marker
from bitbeat.tables import Residuals

_SQUARE = 2.6  # inches


def residuals(row: Residuals) -> Markup:
    """Plot the residuals against time, and each against the one before, over hyperbolas of equal products."""
    values = np.array(row.values)
    canvas, (whole,) = panels(1, 1, _SQUARE)
    reach, (left, _, right, _) = 1.1 * float(np.nanmax(np.abs(values))) or 1, whole.box
    whole = whole.over((-reach, reach), (-reach, reach))
    by_time = whole.with_edges(x=(left, right - _SQUARE - 0.7)).over(x=limits_of([0, len(values) - 1]))
    by_last = whole.with_edges(x=(right - _SQUARE, right))
    by_time.title("In order")
    x_axis(by_time, "step, with each gap closed up to one", whole=True)
    y_axis(by_time, "scaled residual")
    by_last.title("Against the one before")
    x_axis(by_last, "residual one step earlier")
    y_axis(by_last)
    for draw in (by_time.levels, by_last.levels, by_last.uprights):
        draw(0, Line(GREY, 0.6))
    by_time.line(np.arange(len(values)), values, Line(BLUE, 0.5))
    by_time.markers(np.arange(len(values)), values, Marker(BLUE, ".", 2.5 if len(values) <= 300 else 1.7))
    _hyperbolas(by_last, reach)
    pairs = np.column_stack([values[:-1], values[1:]])
    points, counts = np.unique(np.round(pairs[np.isfinite(pairs).all(axis=1)] / reach, 2), axis=0, return_counts=True)
    by_last.bubbles(reach * points[:, 0], reach * points[:, 1], 7**0.5 * counts**0.25, Marker(BLUE, alpha=0.55))
    legend(canvas)
    return canvas.image("The residuals of the ordinary regression in order, and each against the one before it.")


def _hyperbolas(panel: PlotPanel, reach: float) -> None:
    unit = round_ticks(0, reach**2, 10)[1][0] / 2
    for product in unit * np.array([1, 4, 9]):
        along = np.geomspace(product / reach, reach, 40)
        for left, up in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
            colour, dashes, sign = (ORANGE, SOLID, "for") if left == up else (GREEN, DASHED, "against")
            style = Line(colour, 0.7, dashes, label=f"products that speak {sign} persistence")
            panel.line(left * along, up * product / along, style)
        x, y = float(panel.x(product**0.5)), float(panel.y(product**0.5))
        panel.canvas.text(x + 0.01, y + 0.06, f"{product:g}", 8, "left", ORANGE)
