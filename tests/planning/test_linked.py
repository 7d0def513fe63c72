"""A plan for a Granger link, against a long simulated series and the multivariate model."""

import numpy as np
import pandas as pd
import pytest

import bitbeat
from bitbeat.analyses import FIXED
from bitbeat.models.glm.links import LINKS
from bitbeat.planning.formula import PowerFormula
from bitbeat.planning.linked import GrangerScenario
from bitbeat.planning.refits import StudyFitter, draw
from bitbeat.planning.scenario import StudySize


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
    assert rows.se_empirical[list(truth)[:2]].to_numpy() == pytest.approx(
        PowerFormula(scenario).at(size).errors[1:], rel=0.02
    )


@pytest.mark.parametrize(
    ("scenario", "size", "seed", "seen"),
    [
        (linked(0.7, subject_sd=1, subject_cause_sd=0.3, missing=0.1), StudySize(20, 40), 6, "shared_state"),
        (linked(4, subject_sd=0.5), StudySize(8, 14), 1, "separated"),
    ],
)
def test_each_replicate_gets_the_verdict_of_a_run(scenario, size, seed, seen):
    rng, met = np.random.default_rng(seed), set()
    gaps, y = rng.random(size.subjects * size.steps) < scenario.missing, draw(scenario, size, 12, rng)
    fitter = StudyFitter(scenario, size, gaps)
    for study, p_value in zip(y, fitter.of(y, FIXED).p_values[:, 2], strict=True):
        result = fitted(study, size, gaps, replicates=39)
        (found,) = result.findings.query("question == 'link' and term == 'b'").itertuples()
        assert (p_value < 0.05 and fitter.passes_link_checks(study)) == (found.verdict == "supported")
        if found.verdict == "open" and result.status == "ok":
            assert p_value == pytest.approx(found.p_value, rel=1e-3)
        met |= {found.verdict, found.reason, result.status}
    assert {"supported", seen} <= met


@pytest.mark.parametrize("spreads", [{}, {"subject_lag_sd": 0.5, "subject_cause_sd": 0.5}])
def test_formula_and_simulation_agree_before_the_checks(spreads):
    scenario, size = linked(0.35, subject_sd=0.5, **spreads), StudySize(16, 200)
    figures, y = PowerFormula(scenario).at(size), draw(scenario, size, 500, np.random.default_rng(1))
    found = StudyFitter(scenario, size, np.zeros(y.shape[1], dtype=bool)).of(y, FIXED)
    assert found.estimates[:, 2].std() == pytest.approx(figures.errors[2], rel=0.1)
    assert found.half_widths[:, 2].mean() == pytest.approx(figures.half_widths[2], rel=0.05)
    assert (found.p_values[:, 2] < 0.05).mean() == pytest.approx(figures.power[2], abs=0.06)
