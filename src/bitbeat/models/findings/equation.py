"""One response's regressors at some steps, by the names of their terms."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bitbeat.arrays import Array
from bitbeat.formulas import INTERCEPT, lag_terms
from bitbeat.models.data.design import lag_names
from bitbeat.models.family import Model
from bitbeat.models.findings.score_test import NullFit, ScoreTests
from bitbeat.models.findings.steps import Steps
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.autoregression import lagged_regressors


@dataclass(frozen=True)
class Equation:
    """An ordinary autoregression on an analysis's terms. In checks and placebos it stands in for any family."""

    steps: Steps
    y: Array
    terms: list[str]
    z: Array  # (steps, terms)
    link: Link

    @classmethod
    def of(cls, model: Model, steps: Steps, response: str, order: int) -> Self:
        panel, x, y = model.panel, steps.design("covariates"), steps.response(response)
        terms = list(panel.designs["covariates"].terms)
        if len(panel.responses) > 1:
            lags = np.stack([steps.lags(steps.response(name), order) for name in panel.responses], axis=-1)
            z = np.hstack([x, lags.reshape(len(steps), -1)])
            return cls(steps, y, terms + lag_names(panel.responses, order), z, model.link)
        modifiers = panel.designs["lag_modifiers"].terms if "lag_modifiers" in panel.designs else [INTERCEPT]
        z = lagged_regressors(x, steps.design("lag_modifiers"), steps.lags(y, order))
        return cls(steps, y, terms + lag_terms(modifiers, order), z, model.link)

    def columns(self, terms: Collection[str]) -> Array:
        return self.z[:, np.isin(self.terms, list(terms))]

    def covariate(self, term: str) -> Array:
        """Return a covariate's column (steps,). For a modifier such as `group:lag1`, it is that of `group`."""
        if not term.endswith(":lag1"):
            return self.columns([term])[:, 0]
        place = self.steps.panel.designs["lag_modifiers"].terms.index(term.removesuffix(":lag1"))
        return self.steps.design("lag_modifiers")[:, place]

    def dropping(self, terms: Collection[str]) -> Self:
        kept = ~np.isin(self.terms, list(terms))
        return replace(self, terms=np.array(self.terms)[kept].tolist(), z=self.z[:, kept])

    def without(self, terms: Collection[str], is_within: bool, controls: Array | None = None) -> NullFit:
        """Fit the equation without some terms, and with further `controls` (steps, columns)."""
        y = np.where(np.isfinite(self.z).all(axis=1), self.y, np.nan)
        z = np.hstack([self.dropping(terms).z, *([] if controls is None else [controls])])
        return NullFit.of(self.steps, y, z, self.link, self.steps.panel.trials, is_within)

    def test(self, terms: Collection[str], is_within: bool, controls: Array | None = None) -> ScoreTests:
        return self.without(terms, is_within, controls).test(self.columns(terms)[None])
