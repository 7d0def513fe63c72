"""The depth of breathing and the longest pause through a study, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_process import run_here
from numpy import nan
from numpy.testing import assert_allclose
from studies import rows, series_of, write

from bitbeat.errors import DataError, StudyError
from bitbeat.measures import MEASURES
from bitbeat.series.steps import StepGrid, step_values
from bitbeat.series.track import Track
from bitbeat.study.loading import load_project
from bitbeat.study.variables import Variable

RATE = 20
TIME = np.arange(300 * RATE) / RATE
BELT = {"sources": {"m": {"path": "{subject}.csv", "sampling_rate": RATE}}, "step": "1min"}
VARIABLES = {name: {"from": "m.chest", "measure": name} for name in ("breath_depth", "longest_pause")}


def belt(depths, per_minute=15):
    """Simulated breaths that rise from 0 to each minute's depth, at each minute's rate."""
    rates = np.repeat(np.broadcast_to(per_minute, 5), 60 * RATE)
    return np.repeat(depths, 60 * RATE) * (1 - np.cos(2 * np.pi * rates * TIME / 60)) / 2


def measured(folder, samples, **study):
    noise = np.random.default_rng(1).normal(0, 0.01 * np.nanstd(samples), len(samples))
    files = {"a.csv": rows("n,chest", range(len(samples)), samples + noise)}
    return series_of(folder, files, **BELT, variables=VARIABLES, **study)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-4, 3), (-1e4, 0)])
def test_depth_is_a_share_of_the_sessions_median(tmp_path, scale, offset):
    found = measured(tmp_path, offset + scale * belt([2, 2, 1, 3, 2]))
    assert_allclose(found.breath_depth, [1, 1, 0.5, 1.5, 1], atol=0.04)


@pytest.mark.parametrize(("per_minute", "infants"), [([15, 6, 30, 45, 15], False), ([40, 20, 60, 90, 40], True)])
def test_depth_does_not_follow_the_rate(tmp_path, per_minute, infants):
    found = measured(tmp_path, belt(np.ones(5), per_minute), infants=infants)
    assert_allclose(found.breath_depth, 1, rtol=0.05)


def test_the_hearts_ripple_and_drift_add_no_depth(tmp_path):
    samples = belt([1, 1, 0.4, 1, 1]) + 0.1 * np.sin(2 * np.pi * 1.2 * TIME) + np.sin(TIME / 100)
    assert_allclose(measured(tmp_path, samples).breath_depth, [1, 1, 0.4, 1, 1], atol=0.04)


def test_an_apnoea_is_a_long_pause_and_has_no_depth(tmp_path):
    samples = belt([1, 1, 0, 1, 1]) * ((TIME < 20) | (TIME >= 44))
    found = measured(tmp_path, samples)
    assert_allclose(found.longest_pause, [28, 4, 60, 4, 4], atol=0.2)
    assert_allclose(found.breath_depth, [1, 1, nan, 1, 1], rtol=0.05)


def test_a_hole_is_no_pause(tmp_path):
    found = measured(tmp_path, np.where((abs(TIME - 80) < 10) | (abs(TIME - 210) < 25), nan, belt(np.ones(5))))
    assert_allclose(found.longest_pause, [4, 4, 4, nan, 4], atol=0.2)
    assert_allclose(found.breath_depth, [1, 1, 1, nan, 1], rtol=0.03)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 25), min_size=2, max_size=30))
def test_the_longest_pause_is_the_longest_run_of_a_steps_seconds_between_two_breaths(intervals):
    times = np.cumsum([3, *intervals])
    track = Track(event="breath", times=times.astype(float), interval=0.01, usable=times[[0, -1]] + [0, 1e-6])
    grid = StepGrid(10, 0, times[-1] // 10 + 1)
    found = step_values(track, Variable.model_validate(VARIABLES["longest_pause"]), grid, 0)
    seconds = pd.Series(np.arange(times[0], times[-1]))
    counted = seconds.groupby([seconds // 10, np.searchsorted(times, seconds, side="right")]).size()
    assert_allclose(found, counted.groupby(level=0).max().reindex(range(grid.count)))


def test_a_list_of_breaths_has_pauses_but_no_depths(tmp_path):
    files = {"a.csv": rows("t", [*range(0, 61, 3), *range(100, 180, 3)])}
    study = {"sources": {"m": {"path": "{subject}.csv", "events": "t"}}, "step": "1min"}
    found = series_of(tmp_path, files, **study, variables={"v": {"from": "m", "measure": "longest_pause"}})
    assert_allclose(found.v, [3, 40, 3])
    with pytest.raises(StudyError, match="a list of breaths has no depths"):
        load_project(write(tmp_path, files, **study, variables={"v": {"from": "m", "measure": "breath_depth"}}))
    with pytest.raises(DataError, match="is a list of breaths, which has no depths"):
        series_of(tmp_path, files, **study, variables={"v": {"from": "m.t", "measure": "breath_depth"}})


def test_each_is_cut_like_a_rate_and_described_on_the_pages(tmp_path):
    samples = belt([1, 1, 0.4, 1, 1]) * ((TIME < 20) | (TIME >= 44)) + 0.01 * np.sin(TIME**2)
    variables = {
        "shallow": VARIABLES["breath_depth"] | {"below": 0.5},
        "apnoea": VARIABLES["longest_pause"] | {"above": 10},
    }
    output = run_here(load_project(write(tmp_path, {"a.csv": rows("chest", samples)}, **BELT, variables=variables)))
    series, page = pd.read_csv(output / "series/a.csv"), (output / "subjects/a.html").read_text(encoding="utf-8")
    assert (series.shallow.tolist(), series.apnoea.tolist()) == ([0, 0, 1, 0, 0], [1, 0, 0, 0, 0])
    assert all(MEASURES[name].method in page for name in VARIABLES)
