"""Whether subjects differ by more than a pooled fit allows.

The statistic is the score for a variance of the subjects' intercepts. In short series no χ² law fits it, so its
p-value is from the parametric bootstrap.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Counts
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.family import Fit, Model, build_model
from bitbeat.models.inference import resampling
from bitbeat.models.inference.wald import holm
from bitbeat.tables import HypothesisRow

_NOTHING = 0.1  # statistics that are all below this are 0, but for where the climbs ended
_WORK = 1e7  # simulated steps


def heterogeneity(model: Model, fit: Fit) -> list[HypothesisRow]:
    """A row for each response. A fit with subject effects gets the test of its pooled twin."""
    if fit.subjects < 2:
        return []
    if len(fit.levels):
        model = build_model(model.panel, model.analysis.model_copy(update={"subject_effects": "none"}), model.seed)
        fit = model.fit(fit.order)
        if not fit.has_estimate:
            return []
    equations = BatchModel(model, fit, by_subject=True)
    # Holm's adjustment must be able to pass 5%.
    replicates = max(resampling.size(model, _WORK / model.panel.counts.size, 199, 1999), 40 * len(equations.series) - 1)
    batches = equations.draws(replicates, resampling.generator(model, "heterogeneity"))
    try:
        drawn = np.hstack([list(_statistics(equations, y)) for y in batches])
    except resampling.BREAKDOWNS:
        drawn = np.empty((len(equations.series), 0))
    rows = []
    for series, (observed,), own in zip(
        equations.series, _statistics(equations, equations.observed), drawn, strict=True
    ):
        is_void = bool(len(own)) and max(observed, own.max()) < _NOTHING
        found = resampling.tail(np.nan if is_void else observed, own)
        fault = (
            "The covariates leave the subjects' levels nothing to differ in."
            if is_void
            else "The simulation broke down."
        )
        rows.append(
            HypothesisRow(
                test="heterogeneity",
                method="bootstrap",
                effect=model.panel.responses[series],
                statistic=observed,
                p_value=found.value,
                primary=True,
                order=fit.order,
                reason=fault * bool(np.isnan(found.value)),
                replicates=found.count,
                mc_error=found.error,
            )
        )
    adjusted = holm(np.array([row.p_value for row in rows]))
    return [replace(row, p_adjusted=value) for row, value in zip(rows, adjusted, strict=True)]


def differing(rows: list[HypothesisRow]) -> list[str]:
    """The responses in which subjects were found to differ."""
    return [row.effect for row in rows if row.rejects]


def _statistics(equations: BatchModel, y: Counts) -> Iterator[Array]:
    """Σ (a subject's score for its intercept)², over the subjects' mean information. It is near their number."""
    for plain in equations.unpenalised(y):
        regressions = plain.regressions
        _, residuals, weights = regressions.link.binomial(plain.eta, regressions.successes, regressions.trials)
        scores = np.add.reduceat(residuals, plain.tally.layout.starts, axis=1)
        # Where every step is predicted without error, nothing is left to differ in.
        yield (scores**2).sum(axis=1) * scores.shape[1] / (weights.sum(axis=1) + 1e-6)
