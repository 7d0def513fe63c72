"""BIDS, OpenSignals, Empatica, and lists of beats."""

import gzip
import json

import numpy as np
import pytest
from devices import opensignals, source, variable
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from studies import ingested, rows, series_of, write

from bitbeat.errors import DataError
from bitbeat.jobs.plan import Plan
from bitbeat.study.loading import load_project

PHYSIO = "sub-01/func/sub-01_task-rest_run-1_physio.tsv.gz"
BIDS = source(PHYSIO.replace("01", "{subject}")) | {"step": "1s"}
DATASET = {
    "dataset_description.json": "{}",
    PHYSIO: gzip.compress(b"0\t1\n0\t3\n0\tn/a\n0\tn/a\n0\t5\n0\t7\n"),
    "task-rest_physio.json": json.dumps({"SamplingFrequency": 99, "Columns": ["u", "v"], "StartTime": -2}),
    "sub-01/sub-01_physio.json": json.dumps({"SamplingFrequency": 2}),
    "sub-01/func/sub-01_task-other_physio.json": json.dumps({"SamplingFrequency": 7}),
}
SCANS = {
    "sub-01/sub-01_scans.tsv": "filename\tacq_time\nanat/sub-01_T1w.nii\t2024-01-01T09:00:00\n"
    "func/sub-01_task-rest_run-1_bold.nii\t2024-01-01T10:00:00\n"
}
RATE = variable("", measure="heart_rate")


def test_the_nearest_sidecar_that_applies_wins_and_all_are_inputs(tmp_path):
    assert series_of(tmp_path, DATASET, **BIDS).v.dropna().to_dict() == {0: 2, 2: 6}
    job = Plan(load_project(write(tmp_path, **BIDS))).jobs[".work/ingest/shard-1"]
    assert set(json.loads(job.content)["files"]) == {PHYSIO, "task-rest_physio.json", "sub-01/sub-01_physio.json"}


def test_a_recording_starts_before_its_scan_by_its_start_time(tmp_path):
    assert ingested(tmp_path, DATASET | SCANS, **BIDS).origin.text == "2024-01-01T09:59:58"


def test_a_reference_scan_does_not_hide_the_start(tmp_path):
    reference = "func/sub-01_task-rest_run-1_sbref.nii\t2024-01-01T09:59:50\n"
    files = DATASET | {name: table + reference for name, table in SCANS.items()}
    assert ingested(tmp_path, files, **BIDS).origin.text == "2024-01-01T09:59:58"


@pytest.mark.parametrize("scans", [{}, SCANS], ids=["relative", "dated"])
def test_events_count_from_the_scan_and_sample_numbers_from_the_first_sample(tmp_path, scans):
    sources = BIDS["sources"] | {"n": {"path": "sub-{subject}_events.tsv", "time": "onset"}}
    sources["peaks"] = {"path": "sub-{subject}_peaks.tsv", "events": "sample", "sampling_rate": 2}
    variables = {"v": {"from": "m.v"}, "u": {"from": "n.u"}, "w": {"from": "peaks.w"}}
    files = DATASET | scans | {"sub-01_events.tsv": "onset\tu\n0\t9\n", "sub-01_peaks.tsv": "sample\tw\n3\t7\n5\t8\n"}
    assert list(series_of(tmp_path, files, step="1s", sources=sources, variables=variables).iloc[-1]) == [6, 9, 8]


@pytest.mark.parametrize(
    ("sidecar", "message"),
    [
        ("{}", "gives its Columns"),
        ('{"Columns": ["u", "v"],}', "not valid JSON at line 1"),
        ('{"Columns": ["v", "u", "w"]}', "2 cells where 3 were expected"),
    ],
)
def test_a_wrong_sidecar_is_explained(tmp_path, sidecar, message):
    with pytest.raises(DataError, match=message):
        series_of(tmp_path, DATASET | {"task-rest_physio.json": sidecar}, **BIDS)


@pytest.mark.parametrize("name", ["ECG", "a2"])
def test_samples_that_opensignals_lost_keep_their_place(tmp_path, name):
    kept = np.r_[0:14, 19:40]
    found = ingested(tmp_path, {"a.txt": opensignals(kept % 16, kept)}, **source("{subject}.txt"), **variable(name))
    assert_allclose(found.tracks["v"].times * 10, found.tracks["v"].values)
    assert found.origin.text == "2024-03-01T07:03:04.500000"


def test_empaticas_files_are_aligned_and_its_lost_beats_make_no_interval(tmp_path):
    ends = [*np.arange(1, 9), *np.arange(10, 20), *np.arange(30.5, 40, 0.5)]
    files = {
        "a/HR.csv": "1700000010.000000\n1.000000\n" + "70\n" * 10 + "80\n" * 10,
        "a/IBI.csv": rows("1700000000.000000, IBI", ends, np.where(np.array(ends) < 30, 1, 0.5)),
    }
    study = {
        "sources": {"hr": {"path": "{subject}/HR.csv"}, "ibi": {"path": "{subject}/IBI.csv"}},
        "variables": {"own": {"from": "hr.HR"}, "beats": {"from": "ibi", "measure": "heart_rate"}},
        "timezone": "Asia/Tokyo",
    }
    assert_allclose(series_of(tmp_path, files, **study).T, [[nan, 70, 80, nan], [60, 60, nan, 120]])
    assert ingested(tmp_path, **study).origin.text == "2023-11-15T07:13:20+09:00"


INTERVALS = np.array([1.0] * 9 + [0.9] + [0.5] * 20)
BEATS = np.append(0, np.cumsum(INTERVALS))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (rows("R", BEATS[::-1].round(3)) + "1.0\n", {"events": "R"}),
        (rows("R", (1000 * BEATS).round()), {"events": "R", "time_format": "milliseconds"}),
        (rows("R", (250 * BEATS).round()), {"events": "R", "sampling_rate": 250}),
        (rows("RR", INTERVALS), {"intervals": "RR"}),
        (rows("", 1000 * INTERVALS), {"intervals": "RR", "columns": "RR"}),
        (rows("RR", 250 * INTERVALS), {"intervals": "RR", "sampling_rate": 250}),
        (rows("t,RR", BEATS[1:].round(3), INTERVALS) + "2.0,1.0\n", {"intervals": "RR", "time": "t"}),
        (rows("t,RR", BEATS[1:].round(), 1000 * INTERVALS), {"intervals": "RR", "time": "t"}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_every_kind_of_list_gives_the_same_beats(tmp_path, text, keys):
    track = ingested(tmp_path, {"a.txt": text}, **source("{subject}.txt", **keys), **RATE).tracks["v"]
    assert_allclose(track.times, BEATS, atol=1e-9)
    assert not len(track.masked)


def test_rough_stamps_show_where_intervals_were_lost(tmp_path):
    ends = np.r_[1:26, 51:76] * 0.8
    stamps = [f"2024-01-01 00:{int(end) // 60:02}:{int(end) % 60:02}" for end in ends + 0.5]
    files = {"a.txt": rows("t,RR", stamps, [800] * 50)}
    found = series_of(tmp_path, files, **source("{subject}.txt", time="t", intervals="RR"), **RATE).v
    assert_allclose(found, [75, 75, nan, nan, 75, 75])


def test_a_pause_between_listed_breaths_is_a_low_rate_but_between_beats_a_hole(tmp_path):
    files, listed = {"a.txt": rows("t", [*range(0, 20, 2), *range(48, 60, 2)])}, source("{subject}.txt", events="t")
    breaths = series_of(tmp_path, files, **listed, **variable("", measure="breathing_rate")).v
    assert_allclose(breaths, [30, 6 * (4 + 2 / 30), 2, 2, 6 * (8 / 30 + 1), 30])
    assert_array_equal(series_of(tmp_path, **listed, **RATE).v, [30, 30, nan, nan, nan, 30])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("t\n0\n800\n1600\n", {"events": "t"}, "about 800 s apart"),
        ("t\n800\nNA\n790\n", {"intervals": "t"}, "line 3.*later times are unknown"),
        ("RR [ms]\n800\n790\n", {"intervals": "RR [ms]", "sampling_rate": 500}, "does not count samples"),
        ("t,v\n0,1\n1,2\n", {"time": "t"}, "is no list of beats"),
    ],
)
def test_an_unclear_list_is_refused(tmp_path, text, keys, message):
    with pytest.raises(DataError, match=message):
        series_of(tmp_path, {"a.txt": text}, **source("{subject}.txt", **keys), **RATE)


@pytest.mark.parametrize(("column", "message"), [("", "so they are not breaths"), ("resp", "does not come from resp")])
def test_listed_beats_never_pass_for_breaths(tmp_path, column, message):
    study = source("{subject}.txt", intervals="RR") | variable(column, measure="breathing_rate")
    with pytest.raises(DataError, match=message):
        series_of(tmp_path, {"a.txt": "RR,resp\n" + "800,15\n" * 40}, **study)
