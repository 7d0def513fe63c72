"""Pictures of a subject's raw signal, with the beats and breaths in it and the steps that they became."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, floor

import numpy as np
from markupsafe import Markup

from bitbeat.arrays import Array, Mask
from bitbeat.report.figures.drawing.axes import x_axis
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import PlotPanel
from bitbeat.report.figures.drawing.styles import BLUE, INK, ORANGE, Line, Marker
from bitbeat.report.figures.drawing.text_metrics import SMALL, shortened, width_of
from bitbeat.report.figures.picture import Picture
from bitbeat.report.figures.signal_captions import alt_text, caption, title
from bitbeat.report.figures.step_rows import ExcerptSteps, draw_steps, steps_in
from bitbeat.report.figures.strips import MASK, strips, trace_panel
from bitbeat.report.figures.timeline import time_label, time_unit
from bitbeat.report.words import label
from bitbeat.series.columns import Column
from bitbeat.series.excerpts import DoubtfulExcerpt, Excerpt
from bitbeat.series.steps import is_valid, is_valid_interval
from bitbeat.study.spec import Study

_STEPS = 6  # the steps to show of a channel whose samples are summarised
_MOST_SAMPLED = 6  # channels
_DOUBTFUL = "out of rhythm or beside noise"


def signal_pictures(study: Study, excerpts: Sequence[Excerpt], columns: Sequence[Column]) -> list[Picture]:
    """Draw one subject's raw signal. Leads of one stretch share a picture, as do all summarised channels.

    Args:
        study: The validated study file.
        excerpts: The subject's short stretches of raw signal.
        columns: The subject's series, whose values are written under the signal. Empty for an excluded subject.
    """
    groups: dict[object, list[Excerpt]] = {}
    for index, one in enumerate(excerpts):
        if one.kind != "samples":
            together = one.kind == "lead" and one.rule != "mask"
            groups.setdefault((one.file, one.start, one.rule) if together else index, []).append(one)
        elif summarised := _summarised(study, one):
            groups.setdefault("samples", []).append(summarised)
    return [_picture(study, group[:_MOST_SAMPLED], columns, len(group)) for group in groups.values()]


def _summarised(study: Study, excerpt: Excerpt) -> Excerpt | None:
    """Cut an excerpt of samples to a few whole steps around its middle. Return None if each sample is a step."""
    names = tuple(name for name in excerpt.variables if not study.variables[name].hold)
    length, slack = study.step_length, excerpt.interval / 1000
    if not names or excerpt.interval > 0.75 * length:
        return None
    start, stop = excerpt.start, excerpt.stop + slack * 2
    if not study.by_beat:
        first, last = ceil((start - slack) / length), floor((stop + excerpt.interval) / length)
        if last > first:
            middle = floor((excerpt.times[len(excerpt.times) // 2] + slack) / length)
            first = max(first, min(middle - _STEPS // 2, last - _STEPS))
            start, stop = first * length, min(last, first + _STEPS) * length
    kept = (start <= excerpt.times + slack) & (excerpt.times + slack < stop)
    times, values = excerpt.times[kept], excerpt.values[kept]
    return replace(excerpt, variables=names, start=start, stop=stop, times=times, values=values)


def _picture(study: Study, group: Sequence[Excerpt], columns: Sequence[Column], total: int) -> Picture:
    return Picture(signal_image(study, group, columns), caption(study, group, _steps(study, group, columns), total))


def _steps(study: Study, group: Sequence[Excerpt], columns: Sequence[Column]) -> list[ExcerptSteps]:
    # Two leads have the same steps, which are written once.
    return [steps_in(study, one, columns if one.kind == "samples" or one is group[-1] else ()) for one in group]


def signal_image(study: Study, group: Sequence[Excerpt], columns: Sequence[Column]) -> Markup:
    """Draw some excerpts one under another, with the values of their steps from `columns`."""
    sampled, steps = group[0].kind == "samples", _steps(study, group, columns)
    canvas, grid = strips([(0.9 if sampled else 1.35) + one.height for one in steps], gap=0.58, head=0.45)
    for strip, excerpt, own in zip(grid, group, steps, strict=True):
        _draw(strip, study, excerpt, own, _time_unit(study, group), is_last=strip is grid[-1])
    legend(canvas)
    return canvas.image(alt_text(study, group))


def _time_unit(study: Study, group: Sequence[Excerpt]) -> tuple[float, str]:
    """Return the size and label of the time axis's unit: seconds, as in the tables, unless the span is long."""
    span = min(one.stop - one.start for one in group)
    size, unit = time_unit(study, span if span > 3600 else 0)
    return size, time_label(study, unit)


def _draw(
    strip: PlotPanel, study: Study, excerpt: Excerpt, steps: ExcerptSteps, unit: tuple[float, str], is_last: bool
) -> None:
    (size, unit_name), start, stop = unit, excerpt.start, excerpt.stop
    strip.title(shortened(title(excerpt), 85))
    x_axis(strip.over(x=((excerpt.zero + start) / size, (excerpt.zero + stop) / size)), unit_name if is_last else "")
    strip = strip.over(x=(start, stop))
    foot, top, for_reasons = strip.y.first + steps.height, strip.y.last, 0.2 if excerpt.reasons else 0
    upper, masked = strip.with_edges(y=(foot, top)), excerpt.masked.clip(start, stop).reshape(-1, 2)
    if excerpt.reasons:
        upper.vspans(masked, MASK)
    draw_steps(strip, steps, with_edges=not study.by_beat)
    is_line = excerpt.kind in ("waveform", "lead")
    name = "interval, seconds" if excerpt.kind == "list" else excerpt.unit or "file’s units"
    trace = trace_panel(upper, excerpt.values, name, for_reasons + 0.14 if is_line else for_reasons)
    if is_line:
        _events(strip.with_edges(y=(foot, top - for_reasons - 0.07)), excerpt)
        _line(trace, excerpt.times, excerpt.values)
    else:
        _points(trace, study, excerpt)
    if excerpt.reasons:
        for (left, right), reason in zip(strip.x(masked), map(label, excerpt.reasons), strict=True):
            if right - left > width_of(reason, SMALL) + 0.04:
                strip.canvas.boxed_text((left + right) / 2, top - for_reasons / 2, reason, SMALL)


def _events(panel: PlotPanel, excerpt: Excerpt) -> None:
    if len(excerpt.events):
        name = "beat that is a step" if excerpt.kind == "lead" else f"detected {excerpt.event}"
        panel.uprights(excerpt.events, Line(ORANGE, 0.5, alpha=0.4))
        doubtful = _is_doubtful(excerpt)
        panel.markers(excerpt.events[~doubtful], panel.y.high, Marker(ORANGE, "v", 5, label=name))
        panel.markers(excerpt.events[doubtful], panel.y.high, Marker(INK, "x", 5, label=_DOUBTFUL))


def _is_doubtful(excerpt: Excerpt) -> Mask:
    """Mark the events to draw as doubtful. Only a picture of a doubtful step has any."""
    return excerpt.doubts > 0 if isinstance(excerpt, DoubtfulExcerpt) else np.zeros(len(excerpt.events), dtype=bool)


def _line(panel: PlotPanel, x: Array, y: Array) -> None:
    panel.line(x, y, Line(BLUE, 0.9))
    known = np.pad(np.isfinite(y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    panel.markers(x[alone], y[alone], Marker(BLUE, ".", 2))


def _points(panel: PlotPanel, study: Study, excerpt: Excerpt) -> None:
    """Draw an excerpt's samples or intervals as points, with a cross for each outside a valid range."""
    x, y = excerpt.times, excerpt.values
    test, name = (is_valid_interval, f"listed {excerpt.event}") if excerpt.kind == "list" else (is_valid, "sample")
    refused = np.zeros(len(x), dtype=bool)
    for variable in excerpt.variables:
        refused |= np.isfinite(y) & ~test(y, study.variables[variable])
    outside = "outside the valid range" if len(excerpt.variables) == 1 else "outside a variable’s valid range"
    panel.markers(x[~refused], y[~refused], Marker(BLUE, ".", 3.5, label=name))
    panel.markers(x[refused], y[refused], Marker(ORANGE, "x", 5, label=outside))
    doubtful = np.isin(x, excerpt.events[_is_doubtful(excerpt)]) & ~refused
    panel.markers(x[doubtful], y[doubtful], Marker(INK, "x", 5, label=_DOUBTFUL))
