"""Forecasts from the end of each subject's series, for any family."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.data.panel import Future, Panel
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.wald import CRITICAL
from bitbeat.tables import AnalysisRow, ForecastRow, NoteRow

_NUDGE = 1e-3  # in standard errors, for the delta method's central differences


def forecast(model: Model, fit: Fit, root: Array, horizon: int) -> Iterator[AnalysisRow]:
    """The probability of a 1 at each step ahead, with a 95% interval for that probability.

    The interval is the delta method's on the link scale, from the covariance root `root` and, where
    subjects have levels, the uncertainty that is left in each.
    """
    reached, is_unforeseen = np.ones(horizon, dtype=bool), False
    for own, _ in model.blocks(fit):
        made, stops = yield from _of_block(own, fit, root, horizon)
        reached, is_unforeseen = reached & made, is_unforeseen or stops
    if is_unforeseen:
        yield NoteRow(note="A forecast stops where the calendar reaches a value that the fit has no coefficient for.")
    elif not reached.all():
        yield NoteRow(note=f"Forecasts stop at horizon {reached.sum()}: {model.why_forecasts_stop}")


def _of_block(model: Model, fit: Fit, root: Array, horizon: int) -> Generator[ForecastRow, None, tuple[Mask, bool]]:
    """Returns the horizons that every origin reached, and whether the calendar left the values that the fit knows."""
    panel = model.panel
    starts = np.flatnonzero(model.origins(fit.order))
    origins = starts[np.diff(panel.subject[starts], append=-1) != 0]
    wanted = origins[:, None] + np.arange(1, horizon + 1)
    future = panel.latest_covariates[np.minimum(wanted, (origins + panel.remaining[origins])[:, None])]
    known = future[:, 0] >= 0
    origins, wanted, future = origins[known], wanted[known], future[known]
    if not len(origins):
        return np.ones(horizon, dtype=bool), False
    nudges = _NUDGE * np.nan_to_num(root.T)
    batch = fit.estimate + np.vstack([np.zeros_like(fit.estimate), nudges, -nudges])
    covariates = panel.future(origins, future)
    predicted = model.predict(fit, batch, origins, covariates)
    eta = _on_link_scale(model, predicted)
    above, below = np.split(eta[1:], 2)
    changes = np.concatenate([above - below, *_level_changes(model, fit, origins, covariates)])
    margin = CRITICAL * np.linalg.norm(changes, axis=0) / (2 * _NUDGE)
    # A probability that has rounded to 1 no longer responds to a nudge, which would look like certainty.
    margin[(predicted[0] > 1 - 1e-12) | np.isnan(root).any()] = np.nan
    with np.errstate(invalid="ignore"):
        low, high = model.link.probability(eta[0] - margin), model.link.probability(eta[0] + margin)
    sources = _covariate_sources(panel, origins, wanted == future)
    marginal = model.predict_marginal(fit, origins, covariates)
    made = np.isfinite(predicted[0])
    for index, series, ahead in np.argwhere(made.transpose(0, 2, 1)).tolist():
        yield ForecastRow(
            subject=panel.subjects[panel.subject[origins[index]]],
            fit=panel.scope,
            response=panel.responses[series],
            origin=int(panel.step[origins[index]]),
            horizon=ahead + 1,
            probability=predicted[0, index, ahead, series],
            ci_low=low[index, ahead, series],
            ci_high=high[index, ahead, series],
            covariates=str(sources[index, ahead]),
            marginal=marginal[index, ahead, series],
            count=int(panel.trials * predicted[0, index, ahead, series] + 0.5),  # Kharin and Voloshko, 2019, (21)
        )
    return made.any(axis=2).all(axis=0), any(
        np.isnan(one[covariates.rows]).any() for one in covariates.designs.values()
    )


def _on_link_scale(model: Model, predicted: Array) -> Array:
    return model.link.quantile(np.clip(predicted, 1e-300, 1 - 1e-16))


def _level_changes(model: Model, fit: Fit, origins: Index, future: Future) -> Iterator[Array]:
    """Central differences in the levels of each response. A forecast rests on one subject's, so all move at once."""
    levels = model.levels(fit)
    if levels is None:
        return
    for chosen in np.eye(levels.value.shape[1]):
        nudge = _NUDGE * levels.error * chosen
        moved = (SubjectIntercepts.packed(levels.value + step, levels.error, levels.slope) for step in (nudge, -nudge))
        above, below = (model.predict(replace(fit, levels=one), fit.estimate[None], origins, future) for one in moved)
        yield _on_link_scale(model, above) - _on_link_scale(model, below)


def _covariate_sources(panel: Panel, origins: Index, in_data: Mask) -> np.ndarray:
    """For each step ahead: `none`, `known` (constant in the subject, or foreseen), `supplied`, or `held`."""
    if not len(panel.cases.columns):
        return np.full(in_data.shape, "none")
    varying = np.where(np.logical_and.accumulate(in_data, axis=1), "supplied", "held")
    return np.where(panel.known_ahead()[panel.subject[origins], None], "known", varying)
