"""Simulated series of three variables, and Wald tests of their lags by the information (CI) and the sandwich (SE)."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bitbeat.analyses import Multivariate
from bitbeat.arrays import Array, Counts, Mask
from bitbeat.formulas import INTERCEPT
from bitbeat.models.batch.fit import BatchFit, fit_equations
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.data.design import lag_names
from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import Fit, Model, build_model
from bitbeat.models.inference.covariance import batch_robust, covariances
from bitbeat.models.inference.resampling import Sampler
from bitbeat.models.inference.wald import wald_test
from bitbeat.validation.stopping import stopped

SERIES, METHODS = ("m1", "m2", "m3"), ("CI", "SE")
ANALYSIS = Multivariate(response=SERIES, order=1)
BURN_IN = 20
_TERMS = (INTERCEPT, *lag_names(SERIES, 1))


@dataclass(frozen=True)
class TrivariateDesign:
    """One setting of the paper: three series with one lag, a common intercept and no associations."""

    steps: int
    intercept: float
    linked: bool  # whether the first series acts on the second, and that on the third

    @cached_property
    def truth(self) -> Fit:
        lags = np.diag([1, 0.5], -1) * self.linked
        return Fit(
            status="ok",
            order=1,
            n=self.steps - 1,
            subjects=1,
            responses=tuple(name for name in SERIES for _ in _TERMS),
            terms=_TERMS * len(SERIES),
            estimate=np.column_stack([np.full(len(SERIES), self.intercept), lags]).ravel(),
        )

    @cached_property
    def equations(self) -> BatchModel:
        return BatchModel(_model(self.steps), self.truth)

    def draws(self, runs: int, rng: np.random.Generator) -> Iterator[Counts]:
        longer = BatchModel(_model(BURN_IN + self.steps), self.truth)
        return Sampler.of(longer).bootstrap(lambda y: y[:, BURN_IN:], runs, rng)


def _model(steps: int) -> Model:
    return build_model(build_panel({"simulated": pd.DataFrame(0.0, range(steps), list(SERIES))}, ANALYSIS), ANALYSIS)


@dataclass(frozen=True)
class WaldStatistics:
    """The Wald statistics of simulated runs. They are NaN where there is no fit."""

    exists: Mask  # (runs, equations): whether the ML estimate exists
    single: Array  # (runs, methods, equations, lags): the test of each lag
    order: Array  # (runs, methods): the joint test of all nine lags

    @classmethod
    def by_equation(cls, design: TrivariateDesign, y: Counts) -> Self:
        """Fit each equation alone. With no associations their statistics are independent in the limit, and add."""
        every = [fit_equations([one])[0] for one in design.equations.count_cells(y)]
        statistics = np.array([_statistics(stopped(fits)) for fits in every]).transpose(3, 1, 0, 2)
        exists = np.column_stack([fits.estimable & ~fits.separated for fits in every])
        return cls(exists, statistics[..., :-1], statistics[..., -1].sum(axis=2))

    @classmethod
    def jointly(cls, design: TrivariateDesign, y: Counts) -> Self:
        """Fit the joint model to `y` (runs, steps, series). Only a joint estimate that exists is tested."""
        statistics = np.full((len(y), len(METHODS), len(SERIES) ** 2 + 1), np.nan)
        for run in np.flatnonzero(cls.by_equation(design, y).exists.all(axis=1)):
            model = build_model(design.equations.model.panel.with_y(y[run]), ANALYSIS)
            if (fit := model.fit(1)).status == "ok":
                every = covariances(model.estimate(fit))
                rows = np.eye(len(fit.terms))[np.isin(fit.terms, _TERMS[1:])]
                statistics[run] = [
                    [wald_test(contrast, fit.estimate, every[kind]).statistic for contrast in (*rows[:, None], rows)]
                    for kind in ("empirical", "robust")
                ]
        single = statistics[..., :-1].reshape(len(y), len(METHODS), len(SERIES), -1)
        return cls(~np.isnan(single[:, 0, :, 0]), single, statistics[..., -1])

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)))

    def existing(self) -> Self:
        single = np.where(self.exists[:, None, :, None], self.single, np.nan)
        return replace(self, single=single, order=np.where(self.exists.all(axis=1, keepdims=True), self.order, np.nan))


def _statistics(fits: BatchFit) -> list[list[Array]]:
    """Return, for each method, the Wald statistics of each lag and then of all three."""
    tested = [np.isin(_TERMS, terms) for terms in (*_TERMS[1:], _TERMS[1:])]
    return [[fits.wald(one, spread) for one in tested] for spread in (fits.empirical, batch_robust(fits))]
