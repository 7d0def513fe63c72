from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import series, simulate, simulate_cohort
from scipy.special import expit, ndtri

import bitbeat
from bitbeat.models.inference import refits
from bitbeat.models.inference.bootstrap import percentile_interval
from bitbeat.models.inference.monte_carlo import tail_probability

JOINT = {"model": "multivariate", "response": ["a", "b"]}


def fit(data, **keys):
    return bitbeat.fit(data, subject="id", time="t", **{"response": "y", "order": 1} | keys)


def test_the_rates_are_those_of_all_paths_each_fitted_alone():
    result = bitbeat.fit(series("0 0 0 1 1 1 0 0 1 1"), response="y", order=1, replicates=20_000)
    truth, tables = result._fit.estimate, {}
    for path in product((0, 1), repeat=9):
        y = np.array([0, *path])
        chance = expit(truth[0] + truth[1] * y[:-1])
        entry = tables.setdefault(tuple(np.bincount(2 * y[:-1] + y[1:], minlength=4)), [y, 0])
        entry[1] += np.prod(np.where(y[1:], chance, 1 - chance))
    totals = dict.fromkeys(("ok", "separated", "not_estimable", "covered"), 0.0)
    for y, chance in tables.values():
        single = bitbeat.fit(pd.DataFrame({"y": y}), response="y", order=1)
        totals[single.status] += chance
        if single.status != "not_estimable":
            totals["covered"] += chance * (single.coefficients.ci_low[1] <= truth[1] <= single.coefficients.ci_high[1])
    found = result.calibrate().query("term == '' or (term == 'lag1' and primary)")
    expected = [totals["not_estimable"], totals["separated"], totals["covered"] / (1 - totals["not_estimable"])]
    assert (np.abs(found.estimate - expected) < 3.5 * found.mc_error).all()


@pytest.mark.parametrize(
    "keys, kinds",
    [
        ({}, {"exact", "empirical", "robust", "profile"}),
        ({"interval": "asymptotic"}, {"exact", "empirical", "robust", "asymptotic"}),
        ({"model": "marginal"}, {"exact", "empirical", "robust"}),
        ({"model": "frequency"}, {"empirical", "robust"}),
        ({"subject_effects": "fixed"}, {"empirical", "robust", "profile"}),
        (JOINT | {"subject_effects": "none"}, {"exact", "empirical", "robust", "profile"}),
        (JOINT, {"empirical", "robust", "profile"}),
    ],
)
def test_every_kind_of_interval_covers_in_a_large_cohort(keys, kinds):
    data = simulate_cohort(1, 40, 40, sd=0, own=1, names="aby")
    coverage = fit(data, replicates=99, **keys).calibrate().query("quantity == 'coverage'")
    assert set(coverage.interval) == (kinds if "interval" in keys else kinds | {"cr2", "auto"})
    assert set(coverage.query("primary").interval) == {keys.get("interval", "auto")}
    assert coverage.estimate.min() > 0.85


def test_a_poor_interval_is_warned_of():
    result = fit(simulate_cohort(1, 3, 200, sd=0), interval="robust")
    assert result.calibrate().query("primary").estimate.max() < 0.88
    assert any("covered the true value too seldom for Intercept" in note for note in result.notes)


def test_a_slow_family_is_calibrated_less_or_not_at_all(monkeypatch):
    monkeypatch.setattr(refits, "_SEPARATED_WORK", 3)
    rare = bitbeat.fit(series("0 0 0 0 1 1 0 0 0 0 0 1 0 0 0 0"), response="y", model="marginal")
    (row,) = rare.calibrate().query("quantity == 'separated'").itertuples()
    assert row.estimate * row.replicates == pytest.approx(3)
    monkeypatch.setattr(refits, "_SINGLE_WORK", 1000)
    skipped = fit(simulate(1, 30, 2), model="marginal")
    assert skipped.calibrate().empty
    assert any("too slow to calibrate" in note for note in skipped.notes)


def test_the_seed_decides():
    first, again, other = (fit(simulate(1, 30, 3), seed=seed, replicates=99).calibrate() for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("effects", ["fixed", "none"])
def test_bootstrap_granger_tests_agree_with_chi_square_in_a_large_cohort(effects):
    result = fit(simulate_cohort(2, 30, 50, sd=0, own=1, cross=0.8, names="ab"), subject_effects=effects, **JOINT)
    result.calibrate()
    tests = result.tests.query("test == 'granger'").set_index(["method", "cause"])
    assert tests.p_value["bootstrap", "a"] == 1 / (1 + tests.replicates["bootstrap", "a"])
    assert abs(tests.p_value["bootstrap", "b"] - tests.p_value["wald", "b"]) < 4 * tests.mc_error["bootstrap", "b"]
    assert not tests.primary["bootstrap"].any()


@pytest.mark.parametrize("keys", [{}, {"subject_effects": "fixed"}, {"model": "marginal"}, JOINT])
def test_bootstrap_intervals_are_near_wald_s_in_a_large_cohort(keys):
    data = simulate_cohort(3, 15, 60, sd=0, own=1, names="aby")
    wald, drawn = (fit(data, interval=kind, replicates=299, **keys).coefficients for kind in ("empirical", "bootstrap"))
    assert "bootstrap" in set(drawn.interval)
    for end in ("ci_low", "ci_high"):
        assert (np.abs(drawn[end] - wald[end]) < 0.7 * wald.se).all()


def test_percentile_limits_undo_a_bias_and_follow_a_transformation():
    drawn = 1.1 + ndtri(np.arange(1, 2000) / 2000) / 2
    plain, transformed, far = (
        percentile_interval(1.0, drawn),
        percentile_interval(np.e - 1, np.expm1(drawn)),
        percentile_interval(1.0, drawn + 1),
    )
    assert_allclose([plain.low, plain.high, far.low, far.high], [-0.08, 1.88, -1.08, 0.88], atol=0.01)
    assert plain.p_value == pytest.approx(0.072, abs=0.005)
    assert_allclose(np.expm1([plain.low, plain.high]), [transformed.low, transformed.high], atol=1e-3)


def test_the_bootstrap_gives_way_where_its_samples_are_often_separated():
    result = bitbeat.fit(series("0 0 0 0 1 1 0 0 0 0 0 1 0 0 0 0"), response="y", order=1, interval="bootstrap")
    assert (result.status, set(result.coefficients.interval)) == ("ok", {"profile"})
    assert any(note.startswith("The bootstrap is no guide here") for note in result.notes)


def test_a_monte_carlo_p_value_counts_the_data_and_ties():
    found = tail_probability(0.1 + 0.2, np.array([0.3] * 4 + [0.0] * 35 + [np.nan]))
    assert (found.value, found.runs) == (5 / 40, 39)
