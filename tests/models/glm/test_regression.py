import numpy as np
import pandas as pd
import pytest
from firthmodels import FirthLogisticRegression
from numpy.testing import assert_allclose
from oracles import LINKS, gradient, simulate, with_lags
from scipy.optimize import linprog, minimize
from scipy.special import expit, log_expit

import bitbeat
from bitbeat.models.glm import links
from bitbeat.models.glm.regression import Regression


def random_regression(seed, link="logit"):
    rng = np.random.default_rng(seed)
    z = np.unique(
        np.column_stack([np.ones(9), rng.integers(2, size=9), rng.integers(-2, 3, (9, 1 + seed % 2))]), axis=0
    )
    trials = rng.integers(1, 4, len(z))
    successes = rng.binomial(trials, rng.beta(0.5, 0.5, len(z)))
    return Regression(z, successes.astype(float), (trials - successes).astype(float), links.LINKS[link])


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("objective", ["likelihood", "penalised"])
def test_derivatives_match_finite_differences(objective, link):
    function, at = getattr(random_regression(1, link), objective), np.array([0.3, -0.5, 0.2, 0.1])
    assert_allclose(function(at).score, gradient(lambda gamma: function(gamma).value, at), atol=1e-7)
    assert_allclose(function(at).curvature, -gradient(lambda gamma: function(gamma).score, at), atol=1e-7)


def test_separation_is_found_exactly_when_no_positive_weights_balance_the_outcomes():
    """This is the dual of the programme that bitbeat solves (Stiemke's theorem)."""
    verdicts = []
    for seed in range(200):
        regression = random_regression(seed, list(LINKS)[seed % 3])
        z = regression.z
        if np.linalg.matrix_rank(z) == z.shape[1]:
            signed = np.vstack([z[regression.successes > 0], -z[regression.failures > 0]])
            balanced = linprog(np.zeros(len(signed)), A_eq=signed.T, b_eq=np.zeros(z.shape[1]), bounds=(1, None))
            verdicts.append(regression.separated.any())
            assert verdicts[-1] != balanced.success, seed
    assert 30 < sum(verdicts) < len(verdicts) - 30


def test_one_overlapping_pair_a_hair_apart_is_not_separation():
    x = np.array([-3, -2, -1, -1e-4, 1e-4, 1, 2, 3])
    for y, separated in (([0, 0, 0, 0, 1, 1, 1, 1], True), ([0, 0, 0, 1, 0, 1, 1, 1], False)):
        regression = Regression(
            np.column_stack([x * 0 + 1, x]), np.array(y, float), 1.0 - np.array(y), links.LINKS["logit"]
        )
        assert regression.separated.any() == separated


def separated_samples(count):
    for seed in range(1000):
        data = simulate(seed, steps=22, lags=(2.0, 0.5), intercept=-2)
        result = bitbeat.fit(data, response="y", covariates="x", order=2)
        if result.status == "separated":
            yield with_lags(data, 2), result
            if not (count := count - 1):
                return


def test_firth_estimates_profile_limits_and_p_values_match_firthmodels():
    for rows, result in separated_samples(8):
        peer = FirthLogisticRegression(backend="numpy", fit_intercept=False, max_iter=500, gtol=1e-6, xtol=1e-6)
        peer.fit(rows.assign(one=1)[["one", "x", "lag1", "lag2"]].to_numpy(), rows.y)
        table = result.coefficients
        assert set(table.interval) == {"profile"}
        assert_allclose(table.estimate, peer.coef_, atol=1e-5)
        assert_allclose(table[["ci_low", "ci_high"]], peer.conf_int(method="pl", max_iter=500, tol=1e-8), atol=1e-3)
        assert_allclose(table.p_value, peer.lrt().lrt_pvalues_, atol=1e-4)


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_firth_estimates_maximise_the_penalised_likelihood_for_other_links(link):
    regression = next(one for one in (random_regression(seed, link) for seed in range(99)) if one.separated.any())
    z = regression.z

    def loss(theta):
        p, f = (function(z @ theta) for function in LINKS[link])
        information = z.T @ ((regression.trials * f**2 / (p * (1 - p)))[:, None] * z)
        return (
            -regression.successes @ np.log(p)
            - regression.failures @ np.log1p(-p)
            - np.linalg.slogdet(information)[1] / 2
        )

    best = minimize(loss, np.zeros(z.shape[1]), method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    assert_allclose(regression.estimate(firth=True), best.x, atol=1e-5)


def test_firths_estimate_is_the_highest_peak_when_an_outlier_makes_two():
    x = np.append(np.linspace(-1, 1, 20), 100)
    z = np.column_stack([np.ones(21), x])

    def penalised(slope):
        weights = expit(slope * x) * expit(-slope * x)
        return log_expit(slope * np.abs(x)).sum() + np.linalg.slogdet(z.T @ (weights[:, None] * z))[1] / 2

    row = bitbeat.fit(pd.DataFrame({"x": x, "y": x > 0}), response="y", covariates="x", order=0).coefficients.loc[1]
    assert row.estimate == pytest.approx(max(np.arange(0, 20, 0.01), key=penalised), abs=0.01)
    assert row.ci_low > 0
