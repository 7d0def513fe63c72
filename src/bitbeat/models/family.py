"""The interface of a model family. Order selection, inference, forecasts and backtests use only this."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from hashlib import sha256
from importlib import import_module
from math import nan
from typing import ClassVar, Self

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Counts, Index, Mask, nothing
from bitbeat.errors import counted, listing
from bitbeat.models.data.panel import Future, Panel
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.glm.links import Link
from bitbeat.models.inference.wald import CRITICAL, ChiSquare
from bitbeat.models.markov.moments import Moments
from bitbeat.tables import AnalysisRow, FitRow, Status


@dataclass(frozen=True, kw_only=True)
class Fit(FitRow):
    """A row of the fits table, with the estimate. `responses` and `terms` label its elements, which are not fixed."""

    responses: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    estimate: Array = field(default_factory=nothing)
    maximal: bool = True  # whether `loglik` is the highest that the model can reach, as AIC needs
    coverage: str = ""  # a digest of the responses and steps that the likelihood is of
    levels: Array = field(default_factory=nothing)  # `SubjectIntercepts.packed`, if the fit has subject effects

    @property
    def has_estimate(self) -> bool:
        return self.status in ("ok", "separated")

    @property
    def penalised(self) -> bool:
        return self.status == "separated"


@dataclass(frozen=True)
class Supremum:
    """The highest log-likelihood at one order, or the reason why that order is no candidate."""

    loglik: float = nan
    parameters: int | None = None
    reason: str = ""


@dataclass(frozen=True)
class Interval:
    """One coefficient's interval and the p-value that goes with it."""

    low: float
    high: float
    p_value: float
    method: str = ""  # where it is not that of the fit's other intervals

    @classmethod
    def wald(cls, estimate: float, error: float, method: str = "") -> Self:
        p_value = ChiSquare((estimate / error) ** 2, 1).p_value
        return cls(estimate - CRITICAL * error, estimate + CRITICAL * error, p_value, method)


class Model(ABC):
    """One analysis of one panel."""

    link: Link
    default_interval: ClassVar[str]
    why_forecasts_stop = ""
    refits_in_batches: ClassVar[bool] = False  # whether the regressions of `batch` give this model's estimates
    slowness: ClassVar[int] = 1  # of a fit, against the marginal model's; it sets how many a calibration makes

    def __init__(self, panel: Panel, analysis: Analysis, seed: int) -> None:
        self.panel = panel
        self.analysis = analysis
        self.seed = seed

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
    def profiles(self, fit: Fit) -> list[Interval]:
        """Profile inference for each coefficient, penalised if the estimate is."""

    @abstractmethod
    def predict(self, fit: Fit, estimates: Array, origins: Index, future: Future) -> Array:
        """P(response = 1), in each trial, after each origin, for a batch of estimates (batch, coefficients).

        The result has shape (batch, origins, horizon, responses), and is NaN where there is no forecast.
        """

    @abstractmethod
    def draws(self, fit: Fit, replicates: int, rng: np.random.Generator) -> Counts:
        """`Panel.counts` with new responses at the usable steps, with shape (replicates, rows, responses).

        Gaps, covariates and each stretch's first lags stay.
        """

    def simulate(self, fit: Fit, rng: np.random.Generator) -> Array:
        """One of `draws`, in the form of the panel's `y`."""
        return self.panel.with_gaps(self.draws(fit, 1, rng)[0])

    def splits(self, fit: Fit) -> bool:
        """Whether a subject's forecasts and moments are the same whichever others are in the panel."""
        return False

    def blocks(self, fit: Fit) -> Iterator[tuple[Self, int]]:
        """The model on each block of its panel if it `splits`, with the block's first row."""
        for block, span in self.panel.blocks() if self.splits(fit) else [(self.panel, slice(0, None))]:
            yield self if block is self.panel else type(self)(block, self.analysis, self.seed), span.start

    def levels(self, fit: Fit) -> SubjectIntercepts | None:
        return SubjectIntercepts.unpacked(fit.levels, fit.responses, self.panel) if len(fit.levels) else None

    def usable(self, order: int) -> Index:
        """The rows that the likelihood is of."""
        return self.panel.usable(order)

    def origins(self, order: int) -> Mask:
        """Where a forecast can start: the latest `order` responses are observed; at order 0, the step's own."""
        return self.panel.streak >= max(order, 1)

    def interval(self, fit: Fit, roots: dict[str, Array]) -> str:
        """The method of this fit's intervals. An information that the fit lacks gives way to the empirical one."""
        if fit.penalised:
            return "profile"
        wanted = self.default_interval if self.analysis.interval == "auto" else self.analysis.interval
        return "empirical" if wanted in ("exact", "asymptotic") and wanted not in roots else wanted

    def units(self, fit: Fit) -> int:
        """How many the robust errors of a cohort rest on."""
        present = np.flatnonzero(self.panel.steps_by_subject(self.usable(fit.order)))
        return len(np.unique(self.panel.cluster_of(present)))

    def wald_limits(self, fit: Fit, errors: Array) -> list[Interval]:
        return list(map(Interval.wald, fit.estimate, errors))

    def own_limits(self, fit: Fit) -> dict[int, Interval]:
        """By place in the estimate, those of the coefficients that have one kind of interval whatever is asked."""
        return {}

    def fixed(self, fit: Fit) -> dict[str, float]:
        """The coefficients that were given, and not estimated."""
        return {}

    def moments(self, fit: Fit) -> Moments | None:
        """Means, variances and covariances that rest on no observed response, if the family has them."""
        return None

    def predict_marginal(self, fit: Fit, origins: Index, future: Future) -> Array:
        """As `predict` at the estimate, but without the observed responses: (origins, horizon, responses)."""
        return np.full((*future.rows.shape, len(self.panel.responses)), nan)

    def details(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterable[AnalysisRow]:
        """The family's own rows, beside the coefficients. `method` is that of their intervals."""
        return ()

    def tests(self, fit: Fit) -> Iterable[AnalysisRow]:
        """The rows of the granger stage."""
        return ()

    def bootstrap_tests(self, fit: Fit) -> Iterable[AnalysisRow]:
        """The same tests, with p-values from samples under each null. They are part of a calibration."""
        return ()

    def fit(self, order: int) -> Fit:
        """Fit on all the steps that are usable at this order."""
        rows = self.usable(order)
        if not len(rows):
            return self.failure("not_estimable", self._why_no_rows(order), order, rows)
        try:
            fit = self.estimate(order, rows)
        except np.linalg.LinAlgError as error:
            return self.failure("not_converged", f"The computation broke down: {error}.", order, rows)
        if not fit.has_estimate:
            return fit
        modelled = sorted(set(fit.responses).intersection(self.panel.responses))
        coverage = sha256(repr(modelled).encode())
        coverage.update(np.ascontiguousarray(rows).data)
        return replace(
            fit,
            parameters=len(fit.estimate),
            aic=2 * len(fit.estimate) - 2 * fit.loglik if fit.maximal else nan,
            coverage=coverage.hexdigest(),
        )

    def failure(self, status: Status, reason: str, order: int, rows: Index) -> Fit:
        return Fit(status=status, reason=reason, order=order, n=len(rows), subjects=self.panel.count_subjects(rows))

    def _why_no_rows(self, order: int) -> str:
        panel = self.panel
        absent = [name for name, missing in zip(panel.responses, panel.missing.T, strict=True) if missing.all()]
        absent += [name for name in panel.cases.columns if panel.cases[name].isna().all()]
        if absent:
            return f"There is no value of {listing(absent)} at any step."
        lags = f", with the responses at {counted(order, 'step')} before it" if order else ""
        return f"No step has every variable observed{lags}."


def build_model(panel: Panel, analysis: Analysis, seed: int = 1) -> Model:
    """Raises DataError if the model cannot take these data."""
    module, name = analysis.implementation(panel.scope == "cohort").split(":")
    return getattr(import_module(f"bitbeat.models.families.{module}"), name)(panel, analysis, seed)
