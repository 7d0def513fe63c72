"""Simulated series of three variables, and Wald tests of their lags by the information (CI) and the sandwich (SE)."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from bitbeat.analyses import Multivariate
from bitbeat.arrays import Array, Counts, Mask
from bitbeat.formulas import INTERCEPT
from bitbeat.models.batch.fit import BatchFit, fit_equations
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.data.design import lag_names
from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import Fit, Model, build_model
from bitbeat.models.glm.batch_products import solved
from bitbeat.models.inference.covariance import batch_robust, covariances
from bitbeat.models.inference.resampling import Sampler
from bitbeat.models.inference.wald import wald_test
from bitbeat.validation.independent import fried as independent
from bitbeat.validation.stopping import stopped

SERIES, METHODS = ("m1", "m2", "m3"), ("CI", "SE")
ANALYSIS = Multivariate(response=SERIES, order=1)
BURN_IN = 20
_TERMS = (INTERCEPT, *lag_names(SERIES, 1))
_IS_LAG = np.isin(_TERMS, _TERMS[1:])


@dataclass(frozen=True)
class TrivariateDesign:
    """One setting of the paper: three series with one lag, a common intercept and no associations."""

    steps: int
    intercept: float
    linked: bool  # whether the first series acts on the second, and that on the third

    @property
    def lags(self) -> Array:
        return np.diag([1, 0.5], -1) * self.linked

    @cached_property
    def truth(self) -> Fit:
        return Fit(
            status="ok",
            order=1,
            n=self.steps - 1,
            subjects=1,
            responses=tuple(name for name in SERIES for _ in _TERMS),
            terms=_TERMS * len(SERIES),
            estimate=np.column_stack([np.full(len(SERIES), self.intercept), self.lags]).ravel(),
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
        """Fit each equation alone. With no associations the information has nothing between equations."""
        every = [fit_equations([one])[0] for one in design.equations.count_cells(y)]
        plain = [stopped(fits) for fits in every]
        single = np.array([_single_statistics(fits) for fits in plain]).transpose(3, 1, 0, 2)
        by_information = np.sum([fits.wald(_IS_LAG) for fits in plain], axis=0)
        exists = np.column_stack([fits.estimable & ~fits.separated for fits in every])
        return cls(exists, single, np.column_stack([by_information, _order_by_sandwich(plain, y)]))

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


@dataclass(frozen=True)
class Recomputation:
    """The Wald statistics of the second implementation, on series of its own. Shapes are as in `WaldStatistics`."""

    single: Array
    order: Array
    anyway: Array  # (runs,): the sandwich's order statistic from a solver that ignores the rank

    @classmethod
    def of(cls, design: TrivariateDesign, runs: int, rng: np.random.Generator) -> Self:
        counts = independent.simulate(design.steps, design.intercept, design.lags, runs, rng)
        lags, spreads = independent.fit(counts[independent.has_every_lag(counts)])
        single, order = independent.wald_statistics(lags, spreads)
        single = single.reshape(len(lags), len(METHODS), len(SERIES), -1)
        return cls(single, order, independent.inverted_anyway(lags, spreads[:, METHODS.index("SE")]))

    @property
    def singular(self) -> float:
        """The share of runs whose sandwich is singular."""
        return float(np.isinf(self.order[:, METHODS.index("SE")]).mean())


def _order_by_sandwich(equations: list[BatchFit], y: Counts) -> Array:
    """Return the Wald statistic of all nine lags by the whole sandwich, with its terms between equations.

    Those terms vanish in the limit, but at 200 steps they add about 5 points to the share of rejections. Where the
    sandwich is singular, `solved` adds a tiny ridge, so the statistic is huge and the test rejects.
    """
    states = np.array(list(np.ndindex(2, 2, 2)))
    past, now = np.repeat(np.insert(states, 0, 1, axis=1), 8, axis=0), np.tile(states, (8, 1))
    counts = np.array([np.bincount(8 * run[:-1] + run[1:], minlength=64) for run in y.astype(np.int64) @ [4, 2, 1]])
    influences = []
    for series, fits in enumerate(equations):
        basis, residuals = fits.cell_counts.layout.basis, now[:, series] - expit(fits.estimates @ past.T)
        influences.append((basis @ fits.empirical @ basis.T @ past.T)[:, _IS_LAG] * residuals[:, None])
    influence = np.concatenate(influences, axis=1)  # (runs, lags, the 64 transitions)
    lags = np.hstack([fits.estimates[:, _IS_LAG] for fits in equations])
    return (lags * solved(influence * counts[:, None] @ influence.mT, lags)).sum(axis=1)


def _single_statistics(fits: BatchFit) -> list[list[Array]]:
    """Return, for each method, the Wald statistic of each lag."""
    tested = [np.isin(_TERMS, term) for term in _TERMS[1:]]
    return [[fits.wald(one, spread) for one in tested] for spread in (fits.empirical, batch_robust(fits))]
