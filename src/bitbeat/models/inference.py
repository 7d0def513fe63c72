"""Coefficients with their intervals, and the transition table, for any family."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import counted, listing
from bitbeat.models.family import Fit, Model
from bitbeat.models.moments import Moments
from bitbeat.models.panel import Panel
from bitbeat.models.wald import is_singular
from bitbeat.tables import AnalysisRow, CoefficientRow, NoteRow, TransitionRow

_FEW_SUBJECTS = 20
_WIDER = 1.5


@dataclass(frozen=True)
class Inference:
    rows: tuple[AnalysisRow, ...]
    roots: dict[str, Array]  # of every covariance; none if there is no estimate
    in_use: str  # the covariance behind `se` and the forecasts' intervals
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
    roots = model.roots(fit)
    method = model.interval(fit, roots)
    in_use = "empirical" if method == "profile" else method
    errors = {name: np.linalg.norm(root, axis=1) for name, root in roots.items()}
    limits = model.profiles(fit) if method == "profile" else model.wald_limits(fit, errors[in_use])
    coefficients = [
        CoefficientRow(
            response=fit.responses[index],
            term=fit.terms[index],
            estimate=fit.estimate[index],
            se=errors[in_use][index],
            interval=method,
            ci_low=found.low,
            ci_high=found.high,
            p_value=found.p_value,
            **{f"se_{name}": values[index] for name, values in errors.items()},
        )
        for index, found in enumerate(limits)
    ]
    notes = [NoteRow(note=note) for note in (*_losses(model, fit), *_cautions(fit, method, coefficients))]
    if is_singular(roots[in_use], roots["empirical"]):
        fault = "does not exist" if np.isnan(roots[in_use]).all() else "is singular"
        notes.append(NoteRow(note=f"The {in_use} covariance {fault} here, so forecasts have no intervals."))
    coefficients += [
        CoefficientRow(response=fit.responses[0], term=term, estimate=value, interval="fixed")
        for term, value in model.fixed(fit).items()
    ]
    moments = model.moments(fit)
    clustered = method == "robust" and fit.subjects > 1
    by_lag = moments.rows(model.panel, independent=not (fit.order or clustered)) if moments else ()
    return Inference(
        (*counts, *coefficients, *model.details(fit, roots, method), *by_lag, *notes), roots, in_use, moments
    )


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


def _cautions(fit: Fit, method: str, coefficients: list[CoefficientRow]) -> Iterator[str]:
    several = len(set(fit.responses)) > 1

    def label(row: CoefficientRow) -> str:
        return f"{row.term} of {row.response}" if several else row.term

    if lacking := [label(row) for row in coefficients if np.isnan([row.ci_low, row.ci_high]).any()]:
        yield f"No {method} interval could be computed for {listing(lacking)}." + (
            " Such a term rests on a single subject." if method == "robust" and fit.subjects > 1 else ""
        )
    if fit.subjects < 2:
        return
    if method == "robust" and fit.subjects < _FEW_SUBJECTS:
        yield f"Robust errors from only {counted(fit.subjects, 'subject')} tend to be too small."
    wider = [label(row) for row in coefficients if row.se_robust > _WIDER * row.se]
    if wider:
        enough = f", from about {_FEW_SUBJECTS} subjects" * (fit.subjects < _FEW_SUBJECTS)
        yield (
            f"The robust error is over {_WIDER} times the one in use for {listing(wider, 6)}. Subjects probably "
            "differ more than the pooled model allows, and its intervals are then too narrow. "
            f"`interval: robust` allows for that{enough}."
        )
