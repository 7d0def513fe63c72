import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from firthmodels import FirthLogisticRegression
from numpy.testing import assert_allclose
from oracles import both_ones, gradient, with_lags
from scipy.optimize import minimize
from scipy.special import expit, log_expit

import bitbeat
from bitbeat.models.families.multivariate import likelihood
from bitbeat.models.families.multivariate.likelihood import JointLikelihood

NAMES, TERMS = ["a", "b"], ["x", "a.lag1", "b.lag1"]


def simulate(steps=240):
    rng = np.random.default_rng(3)
    x, y = rng.integers(-40, 40, steps) / 16, np.zeros((steps, 2))
    for t in range(1, steps):
        uniform = rng.random(2)[[0, int(rng.random() < 0.7)]]
        y[t] = uniform < expit([-0.5 + 0.8 * x[t] + y[t - 1, 0], -0.4 * x[t] + y[t - 1, 0] - y[t - 1, 1]])
    return pd.DataFrame({"id": "s", "t": np.arange(steps), "x": x, "a": y[:, 0], "b": y[:, 1]})


DATA = simulate()
ROWS = with_lags(DATA, 1, NAMES)
Z = sm.add_constant(ROWS[TERMS]).to_numpy()
SEPARATED = DATA.assign(b=np.maximum(DATA.b, DATA.a.shift(fill_value=0)))


def fit(data=DATA, **settings):
    defaults = {"order": 1, "covariates": "x", "subject_effects": "none"}
    return bitbeat.fit(data, model="multivariate", response=NAMES, subject="id", time="t", **(defaults | settings))


def loglik(theta):
    p, q = expit(Z @ theta[:4]), expit(Z @ theta[4:8])
    both = both_ones(p, q, np.exp(theta[8]))
    return np.log(np.choose((ROWS.a + 2 * ROWS.b).to_numpy(int), [1 - p - q + both, p - both, q - both, both])).sum()


def best_with(theta, index, value):
    return -minimize(lambda rest: -loglik(np.insert(rest, index, value)), np.delete(theta, index), tol=1e-3).fun


@pytest.fixture(scope="module")
def result():
    return fit(interval="profile")


def test_the_estimate_maximises_the_likelihood_of_two_by_two_tables(result):
    theta = result.coefficients.estimate.to_numpy()
    assert result.coefficients.term.tolist() == ["Intercept", *TERMS] * 2 + ["association"]
    assert result.loglik == pytest.approx(loglik(theta))
    assert_allclose(gradient(loglik, theta), 0, atol=1e-5)


@pytest.mark.parametrize("index", [0, 5, 6, 8])
def test_profiles_are_those_of_the_joint_likelihood(result, index):
    theta, row = result.coefficients.estimate.to_numpy(), result.coefficients.iloc[index]
    assert row.ci_low < row.estimate < row.ci_high
    limit = row.ci_low if index % 2 else row.ci_high
    assert 2 * (result.loglik - best_with(theta, index, limit)) == pytest.approx(3.841459, abs=1e-3)


def test_the_granger_ratio_is_of_the_lag_and_agrees_with_its_profile(result):
    theta = result.coefficients.estimate.to_numpy()
    row = result.tests.query("test == 'granger' and cause == 'a' and method == 'likelihood_ratio'").iloc[0]
    assert row.statistic == pytest.approx(2 * (result.loglik - best_with(theta, 6, 0)), abs=1e-3)
    assert row.p_value == pytest.approx(result.coefficients.p_value[6], rel=1e-5)
    assert set(result.tests.query("test == 'order'").df) == {4}


@pytest.mark.parametrize("data", [DATA, SEPARATED], ids=["ml", "firth"])
def test_unix_seconds_change_only_the_intercepts(data):
    near, far = fit(data), fit(data.assign(x=1.7e9 + 16 * data.x))
    columns, kept = ["estimate", "se_exact", "se_empirical", "se_robust", "ci_low"], [1, 2, 3, 5, 6, 7, 8]
    scale = np.where(near.coefficients.term == "x", 16, 1)[:, None]
    assert_allclose(
        (far.coefficients[columns] * scale).loc[kept], near.coefficients[columns].loc[kept], rtol=1e-5, atol=1e-6
    )
    assert_allclose(far.tests.statistic, near.tests.statistic, rtol=1e-4)


def test_a_separated_fit_is_firths_equation_by_equation():
    found, rows = fit(SEPARATED), with_lags(SEPARATED, 1, NAMES)
    assert "no finite estimate of a.lag1" in found.reason
    for name in NAMES:
        peer = FirthLogisticRegression(backend="numpy", gtol=1e-7, xtol=1e-7, max_iter=200).fit(rows[TERMS], rows[name])
        own = found.coefficients.query("response == @name")
        assert_allclose(own.estimate, [peer.intercept_, *peer.coef_], atol=1e-5)
        hessian = sm.Logit(rows[name], sm.add_constant(rows[TERMS])).hessian(own.estimate)
        assert_allclose(own.se_empirical, np.sqrt(np.diag(np.linalg.inv(-hessian))))


def test_collinear_terms_are_named_and_the_formula_decides_on_the_intercept():
    found = fit(DATA.assign(twice=2 * DATA.x, before=DATA.a.shift()), covariates="0 + x + twice + before + x")
    assert found.coefficients.term.tolist()[:3] == ["x", "before", "b.lag1"]
    for remark in ("twice is left out, because it is collinear with x", "a.lag1 is left out", "stands twice"):
        assert remark in found.reason
    assert found.tests.query("cause == 'a' and test == 'granger'").statistic.isna().all()
    assert fit(DATA.assign(x=0.0), covariates="0 + x", order=0).status == "not_estimable"


def test_without_association_the_likelihood_is_that_of_separate_fits_however_far_out(monkeypatch):
    monkeypatch.setattr(likelihood, "_PART", 48)
    x = np.column_stack([np.ones(7), [-2000, -90, -1, 0, 1, 90, 2000]])
    counts, theta = np.random.default_rng(1).integers(3, size=(7, 4)).astype(float), np.array([0.3, 1, -0.2, -2, 0])
    mu, ones = x @ theta[:4].reshape(2, 2).T, counts @ [[0, 0], [1, 0], [0, 1], [1, 1]]
    zeros = counts.sum(axis=1, keepdims=True) - ones
    point = JointLikelihood(x, counts).likelihood(theta)
    assert point.value == pytest.approx((ones * log_expit(mu) + zeros * log_expit(-mu)).sum())
    assert_allclose(point.score[:4], ((ones * expit(-mu) - zeros * expit(mu)).T @ x).ravel())
