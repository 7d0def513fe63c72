"""Coefficients with their intervals, and the transition table, for any family."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import counted, listing
from bitbeat.models.bootstrap import bootstrap
from bitbeat.models.family import Fit, Limits, Model
from bitbeat.models.heterogeneity import heterogeneity
from bitbeat.models.moments import Moments
from bitbeat.models.panel import Panel
from bitbeat.models.wald import FEW_SUBJECTS, is_singular
from bitbeat.tables import AnalysisRow, CoefficientRow, HypothesisRow, NoteRow, TransitionRow

_WIDER = 1.5
_LEVEL = 0.05


@dataclass(frozen=True)
class Inference:
    rows: tuple[AnalysisRow, ...]
    roots: dict[str, Array]  # of every covariance; none if there is no estimate
    in_use: str  # the covariance behind `se` and the forecasts' intervals
    method: str = ""  # of the intervals
    moments: Moments | None = None

    @property
    def forecast_root(self) -> Array:
        """A singular covariance could give a forecast an interval of no width, so it gives none."""
        root = self.roots[self.in_use]
        return root * nan if is_singular(root, self.roots["empirical"]) else root


def infer(model: Model, fit: Fit) -> Inference:
    counts = tuple(transitions(model.panel, max(1, fit.order)))
    if not fit.has_estimate:
        return Inference(counts, {}, "")
    roots, differences = model.roots(fit), heterogeneity(model, fit)
    method = choose_interval(model, fit, roots, differences)
    in_use = method if method in roots else "empirical"
    errors = {name: np.linalg.norm(root, axis=1) for name, root in roots.items()}
    limits, doubts = _limits(model, fit, method, errors[in_use])
    remarks = [*_losses(model, fit), *_pooling(model, fit, method, differences), *doubts]
    coefficients = [
        CoefficientRow(
            response=fit.responses[index],
            term=fit.terms[index],
            estimate=fit.estimate[index],
            se=errors[in_use][index],
            interval=found.method or method,
            ci_low=found.low,
            ci_high=found.high,
            p_value=found.p_value,
            **{f"se_{name}": values[index] for name, values in errors.items()},
        )
        for index, found in enumerate(limits)
    ]
    notes = [NoteRow(note=note) for note in (*remarks, *_cautions(model, fit, method, coefficients))]
    if is_singular(roots[in_use], roots["empirical"]):
        fault = "does not exist" if np.isnan(roots[in_use]).all() else "is singular"
        notes.append(NoteRow(note=f"The {in_use} covariance {fault} here, so forecasts have no intervals."))
    coefficients += [
        CoefficientRow(response=fit.responses[0], term=term, estimate=value, interval="fixed")
        for term, value in model.fixed(fit).items()
    ]
    moments = model.moments(fit)
    clustered = method == "robust" and fit.subjects > 1
    by_lag = moments.rows(model.panel, independent=not (fit.order or clustered or len(fit.levels))) if moments else ()
    rows = (*counts, *coefficients, *model.details(fit, roots, method), *differences, *by_lag, *notes)
    return Inference(rows, roots, in_use, method, moments)


def _limits(model: Model, fit: Fit, method: str, errors: Array) -> tuple[list[Limits], list[str]]:
    """And what a reader should know of them."""
    if method == "profile":
        return model.profiles(fit), []
    limits, doubts = model.wald_limits(fit, errors), []
    if method == "bootstrap":
        drawn = bootstrap(model, fit)
        limits = [own or replace(wald, method="empirical") for own, wald in zip(drawn.limits, limits, strict=True)]
        doubts = drawn.doubts
    always = model.own_limits(fit)
    return [always.get(index, found) for index, found in enumerate(limits)], doubts


def choose_interval(model: Model, fit: Fit, roots: dict[str, Array], differences: list[HypothesisRow]) -> str:
    """The family's choice. But `auto` is robust if there are enough units, and they differ or `cluster` names them.

    Fixed effects absorb a cluster's level, and their slopes often rest on too few subjects for robust errors.
    """
    method = model.interval(fit, roots)
    misleads = not len(fit.levels) and any(row.p_adjusted < _LEVEL for row in differences)
    is_free = model.analysis.interval == "auto" and method != "profile" and "robust" in roots
    grouped = model.analysis.cluster and model.analysis.subject_effects != "fixed"
    if is_free and (misleads or grouped) and model.units(fit) >= FEW_SUBJECTS:
        return "robust"
    return method


def transitions(panel: Panel, order: int) -> Iterator[TransitionRow]:
    """Each response against each of its own lags, on the usable steps (Gao et al., 2018, table 4)."""
    usable = panel.usable(order)
    for (series, response), lag in product(enumerate(panel.responses), range(1, order + 1)):
        rows = usable[panel.position[usable] >= lag]  # the lags of `start: zero` were not observed
        if not len(rows) or panel.trials > 1:
            continue
        cell = 2 * panel.y[rows - lag, series] + panel.y[rows, series]
        counts = np.bincount(cell.astype(int), minlength=4).reshape(2, 2)
        for previous, current in product((0, 1), repeat=2):
            count, total = int(counts[previous, current]), counts[previous].sum()
            yield TransitionRow(
                response=response,
                lag=lag,
                previous=previous,
                current=current,
                n=count,
                share=count / len(rows),
                probability=count / total if total else nan,
            )


def _losses(model: Model, fit: Fit) -> Iterator[str]:
    """Say what the fit could not use, where a reader would not guess it."""
    panel = model.panel
    observed = ~np.isnan(panel.y).all(axis=1)
    names = [*panel.responses, *panel.frame.columns]
    absent = np.column_stack([np.isnan(panel.y), panel.frame.isna().to_numpy(dtype=bool)])
    if 2 * fit.n < observed.sum():
        worst = absent[observed].sum(axis=0)
        cause = (
            f"{names[worst.argmax()]} is missing at {worst.max():,}" if worst.any() else "the others lack their lags"
        )
        yield f"The fit uses only {fit.n:,} of the {counted(observed.sum(), 'step')} with a response: {cause}."
    if fit.subjects < len(panel.subjects):
        idle = np.setdiff1d(panel.subject, panel.subject[model.usable(fit.order)])
        yield (
            f"The fit leaves out {counted(len(idle), 'subject')} with no step at which its variables and lags are "
            f"all observed: {listing(panel.subjects[one] for one in idle)}."
        )


def _pooling(model: Model, fit: Fit, method: str, differences: list[HypothesisRow]) -> Iterator[str]:
    differing = [row.effect for row in differences if row.p_adjusted < _LEVEL]
    if len(fit.levels) or not differing:
        return
    if method == "robust":
        errors = "The intervals are robust, which allows for their width but not for that bias."
    elif model.units(fit) < FEW_SUBJECTS or fit.penalised:
        errors = "The intervals are also too narrow, above all for what differs between subjects."
    else:
        errors = "The intervals are also too narrow: `interval: robust` allows for that."
    effects = " or ".join(f"`subject_effects: {name}`" for name in model.analysis.with_effects)
    links = ", and can invent links between series" * (len(model.panel.responses) > 1)
    yield (
        f"Pooling misleads here: subjects differ in their rate of {listing(differing)} by more than the model allows. "
        f"That passes for persistence{links}. {errors} "
        + (f"Use {effects}." if effects else "Read the subjects' own fits beside this one.")
    )


def _cautions(model: Model, fit: Fit, method: str, coefficients: list[CoefficientRow]) -> Iterator[str]:
    several = len(set(fit.responses)) > 1

    def label(row: CoefficientRow) -> str:
        return f"{row.term} of {row.response}" if several else row.term

    if lacking := [label(row) for row in coefficients if np.isnan([row.ci_low, row.ci_high]).any()]:
        yield f"No {method} interval could be computed for {listing(lacking)}." + (
            " Such a term rests on a single subject." if method == "robust" and fit.subjects > 1 else ""
        )
    if model.analysis.interval not in ("auto", method) and not fit.penalised:
        yield f"This fit has no {model.analysis.interval} information, so its intervals are {method}."
    if fit.subjects < 2:
        return
    units, unit = model.units(fit), "cluster" if model.analysis.cluster else "subject"
    if method == "robust" and units < FEW_SUBJECTS:
        yield f"Robust errors from only {counted(units, unit)} tend to be too small."
    elif method != "robust" and model.analysis.cluster:
        yield f"Only the robust errors allow for `cluster`, and the intervals here are {method}."
    wider = [label(row) for row in coefficients if row.se_robust > _WIDER * row.se]
    if wider:
        enough = f", from about {FEW_SUBJECTS} {unit}s" * (units < FEW_SUBJECTS)
        yield (
            f"The robust error is over {_WIDER} times the one in use for {listing(wider, 6)}. Subjects probably "
            "differ more than the model allows, and its intervals are then too narrow. "
            f"`interval: robust` allows for that{enough}."
        )
