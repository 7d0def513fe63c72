"""A fit's coefficients with their intervals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import numpy as np

from bitbeat.analyses.base import LIKELIHOOD_ESTIMATORS
from bitbeat.arrays import Array
from bitbeat.models.estimate import Estimate, Interval
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.bootstrap import bootstrap_intervals
from bitbeat.models.inference.covariance import Covariance
from bitbeat.models.inference.cr2 import all_covariances
from bitbeat.models.inference.wald import ChiSquare, wald_intervals, wald_test, wider, wider_covariance
from bitbeat.tables import COVARIANCES, CoefficientRow


@dataclass(frozen=True)
class Coefficients:
    """A fit's coefficients with their intervals, and what those were made from."""

    rows: tuple[CoefficientRow, ...]  # in the order of `Fit.estimate`
    estimate: Estimate
    covariances: Mapping[str, Covariance]  # by their names in the key `interval`
    method: str  # of the intervals. Where they are widened, it is that of the model's own.
    is_widened: bool  # whether each is the wider of the model's own and the CR2 interval
    doubts: tuple[str, ...] = ()

    @property
    def kinds(self) -> tuple[str, ...]:
        """The names of the covariances that exist."""
        return tuple(name for name, covariance in self.covariances.items() if covariance.exists)

    @property
    def own_kind(self) -> str:
        """The name of the covariance that goes with `method`."""
        return self.method if self.method in self.covariances else "empirical"

    @cached_property
    def in_use(self) -> Covariance:
        """The covariance behind the column `se`.

        If the rows differ in their method, it has each row's variance, and the correlations of the commoner method.
        Its contrasts then depend on where a covariate has its zero, so no test or forecast uses it.
        """
        own, widened = self.covariances[self.own_kind], np.array([row.interval == "cr2" for row in self.rows])
        if not (self.is_widened and widened.any()):
            return own
        cr2 = self.covariances["cr2"]
        base = own if widened.mean() < 0.5 or cr2.is_singular(self.covariances["empirical"]) else cr2
        scale = np.array([row.se for row in self.rows]) / base.errors
        return Covariance(base.factor * scale[:, None], float(cr2.coefficient_df[widened].min()))

    @cached_property
    def for_forecasts(self) -> Covariance:
        """The covariance of `method`, widened like the intervals.

        It is blank if singular, since it could give a forecast an interval of no width.
        """
        own = self.covariances[self.own_kind]
        if own.is_singular(self.covariances["empirical"]):
            return own.blank()
        return wider_covariance(own, self.covariances["cr2"]) if self.is_widened else own

    @property
    def compared(self) -> list[Covariance]:
        """The covariance that goes with `method` and, where the intervals are widened, CR2."""
        return [self.covariances[kind] for kind in ([self.own_kind, "cr2"] if self.is_widened else [self.own_kind])]

    def tests(self, contrast: Array, value: Array | float = 0.0) -> list[ChiSquare]:
        """Test C θ = value by Wald's method, with each of the `compared` covariances. The largest p-value counts."""
        return [wald_test(contrast, self.estimate.values, covariance, value) for covariance in self.compared]


def coefficients(model: Model, fit: Fit, known: Sequence[CoefficientRow] = ()) -> Coefficients:
    """Choose the method of a fit's intervals, and make them. The fit must have an estimate.

    In a cohort, `interval: auto` gives each coefficient the wider of the model's own interval and the CR2 one.
    `known` are the rows that an earlier stage made in this way, whose profiles are then not searched again.
    """
    every = all_covariances(estimate := model.estimate(fit))
    method = _choose_method(model, fit, estimate, every)
    drawn, doubts = bootstrap_intervals(model, fit) if method == "bootstrap" else [], []
    if isinstance(drawn, str):
        method = "profile" if model.analysis.estimator in LIKELIHOOD_ESTIMATORS else "empirical"
        drawn, doubts = [], [f"{drawn} The intervals are {method} ones instead."]
    is_widened = model.analysis.interval == "auto" and "cr2" in every and every["cr2"].exists
    found = Coefficients((), estimate, every, method, is_widened, tuple(doubts))
    if known and len(known) == len(fit.estimate):
        return replace(found, rows=tuple(known))
    intervals = _intervals(model, fit, estimate, every[found.own_kind], method, drawn)
    if is_widened:
        by_cluster = (replace(one, method="cr2") for one in wald_intervals(estimate, every["cr2"]))
        intervals = [wider(*pair) for pair in zip(intervals, by_cluster, strict=True)]
    return replace(found, rows=tuple(_rows(fit, found, intervals)))


def _choose_method(model: Model, fit: Fit, estimate: Estimate, every: Mapping[str, Covariance]) -> str:
    """A covariance that the fit lacks gives way to the empirical one, and one subject's `cr2` to the default."""
    if fit.penalised or model.needs_profile(fit, estimate):
        return "profile"
    asked = model.analysis.interval
    wanted = estimate.default_interval if asked == "auto" or (asked == "cr2" and fit.subjects == 1) else asked
    return "empirical" if wanted in COVARIANCES and wanted not in every else wanted


def _intervals(
    model: Model, fit: Fit, estimate: Estimate, covariance: Covariance, method: str, drawn: Sequence[Interval | None]
) -> list[Interval]:
    """Return each coefficient's interval. Where the profile or the bootstrap has none, it is Wald's."""
    intervals = wald_intervals(estimate, covariance)
    if others := model.profiles(fit, range(len(intervals))) if method == "profile" else drawn:
        intervals = [own or replace(wald, method="empirical") for own, wald in zip(others, intervals, strict=True)]
    if method != "profile" and (always := estimate.always_profile):
        for index, found in zip(always, model.profiles(fit, always), strict=True):
            intervals[index] = replace(found or intervals[index], method="profile")
    return intervals


def _rows(fit: Fit, found: Coefficients, intervals: Sequence[Interval]) -> Iterator[CoefficientRow]:
    every = found.covariances
    errors = {name: covariance.errors for name, covariance in every.items()}
    df_cr2 = every["cr2"].coefficient_df if "cr2" in every else np.full(len(intervals), nan)
    for index, interval in enumerate(intervals):
        yield CoefficientRow(
            response=fit.responses[index],
            term=fit.terms[index],
            estimate=fit.estimate[index],
            se=errors["cr2" if interval.method == "cr2" else found.own_kind][index],
            interval=interval.method or found.method,
            ci_low=interval.low,
            ci_high=interval.high,
            p_value=interval.p_value,
            df_cr2=df_cr2[index],
            replicates=interval.replicates,
            **{f"se_{name}": values[index] for name, values in errors.items()},
        )
