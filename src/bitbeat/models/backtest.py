"""Rolling-origin backtests, for any family.

Each step in the later half of the data is an origin. The order is chosen and the model fitted anew at a few
cuts, on the steps up to the cut; an origin uses the latest such fit. Steps count from each subject's
first, and one cut holds for the whole cohort. Covariates are held at their value at the origin,
unless they are known in advance. A count is scored as its trials would be one by one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Index
from bitbeat.models.algebra import sum_by
from bitbeat.models.family import build_model
from bitbeat.models.panel import Panel
from bitbeat.models.selection import select_order
from bitbeat.tables import AnalysisRow, BacktestRow, ReliabilityRow

REFITS = 5
LONGEST_HORIZON = 100
FORECASTERS = ("model", "base_rate", "last_value")
_BINS = 10


@dataclass(frozen=True)
class Backtest:
    rows: tuple[AnalysisRow, ...]
    # At each row of the panel and for each response: the forecast from one step before, or NaN; and what came.
    forecasts: Array
    outcomes: Array
    held: bool = False  # whether some covariate that changes had to be held


def losses(forecasts: Array, outcomes: Array) -> tuple[Array, Array]:
    """The Brier score and the log loss of each trial, where `outcomes` are the shares of trials with a 1."""
    hit, miss = (np.log(np.maximum(chance, 1e-15)) for chance in (forecasts, 1 - forecasts))
    return outcomes * (1 - forecasts) ** 2 + (1 - outcomes) * forecasts**2, -outcomes * hit - (1 - outcomes) * miss


def backtest(panel: Panel, analysis: Analysis, known_at: Callable[[int], Panel] | None = None) -> Backtest:
    """Score the model and two baselines on the same steps.

    `known_at(cut)` gives the panel as it would be made from the steps up to the cut, where thresholds
    depend on the data.
    """
    observed = panel.position[panel.usable(0)]
    next_forecasts, next_outcomes = np.full((2, *panel.y.shape), np.nan)
    if not len(observed):
        return Backtest((), next_forecasts, next_outcomes)
    cuts = np.unique(np.quantile(observed, np.linspace(0.5, 1, REFITS + 1), method="lower"))
    scores = _Scores(panel, min(analysis.horizon, LONGEST_HORIZON))
    for cut, next_cut in pairwise(cuts.tolist()):
        seen = known_at(cut) if known_at else panel
        past = build_model(seen.until(cut), analysis)
        fit = past.fit(analysis.order if isinstance(analysis.order, int) else select_order(past).order)
        if not fit.has_estimate:
            continue
        model, shares = build_model(seen, analysis), seen.y / seen.trials
        due = (cut <= seen.position) & (seen.position < next_cut)
        origins = np.flatnonzero(due & model.origins(fit.order) & (seen.latest_covariates >= 0))
        if not len(origins):
            continue
        held = np.repeat(seen.latest_covariates[origins, None], scores.horizon, axis=1)
        predicted = model.predict(fit, fit.estimate[None], origins, seen.future(origins, held))[0]
        for ahead in range(1, scores.horizon + 1):
            inside = seen.remaining[origins] >= ahead
            start = origins[inside]
            forecasts = np.stack([predicted[inside, ahead - 1], *_baselines(past.panel, shares[start], ahead)])
            scores.add(seen.subject[start], ahead, forecasts, shares[start + ahead])
            if ahead == 1:
                next_forecasts[start + 1], next_outcomes[start + 1] = forecasts[0], shares[start + 1]
    return Backtest(
        (*scores.rows(), *scores.reliability()), next_forecasts, next_outcomes, not panel.known_ahead().all()
    )


def _baselines(past: Panel, latest: Array, ahead: int) -> tuple[Array, Array]:
    """The past share of 1s; and the last value, trusted as often as it has held for `ahead` steps.

    A bare 0 or 1 would have an infinite log loss, and be too easy to beat.
    """
    later = np.flatnonzero(past.position >= ahead)
    switch = _share(np.abs(past.y[later] - past.y[later - ahead]), past.trials)
    return np.broadcast_to(_share(past.y, past.trials), latest.shape), latest * (1 - switch) + (1 - latest) * switch


def _share(values: Array, trials: int) -> Array:
    """The share of 1s in each column, with half an observation added on each side."""
    return (np.nansum(values, axis=0) + 0.5) / (trials * np.isfinite(values).sum(axis=0) + 1)


class _Scores:
    """Running sums by subject, so that memory does not grow with the number of origins."""

    def __init__(self, panel: Panel, horizon: int) -> None:
        self.panel, self.horizon = panel, horizon
        # The last axes hold a count and the sums of: Brier score, log loss, forecast, outcome; the last two.
        self.sums = np.zeros((len(panel.subjects), len(panel.responses), horizon, len(FORECASTERS), 5))
        self.bins = np.zeros((len(panel.responses), _BINS, 3))

    def add(self, subject: Index, ahead: int, forecasts: Array, outcomes: Array) -> None:
        """`forecasts` is (forecasters, origins, responses) and `outcomes` is (origins, responses)."""
        for series, column in enumerate(outcomes.T):
            scored = np.isfinite(column) & np.isfinite(forecasts[0, :, series])
            y, ones = column[scored], np.ones(scored.sum())
            for forecaster, p in enumerate(forecasts[:, scored, series]):
                terms = np.column_stack([ones, *losses(p, y), p, y])
                self.sums[:, series, ahead - 1, forecaster] += sum_by(subject[scored], terms, len(self.sums))
                if ahead == 1 and forecaster == 0:
                    where = np.minimum((p * _BINS).astype(int), _BINS - 1)
                    self.bins[series] += sum_by(where, np.column_stack([ones, p, y]), _BINS)

    def rows(self) -> Iterator[BacktestRow]:
        groups = list(zip(self.panel.subjects, self.sums, strict=True))
        if self.panel.scope == "cohort":
            groups.insert(0, ("", self.sums.sum(axis=0)))
        for subject, sums in groups:
            for series, ahead, forecaster in np.argwhere(sums[..., 0]).tolist():
                n, brier, loss, predicted, observed = sums[series, ahead, forecaster]
                yield BacktestRow(
                    subject=subject,
                    fit=self.panel.scope,
                    response=self.panel.responses[series],
                    forecaster=FORECASTERS[forecaster],
                    horizon=ahead + 1,
                    n=int(n),
                    brier=brier / n,
                    log_loss=loss / n,
                    mean_forecast=predicted / n,
                    observed=observed / n,
                )

    def reliability(self) -> Iterator[ReliabilityRow]:
        """The calibration of the model's forecasts one step ahead."""
        for series, where in np.argwhere(self.bins[..., 0]).tolist():
            n, predicted, observed = self.bins[series, where]
            yield ReliabilityRow(
                fit=self.panel.scope,
                response=self.panel.responses[series],
                bin_low=where / _BINS,
                bin_high=(where + 1) / _BINS,
                n=int(n),
                mean_forecast=predicted / n,
                observed=observed / n,
            )
