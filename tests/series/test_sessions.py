"""Sessions, from the files' names to a subject's series."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from studies import binarized, rows, series_of, write

from bitbeat.errors import DataError, StudyError
from bitbeat.series.columns import as_frame, at_own_quantile
from bitbeat.series.opening import Files
from bitbeat.series.subject import ingest
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

BY_TASK = {"sources": {"m": {"path": "{subject}_{task}.csv", "time": "t"}}, "step": "1s"}
V = {"v": {"from": "m.v"}}


def values(*numbers, start=0):
    return rows("t,v", range(start, start + len(numbers)), numbers)


def dated(day, *numbers, hour=10):
    return rows("t,v", (f"2024-03-{day} {hour + at}:00" for at in range(len(numbers))), numbers)


def cohort(folder, files, **study):
    return find_cohort(load_project(write(folder, files, **BY_TASK | study)))


def test_each_session_counts_anew_and_its_names_are_variables(tmp_path):
    files = {"a_rest_10.csv": values(5), "a_rest_2.csv": values(3, 4, start=7), "a_busy_2.csv": values(1, 2)}
    variables = V | {
        "busy": {"from": "session.task", "one_of": "busy"},
        "task": {"from": "session.task"},
        "late": {"from": "session.run", "above": 5},
    }
    source = {"m": {"path": "{subject}_{task}_{run}.csv", "time": "t"}}
    series = binarized(tmp_path, files, sources=source, step="1s", variables=variables)
    assert series.steps == {"busy/2": 2, "rest/2": 2, "rest/10": 1}
    assert as_frame(series.columns).reset_index().to_dict("list") == {
        "step": [0, 1, 7, 8, 0],
        "v": [1, 2, 3, 4, 5],
        "busy": [1, 1, 0, 0, 0],
        "task": ["busy", "busy", "rest", "rest", "rest"],
        "late": [0, 0, 0, 0, 1],
    }


def test_dated_sessions_are_in_order_of_time_and_an_overlap_is_named(tmp_path):
    files = {"a_post.csv": dated(20, 3, 4), "a_pre.csv": dated(13, 1, 2)}
    assert list(series_of(tmp_path, files, **BY_TASK | {"step": "1h"}).v) == [1, 2, 3, 4]
    project = load_project(write(tmp_path, {"a_copy.csv": dated(13, 1, 2)}, **BY_TASK))
    found = ingest(Files(project.study.inputs, project.data), find_cohort(project).subjects[0].sessions)
    assert "copy and pre cover the same time" in found.notes[0]


def test_a_quantile_is_of_all_sessions_and_in_a_backtest_of_the_earlier_steps(tmp_path):
    files = {"a_1.csv": values(1, 2, 3, 4), "a_2.csv": values(5, 6, 7, 8)}
    series = binarized(tmp_path, files, **BY_TASK, variables={"v": {"from": "m.v", "above": {"quantile": 0.5}}})
    assert list(as_frame(series.columns).v) == [0] * 4 + [1] * 4
    assert (series.quality[0].threshold, series.quality[0].ones, series.quality[0].steps) == (4.5, 4, 8)
    assert [one.threshold for one in at_own_quantile(series.columns, until=4)] == [3, 3]


def test_a_bad_session_costs_only_itself(tmp_path):
    files = {"a_1.csv": values(1, 2), "a_2.csv": "t,v\n0,1\n1,x\n", "a_3.csv": values(99, 99)}
    study = BY_TASK | {"variables": {"v": {"from": "m.v", "valid": [0, 9]}}}
    series = binarized(tmp_path, files, **study)
    assert (series.steps, list(series.faults)) == ({"1": 2}, ["3"])
    with pytest.raises(DataError, match=r"None of the 3 sessions.*a_1.csv, line 3"):
        binarized(tmp_path, dict.fromkeys(files, files["a_2.csv"]), **study)


def test_sources_are_paired_by_the_names_that_they_share(tmp_path):
    sources = {
        "m": {"path": "{subject}_{task}_{run}.csv", "time": "t"},
        "dose": {"path": "doses/{task}/{subject}.csv", "time": "t"},
        "long": {"path": "long.csv", "subject": "id", "time": "t"},
    }
    files = {f"a_{session}.csv": values(0, 0) for session in ("x_01", "x_02", "y_01")}
    files |= {"doses/x/a.csv": values(1, 2, 3), "doses/y/a.csv": values(4, 5, 6)}
    files |= {"long.csv": "id,task,run,t,v\na,x,2,0,7\na,x,2,1,8\na,x,1,0,9\na,x,1,1,9\n"}
    variables = V | {"dose": {"from": "dose.v"}, "other": {"from": "long.v"}}
    found = series_of(tmp_path, files, sources=sources, step="1s", variables=variables)
    assert list(found.dose) == [1, 2, 1, 2, 4, 5]
    assert_array_equal(found.other, [9, 9, 7, 8, np.nan, np.nan])


def test_a_dated_file_for_all_sessions_gives_each_its_own_part(tmp_path):
    sources = BY_TASK["sources"] | {"watch": {"path": "{subject}_watch.csv", "time": "t"}}
    week = rows("t,v", (f"2024-03-{day} {hour}:00" for day in (13, 14, 15) for hour in (10, 11, 12)), range(9))
    files = {"a_1.csv": dated(14, 0, 0), "a_2.csv": dated(15, 0, 0, hour=11), "a_watch.csv": week}
    found = series_of(tmp_path, files, sources=sources, step="1h", variables=V | {"w": {"from": "watch.v"}})
    assert found.w.to_dict() | {"all": list(found.w)} == {10: 3, 11: 7, 12: 8, "all": [3, 4, 7, 8]}


def test_an_undated_recording_is_not_counted_again_in_each_session(tmp_path):
    sources = BY_TASK["sources"] | {"rr": {"path": "{subject}.txt", "columns": "RR", "intervals": "RR"}}
    files = {"a_1.csv": values(0, 0), "a_2.csv": values(0, 0), "a.txt": "800\n" * 9}
    variables = V | {"rate": {"from": "rr", "measure": "heart_rate"}}
    with pytest.raises(DataError, match=r"a.txt has no dates.*several sessions"):
        binarized(tmp_path, files, sources=sources, step="1s", variables=variables)


def test_the_subject_table_may_have_a_row_for_each_session(tmp_path):
    files = {f"{one}_{task}.csv": values(0) for one in "ab" for task in ("01", "02")}
    files["people.csv"] = "subject,task,age,dose\na,2,30,5\na,1,30,0\nb,1,40,7\n"
    variables = V | {name: {"from": f"subjects.{name}"} for name in ("age", "dose")}
    found = cohort(tmp_path, files, subjects="people.csv", variables=variables)
    assert [one.values for one in found.subjects] == [
        {"01": {"age": 30, "dose": 0}, "02": {"age": 30, "dose": 5}},
        {"01": {"age": 40, "dose": 7}, "02": {"age": 40, "dose": None}},
    ]
    assert "b 02" in found.notes[0]
    for table, message in {"a,1,3,1\na,01,3,2": "one row for each session", "a,1,3,1\na,,3,2": "lines 2 and 3"}.items():
        with pytest.raises(StudyError, match=message):
            cohort(
                tmp_path,
                {"people.csv": f"subject,task,age,dose\n{table}\n"},
                subjects="people.csv",
                variables=variables,
            )


def test_braces_in_a_files_name_and_a_source_called_session_are_read_as_they_are(tmp_path):
    source = {"session": {"path": "{subject}_{task}.csv", "time": "t"}}
    series = binarized(
        tmp_path, {"a_{task}.csv": values(1, 2)}, sources=source, step="1s", variables={"v": {"from": "session.v"}}
    )
    assert (series.steps, list(series.columns[0].values())) == ({"": 2}, [1, 2])


def test_names_that_can_be_split_in_two_ways_follow_the_other_files(tmp_path):
    study = {"sources": {"m": {"path": "{subject}/{task}_{run}.csv", "time": "t"}}}
    with pytest.raises(StudyError, match='may be "deep" or "deep_breath"'):
        cohort(tmp_path, {"a/deep_breath_1.csv": values(0)}, **study)
    (subject,) = cohort(tmp_path, {"a/rest_1.csv": values(0)}, **study).subjects
    assert [one.id for one in subject.sessions] == ["deep_breath/1", "rest/1"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": V | {"x": {"from": "session.tusk"}}}, 'Did you mean "task"'),
        ({"variables": V | {"x": {"from": "session.task", "one_of": "Rest"}}}, "never one of these. It has: rest"),
        ({"variables": V | {"x": {"from": "session.task", "above": 1}}}, 'no number, as in "rest"'),
        ({"variables": {"task": {"from": "m.v"}}}, "have a column task already"),
        ({"sources": {"m": {"path": "{subject}_{time}.csv", "time": "t"}}}, "another name"),
        ({"sources": {"m": {"path": "{subject}{task}.csv", "time": "t"}}}, "no clear end"),
        (
            {
                "sources": BY_TASK["sources"] | {"n": {"path": "{subject}_{visit}.csv", "time": "t"}},
                "variables": V | {"w": {"from": "n.v"}},
            },
            "no path has all of {task}, {visit}",
        ),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        cohort(tmp_path, {"a_rest.csv": values(0)}, **keys)
