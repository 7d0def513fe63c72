"""Wald's test (20). Its estimated weights make it liberal in small cells, so it is bootstrapped."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from bitbeat.arrays import Array, Mask
from bitbeat.models.families.frequency.cells import Cells
from bitbeat.models.inference import resampling
from bitbeat.models.inference.wald import ChiSquare, wald
from bitbeat.tables import AnalysisRow, HypothesisRow, NoteRow, QuantityRow

DRAWS = 1999
_LIBERAL = 0.1  # a test at the 5% level that rejects more true nulls than this is warned of


def hypothesis_rows(
    blank: HypothesisRow, cells: Cells, tested: Mask, given: Array, robust: Array, draws: int, seed: int
) -> Iterator[HypothesisRow]:
    """By each method, that the tested coefficients are as in `given`. The primary method is that of `blank`."""

    def row(method: str, found: ChiSquare, p_value: float, fault: str = "") -> HypothesisRow:
        reason = fault if np.isnan(p_value) else ""
        return replace(
            blank,
            method=method,
            statistic=found.statistic,
            df=found.df,
            p_value=p_value,
            primary=method == blank.method,
            reason=reason,
        )

    sandwich = wald(np.eye(len(given))[tested], cells.estimate(), robust, given[tested])
    yield row("wald_robust", sandwich, sandwich.p_value, "The robust covariance is singular.")
    plain = ChiSquare(float(cells.statistics(cells.system, tested, given)), int(tested.sum()))
    drawn = _draw(cells, tested, given, draws, seed)
    found = resampling.tail(plain.statistic if len(drawn) > draws / 10 else np.nan, drawn)
    fault = "Under the null the estimate is seldom unique, so there is no bootstrap."
    yield replace(row("bootstrap", plain, found.value, fault), replicates=found.count, mc_error=found.error)
    yield row("wald", plain, plain.p_value)


def level_rows(cells: Cells, truth: Array, draws: int, seed: int) -> Iterator[AnalysisRow]:
    """How far Wald's tests and intervals can be trusted in cells of these sizes."""
    drawn = cells.null_statistics(np.ones(len(truth), dtype=bool), truth, draws, np.random.default_rng(seed))
    if not len(drawn):
        return
    level = float(np.mean(chdtrc(len(truth), drawn) < 0.05))
    yield QuantityRow(quantity="wald_level", given=f"draws={len(drawn)}", estimate=level)
    if level > _LIBERAL:
        yield NoteRow(
            note=f"The cells are small: in {level:.0%} of samples drawn from this model, Wald's test rejected the "
            "true coefficients at the 5% level. Trust the bootstrap p-value, and for intervals use `estimator: ml`."
        )


def _draw(cells: Cells, tested: Mask, given: Array, draws: int, seed: int) -> Array:
    """Statistics under the null, with the other coefficients at their maximum likelihood."""
    null, whole = given.copy(), cells.regression
    if not tested.all():
        rest = replace(whole.columns(~tested), offset=whole.offset + whole.z @ given)
        others = rest.estimate(firth=bool(rest.separated.any()))
        if others is None:
            return np.empty(0)
        null[~tested] = others
    return cells.null_statistics(tested, null, draws, np.random.default_rng(seed))
