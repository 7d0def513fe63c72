"""The demo's truth can be recovered at other seeds than its own. These tests skip the waveforms."""

import numpy as np
import pandas as pd
import pytest

import bitbeat
from bitbeat.demo import dynamics

SEEDS = range(2, 8)


def verdicts(seed, breathing_above=19, **keys):
    """The verdict on each coefficient, at the heart's threshold in config.yaml."""
    data = pd.concat(pd.DataFrame(vars(person)) for person in dynamics.cohort(seed))
    data = data.assign(
        fast_breathing=data.breathing_rate > breathing_above,
        fast_heart=data.heart_rate > 90,
        high_stress=1.0 * (data.stress > 5),
    )
    return bitbeat.fit(data, subject="id", **keys).findings.set_index("coefficient").verdict


def transitions(person, series):
    """Count a series' steps by their last value and their own. The heart's are those after slow breathing."""
    y = getattr(person, series).astype(int)
    kept = person.fast_breathing[:-1] == 0 if series == "fast_heart" else slice(None)
    return np.bincount((2 * y[:-1] + y[1:])[kept], minlength=4).reshape(2, 2) + 0.5


@pytest.mark.parametrize("series", ["fast_breathing", "fast_heart"])
def test_subjects_differ_in_level_and_persistence_beyond_chance(series):
    people = [one for seed in range(60) for one in dynamics.cohort(seed)[:-1] if one.stress <= 5]
    counts = np.array([transitions(one, series) for one in people])
    log_odds, variances = np.log(counts[..., 1] / counts[..., 0]), (1 / counts).sum(axis=2)
    level = log_odds[:, 0].var() - variances[:, 0].mean()
    persistence = np.diff(log_odds).var() - variances.sum(axis=1).mean()
    assert np.sqrt([level, persistence]) == pytest.approx(dynamics.SUBJECT_SD, abs=0.15)


def test_stress_is_found_to_make_fast_breathing_last():
    keys = {"response": "fast_breathing", "covariates": "high_stress", "lag_modifiers": "high_stress"}
    assert {verdicts(seed, **keys)["high_stress:lag1"] for seed in SEEDS} == {"supported"}


def test_breathing_predicts_the_heart_and_the_reverse_is_rare_at_each_threshold():
    rates = {"fast_breathing": "breathing_rate", "fast_heart": "heart_rate"}
    keys = {"model": "multivariate", "response": list(rates), "max_order": 2, "unthresholded": rates}
    found = pd.DataFrame([verdicts(seed, above, **keys) for seed in SEEDS for above in (15, 19, 25)])
    assert set(found["fast_breathing.lag1"]) == {"supported"}
    reverse = found["fast_heart.lag1"].value_counts()
    assert reverse.get("supported", 0) <= 1 < reverse["fragile"]  # chance allows one in 18; the checks stop the rest
