"""Protocols, BIDS events and markers. The expected steps are worked out by hand."""

import gzip
import json

import numpy as np
import pytest
from devices import edf, workbook
from numpy.testing import assert_array_equal
from studies import binarized, rows, series_of, write

from bitbeat.errors import DataError, StudyError
from bitbeat.series.opening import Files
from bitbeat.series.subject import ingest
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

nan = np.nan
MINUTE = rows("t,v", range(60), [1] * 60)


def dated(day=13, hour=10):
    """Six minutes of samples."""
    return rows("t,v", (f"2024-03-{day} {hour}:0{minute}:00" for minute in range(6)), [1] * 6)


def study(step="10s", path="{subject}_p.csv", recording="{subject}_m.csv", variable=(), **keys):
    sources = {"m": {"path": recording, "time": "t"}, "p": {"path": path, **keys}}
    variables = {"v": {"from": "m.v"}, "on": {"from": "p.phase", "one_of": "x"} | dict(variable)}
    return {"sources": sources, "step": step, "variables": variables}


def on(folder, protocol, recording=MINUTE, **keys):
    return list(series_of(folder, {"a_m.csv": recording, "a_p.csv": protocol}, **study(**keys)).on)


def notes_of(folder, files, **keys):
    project = load_project(write(folder, files, **keys))
    found = ingest(Files(project.study.inputs, project.data), find_cohort(project).subjects[0].sessions)
    return " ".join([*found.notes, *binarized(folder, files, **keys).notes])


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("10,20,x", [0, 1, 1, 0, 0, 0]),
        ("15,11,x", [0, 0, 1, 0, 0, 0]),  # half is not over half
        ("10,3,x\n16,3,x\n30,4,x\n31,4,x", [0, 1, 0, 0, 0, 0]),  # rows add up, and overlapping time counts once
        ("40,10,x\n0,60,y\n0,10,x\n20,10,n/a", [1, 0, 0, 0, 1, 0]),
        ("-100,110,x\n50,900,x", [1, 0, 0, 0, 0, 1]),  # the series gets no longer
        ("10,0,x\n39,n/a,x\n55,,y", [0, 1, 0, 1, 0, 0]),  # points
        ("10,0:00:20,x", [0, 1, 1, 0, 0, 0]),
        ("", [0] * 6),
    ],
)
def test_a_step_is_1_where_matching_rows_cover_over_half_of_it(tmp_path, table, expected):
    assert on(tmp_path, f"start,length,phase\n{table}\n", time="start", duration="length") == expected


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("a,b,phase\n2024-03-13 10:01,2024-03-13 10:03,x", {"end": "b"}),
        ("a,b,phase\n13/03/2024 10:01,10:03,x", {"end": "b"}),
        ("d;a;b;phase\n13.03.2024;10:01:00;10:03:00;x", {"time": ["d", "a"], "end": "b"}),
        ("d,a,b,phase\n2024-03-13,10:01 AM,10:03 AM,x", {"time": ["d", "a"], "end": ["d", "b"]}),
        ("a,b (min),phase\n2024-03-13 10:01,2,x", {"duration": "b (min)"}),
        ("a,b,phase\n60,180,x", {"end": "b"}),
        ("a,b,phase\n1,2,x", {"duration": "b", "time_format": "minutes"}),
    ],
)
def test_starts_and_ends_are_read_as_people_write_them(tmp_path, table, keys):
    assert on(tmp_path, table + "\n", dated(), step="1min", **{"time": "a"} | keys) == [0, 1, 1, 0, 0, 0]


def test_an_end_passes_midnight_and_a_last_day_is_included(tmp_path):
    night = rows("t,v", ["2024-03-13 22:00", "2024-03-13 23:00", "2024-03-14 00:00", "2024-03-14 01:00"], [1] * 4)
    assert on(tmp_path, "a,b,phase\n2024-03-13 23:00,01:00,x\n", night, step="1h", time="a", end="b") == [0, 1, 1, 0]
    days = rows("t,v", (f"2024-03-{day}" for day in range(13, 17)), [1] * 4)
    assert on(tmp_path, "a,b,phase\n2024-03-14,2024-03-15,x\n", days, step="1d", time="a", end="b") == [0, 1, 1, 0]


def test_a_stopwatch_counts_from_the_start_of_a_recording_without_a_clock(tmp_path):
    assert on(tmp_path, "a,b,phase\n0:00:20,0:00:40,x\n", time="a", end="b") == [0, 0, 1, 1, 0, 0]
    with pytest.raises(DataError, match=r"a_m.csv does not say when it starts"):
        on(tmp_path, "a,b,phase\n2024-03-13 10:00,10:01,x\n", time="a", end="b")


def test_numbers_last_too_and_are_missing_between_the_rows(tmp_path):
    found = on(tmp_path, "a,b,phase\n0,15,2\n15,30,4\n52,,9\n", time="a", end="b", variable={"one_of": None})
    assert_array_equal(found, [2, 3, 4, nan, nan, 9])


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("0,5,x\n30,20,x", {"end": "b"}, 'line 3, column "b": "20" is before its start, "30"'),
        ("2024-03-13 12:55,01:00,x", {"end": "b"}, "line 2.*12-hour clock"),
        ("0,-5,x", {"duration": "b"}, "line 2.*negative"),
        ("0,5 min,x", {"duration": "b"}, "line 2.*no duration"),
    ],
)
def test_a_row_that_cannot_be_meant_is_named(tmp_path, table, keys, message):
    with pytest.raises(DataError, match=message):
        on(tmp_path, f"a,b,phase\n{table}\n", time="a", **keys)


def test_a_protocol_that_misses_the_recording_is_missing_and_its_row_is_named(tmp_path):
    keys = study(step="1min", time="a", end="b")
    files = {"a_m.csv": dated(), "a_p.csv": "a,b,phase\n2024-03-13 13:05,13:30,x\n"}
    assert series_of(tmp_path, files, **keys).on.isna().all()
    assert "a_p.csv, line 2, starts 3.0 hours after its end" in notes_of(tmp_path, files, **keys)
    files["a_p.csv"] += "2024-03-13 10:00,10:02,x\n"
    assert list(series_of(tmp_path, files, **keys).on) == [1, 1, 0, 0, 0, 0]
    assert "misses 1 row of on. The first: a_p.csv, line 2" in notes_of(tmp_path, files, **keys)


@pytest.mark.parametrize(("other", "second"), [("", 0), ("a,2024-04-14 10:00,10:02,x\n", nan)])
def test_a_session_without_rows_is_0_unless_a_stray_row_may_be_its_own(tmp_path, other, second):
    files = {"a_1.csv": dated(13), "a_2.csv": dated(14), "p.csv": "id,a,b,phase\na,2024-03-13 10:00,10:03,x\n" + other}
    keys = study("3min", "p.csv", "{subject}_{visit}.csv", subject="id", time="a", end="b")
    assert_array_equal(series_of(tmp_path, files, **keys).on, [1, 0, second, second])


def test_a_subject_who_is_not_in_the_protocol_is_missing_and_one_who_is_only_there_is_excluded(tmp_path):
    keys = study(path="p.xlsx", subject="id", time="a", end="b")
    files = {"a_m.csv": MINUTE, "p.xlsx": workbook(one=[["id", "a", "b", "phase"], ["b", 0, 30, "x"]])}
    assert series_of(tmp_path, files, **keys).on.isna().all()
    keys["sources"]["m"] = {"path": "m.csv", "subject": "id", "time": "t"}
    with pytest.raises(DataError, match=r"no row of this subject in m.csv"):
        series_of(tmp_path, {"m.csv": "id,t,v\nc,0,1\n"}, **keys)


def test_one_protocol_serves_everybody(tmp_path):
    files = {"a.csv": MINUTE, "p.csv": "a,b,phase\n30,60,x\n"}
    keys = study("30s", "p.csv", "{subject}.csv", time="a", end="b")
    assert list(series_of(tmp_path, files, **keys).on) == [0, 1]
    assert [one.id for one in find_cohort(load_project(tmp_path / "study.yaml")).subjects] == ["a"]
    with pytest.raises(StudyError, match=r"\{id\} is not filled in"):
        series_of(tmp_path, files, **study("30s", "{id}_p.csv", "{subject}.csv", time="a", end="b"))


@pytest.mark.parametrize(("run", "gap"), [("{run}", []), ("*", [nan])])
def test_bids_events_need_no_keys_and_count_from_the_scan(tmp_path, run, gap):
    files = {f"sub-a_run-{one}_physio.tsv.gz": gzip.compress(b"1\n" * 30) for one in "12"}
    files["physio.json"] = json.dumps({"SamplingFrequency": 1, "StartTime": -10, "Columns": ["v"]})
    files["sub-a_run-1_events.tsv"] = "onset\tduration\tphase\n0\t10\tx\n"
    keys = study(path=f"sub-{{subject}}_run-{run}_events.tsv")
    keys["sources"]["m"] = {"path": f"sub-{{subject}}_run-{run}_physio.tsv.gz"}
    assert_array_equal(series_of(tmp_path, files, **keys).on, [0, 1, 0, *gap, nan, nan, nan])


def test_beats_take_the_interval_that_they_lie_in(tmp_path):
    keys = study({"beats": "m"}, time="a", end="b")
    keys["sources"]["m"] = {"path": "{subject}_m.csv", "events": "t"}
    del keys["variables"]["v"]
    files = {"a_m.csv": rows("t", [1, 2, 3, 4, 5, 20, 21]), "a_p.csv": "a,b,phase\n2,4,x\n10,,x\n20.5,,x\n"}
    assert_array_equal(series_of(tmp_path, files, **keys).on, [0, 1, 1, 0, 0, nan, 0, 1])


def test_an_unused_column_of_durations_and_brief_intervals_are_pointed_out(tmp_path):
    files = {"a_m.csv": MINUTE, "a_p.csv": "a,Duration,phase\n0,2,x\n40,2,x\n"}
    said = notes_of(tmp_path, files, **study(time="a"))
    assert "`duration: Duration`" in said
    assert "hold" not in said
    assert "no more than half a step" in notes_of(tmp_path, files, **study(time="a", duration="Duration"))


def test_rows_go_to_the_session_that_they_name_and_a_row_of_none_is_pointed_out(tmp_path):
    files = {
        "a_1.csv": MINUTE,
        "a_2.csv": MINUTE,
        "p.csv": "id,visit,a,b,phase\na,1,0,30,x\u00a0y\na,2,30,60,x  y\na,22,0,30,x y\n",
    }
    keys = study("30s", "p.csv", "{subject}_{visit}.csv", {"one_of": "x y"}, subject="id", time="a", end="b")
    assert list(series_of(tmp_path, files, **keys).on) == [1, 0, 0, 1]
    assert notes_of(tmp_path, files, **keys) == "p.csv, line 4: no recording has this visit. Check the spelling."


def test_one_mistyped_label_among_several_is_pointed_out(tmp_path):
    files = {"a_m.csv": MINUTE, "a_p.csv": "a,b,phase\n0,20,Stroop Test\n20,40,Interview\n"}
    keys = study(time="a", end="b", variable={"one_of": ["Stroop", "Interview", "Cold"]})
    assert notes_of(tmp_path, files, **keys) == 'p.phase is never "Stroop". Did you mean "Stroop Test"?'


def marked(folder, content, **keys):
    variables = {"on": {"from": "m.note", **keys}}
    return list(series_of(folder, {"a.edf": content}, sources={"m": {"path": "{subject}.edf"}}, variables=variables).on)


def test_a_marker_is_held_until_the_next(tmp_path):
    content = edf({"v": np.zeros((60, 1))}, notes=[(8, 0, "task"), (31, 0, "rest"), (40, 0, "task")])
    assert marked(tmp_path, content, one_of="task") == [1, 0, 0, 0, 1, 0]
    assert marked(tmp_path, content, one_of="task", hold="1h") == [0, 1, 1, 0, 1, 1]
    assert marked(tmp_path, content, one_of="task", hold="10s") == [0, 1, 0, 0, 1, 0]


def test_a_trigger_channel_gives_markers_whatever_the_amplifiers_state(tmp_path):
    codes = np.zeros(600, dtype=int)
    codes[100:102], codes[300], codes[400:520] = 5, 6, 7
    content = edf({"Status": (codes - 0x6F0000).reshape(60, -1)}, bdf=True)
    assert marked(tmp_path, content, one_of=5) == [0, 1, 0, 0, 0, 0]
    assert marked(tmp_path, content, one_of=5, hold="1h") == [0, 1, 1, 0, 0, 0]
    assert marked(tmp_path, content, one_of=7) == [0, 0, 0, 0, 1, 0]
    assert marked(tmp_path, edf({"Status": np.zeros((20, 10))}, bdf=True), one_of=7) == [0, 0]
