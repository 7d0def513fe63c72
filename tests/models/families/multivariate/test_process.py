from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import joint_table
from scipy.special import expit

from bitbeat.analyses import Multivariate
from bitbeat.models.data.future import Future
from bitbeat.models.data.panel import build_panel
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.families.multivariate import chain, forecasts
from bitbeat.models.family import Fit, build_model

# The equations differ in their terms, and c has none.
COEFFICIENTS = {
    ("b", "a.lag2"): -0.9,
    ("a", "Intercept"): -0.4,
    ("a", "x"): 0.8,
    ("a", "a.lag1"): 1.1,
    ("a", "b.lag2"): 0.6,
    ("b", "Intercept"): 0.3,
    ("b", "a.lag1"): -1.2,
    ("b", "b.lag1"): 0.7,
    ("a+b", "association"): 1.5,
}
THETA = np.array(list(COEFFICIENTS.values()))
LEVELS = np.array([[0.7, 0, -0.5], [-1.0, 0, 0.4], [0.2, 0, 0.85]])
STEPS = 6


def make_model(names="acb", steps=STEPS, covariates="x"):
    rng = np.random.default_rng(1)
    analysis = Multivariate(response=list(names), covariates=covariates, subject_effects="none")
    tables = {
        subject: pd.DataFrame(rng.integers(2, size=(steps, len(names))), columns=list(names)).assign(
            x=rng.normal(size=steps)
        )
        for subject in "rst"
    }
    return build_model(build_panel(tables, analysis), analysis)


def make_fit(coefficients=COEFFICIENTS, order=2):
    responses, terms = zip(*coefficients, strict=True)
    estimate = np.array(list(coefficients.values()))
    return Fit(
        status="ok",
        n=1,
        subjects=3,
        order=order,
        responses=responses,
        terms=terms,
        estimate=estimate,
    )


def with_levels(error=0.0, slope=0.0):
    return SubjectIntercepts(LEVELS, np.full((3, 3), error), np.full((3, len(THETA)), slope)).stored_in(make_fit())


def over_all_paths(theta, level, past, xs):
    """E(a, b, ab) at each step. A past is (a, b) at lag 1, then at lag 2."""
    b_a2, a_0, a_x, a_a1, a_b2, b_0, b_a1, b_b1, association = theta
    law, means = {tuple(past): 1.0}, []
    for x in xs:
        following = Counter()
        for (a1, b1, a2, b2), chance in law.items():
            logits = [a_0 + a_x * x + a_a1 * a1 + a_b2 * b2, b_0 + b_a1 * a1 + b_b1 * b1 + b_a2 * a2]
            for cell, next_chance in joint_table(logits + level, [association]).items():
                following[*cell, a1, b1] += chance * next_chance
        law = following
        means.append(sum(chance * np.array([a, b, a * b]) for (a, b, *_), chance in law.items()))
    return np.array(means)


def past_at(panel, row):
    return panel.y[[row, row - 1]][:, [0, 2]].ravel()


@pytest.fixture(params=["at once", "in pieces"])
def memory(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(chain, "HELD", 32)
        monkeypatch.setattr(forecasts, "HELD", 32)
        monkeypatch.setattr(forecasts, "MAX_TRANSITIONS", 128)


def test_forecasts_follow_the_sum_over_all_paths(memory):
    model, origins = make_model(), np.array([1, 3, 8, 8, 14, 16])
    panel = model.panel
    rows = np.array([[2, 3, 4, 5], [3, 3, 3, 3], [3, 3, 3, 3], [9, 10, 11, 11], [14] * 4, [2, 3, 4, 5]])
    estimates = THETA + np.outer([0, 0.1], np.arange(len(THETA)) % 3)
    found = model.process(with_levels(slope=-0.5)).predict(estimates, origins, Future.of(panel, origins, rows))
    assert np.isnan(found[..., 1]).all()
    for (theta, batch), index in product(zip(estimates, found, strict=True), range(len(origins))):
        shift = theta - THETA
        level = LEVELS[origins[index] // STEPS, [0, 2]] - 0.5 * np.array([shift[1:5].sum(), shift[[0, 5, 6, 7]].sum()])
        expected = over_all_paths(theta, level, past_at(panel, origins[index]), panel.frame.x[rows[index]])
        assert_allclose(batch[index][:, [0, 2]], expected[:, :2], atol=1e-9)


def test_draws_follow_the_sum_over_all_paths(memory):
    model, fit = make_model(), with_levels(error=0.6)
    panel, drawn = model.panel, model.process(fit).simulate(20_000, np.random.default_rng(1))
    assert (drawn[..., 1] == panel.counts[:, 1]).all()
    for subject, level in enumerate(SubjectIntercepts.of(fit, panel).unshrunk()[:, [0, 2]]):
        rows = subject * STEPS + np.arange(STEPS)
        assert (drawn[:, rows[:2]] == panel.counts[rows[:2]]).all()
        a, _, b = drawn[:, rows[2:]].T
        expected = over_all_paths(THETA, level, past_at(panel, rows[1]), panel.frame.x[rows[2:]])
        assert_allclose(np.mean([a, b, a * b], axis=2).T, expected, atol=0.012)


@pytest.mark.parametrize("covariates", ["1", "x"])
def test_tables_made_on_demand_give_the_same_draws(covariates, monkeypatch):
    model = make_model(steps=40, covariates=covariates)
    fit = make_fit({label: value for label, value in COEFFICIENTS.items() if label[1] != "x" or covariates == "x"})
    at_once = model.process(fit).simulate(30, np.random.default_rng(1))
    monkeypatch.setattr(chain, "HELD", 32)
    assert_array_equal(model.process(fit).simulate(30, np.random.default_rng(1)), at_once)


def test_a_forecast_stops_at_an_unknown_covariate():
    future = Future({"covariates": np.array([[1, 0.5], [np.nan, np.nan]])}, np.array([[0, 1, 0], [0, 0, 0], [1, 1, 1]]))
    found = make_model().process(make_fit()).predict(THETA[None], np.array([2, 3, 4]), future)
    assert np.isfinite(found[0, ..., 0]).tolist() == [[True, False, False], [True] * 3, [False] * 3]


@pytest.mark.parametrize("rows", [[0] * 8, range(8)])
def test_with_too_many_states_the_first_horizons_are_still_exact(rows):
    model, origins = make_model("abcdefgh", steps=9), np.array([8])
    coefficients = {(name, term): 0.5 for name in "abcdefgh" for term in ("x", f"{name}.lag6")}
    future = Future.of(model.panel, origins, np.array([rows]))
    found = model.process(make_fit(coefficients, 6)).predict(np.full((1, 16), 0.5), origins, future)[0, 0]
    x = model.panel.frame.x.to_numpy()[list(rows)[:3], None]
    assert_allclose(found[:3], expit(0.5 * x + 0.5 * model.panel.y[3:6]))
    assert np.isnan(found[3:]).all()
