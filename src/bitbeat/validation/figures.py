"""Drawing an exhibit's plots."""

from collections.abc import Sequence
from itertools import cycle, product

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike

from bitbeat.arrays import Array
from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import PlotPanel, panels
from bitbeat.report.figures.drawing.scales import Scale, Ticks, limits_of
from bitbeat.report.figures.drawing.styles import (
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SOLID,
    Line,
    Marker,
)
from bitbeat.report.numbers import plain
from bitbeat.validation.exhibits import Plot

_STYLES = list(product((SOLID, DASHED, DOTTED), (BLUE, ORANGE, GREEN, INK)))


def draw(plots: Sequence[Plot]) -> Markup:
    """Return the plots as one image. Error bars reach two Monte Carlo errors each way."""
    across = 3 if len(plots) % 3 == 0 else min(len(plots), 2)
    canvas, grid = panels(len(plots), across, 2.3, left=1.0, between=1.0, top=0.65)
    labels = dict.fromkeys(curve.label for plot in plots for curve in plot.curves)
    lines = {label: Line(colour, dashes=dashes, label=label) for label, (dashes, colour) in zip(labels, cycle(_STYLES))}
    for panel, plot in zip(grid, plots, strict=True):
        _plot(panel, plot, lines)
    legend(canvas)
    return canvas.image("; ".join(f"{plot.title}: {plot.y_label} against {plot.x_label}" for plot in plots))


def _plot(panel: PlotPanel, plot: Plot, lines: dict[str, Line]) -> None:
    xs = [_placed(curve.x, plot.log_x) for curve in plot.curves]
    reaches = [2 * np.array(curve.errors or [0]) for curve in plot.curves]
    ys = [
        _placed([curve.y, curve.y - reach, curve.y + reach], plot.log_y)
        for curve, reach in zip(plot.curves, reaches, strict=True)
    ]
    level = _placed([] if plot.level is None else [plot.level], plot.log_y)
    panel = panel.over(limits_of(np.concatenate(xs)), limits_of(np.concatenate([level, *ys], axis=None)))
    panel.title(plot.title)
    x_axis(panel, plot.x_label, _log_ticks(panel.x) if plot.log_x else None)
    y_axis(panel, plot.y_label, _log_ticks(panel.y) if plot.log_y else None)
    panel.levels(level, Line(GREY, 0.8, DASHED))
    for curve, x, (y, low, high) in zip(plot.curves, xs, ys, strict=True):
        line = lines[curve.label]
        panel.line(x, y, line)
        if curve.errors:
            panel.markers(x, y, Marker(line.colour, size=3, label=line.label))
            panel.uprights(x, Line(line.colour, 0.8), (np.maximum(low, panel.y.low), high))


def _placed(values: ArrayLike, log: bool) -> Array:
    """Return positions on an axis. On a log axis, a value that is not positive lies at -inf."""
    with np.errstate(divide="ignore"):
        return np.log10(np.maximum(values, 0)) if log else np.asarray(values, float)


def _log_ticks(scale: Scale) -> Ticks:
    low, high = 10**scale.low, 10**scale.high
    doublings = np.log2(high / low)
    locator = LogLocator(subs=range(1, 10) if doublings < 3 else (1, 2, 5) if doublings < 9 else (1,), numticks=9)
    return [(np.log10(tick), plain(tick)) for tick in locator.tick_values(low, high) if low <= tick <= high]
