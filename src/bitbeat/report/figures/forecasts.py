"""Forecasts, and how well earlier ones did."""

from collections.abc import Sequence
from math import isfinite

import numpy as np
from markupsafe import Markup

from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import PlotPanel, panels
from bitbeat.report.figures.drawing.scales import limits_of, round_ticks, thinned
from bitbeat.report.figures.drawing.styles import (
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    ORANGE,
    RULE,
    SOLID,
    Area,
    Line,
    Marker,
)
from bitbeat.report.figures.drawing.text_metrics import shortened
from bitbeat.report.results import grouped
from bitbeat.report.words import label
from bitbeat.tables import BacktestRow, ForecastRow, ReliabilityRow

_MOST_PATHS, _MOST_BANDS = 100, 6
_FITS = {"subject": (BLUE, SOLID, "own model"), "cohort": (ORANGE, DASHED, "cohort’s model")}
_FORECASTERS = {"model": (BLUE, "o", SOLID), "base_rate": (GREY, "s", DOTTED), "last_value": (GREEN, "^", DASHED)}


def forecasts(rows: Sequence[ForecastRow], step: str) -> Markup:
    """Plot one subject's forecasts by horizon, from each fit. `step` is the length of a step, in words."""
    responses = grouped(rows, "response")
    canvas, grid = panels(len(responses), min(3, len(responses)), 1.7)
    for panel, ((response,), own) in zip(grid, responses.items(), strict=True):
        panel = _chances(panel, response, max(row.horizon for row in own), _ahead(step))
        for (fit,), path in grouped(own, "fit").items():
            colour, dashes, name = _FITS[fit]
            ahead = [row.horizon for row in path]
            low, high = [row.ci_low for row in path], [row.ci_high for row in path]
            chances = [row.probability for row in path]
            spread = ahead if len(path) > 1 else [ahead[0] - 0.02, ahead[0] + 0.02]  # or it would have no width
            panel.band(spread, low, high, Area(colour, alpha=0.15))
            panel.line(ahead, chances, Line(colour, dashes=dashes, label=name))
            if len(path) <= 30:
                panel.markers(ahead, chances, Marker(colour, ".", 5, label=name))
    legend(canvas)
    return canvas.image("The forecast probability of a 1 at each step ahead, with its 95% interval.")


def cohort_forecasts(rows: Sequence[ForecastRow], step: str) -> Markup:
    """Plot a line for each distinct forecast path, or for an even sample of many. A few get their intervals."""
    responses = grouped(rows, "response")
    canvas, grid = panels(len(responses), min(3, len(responses)), 1.7)
    for panel, ((response,), own) in zip(grid, responses.items(), strict=True):
        paths = sorted(
            {
                tuple((round(row.probability, 4), round(row.ci_low, 4), round(row.ci_high, 4)) for row in path)
                for path in grouped(own, "subject").values()
            }
        )
        panel = _chances(panel, response, max(map(len, paths)), _ahead(step))
        for path in paths[:: -(-len(paths) // _MOST_PATHS)]:
            ahead, (chances, low, high) = range(1, len(path) + 1), np.array(path).T
            panel.line(ahead, chances, Line(BLUE, 1, alpha=1 if len(paths) < 30 else 0.35, label="forecast"))
            if len(paths) <= _MOST_BANDS:
                panel.band(ahead, low, high, Area(BLUE, alpha=0.15, label="95% interval"))
    legend(canvas)
    return canvas.image("A line for each subject: the forecast probability of a 1 at each step ahead.")


def next_steps(rows: Sequence[ForecastRow]) -> Markup:
    """Plot every subject's forecast one step ahead, from the lowest to the highest."""
    responses = grouped(rows, "response")
    canvas, grid = panels(len(responses), min(3, len(responses)), 1.5)
    for panel, ((response,), own) in zip(grid, responses.items(), strict=True):
        ranked = np.array(sorted((row.probability, row.ci_low, row.ci_high) for row in own))
        places = thinned(len(own), _MOST_PATHS)
        chances, low, high = ranked[places].T
        panel = _chances(panel, response, len(own), "subjects, from the lowest forecast")
        panel.uprights(places + 1, Line(BLUE, 1, alpha=0.4, label="95% interval"), (low, high))
        panel.markers(places + 1, chances, Marker(BLUE, ".", 3.5, label="forecast"))
    legend(canvas)
    return canvas.image("Each subject’s forecast probability of a 1 at the next step, from lowest to highest.")


def _chances(panel: PlotPanel, response: str, last: int, counted_in: str) -> PlotPanel:
    """Give a panel axes for probabilities against the whole numbers from 1 to `last`, and return it."""
    panel = panel.over(limits_of([1, last]), (0, 1))
    panel.title(shortened(response, 30))
    x_axis(panel, counted_in, whole=True)
    y_axis(panel, "probability of a 1")
    return panel


def backtests(rows: Sequence[BacktestRow], bins: Sequence[ReliabilityRow], step: str) -> Markup:
    """Plot each response's Brier scores beside its reliability diagram."""
    responses, calibration = grouped(rows, "response"), grouped(bins, "response")
    canvas, grid = panels(2 * len(responses), 2, 1.9, between=0.95)
    for left, right, ((response,), own) in zip(grid[::2], grid[1::2], responses.items(), strict=True):
        left.title(f"{shortened(response, 30)}: error")
        _errors(left, own, step)
        right.title(f"{shortened(response, 30)}: reliability")
        _reliability(right, calibration.get((response,), []))
    legend(canvas)
    return canvas.image("Brier scores of the model and two baselines by horizon, and observed against forecast shares.")


def _ahead(step: str) -> str:
    return f"steps ahead, of {shortened(step, 28)} each"


def _errors(panel: PlotPanel, rows: Sequence[BacktestRow], step: str) -> None:
    """Draw each forecaster's Brier score as a line over the horizons, or as a bar if there is only one horizon."""
    horizons, paths = {row.horizon for row in rows}, grouped(rows, "forecaster")
    several, worst = len(horizons) > 1, max((row.brier for row in rows if isfinite(row.brier)), default=0)
    panel = panel.over(limits_of(horizons) if several else (-0.5, len(paths) - 0.5), (0, 1.15 * worst or 1))
    for place, ((forecaster,), path) in enumerate(paths.items()):
        (colour, shape, dashes), name = _FORECASTERS[forecaster], label(forecaster)
        ahead, scores = [row.horizon for row in path], [row.brier for row in path]
        if several:
            panel.line(ahead, scores, Line(colour, dashes=dashes, label=name))
            panel.markers(ahead, scores, Marker(colour, shape, label=name))
        else:
            panel.band([place - 0.275, place + 0.275], 0, scores[0], Area(colour, label=name))
    if several:
        x_axis(panel, _ahead(step), whole=True)
    else:
        x_axis(panel, "one step ahead", [(place, label(forecaster)) for place, (forecaster,) in enumerate(paths)])
    y_axis(panel, "Brier score (lower is better)")


def _reliability(panel: PlotPanel, bins: Sequence[ReliabilityRow]) -> None:
    panel = panel.over((-0.04, 1.04), (-0.07, 1.07))
    x_axis(panel, "forecast probability, one step ahead", round_ticks(0, 1, 5))
    y_axis(panel, "observed share of 1s")
    panel.line([0, 1], [0, 1], RULE)
    counts = np.array([one.n for one in bins])
    sizes = 1.3 + np.sqrt(8 + 150 * counts / counts.sum())
    panel.bubbles([one.mean_forecast for one in bins], [one.observed for one in bins], sizes, Marker(BLUE, "."))
