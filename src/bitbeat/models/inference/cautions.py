"""Warnings that apply to the fit and the intervals of any family."""

from collections.abc import Iterator

import numpy as np

from bitbeat.errors import counted, listing
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.coefficients import Coefficients
from bitbeat.models.inference.covariance import CLUSTERED, FEW_CLUSTERS
from bitbeat.tables import CoefficientRow

_WIDER = 1.5  # a CR2 error that is so many times the one in use is warned of


def lost_data(model: Model, fit: Fit) -> Iterator[str]:
    """Warn if the fit leaves out over half of the observed steps, or whole subjects."""
    panel = model.panel
    observed = ~np.logical_and.reduce(list(panel.missing.T))
    if 2 * fit.n < observed.sum():
        names = [*panel.responses, *panel.covariates.columns]
        absent = [
            *panel.missing.T,
            *(lacks[panel.covariate_index] for lacks in panel.covariates.isna().to_numpy(dtype=bool).T),
        ]
        worst = np.array([np.count_nonzero(lacks & observed) for lacks in absent])
        cause = (
            f"{names[worst.argmax()]} is missing at {worst.max():,}" if worst.any() else "the others lack their lags"
        )
        yield f"The fit uses only {fit.n:,} of the {counted(observed.sum(), 'step')} with a response: {cause}."
    if fit.subjects < len(panel.subjects):
        steps = panel.grouping.steps_by_subject(model.usable(fit.order))
        idle = np.flatnonzero((steps == 0) & (np.diff(panel.grouping.subject_edges) > 0))
        yield (
            f"The fit leaves out {counted(len(idle), 'subject')} with no step at which its variables and lags are "
            f"all observed: {listing(panel.subjects[one] for one in idle)}."
        )


def misleading_pooling(model: Model, fit: Fit, method: str, differing: list[str]) -> Iterator[str]:
    """Say how a pooled fit misleads, if its subjects differ. `differing` names the responses in which they do."""
    if fit.has_subject_effects or not differing:
        return
    links = ", and can pass for links between series" if len(model.panel.responses) > 1 else ""
    effect = f"That passes for persistence{links}." if fit.order else "At order 0, persistence alone can do that."
    errors = "" if method in CLUSTERED else " These intervals do not allow for it, and are too narrow."
    yield (
        f"Subjects differ in their rate of {listing(differing)} by more than this pooled fit allows. "
        f"{effect}{errors} The findings allow for it."
    )


def doubtful_intervals(model: Model, fit: Fit, found: Coefficients) -> Iterator[str]:
    """Warn of intervals that are missing, are not the kind that was asked for, or are likely to be too narrow."""
    several, method, asked = len(set(fit.responses)) > 1, found.method, model.analysis.interval

    def label(row: CoefficientRow) -> str:
        return f"{row.term} of {row.response}" if several else row.term

    unit = "cluster" if model.analysis.cluster else "subject"
    if lacking := [label(row) for row in found.rows if np.isnan([row.ci_low, row.ci_high]).any()]:
        yield f"No {method} interval could be computed for {listing(lacking)}." + (
            f" Such a term rests on a single {unit}." if method in CLUSTERED and fit.subjects > 1 else ""
        )
    if method == "empirical" and asked in ("exact", "asymptotic", *CLUSTERED) and (asked, fit.subjects) != ("cr2", 1):
        source = "covariance" if asked in CLUSTERED else "information"
        yield f"This fit has no {asked} {source}, so its intervals are empirical."
    if not found.for_forecasts.exists:
        fault = "is singular" if found.covariances[found.own_kind].exists else "does not exist"
        yield f"The {found.own_kind} covariance {fault} here, so forecasts have no intervals."
    if fit.subjects < 2 or method == "cr2":
        return
    if asked == "auto":
        if "cr2" in found.covariances and (alone := [label(row) for row in found.rows if np.isnan(row.se_cr2)]):
            yield (
                f"Too few {unit}s tell of {listing(alone, 6)} for an error by {unit}. "
                "Those intervals are about these people only."
            )
        return
    remedy = "Remove `interval`, whose default allows for that."
    wider = [label(row) for row in found.rows if row.se_cr2 > _WIDER * row.se]
    if method == "robust" and found.estimate.n_clusters < FEW_CLUSTERS:
        yield f"Robust errors from only {counted(found.estimate.n_clusters, unit)} tend to be too small. {remedy}"
    elif wider:
        yield (
            f"The error by {unit} (CR2) is over {_WIDER} times the one in use for {listing(wider, 6)}. Subjects "
            f"probably differ more than the model allows, and its intervals are then too narrow. {remedy}"
        )
    elif method != "robust" and model.analysis.cluster and not fit.penalised:
        yield f"The {method} intervals take no account of `cluster`. {remedy}"
