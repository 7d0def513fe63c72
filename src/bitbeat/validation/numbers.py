"""Every number of the page, as one tidy table."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from math import nan

import pandas as pd

from bitbeat.stages.csv_files import RESULT_DIGITS, csv_bytes
from bitbeat.validation.exhibits import Exhibit, Target
from bitbeat.validation.measured import UNDEFINED
from bitbeat.validation.summary import ValidationSummary
from bitbeat.validation.verdicts import judge, outcome


@dataclass(frozen=True, kw_only=True)
class CsvRow:
    """A row of results.csv.

    For a target, `view` is the heading of the figure's column on the page. For a point of a figure, `view` is the
    panel, `row` the curve and `column` the x.
    """

    kind: str  # target, comparison or point
    paper: str = ""
    exhibit: str
    view: str = ""
    row: str
    column: str = ""
    printed: str = ""
    ours: float
    error: float
    runs: int | None = None
    low: float | None = None  # of a target's bounds, or of the printed values that would agree
    high: float | None = None
    verdict: str = ""
    reason: str = ""
    recomputed: float = nan  # by the second implementation
    recomputed_error: float = nan


def numbers_csv(summary: ValidationSummary) -> bytes:
    """Return results.csv, with a row for each target, compared cell and plotted point of `summary`."""
    lines = [line for one in summary.targets for line in _of_target(one)]
    lines += [line for one in summary.exhibits for line in _of_exhibit(one)]
    frame = pd.DataFrame(map(vars, lines), columns=[field.name for field in fields(CsvRow)])
    return csv_bytes(frame.astype(dict.fromkeys(("runs", "low", "high"), float)), RESULT_DIGITS)


def _of_target(target: Target) -> Iterator[CsvRow]:
    for figure in target.figures():
        yield CsvRow(
            kind="target",
            exhibit=figure.title,
            view=figure.heading,
            row=figure.label,
            column=figure.unit,
            ours=figure.ours.value,
            error=figure.ours.error,
            runs=figure.ours.runs,
            low=figure.low,
            high=figure.high,
            verdict=outcome(figure).value,
        )


def _of_exhibit(exhibit: Exhibit) -> Iterator[CsvRow]:
    for view in exhibit.views:
        for cell in judge(view):
            recomputed = cell.comparison.recomputed or UNDEFINED
            yield CsvRow(
                kind="comparison",
                paper=exhibit.paper.value,
                exhibit=exhibit.title,
                view=view.name,
                row=cell.comparison.row,
                column=cell.comparison.column,
                printed=cell.comparison.printed,
                ours=cell.comparison.ours.value,
                error=cell.comparison.ours.error,
                runs=cell.comparison.ours.runs,
                low=cell.low,
                high=cell.high,
                verdict=cell.verdict.value,
                reason=cell.reason,
                recomputed=recomputed.value,
                recomputed_error=recomputed.error,
            )
    for plot in exhibit.plots:
        for curve in plot.curves:
            for x, y, error in zip(curve.x, curve.y, curve.errors or [nan] * len(curve.x), strict=True):
                yield CsvRow(
                    kind="point",
                    paper=exhibit.paper.value,
                    exhibit=exhibit.title,
                    view=plot.title,
                    row=curve.label,
                    column=f"{x:.6g}",
                    ours=y,
                    error=error,
                )
