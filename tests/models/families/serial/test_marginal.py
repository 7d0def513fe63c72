import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from fitted import factors
from numpy.testing import assert_allclose
from oracles import chain_loglik, chain_paths, gradient, series, simulate
from scipy.special import expit

import bitbeat
from bitbeat.tables import Residuals


def fit(data, **keys):
    return bitbeat.fit(data, model="marginal", response="y", subject="id", time="t", covariates="x", **keys)


def test_the_score_test_the_one_step_estimate_and_the_residuals_use_observed_neighbours_only():
    data = simulate(1, steps=50, subjects=4, gaps=0.2)
    peer = smf.logit("y ~ x", data).fit(disp=0)
    p = peer.predict(data).where(data.y.notna())
    score, information = ((one * one.groupby(data.id).shift()).sum() for one in (data.y - p, p * (1 - p)))
    result = fit(data, estimator="one_step")
    assert result.tests.query("method == 'score'").statistic.item() == pytest.approx(score**2 / information)
    assert_allclose(result.coefficients.estimate, [*peer.params, score / information], rtol=1e-6)
    assert result.coefficients.se[2] == pytest.approx(information**-0.5)
    assert_allclose(result.alternatives.se, peer.bse, rtol=1e-6)
    (scaled,) = (np.array(row.values) for row in result._inference.rows if isinstance(row, Residuals))
    assert np.nansum(scaled[1:] * scaled[:-1]) / np.sqrt(result.n) == pytest.approx(score / np.sqrt(information))


def test_the_restricted_fit_keeps_the_ordinary_coefficients_with_their_true_covariance():
    data = simulate(2, steps=6, subjects=30, lags=(1.5,)).assign(x=lambda data: np.sin(data.t))
    data.loc[data.t == 3, "y"] = np.nan
    result = fit(data, estimator="restricted")
    theta, seen = result.coefficients.estimate.to_numpy(), [0, 1, 2, 4, 5]
    assert_allclose(theta[:2], smf.logit("y ~ x", data).fit(disp=0).params, rtol=1e-6)
    assert gradient(lambda at: chain_loglik(data, at, "marginal"), theta)[2] == pytest.approx(0, abs=1e-5)
    # The sandwich of the stacked equations, over every path of one subject.
    x = np.column_stack([np.ones(6), np.sin(np.arange(6))])

    def chances(at):
        paths, every = chain_paths(expit(x @ at[:2]), "marginal", at[2])
        return np.bincount(paths[:, seen] @ 2 ** np.arange(5), every)

    ys, scores = np.arange(32)[:, None] >> np.arange(5) & 1, gradient(lambda at: np.log(chances(at)), theta)
    equations = np.vstack([x[seen].T @ (ys - expit(x[seen] @ theta[:2])).T, scores[2]])
    bread = np.linalg.inv(equations * chances(theta) @ scores.T)
    assert_allclose(
        result.covariance("exact"), bread @ (equations * chances(theta)) @ equations.T @ bread.T / 30, rtol=1e-5
    )
    assert result.coefficients.se[0] > 1.1 * result.alternatives.se[0]


@pytest.mark.parametrize("estimator", ["ml", "restricted", "one_step"])
def test_robust_and_empirical_errors_approach_the_exact_ones_under_the_model(estimator):
    design = simulate(3, steps=20_000)
    data = (
        fit(design)
        .simulate(1, [-0.5, 0.7, 0.1 if estimator == "one_step" else 1.5])
        .rename(columns={"subject": "id", "step": "t"})
    )
    table = fit(data, estimator=estimator).coefficients
    assert_allclose(table[["se_robust", "se_empirical"]].div(table.se_exact, axis=0), 1, atol=0.04)


def test_the_efficiency_with_gaps_is_the_ratio_of_variances():
    whole = simulate(4, steps=80)
    gappy = fit(whole.assign(y=whole.y.mask(whole.t % 5 == 2)))
    found = gappy.quantities.query("quantity == 'efficiency'").estimate
    model = fit(whole)._model
    full = np.linalg.norm(factors(model, gappy._fit)["exact"], axis=1)
    assert_allclose(found, (full / gappy.coefficients.se) ** 2)
    assert found.iloc[2] < found.iloc[0] < 1


def test_a_fixed_odds_ratio_of_1_is_the_ordinary_fit_and_keeps_the_profile_interval():
    data = simulate(5, steps=200)
    held, free = fit(data, fixed={"log_odds_ratio": 0}), fit(data, interval="profile")
    assert_allclose(held.coefficients.estimate, [*smf.logit("y ~ x", data).fit(disp=0).params, 0], rtol=1e-6)
    columns = ["estimate", "ci_low", "ci_high"]
    assert_allclose(np.log(held.quantities[columns].iloc[0]), free.coefficients[columns].iloc[2], atol=1e-5)


def test_under_perfect_association_one_step_stays_finite_and_restricted_gives_way():
    data = series("0 0 1 0 0 0 1 0 0 1 0 0")
    one, restricted = (
        bitbeat.fit(data, model="marginal", response="y", estimator=name) for name in ("one_step", "restricted")
    )
    assert (one.status, restricted.status) == ("ok", "separated")
    assert "Perfect association" in one.reason
    assert "in place of the estimator restricted" in restricted.reason
    assert one.quantities.iloc[0][["estimate", "ci_low"]].tolist() == [0, 0]


def test_features_that_all_but_separate_cause_no_overflow():
    rng = np.random.default_rng(6)
    y = np.repeat(rng.random(150) < 0.3, rng.integers(1, 5, 150)) * 1.0
    x = (2 * y - 1) * rng.exponential(100, len(y)) + rng.normal(size=len(y)) * 4
    data = simulate(6, steps=len(y)).assign(x=x, y=y)
    for link in ("logit", "probit", "cloglog"):
        result = fit(data, link=link)
        assert result.status in ("ok", "separated")
        assert result.loglik >= result.orders.loglik[0]
        assert np.isfinite(result.coefficients.estimate).all()
        assert result.forecast().probability.between(0, 1).all()


def test_where_the_likelihood_is_flat_beyond_a_wald_limit_the_default_is_the_profile():
    results = [fit(simulate(seed, steps=24, lags=(2.5,), intercept=-1.2)) for seed in range(12)]
    flat = [
        seed for seed, one in enumerate(results) if one.status == "ok" and one.coefficients.interval[0] == "profile"
    ]
    assert 0 < len(flat) < 8
    data = simulate(flat[0], steps=24, lags=(2.5,), intercept=-1.2)
    wald = fit(data, interval="exact")
    limits = wald.coefficients.iloc[-1][["ci_low", "ci_high"]]
    assert min(2 * (wald.loglik - fit(data, fixed={"log_odds_ratio": limit}).loglik) for limit in limits) < 2.1
    assert "far from quadratic" in " ".join(wald.notes)


def test_with_rare_events_the_likelihood_ratio_is_primary():
    rare = bitbeat.fit(
        pd.DataFrame({"y": np.isin(range(500), [50, 51, 200, 300, 400])}), model="marginal", response="y"
    )
    assert rare.tests.query("primary").p_value.item() == pytest.approx(0.04, abs=0.01)  # the exact test's
    assert fit(simulate(1, steps=300)).tests.query("primary").method.item() == "score"
