"""A panel's axes: a rule, ticks with their names, and a label."""

from math import nan

from bitbeat.report.figures.drawing.panels import PlotPanel
from bitbeat.report.figures.drawing.scales import Scale, Ticks, round_ticks
from bitbeat.report.figures.drawing.styles import RULE
from bitbeat.report.figures.drawing.text_metrics import SMALL, width_of

_TICK = 0.045  # inches
NAME_GAP = 0.08  # between a panel and the names on its left


def x_axis(panel: PlotPanel, label: str, ticks: Ticks | None = None, whole: bool = False) -> None:
    """Draw a panel's x axis. Without `ticks` it gets as many round ones as fit, at integers if `whole`."""
    ticks = _fitting(panel.x, whole) if ticks is None else ticks
    canvas, (left, bottom, right, _) = panel.canvas, panel.box
    places = panel.x([value for value, _ in ticks]).tolist()
    marks = (point for x in places for point in ((nan, nan), (x, bottom), (x, bottom - _TICK)))
    canvas.line([(left, bottom), (right, bottom), *marks], RULE)
    for x, (_, name) in zip(places, ticks, strict=True):
        canvas.text(x, bottom - 0.15, name, SMALL)
    canvas.text((left + right) / 2, bottom - 0.35, label)


def y_axis(panel: PlotPanel, label: str = "", ticks: Ticks | None = None, size: float = SMALL) -> None:
    """Draw a panel's y axis. Without `ticks` it gets round ones. `size` is that of the ticks' text, in points."""
    if ticks is None:
        ticks = round_ticks(panel.y.low, panel.y.high, min(8, max(2, int(panel.y.length / 0.26))))
    canvas, (left, bottom, _, top) = panel.canvas, panel.box
    places = panel.y([value for value, _ in ticks]).tolist()
    marks = (point for y in places for point in ((nan, nan), (left, y), (left - _TICK, y)))
    canvas.line([(left, bottom), (left, top), *marks], RULE)
    for y, (_, name) in zip(places, ticks, strict=True):
        canvas.text(left - NAME_GAP, y, name, size, "right")
    if label:
        # Short names all get the same room, so that the labels of panels in a column line up.
        room = max([0.27, *(width_of(name, size) for _, name in ticks)])
        canvas.text(max(0.08, left - NAME_GAP - room - 0.11), (bottom + top) / 2, label, upright=True)


def _fitting(scale: Scale, whole: bool) -> Ticks:
    """Choose as many round ticks as have room for their names."""
    for most in range(min(10, max(2, int(scale.length / 0.33))), 0, -1):
        ticks = round_ticks(scale.low, scale.high, most, whole)
        if len(ticks) < 2:
            break
        apart = (ticks[1][0] - ticks[0][0]) / abs(scale.high - scale.low) * scale.length
        if max(width_of(name, SMALL) for _, name in ticks) + 0.12 <= apart:
            break
    return ticks
