"""Findings on traits, covariates, persistence and its modifiers, in cohorts whose subjects differ."""

import numpy as np
import pytest
from models.findings.simulated import chain, finding, fit, table, wander
from numpy.testing import assert_allclose

MODIFIED = {"covariates": "trait", "lag_modifiers": "trait"}


def groups(seed, subjects=12, steps=120, spread=1.0, on_level=0.0, lag=1.5, lag_sd=0.0):
    rng, trait = np.random.default_rng(seed), np.arange(subjects)[:, None] % 2
    levels = np.choose(trait, np.broadcast_to(spread, 2)) * rng.normal(size=trait.shape) + on_level * trait - 1
    return table(y=chain(rng, levels + np.zeros(steps), lag + lag_sd * rng.normal(size=subjects)), trait=trait)


def test_a_null_trait_is_seldom_supported_and_a_narrower_interval_only_makes_it_fragile():
    rows = [finding(groups(seed), "effect", "trait", covariates="trait", interval="exact") for seed in range(25)]
    assert sum(row.verdict == "supported" for row in rows) <= 3
    fragile = [row for row in rows if row.verdict == "fragile"]
    assert len(fragile) >= 6
    assert all(row.reason == "subjects_differ" and row.p_fitted < 0.05 <= row.p_value for row in fragile)


@pytest.mark.parametrize("effects", ["none", "fixed", "random"])
def test_each_question_is_asked_of_the_fit_that_can_answer_it(effects):
    data = groups(1, on_level=2)
    rows = fit(data, subject_effects=effects, **MODIFIED).findings.query("reference == ''").set_index("question")
    between = fit(data, subject_effects="random" if effects == "random" else "none", **MODIFIED).coefficients
    within = fit(data, subject_effects="fixed", **MODIFIED).coefficients
    for question, basis, term in [
        ("effect", between, "trait"),
        ("modifier", within, "trait:lag1"),
        ("persistence", within, "lag1"),
    ]:
        expected = basis.set_index("term").loc[term, ["estimate", "ci_low", "ci_high"]].astype(float)
        assert_allclose(rows.loc[question, ["estimate", "ci_low", "ci_high"]].astype(float), np.exp(expected))
    assert rows.basis.to_dict() == {
        "persistence": "within",
        "modifier": "within",
        "effect": "between" if effects == "random" else "pooled",
    }
    assert rows.term.to_dict() == {"persistence": "", "modifier": "trait", "effect": "trait"}


@pytest.mark.parametrize("model", ["autoregressive", "marginal", "linear", "frequency"])
def test_levels_that_differ_do_not_pass_for_persistence_in_any_family(model):
    row = finding(groups(2, subjects=30, steps=60, spread=1.5, lag=0), "persistence", model=model)
    assert (row.verdict, row.reason, row.basis) == ("fragile", "pooling", "within")
    assert row.ci_low < 1 < row.ci_high
    assert "subjects differ from each other" in row.text


def test_unequal_spread_does_not_pass_for_a_modifier():
    row = finding(groups(3, subjects=60, spread=(0.2, 2)), "modifier", "trait", **MODIFIED)
    assert (row.verdict, row.reason) == ("fragile", "pooling")
    assert "The pooled fit gives" in row.text


def test_with_one_case_the_result_is_about_these_people_only():
    data = groups(4, subjects=6, spread=0, on_level=2).query("trait == 0 or id == 1")
    row = finding(data, "effect", "trait", covariates="trait")
    assert (row.verdict, row.reason) == ("fragile", "few_subjects")
    assert "these people only" in row.text


def test_separation_by_two_cases_is_no_finding():
    data = groups(5, subjects=8, spread=2)
    data = data.assign(trait=data.id < 2, y=data.y * (data.id >= 2))
    result = fit(data, covariates="trait")
    assert result.status == "separated"
    assert result.coefficients.set_index("term").p_value["trait"] < 1e-6
    assert result.findings.set_index("question").verdict["effect"] == "fragile"


def test_copies_in_one_cluster_count_once():
    data = groups(6, subjects=6, on_level=1)
    copies = table(**{name: data[name].to_numpy().reshape(6, -1).repeat(4, axis=0) for name in ("y", "trait")})
    alone, clustered = (
        finding(data, "effect", "trait", covariates="trait"),
        finding(copies.assign(family=copies.id // 4), "effect", "trait", covariates="trait", cluster="family"),
    )
    assert (clustered.ci_low, clustered.p_value) == pytest.approx((alone.ci_low, alone.p_value))


def test_the_levels_of_one_variable_are_adjusted_together():
    data = groups(7, subjects=15)
    result = fit(data.assign(site=np.array(list("abc"))[data.id % 3]), covariates="site")
    rows, raw = result.findings.query("term == 'site' and question == 'effect'"), result.coefficients.p_value[1:3]
    assert rows.coefficient.tolist() == ["site[T.b]", "site[T.c]"]
    assert rows.p_value.min() == pytest.approx(min(1, 2 * raw.min()))


def test_the_spread_of_subjects_lags_is_recovered():
    alike, unlike = (finding(groups(8, 60, 400, spread=0.3, lag=0.5, lag_sd=sd), "persistence") for sd in (0, 1))
    assert np.isnan(alike.subject_sd)
    assert unlike.subject_sd == pytest.approx(1, abs=0.2)
    assert alike.subjects_up + alike.subjects_down == 60
    assert alike.subjects_down <= 5 < 12 <= unlike.subjects_down


def test_gaps_that_thin_out_one_group_make_a_trait_fragile():
    data, rng = groups(9, subjects=20, steps=300, spread=0), np.random.default_rng(9)
    uneven, even = (
        data.assign(y=data.y.mask(rng.random(len(data)) < lost)) for lost in (0.05 + 0.5 * data.y * data.trait, 0.3)
    )
    row = finding(uneven, "effect", "trait", covariates="trait")
    assert (row.verdict, row.reason) == ("fragile", "gaps")
    signs = [fit(one, replicates=39).quantities.set_index("quantity").loc["gap_dependence"] for one in (uneven, even)]
    assert signs[0].ci_low > 0
    assert signs[1].ci_low < 0 < signs[1].ci_high


def test_a_condition_in_a_set_order_must_outlast_a_trend_and_is_named_if_it_does():
    rng, late = np.random.default_rng(10), 1.0 * (np.arange(200) >= 100) + np.zeros((12, 1))
    habituating = table(y=chain(rng, 1.5 * np.exp(-np.arange(200) / 80) - 1.5 + 0 * late), late=late)
    row = finding(habituating, "effect", "late", covariates="late")
    assert (row.verdict, row.reason) == ("fragile", "order")
    row = finding(table(y=chain(rng, 1.5 * late - 1.5), late=late), "effect", "late", covariates="late")
    assert (row.verdict, row.survived) == ("supported", "order")
    assert "comes at about the same time" in row.text
    crossed = np.where(np.arange(12)[:, None] % 2, late, 1 - late)
    row = finding(table(y=chain(rng, crossed - 1.5), late=crossed), "effect", "late", covariates="late")
    assert (row.verdict, row.survived) == ("supported", "")


def test_one_subjects_slow_covariate_is_seldom_supported_beside_a_long_memory():
    def row(seed, effect=0.0):
        rng = np.random.default_rng(seed)
        z, memory = wander(rng, (2, 600), 0.97)
        return finding(table(y=chain(rng, (1.5 * memory + effect * z - 0.7)[None]), z=z), "effect", "z", covariates="z")

    rows = [row(seed) for seed in range(30)]
    assert sum(one.p_fitted < 0.05 for one in rows) >= 8
    assert sum(one.verdict == "supported" for one in rows) <= 4
    assert row(0, effect=2).verdict == "supported"


def test_each_subjects_own_response_to_a_condition_does_not_pass_for_a_modifier():
    rng, x = np.random.default_rng(11), 1.0 * (np.arange(400) % 100 < 25)
    keys = {"covariates": "x", "lag_modifiers": "x"}
    data = table(y=chain(rng, 1.5 * rng.normal(size=(30, 1)) * x - 0.5, lag=1), x=x)
    row = finding(data, "modifier", "x", **keys)
    assert (row.verdict, row.reason) == ("fragile", "levels")
    row = finding(table(y=chain(rng, x - 0.5 + np.zeros((30, 1)), lag=1), x=x), "modifier", "x", lag_modifiers="x")
    assert (row.verdict, row.reason) == ("fragile", "levels")


def test_levels_that_differ_between_sessions_do_not_pass_for_persistence():
    rng = np.random.default_rng(12)
    push = rng.normal(size=(12, 4)).repeat(80, axis=1)
    rows = [
        finding(table(y=chain(rng, push, lag), night=np.arange(320) // 80), "persistence", session="night")
        for lag in (0, 1)
    ]
    assert [(row.verdict, row.reason) for row in rows] == [("fragile", "levels"), ("supported", "")]


def test_the_middle_of_three_phases_is_checked_against_time():
    data = table(y=chain(np.random.default_rng(13), np.linspace(-2, 1, 300) + np.zeros((15, 1))))
    rows = fit(data.assign(phase=np.array(list("abc"))[data.t // 100]), covariates="phase").findings
    assert rows.query("question == 'effect'").reason.tolist() == ["order", "order"]


def test_an_age_that_is_noted_anew_at_each_visit_is_compared_between_subjects():
    rng, age = np.random.default_rng(14), np.linspace(20, 70, 16)[:, None]
    data = table(y=chain(rng, (age - 45) / 15 - 1 + np.zeros(100)), age=age + 0.02 * (np.arange(100) >= 50))
    row = finding(data, "effect", "age", covariates="age")
    assert (row.verdict, row.basis) == ("supported", "pooled")


def test_a_few_gaps_do_not_undo_a_large_difference():
    data = groups(15, subjects=20, steps=400, spread=0.2, on_level=2)
    data = data.assign(y=data.y.mask(np.random.default_rng(15).random(len(data)) < 0.002 + 0.03 * data.y))
    assert finding(data, "effect", "trait", covariates="trait").verdict == "supported"


def test_a_separated_fits_finding_is_as_wide_as_its_error_by_subject():
    data = groups(16, subjects=20, steps=300, on_level=1.5)
    data = data.assign(rare=(data.t == 7) & (data.y == 1))
    plain, separated = (finding(data, "effect", "trait", covariates=terms) for terms in ("trait", "trait + rare"))
    assert fit(data, covariates="trait + rare").status == "separated"
    assert np.log(separated.ci_high / separated.ci_low) == pytest.approx(np.log(plain.ci_high / plain.ci_low), rel=0.25)


def test_three_against_three_are_too_few_for_the_lots():
    row = finding(groups(17, subjects=6, spread=0.1, on_level=3), "effect", "trait", covariates="trait")
    assert (row.verdict, row.reason) == ("fragile", "lots")
