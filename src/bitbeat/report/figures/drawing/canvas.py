"""A canvas that writes SVG. Positions are in inches from the lower left corner."""

import re
from base64 import b64encode
from collections.abc import Callable
from functools import cache, lru_cache
from io import StringIO
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from markupsafe import Markup
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, IdentityTransform
from numpy.typing import ArrayLike

from bitbeat.arrays import Array
from bitbeat.report.figures.drawing.styles import INK, Area, Line, Marker, Style
from bitbeat.report.figures.drawing.text_metrics import FONTS, NORMAL, width_of

WIDTH, NARROW = 9.0, 3.5  # of a figure across the page, and of one beside the findings
Align = Literal["left", "center", "right"]
Box = tuple[float, float, float, float]  # left, bottom, right, top

_AS_IS = IdentityTransform()
_SHORT_PATH = 128  # coordinates. A longer path is of data, and seldom comes again.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")  # XML forbids most, and a browser shows nothing

mpl.rcParams.update(
    {"svg.fonttype": "none", "svg.hashsalt": "bitbeat", "svg.image_inline": True, "font.sans-serif": ["DejaVu Sans"]}
)


class Canvas:
    def __init__(self, height: float, width: float = WIDTH) -> None:
        self.height, self.width = height, width
        self.legend_entries: dict[str, dict[type, Style]] = {}  # by label, the first style drawn of each kind
        self._svg, self._top = StringIO(), round(72 * height, 2)
        self._renderer = _renderer(self._top, self._svg, width)
        self.box((0, 0, width, height), Area("white"))

    def line(self, points: ArrayLike, style: Line, clip: Box | None = None) -> None:
        """Draw a line through `points`, which are rows of (x, y). It breaks at a point that is not finite."""
        self.add_to_legend(style)
        self._path(_in_points(points), style, clip)

    def markers(self, points: ArrayLike, style: Marker) -> None:
        if not len(places := _in_points(points)):
            return
        self.add_to_legend(style)
        if style.shape == ".":
            # One path of round stubs, where the renderer would write an element for each marker.
            pen = _pen(Line(style.colour, style.size, alpha=style.alpha))
            pen.set_capstyle("round")
            stubs = places[:, None] + [(0, 0), (0.01, 0), (np.nan, np.nan)]
            self._renderer.draw_path(pen, Path(stubs.reshape(-1, 2)), _AS_IS)
        else:
            pen = _pen(Line(style.colour, 1 if style.alpha == 1 else 0))
            face = to_rgba("white" if style.hollow else style.colour, style.alpha)
            outline, sizing = _shape(style.shape), Affine2D().scale(style.size)
            self._renderer.draw_markers(pen, outline, sizing, Path(places), _AS_IS, face)

    def areas(self, outlines: ArrayLike, style: Area, clip: Box | None = None) -> None:
        """Fill polygons. `outlines` has the shape (polygons, corners of each, 2)."""
        self.add_to_legend(style)
        self._path(_in_points(outlines), style, clip)

    def box(self, box: Box, style: Area) -> None:
        left, bottom, right, top = box
        self.areas([[(left, bottom), (left, top), (right, top), (right, bottom)]], style)

    def pixels(self, colours: Array, box: Box, clip: Box) -> None:
        """Stretch a raster over `box`. `colours` has the shape (rows from the top, columns, RGBA from 0 to 1)."""
        left, bottom, right, top = _in_points(box)
        stretch, image = Affine2D().scale(right - left, bottom - top), np.round(255 * colours).astype(np.uint8)
        self._renderer.draw_image(_pen(Line(INK), clip), left, top, image, stretch)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = NORMAL,
        align: Align = "center",
        colour: str = INK,
        bold: bool = False,
        upright: bool = False,
    ) -> None:
        """Write one line of text, with the middle of its capitals at (x, y). If `upright`, it reads from below."""
        if not text:
            return
        drop = 0.35 * size
        right, down = (drop, 0) if upright else (0, drop)
        x, y = round(72 * float(x) + right, 2), round(72 * float(y) - down, 2)
        self._svg.write(_text_element(x, y, self._top, text, size, align, colour, bold, upright))

    def boxed_text(self, x: float, y: float, text: str, size: float) -> None:
        """Write centred text on a white box, to be read over a line or hatching."""
        across, up = width_of(text, size) / 2 + 0.02, 0.7 * size / 72
        self.box((x - across, y - up, x + across, y + up), Area("white"))
        self.text(x, y, text, size)

    def image(self, alt: str) -> Markup:
        """Finish the drawing and return it as an <img>, within which its ids and styles cannot touch the page's."""
        self._renderer.finalize()
        encoded = Markup(b64encode(self._svg.getvalue().encode()).decode())
        return Markup('<img src="data:image/svg+xml;base64,{}" alt="{}">').format(encoded, alt)

    def add_to_legend(self, style: Style) -> None:
        """Enter a labelled style in the legend. Drawing with the style does so too."""
        if style.label:
            self.legend_entries.setdefault(style.label, {}).setdefault(type(style), style)

    def _path(self, points: Array, style: Line | Area, clip: Box | None) -> None:
        # A clip or a hatch is defined elsewhere in the drawing, so only its own renderer can write one.
        if clip or points.size > _SHORT_PATH or (isinstance(style, Area) and style.hatch):
            _draw_path(self._renderer, points, style, clip)
        else:
            self._svg.write(_path_element(points.tobytes(), points.shape, style, self._top, self.width))


def _pen(line: Line, clip: Box | None = None) -> GraphicsContextBase:
    pen = GraphicsContextBase()
    pen.set_foreground(to_rgba(line.colour, line.alpha), isRGBA=True)
    pen.set_linewidth(line.width)
    if line.dashes:
        pen.set_dashes(0, [line.width * length for length in line.dashes])
    if clip:
        pen.set_clip_rectangle(Bbox(_in_points(clip).reshape(2, 2)))
    return pen


def _draw_path(renderer: Any, points: Array, style: Line | Area, clip: Box | None = None) -> None:
    """Draw a line through points (points, 2), or fill polygons (polygons, corners of each, 2)."""
    if isinstance(style, Line):
        renderer.draw_path(_pen(style, clip), Path(points), _AS_IS)
        return
    codes = np.full((len(points), points.shape[1] + 1), Path.LINETO)
    codes[:, 0], codes[:, -1] = Path.MOVETO, Path.CLOSEPOLY
    path = Path(np.concatenate([points, points[:, :1]], axis=1).reshape(-1, 2), codes.ravel())
    pen = _pen(style.edge or Line(style.colour, 0), clip)
    if style.hatch:
        pen.set_hatch("//")
        pen.set_hatch_color(to_rgba(style.hatch))
    renderer.draw_path(pen, path, _AS_IS, to_rgba(style.colour, style.alpha))


@lru_cache(4096)
def _path_element(points: bytes, shape: tuple[int, ...], style: Line | Area, top: float, width: float) -> str:
    """Return the SVG element that `_draw_path` writes. Cached, since pages repeat their axes, keys and frames."""
    return _element(top, width, lambda renderer: _draw_path(renderer, np.frombuffer(points).reshape(shape), style))


def _element(top: float, width: float, draw: Callable[[Any], None]) -> str:
    """Return what `draw` writes with the renderer of a canvas of this size."""
    renderer, svg = _spare_renderer(top, width)
    svg.seek(0)
    svg.truncate()
    draw(renderer)
    return svg.getvalue()


@lru_cache(64)
def _spare_renderer(top: float, width: float) -> tuple[Any, StringIO]:
    return _renderer(top, svg := StringIO(), width), svg


def _renderer(height: float, svg: StringIO, width: float) -> Any:
    undated = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    return RendererSVG(72 * width, height, svg, metadata=undated)  # type: ignore[no-untyped-call]


def _in_points(inches: ArrayLike) -> Array:
    """Convert inches to points, rounded to keep the SVG small."""
    return np.multiply(inches, 72.0).round(2)


@cache
def _shape(name: str) -> Path:
    marker = MarkerStyle(name)
    return marker.get_path().transformed(marker.get_transform())


@lru_cache(4096)
def _text_element(
    x: float, y: float, top: float, text: str, size: float, align: Align, colour: str, bold: bool, upright: bool
) -> str:
    """Return the SVG element for text at a position in points. Cached, since pages repeat most of their text."""
    anchor, pen, plain = _anchor(size, align, bold), _pen(Line(colour)), _CONTROLS.sub(" ", text)
    anchor.set_position((x, y))
    font, angle = anchor.get_fontproperties(), 90 if upright else 0
    return _element(top, WIDTH, lambda renderer: renderer.draw_text(pen, x, top - y, plain, font, angle, mtext=anchor))


@cache
def _anchor(size: float, align: Align, bold: bool) -> Text:
    """Return a `Text` that makes the renderer leave alignment to the browser. Cached, since one is slow to make."""
    font = {"family": [*FONTS, "sans-serif"], "size": size, "weight": "bold" if bold else "normal"}
    return Text(horizontalalignment=align, rotation_mode="anchor", transform=_AS_IS, fontproperties=font)  # type: ignore[arg-type]
