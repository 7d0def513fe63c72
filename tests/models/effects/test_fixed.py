import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import simulate_cohort, with_lags
from scipy.special import expit

import bitbeat
from bitbeat.models.inference.refits import BatchRefitter

DATA = simulate_cohort(1, 30, 24, mean=-1.5, slope=0.6)
JOINT = {"model": "multivariate", "response": ["a", "b"]}


def fit(data, **keys):
    defaults = {"response": "y", "order": 1, "subject_effects": "fixed", "replicates": 39}
    return bitbeat.fit(data, subject="id", time="t", **defaults | keys)


def by_term(result):
    return result.coefficients.set_index("term")


def dummy_fit(rows, terms, offset=None):
    design = pd.get_dummies(rows.id, dtype=float).join(rows[terms])
    return sm.GLM(rows.y, design, sm.families.Binomial(), offset=offset).fit(tol=1e-12)


def test_the_estimate_is_that_of_a_dummy_for_each_subject_less_the_published_bias():
    rows = with_lags(DATA, 1)
    rows, terms = rows[rows.groupby("id").y.transform("nunique") == 2], ["x", "lag1"]
    plain = dummy_fit(rows, terms)
    pull, information, steps, reach = 0, 0, 23, 6
    for _, own in rows.assign(p=plain.fittedvalues).groupby("id"):
        w, residual = (own.p * (1 - own.p)).to_numpy(), (own.y - own.p).to_numpy()
        z = own[terms].to_numpy() - w @ own[terms].to_numpy() / w.sum()
        dynamic = sum(residual[:-lag] * w[lag:] @ z[lag:] for lag in range(1, reach + 1)) * steps / (steps - 3.5)
        pull += (w * (1 - 2 * own.p.to_numpy()) @ z / 2 + dynamic) / w.sum()
        information += z.T @ (w[:, None] * z)
    expected = plain.params[terms] + np.linalg.solve(information, pull)
    result = fit(DATA, covariates="x", interval="empirical")
    assert_allclose(by_term(result).estimate[terms], expected, atol=1e-5)
    assert_allclose(result.loglik, plain.llf)
    # The errors are those of the dummies' regression at the corrected slopes.
    again = dummy_fit(rows, [], rows[terms] @ expected)
    design = np.hstack([again.model.exog, rows[terms]])
    variance = again.fittedvalues.to_numpy() * (1 - again.fittedvalues.to_numpy())
    bread = np.linalg.inv(design.T @ (variance[:, None] * design))
    assert_allclose(by_term(result).se[terms], np.sqrt(np.diag(bread))[-2:], rtol=1e-5)
    scores = (
        pd.DataFrame(design * again.resid_response.to_numpy()[:, None]).groupby(rows.id.to_numpy()).sum().to_numpy()
    )
    sandwich = bread @ scores.T @ scores @ bread * len(scores) / (len(scores) - 1)
    assert_allclose(by_term(result).se_robust[terms], np.sqrt(np.diag(sandwich))[-2:], rtol=1e-4)


@pytest.mark.parametrize("link, scale", [("logit", 1), ("probit", 0.6)])
def test_the_correction_removes_most_of_the_bias(link, scale):
    result = fit(simulate_cohort(2, 100, 24, slope=0.6), covariates="x", link=link)
    equations = BatchRefitter(result._model, result._fit).batch
    (fits,) = equations.fits(result._model.process(result._fit).simulate(40, np.random.default_rng(1)))
    truth, plain = result._fit.estimate[1:], fits.optimum.gamma @ fits.cell_counts.layout.basis.T
    assert (plain.mean(axis=0) - truth)[1] < -0.2 * scale
    assert_allclose(fits.estimates.mean(axis=0), truth, atol=0.08 * scale)


def test_the_bias_of_a_null_lag_does_not_raise_the_order():
    result = fit(simulate_cohort(3, 1500, 20), order="bic")
    assert result.order == 1
    assert abs(by_term(result).estimate["lag1"] - 2) < 0.12


@pytest.mark.parametrize(("own", "order"), [(0, 0), (1.2, 1)])
def test_the_order_is_found_in_very_short_series(own, order):
    chosen = [fit(simulate_cohort(seed, 120, 10, own=own), order="bic").order for seed in range(8)]
    assert chosen.count(order) >= 7


def test_a_true_link_does_not_invent_its_reverse():
    back = fit(simulate_cohort(1, 3000, 24, cross=2, names="ab"), **JOINT)._fit
    assert abs(back.estimate[back.terms.index("b.lag1")]) < 0.06


def test_the_bootstrap_allows_for_the_bias_that_remains():
    data = simulate_cohort(1, 600, 24, mean=-2.93, own=3.23)
    wald, drawn = (by_term(fit(data, interval=kind, replicates=99)).loc["lag1"] for kind in ("auto", "bootstrap"))
    assert wald.ci_high < 3.23
    assert drawn.ci_low < 3.23 < drawn.ci_high


def test_a_subject_who_never_varies_leaves_the_slopes_alone_and_gets_a_finite_forecast():
    never = pd.DataFrame({"id": "never", "t": range(24), "y": 0.0, "x": 0.0})
    before, after = fit(DATA, covariates="x"), fit(pd.concat([DATA, never]), covariates="x")
    assert_allclose(after.coefficients.estimate[1:], before.coefficients.estimate[1:], atol=1e-6)
    constant = (with_lags(DATA, 1).groupby("id").y.nunique() == 1).sum() + 1
    assert f"never varies in {constant} of 31 subjects" in after.reason
    effects = after.effects.set_index("subject")
    assert (~effects.varies).sum() == constant
    level, forecast = effects.estimate["never"], after.forecast().set_index("subject").loc["never"]
    assert -4 < level < 0
    assert_allclose(forecast.probability, expit(by_term(after).estimate["Intercept"] + level))
    assert 0.001 < forecast.ci_low < forecast.probability < forecast.ci_high


def test_shrunken_levels_follow_the_true_ones_and_forecast_better_than_pooling():
    data = simulate_cohort(4, 60, 60, sd=1.5, own=1)
    result, truth = fit(data), data.groupby("id")["level"].first()
    effects = result.effects.set_index("subject").loc[truth.index]
    misses = (by_term(result).estimate["Intercept"] + effects.estimate - truth) / effects.se
    assert 0.7 < np.sqrt((misses**2).mean()) < 1.4
    own, pooled = (one.backtest().log_loss.iloc[0] for one in (result, fit(data, subject_effects="none")))
    assert own < pooled - 0.02


def test_a_covariate_far_from_zero_changes_no_slope_and_no_forecast():
    near, far = fit(DATA, covariates="x"), fit(DATA.assign(x=DATA.x + 1e7), covariates="x")
    columns = ["estimate", "se", "se_robust"]
    assert_allclose(far.coefficients[columns][1:], near.coefficients[columns][1:], rtol=1e-5)
    columns = ["probability", "ci_low", "ci_high"]
    assert_allclose(far.forecast(2)[columns], near.forecast(2)[columns], atol=1e-4)


def test_covariates_that_lie_apart_between_subjects_change_no_forecast():
    apart = DATA.assign(x=DATA.x + 1e4 * DATA.id.str[1:].astype(int))
    columns = ["probability", "ci_low", "ci_high"]
    assert_allclose(*(fit(data, covariates="x").forecast(2)[columns] for data in (apart, DATA)), atol=1e-4)


def test_the_formula_s_intercept_changes_no_forecast():
    with_one, without = fit(DATA, covariates="x"), fit(DATA, covariates="0 + x")
    assert list(without.coefficients.term) == ["x", "lag1"]
    assert_allclose(without.forecast(2).probability, with_one.forecast(2).probability, atol=1e-6)
    assert_allclose(without.forecast(2).ci_high, with_one.forecast(2).ci_high, atol=0.01)


def test_what_differs_only_between_subjects_is_left_out_and_asked_of_the_pooled_fit():
    result = fit(DATA, covariates="group", lag_modifiers="group")
    assert list(result.coefficients.term) == ["Intercept", "lag1", "group:lag1"]
    assert "group is left out, because it is constant within each subject" in result.reason
    assert result.functionals.empty
    (found,) = result.findings.query("question == 'effect'").itertuples()
    pooled = by_term(fit(DATA, covariates="group", lag_modifiers="group", subject_effects="none")).loc["group"]
    assert (found.term, found.basis) == ("group", "pooled")
    assert_allclose(np.log([found.estimate, found.ci_low]), [pooled.estimate, pooled.ci_low])


def test_profile_limits_are_close_to_wald_s_in_a_large_cohort():
    wald, profile = (by_term(fit(simulate_cohort(5, 80, 30), interval=kind)) for kind in ("auto", "profile"))
    assert list(profile.interval) == ["empirical", "profile"]
    assert_allclose(profile[["ci_low", "ci_high"]], wald[["ci_low", "ci_high"]], atol=0.02)


def test_exact_intervals_give_way_and_say_so():
    result = fit(DATA, interval="exact")
    assert set(result.coefficients.interval) == {"empirical"}
    assert "This fit has no exact information, so its intervals are empirical." in result.notes


def test_separation_is_named_and_gets_a_finite_estimate():
    result = fit(DATA.assign(flag=DATA.y * (DATA.t == 7)), covariates="flag")
    assert result.status == "separated"
    assert "no finite estimate of flag." in result.reason
    flag = by_term(result).loc["flag"]
    assert 0 < flag.ci_low < flag.estimate < flag.ci_high < 20


@pytest.mark.parametrize(
    "y, reason",
    [([0, 0, 0, 1, 1, 1], "never varies within a subject"), ([0, 0, 1, 1, 1, 0], "lags cannot be told")],
)
def test_a_cohort_without_information_says_why(y, reason):
    result = fit(pd.DataFrame({"id": list("aaabbb"), "t": [0, 1, 2] * 2, "y": y}))
    assert result.status == "not_estimable"
    assert reason in result.reason


def test_a_shared_level_invents_a_link_only_when_pooled():
    data = simulate_cohort(6, 80, 48, own=1, cross=0.7, names="ab")
    default = bitbeat.fit(data, subject="id", time="t", order=1, replicates=39, **JOINT)
    fixed, pooled = (
        result.tests.query("primary and test == 'granger'").set_index("cause").p_value
        for result in (default, fit(data, subject_effects="none", **JOINT))
    )
    assert fixed["a"] < 1e-6 < 0.05 < fixed["b"]
    assert pooled["b"] < 1e-4


def test_each_equation_is_the_autoregression_on_the_other_series():
    data = simulate_cohort(7, 25, 30, mean=-2.5, cross=0.5, names="ab")
    joint = fit(data, **JOINT).coefficients.query("response == 'b'")
    single = fit(data.assign(before=data.groupby("id").a.shift()), response="b", covariates="before").coefficients
    assert_allclose(joint[["estimate", "se"]][1:], single[["estimate", "se"]][1:], rtol=1e-4)


def test_the_association_is_that_within_subjects():
    rng = np.random.default_rng(1)
    data = simulate_cohort(8, 60, 60, own=0, sd=1.5, names="ab")
    apart = fit(data, **JOINT).coefficients.iloc[-1]
    assert apart.ci_low < 0 < apart.ci_high
    copied = data.assign(b=np.where(rng.random(len(data)) < 0.3, data.a, data.b))
    together = fit(copied, **JOINT, interval="empirical")
    assert together.coefficients.ci_low.iloc[-1] > 1
    covariance = together.covariance().loc[("a", "a.lag1"), ("b", "a.lag1")]
    assert 0.2 < covariance / together.coefficients.se[[1, 4]].prod() < 0.4


def test_a_cause_that_another_can_stand_in_for_is_not_tested():
    data = simulate_cohort(9, 20, 30, cross=1.5, names="ab")
    tests = fit(data.assign(c=data.a), model="multivariate", response=["a", "b", "c"]).tests
    for cause in "ac":
        (reason,) = tests.query(f"test == 'granger' and effect == 'b' and cause == '{cause}'").reason
        assert "collinear" in reason


@pytest.mark.parametrize(("seed", "slope", "status"), [(10, 15, "ok"), (8, 30, "separated")])
def test_near_separation_the_correction_does_not_reverse_a_slope(seed, slope, status):
    result = fit(simulate_cohort(seed, 6, 25, slope=slope, own=0), covariates="x", order=0, interval="empirical")
    row = by_term(result).loc["x"]
    assert result.status == status
    assert 0 < row.ci_low < min(slope, row.estimate)
    assert "not corrected" in result.reason
