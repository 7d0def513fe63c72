from itertools import pairwise

import numpy as np
import pytest
from oracles import simulate, simulate_cohort

import bitbeat
from bitbeat.models.prediction import backtest


def test_scores_equal_those_of_a_plain_rolling_loop():
    y = simulate(1, 101, lags=(1.5,)).y.to_numpy()
    forecasts = {(name, ahead): [] for name in ("model", "base_rate", "last_value") for ahead in (1, 2)}
    for cut, next_cut in pairwise(range(50, 101, 10)):
        past = y[: cut + 1]
        after = np.array([past[1:][past[:-1] == value].mean() for value in (0, 1)])
        for origin, ahead in ((t, h) for t in range(cut, next_cut) for h in (1, 2) if t + h <= 100):
            one = after[int(y[origin])]
            switch = (np.sum(past[ahead:] != past[:-ahead]) + 0.5) / (len(past) - ahead + 1)
            guesses = {
                "model": one if ahead == 1 else after @ [1 - one, one],
                "base_rate": (past.sum() + 0.5) / (len(past) + 1),
                "last_value": abs(y[origin] - switch),
            }
            for name, guess in guesses.items():
                forecasts[name, ahead].append((guess, y[origin + ahead]))
    table = bitbeat.fit(simulate(1, 101, lags=(1.5,)), response="y", order=1).backtest(2)
    assert len(table) == 6
    for row in table.itertuples():
        p, outcome = np.array(forecasts[row.forecaster, row.horizon]).T
        expected = len(p), np.mean((p - outcome) ** 2), -np.mean(np.log(np.abs(1 - outcome - p))), p.mean()
        assert (row.n, row.brier, row.log_loss, row.mean_forecast) == pytest.approx(expected)


def test_a_covariate_that_gives_the_outcome_away_cannot_help():
    """Its value after the origin is the future, so the backtest holds it."""
    data = simulate(2, 400, lags=(0.0,), intercept=0, slope=6)
    brier = bitbeat.fit(data, response="y", covariates="x", order=0).backtest().set_index("forecaster").brier
    assert brier["model"] > brier["base_rate"]


def test_the_last_outcome_changes_no_forecast():
    data = simulate(3, 60, subjects=4)
    changed = data.assign(y=np.where(data.t == 59, 1 - data.y, data.y))
    one, other = (bitbeat.fit(table, response="y", subject="id", time="t").backtest(3) for table in (data, changed))
    assert one.mean_forecast.equals(other.mean_forecast)
    assert not one.brier.equals(other.brier)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("order", [1, "bic"])
def test_separated_fits_made_together_score_as_those_made_singly(seed, order, monkeypatch):
    data = simulate_cohort(seed, 1, 26, sd=0, names="abc")

    def scores():
        result = bitbeat.fit(data, model="multivariate", response=["a", "b", "c"], order=order, max_order=1)
        return result.backtest(2)[["n", "brier", "log_loss", "mean_forecast"]].to_numpy(float)

    together = scores()
    monkeypatch.setattr(backtest, "_SHORT", 0)
    assert len(together)
    assert together == pytest.approx(scores(), rel=1e-7)
