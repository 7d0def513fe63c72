"""The test of whether subjects differ by more than a pooled fit allows.

The statistic is the score for a variance of the subjects' intercepts. In short series no χ² distribution fits it, so
its p-value is from the parametric bootstrap.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bitbeat.analyses.subject_effects import POOLED
from bitbeat.arrays import Array, Counts
from bitbeat.errors import counted
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.family import Fit, Model, build_model
from bitbeat.models.inference.monte_carlo import monte_carlo_row, tail_probability
from bitbeat.models.inference.resampling import BREAKDOWNS, Sampler, n_replicates, random_stream
from bitbeat.models.inference.wald import with_holm
from bitbeat.tables import HypothesisRow

_NOTHING = 0.1  # statistics that are all below this are 0, but for the tolerance of the fits
_WORK = 1e7  # the budget of simulated steps


def heterogeneity(model: Model, fit: Fit) -> list[HypothesisRow]:
    """Return a test for each response of a cohort's fit. A fit with subject effects is first refitted as pooled.

    A fit that has to work in blocks is too slow to repeat, so the test is then of a sample of the subjects.
    """
    if fit.subjects < 2:
        return []
    is_sampled = not model.is_whole(fit.order)
    if fit.has_subject_effects or is_sampled:
        panel = model.panel.sample() if is_sampled else model.panel
        model = build_model(panel, model.analysis.with_subject_effects(POOLED), model.seed)
        fit = model.fit(fit.order)
        if not fit.has_estimate:
            return []
    batch = BatchModel(model, fit, by_subject=True)
    # Holm's adjustment must be able to pass 5%.
    replicates = max(n_replicates(model, _WORK / model.panel.counts.size, 199, 1999), 40 * len(batch.series) - 1)
    statistics, rng = partial(_statistics, batch), random_stream(model, "heterogeneity")
    try:
        drawn = np.hstack(list(Sampler.of(batch).bootstrap(statistics, replicates, rng)))
    except BREAKDOWNS:
        drawn = np.empty((len(batch.series), 0))
    blank, rows = HypothesisRow(test="heterogeneity", method="bootstrap", primary=True, order=fit.order), []
    for series, (observed,), own in zip(batch.series, statistics(batch.observed), drawn, strict=True):
        is_void = bool(len(own)) and max(observed, own.max()) < _NOTHING
        fault = (
            "The covariates leave the subjects' levels nothing to differ in."
            if is_void
            else "The simulation broke down."
        )
        row = replace(blank, effect=model.panel.responses[series], statistic=observed)
        rows.append(monte_carlo_row(row, tail_probability(np.nan if is_void else observed, own), fault))
    remark = f"Tested in a sample of {counted(fit.subjects, 'subject')}." if is_sampled else ""
    return with_holm([replace(row, reason=row.reason or remark) for row in rows])


def differing(rows: list[HypothesisRow]) -> list[str]:
    """Name the responses in which the tests found that subjects differ."""
    return [row.effect for row in rows if row.rejects]


def _statistics(batch: BatchModel, y: Counts) -> Array:
    """Return Σ (a subject's score for its intercept)² over the subjects' mean information: (responses, replicates).

    If subjects are alike it is near their number.
    """
    found = []
    for plain in batch.unpenalised(y):
        regression = plain.regression
        _, residuals, weights = regression.link.binomial(plain.eta, regression.successes, regression.trials)
        scores = np.add.reduceat(residuals, plain.cell_counts.layout.starts, axis=1)
        # Where every step is predicted without error, nothing is left to differ in.
        found.append((scores**2).sum(axis=1) * scores.shape[1] / (weights.sum(axis=1) + 1e-6))
    return np.array(found)
