"""The panels of a figure: rectangles of a canvas with data coordinates, and grids of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bitbeat.arrays import Array, runs
from bitbeat.report.figures.drawing.canvas import WIDTH, Box, Canvas
from bitbeat.report.figures.drawing.scales import Limits, Scale
from bitbeat.report.figures.drawing.styles import Area, Line, Marker
from bitbeat.report.figures.drawing.text_metrics import width_of

_BLEED = 0.01  # inches, so that a line along an edge keeps its width


@dataclass(frozen=True)
class PlotPanel:
    """A rectangle of a canvas that is drawn in by data coordinates, like matplotlib's Axes.

    Lines and areas are cut at the edges. A marker is drawn whole, or not at all if its point is outside.
    """

    canvas: Canvas
    x: Scale
    y: Scale

    @classmethod
    def at(cls, canvas: Canvas, box: Box) -> "PlotPanel":
        """Make a panel whose data coordinates are the canvas's inches, until `over` sets others."""
        left, bottom, right, top = box
        return cls(canvas, Scale(left, right, left, right), Scale(bottom, top, bottom, top))

    @property
    def box(self) -> Box:
        return self.x.first, self.y.first, self.x.last, self.y.last

    def over(self, x: Limits | None = None, y: Limits | None = None) -> "PlotPanel":
        """Return the same rectangle with other data limits, from left to right and from bottom to top."""
        across = Scale(*x, self.x.first, self.x.last) if x else self.x
        return PlotPanel(self.canvas, across, Scale(*y, self.y.first, self.y.last) if y else self.y)

    def with_edges(self, x: Limits | None = None, y: Limits | None = None) -> "PlotPanel":
        """Return a panel with the same data limits between other edges, in inches."""
        across = Scale(self.x.low, self.x.high, *x) if x else self.x
        return PlotPanel(self.canvas, across, Scale(self.y.low, self.y.high, *y) if y else self.y)

    def title(self, *lines: str, size: float = 9.5) -> None:
        for index, line in enumerate(reversed(lines)):
            self.canvas.text(self.x.first, self.y.last + 0.125 + 0.15 * index, line, size, "left", bold=True)

    def line(self, x: ArrayLike, y: ArrayLike, style: Line) -> None:
        """Draw a line, which breaks at NaN."""
        self.canvas.line(self._places(x, y), style, self._clip)

    def levels(self, y: ArrayLike, style: Line, between: Sequence[ArrayLike] | None = None) -> None:
        """Draw horizontal lines at `y`, from edge to edge or `between` (lefts, rights), like matplotlib's hlines."""
        left, right = (self.x.low, self.x.high) if between is None else between
        self._strokes(self._places(left, y), self._places(right, y), style)

    def uprights(self, x: ArrayLike, style: Line, between: Sequence[ArrayLike] | None = None) -> None:
        """Draw vertical lines at `x`, from edge to edge or `between` (bottoms, tops), like matplotlib's vlines."""
        bottom, top = (self.y.low, self.y.high) if between is None else between
        self._strokes(self._places(x, bottom), self._places(x, top), style)

    def markers(self, x: ArrayLike, y: ArrayLike, style: Marker) -> None:
        places, (left, bottom, right, top) = self._places(x, y), self._clip
        self.canvas.markers(places[((places >= (left, bottom)) & (places <= (right, top))).all(axis=1)], style)

    def bubbles(self, x: ArrayLike, y: ArrayLike, sizes: Array, style: Marker) -> None:
        """Draw markers that each have their own size, in points."""
        for size in np.unique(sizes):
            self.markers(np.asarray(x)[sizes == size], np.asarray(y)[sizes == size], replace(style, size=size))

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: Area) -> None:
        """Fill between two curves. The band breaks where either is not finite."""
        sides = np.stack([self._places(x, low), self._places(x, high)])
        for start, stop in runs(np.all(np.isfinite(sides), axis=(0, 2))):
            self.canvas.areas([np.vstack([sides[0, start:stop], sides[1, start:stop][::-1]])], style, self._clip)

    def polygon(self, x: ArrayLike, y: ArrayLike, style: Area) -> None:
        self.canvas.areas(self._places(x, y)[None], style, self._clip)

    def vspans(self, spans: Array, style: Area) -> None:
        """Draw boxes of the panel's full height. `spans` are rows of (left, right)."""
        low, high = self.y.low, self.y.high
        corners = self._places(spans[:, [0, 0, 1, 1]].ravel(), [low, high, high, low] * len(spans))
        self.canvas.areas(corners.reshape(-1, 4, 2), style, self._clip)

    def pixels(self, colours: Array, end: float) -> None:
        """Draw a raster of the panel's full height, from the left edge to the x value `end`."""
        left, bottom, _, top = self.box
        self.canvas.pixels(colours, (left, bottom, float(self.x(end)), top), self.box)

    @property
    def _clip(self) -> Box:
        return self.x.first - _BLEED, self.y.first - _BLEED, self.x.last + _BLEED, self.y.last + _BLEED

    def _places(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Convert data coordinates to rows of (x, y) in inches. A single x or y is broadcast."""
        places = np.empty((np.broadcast(x, y).size, 2))
        places[:, 0], places[:, 1] = self.x(x), self.y(y)
        return places

    def _strokes(self, starts: Array, stops: Array, style: Line) -> None:
        self.canvas.line(np.hstack([starts, stops, np.full_like(starts, np.nan)]).reshape(-1, 2), style, self._clip)


def panels(
    count: int,
    across: int,
    height: float,
    left: float = 0.75,
    between: float = 0.7,
    gap: float = 0.75,
    top: float = 0.55,
) -> tuple[Canvas, list[PlotPanel]]:
    """Make a canvas with a grid of panels, in reading order. Sizes are in inches.

    Args:
        count: The number of panels.
        across: The number of panels in a row.
        height: The height of each panel.
        left: The margin left of the first column.
        between: The space between columns.
        gap: The space between rows.
        top: The margin above the first row, for titles and the legend.
    """
    down, bottom = -(-count // across), 0.5
    canvas = Canvas(top + down * height + (down - 1) * gap + bottom)
    width = (WIDTH - left - 0.2 - (across - 1) * between) / across
    corners = (
        (left + index % across * (width + between), canvas.height - top - index // across * (height + gap))
        for index in range(count)
    )
    return canvas, [PlotPanel.at(canvas, (x, y - height, x + width, y)) for x, y in corners]


def margin_for(names: Sequence[str]) -> float:
    """Return the left margin, in inches, for a panel whose rows are labelled with `names`."""
    return 0.25 + max(map(width_of, names))
