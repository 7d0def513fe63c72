"""Gaps whose covariates are missing, against the enumeration of the whole chain's paths."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import chain_paths, gradient, second_order_paths, simulate
from scipy.special import expit

import bitbeat
from bitbeat.analyses import Marginal
from bitbeat.models.data import panel as panel_module
from bitbeat.models.data.panel import build_panel
from bitbeat.models.families.serial.linear import LinearChain
from bitbeat.models.families.serial.odds_ratio import OddsRatioChain
from bitbeat.models.families.serial.second_order import SecondOrderChain
from bitbeat.models.glm.links import LINKS

CHAINS = {
    "marginal": (OddsRatioChain, [2.5], lambda margins, d: chain_paths(margins, "marginal", *d)),
    "linear": (LinearChain, [0.6], lambda margins, d: chain_paths(margins, "linear", *d)),
    "second order": (SecondOrderChain, [2.0, 1.5, 0.7], second_order_paths),
}


def chain_of(kind, layout, x, subjects=1):
    """In the layout, o is an observed step, . lacks its response, and _ its covariate too."""
    marks = np.array(list(layout))
    table = pd.DataFrame({"y": np.where(marks == "o", 0, np.nan), "x": np.where(marks == "_", np.nan, x)})
    panel = build_panel({f"s{one}": table for one in range(subjects)}, Marginal(response=("y",), covariates="x"))
    return kind(panel, LINKS["logit"])


def pieces_of(layout):
    return [[run.start() + at for at, mark in enumerate(run[0]) if mark == "o"] for run in re.finditer("[o.]+", layout)]


def between(terms, chances):
    """The variance of a sum of the pieces' terms (pieces, paths, columns), without that of each piece."""
    total = sum(terms)
    return total.T * chances @ total - sum(one.T * chances @ one for one in terms)


@pytest.mark.parametrize("layout", ["ooo_oooo", "o_o_o__o_o", "oo_o_ooo_oo", "oo.oo__oo_o"])
@pytest.mark.parametrize("name", CHAINS)
def test_the_covariance_between_pieces_is_that_of_their_scores_over_all_paths(name, layout):
    (kind, d, enumerate_paths), x = CHAINS[name], np.linspace(-1, 1, len(layout))
    theta = np.array([-0.4, 0.6, *d])
    paths, chances = enumerate_paths(expit(theta[0] + theta[1] * x), d)

    def score(steps):
        seen = paths[:, steps] @ 2 ** np.arange(len(steps))
        return gradient(
            lambda at: np.log(np.bincount(seen, enumerate_paths(expit(at[0] + at[1] * x), at[2:])[1]))[seen], theta
        ).T

    chain = chain_of(kind, layout, x, subjects=2)
    z = np.column_stack([np.ones(len(chain.rows)), x[chain.rows % len(x)]])
    expected = 2 * between([score(steps) for steps in pieces_of(layout)], chances)
    assert_allclose(chain.between_pieces(z @ theta[:2], z, theta[2:]), expected, atol=1e-6)


def test_the_covariance_between_pieces_of_a_weighted_sum_is_that_over_all_paths():
    layout, x = "oo.o_o__oo", np.linspace(-1, 1, 10)
    paths, chances = chain_paths(expit(x), "marginal", 2.5)
    weights = np.random.default_rng(1).normal(size=(10, 2)) * (np.array(list(layout)) == "o")[:, None]
    expected = between([(paths - expit(x))[:, steps] @ weights[steps] for steps in pieces_of(layout)], chances)
    chain = chain_of(OddsRatioChain, layout, x)
    assert_allclose(chain.between_pieces_of_sum(x[chain.rows], weights[chain.rows], np.array([2.5])), expected)


def test_it_is_the_same_in_blocks_of_subjects(monkeypatch):
    chain = chain_of(SecondOrderChain, "oo_o.oo__oo", np.arange(11.0), subjects=5)
    eta = np.random.default_rng(1).normal(size=len(chain.rows))
    whole = chain.between_pieces(eta, eta[:, None], np.ones(3))
    monkeypatch.setattr(panel_module, "BLOCK", 20)
    assert_allclose(chain.between_pieces(eta, eta[:, None], np.ones(3)), whole)


@pytest.mark.parametrize("name", CHAINS)
def test_simulations_run_on_through_the_gap(name):
    (kind, d, enumerate_paths), x = CHAINS[name], np.linspace(-0.5, 0.5, 6)
    chain, (paths, chances) = chain_of(kind, "oo__oo", x), enumerate_paths(expit(x), d)
    drawn = chain.simulate(x[chain.rows], np.array(d), 40_000, np.random.default_rng(1))
    assert_allclose(np.cov(drawn.T), np.cov(paths[:, chain.rows].T, aweights=chances, bias=True), atol=0.005)


def test_the_linear_chain_keeps_its_margins_where_they_jump_too_far_across_a_gap():
    x = np.array([-3.0, -3, 0, 3, 3])
    drawn = chain_of(LinearChain, "oo_oo", x).simulate(
        x[[0, 1, 3, 4]], np.array([0.9]), 40_000, np.random.default_rng(1)
    )
    assert_allclose(drawn.mean(axis=0), expit(x[[0, 1, 3, 4]]), atol=0.005)


@pytest.fixture(scope="module")
def persistent():
    """A very persistent series with 30% of its responses missing."""
    design = simulate(12, steps=3000).assign(x=lambda data: data.t / 3000)
    data = fit(design).simulate(1, [0, 0, 4]).rename(columns={"step": "t"})
    return data.assign(y=data.y.mask(np.random.default_rng(2).random(3000) < 0.3))


def fit(data, **keys):
    return bitbeat.fit(data, response="y", time="t", **({"model": "marginal", "covariates": "x"} | keys))


@pytest.mark.parametrize(
    "keys", [{}, {"model": "linear"}, {"order": 2}, {"estimator": "restricted"}, {"estimator": "one_step"}]
)
def test_the_default_errors_are_close_to_those_with_the_covariates_known_in_the_gaps(persistent, keys):
    bridged, restarted = (fit(data, **keys).coefficients[:2] for data in (persistent, persistent.dropna()))
    assert bridged.se_adjusted.isna().all()
    assert (restarted.interval == "adjusted").all()
    assert_allclose(restarted.se, bridged.se, rtol=0.08)
    assert (restarted.se_empirical < 0.85 * bridged.se).all()


def test_an_interval_that_is_asked_for_keeps_its_numbers_and_is_warned_of(persistent):
    default, asked = fit(persistent.dropna()), fit(persistent.dropna(), interval="exact")
    said = float(re.search(r"up to (\d+)% wider", " ".join(asked.notes))[1])
    assert asked.coefficients.se.equals(default.coefficients.se_exact)
    assert said == pytest.approx(100 * (default.coefficients.se / asked.coefficients.se - 1).max(), abs=3)
    assert not default.notes


def test_a_default_profile_interval_is_widened_as_the_standard_error_is(persistent):
    result = fit(persistent.dropna())
    (interval,), row = result._model.profiles(result._fit, [1]), result.coefficients.iloc[1]
    assert (interval.low, interval.high) == pytest.approx((row.ci_low, row.ci_high), abs=0.05 * row.se)
