"""The rows of boxes under a raw signal, which give each step's number and values."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor, isnan

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.report.figures.drawing.panels import PlotPanel
from bitbeat.report.figures.drawing.styles import GREY, INK, Area, Line
from bitbeat.report.figures.drawing.text_metrics import SMALL, width_of
from bitbeat.report.figures.strips import lane
from bitbeat.report.figures.timeline import MISSING, ONE, ZERO, threshold_text
from bitbeat.report.numbers import as_ascii, number, plain
from bitbeat.series.columns import Column, is_zero_or_one
from bitbeat.series.excerpts import Excerpt
from bitbeat.study.spec import Study

ROW = 0.2  # inches
_REACH = 0.5  # seconds on either side of a beat, so that its box does not lie under a hole
_MOST_STEPS, _MOST_ROWS = 60, 3


@dataclass(frozen=True)
class ExcerptSteps:
    """The steps that overlap an excerpt, and the variables whose values are written under it."""

    numbers: Index
    spans: Array  # rows of (start, stop), cut to the excerpt; around a beat, halfway to its neighbours
    columns: Sequence[Column]

    @property
    def height(self) -> float:
        return ROW * (1 + len(self.columns)) + 0.05 if self.columns else 0.0


def steps_in(study: Study, excerpt: Excerpt, columns: Sequence[Column]) -> ExcerptSteps:
    """Find the steps that overlap an excerpt. No variable is written if the steps are too many to label."""
    columns = [column for column in columns if column.session == excerpt.session]
    own = [column for column in columns if column.variable in excerpt.variables]
    if study.by_beat:
        numbers, spans = beat_spans(excerpt)
        labels = (one for one in columns if one.variable in study.inputs.readings)
        own = [one for one in labels if study.variables[one.variable].one_of] + own
        own = [one for one in own if study.variables[one.variable].is_binary] or own
    else:
        length = study.step_length
        first, stop = floor(excerpt.start / length + 1e-6), ceil(excerpt.stop / length - 1e-6)
        numbers = np.arange(first, min(stop, first + _MOST_STEPS + 1))
        spans = ((numbers[:, None] + [0, 1]) * length).clip(excerpt.start, excerpt.stop)
    shown = own[:_MOST_ROWS] if 0 < len(numbers) <= _MOST_STEPS else []
    return ExcerptSteps(numbers, spans, shown)


def beat_spans(excerpt: Excerpt) -> tuple[Index, Array]:
    """Return the numbers of the beats that are steps in an excerpt, and each one's span as a row of (start, stop)."""
    known = np.flatnonzero(np.isfinite(excerpt.beats))
    beats = excerpt.beats[known]
    edges = np.concatenate([[excerpt.start], (beats[1:] + beats[:-1]) / 2, [excerpt.stop]])[: len(beats) + 1]
    spans = np.column_stack([np.maximum(edges[:-1], beats - _REACH), np.minimum(edges[1:], beats + _REACH)])
    return excerpt.first_beat + known, spans


def draw_steps(strip: PlotPanel, steps: ExcerptSteps, with_edges: bool) -> None:
    if not steps.columns:
        return
    spans = strip.x(steps.spans)
    usual = np.quantile(np.diff(spans), 0.25, method="higher")  # neighbours should read alike
    rows = [("step", [[plain(step)] for step in steps.numbers], ["white"] * len(spans))]
    for column in steps.columns:
        cells = _cells(column, steps.numbers)
        rows.append((column.variable, [texts for texts, _ in cells], [colour for _, colour in cells]))
    for index, (name, texts, colours) in enumerate(reversed(rows)):
        row = lane(strip, name, ROW * index, ROW * (index + 1))
        for colour in dict.fromkeys(colours):
            row.vspans(steps.spans[np.array(colours) == colour], Area(colour, Line(GREY, 0.5)))
        for (left, right), choices, colour in zip(spans.tolist(), texts, colours, strict=True):
            fitting = [text for text in choices if width_of(text, SMALL) + 0.02 <= min(right - left, usual)]
            fitting += [text for text in choices[::-1] if width_of(text, SMALL) + 0.02 <= right - left]
            for text in fitting[:1]:
                ink = "white" if colour == MISSING else INK
                strip.canvas.text((left + right) / 2, row.y.first + ROW / 2, text, SMALL, colour=ink)
    if with_edges and len(spans) > 1:
        strip.with_edges(y=(row.y.last, strip.y.last)).uprights(steps.spans[1:, 0], Line(GREY, 0.7))


def threshold_example(study: Study, excerpt: Excerpt, steps: ExcerptSteps) -> str:
    """Say in a sentence how the middle step got its 0 or 1, or return "" if no variable has a threshold."""
    for column in (one for one in steps.columns if one.side and one.parts == 1):
        inside = steps.numbers[(column.first <= steps.numbers) & (steps.numbers < column.first + len(column))]
        observed = inside[np.isfinite(column.measured[inside - column.first])]
        if not len(observed):
            continue
        step, variable = int(observed[len(observed) // 2]), study.variables[column.variable]
        outcome = column.values()[step - column.first]
        value, threshold = _compared(column, column.measured[step - column.first], bool(outcome))
        measure = variable.measure_entry
        what = measure.description if measure else f"{variable.summary} of {excerpt.channel}"
        span = ""
        if study.in_seconds and study.step_length <= 600:
            start, stop = (plain(edge * study.step_length) for edge in (step, step + 1))
            span = f", from {start} to {stop}\N{NO-BREAK SPACE}s"
        return (
            f"In step {plain(step)}{span}, the {what} is {value}, which is {'' if outcome else 'not '}{column.side} "
            f"{threshold}, so {column.variable} is {outcome:.0f}."
        )
    return ""


def _cells(column: Column, steps: Index) -> list[tuple[list[str], str]]:
    values = column.values()
    binary = is_zero_or_one(values)
    return [_cell(column, values, binary, int(step)) for step in steps]


def _cell(column: Column, values: Array, binary: bool, step: int) -> tuple[list[str], str]:
    """Return the texts for one step's box, from the fullest to the briefest, and the box's colour."""
    if not 0 <= (at := step - column.first) < len(values):
        return ["not in the series"], "white"
    if isnan(value := float(values[at])):
        return ["missing", "–"], MISSING
    if column.parts > 1:
        return [f"{value:.0f} of {column.parts} parts", f"{value:.0f}"], "white"
    if not binary:
        return [number(value), number(value, 2)], "white"
    texts = [f"{value:.0f}"]
    if column.side:
        measured, threshold = _compared(column, column.measured[at], bool(value))
        test = f"{'' if value else 'not '}{column.side} {threshold}"
        texts = [f"{measured}, {test} → {value:.0f}", f"{measured} → {value:.0f}", *texts]
    return texts, ONE if value else ZERO


def _compared(column: Column, measured: float, passes: bool) -> tuple[str, str]:
    """Format a value and its threshold with enough digits that rounding does not contradict `passes`."""
    for digits in range(3, 12):
        texts = number(measured, digits), threshold_text(column, max(4, digits))
        value, threshold = (float(as_ascii(text).replace(",", "")) for text in texts)
        if (value > threshold if column.side == "above" else value < threshold) == passes:
            return texts
    return texts[1], texts[1]  # they differ by rounding noise, which the threshold ignores
