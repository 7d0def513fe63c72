"""The incidental-parameter bias: what an intercept for each subject adds to the slopes' estimates, to order 1/T.

This is the correction of Hahn and Kuersteiner (2011), in the form of Fernández-Val (2009). One part is that of any
nonlinear model. The other is dynamic: a step's residual moves both the subject's intercept and the lags of later steps.
"""

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.batch.counts import CellCounts
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.blocks import Blocks
from bitbeat.models.glm.batch import BatchOptimum, BatchRegression
from bitbeat.models.glm.batch_products import across, gram, solved

# The bandwidth of the dynamic part is _SCALE · n ** _POWER lags, for a subject with n steps. The power must be below ½
# for the correction to be consistent. A smaller bandwidth leaves a bias that looks like feedback between series.
_SCALE, _POWER = 1.9, 0.4


def bias(parts: Blocks[tuple[CellCounts, BatchRegression, BatchOptimum]], series: int) -> Array:
    """Estimate the bias of the whitened coefficients γ of one response's equation: (replicates, columns)."""
    return -solved(*parts.total(lambda part: _information_and_score_bias(*part, series)))


def _information_and_score_bias(
    cell_counts: CellCounts, regression: BatchRegression, optimum: BatchOptimum, series: int
) -> tuple[Array, Array]:
    link, eta = regression.link, regression.eta(optimum.gamma, optimum.alpha)
    weights = regression.trials * link.weight(eta)
    centred = regression.centred(weights)[0]
    steps = np.maximum(cell_counts.steps, 1)
    recent = cell_counts.add_by_blocks(lambda block: _lagged_residual_sums(block.layout, block.residuals(series, eta)))
    score_bias = (
        weights * (link.slopes(eta)[0] / 2 + recent / steps) * _inverse_subject_information(regression, weights)
    )
    return gram(centred, weights), across(centred, score_bias)


def _lagged_residual_sums(layout: BatchLayout, residuals: Array) -> Array:
    """Sum the residuals (replicates, steps) within the bandwidth before each step, in its session.

    Residuals about a fitted intercept add to zero, which shrinks these sums. The last factor makes up for that.
    """
    if not layout.order:
        return np.zeros_like(residuals)
    rows, steps = layout.rows, layout.lengths
    bandwidth = np.minimum((_SCALE * steps**_POWER).astype(int) + layout.order - 1, steps // 2)
    usable_before = np.bincount(rows + 1).cumsum()
    earliest = np.maximum(rows - layout.each_step(bandwidth), layout.panel.grouping.session_start(rows))
    since = usable_before.take(earliest)
    before = np.cumsum(residuals, axis=1) - residuals
    return (before - before.take(since, axis=1)) * layout.each_step(steps / (steps - (bandwidth + 1) / 2))


def _inverse_subject_information(regression: BatchRegression, weights: Array) -> Array:
    """Return, at each cell, 1 over the total weight of its subject, or 0 if that total is negligible."""
    total = regression.by_subject(weights)
    return regression.at_cells(np.divide(1, total, out=np.zeros_like(total), where=total > 1e-6))
