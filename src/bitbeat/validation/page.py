"""The validation's page: one file that needs no network and no script."""

from dataclasses import dataclass
from math import isfinite
from typing import Self

from jinja2 import Environment, PackageLoader, StrictUndefined

from bitbeat.jobs.software import code_digest, versions
from bitbeat.report import words
from bitbeat.report.numbers import HUGE, decimals, fixed, number, true_minus
from bitbeat.validation import verdicts
from bitbeat.validation.exhibits import Target, View
from bitbeat.validation.figures import draw
from bitbeat.validation.measured import Measured
from bitbeat.validation.parts import SEED
from bitbeat.validation.summary import ValidationSummary, tally
from bitbeat.validation.verdicts import JudgedCell

_MOST_PLACES = 6


@dataclass(frozen=True)
class TableGrid:
    """A view laid out as the paper's table."""

    columns: list[str]
    rows: dict[str, dict[str, JudgedCell]]
    reasons: list[str]

    @classmethod
    def of(cls, view: View) -> Self:
        cells = verdicts.judge(view)
        rows: dict[str, dict[str, JudgedCell]] = {}
        for cell in cells:
            row, column = cell.comparison.row, cell.comparison.column
            if rows.setdefault(row, {}).setdefault(column, cell) is not cell:
                raise ValueError(f"The cell {row}, {column} stands twice in a table.")
        columns = list(dict.fromkeys(cell.comparison.column for cell in cells))
        return cls(columns, rows, list(dict.fromkeys(cell.reason for cell in cells if cell.reason)))


def with_error(ours: Measured, places: int = 0) -> str:
    """Format an estimate with its error, to at least `places` decimals and enough to show the error."""
    if not (isfinite(ours.value) and isfinite(ours.error)) or abs(ours.value) >= HUGE:
        return f"{number(ours.value)} ± {number(ours.error, 2)}" if isfinite(ours.value) else number(ours.value)
    if not ours.runs:
        return fixed(ours.value, places + 1) if places else number(ours.value, 4)
    places = max(places, decimals(ours.error, 1, _MOST_PLACES))
    return f"{fixed(ours.value, places)} ± {fixed(ours.error, places)}"


def measurement(target: Target) -> str:
    """Format a target's estimate with two digits of its error, so that rounding seldom carries it across a bound."""
    return f"{with_error(target.ours, decimals(target.ours.error, 2, _MOST_PLACES))} {target.unit}".strip()


def bounds(target: Target) -> str:
    low, high = (true_minus(f"{bound or 0:g} {target.unit}".strip()) for bound in (target.low, target.high))
    if target.low is None:
        return "" if target.high is None else f"at most {high}"
    return f"at least {low}" if target.high is None else f"{low} to {high}"


def render(summary: ValidationSummary) -> str:
    """Return the page's HTML, with the targets and exhibits of `summary`."""
    environment = Environment(loader=PackageLoader("bitbeat.report"), autoescape=True, undefined=StrictUndefined)
    spellings = (fixed, words.percent, words.with_code, with_error, measurement, bounds, draw, tally)
    environment.filters |= {one.__name__: one for one in (*spellings, verdicts.places, verdicts.outcome)}
    groups: dict[tuple[str, str], list[Target]] = {}
    for target in summary.targets:
        groups.setdefault((target.title, target.design), []).append(target)
    return environment.get_template("validation.html").render(
        summary=summary,
        groups=groups,
        grid=TableGrid.of,
        verdicts=verdicts,
        seed=SEED,
        versions=versions(),
        code=code_digest("all"),
    )
