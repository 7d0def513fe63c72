"""A plan's simulation, against single fits and the exact figures."""

import numpy as np
import pandas as pd
import pytest

import bitbeat
from bitbeat.analyses import FIXED, POOLED
from bitbeat.models.glm.links import LINKS
from bitbeat.planning.existence import exact_failures
from bitbeat.planning.formula import PowerFormula
from bitbeat.planning.refits import StudyFitter, draw
from bitbeat.planning.scenario import Scenario, StudySize
from bitbeat.planning.simulation import simulate

LOGIT = LINKS["logit"]


def simulated(scenario, size, replicates):
    return simulate(scenario, size, PowerFormula(scenario).is_large_enough(size), replicates, seed=1)


def fitted(scenario, size, y, gaps, **keys):
    subject, step = np.divmod(np.arange(len(gaps)), size.steps)
    data = pd.DataFrame({"id": subject, "step": step, "group": (subject >= size.subjects / 2).astype(float)})
    return bitbeat.fit(
        data.assign(y=np.where(gaps, np.nan, y[:, 0])),
        response="y",
        subject="id",
        time="step",
        covariates=None if scenario.group is None else "group",
        lag_modifiers="group" if scenario.group_lags else None,
        link=next(name for name, link in LINKS.items() if link is scenario.link),
        order=scenario.order,
        **keys,
    )


def drawn(scenario, size, replicates):
    rng = np.random.default_rng(2)
    return rng.random(size.subjects * size.steps) < scenario.missing, draw(scenario, size, replicates, rng)


@pytest.mark.parametrize(
    ("scenario", "size", "effects", "methods"),
    [
        (Scenario(LOGIT, -1.5, (1.0,), missing=0.1, is_cohort=False), StudySize(1, 24), POOLED, {"exact", "profile"}),
        (Scenario(LINKS["cloglog"], -1, (1.0,), 0.5, missing=0.1), StudySize(12, 20), POOLED, {"exact", "cr2"}),
        (Scenario(LOGIT, -1, (1.0,), 0.5, (0.5,), 0.5, 1, 0.1), StudySize(12, 30), FIXED, {"empirical", "cr2"}),
    ],
)
def test_each_replicate_gets_the_estimate_and_interval_of_a_run(scenario, size, effects, methods):
    (gaps, y), used, own = drawn(scenario, size, 5), set(), scenario.analyses[effects]
    batch = StudyFitter(scenario, size, gaps).of(y, effects)
    for index in np.flatnonzero(batch.estimable):
        result = fitted(scenario, size, y[index], gaps, subject_effects=effects.name)
        rows, truth = result.coefficients.set_index("term").loc[np.array(scenario.terms)[own]], scenario.theta[own]
        assert batch.estimates[index, own] == pytest.approx(rows.estimate.to_numpy(), abs=1e-4)
        assert list(batch.covers[index, own]) == list((rows.ci_low <= truth) & (truth <= rows.ci_high))
        if not batch.separated[index]:
            assert 2 * batch.half_widths[index, own] == pytest.approx((rows.ci_high - rows.ci_low).to_numpy(), rel=1e-3)
        used.update(rows.interval)
    assert used == methods


@pytest.mark.parametrize(
    ("scenario", "size", "statuses"),
    [
        (Scenario(LOGIT, -1.5, (1.0, 0.7), is_cohort=False), StudySize(1, 60), {"ok"}),
        (Scenario(LOGIT, -1, (0.6, 0.4), 0.5, (0.5, 0.0), subject_lag_sd=0.5), StudySize(12, 40), {"ok"}),
        (Scenario(LOGIT, -2.93, (3.23,), 0.0, (-3.0,)), StudySize(8, 60), {"ok", "separated"}),
        (Scenario(LOGIT, -5, (2.0,), 3.0), StudySize(10, 24), {"ok", "separated"}),
    ],
)
def test_each_replicate_gets_the_findings_of_a_run(scenario, size, statuses):
    (gaps, y), met = drawn(scenario, size, 6), set()
    batches = {effects: StudyFitter(scenario, size, gaps).of(y, effects) for effects in scenario.analyses}
    for index, study in enumerate(y):
        result = fitted(scenario, size, study, gaps)
        met.add(result.status)
        for found in result.findings.query("question not in ('share', 'onset', 'duration')").itertuples():
            term = scenario.terms.index(found.coefficient)
            batch = batches[scenario.analysis(term)]
            assert (batch.p_values[index, term] < 0.05) == (found.verdict == "supported")
            if not batch.separated[index]:
                assert batch.p_values[index, term] == pytest.approx(found.p_value, rel=1e-3)
    assert met == statuses


def test_under_separation_the_test_by_subject_is_the_score_test_of_a_run():
    scenario, size = Scenario(LOGIT, -2.93, (3.23,), 0.0, (-3.0,), subject_lag_sd=1), StudySize(6, 100)
    gaps, y = drawn(scenario, size, 60)
    batch, compared = StudyFitter(scenario, size, gaps).of(y, FIXED), 0
    for index in np.flatnonzero(batch.separated & (batch.p_values[:, 3] > 0.05))[:6]:
        (found,) = fitted(scenario, size, y[index], gaps).findings.query("question == 'modifier'").itertuples()
        if found.reason == "subjects_differ":
            assert batch.p_values[index, 3] == pytest.approx(found.p_value, rel=0.02)
            compared += 1
    assert compared


@pytest.mark.parametrize(
    ("scenario", "size"),
    [
        (Scenario(LOGIT, -2.93, (3.23,), is_cohort=False), StudySize(1, 24)),
        (Scenario(LOGIT, -2.93, (3.23,), 0.5), StudySize(4, 12)),
        (Scenario(LOGIT, -4, (1.0,), 1.0, (0.0,), subject_sd=1), StudySize(20, 8)),
        (Scenario(LOGIT, -2.93, (1.0,), 0.5, (0.0,), missing=0.2), StudySize(40, 12)),
    ],
)
def test_failures_are_as_frequent_as_is_exact(scenario, size):
    exact, found = exact_failures(scenario, size), simulate(scenario, size, scenario.analyses[POOLED], 3000, seed=1)
    for chance, seen in ((exact.separated, found.separated), (exact.not_estimable, found.not_estimable)):
        assert seen[POOLED].value == pytest.approx(chance, abs=3.5 * seen[POOLED].error)


@pytest.mark.parametrize("sd", [0, 0.5])
def test_formula_and_simulation_agree_in_a_large_study(sd):
    scenario = Scenario(LOGIT, -1, (1.0, 0.15), 0.3, (0.2, 0.0), subject_sd=sd, subject_lag_sd=sd, missing=0.1)
    figures, found = PowerFormula(scenario).at(StudySize(80, 80)), simulated(scenario, StudySize(80, 80), 500)
    for term, own in found.terms.items():
        assert own.mean.value == pytest.approx(figures.limits[term], abs=0.25 * figures.errors[term])
        assert own.sd.value == pytest.approx(figures.errors[term], abs=3.5 * own.sd.error)
        assert own.half_width.value == pytest.approx(figures.half_widths[term], rel=0.03)
        assert own.power.value == pytest.approx(figures.power[term], abs=3.5 * own.power.error)
