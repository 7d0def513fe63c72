"""The exact figures of a plan, against closed forms and enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import nct, norm, t

from bitbeat.analyses import FIXED, POOLED
from bitbeat.models.glm.links import LINKS
from bitbeat.planning.existence import exact_failures
from bitbeat.planning.formula import PowerFormula
from bitbeat.planning.limits import limiting_fit
from bitbeat.planning.scenario import Scenario, StudySize
from bitbeat.planning.targets import HalfWidth, Power, required_size, resized

LOGIT = LINKS["logit"]
PAPER = Scenario(LOGIT, -2.93, (3.23,))
GROUPS = replace(PAPER, group=0.5, share=0.3)


def test_errors_are_theorem_3_averaged_over_the_first_value():
    p0, p1, steps = expit(0.1), expit(1.1), 20
    rate, information = p0 / (1 - p1 + p0), np.zeros((2, 2))
    for first, chance in ((0, 1 - rate), (1, rate)):
        ones = (rate + (first - rate) * (p1 - p0) ** np.arange(steps - 1)).sum()
        information += chance * (ones * p1 * (1 - p1) + np.diag([(steps - 1 - ones) * p0 * (1 - p0), 0]))
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    figures = PowerFormula(Scenario(LOGIT, 0.1, (1.0,), alpha=0.01, is_cohort=False)).at(StudySize(1, steps))
    assert figures.errors == pytest.approx(errors)
    assert figures.power[1] == pytest.approx(norm.sf(2.5758293 - 1 / errors[1]) + norm.sf(2.5758293 + 1 / errors[1]))


@pytest.mark.parametrize("scenario", [GROUPS, replace(GROUPS, subject_sd=1, missing=0.2)])
def test_errors_fall_as_one_over_the_root_of_the_subjects(scenario):
    formula = PowerFormula(scenario)
    assert formula.at(StudySize(1_000_000, 24)).errors == pytest.approx(formula.at(StudySize(100, 24)).errors / 100)


def test_subjects_who_hardly_differ_are_as_if_alike():
    size, scenario = StudySize(100, 5000), replace(GROUPS, missing=0.1)
    alike, differing = (
        PowerFormula(scenario).at(size),
        PowerFormula(replace(scenario, subject_sd=1e-6, subject_lag_sd=1e-6)).at(size),
    )
    assert differing.limits == pytest.approx(alike.limits, abs=1e-4)
    assert differing.errors == pytest.approx(alike.errors, rel=1e-3)


def test_where_subjects_differ_far_more_than_chance_the_power_is_a_t_tests():
    scenario, size = Scenario(LOGIT, -0.1, (0.05,), subject_lag_sd=0.05), StudySize(8, 1_000_000)
    figures, critical = PowerFormula(scenario).at(size), t.isf(0.025, 7)
    assert figures.errors[1] == pytest.approx(0.05 / np.sqrt(8), rel=0.01)
    assert figures.power[1] == pytest.approx(nct.sf(critical, 7, np.sqrt(8)), abs=0.005)
    assert figures.half_widths[1] == pytest.approx(critical * 0.05 / np.sqrt(8) * 0.9650, rel=0.01)  # c₄ of 8 values


def test_the_limit_within_subjects_leans_to_those_who_tell_most():
    scenario = Scenario(LOGIT, -1, (2.5,), subject_lag_sd=1)
    lags, start = 2.5 + norm.ppf((np.arange(4000) + 0.5) / 4000), expit(-1)
    rate = start / (1 - expit(lags - 1) + start)
    limit, levels = limiting_fit(scenario, StudySize(20, 100), FIXED).limit[1], np.full(4000, -1.0)
    for _ in range(200):  # each subject's intercept fits its own share of 1s
        levels += 4 * (rate - (1 - rate) * expit(levels) - rate * expit(levels + limit))
    assert np.mean(rate * (expit(lags - 1) - expit(levels + limit))) == pytest.approx(0, abs=1e-4)
    assert limit < 2.45


def test_the_pooled_limit_and_sandwich_are_those_of_all_paths_and_gaps():
    link, steps, size = LINKS["probit"], 7, StudySize(30, 7)
    scenario = Scenario(link, -0.8, (0.9, -0.3), 0.4, (0.2, 0.1), share=0.3, subject_lag_sd=0.7, missing=0.25)
    fit = limiting_fit(scenario, size, POOLED)
    limit, variances = fit.limit, np.diag(fit.covariance)
    y = np.array(list(product((0, 1), repeat=steps)))
    state, now = y[:, 1:-1] + 2 * y[:, :-2], y[:, 2:]
    usable, gap_chances = y[:, 2:] * y[:, 1:-1] * y[:, :-2], np.where(y, 0.75, 0.25).prod(axis=1)
    mean, bread, meat = 0, 0, 0
    for group, sizes in enumerate((21, 9)):
        success, z = scenario.success[group][:, state], scenario.z[group][state]
        paths = scenario.state_probabilities[group][:, state[:, 0]] * np.where(now, success, 1 - success).prod(axis=2)
        chances = sizes * np.outer(scenario.kind_weights @ paths, gap_chances)
        fitted, density = norm.cdf(z @ limit), norm.pdf(z @ limit)
        scores = np.einsum("pt,gt,pti->pgi", (now - fitted) * density / (fitted * (1 - fitted)), usable, z)
        mean += np.einsum("pg,pgi->i", chances, scores)
        meat += np.einsum("pg,pgi,pgj->ij", chances, scores, scores)
        bread += np.einsum("pt,pti,ptj->ij", chances @ usable * density**2 / (fitted * (1 - fitted)), z, z)
    assert mean == pytest.approx(0, abs=1e-6)
    assert variances == pytest.approx(np.diag(np.linalg.inv(bread) @ meat @ np.linalg.inv(bread)))


@pytest.mark.parametrize(("steps", "intercept", "lag", "chance"), [(20, 0.1, 1, 0.115), (24, -2.93, 3.23, 0.548)])
def test_the_chance_of_no_estimate_is_the_enumerated_one(steps, intercept, lag, chance):
    first = expit([-intercept, intercept])
    found = exact_failures(Scenario(LOGIT, intercept, (lag,)), StudySize(1, steps), first)
    assert found.either == pytest.approx(chance, abs=5e-4)


@pytest.mark.parametrize("scenario", [GROUPS, replace(GROUPS, subject_sd=0.5, missing=0.1)])
@pytest.mark.parametrize("target", [Power(1, 0.8, 0.05), HalfWidth(2, 0.2)])
@pytest.mark.parametrize(("size", "free"), [(StudySize(0, 24), "subjects"), (StudySize(150, 0), "steps")])
def test_the_needed_size_is_the_least_that_reaches_the_target(scenario, target, size, free):
    formula = PowerFormula(scenario)
    found = required_size(formula, target, size, free)
    assert target.is_met(formula.at(found))
    assert not target.is_met(formula.at(resized(found, free, getattr(found, free) - 1)))
