"""The whole pipeline recovers the truth behind the demo's simulated recordings."""

import numpy as np
import pandas as pd
import pytest
from in_process import run_here
from numpy.testing import assert_array_equal
from studies import ROOT, table, write

from bitbeat.demo import dynamics
from bitbeat.demo.files import demo_files
from bitbeat.jobs.summary import Summary
from bitbeat.study.loading import load_project

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    recordings = demo_files(1, scratch=tmp_path_factory.mktemp("scratch"))
    files = {f"data/demo/{name}": content for name, content in recordings}
    study = write(tmp_path_factory.mktemp("demo"), files | {"study.yaml": (ROOT / "config.yaml").read_bytes()})
    output = run_here(load_project(study), without=["simulate"])
    assert "Analysed 12 of 12 subjects" in Summary.read(output).text(output)
    return output


def of_cohort(output, name, analysis):
    return [row for row in table(output, name) if row["analysis"] == analysis and not row["subject"]]


def test_the_series_are_the_true_ones_and_the_lead_off_is_missing(output):
    for person in dynamics.cohort(seed=1):
        series, heart = pd.read_csv(output / f"series/{person.id}.csv"), person.fast_heart.copy()
        if person.id == dynamics.LEAD_OFF[0]:
            heart[slice(*dynamics.LEAD_OFF[1:])] = np.nan
        assert_array_equal(series.fast_breathing, person.fast_breathing)
        assert_array_equal(series.fast_heart, heart)


@pytest.mark.parametrize(
    ("analysis", "response", "truth"),
    [("breathing", "fast_breathing", dynamics.BREATHING), ("coupling", "fast_heart", dynamics.HEART)],
)
def test_the_true_order_and_coefficients_are_recovered(output, analysis, response, truth):
    found = {row["term"]: row for row in of_cohort(output, "coefficients", analysis) if row["response"] == response}
    assert found.keys() == truth.keys()
    for term, value in truth.items():
        assert abs(float(found[term]["estimate"]) - value) < 3 * float(found[term]["se"]) < 0.7


def test_breathing_predicts_the_heart_and_not_the_reverse(output):
    tests = [
        row for row in of_cohort(output, "tests", "coupling") if (row["test"], row["primary"]) == ("granger", "true")
    ]
    assert {row["cause"]: float(row["p_adjusted"]) < 0.05 for row in tests} == {
        "fast_breathing": True,
        "fast_heart": False,
    }
    page = (output / "index.html").read_text()
    assert "fast_breathing helps to predict fast_heart" in page
    assert "fast_breathing is more persistent in the high_stress group" in page


def test_the_model_beats_both_baselines_and_is_calibrated(output):
    scores = {row["forecaster"]: row for row in of_cohort(output, "backtests", "breathing") if row["horizon"] == "1"}
    assert min(scores, key=lambda name: float(scores[name]["log_loss"])) == "model"
    for row in of_cohort(output, "reliability", "breathing"):
        assert abs(float(row["observed"]) - float(row["mean_forecast"])) < 1.5 / np.sqrt(int(row["n"]))


def test_only_the_subject_who_never_varies_is_not_estimable(output):
    assert {row["subject"] for row in table(output, "fits") if row["status"] != "ok"} == {dynamics.NEVER_FAST}


def test_every_page_says_that_the_data_are_simulated(output):
    pages = [output / "index.html", *(output / "subjects").iterdir()]
    assert sum("Simulated data." in page.read_text() for page in pages) == 13


def test_the_true_model_is_calibrated_and_passes_its_checks(output):
    for analysis in ("breathing", "coupling"):
        covered = [
            float(row["estimate"]) for row in of_cohort(output, "calibration", analysis) if row["primary"] == "true"
        ]
        assert 0.92 < min(covered) <= max(covered) < 0.98
    assert {row["failed"] for row in of_cohort(output, "checks", "breathing")} == {"false"}
