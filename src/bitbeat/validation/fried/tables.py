"""Tables 1 to 3: how often Wald tests reject, in percent. All three rest on the same simulated series."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import chdtri, logit, ndtr

from bitbeat.arrays import Array, Mask
from bitbeat.models.inference.monte_carlo import mean
from bitbeat.models.inference.wald import critical_value
from bitbeat.validation.exhibits import CellComparison, Exhibit, Paper, View
from bitbeat.validation.experiment import table_cells
from bitbeat.validation.fried.sample import BURN_IN, METHODS, Recomputation, TrivariateDesign, WaldStatistics
from bitbeat.validation.measured import UNDEFINED, Measured, Share
from bitbeat.validation.size import RunSize
from bitbeat.validation.stopping import ALL, EXISTING, RULE

PAPER_RUNS = 500
JOINT = "The joint fit, where its estimate exists"
_FEWEST = 20  # runs on which a figure is given
_RATES = ("Frequent", "Rare")
_NOISE = dict(zip(_RATES, logit(ndtr([-1, -2])).tolist(), strict=True))
_LINKED = dict(zip(_RATES, (-2.0, -4.0), strict=True))
_EVERY, _FIRST, _SECOND = np.ones((3, 3), dtype=bool), np.diag([True, False], -1), np.diag([False, True], -1)
_LAGS = {"φ₂₁": _FIRST, "φ₃₂": _SECOND, "others": ~(_FIRST | _SECOND)}
_ORDER_CRITICAL = float(chdtri(_EVERY.size, 0.1))

# Each line begins with T. Our copy of table 2 has lost all but one value of its second line.
_TABLE_1 = """
 200  3.2  3.8  4.0 94.7
 500  3.7  3.7  3.6 80.1
1000  4.1  4.1  3.9 63.1
"""
_TABLE_2 = """
 200  5.4 15.2 33.4 67.0  2.0 82.0  4.8 83.2
 500    -    -    - 73.6    -    -    -    -
1000  8.0  8.2 94.8 95.0  6.4 95.8 10.6 91.4
"""
_TABLE_3 = {
    "Frequent": """
 200 45.6 20.2  4.1 46.2 22.0  9.9
 500 80.6 34.4  3.9 80.8 33.8  4.0
1000 97.6 52.2  4.7 97.6 52.2  4.7
""",
    "Rare": """
 200 10.8  7.2  4.9 95.4 96.2 96.6
 500 15.0  8.0  5.1 84.0 84.2 90.1
1000 17.0  8.2  3.4 62.8 70.4 77.0
5000 46.6 13.4  3.5 48.2 21.0 15.3
""",
}
_NOTES = {
    ALL: f"Each equation is fitted alone. {RULE} A run in which a series or its lag never varies is left out. The "
    "second implementation fits the joint model in every run, by the paper's section 3.1.",
    EXISTING: "The same runs. A lag's test counts if its equation has an estimate, and the order test if all three "
    f"do. A figure needs {_FEWEST} such runs.",
    JOINT: "The paper's estimator, with the three associations, on some of the same runs. With rare events it seldom "
    "exists, so those cells are not here.",
}
_LEFT_OUT = "Over 1% of the runs here lack an estimate. This view leaves them out, which changes what is counted."
_SINGULAR = (
    "In many runs the sandwich of the nine lags is singular, so the statistic has no finite value. We count those runs "
    "as rejections. Software that inverts the matrix anyway gets a huge number whose sign is set by rounding error, "
    "and a negative one does not reject. That very likely lowered the printed rates, though the paper does not say."
)
_SHARED = (
    f"CI is the test by the conditional information, and SE by the sandwich. Each series follows {BURN_IN} steps that "
    "are thrown away."
)


@dataclass(frozen=True)
class RejectionCell:
    """A printed rejection rate, with the design and the test behind it."""

    row: str
    column: str
    printed: str
    design: TrivariateDesign
    method: str
    lags: Mask | None  # (equations, lags): those tested one by one at 5%; None for the order test at 10%

    def compared(self, view: str, sample: WaldStatistics, second: Recomputation) -> CellComparison:
        ours = self._percent_rejected(sample)
        comparison = CellComparison(self.row, self.column, self.printed, ours, PAPER_RUNS)
        if view != ALL:
            return replace(comparison, reason=_LEFT_OUT if sample.exists.all(axis=1).mean() < 0.99 else "")
        # Singular sandwiches explain a lower printed rate only if there are enough of them to make up the difference.
        is_explained = self.is_sandwich_order_test and 0 < ours.value - float(self.printed) <= 100 * second.singular
        return replace(comparison, reason=_SINGULAR if is_explained else "", recomputed=self._percent_rejected(second))

    @property
    def is_sandwich_order_test(self) -> bool:
        return self.lags is None and self.method == "SE"

    def _percent_rejected(self, sample: WaldStatistics | Recomputation) -> Measured:
        method = METHODS.index(self.method)
        if self.lags is None:
            return rejections(sample.order[:, method, None], _ORDER_CRITICAL).times(100)
        return rejections(sample.single[:, method, self.lags], critical_value() ** 2).times(100)


def rejections(statistics: Array, critical: float) -> Measured:
    """Return the share of `statistics` (runs, tests) over `critical`. A run is a cluster, and NaN is no test."""
    statistics = statistics[~np.isnan(statistics).all(axis=1)]
    hits, tests = (statistics > critical).sum(axis=1), (~np.isnan(statistics)).sum(axis=1)
    if len(statistics) < _FEWEST:
        return UNDEFINED
    if statistics.shape[1] == 1:
        return Share.of(hits > 0)
    ratio = hits.sum() / tests.sum()
    return mean(ratio + (hits - ratio * tests) / tests.mean())


def _table_1() -> Iterator[RejectionCell]:
    for steps, *line in table_cells(_TABLE_1):
        for (rate, method), text in zip(product(_RATES, METHODS), line, strict=True):
            design = TrivariateDesign(int(steps), _NOISE[rate], linked=False)
            yield RejectionCell(f"T = {steps}", f"{rate}, {method}", text, design, method, _EVERY)


def _table_2() -> Iterator[RejectionCell]:
    for steps, *line in table_cells(_TABLE_2):
        for (rate, order, method), text in zip(product(_RATES, (0, 1), METHODS), line, strict=True):
            design = TrivariateDesign(int(steps), (_LINKED if order else _NOISE)[rate], linked=bool(order))
            if text != "-":
                yield RejectionCell(f"T = {steps}", f"{rate}, p = {order}, {method}", text, design, method, None)


def _table_3() -> Iterator[RejectionCell]:
    for rate, table in _TABLE_3.items():
        for steps, *line in table_cells(table):
            design = TrivariateDesign(int(steps), _LINKED[rate], linked=True)
            for (method, name), text in zip(product(METHODS, _LAGS), line, strict=True):
                yield RejectionCell(f"{rate}, T = {steps}", f"{method}, {name}", text, design, method, _LAGS[name])


def _samples(
    design: TrivariateDesign, runs: int, joint_runs: int, rng: np.random.Generator
) -> dict[str, WaldStatistics]:
    batches = list(design.draws(runs, rng))
    every = WaldStatistics.joined([WaldStatistics.by_equation(design, y) for y in batches])
    samples = {ALL: every, EXISTING: every.existing()}
    if design.intercept in (_NOISE["Frequent"], _LINKED["Frequent"]):
        samples[JOINT] = WaldStatistics.jointly(design, np.concatenate(batches)[:joint_runs])
    return samples


def _separation(cells: list[RejectionCell], samples: Mapping[TrivariateDesign, Mapping[str, WaldStatistics]]) -> str:
    shortest = dict.fromkeys(cell.design for cell in cells if cell.design.steps == cells[0].design.steps)
    shares = ", ".join(
        f"{1 - samples[design][ALL].exists.mean():.1%} at an intercept of −{-design.intercept:.3g}"
        for design in shortest
    )
    return f"At T = {cells[0].design.steps}, the share of equations that have no estimate is {shares}."


def _singular_sandwiches(cells: list[RejectionCell], recomputed: Mapping[TrivariateDesign, Recomputation]) -> str:
    """Describe the order tests in which the sandwich is often singular, if `cells` has any."""
    found = [
        f"{second.singular:.0%} and {rejections(second.anyway[:, None], _ORDER_CRITICAL).value:.0%} "
        f"({cell.row}, {cell.column.removesuffix(', SE').lower()})"
        for cell in cells
        if cell.is_sandwich_order_test and (second := recomputed[cell.design]).singular > 0.1
    ]
    if not found:
        return ""
    return (
        " In the second implementation, the share of singular sandwiches, and the share of rejections when a solver "
        f"inverts them anyway and returns a number, are: {'; '.join(found)}."
    )


def tables(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    runs, joint_runs = size.pick(_FEWEST, 8 * PAPER_RUNS, 20 * PAPER_RUNS), size.pick(1, PAPER_RUNS, 4 * PAPER_RUNS)
    exhibits = {
        "Table 1: false rejections of single lags": (
            "Three series are white noise, and 1 as often as a normal value exceeds 1 (frequent) or 2 (rare). Each "
            "figure is the mean over the nine lags' tests at 5%.",
            list(_table_1()),
        ),
        "Table 2: the test of order 0 against order 1": (
            "All nine lags are tested together at 10%. We take the series of table 1 for p = 0, and those of table 3 "
            "for p = 1. The sandwich includes its terms between equations.",
            list(_table_2()),
        ),
        "Table 3: the power of tests of single lags": (
            "Every intercept is −2 (frequent) or −4 (rare). The first series acts on the second by φ₂₁ = 1, and that "
            "on the third by φ₃₂ = 0.5. The other lags and the associations are 0. Tests are at 5%.",
            list(_table_3()),
        ),
    }
    designs = dict.fromkeys(cell.design for _, cells in exhibits.values() for cell in cells)
    samples = {design: _samples(design, runs, joint_runs, rng) for design in designs}
    recomputed = {design: Recomputation.of(design, runs, rng) for design in designs}
    for title, (text, cells) in exhibits.items():
        views = (
            View(
                view,
                tuple(
                    cell.compared(view, samples[cell.design][view], recomputed[cell.design])
                    for cell in cells
                    if view in samples[cell.design]
                ),
                note,
            )
            for view, note in _NOTES.items()
        )
        yield Exhibit(
            Paper.FRIED,
            title,
            f"{text} {_SHARED} Each setting has {runs:,} runs, the joint fit {joint_runs:,}, and the paper "
            f"{PAPER_RUNS:,}. Figures are in percent.",
            tuple(views),
            remark=_separation(cells, samples) + _singular_sandwiches(cells, recomputed),
        )
