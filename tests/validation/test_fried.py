import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import bitbeat
from bitbeat.validation.fried.sample import SERIES, TrivariateDesign, WaldStatistics
from bitbeat.validation.fried.tables import rejections, tables
from bitbeat.validation.size import RunSize

DESIGN = TrivariateDesign(1000, -2, linked=True)


def drawn(runs):
    return np.concatenate(list(DESIGN.draws(runs, np.random.default_rng(1))))


def test_the_series_have_the_papers_chances():
    y = drawn(200)
    after = [[y[:, 1:, effect][y[:, :-1, cause] == 1].mean() for cause in range(3)] for effect in range(3)]
    assert y.shape == (200, 1000, 3)
    assert (after[0][1], after[1][0], after[2][1]) == pytest.approx(expit([-2, -1, -1.5]), abs=0.01)


def test_each_equation_has_the_statistics_of_statsmodels():
    y = drawn(2)
    sample, past = WaldStatistics.by_equation(DESIGN, y), sm.add_constant(y[1, :-1].astype(float))
    for method, covariance in enumerate(("nonrobust", "HC0")):
        peers = [sm.Logit(now.astype(float), past).fit(disp=0, cov_type=covariance) for now in y[1, 1:].T]
        assert sample.single[1, method] == pytest.approx(np.array([one.tvalues[1:] ** 2 for one in peers]), abs=5e-3)


def test_the_order_test_is_that_of_statsmodels_on_the_stacked_equations():
    y = drawn(2)
    past, step = np.kron(np.eye(3), sm.add_constant(y[1, :-1].astype(float))), np.tile(np.arange(999), 3)
    model, lags = sm.Logit(y[1, 1:].T.ravel().astype(float), past), np.eye(12)[np.arange(12) % 4 > 0]
    by_step = {"cov_type": "cluster", "cov_kwds": {"groups": step, "use_correction": False}}
    expected = [model.fit(disp=0, **kind).wald_test(lags, scalar=True).statistic for kind in ({}, by_step)]
    assert WaldStatistics.by_equation(DESIGN, y).order[1] == pytest.approx(expected, rel=1e-3)


def test_the_joint_statistics_are_those_of_a_single_fit():
    y = drawn(1)
    sample = WaldStatistics.jointly(DESIGN, y)
    tests = bitbeat.fit(pd.DataFrame(y[0], columns=SERIES), model="multivariate", response=SERIES, order=1).tests
    for method, name in enumerate(("wald", "wald_robust")):
        own = tests[tests.method == name]
        (link,) = own.query("test == 'granger' and cause == 'm1' and effect == 'm2'").statistic
        (order,) = own.query("test == 'order'").statistic
        assert (sample.single[0, method, 1, 0], sample.order[0, method]) == pytest.approx((link, order))


def test_a_share_counts_only_the_tests_that_were_made():
    statistics = np.tile([[9, 0, 0], [9, np.nan, np.nan], [np.nan] * 3], (20, 1))
    found = rejections(statistics, 4)
    assert (found.value, found.runs) == (pytest.approx(0.5), 40)
    assert np.isnan(rejections(statistics[:9], 4).value)


def test_printed_values_stand_in_their_cells():
    views = [exhibit.views[0] for exhibit in tables(RunSize.TINY, np.random.default_rng(2))]
    first, second, third = ({(cell.row, cell.column): cell.printed for cell in view.comparisons} for view in views)
    assert (len(first), len(second), len(third)) == (12, 17, 42)
    assert first["T = 500", "Rare, SE"] == "80.1"
    assert second["T = 1000", "Rare, p = 1, CI"] == "10.6"
    assert third["Rare, T = 5000", "SE, φ₃₂"] == "21.0"
