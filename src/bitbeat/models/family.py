"""The interface of a model family. Order selection, inference, forecasts and backtests use only this."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import import_module
from math import nan
from typing import ClassVar

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Index
from bitbeat.errors import counted, listing
from bitbeat.models.links import Link
from bitbeat.models.panel import Future, Panel
from bitbeat.tables import AnalysisRow, FitRow, Status


@dataclass(frozen=True, kw_only=True)
class Fit(FitRow):
    """A row of the fits table, with the estimate. `responses` and `terms` label its elements."""

    responses: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    estimate: Array = field(default_factory=lambda: np.empty(0))

    @property
    def has_estimate(self) -> bool:
        return self.status in ("ok", "separated")

    @property
    def firth(self) -> bool:
        return self.estimator == "firth"


@dataclass(frozen=True)
class Supremum:
    """The highest log-likelihood at one order, or the reason why that order is no candidate."""

    loglik: float = nan
    parameters: int | None = None
    reason: str = ""


@dataclass(frozen=True)
class Limits:
    """One coefficient's profile interval and the p-value that goes with it."""

    low: float
    high: float
    p_value: float


class Model(ABC):
    """One analysis of one panel."""

    link: Link
    default_interval: ClassVar[str]

    def __init__(self, panel: Panel, analysis: Analysis) -> None:
        self.panel = panel
        self.analysis = analysis

    @abstractmethod
    def size(self, order: int) -> int:
        """The number of coefficients in one equation, for judging which orders the data can bear."""

    @abstractmethod
    def supremum(self, order: int, rows: Index) -> Supremum:
        """Maximise the likelihood on the given rows, for comparing orders."""

    @abstractmethod
    def estimate(self, order: int, rows: Index) -> Fit:
        """Fit on the given rows, of which there is at least one."""

    @abstractmethod
    def roots(self, fit: Fit) -> dict[str, Array]:
        """A root of each covariance that this fit has, by its name in `interval`. `empirical` is always there."""

    @abstractmethod
    def profiles(self, fit: Fit) -> list[Limits]:
        """Profile inference for each coefficient, penalised if the estimate is."""

    @abstractmethod
    def predict(self, fit: Fit, estimates: Array, origins: Index, future: Future) -> Array:
        """P(response = 1) after each origin, for a batch of estimates (batch, coefficients).

        The result has shape (batch, origins, horizon, responses), and is NaN where there is no forecast.
        """

    @abstractmethod
    def simulate(self, fit: Fit, rng: np.random.Generator) -> Array:
        """New responses at the usable steps. Gaps, covariates and each stretch's first lags stay."""

    def details(self, fit: Fit, roots: dict[str, Array]) -> Iterable[AnalysisRow]:
        """The family's own rows, beside the coefficients."""
        return ()

    def tests(self, fit: Fit) -> Iterable[AnalysisRow]:
        """The rows of the granger stage."""
        return ()

    def fit(self, order: int) -> Fit:
        """Fit on all the steps that are usable at this order."""
        rows = self.panel.usable(order)
        if not len(rows):
            return self.failure("not_estimable", self._why_no_rows(order), order, rows)
        try:
            return self.estimate(order, rows)
        except np.linalg.LinAlgError as error:
            return self.failure("not_converged", f"The computation broke down: {error}.", order, rows)

    def failure(self, status: Status, reason: str, order: int, rows: Index) -> Fit:
        return Fit(status=status, reason=reason, order=order, n=len(rows), subjects=self.panel.count_subjects(rows))

    def _why_no_rows(self, order: int) -> str:
        panel = self.panel
        absent = [name for name, column in zip(panel.responses, panel.y.T, strict=True) if np.isnan(column).all()]
        absent += [name for name in panel.frame.columns if panel.frame[name].isna().all()]
        if absent:
            return f"There is no value of {listing(absent)} at any step."
        lags = f", with the responses at {counted(order, 'step')} before it" if order else ""
        return f"No step has every variable observed{lags}."


def build_model(panel: Panel, analysis: Analysis) -> Model:
    module, name = analysis.implementation.split(":")
    return getattr(import_module(module), name)(panel, analysis)
