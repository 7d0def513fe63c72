"""Placebos against permutation theory, and against loops of whole analyses."""

import numpy as np
import pytest
from models.findings.simulated import PAIR, chain, finding, fit, pair, table


def cohort(on_level):
    rng, trait = np.random.default_rng(1), np.arange(14)[:, None] % 2
    return table(y=chain(rng, rng.normal(size=(14, 1)) + on_level * trait - 1.5 + np.zeros(100)), trait=trait)


def test_lots_show_what_the_rules_and_the_models_own_error_find():
    data = cohort(0)
    (row,) = fit(data, covariates="trait").placebos.query("question == 'effect'").itertuples()
    assert (row.placebo, row.term, row.replicates, row.subjects) == ("lots", "trait", 499, 14)
    rng, dealt = np.random.default_rng(2), np.arange(14) % 2
    drawn = (data.assign(trait=rng.permutation(dealt)[data.id]) for _ in range(40))
    loop = [finding(one, "effect", "trait", covariates="trait", interval="empirical") for one in drawn]
    assert row.found_by_model == pytest.approx(np.mean([one.p_fitted < 0.05 for one in loop]), abs=0.2)
    assert row.found < 0.09 < 0.3 < row.found_by_model
    assert (row.low, row.high) == pytest.approx((-1.96, 1.96), abs=0.4)


def test_a_true_trait_stands_out():
    (row,) = fit(cohort(3), covariates="trait").placebos.query("question == 'effect'").itertuples()
    assert row.p_value < 0.01 < row.high < row.observed


def test_a_covariate_that_changes_has_no_lots_nor_has_a_tiny_cohort():
    data = cohort(0)
    assert fit(data.assign(z=data.t % 7), covariates="z").placebos.empty
    assert fit(data.query("id < 4"), covariates="trait").placebos.empty


def test_swaps_single_out_a_true_link_with_unequal_lengths():
    data = pair(3, link=0.8).query("t < 100 + 12 * id")
    rows = fit(data, replicates=99, **PAIR).placebos.set_index("term")
    assert rows.p_value["x"] == 1 / 100 < rows.p_value["y"]
    assert rows.found.max() < 0.1


def test_a_rhythm_in_step_survives_a_swap_and_the_checks_undo_it():
    data = pair(4, state=lambda rng, shape: np.cos(np.arange(shape[1]) / 8) + np.zeros(shape))
    rows = fit(data, replicates=39, **PAIR).placebos
    assert (rows.found_by_model > 0.9).all()
    assert (rows.found < 0.2).all()
    assert (rows.p_value >= 0.05).all()
