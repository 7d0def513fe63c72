"""Pictures of the series: one subject's in full, and the cohort's at a glance."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import isfinite

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bitbeat.arrays import Array
from bitbeat.report.drawing import BLUE, GREY, INK, image, legend, margin_for, panels, shortened
from bitbeat.report.words import MEASURES, label
from bitbeat.series.columns import Column, is_zero_or_one
from bitbeat.study.ids import natural
from bitbeat.study.spec import Study
from bitbeat.text.units import ELAPSED

_ZERO, _ONE, _MISSING = "#e4edf4", "#e69f00", "#555b63"
_SHADES = LinearSegmentedColormap.from_list("share", [_ZERO, _ONE]).with_extremes(bad=_MISSING, under="white")
_BINS = 600
_NAMED = 60  # subjects whose ids fit beside the picture


def subject_series(study: Study, columns: Sequence[Column]) -> Markup:
    shown = [column for column in columns if column.variable in study.inputs.readings] or list(columns)
    length = len(shown[0])
    scale, unit = _time_unit(study, length)
    width = -(-length // _BINS)
    edges = shown[0].zero + (shown[0].first + np.append(np.arange(0, length, width), length)) * scale
    figure, grid = panels(len(shown), 1, 1.25)
    for axes, column in zip(grid, shown, strict=True):
        variable, values = study.variables[column.variable], column.values()
        axes.set_title(shortened(column.variable))
        axes.set_xlim(edges[0], edges[-1])
        axes.ticklabel_format(useOffset=False)
        if column.parts > 1:
            _trace(axes, edges, _binned(values, width))
            axes.set(ylabel=f"of {column.parts} parts", ylim=(-0.08 * column.parts, 1.08 * column.parts))
            axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
            continue
        if column.side or not is_zero_or_one(values):
            _trace(axes, edges, _binned(column.measured, width))
            axes.set_ylabel(
                MEASURES[variable.measure][1]
                if variable.measure
                else shortened(f"{label(variable.summary)} {variable.channels[0][1]}", 18)
            )
        else:
            axes.set_yticks([])
        if isfinite(threshold := column.threshold()):
            axes.axhline(threshold, color=INK, linestyle="--", linewidth=0.9, label="threshold")
        if is_zero_or_one(values):
            _band(axes, edges, _share(_binned(values, width)), top=0.13 if column.side else 1)
    grid[-1].set_xlabel(unit)
    legend(figure, *_key())
    return image(
        figure,
        "Each variable over time, with its threshold, and a band that shows where it is 0, 1 or missing.",
    )


def cohort_series(study: Study, columns: Iterable[Column]) -> Markup | None:
    """Binary series are held as bytes, so that a large cohort fits in memory."""
    binary = {name for name, one in study.variables.items() if one.is_binary and name in study.inputs.readings}
    binary.update(name for name, top in study.stepping.responses.items() if top == 1)
    codes: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for column in (column for column in columns if column.variable in binary):
        codes[column.variable][column.subject] = np.nan_to_num(column.values(), nan=-1).astype(np.int8)
    if not codes:
        return None
    first = next(iter(codes.values()))
    subjects, length = sorted(first, key=natural), max(map(len, first.values()))
    names = [shortened(subject, 20) for subject in subjects] if len(subjects) <= _NAMED else []
    (scale, unit), width = _time_unit(study, length), -(-length // (_BINS // 2))
    bins, across = -(-length // width), min(3, len(codes))
    height = min(7.5, 0.5 + 0.135 * len(subjects))
    figure, grid = panels(len(codes), across, height, left=0.15 + margin_for(names or ["0000"]), between=0.25)
    for index, (axes, (name, series)) in enumerate(zip(grid, codes.items(), strict=True)):
        picture = np.full((len(subjects), bins), -1.0)
        for row, subject in zip(picture, subjects, strict=True):
            shares = _share(_binned(np.where(series[subject] < 0, np.nan, series[subject]), width))
            row[: len(shares)] = shares
        extent = (0, bins * width * scale, len(subjects) - 0.5, -0.5)
        axes.imshow(picture, _SHADES, vmin=0, vmax=1, aspect="auto", interpolation="none", extent=extent)
        axes.set_title(shortened(name, 30))
        axes.set_xlabel(unit.replace("the origin", "the first step"))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        leftmost = index % across == 0
        axes.set_yticks(range(len(names) * leftmost), names * leftmost, fontsize=8)
        axes.set_ylabel("subject" * leftmost)
        axes.hlines(np.arange(len(names) - 1) + 0.5, *extent[:2], color="white", linewidth=1.2)
    legend(figure, *_key())
    return image(
        figure,
        "For each binary variable, a row for each subject that shows over time where it is 0, 1 or missing.",
    )


def _time_unit(study: Study, steps: int) -> tuple[float, str]:
    """A step's length in a unit that suits the span, and the axis label."""
    if study.by_beat:
        return 1, "beat"
    if not study.in_seconds:
        return study.step_length, "time"
    span = steps * study.step_length
    unit = next((unit for unit in ("days", "hours", "minutes") if span >= 3 * ELAPSED[unit]), "seconds")
    return study.step_length / ELAPSED[unit], f"{unit} from the origin"


def _binned(values: Array, width: int) -> Array:
    return np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)


def _share(bins: Array) -> Array:
    observed = np.isfinite(bins).sum(axis=1)
    return np.nansum(bins, axis=1) / np.where(observed, observed, np.nan)


def _trace(axes: Axes, edges: Array, bins: Array) -> None:
    """A level for each step; where several share a bin, their range."""
    low, high = (np.repeat(reduce.reduce(bins, axis=1), 2) for reduce in (np.fmin, np.fmax))
    time = np.repeat(edges, 2)[1:-1]
    if bins.shape[1] == 1:
        axes.plot(time, low, color=BLUE, linewidth=1)
    else:
        axes.fill_between(time, low, high, color=BLUE, linewidth=0.5)


def _band(axes: Axes, edges: Array, shares: Array, top: float) -> None:
    low, high = axes.get_ylim()
    floor = low - (high - low) * 0.2 * (top < 1)
    extent = (edges[0], edges[0] + (edges[1] - edges[0]) * len(shares), floor, floor + top * (high - floor))
    axes.imshow(shares[None], _SHADES, vmin=0, vmax=1, aspect="auto", interpolation="none", extent=extent)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(floor, high))
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])


def _key() -> list[Patch]:
    colours = {"1": _ONE, "0": _ZERO, "missing": _MISSING}
    return [Patch(facecolor=colour, edgecolor=GREY, linewidth=0.4, label=name) for name, colour in colours.items()]
