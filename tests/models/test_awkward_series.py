"""The short and degenerate series that users bring."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import series, simulate

import bitbeat

RNG = np.random.default_rng


def coins(seed, steps, names):
    return pd.DataFrame(RNG(seed).integers(2, size=(steps, len(names))), columns=list(names))


def granger(result):
    return result.tests.query("test == 'granger' and primary").set_index(["cause", "effect"])


def test_no_1_after_a_1_is_separated_in_lag1():
    result = bitbeat.fit(series("0 0 1 0 0 0 1 0 0 1 0 0"), response="y", order=1)
    table = result.coefficients
    assert result.status == "separated"
    assert result.reason.endswith("no finite estimate of lag1.")
    # In a saturated model Firth's estimate adds a half to each count.
    assert_allclose(table.estimate, [np.log(3.5 / 5.5), np.log(0.5 / 3.5) - np.log(3.5 / 5.5)])
    assert set(table.interval) == {"profile"}
    assert table.estimate[1] - table.ci_low[1] > table.ci_high[1] - table.estimate[1] > 0
    assert result.loglik == pytest.approx(3 * np.log(3 / 8) + 5 * np.log(5 / 8))


def test_an_alternating_series_is_separated_at_order_1_and_collinear_at_order_2():
    first, second = (bitbeat.fit(series("0 1 " * 10), response="y", order=order) for order in (1, 2))
    assert first.status == "separated"
    assert second.status == "not_estimable"
    assert "lag2 is collinear with Intercept, lag1" in second.reason
    assert bitbeat.fit(series("0 1 " * 10), response="y").order == 1


def test_a_subject_who_never_varies_is_not_estimable_but_counts_in_a_pooled_fit():
    still, lively = series("0 " * 10), series("0 0 1 1 0 1 0 0 1 1")
    alone = bitbeat.fit(still, response="y", order=1)
    assert (alone.status, alone.coefficients.empty) == ("not_estimable", True)
    assert "y never varies" in alone.reason
    pooled = bitbeat.fit(pd.concat([still.assign(id="a"), lively.assign(id="b")]), response="y", subject="id", order=1)
    assert pooled.n == 18
    assert pooled.coefficients.estimate[0] == pytest.approx(np.log(3 / 11))


def test_one_of_three_series_never_varies_and_the_other_pair_is_tested():
    data = coins(1, 200, "ac").assign(b=1)
    result, pair = (bitbeat.fit(data, model="multivariate", response=list(names), order=1) for names in ("abc", "ac"))
    tests = granger(result)
    assert "b never varies" in result.reason
    assert tests.reason["b", "a"] == "Not estimable: b never varies."
    # Holm's adjustment counts the two tests that exist, not six.
    assert_allclose(tests.p_adjusted.dropna(), granger(pair).p_adjusted)


def test_a_delayed_copy_gets_a_finite_test_and_is_called_deterministic():
    data = coins(2, 100, "a")
    tests = granger(bitbeat.fit(data.assign(b=data.a.shift()), model="multivariate", response=["a", "b"], order=1))
    link = tests.loc["a", "b"]
    assert link.method == "penalised_likelihood_ratio"
    assert 50 < link.statistic < 2 * 98 * np.log(2)
    assert "deterministic" in link.reason
    assert tests.p_value["b", "a"] > 0.01


@pytest.mark.parametrize("ids", ["AB", "BA"])
def test_lags_never_cross_subjects(ids):
    data = pd.concat([series("0 0 1").assign(id=ids[0]), series("0 1 0").assign(id=ids[1])])
    result = bitbeat.fit(data, response="y", subject="id", order=1)
    assert result.n == 4
    assert list(result.transitions.n) == [1, 2, 1, 0]


def test_lags_never_cross_a_gap_whether_it_is_an_empty_cell_or_an_absent_row():
    data = series("0 1 1 . 0 0 1 . . 1 0 1")
    for table in (data, data.dropna()):
        assert list(bitbeat.fit(table, response="y", order=1).transitions.n) == [1, 3, 1, 1]


def test_max_order_is_capped_at_what_the_data_bear():
    result = bitbeat.fit(series("0 0 1 0 0 1 0 0 1 0 0 1"), response="y", max_order=10)
    assert list(result.orders.order) == [0, 1, 2]
    assert result.order == 2
    assert "capped at 2, not 10" in result.notes[0]
    assert "the highest that was compared" in result.notes[1]


def test_order_0_fits_and_forecasts_and_granger_tests_use_order_1():
    data = coins(3, 300, "ab")
    result = bitbeat.fit(data, model="multivariate", response=["a", "b"])
    assert (result.status, result.order) == ("ok", 0)
    assert_allclose(result.forecast(2).probability, np.repeat(data.mean(), 2))
    at_order_1 = bitbeat.fit(data, model="multivariate", response=["a", "b"], order=1)
    assert_allclose(granger(result).statistic, granger(at_order_1).statistic)
    assert any("use order 1" in note for note in result.notes)
    alone = bitbeat.fit(data, response="a")
    assert alone.order == 0
    assert_allclose(alone.forecast(3).probability, data.a.mean())


@pytest.mark.parametrize("steps", [200, 12], ids=["ok", "separated"])
def test_a_covariate_in_unix_seconds_has_the_right_estimate_in_its_own_unit(steps):
    data = simulate(4, steps) if steps > 12 else series("0 0 1 0 0 0 1 0 0 1 0 0").assign(t=range(12))
    plain, unix = (
        bitbeat.fit(data.assign(clock=start + scale * data.t), response="y", covariates="clock", order=1).coefficients
        for start, scale in ((0, 1), (1.7e9, 10))
    )
    for column in ("estimate", "se_exact", "se_empirical", "ci_low", "ci_high"):
        assert_allclose(unix[column][1:], plain[column][1:] / [10, 1], rtol=1e-5)
    assert unix.estimate[0] == pytest.approx(plain.estimate[0] - 1.7e8 * plain.estimate[1], rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "named"),
    [("x + x", "x stands twice"), ("x + copy", "copy is left out, because it is collinear with x")],
)
def test_a_covariate_given_twice_is_named(formula, named):
    data = simulate(5, 100)
    twice, once = (bitbeat.fit(data.assign(copy=data.x), response="y", covariates=f, order=1) for f in (formula, "x"))
    assert named in twice.reason
    assert_allclose(twice.coefficients.estimate, once.coefficients.estimate)


def test_every_series_of_seven_steps_has_the_status_that_its_counts_imply():
    for values in product((0, 1), repeat=7):
        counts = np.bincount(2 * np.array(values[:-1]) + values[1:], minlength=4).reshape(2, 2)
        varies = counts.sum(axis=0).all() and counts.sum(axis=1).all()
        result = bitbeat.fit(pd.DataFrame({"y": values}), response="y", order=1)
        assert result.status == ("ok" if counts.all() else "separated" if varies else "not_estimable"), values


@pytest.mark.parametrize("seed", range(30))
def test_any_short_series_gives_ordered_intervals_or_a_reason(seed):
    rng = RNG(seed)
    data = simulate(seed, int(rng.integers(1, 16)), subjects=1 + seed % 3, intercept=rng.normal(), gaps=0.1)
    data["other"] = rng.random(len(data)) < 0.3
    settings = {
        "response": "y",
        "covariates": "x",
        "lag_modifiers": "w",
        "link": ("logit", "probit", "cloglog")[seed % 3],
    }
    if seed % 2:
        settings = {"model": "multivariate", "response": ["y", "other"]}
    result = bitbeat.fit(data, subject="id", time="t", order=int(rng.integers(3)), **settings)
    assert result.status != "not_converged"
    assert result.status == "ok" or result.reason
    if result.status != "not_estimable":
        for table, middle in ((result.coefficients, "estimate"), (result.forecast(3), "probability")):
            assert ((table.ci_low <= table[middle]) & (table[middle] <= table.ci_high)).all()
        assert (result.tests.statistic.dropna() >= 0).all()
