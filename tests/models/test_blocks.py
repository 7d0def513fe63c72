"""A cohort that is worked on a few subjects at a time gives what the whole does."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from oracles import simulate_cohort

import bitbeat
from bitbeat.models import blocks
from bitbeat.models.batch import counts as tally
from bitbeat.models.data import design, packing, panel
from bitbeat.models.effects import fixed as effects
from bitbeat.models.inference import checks
from bitbeat.models.markov import autoregression as chain
from bitbeat.models.markov import stretches
from bitbeat.models.prediction import backtest, comparison

TABLES = ("orders", "coefficients", "transitions", "functionals", "tests", "effects", "dependence", "checks")
TABLES += ("findings", "episodes", "quantities", "alternatives")
PAIR = {"model": "multivariate", "response": ["y", "z"], "max_order": 2}
ANALYSES = {
    "pooled": {"covariates": "group", "max_order": 3},
    "continuous": {"covariates": "x + site", "lag_modifiers": "group", "order": 2, "link": "probit"},
    "clustered": {"covariates": "switch", "order": 3, "cluster": "site", "start": "zero"},
    "fixed": {"covariates": "switch + group", "subject_effects": "fixed", "max_order": 2},
    "fixed_continuous": {"covariates": "x", "subject_effects": "fixed", "order": 1},
    "random": {"covariates": "group", "subject_effects": "random", "order": 1},
    "quasi": {"covariates": "x", "estimator": "gql", "order": 1},
    "counts": {"model": "frequency", "response": "count", "trials": 2, "covariates": "C(grade)", "order": 1},
    "marginal": {"model": "marginal", "covariates": "switch", "order": 1},
    "latent": {"model": "latent", "covariates": "group", "order": 1},
    "marginal_continuous": {"model": "marginal", "covariates": "x", "order": 1},
    "second_order": {"model": "marginal", "covariates": "group", "order": 2},
    "one_step": {"model": "marginal", "covariates": "x", "order": 1, "estimator": "one_step"},
    "linear": {"model": "linear", "covariates": "x", "order": 1},
    "random_continuous": {"covariates": "x + log(x + 2)", "subject_effects": "random", "order": 1},
    "pair_continuous": PAIR | {"covariates": "x", "order": 1},
    "pair_pooled_continuous": PAIR | {"covariates": "x", "subject_effects": "none", "order": 1},
    "pair_fixed": PAIR | {"covariates": "switch"},
    "pair_pooled": PAIR | {"covariates": "group", "subject_effects": "none"},
}
ONLY_NEVER_WHOLE = {"marginal_continuous", "second_order", "one_step", "linear", "random_continuous"}
ONLY_NEVER_WHOLE |= {"pair_continuous", "pair_pooled_continuous"}


def cohort():
    """Unequal lengths, gaps in responses and covariates, a subject with no response, and one who never varies."""
    data, rng = simulate_cohort(1, 14, 90, mean=-0.5, sd=0.5, own=1.2, cross=0.5, names="yz"), np.random.default_rng(1)
    number = data.id.str[1:].astype(int)
    data = data.assign(switch=1.0 * (data.x > 0.5), site=number.mod(3).map(dict(enumerate("abc"))), grade=data.t % 12)
    data.loc[number == 3, "y"] = 0
    data.loc[number == 13, ["y", "z"]] = np.nan
    for name in ("y", "z", "x", "switch"):
        data[name] = data[name].mask(rng.random(len(data)) < 0.03)
    return data.assign(count=data.y + data.z, t=data.t + number)[data.t < 90 - 4 * number]


def fit(name, **keys):
    common = {"response": "y", "subject": "id", "time": "t", "replicates": 39}
    return bitbeat.fit(cohort(), **(common | ANALYSES[name] | keys))


def tables_of(result):
    tables = {name: getattr(result, name) for name in TABLES}
    tables |= {"forecast": result.forecast(3), "backtest": result.backtest(3), "simulated": result.simulate()}
    return tables | {"words": pd.DataFrame([result.status, result.reason, *result.notes])}


def use_tiny_blocks(patch):
    for module, name in [
        (panel, "BLOCK"),
        (comparison, "PART"),
        (stretches, "_PART"),
        (tally, "_PART"),
        (effects, "_PART"),
    ]:
        patch.setattr(module, name, 45)
    patch.setattr(backtest, "_SCORED", 1)


def hold_next_to_nothing(patch):
    """Every fit goes through its blocks on each pass, and works out its design there."""
    patch.setattr(panel, "MOST_PATTERNS", 0)
    patch.setattr(blocks, "MOST_ROWS", 60)
    patch.setattr(blocks, "_SAMPLED", 12)
    patch.setattr(design, "MOST_HELD", 400)
    patch.setattr(panel, "BLOCK", 200)


def assert_same(tables, expected, **tolerance):
    for key, table in tables.items():
        pd.testing.assert_frame_equal(table, expected[key], obj=key, **tolerance)


@cache
def tables_of_the_whole(name):
    return tables_of(fit(name))


@pytest.mark.parametrize("name", [name for name in ANALYSES if name not in ONLY_NEVER_WHOLE])
def test_every_table_is_that_of_the_whole(name, monkeypatch):
    whole = tables_of_the_whole(name)
    use_tiny_blocks(monkeypatch)
    result = fit(name)
    assert result.status == "ok"
    assert len(list(result._model.panel.blocks())) > 10
    assert_same(tables_of(result), whole, rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize(
    "name",
    [name if name in ("continuous", "marginal") else pytest.param(name, marks=pytest.mark.slow) for name in ANALYSES],
)
def test_a_fit_that_is_never_held_whole_gives_the_same_tables(name, monkeypatch):
    whole = tables_of_the_whole(name)
    hold_next_to_nothing(monkeypatch)
    result = fit(name)
    assert result.status == "ok"
    assert not result._model.is_whole(result.order)
    tables = tables_of(result)
    sampled = tables["tests"].test == "heterogeneity"  # in a sample, which here is everyone
    assert (tables["tests"].reason[sampled] == "Tested in a sample of 13 subjects.").all()
    tables["tests"].loc[sampled, "reason"] = ""
    assert_same(tables, whole, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", ["continuous", "fixed_continuous", "random_continuous", "pair_pooled_continuous"])
def test_a_separated_fit_is_made_whole_after_all(name, monkeypatch):
    def coefficients():
        data = cohort().assign(rare=lambda data: 1.0 * ((data.y == 1) & (data.t % 20 == 5)))
        keys = {"response": "y", "subject": "id", "time": "t"} | ANALYSES[name] | {"covariates": "x + rare", "order": 1}
        result = bitbeat.fit(data, **keys)
        return result.status, result.reason, result._fit.estimate

    status, reason, estimate = coefficients()
    hold_next_to_nothing(monkeypatch)
    assert status == "separated"
    assert coefficients() == (status, reason, pytest.approx(estimate, abs=1e-5))


def test_covariates_that_are_joined_in_several_tables_keep_their_values(monkeypatch):
    for module, name in [(packing, "_MERGED"), (packing, "MOST_HELD"), (design, "MOST_HELD")]:
        monkeypatch.setattr(module, name, 50)
    data = cohort().assign(x=lambda data: data.x.round(2), group=lambda data: data.group + 2.0)
    analysis = bitbeat.analyses.parse_analysis(
        {"model": "autoregressive", "response": "y", "covariates": "x + log(group)"}
    )
    parts = [
        packing.PackedSeries.of_arrays(
            [(name, "")], [len(own)], [0], {key: own[key].to_numpy() for key in own}, analysis
        )
        for name, own in data.groupby("id", sort=False)
    ]
    joined = panel.build_panel(packing.PackedSeries.joined(parts), analysis)
    assert len(data[["x", "group"]].drop_duplicates()) < len(joined.covariates) < len(data)
    np.testing.assert_array_equal(joined.frame[["x", "group"]], data[["x", "group"]])
    expected = np.column_stack([1 + 0 * data.x, data.x, np.log(data.group) + 0 * data.x])
    assert joined.covariates.group.dtype == np.float32
    np.testing.assert_allclose(joined.designs["covariates"][:], expected, rtol=1e-14)


def test_a_comparison_in_parts_is_that_of_the_whole(monkeypatch):
    results = {name: fit(name, order=2) for name in ("pooled", "continuous", "pair_fixed")}
    whole = bitbeat.compare(results)
    use_tiny_blocks(monkeypatch)
    assert whole["rank"].count() == 3
    pd.testing.assert_frame_equal(bitbeat.compare(results), whole, rtol=1e-10)


@pytest.mark.parametrize("name", ["pooled", "clustered", "fixed", "pair_fixed"])
def test_no_wide_array_is_made_for_a_whole_cohort(name, monkeypatch):
    use_tiny_blocks(monkeypatch)
    monkeypatch.setattr(checks, "_MOST_STEPS", 0)
    result = fit(name, replicates=None)
    assert not any(table.empty for table in (result.coefficients, result.tests, result.forecast(), result.backtest()))
    whole = result._model.panel
    assert not {"y", "frame", "position", "remaining", "step", "latest_covariates"} & {
        *vars(whole),
        *vars(whole.grouping),
    }
    assert not any("values" in vars(design) for design in whole.designs.values())


@pytest.mark.parametrize("order", [0, 1, 3])
def test_a_simulation_is_the_same_however_many_rows_are_drawn_at_once(order, monkeypatch):
    result = fit("pooled", order=order)
    whole = result._model.process(result._fit).simulate(3, np.random.default_rng(1))
    for numbers in (1, 100, 1000):  # a wave in pieces, and several waves together
        monkeypatch.setattr(chain, "_BLOCK", numbers)
        assert (result._model.process(result._fit).simulate(3, np.random.default_rng(1)) == whole).all()


def test_patterns_are_the_distinct_steps_even_where_their_keys_would_overflow():
    data = simulate_cohort(2, 3, 200, mean=-6, own=11, names="abcdefgh")
    analysis = bitbeat.analyses.parse_analysis({"model": "multivariate", "response": list("abcdefgh"), "order": 1})
    own = panel.build_panel({name: table.set_index("t") for name, table in data.groupby("id")}, analysis)
    rows = own.usable(12)
    steps = np.column_stack([own.grouping.subject[rows], own.y[rows], own.lags(rows, 12).reshape(len(rows), -1)])
    groups = own.patterns(rows, 12)
    assert (steps[groups.first][groups.index] == steps).all()
    assert sorted(groups.steps) == sorted(np.unique(steps, axis=0, return_counts=True)[1])
