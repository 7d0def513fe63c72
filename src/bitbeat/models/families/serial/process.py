"""Forecasts, simulations and moments of a serial model's fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Counts, Index, Mask
from bitbeat.errors import BitbeatError
from bitbeat.models.data.future import Future
from bitbeat.models.families.one_series import Columns
from bitbeat.models.families.serial.dependence import Dependence
from bitbeat.models.family import Process
from bitbeat.models.markov.moments import Moments

_BLOCK = 2**19  # steps simulated at once


@dataclass(frozen=True)
class SerialProcess(Process):
    """The coefficients are read from the fit alone, since a backtest applies a fit to later steps."""

    template: Dependence  # of this panel, or of one of its blocks
    columns: Columns
    names: tuple[str, ...]  # the terms of the dependence
    max_lag: int  # of the autocovariances

    @cached_property
    def dependence(self) -> Dependence:
        template = self.template
        return template if template.panel is self.panel else type(template)(self.panel, template.link)

    @property
    def _works_in_blocks(self) -> bool:
        return not self.panel.is_whole()

    @property
    def why_forecasts_stop(self) -> str:
        return self.template.why_forecasts_stop

    def eta(self, estimate: Array | None = None) -> Array:
        """Return the linear predictor at the dependence's rows, for the fit's estimate or another."""
        x = self.panel.designs["covariates"].values[self.dependence.rows]
        return x @ self.columns.coefficients(self.fit, estimate)

    def d(self, estimate: Array | None = None) -> Array:
        """Return the dependence on its working scale, for the fit's estimate or another."""
        return self.template.working(self._natural(estimate))

    def origins(self) -> Mask:
        return (self.panel.streak > 0) & self.panel.has_covariates

    def predict(self, estimates: Array, origins: Index, future: Future) -> Array:
        def one(estimate: Array) -> Array:
            ahead = (future.designs["covariates"] @ self.columns.coefficients(self.fit, estimate))[future.rows]
            return self.dependence.forecast(self.eta(estimate), self.d(estimate), origins, ahead)

        return np.stack([one(estimate) for estimate in estimates])[..., None]

    def predict_marginal(self, origins: Index, future: Future) -> Array:
        with np.errstate(invalid="ignore"):
            eta = future.designs["covariates"] @ self.columns.coefficients(self.fit)
            return self.dependence.link.probability(eta)[future.rows, None]

    def simulate(self, replicates: int, rng: np.random.Generator) -> Counts:
        eta, d, size = self.eta(), self.d(), max(1, _BLOCK // len(self.panel))
        if fault := self.dependence.why_impossible(eta, self._natural(None)):
            raise BitbeatError(f"coefficients: {fault}")
        y = np.tile(self.panel.counts[:, 0], (replicates, 1))
        for part in np.split(y, range(size, replicates, size)):
            part[:, self.dependence.rows] = self.dependence.simulate(eta, d, len(part), rng)
        return (y * ~self.panel.missing[:, 0])[..., None]

    def moments(self) -> Moments | None:
        return self.dependence.moments(self.eta(), self.d(), self.max_lag) if len(self.dependence.rows) else None

    def _natural(self, estimate: Array | None) -> Array:
        return Columns(np.array(self.names), self.columns.fixed).coefficients(self.fit, estimate)
