import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import gradient, series, simulate
from scipy.special import expit, logit
from scipy.stats import norm

import bitbeat


def test_first_order_forecasts_and_their_limits_follow_the_closed_form():
    data = simulate(1, 120)
    result = bitbeat.fit(data, response="y", order=1)

    def log_odds(beta):
        after_0, after_1 = expit([beta[0], beta.sum()])
        limit = after_0 / (1 - after_1 + after_0)
        return logit(limit + (data.y.iloc[-1] - limit) * (after_1 - after_0) ** np.arange(1, 41))

    beta, table = result.coefficients.estimate.to_numpy(), result.forecast(40)
    slopes = gradient(log_odds, beta)
    margin = norm.ppf(0.975) * np.sqrt(np.diag(slopes.T @ result.covariance().to_numpy() @ slopes))
    assert_allclose(table.probability, expit(log_odds(beta)))
    assert_allclose([table.ci_low, table.ci_high], expit([log_odds(beta) - margin, log_odds(beta) + margin]), atol=1e-6)


def test_the_origin_is_the_last_step_with_a_whole_history():
    data = pd.concat([simulate(1, 50)[["y"]], series("1 0 . 1 .")], ignore_index=True)
    origins = [bitbeat.fit(data, response="y", order=order).forecast().origin[0] for order in (0, 1, 2)]
    assert origins == [53, 53, 51]


def test_covariates_ahead_are_supplied_and_then_held():
    data = simulate(2, 80)
    data.loc[78:, "y"] = np.nan
    result = bitbeat.fit(data, response="y", covariates="x", order=0)
    table, (intercept, slope) = result.forecast(3), result.coefficients.estimate
    assert list(table.covariates) == ["supplied", "supplied", "held"]
    assert_allclose(table.probability, expit(intercept + slope * data.x[[78, 79, 79]]))


def test_a_pooled_fit_forecasts_each_subject_from_its_own_end():
    data = simulate(3, 30, subjects=6)
    result = bitbeat.fit(data, response="y", subject="id", time="t", order=1)
    intercept, lag = result.coefficients.estimate
    expected = expit(intercept + lag * data.groupby("id").y.last())
    assert result.forecast().set_index("subject").probability.to_dict() == pytest.approx(expected.to_dict())
