"""The score test behind the checks, against statsmodels and against CR2 written with whole hat matrices."""

import numpy as np
import pytest
import statsmodels.api as sm
from models.findings.simulated import chain, fit, table
from numpy.testing import assert_allclose
from scipy.linalg import fractional_matrix_power

from bitbeat.models.findings import steps as steps_module
from bitbeat.models.findings.score_test import NullFit
from bitbeat.models.findings.steps import Steps
from bitbeat.models.glm.links import LINKS

_rng = np.random.default_rng(1)
DATA = table(y=chain(_rng, _rng.normal(size=(6, 1)) / 2 + np.zeros(40) - 0.7))
STEPS = Steps.of(fit(DATA)._model.panel)
Y, Z, TESTED = STEPS.response("y"), _rng.normal(size=(240, 2)), _rng.normal(size=(240, 2))


@pytest.mark.parametrize("is_within", [False, True])
def test_it_is_the_textbook_score_test_and_its_cr2(is_within):
    found = NullFit.of(STEPS, Y, Z, LINKS["logit"], is_within=is_within).test(TESTED[None])
    z = np.hstack([np.eye(6)[STEPS.subject] if is_within else np.ones((240, 1)), Z])
    null = sm.GLM(Y, z, sm.families.Binomial()).fit()
    assert found.own_p()[0] == pytest.approx(null.score_test(TESTED)[1].item(), rel=2e-3)
    root = np.sqrt(null.mu * (1 - null.mu))
    x, y = np.hstack([z, TESTED]) * root[:, None], (Y - null.mu) / root
    solver = np.linalg.pinv(x)
    assert_allclose(found.estimate[0], (solver @ y)[-2:], rtol=2e-3)
    left, meat = np.eye(240) - x @ solver, []
    for own in STEPS.subject == np.arange(6)[:, None]:
        adjustment = fractional_matrix_power(np.linalg.pinv(left[own][:, own], 1e-9), 0.5).real
        meat.append(solver[-2:, own] @ adjustment @ (left @ y)[own])
    assert_allclose(found.cr2_covariance[0], np.transpose(meat) @ meat, rtol=5e-3)


def test_units_and_collinear_regressors_change_nothing():
    plain = NullFit.of(STEPS, Y, Z, LINKS["logit"]).test(TESTED[None])
    awkward = np.column_stack([Z * [1e-6, 1e3] + [0, 1.7e9], Z.sum(axis=1), STEPS.subject])
    other = NullFit.of(STEPS, Y, awkward, LINKS["logit"]).test(1e4 * TESTED[None] + 5)
    assert_allclose([other.own_p(), other.cr2_p()], [plain.own_p(), plain.cr2_p()], rtol=1e-3)


def test_a_column_that_adds_nothing_has_no_p_value():
    candidates = np.array([Z[:, :1], 0.1 * STEPS.subject[:, None], TESTED[:, :1]])
    assert np.isnan(NullFit.of(STEPS, Y, Z, LINKS["logit"]).test(candidates).p_value()).tolist() == [True, True, False]


def test_shifts_and_running_means_stop_at_a_session():
    values = np.arange(240.0)
    frame = DATA.assign(v=values).groupby("id").v
    assert_allclose(STEPS.shifted(values, 2), frame.shift(2))
    assert_allclose(STEPS.shifted(values, -3), frame.shift(-3))
    expected = frame.transform(lambda v: np.convolve(v, 0.5 ** np.arange(1, 41))[:40])
    assert_allclose(STEPS.running_mean(values, 1), expected)


def test_a_large_cohort_is_sampled_by_whole_subjects(monkeypatch):
    monkeypatch.setattr(steps_module, "_FEWEST_SUBJECTS", 2)
    sample = Steps.of(STEPS.panel, most=120)
    assert np.bincount(sample.subject).tolist() == [40, 40, 40]
    assert_allclose(sample.response("y"), Y[sample.rows])


def test_very_long_recordings_are_sampled_from_start_to_end():
    sample = Steps.of(fit(table(y=np.tile([0, 0, 1, 1], (2, 2000))))._model.panel, most=1000)
    assert len(sample) == pytest.approx(2000, rel=0.02)
    assert np.histogram(sample.time, 8, (0, 1))[0].tolist() == [len(sample) // 8] * 8
    assert_allclose(sample.time, sample.rows % 8000 / 8000)
    assert np.isnan(sample.shifted(sample.time, 1)).sum() == 16


@pytest.mark.parametrize("is_within", [False, True])
def test_a_missing_value_counts_as_the_weighted_mean(is_within):
    null, gaps = NullFit.of(STEPS, Y, Z, LINKS["logit"], is_within=is_within), np.arange(240) % 7 == 0
    groups = STEPS.subject * is_within
    weights = null.weights * ~gaps
    filled = TESTED.copy()
    filled[gaps, 0] = (np.bincount(groups, weights * TESTED[:, 0]) / np.bincount(groups, weights))[groups[gaps]]
    holed = np.where(gaps[:, None] & [True, False], np.nan, TESTED)
    found = null.test_each([holed, filled, holed * np.nan])
    assert_allclose(found.estimate[0], found.estimate[1])
    assert_allclose(found.cr2_covariance[0], found.cr2_covariance[1])
    assert np.isnan(found.p_value()[2])
