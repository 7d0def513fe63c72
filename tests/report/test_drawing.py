"""The drawing layer and the figures made with it, read back from their SVG."""

import re
from base64 import b64decode
from itertools import pairwise
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.textpath import TextPath
from numpy import inf, nan
from numpy.testing import assert_allclose

from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.canvas import Canvas
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import PlotPanel
from bitbeat.report.figures.drawing.scales import round_ticks
from bitbeat.report.figures.drawing.styles import BLUE, ORANGE, Area, Line, Marker
from bitbeat.report.figures.drawing.text_metrics import width_of
from bitbeat.report.figures.forecasts import backtests, forecasts
from bitbeat.report.figures.residuals import residuals
from bitbeat.report.figures.whiskers import IntervalSet, dot_whiskers
from bitbeat.validation.exhibits import Curve, Plot
from bitbeat.validation.figures import draw


def panel_over(x=(0, 10), y=(0, 1)):
    """From 72 to 432 points across, and from 216 up to 72, since SVG counts from the top."""
    return PlotPanel.at(Canvas(4), (1, 1, 6, 3)).over(x, y)


def parsed(picture):
    image = picture.canvas.image("") if isinstance(picture, PlotPanel) else picture
    return ElementTree.fromstring(b64decode(re.search(r'base64,([^"]+)', image)[1]))


def pieces(svg, style):
    """The corners of each unbroken piece of the paths that have this in their style."""
    paths = (path.get("d") for path in svg.findall("{*}path") if style in path.get("style"))
    return [
        np.array(re.findall(r"-?[\d.]+", piece), float).reshape(-1, 2)
        for path in paths
        for piece in (path or "").split("M")[1:]
        if "L" in piece
    ]


def marks(svg):
    return np.array([(use.get("x"), use.get("y")) for use in svg.findall(".//{*}use")], float)


def texts(svg):
    return {text.text: (float(text.get("x")), float(text.get("y"))) for text in svg.findall(".//{*}text")}


def test_a_value_lands_at_its_share_of_the_panel():
    panel = panel_over()
    panel.line([0, 2.5, 10], [0, 1, 0.25], Line(BLUE))
    panel.markers([5], [0.5], Marker(BLUE))
    panel.markers([1, 1, 9], [0.75, 0.25, 0.25], Marker(ORANGE, "."))
    svg = parsed(panel)
    assert_allclose(pieces(svg, BLUE), [[(72, 216), (162, 72), (432, 180)]])
    assert_allclose(marks(svg), [(252, 144)])
    assert_allclose([dot[0] for dot in pieces(svg, ORANGE)], [(108, 108), (108, 180), (396, 180)])


def test_no_dot_of_many_is_simplified_away():
    panel = panel_over()
    panel.markers(np.linspace(0, 10, 2000), 0.5, Marker(BLUE, "."))
    assert len(pieces(parsed(panel), BLUE)) == 2000


def test_ticks_carry_the_values_at_their_places():
    panel = panel_over((-1500, 2500), (1, 0))
    x_axis(panel, "across")
    y_axis(panel, "down")
    found = texts(parsed(panel))
    assert [found[name][0] for name in ("−1,000", "0", "2,500")] == [117, 207, 432]
    assert_allclose([found[name][1] for name in ("0.0", "0.4", "1.0")], np.add([72, 129.6, 216], 3), atol=0.1)


@pytest.mark.parametrize(
    ("low", "high", "whole", "names"),
    [
        (-0.11, 0.21, False, ["−0.1", "0.0", "0.1", "0.2"]),
        (0.9, 2.1, True, ["1", "2"]),
        (0.5, 1.5, True, ["1"]),
        (0, 2e-7, False, ["0", "5e−08", "1e−07", "1.5e−07", "2e−07"]),
    ],
)
def test_ticks_are_round(low, high, whole, names):
    assert [name for _, name in round_ticks(low, high, 4, whole)] == names


def test_long_names_of_ticks_are_fewer_and_do_not_touch():
    panel = panel_over((1.7e9, 1.7e9 + 10))
    x_axis(panel, "")
    found = texts(parsed(panel))
    assert len(found) > 1
    assert all(
        b - a > TextPath((0, 0), name, 8.5).get_extents().x1 for (name, (a, _)), (_, (b, _)) in pairwise(found.items())
    )


def test_the_room_for_text_is_that_of_matplotlibs_layout():
    text = "fast_breathing.lag1 → fast_heart"
    assert 72 * width_of(text, 9) == pytest.approx(TextPath((0, 0), text, 9).get_extents().x1, rel=0.02)


@pytest.mark.parametrize("gap", [nan, inf])
def test_lines_and_bands_break_at_a_gap(gap):
    panel, x, y = panel_over(), [0, 1, 2, 3, 4], [0.5, 0.5, gap, 0.5, 0.5]
    panel.line(x, y, Line(BLUE))
    panel.band(x, 0, y, Area(ORANGE))
    svg = parsed(panel)
    for colour in (BLUE, ORANGE):
        assert [(piece[:, 0].min(), piece[:, 0].max()) for piece in pieces(svg, colour)] == [(72, 108), (180, 216)]


def test_nothing_spills_from_a_panel():
    panel = panel_over()
    panel.line([5, 20], [0.5, 3], Line(BLUE))
    panel.band([-5, 5], -1, 2, Area(BLUE))
    panel.markers([-1, 5, 10, nan, 5], [0.5, 1.1, 1, 0.5, inf], Marker(ORANGE))
    svg = parsed(panel)
    (clip,) = svg.findall(".//{*}clipPath")
    assert_allclose([float(clip[0].get(key)) for key in ("x", "y", "width", "height")], [72, 72, 360, 144], atol=1.5)
    assert [path.get("clip-path") for path in svg.findall("{*}path")[1:]] == [f"url(#{clip.get('id')})"] * 2
    assert_allclose(marks(svg), [(432, 72)])


def test_users_text_stays_text():
    panel = panel_over()
    panel.title("$x^2$ <b>&amp;]]> 呼吸", "a\x00b\x1bc\nd\ud800e")
    image = panel.canvas.image('"><b>')
    assert set(texts(parsed(image))) == {"$x^2$ <b>&amp;]]> 呼吸", "a b c d e"}
    assert "<b>" not in image


def test_the_legend_names_each_label_once_and_stays_on_the_canvas():
    panel, labels = panel_over(), [f"the curve with the number {number}" for number in range(6)]
    for label in [*labels, *labels, ""]:
        panel.line([0, 1], [0, 1], Line(BLUE, label=label))
    legend(panel.canvas)
    svg = parsed(panel)
    assert [text.text for text in svg.findall(".//{*}text")] == labels
    assert all(0 < x < 72 * (9 - width_of(label)) for label, (x, _) in texts(svg).items())


def test_an_endless_interval_ends_in_an_arrow():
    ends = [(1, -1, inf), (nan, nan, nan), (2, 1, 3)]
    panel = dot_whiskers(panel_over(), ["a", "b", "c"], [IntervalSet("", BLUE, "o", ends)], "")
    legend(panel.canvas)
    svg = parsed(panel)
    (endless, finite), (first, second, arrow, _), found = pieces(svg, BLUE), marks(svg), texts(svg)
    assert_allclose(
        [endless[0, 0], first[0], second[0], finite[1, 0]], [found[name][0] for name in ("−1.0", "1.0", "2.0", "3.0")]
    )
    assert_allclose(arrow, endless[1])
    assert finite[1, 0] < arrow[0] < 432
    assert "no limit" in found


def test_a_forecast_of_one_step_shows_its_interval():
    row = SimpleNamespace(response="y", fit="subject", horizon=1, probability=0.4, ci_low=0.2, ci_high=0.8)
    svg = parsed(forecasts([row], "1 min"))
    (band,), found = pieces(svg, "fill-opacity"), texts(svg)
    assert np.ptp(band[:, 0]) > 5
    assert_allclose([band[:, 1].min(), band[:, 1].max()], [found["0.8"][1] - 3, found["0.2"][1] - 3], atol=0.1)


def test_the_bars_of_one_horizon_are_as_high_as_their_scores():
    scores = {"model": 0.1, "base_rate": 0.25}
    rows = [SimpleNamespace(response="y", forecaster=name, horizon=1, brier=score) for name, score in scores.items()]
    svg = parsed(backtests(rows, [], "1 min"))
    (bar, _), found = pieces(svg, f"fill: {BLUE}"), texts(svg)
    assert np.ptp(bar[:, 1]) == pytest.approx(found["0.00"][1] - found["0.10"][1], abs=0.02)


def test_a_log_axis_gives_equal_ratios_equal_room():
    curve = Curve("a", (10, 100, 1000), (1, 2, 4), (0.6, 0.1, 0.1))
    svg = parsed(draw([Plot("", "n", "error", (curve,), log_x=True, log_y=True)]))
    points, found = marks(svg)[:3], texts(svg)
    assert_allclose(points[1], points[[0, 2]].mean(axis=0), atol=0.02)
    assert_allclose(points[:, 0], [found[name][0] for name in ("10", "100", "1,000")])


def test_a_figure_has_the_same_bytes_whatever_was_drawn_before():
    row = SimpleNamespace(values=(0.5, -1, nan, 2, 0.1, 0.1, 0.1))
    first = residuals(row)
    residuals(SimpleNamespace(values=(0, 0, 0)))
    assert residuals(row) == first


def test_remembered_paths_are_those_that_the_canvas_would_draw(monkeypatch):
    def drawings():
        for height, width in [(4, 9), (4, 3.5), (2, 9), (4, 9)]:
            canvas = Canvas(height, width)
            canvas.line([(0, 0), (8, 3), (nan, nan), (1, 1), (2, 1)], Line(BLUE, dashes=(2, 1)))
            canvas.markers([(1, 1)], Marker(BLUE))
            canvas.line([(0, 0), (8, 3)], Line(ORANGE), clip=(0, 0, 1, 1))
            for area in (Area(BLUE, alpha=0.5), Area(BLUE, Line(ORANGE)), Area(BLUE, hatch=ORANGE)):
                canvas.box((1, 1, 2, 2), area)
            yield canvas.image("")

    remembered = list(drawings())
    monkeypatch.setattr("bitbeat.report.figures.drawing.canvas._SHORT_PATH", -1)
    assert remembered == list(drawings())
