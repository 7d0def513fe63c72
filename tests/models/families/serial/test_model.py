"""What marginal, linear and latent share, against plain likelihoods and enumeration."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from oracles import LINKS, chain_loglik, chain_paths, gradient, series, simulate
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import chi2, multivariate_normal, norm

import bitbeat

MODELS = ["marginal", "linear", "latent"]
CHAINS = ["marginal", "linear"]


def fit(data, model, **keys):
    return bitbeat.fit(data, model=model, response="y", subject="id", time="t", **({"covariates": "x"} | keys))


def gappy(seed=1, steps=40, subjects=3):
    data = simulate(seed, steps, subjects, lags=(0.8,), slope=0.3, gaps=0.15)
    data.loc[10:16, "y"] = np.nan
    data.loc[[25, 61, 62], "x"] = np.nan
    return data


@pytest.mark.parametrize(
    ("model", "link"), [*(("marginal", link) for link in LINKS), ("linear", "logit"), ("linear", "probit")]
)
def test_the_fit_is_the_peak_of_the_plain_likelihood_with_its_hessian(model, link):
    data = gappy()
    result = fit(data, model, link=link)
    theta = result.coefficients.estimate.to_numpy()

    def score(at):
        return gradient(lambda theta: chain_loglik(data, theta, model, link), at, 1e-4)

    assert (result.status, result.n) == ("ok", data.dropna().shape[0])
    assert result.loglik == pytest.approx(chain_loglik(data, theta, model, link), abs=1e-9)
    assert_allclose(score(theta), 0, atol=1e-4)
    assert_allclose(result.covariance("empirical"), np.linalg.inv(-gradient(score, theta, 1e-4)), atol=2e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("penalised", [False, True])
def test_the_analytic_score_equals_the_numerical_one(model, penalised):
    likelihood = replace(fit(gappy(), model)._model.likelihood, firth=penalised, shrunk=penalised)
    for theta in np.random.default_rng(1).uniform(-0.3, 0.3, (3, 3)):
        assert_allclose(likelihood(theta).score, gradient(lambda at: likelihood(at).value, theta), atol=1e-6)


@pytest.mark.parametrize("model", CHAINS)
def test_expected_information_is_the_variance_of_the_score_over_all_paths(model):
    data = simulate(4, steps=7, subjects=20, slope=0.3).assign(x=lambda data: np.sin(data.t))
    data.loc[data.t.isin([2, 3]), "y"] = np.nan
    result = fit(data, model)
    theta = result.coefficients.estimate.to_numpy()

    def chances(at):
        paths, every = chain_paths(expit(at[0] + at[1] * np.sin(np.arange(7))), model, at[2])
        return np.bincount(paths[:, [0, 1, 4, 5, 6]] @ 2 ** np.arange(5), every)

    slopes = gradient(chances, theta)
    assert_allclose(result.covariance("exact"), np.linalg.inv(20 * slopes / chances(theta) @ slopes.T), rtol=1e-6)


@pytest.mark.parametrize("model", CHAINS)
def test_moments_and_forecasts_equal_the_enumeration(model):
    data = simulate(5, steps=9, subjects=25, slope=0.3).assign(x=lambda data: np.cos(data.t))
    data.loc[data.t > 5, "y"] = np.nan
    result = fit(data, model)
    theta = result.coefficients.estimate.to_numpy()
    paths, chances = chain_paths(expit(theta[0] + theta[1] * np.cos(np.arange(9))), model, theta[2])
    covariance = np.cov(paths[:, :6].T, aweights=chances, bias=True)
    scale = np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    own = result.moments.query("subject == 's0'")
    assert_allclose(own[["mean", "variance"]].T, [chances @ paths[:, :6], np.diag(covariance)])
    assert_allclose(own.autocorrelation, [np.nan, *np.diag(covariance / scale, 1)])
    assert_allclose(
        result.dependence.correlation,
        [covariance.trace(k) / np.sqrt(covariance[k:, k:].trace() * covariance[:-k, :-k].trace()) for k in range(1, 6)],
    )
    ahead, given = result.forecast(3).query("subject == 's0'"), paths[:, 5] == data.y[5]
    assert_allclose(ahead.probability, np.average(paths[given, 6:], axis=0, weights=chances[given]))
    assert_allclose(ahead.marginal, chances @ paths[:, 6:])


@pytest.mark.parametrize(
    ("model", "truth", "keys"),
    [
        ("marginal", [-0.7, 0.8, 1.6], {}),
        ("marginal", [0.3, -0.5, -1.2], {"link": "cloglog"}),
        ("marginal", [-0.7, 0.8, 1.6], {"estimator": "restricted"}),
        ("marginal", [-0.7, 0.8, 0.2], {"estimator": "one_step"}),
        ("linear", [-0.4, 0.5, 0.35], {}),
        ("linear", [0.2, 0.3, -0.3], {}),
        ("latent", [-0.4, 0.6, 0.7], {}),
    ],
)
def test_known_parameters_are_recovered_from_the_simulator(model, truth, keys):
    design = simulate(2, steps=500, subjects=12, gaps=0.1).assign(x=lambda data: np.tanh(data.x))
    data = fit(design, model, **keys).simulate(3, truth).rename(columns={"subject": "id", "step": "t"})
    assert data.y.isna().equals(design.y.isna())
    own = "empirical" if model == "latent" else "exact"
    table = fit(data, model, replicates=39, interval=own, **keys).coefficients
    assert (abs(table.estimate - truth) < 3.3 * table.se).all()
    assert (table.se < 0.1).all()


@pytest.mark.parametrize("model", MODELS)
def test_order_0_is_the_ordinary_regression_and_stands_beside_order_1(model):
    data = gappy()
    peer = (smf.probit if model == "latent" else smf.logit)("y ~ x", data).fit(disp=0)
    plain, full = fit(data, model, order=0), fit(data, model)
    assert_allclose(plain.coefficients[["estimate", "se_empirical"]].T, [peer.params, peer.bse], rtol=1e-5)
    assert_allclose(full.alternatives.estimate, peer.params, rtol=1e-5)
    assert_allclose(full.orders.aic, [peer.aic, 6 - 2 * full.loglik])
    assert full.tests.query("method == 'likelihood_ratio'").statistic.item() == pytest.approx(
        2 * (full.loglik - peer.llf)
    )


@pytest.mark.parametrize("model", MODELS)
def test_profile_limits_are_where_a_fit_with_that_term_fixed_is_just_rejected(model):
    data = gappy(steps=60, subjects=2)
    result = fit(data, model, interval="profile")
    for row in result.coefficients.itertuples():
        for limit in (row.ci_low, row.ci_high):
            held = fit(data, model, fixed={row.term: limit})
            assert 2 * (result.loglik - held.loglik) == pytest.approx(chi2.ppf(0.95, 1), abs=1e-3)
    assert held.coefficients.interval.tolist()[-1] == "fixed"


@pytest.mark.parametrize("model", MODELS)
def test_units_and_the_order_of_subjects_do_not_matter_and_swapping_0_and_1_mirrors(model):
    data = gappy()
    plain = fit(data, model).coefficients
    moved = fit(data.assign(x=1.7e9 + 3600 * data.x, id=data.id.map({"s0": "c", "s1": "a", "s2": "b"})), model)
    assert_allclose(
        moved.coefficients[["estimate", "se"]][1:] * np.array([[3600], [1]]), plain[["estimate", "se"]][1:], rtol=1e-4
    )
    assert_allclose(
        fit(data.assign(y=1 - data.y), model).coefficients.estimate, plain.estimate * [-1, -1, 1], atol=1e-5
    )


def test_a_gap_of_any_length_is_bridged_and_a_very_long_one_is_a_fresh_start():
    data = simulate(6, steps=60, subjects=2)
    joined = data.assign(id="one", t=np.where(data.id == "s0", data.t, data.t + 20_000))
    for model in MODELS:
        apart, bridged = (fit(table, model, covariates="1") for table in (data, joined))
        assert bridged.loglik == pytest.approx(apart.loglik, abs=1e-7)


def test_the_latent_likelihood_and_moments_are_those_of_normal_orthants():
    data = simulate(7, steps=4, subjects=30, lags=(1.5,))
    data.loc[data.t == 2, "y"] = np.nan
    result = fit(data, "latent")
    intercept, slope, rho = result.coefficients.estimate
    total = 0
    for _, own in data.dropna().groupby("id"):
        sign, t = 2 * own.y.to_numpy() - 1, own.t.to_numpy()
        covariance = rho ** abs(t[:, None] - t) * np.outer(sign, sign)
        total += multivariate_normal(cov=covariance, seed=1, abseps=1e-6).logcdf(sign * (intercept + slope * own.x))
    assert result.loglik == pytest.approx(total, abs=1e-3)
    eta = intercept + slope * data.x[:2].to_numpy()
    both = multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(eta) - norm.cdf(eta).prod()
    expected = both / np.sqrt((norm.cdf(eta) * norm.sf(eta)).prod())
    assert result.moments.autocorrelation[1] == pytest.approx(expected, abs=5e-5)  # an older SciPy's cdf is to 1e-5


@pytest.mark.parametrize(
    ("model", "text", "limit"),
    [
        ("marginal", "0 0 1 0 0 0 1 0 0 1 0 0", -np.inf),
        ("latent", "0 1 0 1 0 1", -1),
        ("marginal", "0 1 " * 10, -np.inf),
    ],
)
def test_perfect_association_is_named_and_has_a_one_sided_interval(model, text, limit):
    result = bitbeat.fit(series(text), model=model, response="y")
    row = result.coefficients.iloc[-1]
    assert (result.status, row.interval, row.ci_low) == ("separated", "profile", limit)
    assert "Perfect association" in result.reason
    assert limit < row.estimate < row.ci_high < 10
    held = bitbeat.fit(series(text), model=model, response="y", fixed={row.term: row.ci_high})
    assert 2 * (result.loglik - held.loglik) == pytest.approx(chi2.ppf(0.95, 1), abs=1e-3)
    assert result.forecast(2).probability.between(1e-3, 1 - 1e-3).all()


def test_subjects_who_never_change_are_perfectly_associated():
    data = pd.DataFrame(
        {"id": np.repeat(list("abcde"), 8), "t": np.tile(range(8), 5), "y": np.repeat([0, 1, 1, 0, 0], 8)}
    )
    result = fit(data, "marginal", covariates="1")
    assert (result.status, result.coefficients.ci_high[1]) == ("separated", np.inf)
    assert result.loglik == pytest.approx(3 * np.log(0.6) + 2 * np.log(0.4), abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_perfect_separation_is_named_and_the_estimates_stay_finite(model):
    data = simulate(8, steps=60).assign(y=lambda data: (data.x > 0.2) * 1.0)
    result = fit(data, model)
    assert (result.status, result.loglik) == ("separated", 0)
    assert "Perfect separation" in result.reason
    assert np.isfinite(result.coefficients.estimate).all()
    assert result.coefficients.ci_low[1] > 0
    assert (result.coefficients.term.tolist(), len(result.tests)) == (["Intercept", "x"], 0)


@pytest.mark.parametrize("model", MODELS)
def test_where_one_group_is_separated_the_dependence_comes_from_the_others(model):
    data = simulate(9, steps=40, subjects=3).assign(x=lambda data: (data.id == "s0") * 1.0)
    result = fit(data.assign(y=data.y * (1 - data.x)), model)
    others = fit(data[data.x == 0], model, covariates="1", interval="profile")
    assert (result.status, result.loglik) == ("separated", pytest.approx(others.loglik, abs=1e-4))
    limits = [one.coefficients.iloc[-1][["ci_low", "ci_high", "p_value"]].tolist() for one in (result, others)]
    # A group without 1s leaves `linear` no room below 0.
    assert_allclose(*np.array(limits)[:, int(model == "linear") :], atol=1e-3)
    assert -np.inf < result.coefficients.ci_low[1] < result.coefficients.ci_high[1] < 0


@pytest.mark.parametrize("model", MODELS)
def test_what_cannot_be_estimated_says_why(model):
    assert "never varies" in bitbeat.fit(series("1 1 1 1"), model=model, response="y").reason
    apart = bitbeat.fit(series("1 . 0 . 1 . 1 . 0"), model=model, response="y")
    assert (apart.status, "are neighbours" in apart.reason) == ("not_estimable", True)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:oracles")
@pytest.mark.parametrize("seed", range(3))
def test_the_linear_fit_is_the_best_admissible_one_and_says_when_it_is_at_the_end(seed):
    data = simulate(seed, steps=80, lags=(3,), intercept=-1.5, slope=1.5)

    def room(theta):
        p = expit(theta[0] + theta[1] * data.x.to_numpy())
        chances = np.append(p[1:] - theta[2] * p[:-1], p[1:] + theta[2] * (1 - p[:-1]))
        return np.append(chances, 1 - chances)

    peer = minimize(
        lambda theta: -np.nan_to_num(chain_loglik(data, theta, "linear"), nan=-1e3),
        [0, 0, 0.1],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-10},
    )
    result = fit(data, "linear")
    theta = result.coefficients.estimate.to_numpy()
    assert 0 <= room(theta).min() < 1e-6
    assert_allclose([*theta, result.loglik], [*peer.x, -peer.fun], atol=1e-4)
    assert result.quantities.estimate[1] == pytest.approx(theta[2], abs=1e-5)
    assert "end of its admissible range" in " ".join(result.notes)
    assert result.coefficients.se.isna().all()
    assert (result.coefficients.ci_low < theta).all()
    with pytest.raises(bitbeat.BitbeatError, match="psi must lie between"):
        result.simulate(coefficients=[0, 3, 0.9])


@pytest.mark.parametrize(("y", "psi"), [([0, 1] * 15, -1), ([0] * 10 + [1] * 10 + [0] * 10, 1)])
def test_the_linear_fit_reaches_a_psi_of_1_or_minus_1(y, psi):
    data = pd.DataFrame({"id": np.arange(30) // 10, "t": range(30), "y": y, "x": np.linspace(-1, 1, 30)})
    result = fit(data, "linear", covariates="x" if psi < 0 else "1")
    row = result.coefficients.iloc[-1]
    assert (row.estimate, row.ci_low if psi < 0 else row.ci_high) == pytest.approx((psi, psi), abs=1e-4)
    assert result.loglik == pytest.approx(np.log(1 / 8 if psi < 0 else 4 / 27), abs=1e-3)
    assert row.p_value < 1e-6


@pytest.mark.parametrize("model", MODELS)
def test_a_backtest_sees_nothing_of_later_steps(model):
    x = np.sin(np.arange(60) / 3 + 0.1)
    data = pd.DataFrame({"id": 0, "t": range(60), "x": x, "y": (x > 0) * 1.0})
    flipped = data.assign(y=abs(data.y - (data.t == 59)))
    forecasts = [fit(table, model).backtest().mean_forecast[0] for table in (data, flipped)]
    assert forecasts[0] == pytest.approx(forecasts[1])


@pytest.mark.parametrize("model", MODELS)
def test_the_dependence_can_be_estimated_with_known_margins(model):
    data = simulate(11, steps=300)
    free = fit(data, model, covariates="1")
    known = fit(data, model, covariates="1", fixed={"Intercept": free.coefficients.estimate[0]})
    assert (known.coefficients.estimate[0], known.loglik) == pytest.approx(
        (free.coefficients.estimate[1], free.loglik), abs=1e-5
    )
    assert known.forecast().probability[0] == pytest.approx(free.forecast().probability[0], abs=1e-5)


@pytest.mark.parametrize(("side", "scaled"), [(1, True), (-1, True), (1, False), (-1, False)])
def test_the_barrier_of_the_linear_model_has_its_numerical_gradient(side, scaled):
    barred = partial(
        fit(gappy(), "linear", link="cloglog")._model.likelihood.barred, side=side, scaled=scaled, weight=0.1
    )
    at = np.array([-0.3, 0.1, 0.2])
    assert_allclose(barred(at).score, gradient(lambda at: barred(at).value, at), atol=1e-6)


def test_an_impossible_rho_is_not_simulated():
    with pytest.raises(bitbeat.BitbeatError, match="rho must lie between"):
        fit(gappy(), "latent").simulate(1, [0, 0, 1.5])
