"""Each subject's share of 1s in each condition or group, with the cohort's estimate."""

import numpy as np

from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.canvas import NARROW, Align, Canvas
from bitbeat.report.figures.drawing.panels import PlotPanel
from bitbeat.report.figures.drawing.scales import round_ticks
from bitbeat.report.figures.drawing.styles import BLUE, GREY, Line, Marker
from bitbeat.report.figures.drawing.text_metrics import SMALL, shortened
from bitbeat.report.figures.picture import Picture
from bitbeat.report.findings.episodes import value_of
from bitbeat.report.results import Section
from bitbeat.report.words import percent
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import SubjectShares

_HEIGHT = 2.3  # inches
_GOLDEN = 0.618034  # multiples of it spread the dots evenly


def shares_picture(section: Section, own: SubjectShares, words: Vocabulary) -> Picture:
    """Draw a column for each level. A line joins the levels that one subject has."""
    shares = 100 * np.reshape(own.shares, (-1, count := len(own.levels)))
    rows = [
        row
        for row in section.episodes
        if (row.response, row.quantity) == (own.response, "share") and row.given in own.levels
    ]
    places = np.array([own.levels.index(row.given) for row in rows])
    means, lows, highs = 100 * np.array([(row.estimate, row.ci_low, row.ci_high) for row in rows]).T
    canvas, top = Canvas(_HEIGHT, NARROW), min(100.0, 1.08 * max(np.nanmax(shares), highs.max(), 1))
    panel = PlotPanel.at(canvas, (0.6, 0.48, NARROW - 0.05, _HEIGHT - 0.3)).over(
        (-0.5, count - 0.5), (-0.03 * top, 1.03 * top)
    )
    panel.title(shortened(words.name(own.response), 38))
    is_binary = own.variable in words.binary
    names = [
        {"0": "no", "1": "yes"}[value] if is_binary else value or "all steps" for value in map(value_of, own.levels)
    ]
    ticks = [(float(place), shortened(name, 36 // count)) for place, name in enumerate(names)]
    x_axis(panel, shortened(words.name(own.variable), 38), ticks)
    y_axis(panel, "share of the time", [(value, f"{name}%") for value, name in round_ticks(0, top, 5)])
    is_joined = np.isfinite(shares).sum(axis=1) > 1
    across = np.arange(count) + np.where(is_joined, 0, 0.22 * (np.arange(len(shares)) * _GOLDEN % 1 - 0.5))[:, None]
    for x, y in zip(across[is_joined], shares[is_joined], strict=True):
        panel.line(x[np.isfinite(y)], y[np.isfinite(y)], Line(GREY, 0.7, alpha=0.6))
    panel.markers(across.ravel(), shares.ravel(), Marker(GREY, ".", 4, alpha=0.8))
    side = np.where((places == 0) & (count > 1), -1, 1)
    at = places + side * (0.21 if count < 3 else 0.28)
    panel.uprights(at, Line(BLUE, 2), [lows, highs])
    panel.markers(at, means, Marker(BLUE, "s", 5.5))
    for x, way, row in zip(at, side, rows, strict=True) if count < 3 else ():
        align: Align = "left" if way > 0 else "right"
        canvas.text(
            float(panel.x(x)) + 0.07 * way,
            float(panel.y(100 * row.estimate)),
            percent(row.estimate),
            SMALL,
            align,
            BLUE,
            True,
        )
    said = ", ".join(f"{percent(row.estimate)} at {row.given or 'all steps'}" for row in rows)
    whom = "subjects" if len(shares) >= section.fit.subjects else f"{len(shares):,} of the subjects"
    caption = f"Grey: {whom}. Blue: the mean of all, with its 95% interval."
    if is_joined.any():
        caption += " Each subject is compared with itself, along its line, so the bars may overlap."
    if own.response in words.at_quantiles:
        caption += " Each one’s own quantile fixes its share of the whole time."
    return Picture(canvas.image(f"Each subject’s share of the time with {own.response}. The mean is {said}."), caption)
