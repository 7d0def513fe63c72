"""The coverage of the default interval for a first-order lag, by enumeration.

A fit sees a series only through its first value and its transition counts. So one series stands for all that share
those, and T² - T + 2 fits take the place of 2^T.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import comb
from typing import Self

import numpy as np
from scipy.special import log_expit

from bitbeat.arrays import Array, Counts
from bitbeat.models.inference.refits import Refits
from bitbeat.validation.exhibits import Curve, Exhibit, Paper, Plot, Target
from bitbeat.validation.gao.designs import coefficients, design, signed
from bitbeat.validation.measured import exactly
from bitbeat.validation.size import RunSize

INTERCEPTS, LAGS = (-3, -2, -1, 0.1), (-1, 0, 0.5, 1, 2, 3.25)
_LENGTHS, _LEAST = (24, 50, 100), 94
_TITLE = "The default 95% interval for a first-order lag"
_GRID = "Beyond the paper: the coverage of the default interval"
_DESIGN = (
    f"One series has an intercept β₀ of {', '.join(map(signed, INTERCEPTS))} and a lag coefficient β₁ of "
    f"{', '.join(map(signed, LAGS))}, in every combination. Its first value is 1 with probability expit(β₀), and the "
    "order is given. The default is Wald's interval from exact information or, under separation, Firth's penalised "
    "profile interval. Every possible table of transition counts is fitted and weighted by its probability, so there "
    "is no Monte Carlo error. A series is estimable if both its response and its lag vary."
)


@dataclass(frozen=True)
class TransitionTables:
    """One series for each first value and table of transition counts. The first half start with 0."""

    y: Counts  # (tables, steps)
    multiplicity: Array  # (tables): how many series each stands for

    @classmethod
    def of(cls, steps: int) -> Self:
        """Enumerate by the number of runs and the steps spent at the first value, which together fix the counts."""
        series, multiplicity = [np.zeros(steps, dtype=int)], [1]
        for runs in range(2, steps + 1):
            own, other = (runs + 1) // 2, runs // 2
            for same in range(own, steps - other + 1):
                lengths = [same - own + 1, steps - same - other + 1, *[1] * (runs - 2)]
                series.append(np.repeat(np.arange(runs) % 2, lengths))
                multiplicity.append(comb(same - 1, own - 1) * comb(steps - same - 1, other - 1))
        from_zero = np.array(series, dtype=np.uint8)
        return cls(np.vstack([from_zero, from_zero ^ np.uint8(1)]), np.array(multiplicity * 2, dtype=float))

    def probabilities(self, intercept: float, lag: float) -> Array:
        """Return the probability of each table under these coefficients."""
        eta = intercept + lag * np.pad(self.y[:, :-1], [(0, 0), (1, 0)]).astype(float)
        return self.multiplicity * np.exp(log_expit(np.where(self.y, eta, -eta)).sum(axis=1))

    def refits(self, intercept: float, lag: float) -> Refits:
        truth, halves = coefficients(intercept, lag), enumerate(np.split(self.y, 2))
        return Refits.joined([design(y.shape[1], truth, [first]).of(y[..., None]) for first, y in halves])


@dataclass(frozen=True)
class Coverage:
    """The exact coverage of the lag's interval at one pair of coefficients, and the share of fits, in percent."""

    default: float  # of the estimable series
    wald: float  # of the series with an ML estimate
    separated: float  # of the estimable series
    estimable: float  # of all series

    @classmethod
    def of(cls, tables: TransitionTables, intercept: float, lag: float) -> Self:
        chances, found = tables.probabilities(intercept, lag), tables.refits(intercept, lag)
        covered, every = found.covered["exact"][:, 1] == 1, np.ones(len(chances), dtype=bool)
        shares = [
            (covered, found.estimable),
            (covered, found.estimable & ~found.separated),
            (found.separated, found.estimable),
            (found.estimable, every),
        ]
        return cls(*(100 * float(np.average(event[among], weights=chances[among])) for event, among in shares))


def _targets(steps: int, grid: dict[tuple[float, float], Coverage]) -> Iterator[Target]:
    def least(label: str, field: str, low: float | None) -> Target:
        (intercept, lag), found = min(grid.items(), key=lambda item: getattr(item[1], field))
        remark = (
            f"At β₀ = {signed(intercept)} and β₁ = {signed(lag)}, where {found.estimable:.1f}% of the series are "
            f"estimable, and {found.separated:.1f}% of those are separated."
        )
        ours = exactly(getattr(found, field))
        return Target(_TITLE, _DESIGN, f"T = {steps}: {label}", ours, low, unit="%", remark=remark)

    yield least("the default's least coverage, of estimable series", "default", _LEAST)
    yield least("plain Wald's least coverage, of series with an ML estimate", "wald", None)


def _plots(steps: int, grid: dict[tuple[float, float], Coverage]) -> Iterator[Plot]:
    for field, title, label, level in (
        ("default", "default", "% of estimable covered", 95),
        ("wald", "plain Wald", "% of ML estimates covered", 95),
        ("separated", "separation", "% of estimable separated", None),
    ):
        curves = (
            Curve(f"β₀ = {signed(intercept)}", LAGS, tuple(getattr(grid[intercept, lag], field) for lag in LAGS))
            for intercept in INTERCEPTS
        )
        yield Plot(f"T = {steps}: {title}", "β₁", label, tuple(curves), level)


def first_lag(size: RunSize, rng: np.random.Generator) -> Iterator[Target | Exhibit]:
    for steps in _LENGTHS[: size.pick(1, 3, 3)]:
        tables = TransitionTables.of(steps)
        grid = {point: Coverage.of(tables, *point) for point in product(INTERCEPTS, LAGS)}
        yield from _targets(steps, grid)
        yield Exhibit(Paper.GAO, _GRID, _DESIGN, plots=tuple(_plots(steps, grid)))
