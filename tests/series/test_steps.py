import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from studies import binarized, rows, series_of

from bitbeat.errors import DataError
from bitbeat.series.columns import at_own_quantile
from bitbeat.series.steps import StepGrid, step_values
from bitbeat.series.track import Track
from bitbeat.study.variables import Variable


def variable(**keys):
    return {"variables": {"v": {"from": "m.v", **keys}}}


def values(folder, times, cells, step="10s", **keys):
    return series_of(folder, {"a.csv": rows("t,v", times, cells)}, step=step, **variable(**keys)).v


@given(
    st.dictionaries(st.integers(0, 59), st.integers(0, 9), min_size=1),
    st.sampled_from(["mean", "median", "min", "max", "sum"]),
)
def test_a_steps_value_is_the_summary_of_its_valid_samples_if_they_cover_half_of_it(samples, summary):
    times = np.array(sorted(samples), dtype=float)
    track = Track(times=times, values=np.array([samples[t] for t in times], dtype=float), interval=1.0)
    found = step_values(
        track, Variable.model_validate({"from": "m.v", "summary": summary, "valid": [2, 8]}), StepGrid(4, 0, 15), 0.5
    )
    for step, value in enumerate(found):
        inside = [cell for time, cell in samples.items() if time // 4 == step and 2 <= cell <= 8]
        assert_allclose(value, getattr(np, summary)(inside) if len(inside) >= 2 else nan)


def test_an_absent_row_and_an_empty_cell_are_the_same_gap(tmp_path):
    cells = ["" if 14 <= t < 30 else t // 10 for t in range(40)]
    present = [t for t in range(40) if cells[t] != ""]
    assert_array_equal(values(tmp_path, range(40), cells), [0, nan, nan, 3])
    assert_array_equal(values(tmp_path, present, [cells[t] for t in present]), [0, nan, nan, 3])


def test_unobserved_steps_at_the_ends_are_dropped_and_the_others_keep_their_numbers(tmp_path):
    assert values(tmp_path, range(28, 52), [1] * 24).to_dict() == {3: 1, 4: 1}


def test_a_sample_just_short_of_a_boundary_opens_the_later_step(tmp_path):
    assert list(values(tmp_path, [0, 9.999, 19.995, 30], [1, 2, 3, 4])) == [1, 2, 3, 4]
    assert list(values(tmp_path, [0.1 * k for k in range(50)], range(50), step="0.1s")) == list(range(50))


def test_thresholds_are_strict_and_rounding_never_tips_a_tie(tmp_path):
    cells = [0.1, 0.2, 0.3, 0.3, 0.3, 0.3, 0.1, 0.1, 0.1, "", "", "", 0.7, -0.3, 0.2]
    assert_array_equal(values(tmp_path, range(15), cells, "3s", above=0.2), [0, 1, 0, nan, 0])
    assert_array_equal(values(tmp_path, range(15), cells, "3s", below=0.2), [0, 0, 1, nan, 0])


def test_a_quantile_threshold_is_the_subjects_own_and_can_be_held_to_the_past(tmp_path):
    files = {"a.csv": rows("t,v", range(8), range(8))}
    (column,) = binarized(tmp_path, files, step=1, **variable(above={"quantile": 0.75})).columns
    assert list(column.values()) == [0] * 6 + [1] * 2
    assert list(at_own_quantile([column], until=3)[0].values()) == [0] * 3 + [1] * 5


def test_one_of_marks_a_step_with_any_such_label(tmp_path):
    assert_array_equal(
        values(tmp_path, range(8), ["N", "V", "N", "N", "", "", "v", "N"], "2s", one_of=["V"]), [1, 0, nan, 0]
    )


def rates(times, usable, **keys):
    track = Track(event="breath", times=np.array(times, float), interval=0.01, usable=np.array(usable, float))
    variable = Variable.model_validate({"from": "m.v", "measure": "breathing_rate", **keys})
    return step_values(track, variable, StepGrid(10, 0, 4), 0.5)


def test_a_rate_is_60_over_the_mean_of_the_intervals_that_end_in_the_step():
    assert_allclose(rates([1, 3, 9, 12, 19, 21, 31, 39], [0, 40]), [60 / 4, 60 / 5, 60 / 2, 60 / 9])


def test_a_pause_is_a_low_rate_and_a_hole_is_missing():
    times = [2, 5, 8, 32, 35, 38]
    assert_allclose(rates(times, [0, 40]), [60 * (2 + 2 / 24) / 8, 60 / 24, 60 / 24, 60 * (2 + 2 / 24) / 8])
    assert_allclose(rates(times, [0, 9, 31, 40]), [20, nan, nan, 20])
    assert_allclose(rates(times, [0, 40], valid=[5, 60]), [20, nan, nan, 20])


def test_a_pause_lowers_the_step_in_which_it_falls_and_not_the_next():
    times = np.r_[0.1:10.2:1, 20.1:40:1]
    assert_allclose(rates(times, [0, 40]), [60, 6 * (0.1 + 0.99), 6 * (0.01 + 9.9), 60])


@settings(max_examples=25)
@given(st.lists(st.floats(0.8, 1.2), min_size=50, max_size=50), st.integers(2, 15), st.floats(3.1, 15))
def test_the_steps_of_a_pause_count_their_cycles_and_the_others_keep_their_definition(cycles, place, pause):
    cycles[place] = pause
    times = np.cumsum(cycles) - 1.3137
    counted = 6 * np.diff(np.interp([0, 10, 20, 30, 40], times, np.arange(50)))
    ended = [60 / np.diff(times)[times[1:] // 10 == step].mean() if step in times // 10 else nan for step in range(4)]
    paused = (times[place - 1] // 10 <= np.arange(4)) & (np.arange(4) <= times[place] // 10)
    assert_allclose(rates(times, [-2, 99])[1:3], np.where(paused, counted, ended)[1:3], rtol=1e-4)


def test_a_pause_that_the_signal_does_not_see_out_is_missing():
    assert_allclose(rates(np.arange(7, 33), [0, 40]), [nan, 60, 60, nan])
    assert_allclose(rates(np.arange(2, 38), [0, 40]), 60)


@pytest.mark.parametrize(("step", "limit"), [("1min", "2,000,000 steps"), ("1d", "10 years")])
def test_a_mistyped_year_is_refused(tmp_path, step, limit):
    with pytest.raises(DataError, match=limit):
        values(tmp_path, ["2024-01-01 10:00", "2024-01-01 10:01", "2124-01-01 10:02"], [1, 2, 3], step)


def test_a_response_that_is_not_binary_is_refused_with_the_remedy(tmp_path):
    analyses = {"one": {"model": "autoregressive", "response": "v"}}
    with pytest.raises(DataError, match=r"from a.csv it is 0.5 at step 1. Give the variable `above`"):
        series_of(tmp_path, {"a.csv": rows("t,v", range(4), [0, 0, 0, 1])}, step="2s", analyses=analyses)


def test_steps_inside_ordinary_intervals_are_not_filled():
    assert_allclose(rates([1, 19, 37], [0, 40]), [nan, 60 / 18, nan, 60 / 18])


@settings(max_examples=25)
@given(st.lists(st.integers(0, 9) | st.just(""), min_size=12, max_size=12))
def test_a_count_is_the_number_of_parts_that_pass_and_needs_them_all(tmp_path_factory, cells):
    cells = [7] * 6 + cells + [1] * 6
    found = values(tmp_path_factory.mktemp("count"), range(24), cells, "6s", above=4, parts=3)
    parts = [[cell for cell in cells[at : at + 2] if cell != ""] for at in range(0, 24, 2)]
    passing = np.array([np.mean(part) > 4 if part else nan for part in parts])
    assert_array_equal(found, passing.reshape(4, 3).sum(axis=1))


def test_a_counts_quantile_is_that_of_the_parts(tmp_path):
    assert list(values(tmp_path, range(8), range(8), "4s", above={"quantile": 0.25}, parts=4)) == [2, 4]
