"""A batch must give what single fits give, which are tested against R, firthmodels and enumeration elsewhere."""

from dataclasses import replace

import numpy as np
import pytest
from fitted import factors
from numpy.testing import assert_allclose
from oracles import simulate, simulate_cohort

import bitbeat
from bitbeat.models.family import build_model
from bitbeat.models.inference.refits import KINDS, BatchRefitter


def gappy(steps, subjects=1):
    data = simulate(3, steps, subjects, gaps=0.05)
    data.loc[data.index % 17 == 5, "x"] = np.nan
    return data.assign(unix=1.7e9 + 60 * data.t, count=data.y * 2 + data.w, family=data.id.str[1:].astype(int) // 2)


def alone(result, y):
    model = result._model
    return bitbeat.Result(build_model(model.panel.with_y(model.panel.with_gaps(y)), model.analysis))


def batch_of(result, replicates):
    batched = BatchRefitter(result._model, result._fit, KINDS)
    return batched, result._model.process(result._fit).simulate(replicates, np.random.default_rng(1))


@pytest.mark.parametrize(
    "subjects, keys",
    [
        (1, {"order": 1}),
        (1, {"order": 0, "covariates": "x"}),
        (1, {"order": 1, "covariates": "unix", "lag_modifiers": "unix"}),
        (4, {"order": 1, "covariates": "x", "lag_modifiers": "w", "link": "probit"}),
        (4, {"order": 3, "start": "zero", "link": "cloglog"}),
        (6, {"order": 1, "covariates": "x + w", "fixed": {"x": 0.5}, "cluster": "family"}),
        (3, {"order": 1, "model": "frequency", "response": "count", "trials": 3, "estimator": "ml"}),
        (1, {"order": 0, "model": "frequency", "response": "count", "trials": 3, "estimator": "ml"}),
    ],
)
def test_estimates_and_each_error_are_those_of_a_single_fit(subjects, keys):
    result = bitbeat.fit(gappy(400 // subjects, subjects), subject="id", time="t", **{"response": "y"} | keys)
    batched, y = batch_of(result, 3)
    (fits,) = batched.batch.fits(y)
    (errors,) = batched.errors([fits])
    for index, one in enumerate(y):
        single = alone(result, one)
        roots = factors(single._model, single._fit)
        assert_allclose(fits.estimates[index], single._fit.estimate, rtol=1e-4, atol=1e-5 * ("unix" not in str(keys)))
        for kind in ("exact", "empirical", "robust"):
            assert_allclose(errors[kind][index], np.linalg.norm(roots[kind], axis=1), rtol=1e-4)


@pytest.mark.parametrize(
    "keys", [{"order": 1}, {"order": 2}, {"order": 1, "covariates": "x"}, {"order": 1, "link": "probit"}]
)
def test_short_series_get_the_status_and_coverage_of_a_single_fit(keys):
    result = bitbeat.fit(simulate(5, 200, lags=(2.0,), intercept=-1.5), response="y", interval="exact", **keys)
    model = build_model(result._model.panel.until(15), result._model.analysis)
    y = model.process(result._fit).simulate(40, np.random.default_rng(2))
    refits, truth = BatchRefitter(model, result._fit, KINDS).of(y), result._fit.estimate
    statuses, wrong = [], 0
    for index, one in enumerate(y):
        single = bitbeat.Result(build_model(model.panel.with_y(model.panel.with_gaps(one)), model.analysis))
        statuses.append(single.status)
        assert (refits.estimable[index], refits.separated[index]) == (single._fit.has_estimate, single._fit.penalised)
        if single._fit.has_estimate:
            table = single.coefficients
            wrong += (((table.ci_low <= truth) & (truth <= table.ci_high)) != refits.covered["exact"][index]).sum()
            # With a continuous covariate the penalised likelihood can have several peaks.
            if "covariates" not in keys:
                assert_allclose(refits.estimates[index], table.estimate, atol=1e-3)
    assert {"ok", "separated"} <= set(statuses)
    assert wrong <= ("covariates" in keys)


def test_many_states_are_fitted_step_by_step():
    result = bitbeat.fit(simulate(1, 300, 2), subject="id", time="t", response="y", covariates="x", order=6)
    batched, y = batch_of(result, 2)
    assert not batched.batch.layouts[0].cells
    assert "exact" not in batched.possible
    assert_allclose(batched.of(y).estimates[1], alone(result, y[1])._fit.estimate, atol=1e-5)


def test_a_stretch_is_refitted_from_the_lags_that_it_was_simulated_from():
    data = simulate(1, 6000, lags=(0.0, 3.0), intercept=-1.5, slope=0)
    data.loc[::3, "x"] = np.nan
    result = bitbeat.fit(data, response="y", covariates="x", order=2)
    batched, y = batch_of(result, 50)
    assert_allclose(batched.of(y).estimates.mean(axis=0), result._fit.estimate, atol=0.05)


def test_the_exact_errors_of_independent_series_are_those_of_the_joint_model():
    data = simulate_cohort(1, 10, 30, sd=0, own=1, cross=1, names="ab")
    keys = {"model": "multivariate", "response": ["a", "b"], "order": 1, "subject_effects": "none"}
    result = bitbeat.fit(data, subject="id", time="t", **keys)
    apart = replace(result._fit, estimate=np.append(result._fit.estimate[:-1], 0))
    batched = BatchRefitter(result._model, apart, KINDS)
    every = batched.batch.fits(batched.batch.observed)
    separate = replace(apart, estimate=np.append([fits.estimates[0] for fits in every], 0))
    expected = np.linalg.norm(factors(result._model, separate)["exact"], axis=1)[:-1]
    assert_allclose(np.hstack([errors["exact"][0] for errors in batched.errors(every)]), expected, rtol=1e-6)
