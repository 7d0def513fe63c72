"""The size of a cohort's Granger test, and the bias of its own-lag coefficients, where subjects differ in level."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from bitbeat.analyses import FIXED, POOLED, Multivariate, SubjectEffects
from bitbeat.arrays import Array, Counts
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.family import Model, build_model
from bitbeat.models.inference.granger import granger_tests
from bitbeat.models.inference.monte_carlo import mean
from bitbeat.models.inference.wald import critical_value
from bitbeat.tables import LEVEL, HypothesisRow
from bitbeat.validation.exhibits import Target
from bitbeat.validation.experiment import existing
from bitbeat.validation.gao.designs import signed
from bitbeat.validation.size import RunSize
from bitbeat.validation.targets.cohorts import DESIGN, OWN_LAG, cohorts, panel_of

SERIES = ("a", "b")
_BOUNDED, _RARE = -1, -2.93
_BATCH = 50
_TITLE = "The default Granger test of a cohort"
_DESIGN = (
    f"{DESIGN} Two series share each subject's level, and neither predicts the other. The analysis has "
    "`subject_effects: fixed` and `order: 1`. The default test takes the larger of two p-values: that of Wald's test "
    "with the model's own error, and that with the error by subject (CR2). Tests are at the 5% level, before Holm's "
    "adjustment and the checks of a finding. Each figure is the mean of the two equations. The pooled test is Wald's "
    "with `subject_effects: none`, made equation by equation."
)


@dataclass(frozen=True)
class GrangerRuns:
    """The Granger statistic and the own lag's estimates in simulated cohorts. Each is (runs, equations)."""

    statistic: Array  # of the other series' lag, with the model's own error
    own_lag: Array
    uncorrected: Array

    @classmethod
    def of(cls, y: Counts, effects: SubjectEffects) -> Self:
        model = _model(y[0], effects)
        equations = BatchModel(model, model.fit(1))
        batches = [list(_batch_results(equations, y[at : at + _BATCH])) for at in range(0, len(y), _BATCH)]
        return cls(*np.concatenate(batches, axis=-1).transpose(1, 2, 0))

    @property
    def rejected(self) -> Array:
        """1 where the test with the model's own error rejects, 0 where it does not, and NaN where there is none."""
        return np.where(np.isnan(self.statistic), np.nan, self.statistic > critical_value() ** 2)


def rejected_by_default(y: Counts, by_model: Array) -> Array:
    """Return the rejections `by_model` (runs, equations) that the CR2 test shares, in the cohorts `y`.

    Batches give no CR2 test, so each cohort with a rejection is fitted again on its own.
    """
    rejected = by_model.copy()
    for run in np.flatnonzero((by_model == 1).any(axis=1)):
        model = _model(y[run], FIXED)
        for row in granger_tests(model, model.fit(1)):
            if isinstance(row, HypothesisRow) and (row.test, row.method) == ("granger", "wald_cr2"):
                rejected[run, SERIES.index(row.effect)] *= not row.p_value >= LEVEL
    return rejected


def _model(y: Counts, effects: SubjectEffects) -> Model:
    analysis = Multivariate(response=SERIES, order=1).with_subject_effects(effects)
    return build_model(panel_of(dict(zip(SERIES, y.T, strict=True)), analysis), analysis)


def _batch_results(equations: BatchModel, y: Counts) -> Iterator[list[Array]]:
    """Yield, for each equation, the three fields of `GrangerRuns` for the cohorts `y`."""
    for fits, own, other in zip(equations.fits(y), SERIES, reversed(SERIES), strict=True):
        layout = fits.cell_counts.layout
        terms = layout.terms[layout.kept]
        place = terms.tolist().index(f"{own}.lag1")
        plain = np.where(fits.estimable, fits.optimum.gamma @ layout.basis[place], np.nan)
        yield [fits.statistic(terms == f"{other}.lag1"), fits.estimates[:, place], plain]


def cohort_test(size: RunSize, rng: np.random.Generator) -> Iterator[Target]:
    batches, runs = size.pick(1, 20, 200), size.pick(4, _BATCH, _BATCH)
    for intercept in (_BOUNDED, _RARE):
        y = np.concatenate([cohorts(intercept, len(SERIES), runs, rng) for _ in range(batches)])
        fixed, pooled = GrangerRuns.of(y, FIXED), GrangerRuns.of(y, POOLED)
        for label, sample, bounds, unit in (
            ("false rejections", 100 * rejected_by_default(y, fixed.rejected), (3, 7), "%"),
            ("false rejections by the model’s error alone", 100 * fixed.rejected, (None, None), "%"),
            ("bias of the own lag", fixed.own_lag - OWN_LAG, (-0.1, 0.1), ""),
            ("bias without the correction", fixed.uncorrected - OWN_LAG, (None, None), ""),
            ("false rejections by the pooled test", 100 * pooled.rejected, (None, None), "%"),
        ):
            low, high = bounds if intercept == _BOUNDED else (None, None)
            ours = mean(existing(sample).mean(axis=1))
            yield Target(_TITLE, _DESIGN, f"Mean level {signed(intercept)}: {label}", ours, low, high, unit)
