"""Wald's test (20). Its estimated weights make it liberal in small cells, so it is bootstrapped."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from bitbeat.arrays import Array, Counts, Mask
from bitbeat.models.estimate import Estimate
from bitbeat.models.families.frequency.cells import Cells
from bitbeat.models.inference.covariance import CLUSTERED
from bitbeat.models.inference.cr2 import all_covariances
from bitbeat.models.inference.monte_carlo import monte_carlo_row, tail_probability
from bitbeat.models.inference.resampling import Sampler
from bitbeat.models.inference.wald import ChiSquare, result_row, wald_test
from bitbeat.tables import LEVEL, AnalysisRow, HypothesisRow, NoteRow, QuantityRow

DRAWS = 1999
_BLOCK = 2**20  # numbers held at once
_LIBERAL = 0.1  # a test at the 5% level that rejects more true nulls than this is warned of


def wald_rows(
    blank: HypothesisRow, cells: Cells, estimate: Estimate, tested: Mask, given: Array, draws: int, seed: int
) -> Iterator[HypothesisRow]:
    """Test by each method that the marked coefficients are as in `given`. The primary method is that of `blank`."""
    for name, covariance in all_covariances(estimate).items():
        if name in CLUSTERED:
            robust, method = (
                wald_test(np.eye(len(given))[tested], estimate.values, covariance, given[tested]),
                f"wald_{name}",
            )
            yield result_row(blank, method, robust, blank.method == method, f"The {name} covariance is singular.")
    plain = ChiSquare(float(cells.statistics(cells.system, tested, given)), int(tested.sum()))
    drawn = _draw(cells, tested, given, draws, seed)
    found = tail_probability(plain.statistic if len(drawn) > draws / 10 else np.nan, drawn)
    fault = "Under the null the estimate is seldom unique, so there is no bootstrap."
    yield monte_carlo_row(result_row(blank, "bootstrap", plain, blank.method == "bootstrap"), found, fault)
    yield result_row(blank, "wald", plain, False, "")


def level_rows(cells: Cells, truth: Array, draws: int, seed: int) -> Iterator[AnalysisRow]:
    """How far Wald's tests and intervals can be trusted in cells of these sizes."""
    drawn = _null_statistics(cells, np.ones(len(truth), dtype=bool), truth, draws, seed)
    if not len(drawn):
        return
    level = float(np.mean(chdtrc(len(truth), drawn) < LEVEL))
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
    return _null_statistics(cells, tested, null, draws, seed)


def _null_statistics(cells: Cells, tested: Mask, null: Array, draws: int, seed: int) -> Array:
    """Return the statistics of samples drawn at `null` in cells of the same sizes, where their estimate is unique."""
    regression = cells.regression
    trials, chances = (
        regression.trials.astype(np.int64),
        regression.link.probability(regression.z @ null + regression.offset),
    )

    def statistics(successes: Counts) -> Array:
        return cells.statistics(cells.system_of(successes.astype(float)), tested, null)

    size = max(1, _BLOCK // regression.z.size)
    sampler = Sampler(lambda count, rng: rng.binomial(trials, chances, (count, len(chances))), size, size)
    found = np.concatenate(list(sampler.bootstrap(statistics, draws, np.random.default_rng(seed))))
    return found[np.isfinite(found)]
