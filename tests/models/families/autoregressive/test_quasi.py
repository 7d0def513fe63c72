"""The quasi-likelihoods against Tagore's (2006) formulas, with dense matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import gradient, paths, series, simulate, with_lags
from scipy.special import expit

import bitbeat


def fit(data, **keys):
    return bitbeat.fit(data, response="y", subject="id", time="t", **({"covariates": "x", "order": 1} | keys))


def dense(x, first_lag, theta):
    """The means (2.37), their covariance matrix (2.53), and E y[t] y[t - 1]."""
    low, high = expit(theta[0] + theta[1] * x), expit(theta[0] + theta[1] * x + theta[2])
    means = [first_lag]
    for p0, p1 in zip(low, high, strict=True):
        means.append(p0 + means[-1] * (p1 - p0))
    mu, upper = np.array(means[1:]), np.zeros((len(x), len(x)))
    for u in range(len(x)):
        upper[u, u:] = mu[u] * (1 - mu[u]) * np.cumprod([1, *(high - low)[u + 1 :]])
    return mu, upper + np.triu(upper, 1).T, means[:-1] * high


def stretches(data):
    usable = with_lags(data, 1)
    return [own for _, own in usable.groupby((usable.t.diff() != 1).cumsum())]


def dense_equations(data, theta):
    quasi, information, moment = 0, 0, 0
    for own in stretches(data):
        x, lag = own.x.to_numpy(), own.lag1.iloc[0]
        mu, covariance, products = dense(x, lag, theta)
        slopes = gradient(lambda at: dense(x, lag, at)[0], theta)  # noqa: B023
        quasi += slopes @ np.linalg.solve(covariance, own.y - mu)
        information += slopes @ np.linalg.solve(covariance, slopes.T)
        moment += own.y @ own.lag1 - products.sum()
    return quasi, information, moment


@pytest.fixture(scope="module")
def data():
    return simulate(1, steps=80, subjects=3, slope=1.5, gaps=0.05)


def test_gql_solves_the_dense_equations_and_has_their_covariance(data):
    result = fit(data, estimator="gql")
    quasi, information, _ = dense_equations(data, result.coefficients.estimate.to_numpy())
    assert_allclose(quasi, 0, atol=1e-6)
    assert_allclose(result.covariance("exact"), np.linalg.inv(information), rtol=1e-6)
    assert_allclose(result.alternatives.estimate, fit(data).coefficients.estimate)


def test_gql_with_the_lag_known_solves_those_of_the_covariates(data):
    result = fit(data, estimator="gql", fixed={"lag1": 0.6})
    quasi, information, _ = dense_equations(data, result.coefficients.estimate.to_numpy())
    assert_allclose(quasi[:2], 0, atol=1e-6)
    assert_allclose(result.covariance("exact"), np.linalg.inv(information[:2, :2]), rtol=1e-6)


def test_semi_gql_matches_the_moment_and_has_the_sandwich_over_all_paths():
    data = simulate(2, steps=7, subjects=60, slope=1).assign(x=lambda data: np.sin(2 * data.t))
    data.loc[data.t == 0, "y"] = 1
    result = fit(data, estimator="sgql")
    theta = result.coefficients.estimate.to_numpy()
    quasi, _, moment = dense_equations(data, theta)
    assert_allclose([*quasi[:2], moment], 0, atol=1e-6)
    x, bread, meat = data.x[1:7].to_numpy(), 0, 0
    mu, covariance, products = dense(x, 1, theta)
    weights = gradient(lambda at: dense(x, 1, at)[0], theta)[:2] @ np.linalg.inv(covariance)
    for chance, y, z in paths(np.column_stack([np.ones(6), x]), np.ones((6, 1)), [1], theta, "logit"):
        equations = np.append(weights @ (y - mu), y @ z[:, 2] - products.sum())
        bread += chance * np.outer(equations, z.T @ (y - expit(z @ theta)))
        meat += chance * np.outer(equations, equations)
    assert_allclose(result.covariance("exact"), np.linalg.solve(bread, np.linalg.solve(bread, meat).T) / 60, rtol=1e-6)


@pytest.mark.parametrize(("estimator", "order"), [("cgql", 1), ("cgql", 3), ("gql", 0), ("sgql", 0), ("ml", 2)])
def test_conditional_gql_and_working_independence_are_glms_and_a_zero_start_loses_no_step(estimator, order):
    data = simulate(3, steps=40, subjects=3)
    z = sm.add_constant(
        pd.concat([data.x, *(data.groupby("id").y.shift(k, fill_value=0) for k in range(1, order + 1))], axis=1)
    )
    peer, result = sm.Logit(data.y, z.to_numpy()).fit(disp=0), fit(data, estimator=estimator, order=order, start="zero")
    assert result.n == 120
    assert_allclose([*result.coefficients.estimate, result.loglik], [*peer.params, peer.llf], rtol=1e-6)
    assert result.transitions.query("lag == 1").n.sum() == 117


def test_a_zero_start_does_not_fill_a_gap_and_can_forecast_from_a_short_series():
    assert bitbeat.fit(series("1 0 . 1 1 0 1 0 0 1"), response="y", order=2, start="zero").n == 7
    data = pd.concat([simulate(4, steps=200).assign(id="a"), pd.DataFrame({"id": ["b"], "t": 0, "y": 1.0})])
    result = fit(data, covariates="1", order=2, start="zero")
    assert result.forecast().probability[1] == pytest.approx(expit(result.coefficients.estimate[:2].sum()))


def test_a_fixed_term_is_an_offset(data):
    rows = with_lags(data, 1)
    peer = sm.GLM(rows.y, sm.add_constant(rows.lag1), sm.families.Binomial(), offset=0.4 * rows.x).fit()
    table = fit(data, fixed={"x": 0.4}).coefficients
    assert table.term.tolist() == ["Intercept", "lag1", "x"]
    assert_allclose(table[["estimate", "se_empirical"]][:2].T, [peer.params, peer.bse], rtol=1e-5)


@pytest.mark.parametrize("estimator", ["gql", "sgql"])
def test_known_parameters_are_recovered_from_the_simulator(estimator):
    keys, truth = {"lag_modifiers": "w", "link": "probit", "start": "zero"}, [-0.5, 1, 0.8, -0.4]
    drawn = fit(simulate(5, steps=50, subjects=200), **keys).simulate(1, truth)
    table = fit(
        drawn.rename(columns={"subject": "id", "step": "t"}), estimator=estimator, replicates=39, **keys
    ).coefficients
    assert (abs(table.estimate - truth) < 3.3 * table.se).all()
    assert_allclose(table[["se_robust", "se_empirical"]].div(table.se_exact, axis=0), 1, atol=0.15)


def test_equations_without_a_solution_say_so():
    # Without covariates the marginal means tell the lag from the intercept only over the first few steps.
    results = [fit(simulate(seed, steps=100), covariates="1", estimator="gql") for seed in range(6)]
    assert "not_converged" in [result.status for result in results]
    for result in results:
        assert "Use `estimator: cgql`" in " ".join([result.reason, *result.notes])
        assert result.coefficients.empty == (result.status == "not_converged")


@pytest.mark.parametrize("order", [0, 1, 2])
def test_marginal_moments_and_forecasts_equal_the_enumeration(order):
    data = simulate(6, steps=10, subjects=30, lags=(1, -0.7))
    data.loc[data.t > 7, "y"] = np.nan
    result = fit(data, order=order)
    x = np.column_stack([np.ones(10), data.x[:10]])[order:]
    every = paths(x, x[:, :1], data.y[:order][::-1], result.coefficients.estimate.to_numpy(), "logit")
    chances, ys = map(np.array, zip(*((chance, y) for chance, y, _ in every), strict=True))
    covariance, own = np.cov(ys[:, :-2].T, aweights=chances, bias=True), result.moments.query("subject == 's0'")
    scale = np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    assert_allclose(own[["mean", "variance"]].T, [chances @ ys[:, :-2], np.diag(covariance)])
    assert_allclose(own.autocorrelation[1:], np.diag(covariance / scale, 1), atol=1e-12)
    assert_allclose(result.forecast(2).marginal[:2], chances @ ys[:, -2:])
    totals = result._model.process(result._fit).chain.moments(result._fit.estimate, np.arange(order, 8), 3).totals
    assert_allclose(totals, [covariance.trace(lag) for lag in (1, 2, 3)], atol=1e-12)


def test_working_independence_is_warned_of_dependence():
    assert "too narrow" in fit(simulate(7, steps=400, lags=(2,)), order=0, estimator="gql").notes[0]
    assert not fit(simulate(7, steps=400, lags=(0,)), order=0, estimator="gql").notes


def test_a_fixed_level_that_the_data_lack_is_refused_unless_the_variable_never_varies(data):
    sexes = data.assign(sex=np.where(data.id == "s0", "F", "M"))
    with pytest.raises(bitbeat.BitbeatError, match=r'fixed: The model has no term "sex\[T.m\]".* mean "sex\[T.M\]"'):
        fit(sexes, covariates="sex", fixed={"sex[T.m]": 1})
    alone = fit(sexes[sexes.id == "s0"], covariates="sex", fixed={"sex[T.M]": 1})
    assert alone.coefficients.term.tolist() == ["Intercept", "lag1"]
