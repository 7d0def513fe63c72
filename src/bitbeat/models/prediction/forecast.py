"""Forecasts from the end of each subject's series, for any family."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.data.future import Future, known_ahead
from bitbeat.models.data.panel import Panel
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.family import Fit, Model, Process
from bitbeat.models.glm.links import Link
from bitbeat.models.inference.covariance import Covariance
from bitbeat.models.inference.wald import critical_value
from bitbeat.tables import AnalysisRow, ForecastRow, NoteRow

_NUDGE = 1e-3  # in standard errors, for the delta method's central differences


def forecast(model: Model, fit: Fit, covariance: Covariance, horizon: int) -> Iterator[AnalysisRow]:
    """Yield the probability of a 1 at each step after each subject's end, with a 95% interval for that probability.

    With sessions, a subject's end is that of the last session that has the history which the model needs.
    The interval is the delta method's on the link scale. With subject effects it also carries the uncertainty that is
    left in the subject's intercept.

    Args:
        model: The model that was fitted.
        fit: Its fit, which has an estimate.
        covariance: The estimate's covariance. A blank one gives no intervals.
        horizon: The number of steps to look ahead.
    """
    process, reached, is_unforeseen = model.process(fit), np.ones(horizon, dtype=bool), False
    for block, _ in process.blocks():
        made, stops = yield from _forecast_block(block, model.link, covariance, horizon)
        reached, is_unforeseen = reached & made, is_unforeseen or stops
    if is_unforeseen:
        yield NoteRow(
            bears_on="tables",
            note="A forecast stops where the calendar reaches a value that the fit has no coefficient for.",
        )
    elif not reached.all():
        yield NoteRow(
            bears_on="tables", note=f"Forecasts stop at horizon {reached.sum()}: {process.why_forecasts_stop}"
        )


def _forecast_block(
    process: Process, link: Link, covariance: Covariance, horizon: int
) -> Generator[ForecastRow, None, tuple[Mask, bool]]:
    """Yield one block's forecasts.

    Returns:
        A mask of the horizons that every origin reached, and whether a calendar variable took a value for which the
        fit has no coefficient.
    """
    panel, fit = process.panel, process.fit
    starts = np.flatnonzero(process.origins())
    origins = starts[np.diff(panel.grouping.subject[starts], append=-1) != 0]
    wanted = origins[:, None] + np.arange(1, horizon + 1)
    future = panel.latest_covariates[np.minimum(wanted, (origins + panel.grouping.remaining[origins])[:, None])]
    known = future[:, 0] >= 0
    origins, wanted, future = origins[known], wanted[known], future[known]
    if not len(origins):
        return np.ones(horizon, dtype=bool), False
    nudges = _NUDGE * np.nan_to_num(covariance.factor.T)
    batch = fit.estimate + np.vstack([np.zeros_like(fit.estimate), nudges, -nudges])
    covariates = Future.of(panel, origins, future)
    predicted = process.predict(batch, origins, covariates)
    eta = _on_link_scale(link, predicted)
    above, below = np.split(eta[1:], 2)
    changes = np.concatenate([above - below, *_intercept_changes(process, link, origins, covariates)])
    margin = critical_value(covariance.df) * np.linalg.norm(changes, axis=0) / (2 * _NUDGE)
    # A probability that has rounded to 1 no longer responds to a nudge, which would look like certainty.
    margin[(predicted[0] > 1 - 1e-12) | np.isnan(covariance.factor).any()] = np.nan
    with np.errstate(invalid="ignore"):
        low, high = link.probability(eta[0] - margin), link.probability(eta[0] + margin)
    sources = _covariate_sources(panel, origins, wanted == future)
    marginal = process.predict_marginal(origins, covariates)
    made = np.isfinite(predicted[0])
    for index, series, ahead in np.argwhere(made.transpose(0, 2, 1)).tolist():
        yield ForecastRow(
            subject=panel.subjects[panel.grouping.subject[origins[index]]],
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
            session_id=panel.session_ids[panel.grouping.session[origins[index]]] if panel.session_ids else "",
        )
    return made.any(axis=2).all(axis=0), any(
        np.isnan(one[covariates.rows]).any() for one in covariates.designs.values()
    )


def _on_link_scale(link: Link, predicted: Array) -> Array:
    return link.quantile(np.clip(predicted, 1e-300, 1 - 1e-16))


def _intercept_changes(process: Process, link: Link, origins: Index, future: Future) -> Iterator[Array]:
    """Yield central differences in each response's intercepts. A forecast uses one subject's, so all move at once."""
    if not (fit := process.fit).has_subject_effects:
        return
    intercepts = SubjectIntercepts.of(fit, process.panel)
    for chosen in np.eye(intercepts.value.shape[1]):
        nudge = _NUDGE * intercepts.error * chosen
        moved = (replace(intercepts, value=intercepts.value + step).stored_in(fit) for step in (nudge, -nudge))
        above, below = (replace(process, fit=one).predict(fit.estimate[None], origins, future) for one in moved)
        yield _on_link_scale(link, above) - _on_link_scale(link, below)


def _covariate_sources(panel: Panel, origins: Index, in_data: Mask) -> np.ndarray:
    """Label the covariates of each step ahead: `none`, `known` (constant, or foreseen), `supplied` or `held`."""
    if not len(panel.covariates.columns):
        return np.full(in_data.shape, "none")
    varying = np.where(np.logical_and.accumulate(in_data, axis=1), "supplied", "held")
    return np.where(known_ahead(panel)[panel.grouping.session[origins], None], "known", varying)
