"""A source's own ids, and zones by source and by subject."""

import numpy as np
import pytest
from devices import edf
from studies import rows, series_of, write

from bitbeat.errors import DataError, StudyError
from bitbeat.series.binarize import binarize
from bitbeat.series.columns import as_frame
from bitbeat.series.opening import Files
from bitbeat.series.subject import ingest
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

HOUR = {"v": {"from": "m.v"}, "hour": {"from": "calendar.hour"}}
LONG = {"path": "all.csv", "subject": "who", "time": "t"}


def everyone(folder, files, **study):
    project = load_project(write(folder, files, subjects="people.csv", **study))
    cohort, opened = find_cohort(project), Files(project.study.inputs, project.data)
    series = (
        binarize(ingest(opened, one.sessions).sessions, one.values, project.study.stepping) for one in cohort.subjects
    )
    return {one.columns[0].subject: as_frame(one.columns).to_dict("list") for one in series}, cohort.notes


def test_each_source_is_matched_by_its_own_column_of_ids(tmp_path):
    files = {
        "people.csv": "subject,number,device\n1,2,x\n2,1,y\n3,,z\n",
        "all.csv": "who,t,v\n1,0,10\n2,0,20\n9,0,90\n3,0,30\n",
    } | {f"{name}.txt": f"t,v\n0,{value}\n" for value, name in enumerate("xyz")}
    sources = {"m": LONG | {"id": "number"}, "n": {"path": "{subject}.txt", "time": "t", "id": "device"}}
    found, notes = everyone(tmp_path, files, sources=sources, variables={"v": {"from": "m.v"}, "w": {"from": "n.v"}})
    assert (found["1"], found["2"], found["3"]["w"]) == ({"v": [20], "w": [0]}, {"v": [10], "w": [1]}, [2])
    assert np.isnan(found["3"]["v"]).all()
    assert "took no part: 3, 9." in notes[0]


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("a,1\nb,1", {"id": "x"}, "sources.m.id: people.csv, line 3.*earlier subject"),
        ("a,01\nb,02", {"id": "x"}, 'column x of people.csv.*"1" is not "01"'),
        ("1,Europe/Berlin\n2,Europe/Berln", {"timezone": "subjects.x"}, 'line 3.*Did you mean "Europe/Berlin"'),
        ("1,UTC\n2,", {"timezone": "subjects.x"}, "line 3.*no time zone"),
    ],
)
def test_a_fault_in_such_a_column_is_named(tmp_path, table, keys, message):
    files = {"people.csv": f"subject,x\n{table}\n", "all.csv": "who,t,v\n1,0,1\n"}
    with pytest.raises(StudyError, match=message):
        everyone(tmp_path, files, sources={"m": LONG | keys})


@pytest.mark.parametrize(
    ("stamps", "keys", "hours"),
    [
        (["2024-03-31 00:00", "2024-03-31 01:00"], {"timezone": "UTC"}, {"a": [1, 3], "b": [20, 21]}),
        ([1711843200, 1711846800], {}, {"a": [1, 3], "b": [20, 21]}),
        (["2024-03-31 05:00", "2024-03-31 06:00"], {}, {"a": [5, 6], "b": [5, 6]}),
    ],
)
def test_each_subject_has_the_hours_of_its_own_zone(tmp_path, stamps, keys, hours):
    files = {
        "people.csv": "subject,zone\na,Europe/Berlin\nb,America/New_York\n",
        "all.csv": rows("who,t,v", "aabb", stamps * 2, range(4)),
    }
    found, _ = everyone(
        tmp_path, files, sources={"m": LONG | keys}, timezone="subjects.zone", step="1h", variables=HOUR
    )
    assert {subject: own["hour"] for subject, own in found.items()} == hours


def test_a_device_in_utc_meets_a_local_protocol(tmp_path):
    files = {
        "a.edf": edf({"v": np.ones((120, 1))}, start="01.07.2410.00.00"),
        "p.csv": "a,b,x\n2024-07-01 12:01,12:02,1\n",
    }
    sources = {"m": {"path": "{subject}.edf", "timezone": "UTC"}, "p": {"path": "p.csv", "time": "a", "end": "b"}}
    study = {"sources": sources, "step": "1min", "variables": HOUR | {"on": {"from": "p.x", "one_of": 1}}}
    found = series_of(tmp_path, files, timezone="Europe/Berlin", **study)
    assert (list(found.hour), list(found.on)) == ([12, 12], [0, 1])
    with pytest.raises(DataError, match="Set `timezone`"):
        series_of(tmp_path, files, **study)


def test_days_are_those_of_the_studys_zone(tmp_path):
    files = {
        "a.csv": rows(
            "t,v", ["2024-03-30 22:30", "2024-03-30 23:30", "2024-03-31 21:30", "2024-03-31 22:30"], [1, 2, 4, 8]
        )
    }
    source = {"m": {"path": "{subject}.csv", "time": "t", "timezone": "UTC"}}
    keys = {"step": "1d", "timezone": "Europe/Berlin", "min_coverage": 0}
    assert list(
        series_of(tmp_path, files, sources=source, variables={"v": {"from": "m.v", "summary": "sum"}}, **keys).v
    ) == [1, 6, 8]
