"""Granger tests by the parametric bootstrap, which compares each statistic with samples that lack the link."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bitbeat.arrays import Array, Counts, Mask
from bitbeat.models.batch.counts import CellCounts
from bitbeat.models.batch.fit import BatchFit, fit_equations
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.data.design import lag_names
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.granger import HasGrangerTests, hypotheses, tested_rows
from bitbeat.models.inference.monte_carlo import monte_carlo_row, tail_probability
from bitbeat.models.inference.refits import BatchRefitter
from bitbeat.models.inference.resampling import Sampler, random_stream
from bitbeat.models.inference.wald import with_holm
from bitbeat.tables import LEVEL, AnalysisRow, FindingRow, HypothesisRow, NoteRow

_CLEARLY = 2  # Monte Carlo errors by which a p-value must miss significance, before a link is doubted


def bootstrap_granger_tests(model: Model, fit: Fit, findings: Sequence[FindingRow] = ()) -> Iterator[AnalysisRow]:
    """Yield a bootstrap row beside each Granger test, and a note on each supported link that it does not confirm."""
    if not isinstance(model, HasGrangerTests) or not (fit := fit if fit.order else model.fit(1)).has_estimate:
        return
    family, links = model.granger(fit), [row for row in hypotheses(model.panel.responses, fit) if row.test == "granger"]
    tests = [row for row in with_holm(tested_rows(family, links, primary_only=True)) if not np.isnan(row.p_value)]
    batch, names = BatchModel(model, fit), model.panel.responses
    layouts = {names[series]: (layout, series) for series, layout in zip(batch.series, batch.layouts, strict=True)}
    # Holm's adjustment must be able to reach 5%.
    replicates = BatchRefitter(model, fit).size(max(199, 20 * len(tests) + 19), 999)
    rows = []
    for row in tests:
        layout, series = layouts[row.effect]
        tested = np.isin(layout.terms[layout.kept], lag_names([row.cause], fit.order))
        observed = _fitted(layout, series, batch.observed)
        if tested.sum() != row.df or not observed.estimable[0]:
            continue
        sampler = Sampler.of(batch, family.with_slopes(layout, series, _null_slopes(observed, tested)))
        rng = random_stream(model, f"{row.cause} {row.effect}")
        drawn = np.concatenate(list(sampler.bootstrap(partial(_statistic, layout, series, tested), replicates, rng)))
        own = replace(row, method="bootstrap", statistic=float(observed.statistic(tested)[0]), primary=False)
        fault = "Too few samples under the null could be estimated."
        rows.append(monte_carlo_row(own, tail_probability(own.statistic, drawn), fault))
    yield from with_holm(rows)
    yield from _doubts(tests, rows, findings)


def _statistic(layout: BatchLayout, series: int, tested: Mask, y: Counts) -> Array:
    return _fitted(layout, series, y).statistic(tested)


def _fitted(layout: BatchLayout, series: int, y: Counts) -> BatchFit:
    return fit_equations([(CellCounts.of(layout, y), series)])[0]


def _null_slopes(observed: BatchFit, tested: Mask) -> Array:
    """Return the equation's coefficients under the null hypothesis, with the same bias correction as the estimate."""
    null = observed.restricted(tested, 0.0, observed.estimable, bool(observed.separated[0]))
    gamma = null.gamma - observed.optimum.gamma + observed.corrected.gamma
    return np.where(tested, 0, observed.cell_counts.layout.basis @ gamma[0])


def _doubts(
    tests: list[HypothesisRow], drawn: list[HypothesisRow], findings: Sequence[FindingRow]
) -> Iterator[NoteRow]:
    """Yield a note for each supported link that the bootstrap's rows of the `tests` clearly do not find."""
    found = {(row.term, row.response) for row in findings if (row.question, row.verdict) == ("link", "supported")}
    for row in drawn:
        if (row.cause, row.effect) in found and row.p_value - _CLEARLY * row.mc_error > LEVEL / len(tests):
            least = replace(row, p_value=row.p_value - _CLEARLY * row.mc_error)
            if with_holm([least, *(other for other in drawn if other is not row)])[0].p_adjusted > LEVEL:
                yield NoteRow(
                    note=f"The bootstrap does not confirm that {row.cause} helps to predict {row.effect}. "
                    "Its p-value is the more reliable of the two, so treat this link as not shown."
                )
