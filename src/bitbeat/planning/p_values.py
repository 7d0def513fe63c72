"""The tests behind a finding, for one equation in a batch of studies. Tests hold them to those of `models.findings`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, stdtrit

from bitbeat.arrays import Array, Mask
from bitbeat.models.batch.fit import BatchFit
from bitbeat.models.findings.score_test import ScoreTests
from bitbeat.models.glm.batch_products import inverse, solved
from bitbeat.models.inference.cr2 import AdjustedScores
from bitbeat.models.inference.wald import critical_value
from bitbeat.tables import LEVEL

_NEAR = 1e-4  # a gain in deviance at which the search of a null fit stops


@dataclass(frozen=True)
class EquationTests:
    """Tests of an equation's terms, which a mask (terms) marks. Results are (replicates), and NaN without an estimate.

    Attributes:
        fits: The equation's fits. In a cohort, their cells belong to subjects.
        covariance: The model's own, of γ.
        is_cohort: Whether a finding needs an error by subject.
    """

    fits: BatchFit
    covariance: Array
    is_cohort: bool

    def p_value(self, tested: Mask, null: float = 0.0) -> Array:
        """Return the larger of the model's own and the CR2 p-value. Under separation it is the penalised profile's."""
        fits, places = self.fits, np.flatnonzero(tested[self._kept])
        p_value = self._wald(tested).p_value(null)
        if fits.separated.any():
            ratios = [fits.ratio(one, null, fits.separated) for one in np.eye(self._kept.sum(), dtype=bool)[places]]
            bonferroni = np.minimum(1, len(places) * chdtrc(1, np.max(ratios, axis=0)))
            p_value = np.where(fits.separated, bonferroni, p_value)
        return p_value

    def p_value_by_subject(self, tested: Mask) -> Array:
        """Return the CR2 p-value, which under separation is a score test's. It is 0 for one subject, who needs none."""
        if not self.is_cohort:
            return np.zeros(len(self.covariance))
        p_value = self._wald(tested).cr2_p()
        if self.fits.separated.any() and self._adjusted:
            p_value[self.fits.separated] = self._score_tests(tested, self.fits.separated).cr2_p()
        return p_value

    def half_width(self, term: Mask) -> Array:
        """Return half the width of one term's 95% interval. Under separation, Wald's stands in for the profile's."""
        found = self._wald(term)
        own = critical_value() * np.sqrt(np.abs(found.own_covariance[:, 0, 0])) + 0 * found.estimate[:, 0]
        return np.fmax(own, stdtrit(found.cr2_df, 1 - LEVEL / 2) * np.sqrt(found.cr2_covariance[:, 0, 0]))

    @property
    def _kept(self) -> Mask:
        return self.fits.cell_counts.layout.kept

    @cached_property
    def _adjusted(self) -> AdjustedScores | None:
        if len(self.fits.cell_counts.layout.first_steps) < 2:
            return None
        has_scores = (self.fits.estimable & ~self.fits.separated)[:, None, None, None]
        return AdjustedScores.of(
            self.fits.cluster_scores()[0], np.where(has_scores, self.fits.cluster_information(), 0)
        )

    @cached_property
    def _walds(self) -> dict[bytes, ScoreTests]:
        return {}

    def _wald(self, tested: Mask) -> ScoreTests:
        if (key := tested.tobytes()) not in self._walds:
            self._walds[key] = self._tests(tested, self.fits.estimates, self.covariance, self._adjusted)
        return self._walds[key]

    def _score_tests(self, tested: Mask, which: Mask) -> ScoreTests:
        """Take one scoring step from the fit without the tested terms, in the replicates `which`."""
        layout, regression = self.fits.cell_counts.layout, self.fits.regression.take(which)
        others = np.linalg.inv(layout.basis)[:, ~tested[self._kept]]
        null = regression.maximize(*regression.start(), within=others, stop=_NEAR)
        eta = regression.eta(null.gamma, null.alpha)
        _, residuals, weights = regression.link.binomial(eta, regression.successes, regression.trials)
        u = regression.centred(weights)[0]
        scores = np.add.reduceat(residuals[..., None] * u, layout.starts, axis=1)
        information = np.add.reduceat((weights[..., None] * u)[..., None] * u[..., None, :], layout.starts, axis=1)
        step = solved(total := information.sum(axis=1), scores.sum(axis=1))
        adjusted = AdjustedScores.of(scores - (information @ step[:, None, :, None])[..., 0], information)
        return self._tests(tested, step @ layout.basis.T, inverse(total), adjusted)

    def _tests(self, tested: Mask, estimates: Array, covariance: Array, adjusted: AdjustedScores | None) -> ScoreTests:
        """Gather the tested terms' estimates, with their own covariance, CR2 and its degrees of freedom."""
        rows = self.fits.cell_counts.layout.basis[tested[self._kept]]
        estimates, own = estimates[:, tested[self._kept]], rows @ covariance @ rows.T
        if adjusted is None:
            return ScoreTests(estimates, own, own * np.nan, np.full(len(own), np.nan))
        factor = adjusted.factor(contrasts := rows @ adjusted.whitening)
        return ScoreTests(estimates, own, factor @ factor.mT, adjusted.df(contrasts[:, None])[:, 0])
