"""A fit's coefficients with their intervals, and the other rows that every family's fit gets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import nan

import numpy as np

from bitbeat.analyses.base import LIKELIHOOD_ESTIMATORS
from bitbeat.models.effects.intercepts import effect_rows
from bitbeat.models.estimate import Estimate, Interval
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference import cautions
from bitbeat.models.inference.bootstrap import bootstrap_intervals
from bitbeat.models.inference.covariance import CLUSTERED, FEW_CLUSTERS, Covariance
from bitbeat.models.inference.cr2 import all_covariances
from bitbeat.models.inference.dependence import dependence_rows, transition_rows
from bitbeat.models.inference.functionals import functionals
from bitbeat.models.inference.heterogeneity import differing, heterogeneity
from bitbeat.models.inference.wald import wald_intervals
from bitbeat.models.markov.moments import Moments
from bitbeat.tables import AnalysisRow, CoefficientRow, HypothesisRow, NoteRow


@dataclass(frozen=True)
class Inference:
    """What `infer` finds. Without an estimate it has only rows."""

    rows: tuple[AnalysisRow, ...]
    covariances: Mapping[str, Covariance] = field(default_factory=dict)  # by their names in the key `interval`
    in_use: str = ""  # the covariance behind the column `se` and the forecasts' intervals
    method: str = ""  # of the coefficients' intervals
    moments: Moments | None = None  # None also for a panel of several blocks

    @property
    def kinds(self) -> tuple[str, ...]:
        """The names of the covariances that exist."""
        return tuple(name for name, covariance in self.covariances.items() if covariance.exists)

    @property
    def forecast_covariance(self) -> Covariance:
        """The covariance in use. It is blank if singular, since it could give a forecast an interval of no width."""
        covariance = self.covariances[self.in_use]
        return covariance.blank() if covariance.is_singular(self.covariances["empirical"]) else covariance


def infer(model: Model, fit: Fit) -> Inference:
    """Choose the method of a fit's intervals, and work out its result rows.

    Args:
        model: The model that was fitted.
        fit: Its fit. One without an estimate gets only the table of transitions.
    """
    counts = tuple(transition_rows(model.panel, max(1, fit.order)))
    if not fit.has_estimate:
        return Inference(counts)
    differences = heterogeneity(model, fit)  # first, so that its samples and the estimate never take room together
    every = all_covariances(estimate := model.estimate(fit))
    method = choose_interval(model, fit, estimate, differences)
    drawn, doubts = bootstrap_intervals(model, fit) if method == "bootstrap" else [], []
    if isinstance(drawn, str):
        method = "profile" if model.analysis.estimator in LIKELIHOOD_ESTIMATORS else "empirical"
        drawn, doubts = [], [f"{drawn} The intervals are {method} ones instead."]
    in_use = method if method in every else "empirical"
    intervals = _intervals(model, fit, estimate, every[in_use], method, drawn)
    coefficients = list(_coefficient_rows(fit, every, in_use, method, intervals))
    notes = [
        *cautions.lost_data(model, fit),
        *cautions.misleading_pooling(model, fit, method, differing(differences)),
        *doubts,
        *cautions.doubtful_intervals(model, fit, estimate.n_clusters, method, coefficients),
    ]
    if every[in_use].is_singular(every["empirical"]):
        fault = "is singular" if every[in_use].exists else "does not exist"
        notes.append(f"The {in_use} covariance {fault} here, so forecasts have no intervals.")
    coefficients += [
        CoefficientRow(response=fit.responses[0], term=term, estimate=value, interval="fixed")
        for term, value in estimate.fixed.items()
    ]
    is_clustered = method in CLUSTERED and fit.subjects > 1
    moments, by_lag = dependence_rows(model.process(fit), not (fit.order or is_clustered or fit.has_subject_effects))
    rows = (
        *counts,
        *coefficients,
        *(functionals(model, estimate.predictor, every, method) if estimate.predictor else ()),
        *(effect_rows(fit, model.panel) if fit.has_subject_effects else ()),
        *model.details(fit, estimate, method),
        *differences,
        *by_lag,
        *(NoteRow(note=note) for note in notes),
    )
    return Inference(rows, every, in_use, method, moments)


def choose_interval(model: Model, fit: Fit, estimate: Estimate, differences: list[HypothesisRow]) -> str:
    """Return the method of a fit's intervals, given the tests of heterogeneity.

    `auto` is the family's default, but robust if there are enough clusters and they differ or `cluster` names them.
    An information that the fit lacks gives way to the empirical one, and one subject's `cr2` to the default.
    """
    analysis = model.analysis
    if fit.penalised or model.needs_profile(fit, estimate):
        return "profile"
    if analysis.interval == "auto" and estimate.scores:
        # This counts subjects, since naming few clusters must not bring back the narrower intervals.
        pooling_misleads = not fit.has_subject_effects and differing(differences) and fit.subjects >= FEW_CLUSTERS
        # Fixed effects absorb a cluster's level, and their slopes often rest on too few subjects for robust errors.
        is_clustered = analysis.cluster and not analysis.effects.absorbs_traits and estimate.n_clusters >= FEW_CLUSTERS
        if pooling_misleads or is_clustered:
            return "robust"
    is_default = analysis.interval == "auto" or (analysis.interval == "cr2" and fit.subjects == 1)
    wanted = estimate.default_interval if is_default else analysis.interval
    return "empirical" if wanted in ("exact", "asymptotic") and wanted not in estimate.factors else wanted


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


def _coefficient_rows(
    fit: Fit, every: Mapping[str, Covariance], in_use: str, method: str, intervals: Sequence[Interval]
) -> Iterator[CoefficientRow]:
    errors = {name: covariance.errors for name, covariance in every.items()}
    df_cr2 = every["cr2"].coefficient_df if "cr2" in every else np.full(len(intervals), nan)
    for index, found in enumerate(intervals):
        yield CoefficientRow(
            response=fit.responses[index],
            term=fit.terms[index],
            estimate=fit.estimate[index],
            se=errors[in_use][index],
            interval=found.method or method,
            ci_low=found.low,
            ci_high=found.high,
            p_value=found.p_value,
            df_cr2=df_cr2[index],
            **{f"se_{name}": values[index] for name, values in errors.items()},
        )
