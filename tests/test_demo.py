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
    ("analysis", "response", "term", "truth"),
    [
        ("breathing", "fast_breathing", "high_stress", dynamics.BREATHING["high_stress"]),
        ("breathing", "fast_breathing", "lag1", dynamics.BREATHING["lag1"]),
        ("breathing", "fast_breathing", "high_stress:lag1", dynamics.BREATHING["high_stress:lag1"]),
        ("coupling", "fast_heart", "fast_breathing.lag1", dynamics.HEART["fast_breathing.lag1"]),
        ("coupling", "fast_breathing", "fast_heart.lag1", 0),
    ],
)
def test_each_true_effect_is_supported_and_each_interval_covers_the_truth(output, analysis, response, term, truth):
    rows = of_cohort(output, "findings", analysis)
    (row,) = (row for row in rows if (row["response"], row["coefficient"]) == (response, term))
    assert row["verdict"] == ("supported" if truth else "open")
    assert float(row["ci_low"]) < np.exp(truth) < float(row["ci_high"])


def test_at_every_threshold_and_step_breathing_predicts_the_heart_and_not_the_reverse(output):
    rows = pd.read_csv(output / "tables/sensitivity.csv").query("quantity == 'finding' and question == 'link'")
    supported = rows[rows.verdict == "supported"]
    assert set(supported.response) == {"fast_heart"}  # in no subject's own fit either
    assert (rows.subject.isna().sum(), supported.subject.isna().sum()) == (12, 6)


def test_the_page_states_both_findings(output):
    page = (output / "index.html").read_text()
    assert "Fast breathing helps to predict a fast heart" in page
    assert "Fast breathing lasts longer in the high stress group" in page
    assert "Fast breathing depends more on its last step in the high stress group" in page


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


def test_the_intervals_are_calibrated(output):
    for analysis in ("breathing", "coupling"):
        covered = [
            float(row["estimate"]) for row in of_cohort(output, "calibration", analysis) if row["primary"] == "true"
        ]
        assert 0.92 < min(covered) <= max(covered) < 0.99  # the wider of two intervals covers more than 95%


def test_the_checks_fail_only_where_subjects_who_differ_are_pooled(output):
    rows = [row for analysis in ("breathing", "coupling") for row in of_cohort(output, "checks", analysis)]
    assert [(row["analysis"], row["check"]) for row in rows if row["failed"] == "true"] == [
        ("breathing", "residual_dependence")
    ]
