"""Tables 1 to 3: Wald tests and standard errors from exact and from empirical information."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import sqrt

import numpy as np

from bitbeat.errors import counted
from bitbeat.models.inference.monte_carlo import mean, standard_deviation
from bitbeat.models.inference.wald import critical_value
from bitbeat.validation.exhibits import CellComparison, Exhibit, Paper, View
from bitbeat.validation.experiment import table_cells
from bitbeat.validation.gao import printed
from bitbeat.validation.gao.designs import COVARIATE, coefficients
from bitbeat.validation.gao.sample import KINDS, START, FittedRuns, errors
from bitbeat.validation.measured import Measured, Share
from bitbeat.validation.size import RunSize
from bitbeat.validation.stopping import ALL, EXISTING, RULE
from bitbeat.validation.verdicts import Verdict, judge

PAPER_RUNS = 10_000
LENGTHS, RATIOS = (20, 50, 200), ("low", "high")
COLUMNS = SIZE, MEAN, AT_TRUTH, _, _ = (
    "Type I error",
    "Mean SE",
    "SE at the truth",
    "SD of the SE",
    "SD of the estimate",
)
_NAMES = {COVARIATE: "α₁", "lag1": "β₁", "lag2": "β₂"}
_READING = (
    "No true coefficient is 0, so we read the type I error as the share of 5% Wald tests that reject the true value. "
    "We read the paper's Monte Carlo standard error as the SD of the standard errors over runs."
)
_SEPARATION = {
    ALL: "Fits that have no estimate drive this figure. So it depends on where the optimiser stopped, and the paper "
    "gives no rule.",
    EXISTING: "Fits that have no estimate raise this figure. This view leaves them out, and the paper does not say "
    "that it did.",
}
_OTHER_DESIGN = (
    "The printed errors of this coefficient are not those of the stated design. Exact information at the true values "
    "needs no fit, and the printed error from it is over a fifth away from all that our runs gave."
)


@dataclass(frozen=True)
class SettingRuns:
    """The simulated fits at one length and one set of true coefficients."""

    truth: Mapping[str, float]
    samples: Sequence[FittedRuns]  # one for each draw of the covariate

    @property
    def separated(self) -> float:
        return 1 - float(np.concatenate([sample.exists for sample in self.samples]).mean())

    def figures(self, view: str, term: str, kind: str) -> list[tuple[Measured, float]]:
        """Return each column's estimate, with its SD between draws of the covariate."""
        place, which, drawn = list(self.truth).index(term), KINDS.index(kind), []
        for sample in (sample.in_view(view) for sample in self.samples):
            error, at_truth = (errors(one)[:, which, place] for one in (sample.covariances, sample.at_truth))
            miss = sample.estimates[:, place] - self.truth[term]
            rejected = np.abs(miss) > critical_value() * error
            drawn.append(
                (Share.of(rejected), mean(error), mean(at_truth), standard_deviation(error), standard_deviation(miss))
            )
        return [_over_draws(column) for column in zip(*drawn, strict=True)]

    def rules_out(self, term: str, text: str) -> bool:
        """Whether a printed exact error at the truth is far outside all that the design can give."""
        place = list(self.truth).index(term)
        possible = np.concatenate([errors(sample.at_truth)[:, 0, place] for sample in self.samples])
        return not 0.8 * possible.min() <= float(text) <= 1.2 * possible.max()

    def cells(self, view: str, row: str, term: str, kind: str, line: Sequence[str]) -> Iterator[CellComparison]:
        """Compare a printed line. Separation is a reason only where it raises both our value and the printed one."""
        figures = {one: self.figures(one, term, kind) for one in _SEPARATION}
        for place, (column, text) in enumerate(zip(COLUMNS, line, strict=True)):
            if text != "-":
                every, existing = (figures[one][place][0].value for one in (ALL, EXISTING))
                raised = column not in (SIZE, AT_TRUTH) and min(every, float(text)) > 1.1 * existing
                ours, spread = figures[view][place]
                yield CellComparison(row, column, text, ours, PAPER_RUNS, _SEPARATION[view] if raised else "", spread)


def _over_draws(drawn: Sequence[Measured]) -> tuple[Measured, float]:
    if len(drawn) == 1:
        return drawn[0], 0.0
    values = np.array([one.value for one in drawn])
    overall, noise = mean(values), np.mean([one.error**2 for one in drawn])
    spread = sqrt(max(float(values.var(ddof=1) - noise), 0))
    return replace(overall, runs=sum(one.runs for one in drawn)), spread


def _cells(view: str, table: str, settings: Mapping[tuple[int, str], SettingRuns]) -> Iterator[CellComparison]:
    terms = list(settings[LENGTHS[0], RATIOS[0]].truth)[1:]
    lines = np.array(table_cells(table)).reshape(len(LENGTHS), len(terms), len(KINDS), len(RATIOS), len(COLUMNS))
    for ratio, steps, term in product(RATIOS, LENGTHS, terms):
        setting, texts = settings[steps, ratio], lines[LENGTHS.index(steps), terms.index(term), :, RATIOS.index(ratio)]
        ruled_out = setting.rules_out(term, texts[0, COLUMNS.index(AT_TRUTH)])
        for kind, line in zip(KINDS, texts.tolist(), strict=True):
            row = f"{ratio.capitalize()}, T = {steps}, {_NAMES[term]}, {kind}"
            for cell in setting.cells(view, row, term, kind, line):
                wrong = ruled_out and cell.column != SIZE
                yield replace(cell, reason=f"{cell.reason} {_OTHER_DESIGN}".strip()) if wrong else cell


def _view(name: str, note: str, cells: Iterable[CellComparison]) -> View:
    """Build a view, with a note on cells whose mean is so uncertain that anything agrees with it."""
    view = View(name, tuple(cells), note)
    if vague := sum(cell.verdict is Verdict.AGREES and cell.low <= 0 for cell in judge(view)):
        return replace(
            view, note=f"{note} Agreement says nothing in {counted(vague, 'cell')}, where even 0 would agree."
        )
    return view


def _gap(view: View) -> str:
    longest = (cell for cell in view.comparisons if f"T = {LENGTHS[-1]}," in cell.row and cell.column == MEAN)
    gap = max(abs(float(cell.printed) / cell.ours.value - 1) for cell in longest)
    return f"At T = {LENGTHS[-1]}, a printed mean SE is up to {gap:.1%} away from ours over the existing estimates."


def _exhibit(
    title: str, model: str, table: str, truths: Sequence[Mapping[str, float]], size: RunSize, rng: np.random.Generator
) -> Exhibit:
    has_covariate = COVARIATE in truths[0]
    draws = size.pick(2, 20, 100) if has_covariate else 1
    runs = size.pick(30, 1000, 1000) if has_covariate else size.pick(60, 4 * PAPER_RUNS, 20 * PAPER_RUNS)
    settings = {}
    for steps, (ratio, truth) in product(LENGTHS, zip(RATIOS, truths, strict=True)):
        covariates = (rng.normal(size=steps) if has_covariate else None for _ in range(draws))
        settings[steps, ratio] = SettingRuns(truth, [FittedRuns.drawn(steps, truth, runs, rng, x) for x in covariates])
    fitted = sum(len(sample.exists) for one in settings.values() for sample in one.samples)
    shares = "; ".join(
        f"{' and '.join(f'{settings[steps, ratio].separated:.2%}' for ratio in RATIOS)} at T = {steps}"
        for steps in LENGTHS
    )
    notes = {ALL: RULE, EXISTING: "The same runs, without the separated ones."}
    views = tuple(_view(view, note, _cells(view, table, settings)) for view, note in notes.items())
    return Exhibit(
        Paper.GAO,
        title,
        f"{model} {START} {_READING} Each setting has {runs * draws:,} runs"
        f"{f' on {draws} draws of the covariate' if has_covariate else ''}, and the paper {PAPER_RUNS:,}.",
        views,
        remark=f"With the low and the high ratio, the shares of separated fits are {shares}. Left out of both views "
        f"are the {len(settings) * runs * draws - fitted:,} series that are constant or have collinear lags. "
        f"{_gap(views[1])}",
    )


def table_1(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    model = "The intercept β₀ is 0.1. The lag's β₁ is 0.5 (the low ratio) or 1 (the high)."
    truths = coefficients(0.1, 0.5), coefficients(0.1, 1)
    yield _exhibit("Table 1: one lag", model, printed.TABLE_1, truths, size, rng)


def table_2(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    model = "The intercept β₀ is 0.1. The lags' β₁ and β₂ are 0.3 and 0.5 (the low ratio) or 1 and 1.5 (the high)."
    truths = coefficients(0.1, 0.3, 0.5), coefficients(0.1, 1, 1.5)
    yield _exhibit("Table 2: two lags", model, printed.TABLE_2, truths, size, rng)


def table_3(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    model = (
        "The intercept β₀ is 0.1. A standard normal covariate's α₁ and the lag's β₁ are both 0.5 (the low ratio) or "
        "both 1 (the high, as in the table's header; the text has α₁ = 0.5). We take it that the paper drew the "
        "covariate once, and allow for that draw."
    )
    truths = coefficients(0.1, 0.5, slope=0.5), coefficients(0.1, 1, slope=1)
    yield _exhibit("Table 3: a lag and a covariate", model, printed.TABLE_3, truths, size, rng)
