"""Granger tests by the parametric bootstrap: each statistic, against the same in samples without that link."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Counts, Mask
from bitbeat.models.batch.counts import BatchCounts
from bitbeat.models.batch.design import BatchDesign
from bitbeat.models.batch.fit import BatchFit, fit_equations
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.families.multivariate.granger import adjusted
from bitbeat.models.families.multivariate.process import lag_names
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference import resampling
from bitbeat.models.inference.refits import BatchRefitter
from bitbeat.tables import LEVEL, AnalysisRow, HypothesisRow, NoteRow

_CLEARLY = 2  # Monte Carlo errors
WithSlopes = Callable[[Fit, BatchDesign, int, Array], Fit]


def bootstrap_rows(model: Model, fit: Fit, primary: list[HypothesisRow], with_slopes: WithSlopes) -> list[AnalysisRow]:
    """A row beside each primary Granger test that could be made. `with_slopes` replaces one equation of a fit."""
    tests = [row for row in primary if not np.isnan(row.p_value)]
    equations, names = BatchModel(model, fit), model.panel.responses
    layouts = {
        names[series]: (layout, series) for series, layout in zip(equations.series, equations.layouts, strict=True)
    }
    # Holm's adjustment must be able to reach 5%.
    replicates = BatchRefitter(model, fit).size(max(199, 20 * len(tests) + 19), 999)
    rows = []
    for row in tests:
        layout, series = layouts[row.effect]
        tested = np.isin(layout.terms[layout.kept], lag_names([row.cause], fit.order))
        observed = _fitted(layout, series, equations.observed)
        if tested.sum() != row.df or not observed.estimable[0]:
            continue
        null = with_slopes(fit, layout, series, _null_slopes(observed, tested))
        batches = equations.draws(replicates, resampling.generator(model, f"{row.cause} {row.effect}"), null)
        drawn = np.concatenate([_fitted(layout, series, y).statistic(tested) for y in batches])
        found = resampling.tail(statistic := float(observed.statistic(tested)[0]), drawn)
        rows.append(
            replace(
                row,
                method="bootstrap",
                statistic=statistic,
                p_value=found.value,
                primary=False,
                reason="Too few samples under the null could be estimated." * bool(np.isnan(found.value)),
                replicates=found.count,
                mc_error=found.error,
            )
        )
    return [*adjusted(rows), *_doubts(tests, rows)]


def _fitted(layout: BatchDesign, series: int, y: Counts) -> BatchFit:
    return fit_equations([(BatchCounts.of(layout, y), series)])[0]


def _null_slopes(observed: BatchFit, tested: Mask) -> Array:
    null = observed.restricted(tested, 0.0, observed.estimable, bool(observed.separated[0]))
    gamma = null.gamma - observed.top.gamma + observed.corrected.gamma
    return np.where(tested, 0, observed.tally.layout.basis @ gamma[0])


def _doubts(tests: list[HypothesisRow], drawn: list[HypothesisRow]) -> Iterator[NoteRow]:
    found = {(row.cause, row.effect) for row in tests if row.rejects}
    for row in drawn:
        if (row.cause, row.effect) in found and row.p_value - _CLEARLY * row.mc_error > LEVEL / len(tests):
            least = replace(row, p_value=row.p_value - _CLEARLY * row.mc_error)
            if adjusted([least, *(other for other in drawn if other is not row)])[0].p_adjusted > LEVEL:
                yield NoteRow(
                    note=f"The bootstrap does not confirm that {row.cause} helps to predict {row.effect}. "
                    "Its p-value is the more reliable of the two, so treat this link as not shown."
                )
