"""The bias that an intercept for each subject gives the other coefficients, to order 1/T.

This is the correction of Hahn and Kuersteiner (2011), in the form of Fernández-Val (2009). One part is that of any
nonlinear model. The other is dynamic: a step's residual moves both the subject's intercept and the lags of later steps.
"""

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.batch.counts import CellCounts
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.glm.batch import BatchOptimum, BatchRegression
from bitbeat.models.glm.batch_products import across, gram, solved

# Of n steps, a residual is followed for _SCALE · n ** _POWER. The power must be below ½ for the correction to be
# consistent. With a shorter reach, an effect that returns through another series passes for a link back.
_SCALE, _POWER = 1.9, 0.4


def bias(cell_counts: CellCounts, series: int, regression: BatchRegression, optimum: BatchOptimum) -> Array:
    """In γ, with shape (replicates, columns)."""
    link, eta = regression.link, regression.eta(optimum.gamma, optimum.alpha)
    weights = regression.trials * link.weight(eta)
    centred = regression.centred(weights)[0]
    steps = np.maximum(cell_counts.steps, 1)
    recent = cell_counts.add_by_blocks(lambda block: _recent(block.layout, block.residuals(series, eta)))
    pull = weights * (link.slopes(eta)[0] / 2 + recent / steps) * _over_subjects_weight(regression, weights)
    return -solved(gram(centred, weights), across(centred, pull))


def _recent(layout: BatchLayout, residuals: Array) -> Array:
    """Return the sum of the latest residuals before each step, within its session.

    Residuals about a fitted intercept add to zero, which shrinks these sums. The factor makes up for that.
    """
    if not layout.order:
        return np.zeros_like(residuals)
    rows, steps = layout.rows, layout.lengths
    reach = np.minimum((_SCALE * steps**_POWER).astype(int) + layout.order - 1, steps // 2)
    usable_before = np.bincount(rows + 1).cumsum()
    since = usable_before.take(np.maximum(rows - layout.each_step(reach), layout.panel.grouping.session_start(rows)))
    before = np.cumsum(residuals, axis=1) - residuals
    return (before - before.take(since, axis=1)) * layout.each_step(steps / (steps - (reach + 1) / 2))


def _over_subjects_weight(regression: BatchRegression, weights: Array) -> Array:
    """0 for a subject who has no information, or next to none."""
    total = regression.by_subject(weights)
    return regression.at_cells(np.divide(1, total, out=np.zeros_like(total), where=total > 1e-6))
