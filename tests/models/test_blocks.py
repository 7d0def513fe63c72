"""A cohort that is worked on a few subjects at a time gives what the whole does."""

import numpy as np
import pandas as pd
import pytest
from oracles import simulate_cohort

import bitbeat
from bitbeat.models.batch import counts as tally
from bitbeat.models.data import panel
from bitbeat.models.effects import fixed as effects
from bitbeat.models.inference import checks
from bitbeat.models.markov import autoregression as chain
from bitbeat.models.markov import stretches
from bitbeat.models.prediction import backtest, comparison

TABLES = ("orders", "coefficients", "transitions", "functionals", "tests", "effects", "dependence", "checks")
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
    "pair_fixed": PAIR | {"covariates": "switch"},
    "pair_pooled": PAIR | {"covariates": "group", "subject_effects": "none"},
}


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


@pytest.mark.parametrize("name", ANALYSES)
def test_every_table_is_that_of_the_whole(name, monkeypatch):
    whole = tables_of(fit(name))
    use_tiny_blocks(monkeypatch)
    result = fit(name)
    assert result.status == "ok"
    assert len(list(result._model.panel.blocks())) > 10
    for key, table in tables_of(result).items():
        pd.testing.assert_frame_equal(table, whole[key], rtol=1e-8, atol=1e-11, obj=key)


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
