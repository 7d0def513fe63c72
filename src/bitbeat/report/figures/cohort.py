"""The cohort's series at a glance: subjects by time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex, to_rgba

from bitbeat.arrays import Array
from bitbeat.errors import counted, listing
from bitbeat.report.figures.cohort_cells import CELLS, BinnedSeries, Cells, cell_width, cells_of
from bitbeat.report.figures.drawing.axes import x_axis, y_axis
from bitbeat.report.figures.drawing.legend import legend
from bitbeat.report.figures.drawing.panels import PlotPanel, margin_for, panels
from bitbeat.report.figures.drawing.scales import round_ticks
from bitbeat.report.figures.drawing.styles import GREY, Area, Line
from bitbeat.report.figures.drawing.text_metrics import shortened
from bitbeat.report.figures.picture import Picture
from bitbeat.report.figures.timeline import MISSING, ONE, ZERO, step_unit
from bitbeat.report.numbers import number
from bitbeat.report.words import percent
from bitbeat.series.columns import Column
from bitbeat.study.ids import natural
from bitbeat.study.spec import Study

_LEVELS = 16  # of shade. Few of them keep the file small.
# It ends in the darker orange, so that its shades differ in grey too.
_SHADES = LinearSegmentedColormap.from_list("share", [ZERO, "#ead9a0", ONE], _LEVELS + 1)
_NAMED, _ROWS = 60, 120  # subjects whose ids fit beside the picture; and rows
_MOST = 6  # variables
_OVERLONG = 3  # a recording is cut if it is longer than this multiple of the lengths' 90th percentile


@dataclass(frozen=True)
class _Layout:
    """The rows and cells of the heat map, which all panels share."""

    rows: list[list[str]]  # the subjects in each
    names: list[str]  # the rows' labels; empty if there are too many subjects, who are then sorted by their means
    lengths: dict[str, int]  # by subject, in the order of the ids
    length: int  # of the time axis, in steps
    width: int  # of a cell

    @classmethod
    def of(cls, series: dict[str, BinnedSeries], most_cells: int) -> "_Layout":
        subjects = sorted(series, key=natural)
        lengths = {subject: series[subject].length for subject in subjects}
        names = [shortened(subject, 20) for subject in subjects] if len(subjects) <= _NAMED else []
        if not names:
            subjects.sort(key=lambda subject: -series[subject].mean)
        edges = np.linspace(0, len(subjects), min(len(subjects), _ROWS) + 1).round().astype(int)
        usual = sorted(lengths.values())[int(0.9 * (len(subjects) - 1))]
        length = max(one for one in lengths.values() if one <= _OVERLONG * usual)
        rows = [subjects[start:stop] for start, stop in pairwise(edges)]
        return cls(rows, names, lengths, length, cell_width(length, most_cells))

    @property
    def exact(self) -> bool:
        """Whether a cell is one step of one subject."""
        return self.width == 1 and len(self.rows) == len(self.lengths)


def cohort_picture(study: Study, columns: Iterable[Column]) -> Picture | None:
    """Draw a heat map of subjects by time for each of the first few variables. Return None without any series.

    Args:
        study: The validated study file.
        columns: Every included subject's series, with a variable's sessions together. None is kept once it is binned.
    """
    maxima = _variables(study)
    series: dict[str, dict[str, BinnedSeries]] = {name: {} for name in list(maxima)[:_MOST]}
    for (subject, name), sessions in groupby(columns, lambda column: (column.subject, column.variable)):
        if name in series:
            values = np.concatenate([column.values() for column in sessions])
            series[name][subject] = BinnedSeries.of(values, bool(maxima[name]))
    if not (leading := next(iter(series.values()))):
        return None
    layout = _Layout.of(leading, CELLS if len(series) <= 3 else CELLS // 2)
    names, subjects, across = layout.names, len(leading), 2 if len(series) == 4 else min(3, len(series))
    count, (scale, unit) = -(-layout.length // layout.width), step_unit(study, layout.length)
    height = 0.3 + 0.135 * len(names) if names else 3.6
    canvas, grid = panels(len(series), across, height, left=0.2 + margin_for(names or ["10,000"]), between=0.25)
    ended = False
    for index, (panel, (name, own)) in enumerate(zip(grid, series.items(), strict=True)):
        cells = cells_of([[own[subject] for subject in row] for row in layout.rows], layout.width, count)
        ended = not cells.steps.all()
        panel = panel.over((0, layout.length * scale), (subjects, 0))
        if not layout.exact:
            panel = _missing_bars(panel, cells)
        span = _paint(panel, cells, maxima[name], count * layout.width * scale)
        panel.title(shortened(name, max(8, 66 // across - len(span))) + span)
        _name_rows(panel, names, subjects, leftmost=index % across == 0)
        x_axis(panel, f"{unit if study.in_seconds else 'time'} from the first step", whole=study.by_beat)
    binary = all(maxima[name] == 1 for name in series)
    for key in _key(binary, layout.exact, ended):
        canvas.add_to_legend(key)
    legend(canvas)
    ranges = (_described(name, list(own.values()), maxima[name]) for name, own in series.items())
    alt = f"{counted(subjects, 'subject')} by time. {' '.join(ranges)}"
    return Picture(canvas.image(alt), " ".join(_caption(study, layout, maxima, binary)))


def _caption(study: Study, layout: _Layout, maxima: dict[str, int], binary: bool) -> Iterator[str]:
    (leading, maximum), lengths = next(iter(maxima.items())), layout.lengths
    scale, unit = step_unit(study, layout.length)
    sizes = " or ".join(map(str, sorted({len(row) for row in layout.rows})))
    overlong = [subject for subject, length in lengths.items() if length > layout.length]
    yield f"{len(lengths):,} subjects, each from its own first step." if len(lengths) > 1 else "The one subject."
    if study.session_names:
        yield "A subject’s sessions stand end to end."
    if not layout.names:
        mean = "share of 1s" if maximum == 1 else "mean"
        yield f"In every panel they are sorted by their {mean} in {leading}, highest first."
    if sizes != "1":
        is_ragged = min(lengths.values()) < layout.length
        yield f"Each row pools {sizes} neighbours in that order{', as long as each lasts' if is_ragged else ''}."
    if layout.exact:
        yield "A cell is one step."
    else:
        yield (
            f"A cell spans {counted(layout.width, 'step')}. Its shade is the {'share of 1s' if binary else 'mean'} "
            "among those observed, and it is dark grey if at least half are missing. The bar beside a row shows what "
            "share of its steps are missing, from none to all."
        )
    if not binary:
        yield "A title gives the lowest and the highest value of its panel’s shades, unless they are 0 and 1."
    if overlong:
        yield (
            f"The time axis stops short for {counted(len(overlong), 'far longer recording')}, of up to "
            f"{number(max(lengths.values()) * scale)} {unit if study.in_seconds else 'units of time'}: "
            f"{listing(overlong, 5)}."
        )
    if len(maxima) > _MOST:
        yield f"Not drawn: {listing(list(maxima)[_MOST:])}."


def _variables(study: Study) -> dict[str, int]:
    """Choose the variables to draw, responses first, each with its highest possible value.

    These are the binary variables and the counts. If there are none, they are the continuous ones, each with 0.
    """
    responses = {name for analysis in study.analyses.values() for name in analysis.response}
    read = sorted((name for name in study.variables if name in study.inputs.readings), key=lambda x: x not in responses)
    maxima = {
        name: study.stepping.responses.get(name, 0) if study.variables[name].is_as_read else study.variables[name].parts
        for name in read
    }
    return {name: maximum for name, maximum in maxima.items() if maximum} or maxima


def _paint(panel: PlotPanel, cells: Cells, maximum: int, end: float) -> str:
    """Draw the cells up to the time `end`. Return the range of the shades for the title, or "" if it is 0 to 1."""
    means, seen = cells.sums / cells.observed.clip(1), cells.observed > 0
    low, high = (0.0, float(maximum)) if maximum or not seen.any() else (means[seen].min(), means[seen].max())
    # A constant differs from cell to cell by rounding.
    levels = ((means - low) / (high - low if high - low > 1e-6 * abs(high) else np.inf)).clip(0, 1) * _LEVELS
    # Only what is wholly at an end of the scale has that end's colour.
    colours = _SHADES(np.where(levels % _LEVELS, levels.round().clip(1, _LEVELS - 1), levels).astype(int))
    colours[2 * cells.observed <= cells.steps] = to_rgba(MISSING)
    colours[cells.steps == 0] = 1
    panel.pixels(colours, end)
    if maximum:
        return "" if maximum == 1 else f", 0 to {maximum}"
    return f", {number(low)} to {number(high)}" if seen.any() else ""


def _missing_bars(panel: PlotPanel, cells: Cells) -> PlotPanel:
    """Draw each row's share of missing steps at the right of a panel, and return the rest of the panel."""
    left, bottom, right, _ = panel.box
    bars = panel.with_edges(x=(right - 0.3, right)).over(x=(0, 1))
    shares = 1 - cells.observed.sum(axis=1) / cells.steps.sum(axis=1)
    edges = np.linspace(bars.y.high, bars.y.low, len(shares) + 1)
    panel.canvas.box(bars.box, Area("white", Line(GREY, 0.5)))
    bars.polygon(np.pad(np.repeat(shares, 2), 1), np.repeat(edges, 2), Area(MISSING))
    for word, drop in (("share", 0.15), ("missing", 0.29)):
        panel.canvas.text(right - 0.15, bottom - drop, word, 8)
    return panel.with_edges(x=(left, right - 0.5))


def _name_rows(panel: PlotPanel, names: Sequence[str], subjects: int, leftmost: bool) -> None:
    if names:
        panel.levels(np.arange(1, subjects), Line("white", 1.2))
    if not leftmost:
        y_axis(panel, ticks=())
    elif names:
        y_axis(panel, "subject", [(row + 0.5, name) for row, name in enumerate(names)])
    else:
        y_axis(panel, "subjects, sorted", round_ticks(0, subjects, 5, whole=True))


def _key(binary: bool, exact: bool, ended: bool) -> list[Area]:
    names = ("lowest", "halfway", "highest") if not binary else ("0", "", "1") if exact else ("all 0", "half", "all 1")
    colours = {name: to_hex(_SHADES(share)) for name, share in zip(names, (0.0, 0.5, 1.0), strict=True) if name}
    colours |= {"missing" if exact else "half or more missing": MISSING}
    colours |= {"recording has ended": "white"} if ended else {}
    return [Area(colour, Line(GREY, 0.4), label=name) for name, colour in colours.items()]


def _described(name: str, series: Sequence[BinnedSeries], maximum: int) -> str:
    """Give the range of the subjects' means in one variable, for the alt text."""
    means: Array = np.array([one.mean for one in series if one.observed.any()])
    if not len(means):
        return f"{name} is missing throughout."
    what, spelled = ("share of 1s", percent) if maximum == 1 else ("mean", number)
    return f"A subject’s {what} in {name} runs from {spelled(means.min())} to {spelled(means.max())}."
