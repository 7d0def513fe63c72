"""Warnings that apply to the fit and the intervals of any family."""

from collections.abc import Iterator

import numpy as np

from bitbeat.errors import counted, listing
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.covariance import CLUSTERED, FEW_CLUSTERS
from bitbeat.tables import CoefficientRow

_WIDER = 1.5  # a robust error that is so many times the one in use is warned of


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
    """Warn if a pooled fit is of subjects who differ. `differing` names the responses in which they do."""
    if fit.has_subject_effects or not differing:
        return
    if method in CLUSTERED:
        errors = "The intervals are robust, which allows for their width but not for that bias."
    elif fit.penalised:
        errors = "The intervals are also too narrow, above all for what differs between subjects."
    else:
        errors = "The intervals are also too narrow: `interval: cr2` allows for that."
    choices = list(model.analysis.with_effects)
    effects = " or ".join(f"`subject_effects: {name}`" for name in (choices[-1:] if model.panel.traits else choices))
    links = ", and can invent links between series" if len(model.panel.responses) > 1 else ""
    effect = f"That passes for persistence{links}." if fit.order else "At order 0, persistence alone can do that."
    yield (
        f"Pooling misleads here: subjects differ in their rate of {listing(differing)} by more than the model allows. "
        f"{effect} {errors} " + (f"Use {effects}." if effects else "Read the subjects' own fits beside this one.")
    )


def doubtful_intervals(
    model: Model, fit: Fit, n_clusters: int, method: str, coefficients: list[CoefficientRow]
) -> Iterator[str]:
    """Warn of intervals that are missing, are not the kind that was asked for, or are likely to be too narrow."""
    several = len(set(fit.responses)) > 1

    def label(row: CoefficientRow) -> str:
        return f"{row.term} of {row.response}" if several else row.term

    unit = "cluster" if model.analysis.cluster else "subject"
    if lacking := [label(row) for row in coefficients if np.isnan([row.ci_low, row.ci_high]).any()]:
        yield f"No {method} interval could be computed for {listing(lacking)}." + (
            f" Such a term rests on a single {unit}." if method in CLUSTERED and fit.subjects > 1 else ""
        )
    if model.analysis.interval in ("exact", "asymptotic") and method == "empirical":
        yield f"This fit has no {model.analysis.interval} information, so its intervals are {method}."
    if model.analysis.interval == "robust" and method == "empirical":
        yield "This fit has no robust covariance, so its intervals are empirical."
    if fit.subjects < 2:
        return
    if method == "robust" and n_clusters < FEW_CLUSTERS:
        yield f"Robust errors from only {counted(n_clusters, unit)} tend to be too small. Use `interval: cr2`."
    elif method not in CLUSTERED and model.analysis.cluster:
        yield f"Only the robust errors allow for `cluster`, and the intervals here are {method}."
    wider = [label(row) for row in coefficients if row.se_robust > _WIDER * row.se]
    if wider and method != "cr2":
        yield (
            f"The robust error is over {_WIDER} times the one in use for {listing(wider, 6)}. Subjects probably "
            "differ more than the model allows, and its intervals are then too narrow. "
            "`interval: cr2` allows for that."
        )
