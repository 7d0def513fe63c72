"""What follows from an autoregressive fit in which each subject has a level of its own."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Counts, Index
from bitbeat.models.data.panel import Future
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.families.autoregressive.model import AutoregressiveModel
from bitbeat.models.family import Fit
from bitbeat.models.markov.autoregression import Autoregression
from bitbeat.tables import AnalysisRow


class LevelledModel(AutoregressiveModel):
    """Its fits have `levels`: shrunken departures from the intercept.

    Moments and marginal forecasts are given each subject's level, since they come from `chain`.
    """

    def levels(self, fit: Fit) -> SubjectIntercepts:
        return SubjectIntercepts.unpacked(fit.levels, fit.responses, self.panel)

    def _shifts(self, fit: Fit, estimates: Array) -> Array:
        """What each subject adds to the linear predictor (batch, subjects), at estimates (batch, coefficients)."""
        return self.levels(fit).moved(estimates - fit.estimate)[..., 0]

    def chain(self, fit: Fit) -> Autoregression:
        return replace(super().chain(fit), levels=self._shifts(fit, fit.estimate[None])[0])

    def predict(self, fit: Fit, estimates: Array, origins: Index, future: Future) -> Array:
        thetas, levels = self.coefficients(fit, estimates), self._shifts(fit, estimates)
        return self._ahead(fit, future).forecast(thetas, origins, future.rows, levels=levels)[..., None]

    def draws(self, fit: Fit, replicates: int, rng: np.random.Generator) -> Counts:
        chain = replace(self.chain(fit), levels=self.levels(fit).spread_out()[:, 0])
        return chain.draws(self.coefficients(fit), self.usable(fit.order), replicates, rng)[..., None]

    def details(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterable[AnalysisRow]:
        yield from self.typical(fit, roots, method)
        yield from self.levels(fit).rows(self.panel, self.panel.groups(self.usable(fit.order), fit.order))

    def typical(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterable[AnalysisRow]:
        """The functionals of a subject whose level is 0."""
        return super().details(fit, roots, method)
