"""Toy measures, each one entry in the registry, taken through a study."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from devices import annotations, heart, record
from in_process import run_here
from numpy import nan
from numpy.testing import assert_allclose
from studies import ROOT, rows, series_of, write

from bitbeat.errors import StudyError
from bitbeat.inspection.check import check_study
from bitbeat.measures import MEASURES, IntervalMeasure, ShapeMeasure
from bitbeat.study.loading import load_project
from bitbeat.study.schema import study_schema

SPREAD = IntervalMeasure(
    description="range of the intervals between beats",
    unit="ms",
    method="A range was the longest interval that ended in the step, less the shortest.",
    event="beat",
    of_steps=lambda intervals: 1000 * (intervals.summary("max") - intervals.summary("min")),
)
GAP = ShapeMeasure(
    description="gap between the leads at the beat",
    unit="",
    shape="a gap",
    fit=lambda first, second, rate, beats: {"size": (first - second)[np.round(beats * rate).astype(int)]},
    feature="size",
)
# In steps of 4 s. No interval spans the hole of 12 s, or the list's start.
BEATS = {"a.csv": rows("t", [0, 1, 2.2, 3, 4, 5, 6, 7, 8, 8.5, 10, 11.5, 23.5, 24, 25, 26, 27, 27.9])}
LISTED = {"sources": {"beats": {"path": "{subject}.csv", "events": "t"}}, "step": "4s"}
VARIABLE = {"from": "beats", "measure": "spread"}


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setitem(MEASURES, "spread", SPREAD)
    monkeypatch.setitem(MEASURES, "gap", GAP)


def test_an_unlisted_measure_is_refused(tmp_path):
    with pytest.raises(StudyError, match=r'variables.v.measure: "spread" is not a choice. Use: heart_rate, breath'):
        load_project(write(tmp_path, variables={"v": VARIABLE}, **LISTED))


def test_every_measure_is_documented():
    assert set(MEASURES) <= set(re.findall(r"`(\w+)`", (ROOT / "docs/study-file.md").read_text(encoding="utf-8")))


def test_the_schema_lists_a_new_measure(toys):
    choices = study_schema()["$defs"]["Variable"]["properties"]["measure"]["anyOf"][0]["enum"]
    assert choices[-3:] == ["ellipse_angle", "spread", "gap"]


def test_a_new_measure_is_checked_run_and_reported(tmp_path, toys):
    project = load_project(write(tmp_path, BEATS, variables={"v": VARIABLE}, **LISTED))
    text, would_fail = check_study(project, everyone=True)
    assert ("0 to 1000" in text, would_fail) == (True, False)
    output = run_here(project)
    assert_allclose(pd.read_csv(output / "series/a.csv").v, [400, 0, 1000, nan, nan, nan, 500])
    page = (output / "subjects/a.html").read_text(encoding="utf-8")
    assert f"the {SPREAD.description} in beats" in page
    assert SPREAD.method in page
    assert pd.read_csv(output / "dictionary.csv").query("column == 'v'").unit.tolist() == ["ms"]


def test_valid_applies_to_the_step_if_a_measure_needs_several_intervals(tmp_path, toys):
    found = series_of(tmp_path, BEATS, variables={"v": VARIABLE | {"valid": [100, 900]}}, **LISTED)
    assert_allclose(found.v, [400, nan, nan, nan, nan, nan, 500])


def test_a_new_shape_is_fitted_at_each_beat(tmp_path, toys):
    lead = heart([60], seconds=20)
    record(tmp_path, "a", rate=250, gain=1000, x=lead, y=lead - 0.25)
    annotations(tmp_path, "a", [(beat + 0.5, "N") for beat in range(20)])
    sources = {"marks": {"path": "{subject}.atr"}, "ecg": {"path": "{subject}.hea"}}
    variables = {"v": {"from": "ecg.x", "second_lead": "ecg.y", "measure": "gap"}}
    assert_allclose(series_of(tmp_path, sources=sources, step={"beats": "marks"}, variables=variables).v, 0.25)


@pytest.mark.parametrize(
    ("step", "variable", "message"),
    [
        ({"beats": "m"}, {"measure": "spread"}, "measure: this measure needs several beats in a step"),
        ("4s", {"measure": "breathing_rate", "second_lead": "m.y"}, "second_lead: only a measure of heartbeats"),
        ("4s", {"measure": "gap", "second_lead": "m.y"}, "measure: a gap belongs to one beat"),
        ({"beats": "m"}, {"measure": "gap"}, "second_lead: a gap needs two leads"),
    ],
)
def test_a_study_must_give_a_measure_what_it_needs(tmp_path, toys, step, variable, message):
    with pytest.raises(StudyError, match=message):
        load_project(write(tmp_path, step=step, variables={"v": {"from": "m.x"} | variable}))


def test_checking_a_study_file_loads_no_numerical_library():
    program = (
        "import pathlib, sys; from bitbeat.study.loading import load_project;"
        "study = load_project(pathlib.Path(sys.argv[1])).study;"
        "print(any(one.measure for one in study.variables.values()), *{'numpy', 'pandas', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program, ROOT / "config.yaml"], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr
