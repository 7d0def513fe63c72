import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import LINKS, enumerated_information, paths, simulate
from scipy.special import expit

import bitbeat
from bitbeat.models.glm import links
from bitbeat.models.markov import autoregression as module
from bitbeat.models.markov.autoregression import Autoregression


def random_chain(seed, link):
    """Three subjects of nine steps, with gaps in the response and in a covariate."""
    rng = np.random.default_rng(seed)
    order, modifiers, n = seed % 4, seed % 3, 27
    x = np.column_stack([np.ones(n), np.where(rng.random(n) < 0.05, np.nan, rng.normal(size=n))])
    w = np.column_stack([np.ones(n), rng.normal(size=(n, modifiers))])
    y = np.where(rng.random(n) < 0.1, np.nan, rng.integers(2, size=n))
    theta = rng.uniform(-0.4, 0.4, 2 + order * (1 + modifiers))
    return Autoregression(x, w, y, np.arange(n) // 9, order, links.LINKS[link]), theta


def first_order(steps, start):
    ones = np.ones((steps, 1))
    return Autoregression(ones, ones, np.full(steps, float(start)), np.zeros(steps, int), 1, links.LINKS["logit"])


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("seed", range(12))
def test_exact_information_equals_the_enumeration_of_all_paths(seed, link, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(module, "_BLOCK", 100)  # the law must carry over from block to block
    chain, theta = random_chain(seed, link)
    expected, rows = enumerated_information(chain.x, chain.w, chain.y, chain.session, chain.order, theta, link)
    assert_allclose(chain.information(theta, np.array(rows), np.eye(len(theta))), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("link", LINKS)
def test_reported_exact_errors_come_from_that_information(link):
    data = simulate(3, steps=9, subjects=14, lags=(1, -0.5), gaps=0.08)
    data.loc[[20, 58], "x"] = np.nan
    result = bitbeat.fit(
        data, response="y", subject="id", time="t", covariates="x", lag_modifiers="w", order=2, link=link
    )
    x, w = (np.column_stack([np.ones(len(data)), data[name]]) for name in "xw")
    table = result.coefficients
    information, rows = enumerated_information(x, w, data.y.to_numpy(), data.id, 2, table.estimate.to_numpy(), link)
    assert (result.status, result.n) == ("ok", len(rows))
    assert_allclose(result.covariance("exact"), np.linalg.inv(information), rtol=0, atol=1e-10)
    assert_allclose(table.se_exact, np.sqrt(np.diag(np.linalg.inv(information))), rtol=1e-10)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("steps", [2, 3, 20, 500])
@pytest.mark.parametrize("beta", [(0.1, 1), (-2.93, 3.23), (1, -2)])
def test_first_order_information_has_the_closed_form_of_theorem_3(beta, steps, start):
    p = expit([beta[0], sum(beta)])
    v, rho = p * (1 - p), p[1] - p[0]
    limit = p[0] / (1 - rho)
    ones = start + (steps - 2) * limit + (p[start] - limit) * (1 - rho ** (steps - 2)) / (1 - rho)
    expected = [[v[0] * (steps - 1 - ones) + v[1] * ones, v[1] * ones], [v[1] * ones, v[1] * ones]]
    found = first_order(steps, start).information(np.array(beta, float), np.arange(1, steps), np.eye(2))
    assert_allclose(found, expected, rtol=0, atol=1e-10)


def test_asymptotic_information_is_the_stationary_limit():
    beta = np.array([-1.0, 2.5])
    p = expit([-1, 1.5])
    share, v = p[0] / (1 - p[1] + p[0]), p * (1 - p)
    expected = v[1] * share + np.array([[v[0] * (1 - share), 0], [0, 0]])
    assert_allclose(first_order(11, 0).information(beta, np.arange(1, 11), np.eye(2), asymptotic=True), 10 * expected)
    assert_allclose(first_order(5001, 0).information(beta, np.arange(1, 5001), np.eye(2)), 5000 * expected, rtol=1e-3)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("seed", range(8))
def test_forecasts_equal_the_sum_over_all_paths(seed, link):
    chain, theta = random_chain(seed, link)
    chain.y[:3], chain.x[:, 1] = [1, 0, 1], np.nan_to_num(chain.x[:, 1])
    future = np.arange(3, 9)
    every = paths(chain.x[future], chain.w[future], [1, 0, 1][: chain.order], theta, link)
    expected = sum(chance * path for chance, path, _ in every)
    assert_allclose(chain.forecast(theta[None], np.array([2]), future[None])[0, 0], expected, atol=1e-12)


def test_simulated_paths_have_the_forecast_probabilities():
    subjects, steps, theta = 20_000, 6, np.array([-0.5, 1.5, -1.0])
    ones, y = np.ones((subjects * steps, 1)), np.tile([0.0, 1, 0, 0, 0, 0], subjects)
    chain = Autoregression(ones, ones, y, np.repeat(np.arange(subjects), steps), 2, links.LINKS["logit"])
    drawn = chain.simulate(theta, np.flatnonzero(np.arange(len(y)) % steps >= 2), 1, np.random.default_rng(1))
    expected = sum(chance * path for chance, path, _ in paths(ones[:4], ones[:4], [1, 0], theta, "logit"))
    assert_allclose(drawn.reshape(subjects, steps).mean(axis=0), [0, 1, *expected], atol=0.012)
