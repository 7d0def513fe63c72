"""A plan for a Granger link, against a long simulated series and the multivariate model."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import chdtrc

import bitbeat
from bitbeat.analyses import FIXED
from bitbeat.models.glm.links import LINKS
from bitbeat.planning.formula import PowerFormula
from bitbeat.planning.linked import GrangerScenario
from bitbeat.planning.refits import StudyFitter, draw
from bitbeat.planning.scenario import StudySize
from bitbeat.planning.simulation import simulate


def linked(cause, **keys):
    return GrangerScenario(LINKS["logit"], -1.5, (2.0,), cause=cause, cause_intercept=-1, cause_lag=1, **keys)


def fitted(y, size, gaps=False, **keys):
    subject, step = np.divmod(np.arange(len(y)), size.steps)
    a, b = np.where(gaps, np.nan, y.T)
    data = pd.DataFrame({"id": subject, "step": step, "a": a, "b": b})
    return bitbeat.fit(data, model="multivariate", response=["a", "b"], subject="id", time="step", order=1, **keys)


def test_a_large_fit_finds_the_scenario_and_the_formulas_errors():
    scenario, size = linked(0.6), StudySize(20, 2000)
    y = draw(scenario, size, 1, np.random.default_rng(1))[0]
    rows = fitted(y, size, replicates=39).coefficients.set_index(["response", "term"])
    truth = {("a", "a.lag1"): 2, ("a", "b.lag1"): 0.6, ("b", "a.lag1"): 0, ("b", "b.lag1"): 1}
    assert rows.estimate[list(truth)].to_numpy() == pytest.approx(list(truth.values()), abs=0.07)
    assert rows.se[list(truth)[:2]].to_numpy() == pytest.approx(PowerFormula(scenario).at(size).errors[1:], rel=0.02)


def test_a_replicate_gets_the_granger_test_of_a_run_separated_or_not():
    scenario, size, rng = linked(1.5, subject_sd=1, missing=0.1), StudySize(3, 12), np.random.default_rng(1)
    gaps, y = rng.random(36) < 0.1, draw(scenario, size, 6, rng)
    batch = StudyFitter(scenario, size, gaps).of(y, FIXED)
    assert 0 < batch.separated.sum() < batch.estimable.sum()
    for index in (batch.separated.argmax(), (batch.estimable & ~batch.separated).argmax()):
        tests = fitted(y[index], size, gaps, replicates=39).tests
        (p_value,) = tests.query("primary and test == 'granger' and cause == 'b'").p_value
        assert chdtrc(1, batch.chi2_at_zero[index, 2]) == pytest.approx(p_value, rel=1e-3)


def test_formula_and_simulation_agree_where_both_series_share_a_level():
    scenario, size = linked(0.3, subject_sd=1), StudySize(30, 60)
    figures, found = PowerFormula(scenario).at(size), simulate(scenario, size, np.ones(3, dtype=bool), 1000, 1).terms[2]
    assert found.sd.value == pytest.approx(figures.errors[2], abs=3 * found.sd.error)
    assert found.power.value == pytest.approx(figures.power[2], abs=3 * found.power.error)
