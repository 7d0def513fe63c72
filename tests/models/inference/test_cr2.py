"""CR2 against its definition with dense matrices, and against the exact tests that it reduces to."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import simulate_cohort, with_lags
from scipy.linalg import block_diag, fractional_matrix_power
from scipy.stats import t, ttest_1samp
from statsmodels.stats.multivariate import test_mvmean as hotelling

import bitbeat
from bitbeat.models.estimate import Estimate, Scores
from bitbeat.models.inference.cr2 import all_covariances, cr2_covariance
from bitbeat.models.inference.wald import wald_intervals, wald_test

PAIR = {"model": "multivariate", "response": ["y", "z"]}


def fit(data, **keys):
    defaults = {"response": "y", "order": 1, "interval": "cr2", "replicates": 39}
    return bitbeat.fit(data, subject="id", time="t", **defaults | keys)


def test_errors_and_degrees_of_freedom_are_those_of_the_hat_matrix():
    data = simulate_cohort(1, 7, 30, slope=0.5)
    data = data[data.t < 12 + 3 * data.id.str[1:].astype(int)]
    rows, result = with_lags(data, 1), fit(data, covariates="x + group")
    x = sm.add_constant(rows[["x", "group", "lag1"]]).to_numpy()
    p = sm.Logit(rows.y, x).fit(disp=0, tol=1e-12).predict()
    x, residuals = x * np.sqrt(p * (1 - p))[:, None], (rows.y.to_numpy() - p) / np.sqrt(p * (1 - p))
    bread, member = np.linalg.inv(x.T @ x), rows.id.to_numpy() == np.unique(rows.id)[:, None]
    annihilator = np.eye(len(x)) - x @ bread @ x.T
    adjust = block_diag(*(fractional_matrix_power(annihilator[np.ix_(own, own)], -0.5).real for own in member))
    weights = member * (bread @ x.T @ adjust)[:, None]  # (coefficients, clusters, steps)
    omega = weights @ annihilator @ weights.mT
    errors, df = np.linalg.norm(weights @ residuals, axis=1), omega.trace(0, 1, 2) ** 2 / (omega**2).sum(axis=(1, 2))
    table = result.coefficients
    assert_allclose([table.se_cr2, table.se, table.df_cr2], [errors, errors, df], rtol=1e-6)
    assert_allclose(table.ci_high - table.estimate, t.isf(0.025, df) * errors, rtol=1e-6)
    assert_allclose(table.p_value, 2 * t.sf(abs(table.estimate) / errors, df), rtol=1e-5)
    assert result.wald([0, 0, 1, 0]).p_value == pytest.approx(table.p_value[2])
    (start,) = result.functionals.query(
        "information == 'cr2' and quantity == 'odds' and given == 'group=0 lag1=0'"
    ).itertuples()
    at = np.array([1, rows.x.median(), 0, 0])
    own = np.tensordot(at, weights, 1)
    df = np.trace(omega := own @ annihilator @ own.T) ** 2 / (omega**2).sum()
    assert np.log(start.ci_high / start.estimate) == pytest.approx(t.isf(0.025, df) * np.linalg.norm(own @ residuals))


def test_for_a_mean_of_equal_clusters_it_is_student_s_test_and_hotelling_s():
    values = np.random.default_rng(1).normal(0.4, 1, (9, 3))
    bread, mean = np.eye(3) / 3, values.mean(axis=0)
    scores = Scores(bread, (values - mean) @ bread, np.arange(9), lambda: np.tile(np.eye(3) / 9, (9, 1, 1)))
    estimate = Estimate(mean, {"empirical": bread}, 9, scores)
    covariance = cr2_covariance(estimate)
    assert_allclose([one.p_value for one in wald_intervals(estimate, covariance)], ttest_1samp(values, 0).pvalue)
    assert wald_test(np.eye(3), mean, covariance).p_value == pytest.approx(hotelling(values).pvalue)


@pytest.mark.parametrize(
    "keys",
    [
        {"estimator": "gql"},
        {"subject_effects": "fixed"},
        {"subject_effects": "random"},
        {"model": "frequency", "covariates": "group"},
        {"model": "marginal"},
        {"model": "marginal", "estimator": "restricted"},
        {"model": "linear"},
        {"model": "latent"},
        PAIR,
        PAIR | {"subject_effects": "none"},
    ],
    ids=str,
)
def test_every_family_has_it_and_with_many_subjects_it_is_near_the_plain_sandwich(keys):
    result = fit(simulate_cohort(2, 60, 20, sd=0.8, own=1, slope=0.3, names="yz"), **{"covariates": "x"} | keys)
    table = result.coefficients
    assert set(table.interval[table.term != "subject_sd"]) == {"cr2"}
    assert (table.se_cr2 / table.se_robust).between(0.99, 1.1).all()
    assert table.df_cr2.between(12, 59.001).all()
    assert np.isfinite(result.forecast().ci_low).all()
    if "response" in keys:
        link = result.tests.query("method == 'wald_cr2' and test == 'granger' and cause == 'y'")
        assert link.p_value.item() == pytest.approx(table.query("response == 'z' and term == 'y.lag1'").p_value.item())


def test_a_trait_dealt_by_lot_to_eight_unlike_subjects_is_found_in_few_cohorts():
    def p_values(seed):
        result = fit(simulate_cohort(seed, 8, 100), covariates="group")
        every = all_covariances(estimate := result._model.estimate(result._fit))
        return [wald_intervals(estimate, every[kind])[1].p_value for kind in ("exact", "cr2")]

    exact, cr2 = (np.array([p_values(seed) for seed in range(100)]) < 0.05).mean(axis=0)
    assert exact > 0.3
    assert cr2 <= 0.1


def test_a_term_that_rests_on_one_subject_has_none_and_one_subject_keeps_the_default():
    data = simulate_cohort(3, 6, 60)
    result = fit(data.assign(alone=data.x * (data.id == "s0")), covariates="alone")
    assert result.coefficients[["se_cr2", "df_cr2", "ci_low"]].isna().sum(axis=1).tolist() == [0, 3, 0]
    assert any("rests on a single subject" in note for note in result.notes)
    single = fit(data[data.id == "s0"]).coefficients
    assert set(single.interval) == {"exact"}
    assert single.se_cr2.isna().all()


def test_cluster_sets_the_unit_and_the_calibration_covers_it_where_it_is_in_use():
    data = simulate_cohort(4, 12, 40, sd=0)
    result = fit(data.assign(ward=data.id.str[1:].astype(int) % 4), cluster="ward", replicates=99)
    assert_allclose(result.coefficients.df_cr2, 3, atol=0.1)
    coverage = result.calibrate().query("quantity == 'coverage' and primary")
    assert set(coverage.interval) == {"cr2"}
    assert coverage.estimate.min() > 0.88
