from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from oracles import series, simulate, simulate_cohort
from scipy.special import expit

import bitbeat


def failed(result):
    return set(result.checks.query("failed").check)


def test_runs_are_counted_within_stretches_and_averaged_over_subjects():
    texts = {"a": "1 1 1 . 1 1 0 0 1 0", "b": "0 0 0 0 1 . . 0 1 1"}
    data = pd.concat(series(text).assign(id=name, t=range(10)) for name, text in texts.items())
    runs = [
        [(value, len(list(run))) for value, run in groupby(text.split()) if value != "."] for text in texts.values()
    ]
    longest = [np.mean([max(size for value, size in own if value == wanted) for own in runs]) for wanted in "10"]
    observed = bitbeat.fit(data, subject="id", time="t", response="y", order=0).checks.observed
    assert list(observed[:3]) == [sum(map(len, runs)), *longest]


def test_the_samples_have_the_runs_that_theory_gives():
    result = bitbeat.fit(simulate(1, 200, lags=(), slope=0), response="y", order=0, replicates=999)
    chance = expit(result.coefficients.estimate[0])
    assert result.checks.expected[0] == pytest.approx(1 + 199 * 2 * chance * (1 - chance), abs=0.8)


@pytest.mark.parametrize("keys", [{"order": 1}, {"model": "marginal"}, {"order": 1, "subject_effects": "fixed"}])
def test_a_true_model_seldom_fails(keys):
    sd = float("subject_effects" in keys)
    results = (
        bitbeat.fit(simulate_cohort(seed, 10, 25, sd=sd), subject="id", time="t", response="y", seed=seed, **keys)
        for seed in range(25)
    )
    p_values = np.array([result.checks.p_value for result in results])
    assert (p_values <= 0.01).sum() <= 3
    assert 0.35 < p_values[:, 3:].mean() < 0.65


@pytest.mark.parametrize("model", ["autoregressive", "marginal", "latent"])
def test_a_longer_memory_shows_in_the_residuals(model):
    result = bitbeat.fit(
        simulate(2, 400, lags=(0.5, 0, 2), intercept=-1.5, slope=0), response="y", order=1, model=model
    )
    assert "residual_dependence" in failed(result)
    assert any("residuals depend on each other" in note for note in result.notes)


def test_ignored_persistence_shows_in_the_runs():
    assert "runs" in failed(bitbeat.fit(simulate(3, 200, lags=(3.0,), intercept=-1.5), response="y", order=0))


@pytest.mark.parametrize("shape", [lambda t: 3 * t - 1.5, lambda t: 2.0 * (t > 0.6) - 1, lambda t: 1.5 * np.cos(6 * t)])
def test_drift_is_warned_of_until_the_model_has_it(shape):
    trend = shape(np.linspace(0, 1, 600))
    data = pd.DataFrame({"trend": trend, "y": np.random.default_rng(1).logistic(size=600) < trend})
    assert any(note.startswith("y drifts") for note in bitbeat.fit(data, response="y", order=1).notes)
    assert not failed(bitbeat.fit(data, response="y", order=1, covariates="trend"))


def test_subjects_of_unequal_length_and_level_are_no_drift():
    data = simulate_cohort(4, 40, 60, sd=1.5, own=1)
    short = data[(data.level > -1) | (data.t < 15)]
    assert "drift" not in failed(bitbeat.fit(short, subject="id", time="t", response="y", order=1))


def test_counts_have_no_runs():
    data = pd.DataFrame({"y": np.random.default_rng(1).binomial(4, 0.3, 200)})
    checks = bitbeat.fit(data, response="y", model="frequency", trials=4).checks
    assert list(checks.check) == ["residual_dependence", "drift"]
