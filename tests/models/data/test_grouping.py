"""Lags stop at a session's end, effects belong to subjects, and clusters are what is independent."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import simulate_cohort

import bitbeat
from bitbeat.analyses import parse_analysis
from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import build_model

DATA = simulate_cohort(1, 8, 60, mean=-0.5, own=1.2, cross=0.5, slope=0.4, names="yz")
PAIR = {"model": "multivariate", "response": ["y", "z"]}


def in_sessions(keys, **more):
    analysis = parse_analysis(
        {"model": "autoregressive", "response": "y", "covariates": "x", "order": 1, "replicates": 39} | keys
    )
    tables = {name: [own.set_index("t")[:25], own.set_index("t")[25:]] for name, own in DATA.groupby("id")}
    return bitbeat.Result(build_model(build_panel(tables, analysis, **more), analysis))


@pytest.mark.parametrize(
    "keys",
    [
        {"order": 2},
        {"estimator": "gql"},
        {"subject_effects": "fixed"},
        {"subject_effects": "random"},
        {"model": "frequency", "covariates": "group"},
        {"model": "marginal"},
        {"model": "latent", "covariates": "1"},
        PAIR,
        PAIR | {"subject_effects": "none"},
    ],
    ids=str,
)
def test_two_sessions_are_one_series_with_an_endless_gap(keys):
    sessions = in_sessions(keys)
    apart = DATA.assign(t=DATA.t + 300 * (DATA.t >= 25))
    gap = bitbeat.fit(
        apart, subject="id", time="t", **{"response": "y", "covariates": "x", "order": 1, "replicates": 39} | keys
    )
    assert (sessions.status, sessions.n) == ("ok", gap.n)
    labels = ["se_adjusted", "interval"] if keys == {"model": "marginal"} else []  # only a gap is adjusted for
    for table in ("coefficients", "effects", "transitions"):
        ours, theirs = (getattr(fit, table).drop(columns=labels, errors="ignore") for fit in (sessions, gap))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5, atol=1e-6)
    if labels:  # and an endless one adds nothing
        assert_allclose(gap.coefficients.se_adjusted, sessions.coefficients.se_exact, rtol=1e-5)
    assert_allclose(sessions.forecast(2).ci_low, gap.forecast(2).ci_low, rtol=1e-5)
    if "model" not in keys:  # the chains that bridge a gap use random numbers in it
        assert_allclose(sessions.simulate().y, gap.simulate().y.dropna())


def test_a_zero_start_holds_in_each_session_and_clusters_group_subjects():
    clusters = {f"s{one}": str(one // 2) for one in range(8)}
    sessions = in_sessions({"start": "zero", "order": 2, "cluster": "pair"}, clusters=clusters)
    alone = DATA.assign(pair=DATA.id.map(clusters), id=DATA.id + (DATA.t >= 25).astype(str))
    peer = bitbeat.fit(
        alone, response="y", subject="id", time="t", covariates="x", order=2, start="zero", cluster="pair"
    )
    columns = ["estimate", "se_exact", "se_robust"]
    assert sessions.n == len(DATA)
    assert_allclose(sessions.coefficients[columns], peer.coefficients[columns])
