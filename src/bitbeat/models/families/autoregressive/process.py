"""Forecasts, simulations and moments of an autoregressive fit, with or without subject effects."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Counts, Index
from bitbeat.models.data.future import Future
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.families.one_series import Columns
from bitbeat.models.family import Process
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.autoregression import Autoregression
from bitbeat.models.markov.moments import Moments


@dataclass(frozen=True)
class AutoregressiveProcess(Process):
    """A fitted autoregression, for forecasts, moments and simulation.

    With subject effects, moments and marginal forecasts are given each subject's intercept.
    """

    link: Link
    columns: Columns
    max_lag: int  # of the autocovariances

    @cached_property
    def chain(self) -> Autoregression:
        panel, intercepts = self.panel, self._intercepts(self.fit.estimate[None])
        return Autoregression(
            panel.designs["covariates"].table,
            panel.designs["lag_modifiers"].table,
            panel.counts[:, 0],
            panel.grouping.session,
            self.fit.order,
            self.link,
            panel.trials,
            None if intercepts is None else intercepts[0],
            panel.covariate_index,
        )

    @cached_property
    def theta(self) -> Array:
        """The coefficients of all the chain's columns."""
        return self.columns.coefficients(self.fit)

    @cached_property
    def rows(self) -> Index:
        return self.panel.usable(self.fit.order)

    def predict(self, estimates: Array, origins: Index, future: Future) -> Array:
        thetas, intercepts = self.columns.coefficients(self.fit, estimates), self._intercepts(estimates)
        return self._ahead(future).forecast(thetas, origins, future.rows, intercepts=intercepts)[..., None]

    def predict_marginal(self, origins: Index, future: Future) -> Array:
        """Tagore's (2006) equation 4.1, from the start of the origin's stretch."""
        start = self.chain.marginal_states(self.theta, self.rows, origins) if self.fit.order else None
        return self._ahead(future).forecast(self.theta[None], origins, future.rows, start)[0, ..., None]

    def simulate(self, replicates: int, rng: np.random.Generator) -> Counts:
        chain = self.chain
        if self.fit.has_subject_effects:
            unshrunk = SubjectIntercepts.of(self.fit, self.panel).unshrunk()
            chain = replace(chain, intercepts=unshrunk[self.panel.grouping.session_subject, 0])
        return chain.simulate(self.theta, self.rows, replicates, rng)[..., None]

    def moments(self) -> Moments | None:
        return self.chain.moments(self.theta, self.rows, self.max_lag) if len(self.rows) else None

    @property
    def _works_in_blocks(self) -> bool:
        return True

    def _intercepts(self, estimates: Array) -> Array | None:
        """Return what each session adds to the linear predictor (batch, sessions), at each of the `estimates`."""
        if not self.fit.has_subject_effects:
            return None
        by_subject = SubjectIntercepts.of(self.fit, self.panel).at(estimates, self.fit, self.panel)
        return by_subject[:, self.panel.grouping.session_subject, 0]

    def _ahead(self, future: Future) -> Autoregression:
        x, w = future.designs["covariates"], future.designs["lag_modifiers"]
        return replace(self.chain, x=x, w=w, covariate_index=None)
