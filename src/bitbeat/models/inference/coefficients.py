"""Coefficients with their intervals, and the transition table, for any family."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import nan

import numpy as np

from bitbeat.analyses.base import LIKELIHOOD_ESTIMATORS
from bitbeat.arrays import Array
from bitbeat.models.data.panel import Panel
from bitbeat.models.family import Fit, Interval, Model
from bitbeat.models.inference import cautions
from bitbeat.models.inference.bootstrap import bootstrap
from bitbeat.models.inference.heterogeneity import differing, heterogeneity
from bitbeat.models.inference.wald import FEW_SUBJECTS, is_singular
from bitbeat.models.markov.moments import Moments, Pairs
from bitbeat.tables import AnalysisRow, CoefficientRow, HypothesisRow, NoteRow, TransitionRow


@dataclass(frozen=True)
class Inference:
    rows: tuple[AnalysisRow, ...]
    roots: dict[str, Array]  # of every covariance; none if there is no estimate
    in_use: str  # the covariance behind `se` and the forecasts' intervals
    method: str = ""  # of the intervals
    moments: Moments | None = None  # unless they were found block by block

    @property
    def kinds(self) -> tuple[str, ...]:
        """Of the covariances that exist."""
        return tuple(name for name, root in self.roots.items() if not np.isnan(root).all())

    @property
    def forecast_root(self) -> Array:
        """A singular covariance could give a forecast an interval of no width, so it gives none."""
        root = self.roots[self.in_use]
        return root * nan if is_singular(root, self.roots["empirical"]) else root


def infer(model: Model, fit: Fit) -> Inference:
    counts = tuple(transitions(model.panel, max(1, fit.order)))
    if not fit.has_estimate:
        return Inference(counts, {}, "")
    differences = heterogeneity(model, fit)  # first, so that its samples and what the model keeps never add up
    roots = model.roots(fit)
    if "robust" in roots and fit.subjects > 1 and model.units(fit) < 2:
        roots["robust"] = roots["robust"] * nan  # it would be by step, as for one subject
    method = choose_interval(model, fit, roots, differences)
    drawn, doubts = bootstrap(model, fit) if method == "bootstrap" else [], []
    if isinstance(drawn, str):
        method = "profile" if model.analysis.estimator in LIKELIHOOD_ESTIMATORS else "empirical"
        drawn, doubts = [], [f"{drawn} The intervals are {method} ones instead."]
    in_use = method if method in roots else "empirical"
    errors = {name: np.linalg.norm(root, axis=1) for name, root in roots.items()}
    limits = _limits(model, fit, method, errors[in_use], drawn)
    remarks = [*cautions.losses(model, fit), *cautions.pooling(model, fit, method, differing(differences)), *doubts]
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
    notes = [NoteRow(note=note) for note in (*remarks, *cautions.of_intervals(model, fit, method, coefficients))]
    if is_singular(roots[in_use], roots["empirical"]):
        fault = "does not exist" if np.isnan(roots[in_use]).all() else "is singular"
        notes.append(NoteRow(note=f"The {in_use} covariance {fault} here, so forecasts have no intervals."))
    coefficients += [
        CoefficientRow(response=fit.responses[0], term=term, estimate=value, interval="fixed")
        for term, value in model.fixed(fit).items()
    ]
    moments, pairs = _moments(model, fit)
    clustered = method == "robust" and fit.subjects > 1
    by_lag = pairs.rows(independent=not (fit.order or clustered or len(fit.levels))) if pairs else ()
    rows = (*counts, *coefficients, *model.details(fit, roots, method), *differences, *by_lag, *notes)
    return Inference(rows, roots, in_use, method, moments)


def _moments(model: Model, fit: Fit) -> tuple[Moments | None, Pairs | None]:
    whole, pairs = None, None
    for own, _ in model.blocks(fit):
        if len(own.usable(fit.order)) and (moments := own.moments(fit)):
            whole, found = moments if own is model else None, moments.pairs(own.panel)
            pairs = pairs + found if pairs else found
    return whole, pairs


def _limits(model: Model, fit: Fit, method: str, errors: Array, drawn: Sequence[Interval | None]) -> list[Interval]:
    if method == "profile":
        return model.profiles(fit)
    limits, always = model.wald_limits(fit, errors), model.own_limits(fit)
    if drawn:
        limits = [own or replace(wald, method="empirical") for own, wald in zip(drawn, limits, strict=True)]
    return [always.get(index, found) for index, found in enumerate(limits)]


def choose_interval(model: Model, fit: Fit, roots: dict[str, Array], differences: list[HypothesisRow]) -> str:
    """The family's choice. But `auto` is robust if there are enough units, and they differ or `cluster` names them.

    Fixed effects absorb a cluster's level, and their slopes often rest on too few subjects for robust errors.
    """
    method = model.interval(fit, roots)
    misleads = not len(fit.levels) and differing(differences)
    is_free = model.analysis.interval == "auto" and method != "profile" and "robust" in roots
    grouped = model.analysis.cluster and model.analysis.subject_effects != "fixed"
    # Naming few clusters must not bring back the narrower intervals that the subjects alone would have left.
    if is_free and ((misleads and fit.subjects >= FEW_SUBJECTS) or (grouped and model.units(fit) >= FEW_SUBJECTS)):
        return "robust"
    return method


def transitions(panel: Panel, order: int) -> Iterator[TransitionRow]:
    """Each response against each of its own lags, on the usable steps (Gao et al., 2018, table 4)."""
    if panel.trials > 1:
        return
    pairs = list(product(range(len(panel.responses)), range(1, order + 1)))
    tables = np.zeros((len(pairs), 4), dtype=np.int64)
    for block, usable, _ in panel.blocks_of(panel.usable(order)):
        for table, (series, lag) in zip(tables, pairs, strict=True):
            rows, y = usable[block.position[usable] >= lag], block.counts[:, series]  # `start: zero` observed no lags
            table += np.bincount(2 * y[rows - lag] + y[rows], minlength=4)
    for counts, (series, lag) in zip(tables.reshape(-1, 2, 2), pairs, strict=True):
        if not counts.any():
            continue
        for previous, current in product((0, 1), repeat=2):
            count, total = int(counts[previous, current]), counts[previous].sum()
            yield TransitionRow(
                response=panel.responses[series],
                lag=lag,
                previous=previous,
                current=current,
                n=count,
                share=count / counts.sum(),
                probability=count / total if total else nan,
            )
