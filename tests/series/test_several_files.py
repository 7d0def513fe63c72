from datetime import datetime

import numpy as np
import pytest
from devices import edf, heart, record, source, variable
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from studies import binarized, ingested, rows, series_of

from bitbeat.errors import DataError

DAYS = source("{subject}_*.csv", time="t")
RUNS = source("{subject}_*.csv", sampling_rate=1)


def stamped(hours, values):
    return rows("t,v", (f"2024-01-01 {hour:02}:00" for hour in hours), values)


def test_dated_files_go_where_their_times_say_whatever_their_names(tmp_path):
    files = {"a_x.csv": stamped([5, 6], [3, 4]), "a_y.csv": stamped([1, 2], [1, 2]), "ab_x.csv": stamped([3], [9])}
    assert series_of(tmp_path, files, step="1h", **DAYS).v.dropna().to_dict() == {1: 1, 2: 2, 5: 3, 6: 4}


def test_recordings_keep_the_time_between_them_and_it_is_listed(tmp_path):
    for name, second, per_minute in (("a_1", 0, 60), ("a_2", 40, 90)):
        record(tmp_path, name, datetime(2024, 1, 1, 8, 0, second), 100, v=heart([per_minute], 100, 20))
    study = source("{subject}_*.hea") | variable(measure="heart_rate")
    assert_allclose(series_of(tmp_path, **study).v, [60, 60, nan, nan, 90, 90], rtol=0.01)
    assert list(ingested(tmp_path, **study).tracks["v"].masked) == [20, 40]


def test_rows_that_two_files_share_count_once_and_must_agree(tmp_path):
    files = {"a_1.csv": stamped([1, 2, 3], [1, 2, 3]), "a_2.csv": stamped([2, 3, 4], [2, 3, 4])}
    assert list(series_of(tmp_path, files, step="1h", **DAYS, **variable(summary="sum")).v) == [1, 2, 3, 4]
    with pytest.raises(DataError, match=r"a_1.csv and a_2.csv cover the same time"):
        series_of(tmp_path, {"a_2.csv": stamped([2, 3, 4], [2, 9, 4])}, step="1h", **DAYS)


def test_files_may_overlap_by_the_rounding_of_their_starts(tmp_path):
    files = {"a_1.edf": edf({"v": [[10] * 4] * 10}), "a_2.edf": edf({"v": [[20] * 4] * 11}, start="31.03.2410.00.09")}
    assert_allclose(series_of(tmp_path, files, **source("{subject}_*.edf")).v, [1, 2])


@pytest.mark.parametrize("study", [DAYS, RUNS], ids=["elapsed", "free"])
def test_runs_without_a_start_follow_one_another_with_a_missing_step(tmp_path, study):
    files = {f"a_{run}.csv": rows("t,v", range(count), [run] * count) for run, count in {2: 20, 10: 16, 11: 10}.items()}
    found = series_of(tmp_path, files, **study).v
    assert_array_equal(found, [2, 2, nan, 10, 10, nan, 11])
    assert "follow one another" in ingested(tmp_path, **study).notes[0]


def test_runs_of_one_row_a_step_are_set_apart_too(tmp_path):
    files = {f"a_{run}.csv": rows("t,v", range(3), [run] * 3) for run in (1, 2)}
    for step in (1, "1s"):
        assert_array_equal(series_of(tmp_path, files, step=step, **DAYS).v, [1, 1, 1, nan, 2, 2, 2])


def test_elapsed_times_that_run_on_are_kept(tmp_path):
    files = {"a_1.csv": rows("t,v", range(10), [1] * 10), "a_2.csv": rows("t,v", range(30, 40, 2), [2] * 5)}
    assert_array_equal(series_of(tmp_path, files, **DAYS).v, [1, nan, nan, 2])


def test_sources_are_paired_run_by_run_or_refused(tmp_path):
    files = {
        "a_1.csv": "v\n" + "1\n" * 30,
        "a_2.csv": "v\n" + "2\n" * 10,
        "a_1.txt": "u\n" + "3\n" * 10,
        "a_2.txt": "u\n" + "4\n" * 10,
    }

    def study(path):
        return {
            "sources": RUNS["sources"] | {"n": {"path": path, "sampling_rate": 1}},
            "variables": {"v": {"from": "m.v"}, "u": {"from": "n.u"}, "hours": {"from": "calendar.elapsed"}},
        }

    found = series_of(tmp_path, files, **study("{subject}_*.txt"))
    assert_array_equal(found.T, [[1, 1, 1, nan, 2], [3, nan, nan, nan, 4], [nan] * 5])
    with pytest.raises(DataError, match=r"cannot be aligned with a_1.txt"):
        series_of(tmp_path, **study("{subject}_1.txt"))


def test_a_file_for_each_day_with_one_row(tmp_path):
    files = {f"a_{day}.csv": f"t,v\n2024-01-0{day},{day}\n" for day in (1, 2, 4)}
    assert_array_equal(series_of(tmp_path, files, step="1d", **DAYS).v, [1, 2, nan, 4])


def test_a_file_that_lacks_the_channel_is_a_gap_and_is_named(tmp_path):
    files = {"a_1.csv": stamped([1, 2], [1, 2]), "a_2.csv": stamped([3, 4], [3, 4]).replace(",v", ",u")}
    assert np.array_equal(binarized(tmp_path, files, step="1h", **DAYS).columns[0].values(), [1, 2])
    assert ingested(tmp_path, step="1h", **DAYS).notes == ("v is not in a_2.csv.",)


def test_two_values_where_two_tables_meet_are_refused(tmp_path):
    with pytest.raises(DataError, match="cover the same time"):
        series_of(tmp_path, {"a_1.csv": stamped([1, 2], [1, 2]), "a_2.csv": stamped([2, 3], [9, 3])}, step="1h", **DAYS)


def test_a_restart_is_told_from_the_times_and_not_from_the_values(tmp_path):
    files = {"a_1.csv": rows("t,v", range(4), ["", "", 1, 1]), "a_2.csv": rows("t,v", range(4), [2, 2, "", ""])}
    assert_array_equal(series_of(tmp_path, files, step="1s", **DAYS).v, [1, 1, nan, 2, 2])


def test_a_file_without_a_start_begins_with_the_dated_one_of_its_run(tmp_path):
    files = {"a_1.csv": stamped([1, 2], [1, 1]), "a_2.csv": stamped([5, 6], [2, 2]), "a_2.txt": "t,u\n0,7\n3600,8\n"}
    study = {
        "step": "1h",
        "sources": DAYS["sources"] | {"n": {"path": "{subject}_*.txt", "time": "t"}},
        "variables": {"v": {"from": "m.v"}, "u": {"from": "n.u"}},
    }
    assert series_of(tmp_path, files, **study).u.dropna().to_dict() == {5: 7, 6: 8}
    assert series_of(tmp_path, {"a_1.txt": "t,u\n0,5\n3600,6\n"}, **study).u.dropna().to_dict() == {
        1: 5,
        2: 6,
        5: 7,
        6: 8,
    }
    for name in ("a_1.txt", "a_2.txt"):
        (tmp_path / name).unlink()
    with pytest.raises(DataError, match="no dated file has 3"):
        series_of(tmp_path, {"a_3.txt": "t,u\n0,5\n3600,6\n"}, **study)


def test_files_in_two_units_are_not_joined(tmp_path):
    for hour, unit in enumerate(["mV", "uV"]):
        (tmp_path / f"a_{hour}.hea").write_text(
            f"a_{hour} 1 1 2 {hour}:00:00 01/01/2024\nx.dat 16 1/{unit} 16 0 0 0 0 v\n"
        )
    with pytest.raises(DataError, match="different units"):
        series_of(tmp_path, {"x.dat": b"\1\0\2\0"}, **source("{subject}_*.hea"))
