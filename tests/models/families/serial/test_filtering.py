from itertools import product

import numpy as np
import pytest
from oracles import gradient
from scipy.integrate import quad
from scipy.signal import lfilter
from scipy.special import log_ndtr, logsumexp, ndtr
from scipy.stats import multivariate_normal, norm

from bitbeat.models.families.serial import filtering
from bitbeat.models.families.serial.filtering import MAX_RHO, filtered_forecast, pair_covariance, predictions

RHOS = [0.0, 0.4, -0.8, 0.99, -0.999, MAX_RHO]


def consecutive(n):
    return np.minimum(np.arange(n), 1)


def chances(eta, y, apart, rho):
    """Rows of (failure, success), so that an outcome is an index."""
    eta = np.asarray(eta, float)
    success, failure, _ = predictions(eta, np.asarray(y), np.asarray(apart), rho, np.empty((len(eta), 0)))
    return np.column_stack([failure, success])


def likelihood(eta, y, apart, rho):
    return chances(eta, y, apart, rho)[np.arange(len(y)), y].prod()


def simulate(rng, eta, apart, rho):
    noise = rng.normal(size=np.maximum(apart, 1).sum())
    noise[1:] *= np.sqrt(1 - rho**2)
    return (eta + lfilter([1], [1, -rho], noise)[np.maximum(apart, 1).cumsum() - 1] > 0).astype(int)


def orthant(eta, y, apart, rho):
    times, series, sign = np.cumsum(apart), np.cumsum(np.equal(apart, 0)), 2 * np.asarray(y) - 1
    covariance = rho ** np.abs(times[:, None] - times) * (series[:, None] == series) * np.outer(sign, sign)
    return multivariate_normal(cov=covariance, seed=1, abseps=1e-6, releps=0).cdf(sign * eta)


def fine_filter(eta, y, apart, rho, reach=13.0):
    """The logs of `chances`, by dense Gauss-Legendre panels that halve towards the threshold, all in logarithms."""
    unit, unit_weights = np.polynomial.legendre.leggauss(14)
    panel = 3 * np.sqrt(1 - rho**2)
    z, law, result = np.zeros(1), np.zeros(1), []
    for value, outcome, steps in zip(eta, y, apart, strict=True):
        r = rho**steps if steps else 0
        s, sign = np.sqrt(1 - r**2), 2 * outcome - 1
        result.append([logsumexp(law + log_ndtr(way * (value + r * z) / s)) for way in (-1, 1)])
        edges = panel * np.r_[0, 2.0 ** np.arange(-5, 0), 1 : (reach + sign * value) / panel + 1]
        half = np.diff(edges)[:, None] / 2
        new = sign * (edges[:-1, None] + half * (unit + 1)).ravel() - value
        terms = law - ((new[:, None] - r * z) / s) ** 2 / 2
        top = terms.max(axis=1)
        law = top + np.log(np.exp(np.maximum(terms - top[:, None], -99)).sum(axis=1) * (half * unit_weights).ravel())
        z, law = new, law - logsumexp(law)
    return np.array(result)


@pytest.mark.parametrize("rho", [0.0, 0.6, -0.7, 0.95])
@pytest.mark.parametrize("apart", [[0, 1, 1, 1], [0, 3, 1, 2], [0, 1, 0, 2]])
def test_likelihood_is_an_orthant_probability(rho, apart):
    eta, y = np.array([0.3, -0.5, 1.1, 0.0]), [1, 0, 1, 1]
    assert likelihood(eta, y, apart, rho) == pytest.approx(orthant(eta, y, apart, rho), abs=3e-6)


@pytest.mark.parametrize("rho", RHOS)
def test_arcsine_law(rho):
    assert likelihood([0, 0], [1, 0], [0, 1], rho) == pytest.approx(np.arccos(rho) / (2 * np.pi), rel=1e-8)
    for y in product((0, 1), repeat=3):
        a, b, c = 2 * np.array(y) - 1
        expected = 1 / 8 + np.arcsin([a * b * rho, b * c * rho**2, a * c * rho**3]).sum() / (4 * np.pi)
        assert likelihood([0, 0, 0], y, [0, 1, 2], rho) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("rho", RHOS)
def test_paths_add_up_to_one_and_to_the_margins(rho):
    eta, paths = np.array([0.4, 0.38, -1.0, 0.41]), np.array(list(product((0, 1), repeat=4)))
    law = np.array([likelihood(eta, path, [0, 1, 4, 1], rho) for path in paths])
    assert law.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(law @ paths, ndtr(eta), rtol=1e-8)


@pytest.mark.parametrize("rho", [0.5, 0.995])
def test_symmetries(rho):
    rng = np.random.default_rng(1)
    eta, apart = rng.normal(0.5, 0.3, 80), np.r_[0, rng.choice([0, 1, 1, 1, 2, 3], 79)]
    y = simulate(rng, eta, apart, rho)
    expected = chances(eta, y, apart, rho)
    np.testing.assert_allclose(chances(-eta, 1 - y, apart, rho), expected[:, ::-1], rtol=1e-10)
    odd = apart.cumsum() % 2
    mirrored = chances(eta * (1 - 2 * odd), y ^ odd, apart, -rho)
    np.testing.assert_allclose(np.where(odd[:, None], mirrored[:, ::-1], mirrored), expected, rtol=1e-10)


@pytest.mark.parametrize("rho", RHOS)
def test_slope_against_differences(rho):
    rng, n, noise = np.random.default_rng(2), 60, np.sqrt(1 - rho**2)
    x, apart = (
        np.column_stack([np.ones(n), noise * rng.normal(size=n)]),
        np.r_[0, rng.choice([0, 1, 1, 1, 2, 9], n - 1)],
    )
    y = rng.integers(2, size=n)
    at, scale = np.array([0.01, 0.8, rho]), np.array([noise, 1, noise**2])

    def log_odds(shift):
        theta = at + scale * shift
        return np.log(chances(x @ theta[:2], y, apart, theta[2])) @ [-1, 1]

    success, failure, slope = predictions(x @ at[:2], y, apart, rho, x)
    analytic = scale * slope / (success * failure)[:, None]
    np.testing.assert_allclose(analytic, gradient(log_odds, np.zeros(3), 1e-4).T, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("rho", "eta", "y"),
    [
        (0.3, [8, -8, 8, 8, -8, -8, 0, 8], [1, 1, 0, 1, 0, 1, 0, 0]),
        (-0.9, [8, -8, 8, 8, -8, -8, 0, 8], [1, 1, 1, 1, 0, 1, 0, 1]),
        (0.99, [8, -8, -8, 8, -7, -5], [1, 1, 0, 1, 0, 0]),
        (0.99, [0, 0, 1.6, 1.6, 0, 0], [1, 1, 0, 0, 1, 0]),
        (0.95, [-6] * 60, [1] * 55 + [0, 1, 0, 0, 1]),
        (0.999, [0, 0.02, 3, 1, 0.9, -0.3], [1, 0, 1, 0, 1, 0]),
    ],
)
def test_surprises_against_a_finer_filter(rho, eta, y):
    apart = consecutive(len(y))
    expected, found = np.exp(fine_filter(eta, y, apart, rho)), chances(eta, y, apart, rho)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-37)
    np.testing.assert_allclose(found[range(len(y)), y], expected[range(len(y)), y], rtol=1e-4)


def test_the_highest_correlation_against_a_finer_filter():
    eta, y, apart = [-1, -0.99, -0.95, -0.96, -1.1, -1.1], [1, 0, 1, 1, 1, 0], [0, 1, 1, 40, 1, 2]
    expected = fine_filter(eta, y, apart, MAX_RHO, reach=6.5)
    np.testing.assert_allclose(np.log(chances(eta, y, apart, MAX_RHO)), expected, atol=1e-7, rtol=0)


def test_a_long_run_ends_at_the_known_rate():
    # An Ornstein-Uhlenbeck process stays above 0 with a chance that falls as exp(-t), and above 1 as exp(-2t)
    # (the zeros of Hermite polynomials). Watching it only at steps moves the barrier by -ζ(1/2) / √(2π) noises.
    rho, n = 0.998, 4000
    for barrier in (0, 1):
        eta = np.full(n, -barrier - 0.5826 * np.sqrt(1 - rho**2))
        staying = chances(eta, np.ones(n, int), consecutive(n), rho)[-1, 1]
        assert np.log(staying) / np.log(rho) == pytest.approx(barrier + 1, rel=3e-4)


def test_blocks_and_other_series_change_nothing(monkeypatch):
    rng = np.random.default_rng(3)
    x, apart = rng.integers(2, size=(600, 2)).astype(float), np.r_[0, rng.choice([1, 1, 1, 2, 50], 599)]
    eta, apart[400] = x @ [0.2, -0.1], 0
    y = simulate(rng, eta, apart, 0.98)
    whole = np.column_stack(predictions(eta, y, apart, 0.98, x))
    monkeypatch.setattr(filtering, "BLOCK_FLOATS", 1)
    for rows in (slice(400), slice(400, None)):
        alone = np.column_stack(predictions(eta[rows], y[rows], apart[rows], 0.98, x[rows]))
        np.testing.assert_allclose(alone, whole[rows], rtol=1e-8, atol=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rho", [0.0, -0.6, 0.99, MAX_RHO])
@pytest.mark.parametrize("size", [8, 30, 1e3, 1e300])
def test_extreme_inputs_give_probabilities(rho, size):
    rng, n = np.random.default_rng(4), 30
    eta, y, apart = size * rng.uniform(-1, 1, n), rng.integers(2, size=n), np.r_[0, rng.choice([0, 1, 1, 2], n - 1)]
    success, failure, slope = predictions(eta, y, apart, rho, rng.normal(size=(n, 2)))
    assert np.isfinite(slope).all()
    assert min(success.min(), failure.min()) >= 0
    np.testing.assert_allclose(success + failure, 1, rtol=1e-14)
    np.testing.assert_allclose(success[apart == 0], ndtr(eta[apart == 0]), rtol=1e-12)
    ahead = filtered_forecast(eta, y, apart, rho, np.array([5, n - 1]), eta[:6].reshape(2, 3))
    assert ((ahead >= 0) & (ahead <= 1)).all()
    assert np.isfinite(pair_covariance(eta, eta[::-1], rho)).all()


def test_an_impossible_outcome_leaves_z_at_its_threshold():
    found = chances([-3, 3, 3], [1, 0, 0], [0, 1, 1], 0.999)
    assert found[1, 0] == 0
    assert found[2, 1] == pytest.approx(ndtr(3 * 0.001 / np.sqrt(1 - 0.999**2)))


def test_surprises_in_a_row_do_not_magnify_underflow():
    eta, y, apart = [0, 4.6, 4.6, 7.5, 7.5], [1, 0, 0, 0, 0], consecutive(5)
    expected = fine_filter(eta, y, apart, 0.99)[range(5), y]
    assert expected[1] < -500
    np.testing.assert_allclose(np.log(chances(eta, y, apart, 0.99)[range(5), y]), expected, atol=0.05)


def test_no_rows_and_no_origins():
    none = np.empty(0, int)
    assert predictions(np.empty(0), none, none, 0.5, np.empty((0, 2)))[2].shape == (0, 3)
    assert filtered_forecast(np.zeros(2), np.ones(2), consecutive(2), 0.5, none, np.empty((0, 4))).shape == (0, 4)


@pytest.mark.parametrize("rho", [0.8, -0.6])
def test_forecast_is_a_ratio_of_orthant_probabilities(rho):
    eta, y, apart = np.array([0.2, -0.4, 0.5, 0.1, 0.3]), np.array([1, 0, 1, 0, 1]), np.array([0, 2, 0, 1, 1])
    ahead = np.array([[0.3, np.nan, -1.0], [0.0, 0.7, 0.2]])
    found = filtered_forecast(eta, y, apart, rho, np.array([1, 3]), ahead)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(ahead))
    for i, h in np.argwhere(np.isfinite(ahead)):
        rows = slice(2 * i, 2 * i + 2)
        joint = orthant(np.r_[eta[rows], ahead[i, h]], np.r_[y[rows], 1], np.r_[apart[rows], h + 1], rho)
        assert found[i, h] == pytest.approx(joint / orthant(eta[rows], y[rows], apart[rows], rho), abs=2e-5)


def test_forecast_starts_at_the_prediction_and_ends_at_the_margin():
    rng, n, rho = np.random.default_rng(5), 700, 0.995
    eta, apart = rng.choice([-0.3, -0.2], n), consecutive(n)
    y = simulate(rng, eta, apart, rho)
    next_step = filtered_forecast(eta, y, apart, rho, np.arange(n - 1), eta[1:, None])
    np.testing.assert_allclose(next_step[:, 0], chances(eta, y, apart, rho)[1:, 1], rtol=1e-10)
    far = filtered_forecast(eta, y, apart, rho, np.array([n - 1]), np.full((1, 10_000), -1.0))
    assert far[0, -1] == pytest.approx(ndtr(-1), rel=1e-12)


@pytest.mark.parametrize("correlation", [*RHOS, 1.0])
def test_pair_covariance_at_zero(correlation):
    expected = np.arcsin(correlation) / (2 * np.pi)
    np.testing.assert_allclose(pair_covariance(np.zeros(2), np.zeros(2), correlation), expected, rtol=2e-8)


@pytest.mark.parametrize("correlation", [0.3, 0.9, MAX_RHO])
def test_pair_covariance_keeps_its_digits_in_the_tails(correlation):
    noise = np.sqrt(1 - correlation**2)
    for a, b in [(0, -1), (-0.5, -0.49), (-3, 2), (-8, -8), (-8, -4), (-8, 0)]:

        def excess(z, b=b):
            return norm.pdf(z) * (ndtr((b - correlation * z) / noise) - ndtr(b))

        expected = quad(excess, a - 9, a, points=[a - 0.2], epsabs=0, epsrel=1e-11)[0]
        found = pair_covariance(np.array([a, b, -a]), np.array([b, a, -b]), correlation)
        np.testing.assert_allclose(found, expected, rtol=1e-8)
        np.testing.assert_allclose(pair_covariance(np.array([a]), np.array([-b]), -correlation), -expected, rtol=1e-8)
