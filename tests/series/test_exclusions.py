"""The study's `exclude`. The expected steps are worked out by hand."""

import json

import numpy as np
import pytest
from devices import edf
from in_process import run_here
from numpy.testing import assert_allclose, assert_array_equal
from studies import rows, series_of, table, write

from bitbeat.errors import DataError, StudyError
from bitbeat.study.loading import load_project

nan = np.nan
MINUTE = rows("t,v", range(60), range(60))
STAMPED = rows("t,v", (f"2024-03-13 10:00:{second:02}" for second in range(60)), range(60))
MEANS = [4.5, 14.5, 24.5, 34.5, 44.5, 54.5]


def review(*lines, header="subject,start,end,reason"):
    return {"review.csv": "\n".join([header, *lines, ""])}


def reviewed(folder, files, **study):
    return series_of(folder, files, exclude="review.csv", **study)


@pytest.mark.parametrize(
    ("recording", "row", "keys"),
    [
        (MINUTE, "10,24", {}),
        (MINUTE, "0:00:10,0:00:24", {}),
        (STAMPED, "10,24", {}),
        (STAMPED, "2024-03-13 10:00:10,2024-03-13 10:00:24", {}),
        (STAMPED, "13.03.2024 10:00:10,10:00:24", {"timezone": "Asia/Tokyo"}),
        (STAMPED, "2024-03-13T09:00:10Z,2024-03-13T09:00:24Z", {"timezone": "Europe/Berlin"}),
        (STAMPED, "1710320410,1710320424", {"timezone": "Europe/Berlin"}),
        (STAMPED.replace("2024-03-13 ", ""), "10:00:10,10:00:24", {}),
    ],
)
def test_the_samples_of_a_stretch_are_left_out(tmp_path, recording, row, keys):
    found = reviewed(tmp_path, {"a.csv": recording} | review(f"a,{row},cough"), **keys)
    assert_allclose(found.v, [4.5, nan, 26.5, *MEANS[3:]])


def test_an_empty_cell_is_an_open_end_and_an_empty_table_leaves_out_nothing(tmp_path):
    found = reviewed(tmp_path, {"a.csv": MINUTE} | review("a,,20,settling", "a,50,,unplugged"))
    assert found.v.to_dict() == {2: 24.5, 3: 34.5, 4: 44.5}
    assert list(reviewed(tmp_path, review()).v) == MEANS
    with pytest.raises(DataError, match="line 2, leaves it out: withdrew"):
        reviewed(tmp_path, review("a,,,withdrew"))


@pytest.mark.parametrize(("row", "kept"), [("2024-03-14,2024-03-15", [13, nan, nan, 16]), (",2024-03-14", [15, 16])])
def test_bare_dates_are_whole_days(tmp_path, row, kept):
    days = rows("t,v", (f"2024-03-{day}" for day in range(13, 17)), range(13, 17))
    assert_array_equal(reviewed(tmp_path, {"a.csv": days} | review(f"a,{row},ill"), step="1d").v, kept)


def test_no_interval_between_beats_spans_a_stretch(tmp_path):
    files = {"a.csv": rows("t", [*range(13), 13.2, 13.5, *range(16, 31)])} | review("a,12.5,15.5,noise")
    sources = {"m": {"path": "{subject}.csv", "events": "t"}}
    rate = {"v": {"from": "m", "measure": "heart_rate"}}
    assert_allclose(reviewed(tmp_path, files, sources=sources, variables=rate).v, [60] * 3)
    by_beat = reviewed(tmp_path, files, sources=sources, variables=rate, step={"beats": "m"}).v
    assert_allclose(by_beat, [nan, *[60] * 12, nan, nan, *[60] * 14])


def test_labels_that_last_are_missing_there_and_a_source_can_be_named(tmp_path):
    files = {
        "a.edf": edf({"v": np.ones((60, 1))}, notes=[(11, 3, "x"), (31, 2, "x"), (45, 10, "x")]),
        "p.csv": "a,b,x\n0,30,1\n",
        "d.csv": "id,t,x\na,2024-03-31,7\n",
    }
    sources = {
        "m": {"path": "{subject}.edf"},
        "p": {"path": "p.csv", "time": "a", "end": "b"},
        "d": {"path": "d.csv", "subject": "id", "time": "t"},
    }
    variables = {
        "note": {"from": "m.note", "one_of": "x"},
        "on": {"from": "p.x", "one_of": 1},
        "day": {"from": "d.x", "hold": "day"},
    }
    lines = review("a,10,20,,", "a,30,34,,m", "a,40,50,,p", header="subject,start,end,reason,source")
    found = reviewed(tmp_path, files | lines, sources=sources, variables=variables)
    assert_array_equal(found.T, [[0, nan, 0, 0, 1, 1], [1, nan, 1, 0, nan, 0], [7, nan, 7, 7, 7, 7]])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,20,10,x,", 'line 2, column "end": "10" is before its start'),
        ("a,20,20,x,", "line 2.*nothing would be left out"),
        ("a,20,2024-03-13 10:00,x,", "line 2.*not written alike"),
        ("a,01/02/2024 10:00,01/02/2024 11:00,x,", r"line 2.*month first\. Write it as 2024-03-31 14:05:00\.$"),
        ("a,45364.4174,45364.4181,x,", "line 2.*number of a day"),
        ("A,0,10,x,", 'line 2.*"A" is not "a"'),
        ("a,0,10,x,belt", 'line 2: the study has no source "belt"'),
    ],
)
def test_a_row_that_cannot_be_meant_stops_the_run(tmp_path, row, message):
    with pytest.raises(StudyError, match=f"exclude: review.csv, {message}"):
        reviewed(tmp_path, {"a.csv": MINUTE} | review(row, header="subject,start,end,reason,source"))


def test_a_row_that_cannot_be_placed_is_not_ignored(tmp_path):
    with pytest.raises(DataError, match="line 2, has a date, and the recording has none"):
        reviewed(tmp_path, {"a.csv": MINUTE} | review("a,2024-03-13 10:00,2024-03-13 10:01,x"))
    with pytest.raises(DataError, match="line 2, has no date"):
        reviewed(tmp_path, {"a.csv": STAMPED} | review("a,0:00:10,0:00:20,x"))


def test_pages_and_record_list_each_stretch_and_an_edit_is_followed(tmp_path):
    header = "subject,visit,start,end,reason"
    files = {f"a_{visit}.csv": MINUTE for visit in "123"}
    lines = review("a,2,10,20,=<i>cough", "a,3,,,asleep", "a,1,900,910,late", "z,,0,1,gone", header=header)
    sources = {"m": {"path": "{subject}_{visit}.csv", "time": "t"}}
    study = write(tmp_path, files | lines, sources=sources, exclude="review.csv")
    output = run_here(load_project(study))
    listed = [(row["session_id"], row["start"], row["stop"], row["reason"]) for row in table(output, "excluded")]
    assert listed == [("3", "", "", "asleep"), ("2", "10", "20", "'=<i>cough")]
    assert table(output, "quality")[0]["observed"] == "11"
    said = " ".join(row["note"] for row in table(output, "notes"))
    assert "review.csv, line 4, lies outside" in said
    assert "z (line 5)" in said
    for page in ("index.html", "subjects/a.html"):
        assert "=&lt;i&gt;cough" in (output / page).read_text()
    record = json.loads((output / "provenance.json").read_text())
    assert "review.csv" in record["inputs"]
    assert [row["reason"] for row in record["excluded"]] == ["asleep", "=<i>cough"]
    (tmp_path / "review.csv").write_text(review("a,2,10,30,cough", header=header)["review.csv"])
    assert table(run_here(load_project(study)), "quality")[0]["observed"] == "16"
    (tmp_path / "review.csv").write_text(review("a,4,10,30,cough", header=header)["review.csv"])
    with pytest.raises(StudyError, match=r"no such session\. It has: 1, 2, 3"):
        run_here(load_project(study))
