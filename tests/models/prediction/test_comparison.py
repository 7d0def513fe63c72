import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import simulate

import bitbeat


def fit(data, **keys):
    return bitbeat.fit(data, **({"response": "y", "subject": "id", "time": "t", "order": 1} | keys))


@pytest.fixture(scope="module")
def data():
    return simulate(1, steps=150, subjects=4, lags=(2.5,), intercept=-1.2, slope=0)


def test_forecasts_are_ranked_as_their_backtests_where_the_steps_are_the_same(data):
    results = {"none": fit(data, order=0), "ml": fit(data), "cgql": fit(data, estimator="cgql")}
    table = bitbeat.compare(results)
    own = [result.backtest().query("subject == '' and forecaster == 'model'").iloc[0] for result in results.values()]
    assert_allclose(table[["n", "log_loss", "brier"]], [[row.n, row.log_loss, row.brier] for row in own])
    assert table["rank"].tolist() == [3, 1, 1]
    assert table.behind[0] == pytest.approx(own[0].log_loss - own[1].log_loss)
    assert 0 < table.behind_se[0] < table.behind[0] / 2


def test_only_the_steps_that_all_forecast_are_scored(data):
    gappy = data.assign(y=data.y.mask(data.t % 10 == 0))
    results = {"one": fit(gappy), "three": fit(gappy, order=3)}
    alone = [result.backtest().n[0] for result in results.values()]
    assert alone[0] > alone[1]
    table = bitbeat.compare(results)
    assert table.n.tolist() == [alone[1]] * 2
    assert table.log_loss[1] == pytest.approx(results["three"].backtest().log_loss[0])


def test_aic_ranks_only_maximised_likelihoods_of_the_same_rows(data):
    results = {
        "conditional": fit(data),
        "zero": fit(data, start="zero"),
        "marginal": fit(data, model="marginal"),
        "independent": fit(data, order=0),
        "one_step": fit(data, model="marginal", estimator="one_step"),
        "joint": fit(data, model="multivariate", response=["y", "w"], subject_effects="none"),
        "none": fit(data.assign(x=np.nan), covariates="x"),
    }
    table = bitbeat.compare(results).set_index("analysis")
    assert table.aic.dropna().index.tolist() == ["zero", "marginal", "independent"]
    assert (table.aic["marginal"], table.aic_rank["independent"]) == (4 - 2 * results["marginal"].loglik, 3)
    assert "same steps" in table.reason["conditional"]
    assert "same steps and series" in table.reason["joint"]
    assert "no maximum" in table.reason["one_step"]
    assert (table.reason["none"], table["rank"].count()) == ("There is no estimate.", 6)


def test_fits_of_other_data_are_refused(data):
    for other in (fit(data[5:]), fit(data, response="w"), fit(data.assign(y=1 - data.y))):
        with pytest.raises(bitbeat.BitbeatError, match="differ in their response or steps"):
            bitbeat.compare({"a": fit(data), "b": other})
