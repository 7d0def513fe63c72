"""The picture of one subject's whole series."""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from bitbeat.arrays import Array, Index, union
from bitbeat.errors import counted, listing
from bitbeat.report.figures.drawing.axes import x_axis
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import PlotPanel
from bitbeat.report.figures.drawing.scales import Ticks
from bitbeat.report.figures.drawing.styles import BLUE, DASHED, INK, Area, Line
from bitbeat.report.figures.drawing.text_metrics import SMALL, shortened, width_of
from bitbeat.report.figures.picture import Picture
from bitbeat.report.figures.strips import MASK, lane, strips, trace_panel
from bitbeat.report.figures.timeline import MISSING, ONE, ZERO, step_unit, threshold_text, time_label
from bitbeat.report.numbers import number
from bitbeat.report.words import label
from bitbeat.series.columns import Column, by_variable, end_to_end, is_zero_or_one
from bitbeat.study.spec import Study

_BINS = 600
_MOST = 12  # variables
_FEW = 12  # sessions, between which there is room for a gap
_LANE = 0.15  # inches
_SLIVER = 0.2  # of a lane, so that a single step among many can be seen


def series_picture(study: Study, columns: Sequence[Column], reasons: Sequence[str]) -> Picture:
    """Draw one subject's variables over time, each as a trace above lanes for 1, 0 and missing.

    Args:
        study: The validated study file.
        columns: The subject's series, by session and variable. Each knows the steps at which its signal was masked.
        reasons: The codes of why its stretches were masked, for the caption.
    """
    variables = by_variable(columns)
    joined, sessions = list(map(end_to_end, variables.values())), next(iter(variables.values()))
    read = [column for column in joined if column.variable in study.inputs.readings] or joined
    prefix = f"{study.session_names[0]} " if len(study.session_names) == 1 else ""
    names = [prefix + one.session if one.session[:1].isdecimal() else one.session for one in sessions]
    borders = np.cumsum([0, *map(len, sessions)])
    shown, length = read[:_MOST], len(read[0])
    (scale, unit), width = step_unit(study, length), -(-length // _BINS)
    steps = shown[0].first + np.append(np.arange(0, length, width), length)
    edges = shown[0].zero + steps * scale
    traces = [_traced(column) for column in shown]
    lanes = [_lanes(column) for column in shown]
    feet = [_LANE * len(own) + 0.06 if own else 0 for own in lanes]
    heights = [foot if trace is None else foot + 1.05 for foot, trace in zip(feet, traces, strict=True)]
    masks = [_masked(column, steps) for column in shown]
    any_masked = any(map(len, masks))
    canvas, grid = strips(heights, gap=0.56, head=0.47 if any_masked else 0.27)
    name = "step, one for each beat" if study.by_beat else time_label(study, unit)
    if len(sessions) > 1:
        name = f"{len(sessions)} sessions, together {number(length * scale)} {unit if study.in_seconds else 'units'}"
    for strip, column, trace, own, foot, spans in zip(grid, shown, traces, lanes, feet, masks, strict=True):
        strip = strip.over(x=(edges[0], edges[-1]))
        upper = strip.with_edges(y=(strip.y.first + foot, strip.y.last)) if trace is not None else strip
        strip.title(shortened(_title(study, column), 64 if column.side else 85))
        ticks = _session_ticks(strip, names, borders * scale) if len(sessions) > 1 else None
        x_axis(strip, name if column is shown[-1] else "", ticks, whole=study.by_beat)
        rows = [lane(strip, state, at * _LANE + 0.02, (at + 1) * _LANE) for at, state in enumerate(reversed(own))]
        for row in rows:
            canvas.box(row.box, Area("#f5f6f7"))
        if len(spans):
            upper.vspans(column.zero + spans * scale, MASK)
        if trace is not None:
            _values(upper, study, column, edges, _binned(trace, width))
        for row, (marked, colour) in zip(reversed(rows), own.values(), strict=True):
            _shares(row, edges, np.add.reduceat(marked, steps[:-1] - steps[0]) / np.diff(steps), colour)
        if len(sessions) > 1:
            strip.uprights(borders[1:-1] * scale, Line("white", 5 if len(sessions) <= _FEW else 1.5))
            strip.uprights(borders[1:-1] * scale, Line(INK, 0.7))
    legend(canvas)
    caption = [f"All {counted(length, 'step')} of the recording."]
    if len(sessions) > 1:
        caption = [f"All {counted(length, 'step')}, with the sessions side by side. No lag crosses an upright line."]
    if width == 1 and any(trace is not None for trace in traces):
        caption.append("The line is each step’s value.")
    if any(one.parts == 1 and isfinite(one.threshold) for one in shown):
        caption.append("A dashed line is a threshold.")
    if any("1" in own for own in lanes):
        caption.append("The lanes mark the steps that are 1, 0 or missing.")
    if width > 1:
        caption.append(
            f"Every {width:,} steps are drawn as one: a band spans their values, and a lane’s height shows their "
            "share, with at least a sliver for a single step."
        )
    if any_masked:
        why = " or ".join(sorted(set(map(label, reasons))))
        caption.append(f"Hatching, or a grey line if it is brief, marks masked signal{f' ({why})' if why else ''}.")
    if len(read) > _MOST:
        caption.append(f"Not drawn: {listing(column.variable for column in read[_MOST:])}.")
    alt = f"The series over {counted(length, 'step')}. " + " ".join(map(_described, shown))
    return Picture(canvas.image(alt), " ".join(caption))


def _session_ticks(strip: PlotPanel, names: Sequence[str], borders: Array) -> Ticks:
    """Name the sessions at their middles, as many as have room. `borders` are their edges on the strip's x axis."""
    ticks, free = [], -np.inf
    for whole, middle in zip(names, ((borders[1:] + borders[:-1]) / 2).tolist(), strict=True):
        name = shortened(whole, 24)
        place, half = float(strip.x(middle)), width_of(name, SMALL) / 2 + 0.03
        if place - half >= free:
            ticks.append((middle, name))
            free = place + half
    return ticks


def _traced(column: Column) -> Array | None:
    """Return the values to draw as a trace, or None for a variable that is 0 or 1 as read and needs only lanes."""
    if column.parts > 1:
        return column.values()
    return column.measured if column.side or not is_zero_or_one(column.measured) else None


def _lanes(column: Column) -> dict[str, tuple[Array, str]]:
    """Return each lane's indicator of steps and its colour, by the lane's name."""
    values = column.values()
    missing: dict[str, tuple[Array, str]] = {"missing": (np.isnan(values) * 1.0, MISSING)}
    if column.parts == 1 and is_zero_or_one(values):
        return {"1": ((values == 1) * 1.0, ONE), "0": ((values == 0) * 1.0, ZERO)} | missing
    return missing if np.isnan(values).any() else {}


def _title(study: Study, column: Column) -> str:
    variable, name = study.variables[column.variable], shortened(column.variable, 36)
    test = f"{column.side} {threshold_text(column)}" if column.side else " or ".join(variable.one_of or ())
    if column.parts > 1:
        return f"{name}: the parts of a step that are {test}"
    if measure := variable.measure_entry:
        return f"{name}: {measure.description}"
    source = " or else ".join(variable.from_)
    if variable.one_of:
        return f"{name}: 1 where {source} is {test}"
    return f"{name}: {source}" if variable.summary == "mean" else f"{name}: {variable.summary} of {source}"


def _unit(study: Study, column: Column) -> str:
    if column.parts > 1:
        return f"of {column.parts} parts"
    measure = study.variables[column.variable].measure_entry
    if measure and measure.unit:
        return measure.unit
    return column.unit or "file’s units"


def _described(column: Column) -> str:
    values = column.values()
    known = values[np.isfinite(values)]
    if not len(known):
        return f"{column.variable} is missing throughout."
    if column.parts == 1 and is_zero_or_one(known):
        what = f"is 1 in {int(known.sum()):,}, 0 in {int((known == 0).sum()):,}"
    else:
        what = f"runs from {number(known.min())} to {number(known.max())}"
    return f"{column.variable} {what} and is missing in {len(values) - len(known):,}."


def _binned(values: Array, width: int) -> Array:
    return np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)


def _values(panel: PlotPanel, study: Study, column: Column, edges: Array, bins: Array) -> None:
    """Draw a variable's trace and threshold. `bins` has a row of steps for each bin, drawn as its range."""
    counts = column.parts > 1
    threshold = np.nan if counts else column.threshold
    low, high = (reduce.reduce(bins, axis=1) for reduce in (np.fmin, np.fmax))
    scope = np.concatenate([low, high, [0, column.parts] if counts else [threshold]])
    panel = trace_panel(panel, scope, _unit(study, column), whole=counts)
    if bins.shape[1] == 1:
        panel.line(np.repeat(edges, 2)[1:-1], np.repeat(low, 2), Line(BLUE, 1))
    else:
        # An upright stroke as wide as its bin takes half the bytes of an outline. A constant's needs some height.
        points = 75 * float(panel.x(edges[1]) - panel.x.first)
        spare = 0.005 * (panel.y.high - panel.y.low) / panel.y.length
        panel.uprights((edges[1:] + edges[:-1]) / 2, Line(BLUE, points), (low - spare, high + spare))
    if isfinite(threshold):
        panel.levels(threshold, Line(INK, 0.9, DASHED))
        text = f"dashed: 1 if {column.side} {threshold_text(column)}"
        panel.canvas.text(panel.x.last, panel.y.last + 0.12, text, SMALL, "right")


def _masked(column: Column, steps: Index) -> Array:
    """Return the masked spans as rows of (start, stop) in steps, merging any that are too close to tell apart."""
    spans, blur = column.masked.reshape(-1, 2).clip(steps[0], steps[-1]), np.ptp(steps) / _BINS / 2
    return union(spans[spans[:, 1] > spans[:, 0]] + [0, blur]) - [0, blur]


def _shares(row: PlotPanel, edges: Array, shares: Array, colour: str) -> None:
    """Fill a lane to the height of each bin's share of marked steps."""
    heights = np.where(shares > 0, np.maximum(shares, _SLIVER), 0)
    changes = np.flatnonzero(np.diff(heights, prepend=-1, append=-1))
    row.polygon(np.repeat(edges[changes], 2), np.pad(np.repeat(heights[changes[:-1]], 2), 1), Area(colour))
