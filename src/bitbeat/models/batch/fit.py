"""One equation's estimates, errors and tests in each replicate, by the rules of a single fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.batch.bias import bias
from bitbeat.models.batch.counts import CellCounts
from bitbeat.models.blocks import Blocks
from bitbeat.models.glm.batch import BatchOptimum, BatchRegression
from bitbeat.models.glm.batch_products import along, gram, inverse, solved

# The bias correction is an expansion in 1/T, and as a rule costs each subject under 1 in log-likelihood. Near
# separation the expansion fails: it can reverse a slope's sign, and then costs each subject hundreds.
_BREAKDOWN = 5


@dataclass(frozen=True)
class BatchFit:
    """One response's regression, fitted in every replicate. Every array has a leading axis of replicates.

    Coefficients are those of the layout's kept columns, and γ are their whitened coordinates. Estimates, errors and
    test statistics are NaN in a replicate that is not estimable.
    """

    cell_counts: CellCounts
    series: int
    regression: BatchRegression
    estimable: Mask
    separated: Mask  # the replicates that have Firth's estimate
    optimum: BatchOptimum  # of the likelihood, penalised or not
    supremum: Array  # of the unpenalised log-likelihood

    @property
    def corrected(self) -> BatchOptimum:
        """The optimum to report. With subject intercepts, the slopes are bias-corrected and the intercepts refitted."""
        return self._correction[0]

    @property
    def is_uncorrected(self) -> Mask:
        """Mark the replicates whose slopes keep their bias, because the correction broke down."""
        return self._correction[1]

    def parts_at(self, optimum: BatchOptimum) -> Blocks[tuple[CellCounts, BatchRegression, BatchOptimum]]:
        """Return each block's counts and regression, and the optimum with only that block's intercepts."""
        if (parts := self.cell_counts.parts).is_whole:
            return Blocks.whole((self.cell_counts, self.regression, optimum))
        return parts.map(
            lambda part: (part[0], part[0].regression(self.series), replace(optimum, alpha=optimum.alpha[:, part[1]]))
        )

    @cached_property
    def _correction(self) -> tuple[BatchOptimum, Mask]:
        regression, optimum = self.regression, self.optimum
        if not self.cell_counts.layout.own_intercepts or not optimum.gamma.size:
            return optimum, np.zeros_like(self.estimable)
        gamma = optimum.gamma - bias(self.parts_at(optimum), self.series)
        nowhere = np.zeros((gamma.shape[1], 0))  # γ may move in no direction, so only the intercepts are fitted
        gamma[~self.estimable] = 0
        found = regression.maximize(gamma, optimum.alpha, within=nowhere)
        subjects = regression.varying_subjects()
        if (broken := self.estimable & ~(optimum.value - found.value < _BREAKDOWN * subjects)).any():
            found.put(
                broken, regression.take(broken).maximize(optimum.gamma[broken], optimum.alpha[broken], within=nowhere)
            )
        return found, broken

    @cached_property
    def eta(self) -> Array:
        """The linear predictor at the estimate (replicates, cells)."""
        return self.regression.eta(self.corrected.gamma, self.corrected.alpha)

    @cached_property
    def estimates(self) -> Array:
        """The coefficients in the user's units (replicates, columns)."""
        return self._blanked(self.corrected.gamma @ self.cell_counts.layout.basis.T)

    @cached_property
    def unit_weights(self) -> Array:
        """The information of one trial about its linear predictor (replicates, cells)."""
        return self.regression.link.weight(self.eta)

    @cached_property
    def empirical(self) -> Array:
        """The covariance of γ from the empirical information (replicates, columns, columns)."""
        return inverse(self.information)

    @cached_property
    def information(self) -> Array:
        """The empirical information on γ."""
        if self.cell_counts.parts.is_whole:
            return self.regression.information(self.regression.trials * self.unit_weights)
        return self.parts_at(self.corrected).total(_information)

    def exact(self, expected_steps: Array) -> Array:
        """Return the covariance of γ from the exact information, given `CellCounts.expected_steps`."""
        return inverse(
            gram(self.regression.u, self.cell_counts.layout.panel.trials * expected_steps * self.unit_weights)
        )

    def cluster_scores(self) -> tuple[Array, Index]:
        """Return the scores of γ (replicates, clusters, columns), and each replicate's number of clusters with a trial.

        Cells must belong to subjects. With one cluster, the scores are those of the steps, and their number is 1.
        """
        regression = self.regression
        u = regression.centred(regression.trials * self.unit_weights)[0]
        if not self._cluster.any():
            squares = self.cell_counts.add(self.cell_counts.residuals(self.series, self.eta) ** 2)
            return np.sqrt(squares * (regression.trials > 0))[..., None] * u, np.ones(len(squares), dtype=np.int64)
        residuals = regression.link.binomial(self.eta, regression.successes, regression.trials)[1]
        sums = self._by_cluster(np.concatenate([residuals[..., None] * u, regression.trials[..., None]], axis=-1))
        return sums[..., :-1], (sums[..., -1] > 0).sum(axis=1)

    def cluster_information(self) -> Array:
        """Return each cluster's information on γ (replicates, clusters, columns, columns). Cells are as above."""
        weights = self.regression.trials * self.unit_weights
        u = self.regression.centred(weights)[0]
        rows = [self._by_cluster((weights * u[..., column])[..., None] * u) for column in range(u.shape[-1])]
        return np.stack(rows, axis=-1)

    @cached_property
    def _cluster(self) -> Index:
        """The cluster of each subject who has a cell, numbered from 0."""
        layout = self.cell_counts.layout
        return np.unique(layout.panel.grouping.cluster_at(layout.rows[layout.first_steps]), return_inverse=True)[1]

    def _by_cluster(self, values: Array) -> Array:
        sums, order = (
            np.add.reduceat(values, self.cell_counts.layout.starts, axis=1),
            np.argsort(self._cluster, kind="stable"),
        )
        return np.add.reduceat(sums[:, order], np.flatnonzero(np.diff(self._cluster[order], prepend=-1)), axis=1)

    def on(self, cell_counts: CellCounts, series: int) -> "BatchFit":
        """Return the same estimates with other `cell_counts`, such as the same steps in cells by subject."""
        return replace(self, cell_counts=cell_counts, regression=cell_counts.regression(series))

    def errors(self, covariance: Array) -> Array:
        """Turn a covariance of γ into the standard errors of `estimates` (replicates, columns)."""
        basis = self.cell_counts.layout.basis
        return self._blanked(np.sqrt(np.abs(((basis @ covariance) * basis).sum(axis=2))))

    def ratio(self, tested: Mask, values: Array | float = 0.0, among: Mask | None = None) -> Array:
        """Return the likelihood ratio statistic against the `tested` coefficients having these `values`.

        It is penalised where the estimate is. With `among`, only the marked replicates are tested.
        """
        ratio = np.full(len(self.estimable), np.nan)
        wanted = self.estimable if among is None else self.estimable & among
        for firth in (False, True):
            if (which := wanted & (self.separated == firth)).any():
                null = self.restricted(tested, values, which, firth)
                ratio[which] = np.maximum(0, 2 * (self.optimum.value[which] - null.value)) + 0 * null.gain
        return ratio

    def restricted(self, tested: Mask, values: Array | float, which: Mask, firth: bool) -> BatchOptimum:
        """Maximise in the replicates `which`, with the `tested` coefficients held at `values` plus their bias."""
        from scipy.linalg import null_space

        contrast, optimum = self.cell_counts.layout.basis[tested], self.optimum.take(which)
        contrast, values = (part / np.linalg.norm(contrast, axis=1) for part in (contrast.T, values))
        directions = self.empirical[which] @ contrast
        gamma = optimum.gamma - along(
            directions, solved(contrast.T @ directions, self.corrected.gamma[which] @ contrast - values)
        )
        return self.regression.take(which).maximize(gamma, optimum.alpha, firth, null_space(contrast.T))

    def wald(self, tested: Mask, covariance: Array | None = None) -> Array:
        """Return Wald's statistic against the `tested` coefficients being 0. The default covariance is empirical."""
        contrast = self.cell_counts.layout.basis[tested]
        contrast = contrast / np.linalg.norm(contrast, axis=1, keepdims=True)
        distance = self.corrected.gamma @ contrast.T
        variance = contrast @ (self.empirical if covariance is None else covariance) @ contrast.T
        return self._blanked((distance * solved(variance, distance)).sum(axis=1, keepdims=True))[:, 0]

    def statistic(self, tested: Mask) -> Array:
        """Return the primary test's statistic: Wald's, or the penalised likelihood ratio under separation."""
        return np.where(self.separated, self.ratio(tested, among=self.separated), self.wald(tested))

    def _blanked(self, values: Array) -> Array:
        return np.where(self.estimable[:, None], values, np.nan)


def _information(part: tuple[CellCounts, BatchRegression, BatchOptimum]) -> Array:
    _, regression, at = part
    return regression.information(regression.trials * regression.link.weight(regression.eta(at.gamma, at.alpha)))


def fit_equations(equations: Sequence[tuple[CellCounts, int]]) -> list[BatchFit]:
    """Fit each (counts, response) pair. A replicate with one separated equation gets Firth's estimate in all."""
    plain = [fit_by_likelihood(*equation) for equation in equations]
    separated = np.any([fits.separated for fits in plain], axis=0)
    return [_penalised(fits, separated & fits.estimable) for fits in plain]


def fit_by_likelihood(cell_counts: CellCounts, series: int) -> BatchFit:
    """Fit one response without a penalty. A replicate that is `separated` then has no proper estimate."""
    regression = cell_counts.regression(series)
    identified = regression.identified()
    if not identified.all():  # without trials, the search of an unidentified replicate ends at once
        keep = identified[:, None]
        regression = replace(regression, successes=regression.successes * keep, trials=regression.trials * keep)
    optimum = regression.maximize(*regression.start())
    return BatchFit(
        cell_counts, series, regression, identified, regression.is_separated(optimum), optimum, optimum.value.copy()
    )


def _penalised(fits: BatchFit, which: Mask) -> BatchFit:
    """Give the replicates `which` Firth's estimate. Any replicate whose search has failed ends with no estimate."""
    if which.any():
        regression = fits.regression.take(which)
        fits.optimum.put(which, regression.maximize(*regression.start(), firth=True))
    estimable = fits.estimable & ~np.isnan(fits.optimum.gain)
    return replace(fits, estimable=estimable, separated=which & estimable)
