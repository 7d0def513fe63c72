from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import gradient
from scipy.integrate import quad

from bitbeat.models.effects.random_intercept import RandomIntercept
from bitbeat.models.glm.links import LINKS
from bitbeat.models.glm.regression import Regression


def cohort(seed, subjects=12, rows=4, trials=5, sd=1.0, link="logit"):
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(subjects), rows)
    z = np.column_stack([np.ones(len(subject)), rng.normal(size=len(subject))])
    offset = rng.normal(0, 0.3, len(subject))
    eta = z @ [-0.5, 0.7] + offset + sd * rng.normal(size=subjects)[subject]
    ones = rng.binomial(trials, LINKS[link].probability(eta)).astype(float)
    return RandomIntercept(Regression(z, ones, trials - ones, LINKS[link], offset), subject, subjects)


def integrals(random_intercept, theta, one, powers=(0,)):
    """The log of a subject's likelihood, and the posterior moments of its level."""
    data, rows = random_intercept.regression, random_intercept.subject == one
    eta = (data.z @ theta[:-1] + data.offset)[rows]

    def log(u):
        success, failure = data.link.logs(np.add.outer(theta[-1] * u, eta))
        return success @ data.successes[rows] + failure @ data.failures[rows] - u**2 / 2

    grid = np.linspace(-12, 12, 4801)
    top, mode = log(grid).max(), grid[log(grid).argmax()]
    points = mode + np.array([-1, -0.1, -0.01, 0, 0.01, 0.1, 1])
    mass, *moments = (
        quad(lambda u, k=k: (theta[-1] * u) ** k * np.exp(log(u) - top), -14, 14, points=points, limit=200)[0]
        for k in powers
    )
    return top + np.log(mass / np.sqrt(2 * np.pi)), *(moment / mass for moment in moments)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("sd", "trials"), [(0.3, 1), (1.5, 5), (8, 12), (25, 500)])
def test_the_likelihood_is_the_integral_also_where_subjects_never_vary(link, sd, trials):
    random_intercept, theta = cohort(1, 5, 3, trials, sd, link), np.array([-0.4, 0.6, sd])
    expected = sum(integrals(random_intercept, theta, one)[0] for one in range(5))
    assert random_intercept.likelihood(random_intercept.whitened(theta)).value == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("link", LINKS)
def test_score_and_information_are_the_derivatives(link):
    random_intercept, gamma = cohort(2, link=link), np.array([-0.3, 0.5, 1.4])
    point = random_intercept.likelihood(gamma)
    assert_allclose(point.score, gradient(lambda at: random_intercept.likelihood(at).value, gamma), atol=1e-4)
    assert_allclose(point.curvature, -gradient(lambda at: random_intercept.likelihood(at).score, gamma), atol=2e-3)


def test_levels_are_posterior_moments_and_a_subject_without_rows_has_the_prior():
    random_intercept, theta = cohort(3, 3, sd=3), np.array([-0.4, 0.6, 2.5])
    random_intercept = replace(random_intercept, subject=np.array([0, 2, 3])[random_intercept.subject], count=5)
    value, error, by_sd, _ = random_intercept.shrinkage(theta)
    slopes = random_intercept.intercept_table(theta, random_intercept.regression.z)[:, 3:]
    for one in (0, 2, 3):
        _, mean, square = integrals(random_intercept, theta, one, (0, 1, 2))
        assert_allclose([value[one], error[one]], [mean, np.sqrt(square - mean**2)], atol=1e-5)
    assert (value[[1, 4]] == 0).all() and (error[[1, 4]] == 2.5).all() and not slopes[[1, 4]].any()
    expected = gradient(lambda at: random_intercept.shrinkage(at)[0], theta).T
    assert_allclose(np.column_stack([slopes, by_sd]), expected, atol=1e-4)


def test_slopes_of_columns_in_the_offset():
    random_intercept, theta = cohort(4), np.array([-0.4, 0.6, 1.2])
    z, data = np.random.default_rng(0).normal(size=(48, 2)), random_intercept.regression

    def subject_intercepts(beta):
        return replace(random_intercept, regression=replace(data, offset=data.offset + z @ beta)).shrinkage(theta)[0]

    assert_allclose(
        random_intercept.intercept_table(theta, z)[:, 3:], gradient(subject_intercepts, np.zeros(2)).T, atol=1e-5
    )


def test_subjects_that_are_alike_give_the_pooled_fit():
    z = np.tile([[1.0, 0], [1, 1]], (6, 1))
    pooled = Regression(z, np.tile([3.0, 6], 6), np.tile([7.0, 4], 6), LINKS["logit"])
    random_intercept = RandomIntercept(pooled, np.repeat(np.arange(6), 2), 6)
    theta = random_intercept.estimate()
    assert theta[-1] == 0
    assert_allclose(theta[:-1], np.log([3 / 7, 6 / 4 * 7 / 3]))
    root, expected = random_intercept.empirical_factor(theta), pooled.empirical_factor(theta[:-1])
    assert np.isfinite(root).all()
    assert_allclose((root @ root.T)[:-1, :-1], expected @ expected.T, rtol=1e-6)


def test_a_large_cohort_gives_the_truth_back():
    random_intercept = cohort(5, subjects=3000, sd=2)
    theta = random_intercept.estimate()
    errors = np.linalg.norm(random_intercept.empirical_factor(theta), axis=1)
    assert (errors < 0.05).all() and (np.abs(theta - [-0.5, 0.7, 2]) < 3 * errors).all()


@pytest.mark.parametrize("ones", [[0, 30], [0, 0, 0, 30, 30, 0]])
def test_the_sd_stops_at_its_ceiling_where_no_subject_varies(ones):
    ones = np.array(ones, dtype=float)
    random_intercept = RandomIntercept(
        Regression(np.ones((len(ones), 1)), ones, 30 - ones, LINKS["logit"]), np.arange(len(ones)), 6
    )
    theta = random_intercept.estimate()
    value, error, *_ = random_intercept.shrinkage(theta)
    assert theta[-1] == random_intercept.ceiling
    assert np.isfinite(random_intercept.empirical_factor(theta)).all() and np.isfinite(error).all()
    assert ((theta[0] + value[: len(ones)] > 0) == (ones > 0)).all()


def test_levels_undo_an_offset_that_is_far_apart_between_subjects():
    near = cohort(6, trials=40)
    apart = 300 * np.random.default_rng(0).normal(size=12)
    far = replace(near, regression=replace(near.regression, offset=near.regression.offset + apart[near.subject]))
    (first, own), (second, moved) = ((one.estimate(), one) for one in (near, far))
    assert_allclose(second[0] + moved.shrinkage(second)[0] + apart, first[0] + own.shrinkage(first)[0], atol=0.25)


def test_separation_has_no_estimate_but_a_penalised_one():
    random_intercept = cohort(7)
    data = random_intercept.regression
    marked = (np.arange(48) < 4).astype(float)
    data = replace(data, z=np.column_stack([data.z, marked]), successes=data.successes * (1 - marked))
    random_intercept = replace(random_intercept, regression=replace(data, failures=5 - data.successes))
    assert random_intercept.estimate() is None
    theta = replace(random_intercept, firth=True).estimate()
    assert -8 < theta[2] < -1
    far = random_intercept.maximize(random_intercept.whitened(theta))
    assert random_intercept.supremum()[0] == pytest.approx(far.value, abs=1e-5)
