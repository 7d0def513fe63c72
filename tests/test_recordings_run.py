"""A whole run on raw recordings with faults, and one beat by beat."""

import numpy as np
import pandas as pd
import pytest
from devices import annotations, chest, edf, heart, record
from in_process import run_here
from numpy.testing import assert_allclose
from studies import rows, table, write

from bitbeat.jobs.summary import Summary
from bitbeat.study.loading import load_project

PATIENT = "MCH-0234567 F 02-MAY-1951 Haagse_Harry"
LABEL = "=1+1 <b>$x$"


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    beats, breaths = (
        (1000 * heart([60] * 8, 100, 30)).reshape(240, -1),
        (1000 * chest([15] * 8, 10, 30)).reshape(240, -1),
    )
    spoiled = beats.copy()
    spoiled[30:60], spoiled[90:120], spoiled[150:180] = 0, 30000, np.random.default_rng(1).normal(0, 500, (30, 100))
    signals = {
        "faulty": {LABEL: spoiled, "Resp": breaths},
        "brief": {LABEL: beats[:6], "Resp": breaths[:6]},
        "silent": {LABEL: 0 * beats, "Resp": 0 * breaths},
    }
    files = {f"{name}.edf": edf(own, patient=PATIENT) for name, own in signals.items()}
    files["cut.edf"] = files["faulty.edf"][:-1000]
    variables = {
        "pulse": {"from": f"m.{LABEL}", "measure": "heart_rate"},
        "fast": {"from": "m.Resp", "measure": "breathing_rate", "above": 10, "parts": 2},
    }
    study = write(
        tmp_path_factory.mktemp("raw"), files, sources={"m": {"path": "{subject}.edf"}}, step="30s", variables=variables
    )
    output = run_here(load_project(study))
    assert not Summary.read(output).failure
    return output


def test_spoiled_stretches_are_listed_and_their_steps_are_missing(output):
    masked = [row for row in table(output, "masked") if row["subject"] == "faulty"]
    assert [row["reason"] for row in masked] == ["flat", "clipped", "noisy"]
    assert_allclose(
        [(float(row["start"]), float(row["stop"])) for row in masked], [(30, 60), (90, 120), (150, 180)], atol=2
    )
    series = pd.read_csv(output / "series/faulty.csv")
    assert_allclose(series.pulse, [60, np.nan, 60, np.nan, 60, np.nan, 60, 60], rtol=0.01)
    assert list(series.fast) == [2] * 8
    page = (output / "subjects/faulty.html").read_text()
    assert all(f">{reason}<" in page for reason in ("flat", "clipped", "noisy"))
    assert "<b>$x$" not in page


@pytest.mark.parametrize(
    ("subject", "reason"), [("brief", "too short"), ("silent", "no usable signal"), ("cut", "cut short")]
)
def test_a_subject_without_a_signal_still_has_a_page_that_says_why(output, subject, reason):
    assert reason in (output / f"subjects/{subject}.html").read_text()


def test_the_patients_name_is_in_no_output(output):
    """test_privacy.py looks at the terminal and the logs of a real run."""
    assert "Haagse" not in Summary.read(output).text(output)
    assert not [path for path in output.rglob("*") if path.is_file() and b"Haagse" in path.read_bytes()]


def test_no_lag_crosses_a_hole_between_beats(tmp_path):
    symbols = "NNVNNNVVNNVNVVVN"
    annotations(tmp_path, "a", [(beat + 30 * (beat >= 8), symbol) for beat, symbol in enumerate(symbols, 1)])
    record(tmp_path, "a", v=range(50))
    study = {
        "sources": {"m": {"path": "{subject}.atr"}},
        "step": {"beats": "m"},
        "variables": {"early": {"from": "m.symbol", "one_of": "V"}, "before": {"from": "m", "measure": "interval"}},
        "analyses": {"one": {"model": "autoregressive", "response": "early", "order": 1}},
    }
    run_here(load_project(write(tmp_path, **study)))
    assert table(tmp_path / "reports", "fits")[0]["n"] == str(len(symbols) - 2)
    assert "A step is one beat, taken from m." in (tmp_path / "reports/index.html").read_text()


def test_forecasts_know_the_hours_ahead(tmp_path):
    hours = pd.date_range("2024-01-01 00:00", "2024-01-20 21:00", freq="h")
    night = hours.hour.isin([23, 0])
    y = (np.random.default_rng(1).random(len(hours)) < np.where(night, 0.9, 0.1)) * 1
    study = {
        "step": "1h",
        "variables": {"v": {"from": "m.v"}, "night": {"from": "calendar.hour", "one_of": [23, 0]}},
        "analyses": {
            "one": {"model": "autoregressive", "response": "v", "covariates": "night", "order": 0, "horizon": 4}
        },
    }
    run_here(load_project(write(tmp_path, {"a.csv": rows("t,v", hours, y)}, **study)))
    ahead = table(tmp_path / "reports", "forecasts")
    assert {row["covariates"] for row in ahead} == {"known"}
    assert_allclose(
        [float(row["probability"]) for row in ahead], [y[~night].mean(), *[y[night].mean()] * 2, y[~night].mean()]
    )
    # At order 0 a backtest that knows the hour scores alike at every horizon, and far better than the base rate.
    brier = pd.DataFrame(table(tmp_path / "reports", "backtests")).astype({"brier": float}).groupby("forecaster").brier
    assert brier.max()["model"] < 0.8 * brier.min()["base_rate"]
