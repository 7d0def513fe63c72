"""One run with each kind of subject effect, on a simulated cohort in which only a drives b."""

import re
from html import unescape
from math import exp

import pytest
from in_process import run_here
from numpy.testing import assert_allclose
from oracles import simulate_cohort
from studies import table, write

import bitbeat
from bitbeat.study.loading import load_project

pytestmark = pytest.mark.slow

DATA = simulate_cohort(1, 42, 24, sd=1.2, own=1, cross=1, names="ab")
DATA = DATA.assign(ward="<i>" + (DATA.id.str[1:].astype(int) // 2).astype(str))
PEOPLE = DATA.groupby("id")[["group", "ward"]].first().rename_axis("subject")
ONE = {"model": "autoregressive", "response": "a", "covariates": "group", "order": 1, "replicates": 99}
ANALYSES = {
    "pooled": ONE | {"cluster": "ward", "calibration": "all"},
    "random": ONE | {"subject_effects": "random", "calibration": "none"},
    "links": {"model": "multivariate", "response": ["a", "b"], "covariates": "x", "order": 1, "replicates": 99},
}


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    study = write(
        tmp_path_factory.mktemp("cohort"),
        {"all.csv": DATA.to_csv(index=False), "people.csv": PEOPLE.to_csv()},
        subjects="people.csv",
        sources={"m": {"path": "all.csv", "subject": "id", "time": "t"}},
        step=1,
        seed=3,
        variables={name: {"from": f"m.{name}"} for name in "abx"} | {"group": {"from": "subjects.group"}},
        analyses=ANALYSES,
    )
    return run_here(load_project(study))


def stored(output, name, column, **where):
    return [float(row[column] or "nan") for row in table(output, name) if where.items() <= row.items()]


@pytest.mark.parametrize("name", ANALYSES)
def test_the_tables_hold_what_python_gives(output, name):
    keys = {key: value for key, value in ANALYSES[name].items() if key != "calibration"}
    result = bitbeat.fit(DATA, subject="id", time="t", seed=3, **keys)
    expected = {
        ("calibration", "estimate"): [] if name == "random" else result.calibrate().estimate,
        ("coefficients", "ci_low"): result.coefficients.ci_low,
        ("checks", "p_value"): result.checks.p_value,
    }
    for (kind, column), values in expected.items():
        assert_allclose(stored(output, kind, column, analysis=name, subject=""), values, rtol=1e-6)
    found = stored(output, "tests", "p_value", analysis=name, subject="")
    assert_allclose(sorted(found), sorted(result.tests.p_value), rtol=1e-6)
    assert_allclose(sorted(stored(output, "effects", "se", analysis=name)), sorted(result.effects.se), rtol=1e-6)
    forecasts = stored(output, "forecasts", "ci_high", analysis=name, fit="cohort")
    assert_allclose(forecasts, result.forecast().ci_high, rtol=1e-6)


def test_subjects_are_calibrated_only_on_request(output):
    estimated = {row["subject"] for row in table(output, "coefficients") if row["analysis"] == "pooled"}
    assert {(row["analysis"], row["subject"]) for row in table(output, "calibration")} == {
        ("links", ""),
        *(("pooled", subject) for subject in estimated),
    }


def test_the_page_says_what_holds_and_what_misleads(output):
    html = (output / "index.html").read_text()
    text = re.sub(r"\s+", " ", unescape(re.sub(r"<[^>]*>", "", html)))
    assert "a helps to predict b, which is more likely a step later." in text
    assert "b helps to predict a" not in text
    findings = text[: text.rindex("Who was included")]
    assert findings.count("a tends to persist from step to step. Within subjects, odds ratio") == 2
    (pooled,) = stored(output, "coefficients", "estimate", analysis="pooled", subject="", term="lag1")
    assert findings.count("The pooled fit gives") == findings.count(f"The pooled fit gives {exp(pooled):.2f},") == 1
    differ = "Subjects differ in their rate of a by more than this pooled fit allows."
    assert (differ in findings, differ in text) == (False, True)  # it bears on the tables, and on no finding
    assert text.count("The summary is the cohort’s model") == 3
    assert text.count("error rates on this design") == 2
    (covered,) = stored(output, "calibration", "estimate", subject="", term="group", interval="auto")
    assert f"{covered:.1%}" in text
    assert not re.search(r"\b(nan|None(?! of \d)|inf)\b", text)
    assert "shrunk towards the cohort’s mean" in (output / "subjects/s0.html").read_text()
