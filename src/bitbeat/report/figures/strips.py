"""Strips over time, one under another, each with a trace above and lanes below."""

from collections.abc import Sequence

import numpy as np

from bitbeat.arrays import Array
from bitbeat.report.figures.drawing.axes import NAME_GAP, y_axis
from bitbeat.report.figures.drawing.canvas import WIDTH, Canvas
from bitbeat.report.figures.drawing.panels import PlotPanel
from bitbeat.report.figures.drawing.scales import Ticks, round_ticks
from bitbeat.report.figures.drawing.styles import GREY, Area, Line
from bitbeat.report.figures.drawing.text_metrics import SMALL, shortened
from bitbeat.report.numbers import true_minus

LEFT, RIGHT = 1.3, WIDTH - 0.4  # with room for the names of lanes, and for half of the last tick's label
MASK = Area("#eceef0", Line(GREY, 0.5), hatch="#b9bec4", label="masked")
_PAD = 0.07  # inches


def strips(heights: Sequence[float], gap: float, head: float) -> tuple[Canvas, list[PlotPanel]]:
    """Make a canvas with one strip for each of `heights`, from the top.

    Sizes are in inches. `gap` lies between strips, and `head` above the first, for its title and a legend.
    """
    canvas = Canvas(head + sum(heights) + gap * (len(heights) - 1) + 0.48)
    feet = (canvas.height - head + gap - np.cumsum(np.add(heights, gap))).tolist()
    boxes = ((LEFT, foot, RIGHT, foot + height) for foot, height in zip(feet, heights, strict=True))
    return canvas, [PlotPanel.at(canvas, box) for box in boxes]


def trace_panel(panel: PlotPanel, values: Array, label: str, headroom: float = 0, whole: bool = False) -> PlotPanel:
    """Give a panel a y axis that spans `values` and leaves `headroom` inches above them, and return it."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    ticks: Ticks = ()
    if high - low <= 1e-9 * abs(high):
        ticks = [(high, true_minus(f"{high:.6g}"))]
        low, high = low - (abs(low) or 1), high + (abs(high) or 1)
    elif len(known):
        ticks = round_ticks(low - (high - low) / 20, high + (high - low) / 20, 5, whole)
    inch = (high - low) / (panel.y.length - headroom - 2 * _PAD)
    panel = panel.over(y=(low - _PAD * inch, high + (_PAD + headroom) * inch))
    y_axis(panel, shortened(label, 18), ticks)
    return panel


def lane(strip: PlotPanel, name: str, bottom: float, top: float) -> PlotPanel:
    """Label a band of a strip, and return it as a panel from 0 to 1. The edges are inches above the strip's foot."""
    bottom, top = strip.y.first + bottom, strip.y.first + top
    strip.canvas.text(strip.x.first - NAME_GAP, (bottom + top) / 2, shortened(name, 16), SMALL, "right")
    return strip.with_edges(y=(bottom, top)).over(y=(0, 1))
