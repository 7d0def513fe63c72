"""Where each real result lies among its placebos."""

import numpy as np
from markupsafe import Markup

from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import margin_for, panels
from bitbeat.report.figures.drawing.scales import limits_of
from bitbeat.report.figures.drawing.styles import BLUE, DASHED, GREY, Line, Marker
from bitbeat.report.figures.drawing.text_metrics import shortened
from bitbeat.report.figures.whiskers import jitter
from bitbeat.report.findings import finding_name
from bitbeat.report.results import Section
from bitbeat.tables import NORMAL_CRITICAL

_MOST_ROWS, _MOST_DOTS = 12, 200


def placebos(section: Section) -> Markup:
    """Draw a row for each finding that has placebos; of many, those that stand out the most."""
    pairs = list(zip(section.placebos, section.placebo_draws, strict=True))
    pairs = sorted(pairs, key=lambda pair: pair[0].p_value)[:_MOST_ROWS] if len(pairs) > _MOST_ROWS else pairs
    names = [shortened(finding_name(section, row), 40) for row, _ in pairs]
    canvas, (panel,) = panels(1, 1, 0.15 + 0.4 * len(pairs), left=margin_for(names))
    values = [value for row, draws in pairs for value in (row.observed, *draws.values)]
    panel = panel.over(limits_of([-3, 3, *values], 0.05), (len(pairs) - 0.45, -0.55))
    x_axis(panel, "test statistic")
    y_axis(panel, ticks=list(enumerate(names)), size=9)
    panel.uprights(np.array([-NORMAL_CRITICAL, NORMAL_CRITICAL]), Line(GREY, 0.8, DASHED))
    for place, (_, draws) in enumerate(pairs):
        drawn = np.array(draws.values[:_MOST_DOTS])
        heights = place + 0.6 * jitter(len(drawn))
        panel.markers(drawn, heights, Marker(GREY, "o", 2, label="a placebo"))
    real = np.array([row.observed for row, _ in pairs])
    panel.markers(real, np.arange(len(pairs)), Marker(BLUE, "D", 8, label="the real result"))
    legend(canvas)
    return canvas.image("The real result’s test statistic among those of its placebos, as in the table.")
