"""A plan's simulation, against single fits and the exact figures."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import chdtrc, expit

import bitbeat
from bitbeat.analyses import FIXED, POOLED
from bitbeat.models.glm.links import LINKS
from bitbeat.models.inference.wald import critical_value
from bitbeat.planning.existence import exact_failures
from bitbeat.planning.formula import PowerFormula
from bitbeat.planning.refits import StudyFitter, draw
from bitbeat.planning.scenario import Scenario, StudySize
from bitbeat.planning.simulation import simulate

LOGIT = LINKS["logit"]


def simulated(scenario, size, replicates):
    return simulate(scenario, size, PowerFormula(scenario).is_large_enough(size), replicates, seed=1)


@pytest.mark.parametrize(
    ("scenario", "size", "effects", "interval", "methods"),
    [
        (
            Scenario(LOGIT, -1.5, (1.0,), 0.5, (0.5,), missing=0.1),
            StudySize(4, 24),
            POOLED,
            "exact",
            {"exact", "profile"},
        ),
        (Scenario(LINKS["cloglog"], -1, (1.0, -0.5), missing=0.1), StudySize(3, 50), POOLED, "exact", {"exact"}),
        (Scenario(LOGIT, -1, (1.0,), 0.5, subject_sd=2, missing=0.1), StudySize(20, 20), POOLED, "auto", {"robust"}),
        (Scenario(LOGIT, -1, (1.0,), 0.5, (0.5,), 0.5, 1, 0.1), StudySize(12, 30), FIXED, "auto", {"empirical"}),
    ],
)
def test_each_replicate_gets_the_estimate_and_p_value_of_a_run(scenario, size, effects, interval, methods):
    rng, used = np.random.default_rng(2), set()
    gaps = rng.random(size.subjects * size.steps) < scenario.missing
    y = draw(scenario, size, 6, rng)
    batch = StudyFitter(scenario, size, gaps).of(y, effects)
    subject, step = np.divmod(np.arange(len(gaps)), size.steps)
    frame = pd.DataFrame({"id": subject, "step": step, "group": (subject >= size.subjects / 2).astype(float)})
    keys = {
        "covariates": None if scenario.group is None else "group",
        "lag_modifiers": "group" if scenario.group_lags else None,
        "link": next(name for name, link in LINKS.items() if link is scenario.link),
        **{"order": scenario.order, "subject_effects": effects.name, "interval": interval, "replicates": 199},
    }
    own = scenario.analyses[effects]
    for index in np.flatnonzero(batch.estimable):
        data = frame.assign(y=np.where(gaps, np.nan, y[index, :, 0]))
        result = bitbeat.fit(data, response="y", subject="id", time="step", **keys)
        rows, truth = result.coefficients.set_index("term").loc[np.array(scenario.terms)[own]], scenario.theta[own]
        assert batch.estimates[index, own] == pytest.approx(rows.estimate.to_numpy(), abs=1e-4)
        assert chdtrc(1, batch.chi2_at_zero[index, own]) == pytest.approx(rows.p_value.to_numpy(), rel=1e-3)
        assert list(batch.chi2_at_truth[index, own] <= critical_value() ** 2) == list(
            (rows.ci_low <= truth) & (truth <= rows.ci_high)
        )
        used.update(rows.interval)
    assert used == methods


@cache  # with rare events, many series are the same
def finds_the_lag(y):
    result = bitbeat.fit(pd.DataFrame({"y": y}), response="y", order=1)
    return result.status != "not_estimable" and result.coefficients.p_value[1] < 0.05


def test_power_is_that_of_a_loop_of_fits_where_the_formula_fails():
    intercept, lag, steps, rng, hits = -2.93, 3.23, 30, np.random.default_rng(1), []
    for _ in range(70):
        y = [0]
        for _ in range(steps + 30):
            y.append(int(rng.random() < expit(intercept + lag * y[-1])))
        hits.append(finds_the_lag(tuple(y[-steps:])))
    scenario, size, margin = (
        Scenario(LOGIT, intercept, (lag,)),
        StudySize(1, steps),
        3 * np.std(hits) / np.sqrt(len(hits)),
    )
    assert simulated(scenario, size, 4000).terms[1].power.value == pytest.approx(np.mean(hits), abs=margin)
    assert PowerFormula(scenario).at(size).power[1] > np.mean(hits) + margin


@pytest.mark.parametrize(
    ("scenario", "size"),
    [
        (Scenario(LOGIT, -2.93, (3.23,)), StudySize(1, 24)),
        (Scenario(LOGIT, -2.93, (3.23,), 0.5), StudySize(3, 16)),
        (Scenario(LOGIT, -4, (1.0,), 1.0, (0.0,), subject_sd=1), StudySize(20, 8)),
        (Scenario(LOGIT, -2.93, (1.0,), 0.5, (0.0,), missing=0.2), StudySize(40, 12)),
    ],
)
def test_failures_are_as_frequent_as_is_exact(scenario, size):
    exact, found = exact_failures(scenario, size), simulated(scenario, size, 3000)
    for chance, seen in ((exact.separated, found.separated), (exact.not_estimable, found.not_estimable)):
        assert seen[POOLED].value == pytest.approx(chance, abs=3.5 * seen[POOLED].error)


@pytest.mark.parametrize("subject_sd", [0, 0.7])
def test_formula_and_simulation_agree_in_a_large_study(subject_sd):
    scenario = Scenario(LOGIT, -1, (1.0, 0.15), 0.3, (0.2, 0.0), subject_sd=subject_sd, missing=0.1)
    figures, found = PowerFormula(scenario).at(StudySize(80, 80)), simulated(scenario, StudySize(80, 80), 500)
    for term, own in found.terms.items():
        assert own.mean.value == pytest.approx(figures.limits[term], abs=0.25 * figures.errors[term])
        assert own.sd.value == pytest.approx(figures.errors[term], abs=3.5 * own.sd.error)
        assert own.power.value == pytest.approx(figures.power[term], abs=3.5 * own.power.error)
