"""Rolling-origin backtests, for any family.

Each step in the later half of the data is an origin. The order is chosen and the model fitted anew at a few
cuts, on the steps up to the cut; an origin uses the latest such fit. Steps count from each subject's
first, through the sessions in their order, so that no fit has seen a later session. One cut holds for the whole
cohort, and no forecast reaches past its session's end. Covariates are held at their value at the origin,
unless they are known in advance. A count is scored as its trials would be one by one.
"""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Self

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Counts, Index
from bitbeat.models.data.future import Future, known_ahead
from bitbeat.models.data.panel import Panel
from bitbeat.models.family import Fit, Process, build_model
from bitbeat.models.glm.regression import find_penalised_maxima
from bitbeat.models.inference.selection import selected_order
from bitbeat.models.prediction.scores import BacktestScores
from bitbeat.tables import AnalysisRow

REFITS = 5
LONGEST_HORIZON = 100
_SHORT = 2**9  # steps, up to which the fits at all cuts are made together
_SCORED = 2**14  # pairs of an origin and a horizon that are scored at once


@dataclass(frozen=True)
class Backtest:
    """A backtest's scores, and the one-step forecasts by which analyses are compared.

    Attributes:
        scores: The running sums of the losses.
        shape: The panel's numbers of rows and of responses.
        next_steps: In pieces: some increasing rows, the forecast of each from the step before (rows, responses), and
            the observed counts there. A forecast is NaN where there is none, or where the response is missing.
        held: Whether a covariate that changes had to be held at its value at the origin.
    """

    scores: BacktestScores
    shape: tuple[int, ...]
    next_steps: Sequence[tuple[Counts, Array, Counts]]
    held: bool = False

    def one_step(self, start: int = 0, stop: int | None = None) -> tuple[Array, Array]:
        """Return the one-step forecasts and the outcomes (rows, responses) of a range of rows, with NaN for none."""
        stop = self.shape[0] if stop is None else min(stop, self.shape[0])
        found = np.full((2, stop - start, self.shape[1]), np.nan)
        for rows, forecasts, outcomes in self.next_steps:
            if len(rows) and start <= rows[-1] and rows[0] < stop:
                inside = (start <= rows) & (rows < stop)
                found[:, rows[inside].astype(np.int64) - start] = forecasts[inside], outcomes[inside]
        return found[0], found[1]

    @property
    def rows(self) -> Iterator[AnalysisRow]:
        return chain(self.scores.rows(), self.scores.reliability())


@dataclass(frozen=True)
class _Baselines:
    """Two naive forecasters: the past rate of 1s, and the last value with its past rate of switching.

    A forecast of 0 or 1 could have an infinite log loss, and be too easy to beat. So each rate has half an observation
    added on each side.
    """

    rate: Array  # (responses,)
    switch: Array  # (responses, horizon)

    @classmethod
    def of(cls, past: Panel, horizon: int) -> Self:
        ones, steps = np.zeros((2, len(past.responses), horizon + 1))
        for block, _ in past.blocks():
            for series in range(len(past.responses)):
                y, seen = block.counts[:, series].copy(), ~block.missing[:, series]
                ones[series, 0] += y.sum()
                steps[series, 0] += np.count_nonzero(seen)
                for ahead in range(1, horizon + 1):
                    both = seen[ahead:] & seen[:-ahead] & (block.grouping.position[ahead:] >= ahead)
                    change = np.maximum(y[ahead:], y[:-ahead]) - np.minimum(y[ahead:], y[:-ahead])
                    ones[series, ahead] += (change * both).sum()
                    steps[series, ahead] += np.count_nonzero(both)
        shares = (ones + 0.5) / (past.trials * steps + 1)
        return cls(shares[:, 0], shares[:, 1:])

    def forecasts(self, latest: Array, horizons: slice) -> tuple[Array, Array]:
        """Return both forecasts, from the shares of 1s at the origins (responses, 1, origins)."""
        switch = self.switch[:, horizons, None]
        return self.rate[:, None, None], latest * (1 - switch) + (1 - latest) * switch


def backtest(panel: Panel, analysis: Analysis, known_at: Callable[[int], Panel] | None = None) -> Backtest:
    """Score the model and two baselines on the same steps.

    Args:
        panel: The data.
        analysis: The model to fit at each cut, and the horizon.
        known_at: Gives the panel as it would be made from the steps up to a cut. It is needed where thresholds
            depend on the data.
    """
    scores, cuts = BacktestScores(panel, min(analysis.horizon, LONGEST_HORIZON)), _cuts(panel)
    model, next_steps = None, []
    spans = list(pairwise(reversed(cuts)))  # the largest fit comes while no forecast is kept yet
    forecasters = _forecasters(panel, analysis, known_at, [cut for _, cut in spans], scores.horizon)
    for (next_cut, cut), (seen, fit, baselines) in zip(spans, forecasters, strict=True):
        if not fit.has_estimate:
            continue
        model = model if model and model.panel is seen else build_model(seen, analysis)
        for own, start in model.process(fit).blocks():
            block = own.panel
            due = (cut <= block.grouping.subject_position) & (block.grouping.subject_position < next_cut)
            origins = np.flatnonzero(due & own.origins() & (block.latest_covariates >= 0))
            if len(origins):
                inside = block.grouping.remaining[origins] > 0
                rows, ahead = origins[inside] + 1, _score(own, baselines, origins, scores)[inside]
                places = (start + rows).astype(np.min_scalar_type(len(panel)))
                next_steps.append((places, np.where(block.missing[rows], np.nan, ahead), block.counts[rows]))
    return Backtest(scores, panel.counts.shape, next_steps, bool(cuts) and not known_ahead(panel).all())


def _cuts(panel: Panel) -> list[int]:
    """Return evenly spaced quantiles of the observed steps' positions, from the median to the last."""
    steps = np.zeros(np.diff(panel.grouping.subject_edges).max(), dtype=np.int64)
    for block, _ in panel.blocks():
        steps += np.bincount(block.grouping.subject_position[block.usable(0)], minlength=len(steps))
    ranks = np.floor((steps.sum() - 1) * np.linspace(0.5, 1, REFITS + 1))
    return np.unique(np.searchsorted(steps.cumsum(), ranks, side="right")).tolist() if steps.any() else []


def _forecasters(
    panel: Panel, analysis: Analysis, known_at: Callable[[int], Panel] | None, cuts: list[int], horizon: int
) -> Iterator[tuple[Panel, Fit, _Baselines]]:
    """Yield for each cut the panel as it is known there, and what is fitted to the steps up to it."""
    for some in [cuts] if len(panel) <= _SHORT else [[cut] for cut in cuts]:
        seen = [known_at(cut) if known_at else panel for cut in some]
        fitted = _fit_together([one.until(cut) for one, cut in zip(seen, some, strict=True)], analysis, horizon)
        if not panel.is_whole():
            gc.collect()  # a model that works in blocks refers to itself, and its panel would outlast the next fit
        yield from ((one, *own) for one, own in zip(seen, fitted, strict=True))


def _fit_together(pasts: list[Panel], analysis: Analysis, horizon: int) -> list[tuple[Fit, _Baselines]]:
    """Short series are often separated, and their penalised searches cost far less side by side."""
    models = [(model := build_model(past, analysis), selected_order(model)) for past in pasts]
    with suppress(np.linalg.LinAlgError):  # the fit that this concerns will say so
        find_penalised_maxima(one for model, order in models if pasts[1:] for one in model.penalised_regressions(order))
    return [(model.fit_to_forecast(order, horizon), _Baselines.of(model.panel, horizon)) for model, order in models]


def _score(process: Process, baselines: _Baselines, origins: Index, scores: BacktestScores) -> Array:
    """Add these origins to the scores, and return their forecasts one step ahead (origins, responses)."""
    panel, size = process.panel, max(1, _SCORED // len(origins))
    held = np.repeat(panel.latest_covariates[origins, None], scores.horizon, axis=1)
    predicted = process.predict(process.fit.estimate[None], origins, Future.of(panel, origins, held))[0]

    def shares(rows: Index) -> Array:
        counts, missing = (values.take(rows, axis=0, mode="clip") for values in (panel.counts, panel.missing))
        return np.moveaxis(np.where(missing, np.nan, counts / panel.trials), -1, 0)

    latest = shares(origins[None])
    for horizons in (slice(first, first + size) for first in range(0, scores.horizon, size)):
        ahead = np.arange(1, scores.horizon + 1)[horizons, None]
        outcomes = np.where(panel.grouping.remaining[origins] >= ahead, shares(origins + ahead), np.nan)
        forecasts = np.broadcast_arrays(predicted[:, horizons].T, *baselines.forecasts(latest, horizons))
        scores.add(panel.grouping.subject[origins], horizons, np.array(forecasts), np.ascontiguousarray(outcomes))
    return predicted[:, 0]
