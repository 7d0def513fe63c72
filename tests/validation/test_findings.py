import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import bitbeat
from bitbeat.validation.findings import episodes, links, terms
from bitbeat.validation.findings import simulation as sim
from bitbeat.validation.findings.scenario import Answer, Scenario
from bitbeat.validation.parts import PartResults, run_part
from bitbeat.validation.registry import PARTS
from bitbeat.validation.size import RunSize

SCENARIOS = {
    f"findings.{module.__name__.rpartition('.')[2]}.{name}": one
    for module in (terms, episodes, links)
    for name, one in vars(module).items()
    if isinstance(one, Scenario)
}


def stacked(data):
    return pd.concat(data, names=["id", "step"]).reset_index("id")


def test_every_scenario_is_a_part():
    assert [part for part in PARTS if part.startswith("findings.")] == list(SCENARIOS)


@pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
def test_a_scenario_s_effect_changes_its_data_and_is_stated(scenario):
    null, real = (stacked(scenario.simulate(effect, np.random.default_rng(1))) for effect in (0, scenario.effect))
    assert set(null.y.dropna()) == set(real.y.dropna()) == {0, 1}
    assert not null.y.equals(real.y)
    assert f"{scenario.effect:g}" in scenario.description.format(effect=scenario.effect)


def test_subjects_differ_in_level_and_persistence_as_stated():
    y = sim.binary_series((400, 2000), np.random.default_rng(1), log_odds=0.5, persistence=-1.0)
    counts = np.array([np.bincount((2 * one[:-1] + one[1:]).astype(int)) for one in y])
    after_0, after_1 = np.log(counts[:, 1::2] / counts[:, ::2]).T
    assert_allclose([after_0.mean(), after_0.std()], [sim.LEVEL_MEAN + 0.5, sim.LEVEL_SD], atol=0.08)
    lag = after_1 - after_0
    assert_allclose([lag.mean(), lag.std()], [sim.PERSISTENCE_MEAN - 1, sim.PERSISTENCE_SD], atol=0.08)


def test_a_drift_is_stationary_and_has_its_half_life():
    state = sim.drift((4000, 31), 30, np.random.default_rng(1))
    assert_allclose(np.cov(state[:, [0, 30]].T), [[1, 0.5], [0.5, 1]], atol=0.07)


def test_a_rate_follows_only_its_own_past_and_its_cause():
    first, second = sim.rate_pair((50, 400), 0.3, 0.6, np.random.default_rng(1))
    past = np.column_stack([first[:, :-1].ravel(), second[:, :-1].ravel()])
    fits = [sm.OLS(one[:, 1:].ravel(), past).fit() for one in (first, second)]
    assert_allclose([fit.params for fit in fits], [[sim.RATE_MEMORY, 0], [0.3, sim.RATE_MEMORY]], atol=0.02)
    assert np.corrcoef([fit.resid for fit in fits])[0, 1] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("is_real", [False, True])
def test_the_answer_on_a_modifier_is_that_of_the_whole_analysis(is_real):
    scenario = terms.modifier_with_unequal_spread
    data = scenario.simulate(2 * scenario.effect * is_real, np.random.default_rng(2))
    keys = {"response": "y", "subject": "id", "covariates": "group", "lag_modifiers": "group", "replicates": 39}
    verdict = bitbeat.fit(stacked(data), **keys).findings.set_index("coefficient").verdict["group:lag1"]
    p_value = bitbeat.fit(stacked(data), interval="exact", **keys).coefficients.set_index("term").p_value["group:lag1"]
    assert Answer.of(scenario.question, data) == Answer(verdict == "supported", p_value < 0.05) == Answer(is_real, True)


@pytest.mark.parametrize("is_real", [False, True])
def test_the_answer_on_a_link_is_that_of_the_whole_analysis(is_real):
    scenario = links.correlated_rates
    data = scenario.simulate(2 * scenario.effect * is_real, np.random.default_rng(1))
    keys = {"response": ["x", "y"], "unthresholded": {"x": "x_rate", "y": "y_rate"}, "replicates": 39}
    result = bitbeat.fit(stacked(data), model="multivariate", subject="id", **keys)
    verdict = result.findings.query("question == 'link' and response == 'y'").verdict.item()
    p_value = result.tests.query("test == 'granger' and method == 'wald' and effect == 'y'").p_adjusted.item()
    assert Answer.of(scenario.question, data) == Answer(verdict == "supported", p_value < 0.05) == Answer(is_real, True)


def test_a_part_gives_the_false_rate_as_a_target_and_the_others_beside_it():
    results = run_part("findings.links.rhythm", RunSize.TINY)
    (target,) = PartResults.from_json(results.to_json()).targets
    assert [(one.ours.value, one.high) for one in target.figures()] == [(0, 15), (100, None), (100, None), (100, None)]
