import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import simulate_cohort, with_lags

import bitbeat
from bitbeat.models.inference.heterogeneity import heterogeneity

DIFFER = "Subjects differ in their rate of y by more than this pooled fit allows."


def fit(data, **keys):
    return bitbeat.fit(data, subject="id", time="t", **{"response": "y", "order": 1, "replicates": 99} | keys)


def test_the_statistic_is_the_score_of_the_subjects_intercepts():
    data = simulate_cohort(1, 12, 30, slope=0.5)
    rows = with_lags(data, 1)
    chance = sm.Logit(rows.y, sm.add_constant(rows[["x", "lag1"]])).fit(disp=0).predict()
    expected = ((rows.y - chance).groupby(rows.id).sum() ** 2).sum() / (chance @ (1 - chance) / 12)
    assert_allclose(fit(data, covariates="x").tests.statistic, expected, rtol=1e-5)


def test_it_keeps_its_level_in_short_persistent_series():
    results = (
        fit(simulate_cohort(seed, 30, 12, mean=-2, sd=0, own=3), replicates=39, seed=seed) for seed in range(120)
    )
    p_values = np.array([heterogeneity(one._model, one._fit)[0].p_value for one in results])
    assert (p_values <= 0.05).mean() <= 0.1
    assert 0.42 < p_values.mean() < 0.6


@pytest.mark.parametrize("model", ["autoregressive", "marginal", "linear", "latent", "frequency"])
def test_every_pooled_family_finds_it_says_so_and_takes_errors_by_subject(model):
    result = fit(simulate_cohort(2, 24, 30, own=0.5, sd=1.3), model=model)
    (row,) = result.tests.query("test == 'heterogeneity'").itertuples()
    assert (row.p_value, row.replicates) == (0.01, 99)
    assert any(note.startswith(DIFFER) for note in result.notes)
    assert set(result.coefficients.interval) == {"cr2"}
    assert_allclose(result.coefficients.se, result.coefficients.se_cr2)
    assert "cr2" in set(result.functionals.information)


@pytest.mark.parametrize(
    "subjects, sd, keys, own, misleads",
    [
        (6, 1.5, {}, "exact", True),
        (19, 1.5, {}, "exact", True),
        (40, 0, {}, "exact", False),
        (40, 1.5, {"subject_effects": "fixed"}, "empirical", False),
        (40, 0, {"cluster": "pair"}, "exact", False),
        (38, 1.5, {"cluster": "pair"}, "exact", True),
        (38, 0, {"cluster": "pair"}, "exact", False),
    ],
)
def test_auto_is_the_wider_of_the_own_interval_and_cr2_in_every_cohort(subjects, sd, keys, own, misleads):
    data = simulate_cohort(3, subjects, 30, sd=sd, own=1)
    data = data.assign(pair=data.id.str[1:].astype(int) // 2)
    result = fit(data, **keys)
    table, first, second = result.coefficients, *(fit(data, **keys, interval=one).coefficients for one in (own, "cr2"))
    assert list(table.interval) == list(np.where(second.ci_high > first.ci_high, "cr2", own))
    assert_allclose(table.ci_low, np.minimum(first.ci_low, second.ci_low))
    assert_allclose(table.ci_high, np.maximum(first.ci_high, second.ci_high))
    assert_allclose(table.p_value, np.maximum(first.p_value, second.p_value))
    assert any(note.startswith(DIFFER) for note in result.notes) == misleads


def test_an_interval_that_is_written_out_is_kept_and_warned_of():
    result = fit(simulate_cohort(3, 40, 30, sd=1.5, own=1), interval="exact")
    assert set(result.coefficients.interval) == {"exact"}
    assert any(note.startswith(DIFFER) and "are too narrow" in note for note in result.notes)


def test_clustered_errors_are_those_of_statsmodels():
    data = simulate_cohort(4, 30, 20, slope=0.5)
    data["ward"] = data.id.str[1:].astype(int) % 7
    rows = with_lags(data, 1)
    peer = sm.Logit(rows.y, sm.add_constant(rows[["x", "lag1"]]))
    peer = peer.fit(disp=0, cov_type="cluster", cov_kwds={"groups": rows.ward, "use_correction": False})
    result = fit(data, covariates="x", cluster="ward", interval="robust")
    assert_allclose(result.coefficients.se, peer.bse * np.sqrt(7 / 6), rtol=1e-6)
    assert any(note.startswith("Robust errors from only 7 clusters tend to be too small.") for note in result.notes)


def test_one_cluster_with_usable_steps_has_no_robust_errors():
    data = simulate_cohort(1, 6, 30)
    data = data.assign(ward=data.id == "s0", y=data.y.mask(data.id == "s0"))
    result = fit(data, cluster="ward", interval="robust")
    assert result.coefficients[["se_robust", "ci_low"]].isna().all(axis=None)
    assert "robust" not in set(result.calibrate().interval)


def test_there_is_no_test_where_a_trait_gives_each_subject_its_level():
    (row,) = fit(simulate_cohort(1, 2, 60, own=0), covariates="group").tests.itertuples()
    assert np.isnan(row.p_value)
    assert "nothing to differ in" in row.reason


def test_a_cluster_must_be_one_value_for_each_subject():
    with pytest.raises(bitbeat.BitbeatError, match="cluster: subject s0 has 5 values of t"):
        fit(simulate_cohort(1, 3, 5), cluster="t")
