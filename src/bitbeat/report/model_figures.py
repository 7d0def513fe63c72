"""Pictures of one fit: its coefficients, residuals, forecasts and backtests."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bitbeat.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    WIDTH,
    image,
    legend,
    margin_for,
    panels,
    shortened,
)
from bitbeat.report.results import grouped
from bitbeat.report.words import label
from bitbeat.tables import BacktestRow, CoefficientRow, ForecastRow, ReliabilityRow, Residuals

_FITS = {"subject": (BLUE, "-", "own model"), "cohort": (ORANGE, "--", "cohort’s model")}
_FORECASTERS = {"model": (BLUE, "o-"), "base_rate": (GREY, "s:"), "last_value": (GREEN, "^--")}


def coefficients(rows: Sequence[CoefficientRow]) -> Markup:
    rows = [row for row in rows if row.interval != "fixed"]
    several = len({row.response for row in rows}) > 1
    names = [shortened(f"{row.response} ← {row.term}" if several else row.term, 60) for row in rows]
    figure, (axes,) = panels(1, 1, 0.2 + 0.22 * len(rows), left=margin_for(names))
    places, methods = range(len(rows)), ", ".join(dict.fromkeys(row.interval for row in rows))
    axes.axvline(0, color=GREY, linewidth=0.8)
    low, high = [row.ci_low for row in rows], [row.ci_high for row in rows]
    ends = [value for value in (0, *low, *high, *(row.estimate for row in rows)) if np.isfinite(value)]
    margin = 0.15 * np.ptp(ends) or 1
    drawn = np.clip([low, high], min(ends) - margin, max(ends) + margin)
    axes.hlines(places, *drawn, color=BLUE, linewidth=2, label=f"95% interval ({methods})")
    for side, limits, marker in zip(drawn, (low, high), "<>", strict=True):
        if (endless := np.isinf(limits)).any():
            axes.plot(side[endless], np.flatnonzero(endless), marker, color=BLUE, markersize=7, label="no limit")
    axes.plot([row.estimate for row in rows], places, "o", color=INK, label="estimate")
    axes.set_yticks(places, names)
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="coefficient")
    legend(figure)
    return image(figure, "Each coefficient with its 95% interval. The table holds the same numbers.")


def residuals(row: Residuals) -> Markup:
    """Against time, and each against the one before, over the hyperbolas of equal products."""
    values = np.array(row.values)
    figure, (by_time, by_last) = panels(2, 2, 2.6)
    # The second plot is square, and the first takes the room that this leaves.
    box, side = by_last.get_position(), 2.6 / WIDTH
    by_last.set_position((box.x1 - side, box.y0, side, box.height))
    by_time.set_position((by_time.get_position().x0, box.y0, 2 * box.width - side, box.height))
    reach = 1.1 * float(np.nanmax(np.abs(values))) or 1
    by_time.plot(values, ".-", color=BLUE, linewidth=0.5, markersize=3 if len(values) <= 300 else 1.5)
    by_time.set(
        title="In order", xlabel="step, with each gap closed up to one", ylabel="scaled residual", ylim=(-reach, reach)
    )
    unit = next(tick for tick in MaxNLocator(10).tick_values(0, reach**2) if tick > 0) / 2
    for product in unit * np.array([1, 4, 9]):
        along = np.geomspace(product / reach, reach, 40)
        for left, up in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
            colour, style, sign = (ORANGE, "-", "for") if left == up else (GREEN, "--", "against")
            name = f"products that speak {sign} persistence"
            by_last.plot(left * along, up * product / along, style, color=colour, linewidth=0.7, label=name)
        by_last.annotate(f"{product:g}", (product**0.5, product**0.5), color=ORANGE, fontsize=8, va="bottom")
    pairs = np.column_stack([values[:-1], values[1:]])
    points, counts = np.unique(np.round(pairs[np.isfinite(pairs).all(axis=1)] / reach, 2), axis=0, return_counts=True)
    by_last.scatter(
        reach * points[:, 0], reach * points[:, 1], 7 * np.sqrt(counts), BLUE, alpha=0.55, linewidths=0, zorder=3
    )
    by_last.set(title="Against the one before", xlabel="residual one step earlier")
    by_last.set(xlim=(-reach, reach), ylim=(-reach, reach))
    for line in (by_time.axhline, by_last.axhline, by_last.axvline):
        line(0, color=GREY, linewidth=0.6)
    legend(figure)
    return image(figure, "The residuals of the ordinary regression in order, and each against the one before it.")


def forecasts(rows: Sequence[ForecastRow]) -> Markup:
    responses = grouped(rows, "response")
    figure, grid = panels(len(responses), min(3, len(responses)), 1.7)
    for axes, ((response,), own) in zip(grid, responses.items(), strict=True):
        for (fit,), path in grouped(own, "fit").items():
            colour, style, name = _FITS[fit]
            ahead = [row.horizon for row in path]
            low, high = [row.ci_low for row in path], [row.ci_high for row in path]
            axes.fill_between(ahead, low, high, color=colour, alpha=0.15, linewidth=0)
            marker = "o" * (len(path) <= 30)
            axes.plot(
                ahead,
                [row.probability for row in path],
                marker + style,
                color=colour,
                label=name,
                clip_on=False,
            )
        axes.set(title=shortened(response, 30), ylim=(0, 1), xlabel="steps ahead", ylabel="probability of a 1")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend(figure)
    return image(figure, "The forecast probability of a 1 at each step ahead, with its 95% interval.")


def backtests(rows: Sequence[BacktestRow], bins: Sequence[ReliabilityRow]) -> Markup:
    responses, calibration = grouped(rows, "response"), grouped(bins, "response")
    figure, grid = panels(2 * len(responses), 2, 1.9, between=0.95)
    for left, right, ((response,), own) in zip(grid[::2], grid[1::2], responses.items(), strict=True):
        _errors(left, own)
        left.set(title=f"{shortened(response, 30)}: error", ylabel="Brier score")
        points = calibration.get((response,), [])
        right.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
        sizes = [8 + 150 * point.n / sum(one.n for one in points) for point in points]
        right.scatter(
            [one.mean_forecast for one in points],
            [one.observed for one in points],
            sizes,
            BLUE,
            clip_on=False,
        )
        right.set(title=f"{shortened(response, 30)}: calibration", xlim=(-0.04, 1.04), ylim=(-0.07, 1.07))
        right.set(xlabel="forecast probability, one step ahead", ylabel="observed share of 1s")
    legend(figure)
    return image(
        figure,
        "Brier scores of the model and two baselines by horizon, and observed against forecast shares.",
    )


def _errors(axes: Axes, rows: Sequence[BacktestRow]) -> None:
    """Lines over the horizons, or bars if there is only one."""
    several = len({row.horizon for row in rows}) > 1
    for (forecaster,), path in grouped(rows, "forecaster").items():
        (colour, style), name = _FORECASTERS[forecaster], label(forecaster)
        if several:
            axes.plot([row.horizon for row in path], [row.brier for row in path], style, color=colour, label=name)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        else:
            axes.bar(name, path[0].brier, 0.55, color=colour, label=name)
    axes.set(xlabel="steps ahead" * several, ylim=(0, 1.15 * max(row.brier for row in rows) or 1))
