"""Strips over time, one under another, each with a trace above and lanes below."""

from collections.abc import Sequence

import numpy as np

from bitbeat.arrays import Array
from bitbeat.report.figures.drawing.axes import NAME_GAP, y_axis
from bitbeat.report.figures.drawing.canvas import WIDTH, Canvas
from bitbeat.report.figures.drawing.lettering import SMALL, shortened
from bitbeat.report.figures.drawing.panels import Panel
from bitbeat.report.figures.drawing.scales import Ticks, round_ticks
from bitbeat.report.figures.drawing.styles import GREY, Area, Line
from bitbeat.report.numbers import true_minus

LEFT, RIGHT = 1.3, WIDTH - 0.4  # with room for the names of lanes, and for half of the last tick's label
MASK = Area("#eceef0", Line(GREY, 0.5), hatch="#b9bec4", label="masked")
_PAD = 0.07  # inches


def strips(heights: Sequence[float], gap: float, head: float) -> tuple[Canvas, list[Panel]]:
    """`head` is the room over the first, for its title and a legend."""
    canvas = Canvas(head + sum(heights) + gap * (len(heights) - 1) + 0.48)
    feet = (canvas.height - head + gap - np.cumsum(np.add(heights, gap))).tolist()
    boxes = ((LEFT, foot, RIGHT, foot + height) for foot, height in zip(feet, heights, strict=True))
    return canvas, [Panel.at(canvas, box) for box in boxes]


def trace_panel(panel: Panel, values: Array, label: str, headroom: float = 0, whole: bool = False) -> Panel:
    """The panel with an axis that spans the values, and leaves `headroom` inches above them."""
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


def lane(strip: Panel, name: str, bottom: float, top: float) -> Panel:
    """A named part of a strip, whose values run from 0 to 1. The edges are in inches from the strip's foot."""
    bottom, top = strip.y.first + bottom, strip.y.first + top
    strip.canvas.text(strip.x.first - NAME_GAP, (bottom + top) / 2, shortened(name, 16), SMALL, "right")
    return strip.moved(y=(bottom, top)).over(y=(0, 1))
