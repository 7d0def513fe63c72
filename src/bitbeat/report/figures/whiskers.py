"""Dot-and-whisker plots: estimates with their intervals, one labelled row for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.panels import PlotPanel
from bitbeat.report.figures.drawing.scales import limits_of
from bitbeat.report.figures.drawing.styles import RULE, Line, Marker
from bitbeat.report.findings.scales import Estimated


@dataclass(frozen=True)
class IntervalSet:
    """Estimates that are drawn in one style, and share an entry in the legend."""

    label: str
    colour: str
    marker: str
    ends: Sequence[tuple[float, float, float]]  # an estimate and its limits for each row; NaN where there is none


def estimate_and_limits(row: Estimated | None) -> tuple[float, float, float]:
    return (row.estimate, row.ci_low, row.ci_high) if row else (nan, nan, nan)


def jitter(count: int) -> Array:
    """Return offsets from -0.5 to 0.5 that spread `count` dots evenly, by multiples of the golden ratio."""
    return np.arange(count) * 0.618034 % 1 - 0.5


def dot_whiskers(
    panel: PlotPanel, names: Sequence[str], sets: Sequence[IntervalSet], label: str, apart: float = 0.24
) -> PlotPanel:
    """Draw a row for each of `names`, and return the panel with its limits. An infinite limit is an arrow.

    `label` is the x axis's, and `apart` the distance between the sets within a row, in rows.
    """
    low, high = limits_of([0, *(end for bars in sets for ends in bars.ends for end in ends)], 0.1)
    panel = panel.over((low, high), (len(names) - 0.4, -0.6))
    x_axis(panel, label)
    y_axis(panel, ticks=list(enumerate(names)), size=9)
    panel.uprights(0, RULE)
    for place, bars in enumerate(sets):
        estimate, *limits = np.array(bars.ends).T
        at = np.arange(len(names)) + apart * (place - (len(sets) - 1) / 2)
        drawn = list(np.clip(limits, low + 0.02 * (high - low), high - 0.02 * (high - low)))
        panel.levels(at, Line(bars.colour, 1.8), drawn)
        panel.markers(estimate, at, Marker(bars.colour, bars.marker, 5, label=bars.label))
        for side, ends, arrow in zip(drawn, limits, "<>", strict=True):
            if (endless := np.isinf(ends)).any():
                panel.markers(side[endless], at[endless], Marker(bars.colour, arrow, 7, hollow=True, label="no limit"))
    return panel
