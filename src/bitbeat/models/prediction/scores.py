"""The scores of a backtest, as running sums by subject, so that memory does not grow with the number of origins."""

from collections.abc import Iterator

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.algebra import sum_by
from bitbeat.models.data.panel import Panel
from bitbeat.tables import BacktestRow, ReliabilityRow

FORECASTERS = ("model", "base_rate", "last_value")
_BINS = 10


def losses(forecasts: Array, outcomes: Array) -> tuple[Array, Array]:
    """Return the Brier score and the log loss per trial, where `outcomes` are the shares of trials with a 1."""
    hit, miss = (np.log(np.maximum(chance, 1e-15)) for chance in (forecasts, 1 - forecasts))
    return outcomes * (1 - forecasts) ** 2 + (1 - outcomes) * forecasts**2, -outcomes * hit - (1 - outcomes) * miss


class BacktestScores:
    """Sums of a backtest's losses, by subject, response, horizon and forecaster, and the bins of its calibration."""

    def __init__(self, panel: Panel, horizon: int) -> None:
        self.panel, self.horizon = panel, horizon
        # The last axis holds a count, and sums of the Brier score, log loss, forecast and outcome.
        self.sums = np.zeros((len(panel.subjects), len(panel.responses), horizon, len(FORECASTERS), 5))
        self.bins = np.zeros((len(panel.responses), _BINS, 3))  # a count, and sums of the forecast and outcome

    def add(self, subject: Index, horizons: slice, forecasts: Array, outcomes: Array) -> None:
        """Score the origins that have an outcome and a forecast from the model.

        Args:
            subject: Each origin's subject, in increasing order.
            horizons: Which of the horizons the arrays hold.
            forecasts: Probabilities (forecasters, responses, horizons, origins).
            outcomes: Shares of trials with a 1 (responses, horizons, origins), or NaN.
        """
        scored = np.isfinite(outcomes) & np.isfinite(forecasts[0])
        p, y = np.where(scored, forecasts, 0), np.where(scored, outcomes, 0)
        starts = np.flatnonzero(np.diff(subject, prepend=-1))
        # Where nothing is scored, a forecast of 0 for a 0 adds no loss.
        for place, terms in enumerate([scored[None], *losses(p, y), p, y[None]]):
            sums = np.add.reduceat(terms, starts, axis=-1, dtype=float)
            self.sums[subject[starts], :, horizons, :, place] += sums.transpose(3, 1, 2, 0)
        for series in range(len(outcomes) if horizons.start == 0 else 0):
            terms = np.stack([scored[series, 0], p[0, series, 0], y[series, 0]])
            self.bins[series] += sum_by(np.minimum((terms[1] * _BINS).astype(int), _BINS - 1), terms.T, _BINS)

    def rows(self) -> Iterator[BacktestRow]:
        """Yield the mean scores of the cohort, if there is one, and of each subject."""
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
        """Yield the calibration of the model's one-step forecasts: the mean forecast and outcome in each bin."""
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
