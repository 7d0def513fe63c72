"""The interface of a model family. Generic code uses only this, and imports no family.

A `Model` is one analysis of one panel, and finds a `Fit`. From the fit it makes an `Estimate`, which inference turns
into intervals and tests, and a `Process`, which forecasts and simulates.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256
from importlib import import_module
from math import isnan, nan
from typing import ClassVar, Self

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Counts, Index, Mask, nothing
from bitbeat.errors import counted, listing
from bitbeat.models.data.future import Future
from bitbeat.models.data.panel import Panel
from bitbeat.models.estimate import Estimate, Interval
from bitbeat.models.glm.links import Link
from bitbeat.models.glm.regression import Regression
from bitbeat.models.markov.moments import Moments
from bitbeat.tables import AnalysisRow, FitRow, OrderRow, Status


@dataclass(frozen=True, kw_only=True)
class Fit(FitRow):
    """A row of the table `fits`, with the coefficients. It is stored between stages, so its arrays are flat."""

    responses: tuple[str, ...] = ()  # with `terms`, the label of each element of `estimate`
    terms: tuple[str, ...] = ()
    estimate: Array = field(default_factory=nothing)  # without the coefficients that the analysis fixes
    loglik_is_maximum: bool = True  # as AIC needs; a corrected or a quasi-likelihood fit's is not
    data_digest: str = ""  # of the responses and rows in the likelihood; AICs compare only where it is the same
    # Empty without subject effects. Read and write them through `SubjectIntercepts`.
    intercepts: Array = field(default_factory=nothing)
    intercept_errors: Array = field(default_factory=nothing)
    intercept_slopes: Array = field(default_factory=nothing)  # the intercepts' derivatives in the coefficients

    @property
    def has_estimate(self) -> bool:
        return self.status in ("ok", "separated")

    @property
    def penalised(self) -> bool:
        return self.status == "separated"

    @property
    def has_subject_effects(self) -> bool:
        return bool(len(self.intercepts))


@dataclass(frozen=True)
class Supremum:
    """The least upper bound of the log-likelihood at one order, or the reason why that order is no candidate."""

    loglik: float = nan
    parameters: int | None = None  # the number of free ones, for AIC and BIC
    reason: str = ""


@dataclass(frozen=True)
class Process(ABC):
    """The random process that a fit describes, on a panel's steps. In a backtest the fit has seen only some of them."""

    panel: Panel
    fit: Fit

    @abstractmethod
    def predict(self, estimates: Array, origins: Index, future: Future) -> Array:
        """Return P(response = 1), in each trial, at each step after each origin.

        Args:
            estimates: Several values (batch, coefficients) to use in place of `fit.estimate`.
            origins: The rows to forecast from, among those that the method `origins` marks.
            future: The covariates of the steps ahead.

        Returns:
            An array (batch, origins, horizon, responses), which is NaN where there is no forecast.
        """

    @abstractmethod
    def simulate(self, replicates: int, rng: np.random.Generator) -> Counts:
        """Return copies of `panel.counts` (replicates, rows, responses) with new responses at the usable steps.

        Gaps, covariates and each stretch's first lags stay as they are.
        """

    @property
    def why_forecasts_stop(self) -> str:
        """Finishes "Forecasts stop at horizon 3: ...", if `predict` can give NaN where the covariates are known."""
        return ""

    def origins(self) -> Mask:
        """Mark the rows where a forecast can start: the latest `order` responses, and at least one, are observed."""
        return self.panel.streak >= max(self.fit.order, 1)

    def predict_marginal(self, origins: Index, future: Future) -> Array:
        """As `predict` at the estimate, but not given the observed responses: (origins, horizon, responses)."""
        return np.full((*future.rows.shape, len(self.panel.responses)), nan)

    def moments(self) -> Moments | None:
        """Return the marginal moments at the usable steps, if the family has them."""
        return None

    def blocks(self) -> Iterator[tuple[Self, int]]:
        """Yield the process on each block of the panel, with the block's first row, or else the whole as one block."""
        for block, span in self.panel.blocks() if self._works_in_blocks else [(self.panel, slice(0, None))]:
            yield self if block is self.panel else replace(self, panel=block), span.start

    @property
    def _works_in_blocks(self) -> bool:
        """Whether a subject's forecasts and moments are the same whichever other subjects are in the panel."""
        return False


class Model(ABC):
    """One analysis of one panel. Methods that take a `fit` are called only if it has an estimate.

    Attributes:
        link: The link function. A family must set it.
        refits_in_batches: Whether the regressions of the package `batch` give this model's estimates. Simulated
            samples are then refitted together, and otherwise one at a time.
        relative_cost: The time of a fit over that of the marginal model's. Slower fits get fewer replicates.
    """

    link: Link
    refits_in_batches: ClassVar[bool] = False
    relative_cost: int = 1

    def __init__(self, panel: Panel, analysis: Analysis, seed: int) -> None:
        self.panel = panel
        self.analysis = analysis
        self.seed = seed
        self._fits: dict[int, Fit] = {}  # by order

    def usable(self, order: int) -> Index:
        """Return the panel's rows that enter the likelihood at this order."""
        return self.panel.usable(order)

    def is_whole(self, order: int) -> bool:
        """Whether the fit at this order holds all its steps at once. If not, it is too large to simulate by default."""
        return self.panel.is_whole(order)

    @abstractmethod
    def n_coefficients(self, order: int) -> int:
        """Count the coefficients of one equation. Orders with too few steps for them are not compared."""

    @abstractmethod
    def supremum(self, order: int, rows: Index) -> Supremum:
        """Maximise the likelihood on the given rows, which are the same for all the orders that are compared."""

    def fit(self, order: int, compared: Iterable[OrderRow] = ()) -> Fit:
        """Fit on all the steps that are usable at this order. A fit that fails says why, and raises nothing.

        Each order is fitted once. `compared` are the rows of an order selection, which may spare a search.
        """
        if order not in self._fits:
            self._fits[order] = self._complete_fit(order, compared)
        return self._fits[order]

    def fit_to_forecast(self, order: int, horizon: int) -> Fit:
        """As `fit`, for a backtest. A family may leave out what no forecast up to this horizon depends on."""
        return self.fit(order)

    def penalised_regressions(self, order: int) -> Sequence[Regression]:
        """The regressions whose `penalised_maxima` the fit will need, so that a caller can search several at once."""
        return ()

    def _complete_fit(self, order: int, compared: Iterable[OrderRow]) -> Fit:
        rows = self.usable(order)
        if not len(rows):
            return self._failure("not_estimable", self._why_no_rows(order), order, rows)
        try:
            fit = self._fit(order, rows)
            if fit.penalised and isnan(fit.loglik):
                known = [row.loglik for row in compared if (row.order, row.n) == (order, fit.n)]
                fit = replace(fit, loglik=known[0] if known else self.supremum(order, rows).loglik)
        except np.linalg.LinAlgError as error:
            return self._failure("not_converged", f"The computation broke down: {error}.", order, rows)
        if not fit.has_estimate:
            return fit
        digest = sha256(repr(sorted(set(fit.responses).intersection(self.panel.responses))).encode())
        digest.update(np.ascontiguousarray(rows).data)
        aic = 2 * len(fit.estimate) - 2 * fit.loglik if fit.loglik_is_maximum else nan
        return replace(fit, parameters=len(fit.estimate), aic=aic, data_digest=digest.hexdigest())

    @abstractmethod
    def estimate(self, fit: Fit) -> Estimate:
        """Return the fit's coefficients with their information and scores."""

    @abstractmethod
    def profiles(self, fit: Fit, which: Sequence[int]) -> Sequence[Interval | None]:
        """Return the profile interval of the coefficient at each position in `which`, penalised if the fit is.

        `inference.profile` makes one from a likelihood. None gives that coefficient a Wald interval instead.
        """

    def needs_profile(self, fit: Fit, estimate: Estimate) -> bool:
        """Whether the likelihood of an unpenalised fit is so irregular that profile intervals must replace Wald's."""
        return False

    @abstractmethod
    def process(self, fit: Fit) -> Process:
        """Return the process with the fit's coefficients, on this model's panel."""

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterable[AnalysisRow]:
        """Return the result rows that only this family has. `method` is that of the fit's intervals."""
        return ()

    @abstractmethod
    def _fit(self, order: int, rows: Index) -> Fit:
        """Fit on the given rows, of which there is at least one. Without an estimate, return `_failure(...)`.

        A penalised fit may leave `loglik` as NaN, for `supremum` to find unless order selection has done so.
        """

    def _failure(self, status: Status, reason: str, order: int, rows: Index) -> Fit:
        subjects = self.panel.grouping.count_subjects(rows)
        return Fit(status=status, reason=reason, order=order, n=len(rows), subjects=subjects)

    def _why_no_rows(self, order: int) -> str:
        panel = self.panel
        absent = [name for name, missing in zip(panel.responses, panel.missing.T, strict=True) if missing.all()]
        absent += [name for name in panel.covariates.columns if panel.covariates[name].isna().all()]
        if absent:
            return f"There is no value of {listing(absent)} at any step."
        lags = f", with the responses at {counted(order, 'step')} before it" if order else ""
        return f"No step has every variable observed{lags}."


def build_model(panel: Panel, analysis: Analysis, seed: int = 1) -> Model:
    """Set up the model that an analysis names. A panel of one subject never gets subject effects.

    Args:
        panel: The data, from `build_panel` with the same analysis.
        analysis: The family and its settings.
        seed: The seed of all the model's simulations.

    Raises:
        DataError: If the model cannot take these data.
    """
    module, name = analysis.implementation(panel.scope == "cohort").split(":")
    return getattr(import_module(f"bitbeat.models.families.{module}"), name)(panel, analysis, seed)
