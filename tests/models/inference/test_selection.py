import numpy as np
import pytest
import statsmodels.formula.api as smf
from oracles import simulate, simulate_joint, with_lags

import bitbeat


def test_orders_are_compared_on_common_rows_and_the_choice_is_refitted_on_its_own():
    data = simulate(2, steps=150, subjects=5, lags=(1.5, -1.2), gaps=0.05)
    result = bitbeat.fit(data, response="y", subject="id", time="t", covariates="x", max_order=4)
    common = with_lags(data, 4)
    for row in result.orders.itertuples():
        peer = smf.logit(" + ".join(["y ~ x", *(f"lag{k + 1}" for k in range(row.order))]), common).fit(disp=0)
        assert (row.n, row.loglik, row.aic, row.bic) == pytest.approx((len(common), peer.llf, peer.aic, peer.bic))
        assert row.selected == (row.order == 2)
    assert (result.order, result.n) == (2, len(with_lags(data, 2)))


def test_each_criterion_chooses_its_own_minimum():
    data = simulate(0, steps=400, lags=(1.0, 0.5))
    results = {name: bitbeat.fit(data, response="y", order=name) for name in ("aic", "bic")}
    assert results["aic"].order > results["bic"].order
    assert all(result.order == np.argmin(result.orders[name]) for name, result in results.items())


def test_the_multivariate_order_is_found_and_counts_every_parameter():
    data = simulate_joint(1, 1500, [-0.5, 1, 0, 0, 1.2, -0.5, 0, 1, -1, 0, 0.5], "ab", order=2)
    result = bitbeat.fit(data, model="multivariate", response=["a", "b"])
    assert result.order == 2
    assert list(result.orders.parameters) == [3, 7, 11, 15]
