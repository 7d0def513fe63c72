"""Sessions in the models, and through a whole run."""

import numpy as np
import pandas as pd
import pytest
from in_process import run_here
from studies import rows, table, write

import bitbeat
from bitbeat.study.loading import load_project

STEPS = 30


def simulated():
    """Three subjects with three visits each, of which the last subject lacks one."""
    rng = np.random.default_rng(3)
    index = pd.MultiIndex.from_product([list("abc"), [1, 2, 10], range(STEPS)], names=["id", "visit", "t"])
    data = index.to_frame(index=False).query("id != 'c' or visit != 2")
    smooth = pd.DataFrame(rng.normal(size=(len(data), 2)), data.index).ewm(alpha=0.6).mean()
    return data.assign(
        late=(data.visit > 1) * 1, level=smooth[0].round(3), y=(smooth[0].round(3) > 0) * 1, z=(smooth[1] > 0) * 1
    )


DATA = simulated()


@pytest.mark.parametrize(
    "keys",
    [
        {"order": 2},
        {"order": 1, "subject_effects": "fixed", "interval": "empirical"},
        {"model": "frequency", "order": 1},
        {"model": "multivariate", "response": ["y", "z"], "order": 1, "subject_effects": "none"},
        {"model": "marginal"},
    ],
)
def test_sessions_fit_as_the_same_steps_with_a_long_gap_between_them_in_any_order(keys):
    keys = {"response": "y", "subject": "id", "time": "t", "covariates": "late", "interval": "robust"} | keys
    apart = bitbeat.fit(DATA.assign(t=DATA.t + 200 * DATA.visit), **keys)
    for data in (DATA, DATA.assign(visit=11 - DATA.visit)):
        result = bitbeat.fit(data, session="visit", **keys)
        assert (result.n, result.loglik) == (apart.n, pytest.approx(apart.loglik, nan_ok=True))
        pd.testing.assert_frame_equal(
            *(one.coefficients[["term", "estimate", "se"]] for one in (result, apart)), rtol=1e-4
        )


def test_a_forecast_starts_from_the_last_session_and_a_backtest_never_sees_a_later_one():
    own = DATA[DATA.id == "a"]
    result = bitbeat.fit(own, response="y", time="t", session="visit", order=1)
    assert result.forecast(1)[["session_id", "origin"]].to_numpy().tolist() == [["10", STEPS - 1]]
    assert list(result.simulate().session_id.unique()) == ["1", "2", "10"]
    # The origins are the steps from the 45th of 90, but not the last of a session.
    later = np.delete(own.y.to_numpy()[45:], 60 - 45)
    assert result.backtest(1).loc[0, ["n", "observed"]].tolist() == [len(later), pytest.approx(later.mean())]


def test_rows_of_two_sessions_need_the_column_that_tells_them_apart():
    with pytest.raises(bitbeat.BitbeatError, match="in `session`"):
        bitbeat.fit(DATA, response="y", subject="id", time="t")


def test_a_run_keeps_the_person_as_the_subject(tmp_path):
    files = {f"{one}/{visit}.csv": rows("t,v", own.t, own.level) for (one, visit), own in DATA.groupby(["id", "visit"])}
    analysis = {"model": "autoregressive", "response": "y", "covariates": "late", "order": 1, "calibration": "none"}
    study = write(
        tmp_path,
        files | {"b/3.csv": "t,v\n0,<b>\n"},
        sources={"m": {"path": "{subject}/{visit}.csv", "time": "t"}},
        step="1s",
        variables={"y": {"from": "m.v", "above": 0}, "late": {"from": "session.visit", "above": 1}},
        analyses={"main": analysis | {"replicates": 39}},
        sensitivity={"thresholds": {"y": 0.3}},
        shards=2,
    )
    output = run_here(load_project(study))
    sessions = pd.DataFrame(table(output, "sessions")).query("subject == 'b'")
    assert (list(sessions.visit), list(sessions.steps)) == (["1", "2", "10", "3"], ["30", "30", "30", ""])
    series = pd.read_csv(output / "series/c.csv")
    assert (
        series[["visit", "step", "y"]].to_numpy().tolist()
        == DATA[DATA.id == "c"][["visit", "t", "y"]].to_numpy().tolist()
    )
    cohort = table(output, "fits")[0]
    assert (cohort["subjects"], cohort["n"]) == ("3", str(8 * (STEPS - 1)))
    varied = bitbeat.fit(
        DATA.assign(y=DATA.level > 0.3),
        response="y",
        subject="id",
        session="visit",
        time="t",
        covariates="late",
        order=1,
    )
    lag = next(row for row in table(output, "sensitivity") if row["term"] == "lag1" and row["value"] == "0.3")
    assert float(lag["estimate"]) == pytest.approx(varied.coefficients.estimate.iloc[-1])
    page = (output / "subjects/b.html").read_text()
    assert "in 3 sessions" in page
    assert "b/3.csv, line 2" in page
    assert "&lt;b&gt;" in page
    assert "1 session excluded" in (output / "index.html").read_text()
