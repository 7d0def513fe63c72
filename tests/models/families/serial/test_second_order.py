"""The second-order marginal model, against triples that are fitted by iterative scaling and against all paths."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import LINKS, gradient, second_order_paths, series, simulate
from scipy.special import expit, logit
from scipy.stats import chi2

import bitbeat
from bitbeat.analyses import Marginal
from bitbeat.models.data.panel import build_panel
from bitbeat.models.families.serial.second_order import SecondOrderChain
from bitbeat.models.glm import links

LOCUST = Path(__file__).parents[5] / "shared" / "data" / "classics" / "locust.csv"
ACROSS = ["log_odds_ratio_across_0", "log_odds_ratio_across_1"]
TRUTH = np.array([-0.4, 0.7, 1.3, 1.0, -0.6])


def fit(data, **keys):
    keys = {"covariates": "x", "order": 2} | keys
    return bitbeat.fit(data, model="marginal", response="y", subject="id", time="t", **keys)


def drawn(design, truth=TRUTH, seed=1):
    return fit(design, replicates=39).simulate(seed, truth).rename(columns={"subject": "id", "step": "t"})


def agreeing(paths, y):
    return ((paths == y) | np.isnan(y)).all(axis=1)


def chain_of(y, x, link="logit"):
    panel = build_panel({"one": pd.DataFrame({"y": y, "x": x})}, Marginal(response=("y",), covariates="x"))
    return SecondOrderChain(panel, links.LINKS[link])


@pytest.mark.parametrize("seed", range(12))
def test_the_likelihood_and_its_score_are_those_of_all_paths_whatever_is_missing(seed):
    rng, link = np.random.default_rng(seed), list(LINKS)[seed % len(LINKS)]
    x, theta = rng.uniform(-1, 1, 10), np.append(rng.uniform(-0.7, 0.7, 2), rng.uniform(-2, 2, 3))
    y = np.where(np.pad(rng.random(8) < seed / 16, 1), np.nan, rng.integers(2, size=10))

    def loglik(at):
        paths, chances = second_order_paths(LINKS[link][0](at[0] + at[1] * x), at[2:])
        return np.log(chances[agreeing(paths, y)].sum())

    z, seen = np.column_stack([np.ones(10), x]), y[~np.isnan(y)]
    found = chain_of(y, x, link).predictions(z @ theta[:2], z, theta[2:])
    assert np.log(np.where(seen == 1, found.success, found.failure)).sum() == pytest.approx(loglik(theta), abs=1e-9)
    assert_allclose(found.scores(seen).sum(axis=0), gradient(loglik, theta), atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_margins_and_the_three_odds_ratios_are_kept_exactly_even_where_they_are_extreme(seed):
    rng = np.random.default_rng(seed)
    eta, d = rng.normal(0, 1 + 2 * seed, 300), rng.uniform(-8, 8, 3)
    moves = chain_of(np.zeros(300), eta).moves(eta, d)
    law = np.array([[1.0, 0], [0, 0]])
    for t, outcomes in enumerate(moves.outcomes.reshape(-1, 2, 2, 2)):
        triple = law[..., None] * outcomes
        law = triple.sum(axis=0)
        assert_allclose(law.sum(axis=0), expit([-eta[t], eta[t]]), rtol=1e-8)
        if t > 1:
            tables = np.log([law, triple[:, 0], triple[:, 1]])
            assert_allclose(np.diff(np.diff(tables, axis=1), axis=2).ravel(), d, atol=1e-7)


def test_with_constant_margins_it_is_the_log_linear_model_of_the_thesis():
    u1, u2, u12, u13, u123 = 0.0, -0.3, 0.4, 0.25, -0.1
    a, b, c = np.meshgrid(*[[-1, 1]] * 3, indexing="ij")
    for _ in range(500):  # the main effects that give all three steps one margin
        table = np.exp(u1 * (a + c) + u2 * b + u12 * (a * b + b * c) + u13 * a * c + u123 * a * b * c)
        table /= table.sum()
        u1 += (logit(table[:, 1].sum()) - logit(table[1].sum())) / 4
    pair, eta = np.log(table.sum(axis=2)), np.full(3, logit(table[1].sum()))
    d = np.array([np.diff(np.diff(pair, axis=0)).item(), 4 * (u13 - u123), 4 * (u13 + u123)])
    found = chain_of(np.zeros(3), eta).chances(eta, d)[:, 2]
    assert_allclose(found, (table[..., 1] / table.sum(axis=2)).ravel())


def test_without_the_new_terms_it_is_order_1():
    data = simulate(1, 60, 3, lags=(0.8, 0.5), slope=0.3, gaps=0.15)
    data.loc[[25, 61, 62, 64], "x"] = np.nan
    first, second = fit(data, order=1), fit(data, fixed=dict.fromkeys(ACROSS, 0))
    columns = ["estimate", "se_empirical", "se_robust", "se_cr2"]
    assert second.loglik == pytest.approx(first.loglik, abs=1e-9)
    assert_allclose(second.coefficients[columns][:3], first.coefficients[columns], rtol=1e-5)
    assert_allclose(second.forecast(4).probability, first.forecast(4).probability, rtol=1e-6)
    assert_allclose(second.dependence.correlation, first.dependence.correlation, atol=1e-7)


def test_each_session_and_each_piece_after_missing_covariates_starts_anew():
    data = drawn(simulate(2, 80, 2))
    sessions = fit(data.assign(visit=data.id, id="one"), session="visit")
    pieces = fit(data.assign(t=np.arange(160) + (data.id == "s1"), id="one"))
    assert (sessions.loglik, pieces.loglik) == pytest.approx((fit(data).loglik,) * 2)


def test_a_long_series_in_which_no_state_is_ever_seen_does_not_underflow():
    rng, d = np.random.default_rng(3), np.array([1.5, 1.0, 0.5])
    eta, y = rng.normal(size=4001), np.where(np.arange(4001) % 2, np.nan, rng.integers(2, size=4001))
    chain, law, expected = chain_of(y, eta), np.full((2, 2), 0.25), []
    for value, outcomes in zip(y, chain.moves(eta, d).outcomes.reshape(-1, 2, 2, 2), strict=True):
        law = (law[..., None] * outcomes).sum(axis=0)
        if not np.isnan(value):
            expected.append(law[:, 1].sum())
            law = law * (np.arange(2) == value) / law[:, int(value)].sum()
    assert_allclose(chain.predictions(eta, eta[:, None], d).success, expected)


def test_expected_information_is_the_variance_of_the_score_over_all_paths():
    data = drawn(simulate(4, steps=7, subjects=60).assign(x=lambda data: np.sin(data.t)))
    result = fit(data)
    theta = result.coefficients.estimate.to_numpy()

    def chances(at):
        return second_order_paths(expit(at[0] + at[1] * np.sin(np.arange(7))), at[2:])[1]

    slopes = gradient(chances, theta)
    assert_allclose(result.covariance("exact"), np.linalg.inv(60 * slopes / chances(theta) @ slopes.T), atol=1e-8)


@pytest.mark.parametrize("missing", [[], [4], [2, 4], [1, 2, 3, 4], [0, 1, 2, 3, 4]])
def test_moments_and_forecasts_equal_the_enumeration(missing):
    data = drawn(simulate(5, steps=9, subjects=60).assign(x=lambda data: np.cos(data.t)))
    data.loc[(data.t > 5) | data.index.isin(missing), "y"] = np.nan
    result = fit(data)
    theta = result.coefficients.estimate.to_numpy()
    paths, chances = second_order_paths(expit(theta[0] + theta[1] * np.cos(np.arange(9))), theta[2:])
    ahead, given = result.forecast(3).query("subject == 's0'"), agreeing(paths, data.y[:9].to_numpy())
    assert_allclose(ahead.probability, np.average(paths[given, 6:], axis=0, weights=chances[given]))
    assert_allclose(ahead.marginal, chances @ paths[:, 6:])
    if not missing:
        covariance = np.cov(paths[:, :6].T, aweights=chances, bias=True)
        scales = [np.sqrt(covariance[k:, k:].trace() * covariance[:-k, :-k].trace()) for k in range(1, 6)]
        assert_allclose(result.dependence.correlation * scales, [covariance.trace(k) for k in range(1, 6)])


def test_simulated_paths_have_their_probabilities():
    eta, d = np.array([0.5, -1, 0, 1, -0.5]), TRUTH[2:]
    paths = chain_of(np.zeros(5), eta).simulate(eta, d, 50_001, np.random.default_rng(1))
    counts, expected = np.bincount(paths @ 2 ** np.arange(5)[::-1]), 50_001 * second_order_paths(expit(eta), d)[1]
    assert chi2.sf(((counts - expected) ** 2 / expected).sum(), 31) > 0.01


def test_known_parameters_are_recovered_and_swapping_0_and_1_mirrors_them():
    data = drawn(simulate(2, steps=6000, gaps=0.1))
    table = fit(data, interval="empirical").coefficients
    assert table.term.tolist() == ["Intercept", "x", "log_odds_ratio", *ACROSS]
    assert (abs(table.estimate - TRUTH) < 3.3 * table.se).all()
    assert (table.se < 0.17).all()
    mirrored = fit(data.assign(y=1 - data.y), interval="empirical").coefficients.estimate.to_numpy()
    assert_allclose(mirrored[[0, 1, 2, 4, 3]] * [-1, -1, 1, 1, 1], table.estimate, atol=1e-5)


@pytest.mark.skipif(not LOCUST.exists(), reason="needs the locust data")
@pytest.mark.parametrize("response", ["move", "move_with_gaps"])
def test_the_locusts_remember_more_than_one_step(response):
    keys = {"covariates": "hours + fed", "order": "bic", "max_order": 2, "subject": "id", "time": "interval"}
    result = bitbeat.fit(pd.read_csv(LOCUST), model="marginal", response=response, **keys)
    assert result.order == 2
    assert result.orders.bic[2] < result.orders.bic[1] - 10


def test_order_2_is_compared_only_when_it_is_asked_for():
    data = drawn(simulate(6, 1500))
    unasked, asked = fit(data, order="bic"), fit(data, order="bic", max_order=2)
    assert (unasked.order, unasked.orders.order.tolist()) == (1, [0, 1])
    assert (asked.order, asked.orders.parameters.tolist()) == (2, [2, 3, 5])
    test = asked.tests.query("test == 'order'").iloc[0]
    assert (test.statistic, test.df) == pytest.approx((2 * (asked.loglik - unasked.loglik), 2))
    assert fit(drawn(data, [*TRUTH[:3], 0, 0]), order="bic", max_order=2).order == 1


@pytest.mark.parametrize("subjects", [1, 15])
@pytest.mark.parametrize(("across", "verdict"), [(1.2, "supported"), (0, "open")])
def test_the_findings_say_whether_steps_further_back_matter(subjects, across, verdict):
    data = drawn(simulate(7, 1500 // subjects, subjects), [*TRUTH[:3], across, across])
    findings = fit(data).findings.query("question == 'persistence'").fillna({"term": ""})
    assert dict(zip(findings.term, findings.verdict, strict=True)) == {"": "supported", "earlier_steps": verdict}


@pytest.mark.parametrize("held", [{}, {"log_odds_ratio": 1}, {ACROSS[0]: 0.5}])
def test_profile_limits_are_where_a_fit_with_that_term_fixed_is_just_rejected(held):
    data = drawn(simulate(8, 150, gaps=0.1))
    result = fit(data, interval="profile", fixed=held)
    for row in result.coefficients.query("interval == 'profile'")[1:].itertuples():
        for limit in (row.ci_low, row.ci_high):
            other = fit(data, fixed=held | {row.term: limit})
            assert 2 * (result.loglik - other.loglik) == pytest.approx(chi2.ppf(0.95, 1), abs=1e-3)


def test_a_pattern_that_never_occurs_is_perfect_association_in_that_term_alone():
    text = "0 0 0 1 0 0 1 1 0 0 0 0 1 1 1 0 0 1 1 1 1 0 0 0 1 0 0 0 0 1 1 0 0"  # no 1 0 1
    result = bitbeat.fit(series(text), model="marginal", response="y", order=2)
    table = result.coefficients.set_index("term")
    assert (result.status, result.reason.count("Perfect association")) == ("separated", 1)
    assert f"{ACROSS[0]} goes to -infinity" in result.reason
    assert table.ci_low[ACROSS[0]] == -np.inf
    assert np.isfinite([*table.estimate, *table.ci_high, *table.ci_low.drop(ACROSS[0])]).all()


def test_without_triples_order_2_says_why_and_is_no_candidate():
    data = series("1 1 . 0 0 . 1 0 . 0 0 . 0 1 . 1 1 . " * 3 + "1")
    assert "No 0 has a usable step on both sides" in bitbeat.fit(data, model="marginal", response="y", order=2).reason
    assert bitbeat.fit(data, model="marginal", response="y", order="aic", max_order=2).order < 2


def test_a_backtest_sees_nothing_of_later_steps():
    data = drawn(simulate(9, 120, gaps=0.2))
    data.loc[119, "y"] = 0
    forecasts = [fit(one).backtest().mean_forecast[0] for one in (data, data.assign(y=data.y + (data.t == 119)))]
    assert forecasts[0] == pytest.approx(forecasts[1])


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"order": 3}, "use `model: autoregressive`"),
        ({"estimator": "restricted"}, "For order 2 use `estimator: ml`"),
        ({"order": 1, "fixed": {ACROSS[0]: 0}}, "has no term"),
        ({"fixed": {ACROSS[1]: 50}}, "between -40 and 40"),
    ],
)
def test_keys_that_do_not_go_with_the_order_are_refused(keys, remedy):
    with pytest.raises(bitbeat.BitbeatError, match=remedy):
        fit(simulate(1, 30), **keys)
