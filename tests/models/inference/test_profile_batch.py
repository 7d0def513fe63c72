"""The searches that run side by side, against the plain ones that they stand in for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bitbeat
from bitbeat.models.algebra import independent_columns
from bitbeat.models.glm import batch, batch_products, separation
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.glm.links import LINKS
from bitbeat.models.glm.optimize import maximize
from bitbeat.models.glm.regression import Regression, StackedRegressions
from bitbeat.models.glm.searches import Evaluations, maximize_each
from bitbeat.models.inference import profile_batch
from bitbeat.models.inference.profile import regression_intervals
from bitbeat.models.markov import loglinear


def hard_regressions(link, count):
    """Few rows, of unequal number. Most are separated, and every third has an outlier, which can make two peaks."""
    rng, found = np.random.default_rng(1), []
    while len(found) < count:
        rows = rng.integers(4, 12)
        z = np.column_stack([np.ones(rows), rng.integers(2, size=rows), rng.normal(size=rows)])
        z[0, 2] *= 40 if len(found) % 3 == 2 else 1
        trials = rng.integers(1, 4, rows)
        successes = rng.binomial(trials, LINKS["logit"].probability(3 * z[:, 2]))
        if independent_columns(z).all():
            found.append(Regression(z, 1.0 * successes, 1.0 * (trials - successes), LINKS[link]))
    return found


def numbers(intervals):
    return np.array([(one.low, one.high, one.p_value) for one in intervals])


@pytest.mark.parametrize("link", LINKS)
def test_each_search_ends_where_it_would_alone(link):
    regressions, rng = hard_regressions(link, 6), np.random.default_rng(2)
    problem, starts, free = np.arange(18) % 6, rng.normal(0, 2, (18, 3)), rng.random((18, 3)) < 0.7
    found = maximize_each(StackedRegressions(regressions).penalised, problem, starts, free)
    for place, one in enumerate(problem):
        alone = maximize(regressions[one].penalised, starts[place], free[place])
        assert found.settled[place] == alone.settled
        assert_allclose(found.value[place], alone.value, atol=1e-8)
        assert_allclose(found.theta[place], alone.theta, atol=1e-5)


def test_a_search_that_breaks_down_spoils_no_other():
    def objectives(points, problem):
        if (problem == 1).any():
            raise np.linalg.LinAlgError
        return Evaluations(-((points[:, 0] - 3) ** 2) / 2, 3 - points, np.ones((len(points), 1, 1)))

    found = maximize_each(objectives, np.arange(3), np.zeros((3, 1)))
    assert found.settled.tolist() == [True, False, True]
    assert_allclose(found.theta[:, 0], [3, 0, 3])


@pytest.mark.parametrize("link", ["logit", "probit", pytest.param("cloglog", marks=pytest.mark.slow)])
def test_penalised_intervals_are_those_of_the_plain_search(link):
    fits = [(one, one.estimate(firth=True)) for one in hard_regressions(link, 6)]
    found = profile_batch.batched_intervals(fits, True, np.ndindex(len(fits), 3))
    plain = [interval for one, theta in fits for interval in regression_intervals(one, theta, True, range(3))]
    assert_allclose(numbers(found), numbers(plain), rtol=1e-5, atol=1e-6)


def test_a_limit_that_is_not_reached_is_left_to_the_plain_search(monkeypatch):
    fits = [(one, one.estimate(firth=True)) for one in hard_regressions("logit", 1)]
    quick = profile_batch.batched_intervals(fits, True, np.ndindex(1, 3))
    monkeypatch.setattr(profile_batch, "_ROUNDS", 1)
    assert_allclose(numbers(profile_batch.batched_intervals(fits, True, np.ndindex(1, 3))), numbers(quick), atol=1e-5)


def test_the_intervals_of_associations_are_those_of_the_plain_search():
    data = pd.DataFrame(np.random.default_rng(3).integers(2, size=(14, 3)), columns=list("abc"))
    data["c"] = data.b.where(data.index != 5, 1 - data.b)
    result = bitbeat.fit(data, model="multivariate", response=list("abc"), order=1)
    assert result.status == "separated"
    profile = result._model._system(result._fit).association_profile(result._fit.estimate)
    found = result.coefficients.query("term == 'association'")[["ci_low", "ci_high", "p_value"]]
    assert_allclose(found, numbers(profile.interval(pair, 2.0) for pair in range(3)), atol=1e-4)


def test_least_squares_finds_the_rows_that_the_linear_programme_does(monkeypatch):
    regressions = hard_regressions("logit", 40)
    quick = [separation.separated_rows(one.u, one.successes, one.failures).tolist() for one in regressions]
    monkeypatch.setattr(separation, "_by_least_squares", lambda signed: None)
    assert [separation.separated_rows(one.u, one.successes, one.failures).tolist() for one in regressions] == quick
    assert {(any(rows), all(rows)) for rows in quick} == {(False, False), (True, False), (True, True)}


def test_leaps_towards_separation_end_at_the_same_probabilities(monkeypatch):
    rng = np.random.default_rng(1)
    u, trials = np.column_stack([np.ones(8), list(np.ndindex(2, 2, 2))]), rng.integers(1, 4, (200, 8))
    regression = BatchRegression(u, 1.0 * rng.binomial(trials, 0.2), 1.0 * trials, LINKS["logit"], np.zeros(8))

    def probabilities():
        return LINKS["logit"].probability(regression.maximize(*regression.start()).gamma @ u.T)

    quick = probabilities()
    monkeypatch.setattr(batch, "_LEAP", 1)
    assert 50 < (quick.min(axis=1) < 1e-8).sum() < 200
    assert_allclose(quick, probabilities(), atol=1e-5)


def test_elimination_solves_what_lapack_does():
    rng = np.random.default_rng(1)
    roots, vectors = rng.normal(size=(100, 4, 6)) * 10.0 ** rng.uniform(-2, 2, (100, 4, 1)), rng.normal(size=(100, 4))
    matrices = roots @ roots.mT
    assert_allclose(batch_products.solved(matrices, vectors), np.matvec(np.linalg.inv(matrices), vectors), rtol=1e-3)


def test_cell_probabilities_are_the_same_without_the_plain_newton_steps(monkeypatch):
    rng = np.random.default_rng(1)
    logits, associations = rng.normal(size=(2, 300, 3)) * rng.choice([1, 4, 12], (2, 300, 1))
    quick = loglinear.cell_probabilities(logits, associations)
    monkeypatch.setattr(loglinear, "_PLAIN_ROUNDS", 1)
    assert_allclose(quick, loglinear.cell_probabilities(logits, associations), atol=1e-9)
