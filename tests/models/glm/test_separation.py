"""Batched verdicts against the dual linear programme (Stiemke's theorem), with a dummy for each subject."""

import numpy as np
import pytest
from oracles import simulate_cohort
from scipy.optimize import linprog

import bitbeat
from bitbeat.models.glm import batch
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.glm.links import LINKS


def overlaps(z, successes, trials):
    """Whether positive weights can balance the outcomes."""
    signed = np.vstack([z[successes > 0], -z[successes < trials]])
    return linprog(np.zeros(len(signed)), A_eq=signed.T, b_eq=np.zeros(z.shape[1]), bounds=(1, None)).success


def small_regressions(link, subjects, most_trials, replicates=60):
    """Few rows with a steep slope, so that separation and near separation are both common."""
    rng = np.random.default_rng([subjects, most_trials])
    subject = np.repeat(range(max(subjects, 1)), 4 if subjects else 9)
    u = np.column_stack([rng.normal(size=len(subject)), rng.integers(2, size=len(subject))])
    u = u if subjects else np.column_stack([np.ones(len(u)), u])
    trials = (
        rng.integers(most_trials + 1, size=(replicates, len(u)))
        if most_trials > 1
        else np.ones((replicates, len(u)), int)
    )
    successes = rng.binomial(trials, LINKS["logit"].probability(3 * u[:, -2])).astype(float)
    dummies = np.eye(subjects)[subject] if subjects else u[:, :0]
    if subjects:
        ones, total = successes @ dummies, trials @ dummies
        varies = ((ones > 0) & (ones < total))[:, subject]
        successes, trials = successes * varies, trials * varies
    starts = np.arange(0, len(u), 4) if subjects else None
    regression = BatchRegression(u, successes, trials.astype(float), LINKS[link], np.zeros(len(u)), starts)
    return regression.take(regression.identified()), np.hstack([u, dummies])


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("subjects", "most_trials"), [(0, 1), (0, 3), (3, 1), (3, 3)])
def test_the_verdict_is_exact_wherever_the_search_ended(link, subjects, most_trials):
    regression, z = small_regressions(link, subjects, most_trials, 30)
    expected = [not overlaps(z, *one) for one in zip(regression.successes, regression.trials, strict=True)]
    assert 0 < sum(expected) < len(expected)
    for stop in (1e-10, 1e9):  # at the end, and before the first step
        assert regression.is_separated(regression.maximize(*regression.start(), stop=stop)).tolist() == expected


def test_one_separated_cell_is_found_among_very_many_trials():
    u, trials = np.array([[1.0, 0, 0], [1, 1, 0], [1, 0, 1]]), np.array([[1e9, 1e9, 3]] * 2)
    successes = np.array([[4e8, 5e8, 3], [4e8, 5e8, 2]])
    regression = BatchRegression(u, successes, trials, LINKS["logit"], np.zeros(3))
    assert regression.is_separated(regression.maximize(*regression.start())).tolist() == [True, False]


def fixed_effects(data):
    return bitbeat.fit(data, response="y", subject="id", time="t", covariates="x", order=0, subject_effects="fixed")


def test_a_failed_search_is_not_called_separation(monkeypatch):
    data = simulate_cohort(1, 10, 30, slope=1)
    assert fixed_effects(data).status == "ok"
    monkeypatch.setattr(batch, "_ROUNDS", 1)
    assert fixed_effects(data).status == "not_converged"


def test_a_threshold_of_each_subject_s_own_is_separation_until_one_pair_crosses_it():
    data = simulate_cohort(2, 5, 12)
    data = data.assign(x=data.t + 100 * data["level"], y=1.0 * (data.t > 5))
    assert "no finite estimate of x." in fixed_effects(data).reason
    data.loc[5, "x"] = data.x[6] + 1e-3
    assert fixed_effects(data).status == "ok"
