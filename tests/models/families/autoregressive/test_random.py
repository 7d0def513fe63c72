from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fitted import factors
from numpy.testing import assert_allclose
from oracles import gradient, simulate_cohort
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit, logsumexp
from scipy.stats import chi2, norm

import bitbeat
from bitbeat.errors import BitbeatError
from bitbeat.models.prediction.backtest import backtest
from bitbeat.tables import EffectRow

LOCUST = Path(__file__).parents[5] / "shared" / "data" / "classics" / "locust.csv"
GRID = np.linspace(-8, 8, 161)


def cohort(seed, subjects=30, steps=12, sd=1.0, lag=1.0, intercept=-0.7, initial=0.5, slope=0.6):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(subjects, steps)), np.zeros((subjects, steps))
    y[:, 0] = rng.random(subjects) < 0.4
    level = intercept + initial * y[:, 0] + sd * rng.normal(size=subjects)
    for t in range(1, steps):
        y[:, t] = rng.random(subjects) < expit(level + slope * x[:, t] + lag * y[:, t - 1])
    names, times = np.repeat([f"s{one:04}" for one in range(subjects)], steps), np.tile(range(steps), subjects)
    return pd.DataFrame({"id": names, "t": times, "x": x.ravel(), "y": y.ravel()})


def fit(data, **settings):
    settings = {"order": 1, "covariates": "x", "subject_effects": "random"} | settings
    return bitbeat.fit(data, response="y", subject="id", time="t", **settings)


def joint(data):
    """The log of each subject's likelihood times the prior, on a fine grid of levels."""
    x, y = (data.pivot(index="id", columns="t", values=name).to_numpy() for name in "xy")

    def at(theta):
        eta = theta[0] + theta[1] * x[:, 1:] + theta[2] * y[:, :-1] + theta[3] * y[:, :1]
        logs = log_expit((2 * y[:, 1:, None] - 1) * (eta[..., None] + theta[4] * GRID)).sum(axis=1)
        return logs + norm.logpdf(GRID) + np.log(GRID[1] - GRID[0])

    return at


def profile(data, theta, index, value):
    at = joint(data)
    start = np.delete(np.append(theta[:-1], theta[-1] + 0.3), index)
    return -minimize(lambda rest: -logsumexp(at(np.insert(rest, index, value)), axis=1).sum(), start, tol=1e-3).fun


@pytest.mark.skipif(not LOCUST.exists(), reason="needs the locust data")
def test_locusts_agree_with_lme4():
    # glmer(move ~ hours + fed + lag1 + initial + (1 | id), family = binomial, nAGQ = 25)
    data = pd.read_csv(LOCUST).rename(columns={"move": "y", "interval": "t"})
    result = fit(data, covariates="hours + fed")._fit
    assert result.terms == ("Intercept", "hours", "fed", "lag1", "initial", "subject_sd")
    assert_allclose(result.estimate, [-1.3943521, 1.2681765, -2.6492118, 1.0657592, 0.3486754, 0.85040655], atol=5e-4)


def test_the_estimate_and_both_covariances_follow_from_the_likelihood():
    data = cohort(1)
    result, at = fit(data), joint(data)
    theta = result.coefficients.estimate.to_numpy()

    def scores(theta):
        return gradient(lambda one: logsumexp(at(one), axis=1), theta)

    bread = np.linalg.inv(-gradient(lambda one: scores(one).sum(axis=1), theta, 1e-3))
    assert result.loglik == pytest.approx(logsumexp(at(theta), axis=1).sum(), abs=1e-6)
    assert_allclose(scores(theta).sum(axis=1), 0, atol=1e-5)
    assert_allclose(result.covariance("empirical"), bread, atol=1e-5)
    assert_allclose(result.covariance("robust"), bread @ scores(theta) @ scores(theta).T @ bread * 30 / 29, atol=1e-5)
    assert result.coefficients.se_exact.isna().all()


@pytest.mark.parametrize(("seed", "sd"), [(1, 2.5), (3, 0.0)])
def test_profile_limits_lie_where_the_likelihood_has_fallen(seed, sd):
    data = cohort(seed, 15, 10, sd)
    result = fit(data, interval="profile")
    table, theta = result.coefficients, result.coefficients.estimate.to_numpy()
    assert (table.ci_low[4] > 0) == (theta[4] > 0) == (sd > 0)
    for index, end in product((3, 4), ("ci_low", "ci_high")):
        if table[end][index]:
            fall = result.loglik - profile(data, theta, index, table[end][index])
            assert 2 * fall == pytest.approx(chi2.isf(0.05, 1), abs=2e-3)
    ratio = 2 * (result.loglik - profile(data, theta, 4, 0))
    assert table.p_value[4] == pytest.approx(chi2.sf(ratio, 1) / 2 if sd else 1, rel=1e-3)
    assert_allclose(*(one[["ci_low", "ci_high", "p_value"]].iloc[4] for one in (table, fit(data).coefficients)))


def test_an_sd_of_zero_is_the_pooled_fit():
    data = cohort(3, 15, 10, 0.0)
    result = fit(data, interval="robust")
    data["first"] = data.groupby("id").y.transform("first")
    pooled = fit(data, covariates="x + first", subject_effects="none", interval="robust")
    columns = ["estimate", "se_empirical", "se_robust"]
    assert_allclose(result.coefficients[columns][:4], pooled.coefficients[columns].iloc[[0, 1, 3, 2]], rtol=1e-5)
    columns = ["probability", "ci_low", "ci_high"]
    assert_allclose(result.forecast(2)[columns], pooled.forecast(2)[columns], rtol=1e-5)
    assert_allclose(*(one.functionals.query("information != 'exact'").ci_low for one in (result, pooled)), rtol=1e-5)
    assert any("estimated as 0" in note for note in result.notes)


def test_simulation_has_new_levels_and_gives_its_coefficients_back():
    result, truth = fit(cohort(3, 400)), [-1.5, -0.4, 2.0, 1.0, 1.6]
    again = fit(result.simulate(1, truth).rename(columns={"subject": "id", "step": "t"}))
    errors = np.linalg.norm(factors(again._model, again._fit)["empirical"], axis=1)
    assert (np.abs(again._fit.estimate - truth) < 3 * errors).all()
    drawn = result._model.process(result._fit).simulate(60, np.random.default_rng(1)).reshape(60, 400, 12)
    assert (drawn[:, :, 0] == result._model.panel.y[::12, 0]).all()
    shares = drawn[:, drawn[0, :, 0] == 0].mean(axis=2)
    assert np.corrcoef(shares)[np.triu_indices(60, 1)].mean() < 0.1
    with pytest.raises(BitbeatError, match="subject_sd is -1"):
        result.simulate(1, [0, 0, 0, 0, -1])


def test_a_shifted_covariate_and_a_fixed_term_change_nothing_else():
    data = cohort(4)
    plain, shifted = fit(data), fit(data.assign(x=1.7e9 + 3600 * data.x))
    held = fit(data, fixed={"x": plain.coefficients.estimate[1]})
    columns = ["estimate", "se", "se_robust", "ci_low", "ci_high"]
    assert_allclose(shifted.coefficients[columns][2:], plain.coefficients[columns][2:], rtol=1e-5)
    assert_allclose(shifted.forecast(2).ci_low, plain.forecast(2).ci_low, rtol=1e-5)
    assert_allclose(held.coefficients.estimate[:4], plain.coefficients.estimate[[0, 2, 3, 4]], atol=1e-6)
    assert_allclose(held.forecast(2).probability, plain.forecast(2).probability, atol=1e-6)


def test_forecasts_use_each_level_and_carry_its_uncertainty():
    data = cohort(5)
    result, at, subjects = fit(data, interval="empirical"), joint(data), data.groupby("id")
    theta, table = result.coefficients.estimate.to_numpy(), result.forecast(2).query("horizon == 2")

    def level(theta):
        weights = np.exp(at(theta) - logsumexp(at(theta), axis=1, keepdims=True))
        return theta[4] * weights @ GRID, theta[4] * np.sqrt(weights @ GRID**2 - (weights @ GRID) ** 2)

    def log_odds(theta, nudge=0.0):
        base = theta[0] + theta[1] * subjects.x.last() + theta[3] * subjects.y.first() + level(theta)[0] + nudge
        first = expit(base + theta[2] * subjects.y.last())
        return logit(first * expit(base + theta[2]) + (1 - first) * expit(base))

    slopes, own = gradient(log_odds, theta), gradient(lambda nudge: log_odds(theta, nudge[0]), np.zeros(1))[0]
    variance = np.diag(slopes.T @ result.covariance().to_numpy() @ slopes) + (own * level(theta)[1]) ** 2
    expected = expit(log_odds(theta).to_numpy() + np.outer([0, -1, 1], norm.ppf(0.975) * np.sqrt(variance)))
    assert_allclose([table.probability, table.ci_low, table.ci_high], expected, atol=1e-5)
    effects = [(row.estimate, row.se) for row in result._inference.rows if isinstance(row, EffectRow)]
    assert_allclose(
        np.transpose(effects), [level(theta)[0] + theta[3] * subjects.y.first(), level(theta)[1]], atol=1e-5
    )


def test_a_backtest_sees_nothing_after_its_origin():
    model = fit(cohort(6))._model
    panel = model.panel
    changed = panel.with_y(np.where(panel.grouping.position[:, None] > 7, 1 - panel.y, panel.y))
    before, after = (backtest(one, model.analysis).one_step()[0][:, 0] for one in (panel, changed))
    assert np.isfinite(before[panel.grouping.position == 8]).all()
    assert_allclose(before[panel.grouping.position <= 8], after[panel.grouping.position <= 8])
    assert not np.allclose(before[panel.grouping.position == 9], after[panel.grouping.position == 9])


@pytest.mark.parametrize("settings", [{"order": 0}, {"start": "zero"}])
def test_a_first_value_that_is_modelled_does_not_predict_itself(settings):
    result = fit(cohort(7), **settings)
    assert result.n == 360 and "initial" not in set(result.coefficients.term)
    assert any("no term initial" in note for note in result.notes)


def test_orders_are_compared_with_initial_in_each_so_that_levels_are_not_taken_for_memory():
    result = fit(cohort(8, 100, lag=0, initial=2), order="bic", max_order=2)
    assert list(result.orders.parameters) == [4, 5, 6] and result.order == 0


def test_initial_is_left_out_where_it_says_nothing():
    data = cohort(9)
    assert "initial is left out, because it never varies" in fit(data.assign(y=data.y * (data.t > 0))).reason
    result = fit(data.assign(first=data.groupby("id").y.transform("first")), covariates="first", lag_modifiers="x")
    assert "initial is left out, because it is collinear with first" in result.reason
    assert list(result.coefficients.term)[-2:] == ["x:lag1", "subject_sd"]


def test_separation_by_initial_has_a_penalised_estimate():
    data = cohort(10, 15, 10)
    result = fit(data.assign(y=np.maximum(data.y, data.groupby("id").y.transform("first"))), covariates="1")
    row = result.coefficients.set_index("term").loc["initial"]
    assert result.status == "separated" and "no finite estimate of initial" in result.reason
    assert row.interval == "profile" and 0 < row.ci_low < row.estimate < 10 and row.ci_high < 30


def test_cohorts_that_cannot_show_a_spread_say_why():
    data = cohort(11)
    constant = data.assign(y=data.groupby("id").y.transform("first"))
    for reason, result in {
        "Only one subject": fit(data.assign(y=data.y.where(data.id == "s0001"))),
        "No subject has two": fit(data[data.t < 2]),
        "no estimate below": fit(constant, order=0, covariates="1"),
    }.items():
        assert result.status == "not_estimable" and reason in result.reason


def test_residuals_about_fitted_levels_are_not_taken_for_dependence():
    assert not any("residuals" in note for note in fit(cohort(1, 400, 24, lag=0), order=0).notes)


def test_the_sd_keeps_its_profile_interval_beside_bootstrap_ones():
    model = fit(cohort(3, 8, 8), covariates="1", interval="bootstrap")._model
    model.analysis = model.analysis.model_copy(update={"replicates": 5})
    assert bitbeat.api.Result(model).coefficients.interval.iloc[-1] == "profile"


def test_frequent_gaps_do_not_inflate_the_lag():
    data = simulate_cohort(1, 1500, 24)
    data.loc[np.random.default_rng(1).random(len(data)) < 0.4, "y"] = np.nan
    result = bitbeat.fit(data, subject="id", time="t", response="y", order=1, subject_effects="random")
    assert abs(result._fit.estimate[1] - 2) < 0.12
