"""Against the formulas of Kharin and Voloshko (2019) with dense matrices, and against statsmodels."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import LINKS, series, simulate, with_lags
from scipy.optimize import brentq
from scipy.special import expit, logit
from scipy.stats import binom, cauchy

import bitbeat
from bitbeat.models.families.frequency.extension import Extension

PEERS = {"logit": "Logit", "probit": "Probit", "cloglog": "CLogLog", "cauchit": "Cauchy"}
TRUTH = np.array([1.0, -1, 2, -2, 1])


def fit(data, **keys):
    return bitbeat.fit(data, model="frequency", response="y", **({"covariates": "a + b", "trials": 3} | keys))


def counts(seed, steps=600, link="logit"):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"a": rng.binomial(4, 0.4, steps), "b": rng.integers(2, size=steps), "c": rng.integers(2, size=steps)}
    )
    return data.assign(y=rng.binomial(3, LINKS[link][0](-0.8 + 0.5 * data.a - 0.4 * data.b)))


def papers_design(seed, steps):
    """Section 6: five orthonormal polynomials on 32 values, three trials and the Cauchy link."""
    q, r = np.linalg.qr(np.vander(np.linspace(-1, 1, 32), 5, increasing=True))
    z = np.tile(q * np.sign(np.diag(r)) * np.sqrt(32), (steps // 32, 1))
    data = pd.DataFrame(z[:, 1:], columns=["p1", "p2", "p3", "p4"])
    return data.assign(y=np.random.default_rng(seed).binomial(3, cauchy.cdf(z @ TRUTH))), z


PAPERS = {"covariates": "p1 + p2 + p3 + p4", "link": "cauchit"}


@pytest.mark.parametrize(("link", "weights", "share"), list(product(LINKS, ["optimal", "identity"], [1, 0.7])))
def test_the_estimate_its_covariance_and_its_risk_are_the_papers(link, weights, share):
    data = counts(1, link=link)
    data.loc[(data.a == 4) & (data.b == 0), "y"] = 3
    cells = data.groupby(["a", "b"]).y.agg(["size", "mean"]).query("0 < mean < 3").sort_values("size", ascending=False)
    theta, portion = cells["mean"].to_numpy() / 3, cells["size"].to_numpy() / len(data)
    values = np.array([brentq(lambda eta, one: LINKS[link][0](eta) - one, -99, 99, (one,)) for one in theta])
    j, z = (
        np.diag(portion * 3 / (theta * (1 - theta)) * LINKS[link][1](values) ** 2),
        sm.add_constant(cells.index.to_frame()).to_numpy(),
    )
    h = (j if weights == "optimal" else np.eye(len(j))) * (np.cumsum(portion) - portion < share)
    inverse = np.linalg.inv(z.T @ h @ z)
    estimate, covariance = inverse @ z.T @ h @ values, inverse @ z.T @ h @ np.linalg.inv(j) @ h @ z @ inverse
    result = fit(data, link=link, weights=weights, share=share, hypothesis={"a": 0.5, "b": 0})
    assert_allclose(result.coefficients.estimate, estimate, rtol=1e-8)
    assert_allclose(result.covariance(), covariance / len(data), rtol=1e-8)
    assert result.quantities.set_index("quantity").estimate["risk"] == pytest.approx(np.trace(covariance @ z.T @ j @ z))
    distance = estimate[1:] - [0.5, 0]
    assert_allclose(
        result.tests.query("method != 'wald_robust'").statistic,
        len(data) * distance @ np.linalg.solve(covariance[1:, 1:], distance),
    )


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("link", LINKS)
def test_binomial_ml_equals_statsmodels_and_stands_beside_the_estimate(link):
    data = counts(2, link=link)
    rows, family = with_lags(data.assign(id=0), 1), sm.families.Binomial(getattr(sm.families.links, PEERS[link])())
    peer = sm.GLM(np.column_stack([rows.y, 3 - rows.y]), sm.add_constant(rows[["a", "b", "lag1"]]), family).fit(
        tol=1e-12
    )
    result = fit(data, link=link, order=1, estimator="ml")
    assert_allclose(result.coefficients[["estimate", "se_empirical"]].T, [peer.params, peer.bse], rtol=1e-5)
    assert_allclose(
        [result.loglik, result.quantities.estimate[0]], [peer.llf, peer.pearson_chi2 / peer.df_resid], rtol=1e-6
    )
    assert_allclose(fit(data, link=link, order=1).alternatives.estimate, peer.params, rtol=1e-5)


def test_lags_of_a_binary_series_are_regressors_like_any_other():
    data = simulate(3, steps=200, subjects=3, gaps=0.1)
    result = fit(data, covariates="1", trials=1, order=1, subject="id", time="t")
    shares = with_lags(data, 1).groupby("lag1").y.mean()
    assert_allclose(result.coefficients.estimate.cumsum(), logit(shares))


def test_counts_with_lags_are_forecast_over_every_path():
    data = counts(4)
    result = fit(data, covariates="1", order=2, estimator="ml")
    theta, expected = result.coefficients.estimate.to_numpy(), np.zeros(3)
    for path in product(range(4), repeat=3):
        y = np.array([*data.y[-2:], *path])
        expected += (
            binom.pmf(path, 3, expit(theta[0] + theta[1] * y[1:4] + theta[2] * y[:3])).prod() * np.array(path) / 3
        )
    ahead = result.forecast(3)
    assert_allclose(ahead.probability, expected)
    assert ahead["count"].tolist() == np.round(3 * expected).tolist()


def test_known_parameters_are_recovered_from_the_simulator_with_their_moments():
    truth = [-1, 0.3, -0.4, 0.5]
    drawn = fit(counts(5, 30_000), order=1).simulate(1, truth)
    result = fit(drawn, order=1)
    table, moments = result.coefficients, result.moments
    assert (abs(table.estimate - truth) < 3.3 * table.se).all()
    assert_allclose(table.se_robust, table.se, rtol=0.05)
    assert ((drawn.y[1:].to_numpy() - moments["mean"]) ** 2).mean() == pytest.approx(moments.variance.mean(), rel=0.02)
    assert_allclose(result.dependence.observed, result.dependence.correlation, atol=0.02)


def test_the_risk_on_the_papers_design_tends_to_its_limits():
    data, _ = papers_design(6, 2**17)
    risks = [
        fit(data, **PAPERS, weights=name).quantities.set_index("quantity").estimate["risk"]
        for name in ("optimal", "identity")
    ]
    assert risks == [pytest.approx(5), pytest.approx(70.7, rel=0.25)]


def test_the_bootstrap_keeps_its_level_where_the_wald_test_does_not():
    null = dict(zip(["Intercept", "p1", "p2", "p3", "p4"], TRUTH, strict=True))
    results = [fit(papers_design(seed, 256)[0], **PAPERS, hypothesis=null, seed=seed) for seed in range(40)]
    bootstrap, wald = np.mean([result.tests.p_value[1:] < 0.05 for result in results], axis=0)
    assert bootstrap <= 0.15
    assert wald >= 0.35
    levels = [result.quantities.set_index("quantity").estimate["wald_level"] for result in results]
    assert np.mean(levels) == pytest.approx(0.57, abs=0.08)
    assert "Trust the bootstrap" in " ".join(results[0].notes)


def test_the_bootstrap_follows_the_seed():
    first, again, other = (fit(counts(7), hypothesis={"b": -0.4}, seed=seed).tests.p_value[1] for seed in (1, 1, 2))
    assert first == again != other


def test_the_recursion_equals_a_fresh_least_squares_fit_after_each_function():
    rng = np.random.default_rng(8)
    bases, values, weights = rng.normal(size=(5, 20)), rng.normal(size=20), rng.uniform(0.1, 9, 20)
    found = Extension.empty(values, weights)
    for size, base in enumerate(bases, 1):
        found, peer = found.with_function(base), sm.WLS(values, bases[:size].T, weights).fit()
        assert_allclose([*found.estimate, found.misfit], [*peer.params, peer.ssr])
        assert_allclose(found.inverse, peer.normalized_cov_params, atol=1e-12)
    assert found.with_function(bases[0] - 2 * bases[3]) is None


@pytest.mark.parametrize("weights", ["optimal", "identity"])
def test_forward_selection_finds_the_true_terms(weights):
    data = counts(9, 8000).assign(a=lambda data: data.a + 1e9)
    result = fit(data, covariates="c + b + a + b:c", selection="bic", weights=weights)
    assert result.selections.term[:3].tolist() == ["Intercept", "a", "b"]
    assert result.reason == "Forward selection left out c, b:c."
    assert result.selections.kept.tolist() == [True, True, True, False]
    assert_allclose(result.coefficients.set_index("term").estimate[["a", "b"]], [0.5, -0.4], atol=0.1)
    assert result.selections.statistic[2] == pytest.approx(
        (result.coefficients.estimate / result.coefficients.se)[1] ** 2
    )
    assert result.tests.df.tolist() == [4, 4, 4]


def test_an_estimate_that_is_not_unique_is_refused_with_the_terms():
    result = fit(series("0 0 1 0 0 0 1 0 0 1 0 0"), covariates="1", trials=1, order=1)
    assert result.status == "not_estimable"
    assert "not unique. Of 2 cells, 1 has both outcomes, which does not determine lag1" in result.reason
    assert "a higher `share`" in fit(counts(10), share=0.05).reason


def test_overdispersed_counts_are_warned_of_and_robust_errors_grow():
    data = counts(11).assign(y=lambda data: 3 * (data.y > 1))
    result = fit(data)
    assert "times as much as binomial" in result.notes[0]
    assert_allclose(result.coefficients.se_robust / result.coefficients.se, np.sqrt(3), rtol=0.03)
    robust = fit(data, interval="robust", hypothesis={"b": 0})
    assert robust.tests.query("primary").p_value.item() == pytest.approx(robust.coefficients.p_value[2])


def test_the_observed_autocorrelation_of_overdispersed_counts_is_the_sample_one():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.binomial(1000, rng.beta(5, 5, 200))})
    result = fit(data, covariates="1", trials=1000)
    assert result.dependence.observed[0] == pytest.approx(data.y.autocorr(), abs=0.005)
    assert "Neighbouring" not in " ".join(result.notes)


def test_a_count_is_backtested_as_its_trials():
    data = counts(12, 40).assign(y=lambda data: np.where(data.index < 20, [1, 2] * 20, 3))
    table = fit(data, covariates="1").backtest().set_index("forecaster")
    cuts = np.array([19, 23, 27, 31, 35]).repeat(4)
    p = np.array([data.y[: cut + 1].mean() / 3 for cut in cuts])
    assert_allclose(
        table.loc["model", ["n", "brier", "log_loss"]].tolist(), [20, np.mean((1 - p) ** 2), -np.log(p).mean()]
    )
