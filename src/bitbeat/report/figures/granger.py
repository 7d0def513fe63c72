"""The Granger graph: an arrow for each series that helps to predict another (Fried et al., 2006)."""

import numpy as np
from markupsafe import Markup

from bitbeat.arrays import Array
from bitbeat.report.figures.drawing.canvas import NARROW, WIDTH, Canvas
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.styles import BLUE, DASHED, DOTTED, GREEN, GREY, INK, ORANGE, Area, Line
from bitbeat.report.figures.drawing.text_metrics import SMALL, shortened, width_of
from bitbeat.report.findings.scales import EffectScale
from bitbeat.report.results import Section
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import FindingRow

MOST_BESIDE = 3
_BEND = 0.16
_MOST_LABELS = 6
_FOUND = Line(BLUE, 2.2, label="helps to predict")
_FRAGILE = Line(ORANGE, 1.4, DASHED, label="fragile")
_ASSOCIATED = Line(GREEN, 1.6, label="go together")
_NOT_FOUND = Line(GREY, 1.0, DOTTED, label="not found")
_NAME_SIZE = 10  # points
_CORNER, _CLEAR = 0.07, 0.05  # inches: the radius of a node's corners, and the gap between it and an arrow


def granger_graph(section: Section, words: Vocabulary) -> Markup | None:
    """Draw a fit's series as nodes and its findings as edges. Return None if no link was tested.

    Up to `MOST_BESIDE` series make a narrow figure, which stands beside the findings.
    """
    names, links = section.analysis.response, [row for row in section.findings if row.question == "link"]
    if not links:
        return None
    found = [row for row in links if row.verdict == "supported"]
    pairs = [row for row in section.findings if (row.question, row.verdict) == ("association", "supported")]
    is_narrow = len(names) <= MOST_BESIDE
    height = {2: 1.4, 3: 1.9}.get(len(names), 1.3 + 0.4 * len(names))
    canvas = Canvas(height + 0.5, NARROW if is_narrow else WIDTH)
    angles = np.pi - 2 * np.pi * np.arange(len(names)) / len(names) - {2: np.pi / 2, 3: np.pi / 6}.get(len(names), 0)
    around = np.column_stack([(1.15 if is_narrow else 2.6) * np.cos(angles), (height / 2 - 0.2) * np.sin(angles)])
    places = dict(zip(names, np.add(around, (canvas.width / 2, 0.1 + height / 2)), strict=True))
    longest = 18 if len(names) == 3 else 40 if is_narrow else 26
    reaches = {name: _node(canvas, at, shortened(words.name(name), longest)) for name, at in places.items()}
    edges = [(row, _NOT_FOUND) for row in links if row.verdict == "open" and len(names) <= 3]
    edges += [(row, _FRAGILE) for row in links if row.verdict == "fragile"]
    edges += [(row, _ASSOCIATED) for row in pairs] + [(row, _FOUND) for row in found]
    for _, style in reversed(edges):
        canvas.add_to_legend(style)
    for row, style in edges:
        bend, head = (_BEND, 0.14 if row in found else 0.08) if row.question == "link" else (0, 0)
        curve = _arc(places[row.term], places[row.response], bend, np.linspace(0, 1, 400))
        for name in (row.term, row.response):
            curve = curve[(np.abs(curve - places[name]) > reaches[name] + _CLEAR).any(axis=1)]
        if len(curve) > 1:  # long names may touch
            _arrow(canvas, curve, style, head)
    for row in found if len(found) <= (2 if is_narrow else _MOST_LABELS) else []:
        if text := _label(section, row):
            ((x, y),) = _arc(places[row.term], places[row.response], _BEND, np.array([0.5]))
            aside = np.sign(x - canvas.width / 2) * (width_of(text, SMALL) / 2 + 0.1) * (len(names) == 2)
            canvas.boxed_text(x + aside, y, text, SMALL)
    legend(canvas)
    said = [f"{row.term} helps to predict {row.response}" for row in found] or ["no link is supported"]
    said += [f"{row.term} and {row.response} are associated" for row in pairs]
    return canvas.image(f"A graph of the series, in which {'; '.join(said)}.")


def _node(canvas: Canvas, at: Array, name: str) -> Array:
    """Draw a name in a rounded box centred on `at`. Return half of the box's width and height, in inches."""
    reach = np.array([width_of(name, _NAME_SIZE) / 2 + _CORNER, 0.14])
    turns = np.pi / 2 * (np.arange(4)[:, None] + np.linspace(0, 1, 6))
    centres = at + (reach - _CORNER) * [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    corners = centres[:, None] + _CORNER * np.stack([np.cos(turns), np.sin(turns)], axis=-1)
    canvas.areas(corners.reshape(1, -1, 2), Area("white", Line(INK, 0.8)))
    canvas.text(at[0], at[1], name, _NAME_SIZE)
    return reach


def _arc(start: Array, end: Array, bend: float, shares: Array) -> Array:
    """Return points on a parabola from `start` to `end` that bends to the left, at `shares` of the way from 0 to 1."""
    along = end - start
    return start + np.outer(shares, along) + np.outer(2 * bend * shares * (1 - shares), (-along[1], along[0]))


def _arrow(canvas: Canvas, curve: Array, style: Line, head: float) -> None:
    """Draw a curve that ends in an arrowhead `head` inches long, or in none if `head` is 0."""
    tip = curve[-1]
    shaft = curve[: max(1, np.count_nonzero(np.hypot(*(curve - tip).T) >= head))]
    canvas.line(shaft, style)
    if head:
        x, y = tip - shaft[-1]
        base, side = tip - 1.05 * np.array([x, y]), 0.45 * np.array([-y, x])
        canvas.areas([[tip, base + side, base - side]], Area(style.colour))


def _label(section: Section, link: FindingRow) -> str:
    if link.lags != 1 or np.isnan(link.estimate):
        return ""
    scale = EffectScale.of_finding(section.analysis, link)
    return f"{scale.name} {scale.parts(link.on_link_scale())[0]}"
