import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from oracles import simulate, with_lags
from scipy.special import expit
from scipy.stats import norm, t

import bitbeat

PEER_LINKS = {
    "logit": sm.families.links.Logit,
    "probit": sm.families.links.Probit,
    "cloglog": sm.families.links.CLogLog,
}
DATA = simulate(1, steps=60, subjects=8, lags=(1.2, -0.6), gaps=0.05)
Z = norm.ppf(0.975)


def fit(data=DATA, **settings):
    return bitbeat.fit(data, response="y", subject="id", time="t", **settings)


def peer(formula, rows, link="logit", **options):
    return smf.glm(formula, rows, family=sm.families.Binomial(PEER_LINKS[link]())).fit(tol=1e-13, **options)


@pytest.mark.parametrize("link", PEER_LINKS)
def test_estimates_and_empirical_errors_match_statsmodels(link):
    result = fit(covariates="x + w", lag_modifiers="w", order=2, link=link, interval="empirical")
    expected = peer("y ~ x + w + lag1 + lag2 + w:lag1 + w:lag2", with_lags(DATA, 2), link)
    table = result.coefficients.set_index("term").loc[expected.params.index]
    assert (result.n, result.loglik) == (expected.nobs, pytest.approx(expected.llf))
    assert_allclose(table.estimate, expected.params, atol=1e-6)
    assert_allclose(table.se, expected.bse, atol=1e-6)
    assert_allclose(table[["ci_low", "ci_high"]], expected.conf_int(), atol=1e-5)
    assert_allclose(table.p_value, expected.pvalues, atol=1e-6)


def test_a_cohorts_robust_errors_cluster_by_subject():
    rows = with_lags(DATA, 1)
    clusters = {"groups": rows.id.factorize()[0], "use_correction": False}
    expected = peer("y ~ x + lag1", rows, cov_type="cluster", cov_kwds=clusters).bse * np.sqrt(8 / 7)
    result = fit(covariates="x", order=1, interval="robust")
    assert_allclose(result.coefficients.se, expected, rtol=1e-6)
    assert "only 8 subjects" in result.notes[0]


def test_one_subjects_robust_errors_go_by_step():
    own = DATA[DATA.id == "s0"]
    expected = peer("y ~ x + lag1", with_lags(own, 1), cov_type="HC0").bse
    assert_allclose(fit(own, covariates="x", order=1).coefficients.se_robust, expected, rtol=1e-6)


@pytest.mark.parametrize("interval", ["exact", "empirical", "asymptotic", "robust", "cr2"])
def test_interval_chooses_the_error_in_use(interval):
    table = fit(covariates="x", order=1, interval=interval).coefficients
    assert set(table.interval) == {interval}
    critical = t.ppf(0.975, table.df_cr2) if interval == "cr2" else Z
    assert_allclose(table.ci_high - table.estimate, critical * table[f"se_{interval}"])


def test_one_subjects_default_interval_is_the_exact_one():
    table = fit(DATA[DATA.id == "s0"], covariates="x", order=1).coefficients
    assert set(table.interval) == {"exact"}
    assert_allclose(table.ci_high - table.estimate, Z * table.se_exact)


def test_a_cohorts_default_forecast_interval_is_widened_and_ignores_where_a_covariate_has_its_zero():
    plain = fit(covariates="x", order=1).forecast(2)
    shifted = fit(DATA.assign(x=DATA.x + 1e4), covariates="x", order=1).forecast(2)
    own = fit(covariates="x", order=1, interval="exact").forecast(2)
    assert_allclose(shifted[["ci_low", "ci_high"]], plain[["ci_low", "ci_high"]], rtol=1e-5)
    assert (plain.ci_low < own.ci_low).all()
    assert (plain.ci_high - plain.ci_low < 2 * (own.ci_high - own.ci_low)).all()


def test_profile_limits_are_where_the_deviance_has_risen_by_the_critical_value():
    rows, table = with_lags(DATA, 1), fit(order=1, interval="profile").coefficients
    for limit in table.loc[1, ["ci_low", "ci_high"]]:
        held = smf.glm("y ~ 1", rows, family=sm.families.Binomial(), offset=limit * rows.lag1).fit()
        assert held.deviance - peer("y ~ lag1", rows).deviance == pytest.approx(Z**2, abs=1e-5)


def test_transitions_are_the_counts_of_usable_pairs():
    expected = with_lags(DATA, 1).groupby(["lag1", "y"]).size()
    table = fit(order=1).transitions
    assert list(table.n) == list(expected)
    assert_allclose(table.probability, expected / expected.groupby("lag1").transform("sum"))


def test_functionals_are_transformed_wald_limits_with_other_covariates_at_their_median():
    result = fit(covariates="x + w", lag_modifiers="w", order=1)
    z = np.array([1, with_lags(DATA, 1).x.median(), 1, 1, 1])
    table = result.functionals.set_index(["given", "quantity", "information"])[["estimate", "ci_low", "ci_high"]]
    assert len(table) == 4 * 2 * 3
    assert_allclose(table.xs("cr2", level="information").estimate, table.xs("exact", level="information").estimate)
    for kind in ("exact", "empirical"):
        eta = z @ result.coefficients.estimate + np.array([0, -Z, Z]) * np.sqrt(z @ result.covariance(kind) @ z)
        assert_allclose(table.loc["w=1 lag1=1", "probability", kind], expit(eta))
        assert_allclose(table.loc["w=1 lag1=1", "odds", kind], np.exp(eta))


def test_a_term_that_rests_on_one_subject_has_no_robust_interval():
    """That subject's scores add to zero there, so the sandwich would claim far too much."""
    result = fit(DATA.assign(alone=DATA.id == "s0"), covariates="alone + x", order=1, interval="robust")
    assert list(result.coefficients.term[result.coefficients.p_value.isna()]) == ["alone"]
    assert result.functionals.query("information == 'robust' and given == 'alone=1 lag1=0'").ci_low.isna().all()
    assert result.forecast().ci_low.isna().all()


def test_steps_and_subjects_that_the_fit_cannot_use_are_named():
    notes = " ".join(fit(DATA.assign(x=DATA.x.where((DATA.id != "s3") & (DATA.t % 3 == 0))), covariates="x").notes)
    assert "with a response: x is missing at" in notes
    assert "all observed: s3." in notes


def test_a_formula_without_a_value_counts_as_missing():
    result = fit(covariates="log(x)", order=1)
    assert result.n == (with_lags(DATA, 1).x > 0).sum()
    assert "no finite value" in result.reason


@pytest.mark.parametrize("dtype", ["str", object, "category"])
def test_a_text_covariate_gets_a_term_for_each_level_but_the_first(dtype):
    data = DATA.assign(ward=DATA.id.map({f"s{n}": "abc"[n % 3] for n in range(7)}).astype(dtype))
    expected = peer("y ~ ward + lag1", with_lags(data.astype({"ward": object}), 1))
    result = fit(data, covariates="ward", order=1)
    assert list(result.coefficients.term) == ["Intercept", "ward[T.b]", "ward[T.c]", "lag1"]
    assert_allclose(result.coefficients.estimate, expected.params, atol=1e-6)
    assert "ward=c lag1=1" in set(result.functionals.given)


def test_a_formula_can_drop_the_intercept_and_do_arithmetic():
    expected = peer("y ~ 0 + x + I(x**2) + lag1", with_lags(DATA, 1))
    assert_allclose(fit(covariates="0 + x + I(x**2)", order=1).coefficients.estimate, expected.params, atol=1e-6)


def test_swapping_0_and_1_mirrors_the_fit():
    one, other = (fit(data, order=1).coefficients for data in (DATA, DATA.assign(y=1 - DATA.y)))
    assert_allclose(other.estimate, [-one.estimate.sum(), one.estimate[1]])
    assert other.se_exact[1] == pytest.approx(one.se_exact[1])
