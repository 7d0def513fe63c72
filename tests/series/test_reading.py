from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import wfdb
from devices import record
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from studies import SHARED, binarized, ingested, needs_shared, rows, series_of

from bitbeat.demo.waveforms import belt
from bitbeat.errors import DataError
from bitbeat.recordings import tables

TWO = {"variables": {"v": {"from": "m.v"}, "u": {"from": "n.u"}}}


def test_rows_may_be_unsorted_or_repeated_but_not_in_conflict(tmp_path):
    assert list(series_of(tmp_path, {"a.csv": "t,v\n2,5\n0,3\n1,4\n0,3\n"}, step=1).v) == [3, 4, 5]
    with pytest.raises(DataError, match="lines 2 and 4: two values of v at the time 0"):
        series_of(tmp_path, {"a.csv": "t,v\n0,3\n1,4\n0,9\n"}, step=1)


def test_a_row_needs_a_time_only_if_it_holds_a_value(tmp_path):
    assert list(series_of(tmp_path, {"a.csv": "t,v\n,-\n0,3\nNA,NA\n1,4\n"}, step=1).v) == [3, 4]
    with pytest.raises(DataError, match=r"line 3.*is no time"):
        series_of(tmp_path, {"a.csv": "t,v\n0,3\nNA,5\n1,4\n"}, step=1)


def test_a_sampling_rate_sets_the_clock_and_gaps_in_rounded_times_stay(tmp_path):
    times = np.concatenate([np.arange(0, 2, 0.02), np.arange(4, 5, 0.02)])
    files = {"a.csv": rows("t,v", np.floor(times * 10 + 1e-9) / 10, np.floor(times))}
    source = {"path": "{subject}.csv", "time": "t", "sampling_rate": 50}
    assert_array_equal(series_of(tmp_path, files, step="1s", sources={"m": source}).v, [0, 1, nan, nan, 4])
    with pytest.raises(DataError, match="`sampling_rate` is 10"):
        series_of(tmp_path, files, step="1s", sources={"m": source | {"sampling_rate": 10}})


def test_a_file_with_neither_header_nor_times(tmp_path):
    sources = {"m": {"path": "{subject}.txt", "sampling_rate": 2, "columns": ["v"]}}
    assert list(series_of(tmp_path, {"a.txt": "1\n2\n3\n4\n"}, step="1s", sources=sources).v) == [1.5, 3.5]


def test_a_numeric_step_counts_from_the_subjects_first_time(tmp_path):
    sources = {"m": {"path": "long.csv", "subject": "id", "time": "t"}}
    series = binarized(tmp_path, {"long.csv": "id,t,v\nb,1,9\na,5,1\na,6,2\na,8,3\n"}, step=1, sources=sources)
    assert (series.columns[0].first, series.columns[0].zero) == (0, 5)
    assert_array_equal(series.columns[0].values(), [1, 2, nan, 3])


def test_timestamps_count_from_local_midnight_and_days_follow_the_calendar(tmp_path):
    hours = pd.date_range("2024-03-30 22:00", "2024-04-01 23:00", freq="h", tz="Europe/Berlin")
    files = {"a.csv": rows("t,v", hours.tz_localize(None), hours.day)}
    hourly, daily = (series_of(tmp_path, files, step=step, timezone="Europe/Berlin").v for step in ("1h", "1d"))
    assert list(hourly.index) == list(range(22, 22 + 2 + 23 + 24))
    assert daily.to_dict() == {1: 31, 2: 1}


def test_records_are_aligned_by_their_start_times(tmp_path):
    record(tmp_path, "a_m", v=[1] * 40, start=datetime(2024, 1, 1, 0, 1, 0))
    record(tmp_path, "a_n", u=[2] * 20, start=datetime(2024, 1, 1, 0, 1, 30))
    study = TWO | {"sources": {name: {"path": f"{{subject}}_{name}.hea"} for name in "mn"}}
    assert_array_equal(series_of(tmp_path, **study).T, [[1, 1, 1, 1, nan], [nan, nan, nan, 2, 2]])
    assert list(series_of(tmp_path, origin="midnight", **study).index) == [6, 7, 8, 9, 10]


def test_a_file_without_a_start_begins_with_the_one_that_has_one(tmp_path):
    record(tmp_path, "a", v=[1] * 20, start=datetime(2024, 1, 1, 0, 1, 0))
    sources = {"m": {"path": "{subject}.hea"}, "n": {"path": "{subject}.csv", "sampling_rate": 1}}
    series = series_of(tmp_path, {"a.csv": "u\n" + "2\n" * 10}, sources=sources, origin="midnight", **TWO)
    assert series.u.dropna().to_dict() == {6: 2}


def test_local_and_zoned_times_are_not_mixed(tmp_path):
    files = {"a.csv": "t,v\n2024-01-01 10:00,1\n", "a.txt": "t,u\n2024-01-01 10:00+01:00,1\n"}
    sources = {"m": {"path": "{subject}.csv", "time": "t"}, "n": {"path": "{subject}.txt", "time": "t"}}
    with pytest.raises(DataError, match="Set `timezone`"):
        series_of(tmp_path, files, sources=sources, **TWO)
    assert series_of(tmp_path, files, sources=sources, step="1h", timezone="Europe/Paris", **TWO).loc[10].sum() == 2


def test_the_first_alternative_that_exists_is_used(tmp_path):
    variables = {"v": {"from": ["m.absent", "m.second", "m.first"]}}
    assert list(series_of(tmp_path, {"a.csv": "t,first,second\n0,1,2\n"}, variables=variables).v) == [2]


def test_a_subject_without_rows_in_a_long_table_lacks_only_its_variables(tmp_path):
    sources = {"m": {"path": "{subject}.csv", "time": "t"}, "n": {"path": "diary.txt", "subject": "id", "time": "t"}}
    series = binarized(tmp_path, {"a.csv": "t,v\n0,1\n", "diary.txt": "id,t,u\nb,0,1\n"}, sources=sources, **TWO)
    assert [row.observed for row in series.quality] == [1, 0]
    assert "no row of this subject in diary.txt" in series.notes[0]


@pytest.mark.parametrize(
    ("samples", "rate", "message"),
    [
        (np.sin(np.arange(60)), 10, "too short"),
        (np.zeros(600), 10, "no usable signal"),
        (np.ones(99), 1, "remove `measure`"),
    ],
)
def test_a_waveform_without_breaths_is_explained(tmp_path, samples, rate, message):
    record(tmp_path, "a", v=samples, rate=rate)
    with pytest.raises(DataError, match=message):
        series_of(
            tmp_path,
            sources={"m": {"path": "{subject}.hea"}},
            variables={"v": {"from": "m.v", "measure": "breathing_rate"}},
        )


def test_a_gap_in_a_waveforms_times_stays_a_gap(tmp_path):
    samples = belt(np.array([12, 12, 12, 24.0]), 60, 10, np.random.default_rng(1))
    kept = np.r_[0:600, 1200:2400]
    files = {"a.csv": rows("t,v", kept / 10, samples[kept])}
    found = series_of(tmp_path, files, step="1min", variables={"v": {"from": "m.v", "measure": "breathing_rate"}}).v
    assert_allclose(found, [12, nan, 12, 24], rtol=0.04)


def test_empty_cells_at_the_ends_of_a_waveform_are_listed_as_absent(tmp_path):
    cells = [*[""] * 100, *belt(np.array([12.0]), 60, 10, np.random.default_rng(1)), *[""] * 51]
    variables = {"v": {"from": "m.v", "measure": "breathing_rate"}}
    track = ingested(tmp_path, {"a.csv": rows("t,v", np.arange(751) / 10, cells)}, variables=variables).tracks["v"]
    assert_allclose(track.masked, [0, 10, 70, 75])


@needs_shared
def test_heart_rate_from_a_real_ecg_agrees_with_the_databases_beat_labels(tmp_path):
    labels = wfdb.rdann(str(SHARED / "mitdb/217"), "atr")
    beats = labels.sample[np.isin(labels.symbol, list("NV/f"))] / 360
    expected = 60 / pd.Series(np.diff(beats)).groupby(beats[1:] // 60).mean()
    sources, variables = (
        {"m": {"path": str(SHARED / "mitdb/217.hea")}},
        {"v": {"from": "m.MLII", "measure": "heart_rate"}},
    )
    assert (series_of(tmp_path, sources=sources, variables=variables, step="1min").v - expected).abs().mean() < 0.3


def test_an_id_matches_however_its_accents_are_encoded(tmp_path):
    files = {"people.txt": "subject\nZo\u00eb\n", "long.csv": "id,t,v\nZoe\u0308,0,4\n"}
    sources = {"m": {"path": "long.csv", "subject": "id", "time": "t"}}
    assert list(series_of(tmp_path, files, subjects="people.txt", sources=sources).v) == [4]


@pytest.mark.parametrize("times", [np.arange(40, 400), np.r_[40:100, 150:450]], ids=["even", "gap"])
def test_a_large_table_gives_the_same_series_without_keeping_its_times(tmp_path, monkeypatch, times):
    files = {"a.csv": rows("t,v", times * 100, ["" if 70 < time < 90 else time % 7 for time in times])}
    study = {"step": "1s", "sources": {"m": {"path": "{subject}.csv", "time": "t", "time_format": "milliseconds"}}}
    usual = series_of(tmp_path, files, **study)
    monkeypatch.setattr(tables, "_LARGE", 0)
    pd.testing.assert_frame_equal(series_of(tmp_path, **study), usual)


def test_a_large_table_s_times_are_in_the_ticks_that_their_header_names(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_LARGE", 0)
    files = {"a.csv": rows("t [s/256],v", np.arange(30) * 256, np.arange(30) // 10)}
    found = series_of(tmp_path, files, sources={"m": {"path": "{subject}.csv", "time": "t [s/256]"}})
    assert list(found.v) == [0, 1, 2]


def test_other_subjects_rows_show_whether_the_day_comes_first(tmp_path):
    files = {"long.csv": "id,t,v\na,01/02/2024,1\na,03/02/2024,2\nb,13/02/2024,3\n"}
    sources = {"m": {"path": "long.csv", "subject": "id", "time": "t"}}
    assert_array_equal(series_of(tmp_path, files, step="1d", sources=sources).v, [1, nan, 2])


def test_the_late_stamps_of_radio_packets_are_no_gaps(tmp_path):
    stamps = np.repeat(np.arange(120) / 2 + np.random.default_rng(1).uniform(0, 0.12, 120), 65)
    sources = {"m": {"path": "{subject}.csv", "time": "t", "sampling_rate": 130}}
    found = series_of(tmp_path, {"a.csv": rows("t,v", stamps - stamps[0], np.arange(7800) // 1300)}, sources=sources)
    assert list(found.v) == list(range(6))


def test_days_in_utc_and_days_at_an_offset_are_not_mixed(tmp_path):
    files = {"a.csv": "t,v\n2024-01-01 20:00-08:00,1\n", "a.txt": "t,u\n1704168000,1\n"}
    sources = {"m": {"path": "{subject}.csv", "time": "t"}, "n": {"path": "{subject}.txt", "time": "t"}}
    with pytest.raises(DataError, match="Set `timezone`"):
        series_of(tmp_path, files, step="1d", sources=sources, **TWO)


def test_the_study_can_say_that_it_is_of_infants(tmp_path):
    record(tmp_path, "a", rate=25, v=belt(np.array([90.0, 90.0]), 60, 25, np.random.default_rng(1)))
    study = {
        "sources": {"m": {"path": "{subject}.hea"}},
        "variables": {"v": {"from": "m.v", "measure": "breathing_rate"}},
    }
    assert_allclose(series_of(tmp_path, step="1min", infants=True, **study).v, 90, rtol=0.01)
    with pytest.raises(DataError, match="no usable signal"):
        series_of(tmp_path, step="1min", **study)


@needs_shared
def test_a_pulse_wave_needs_no_setting_and_agrees_with_the_ecg_beside_it(tmp_path):
    sources = {"m": {"path": str(SHARED / "formats/bio_resting_5min_100hz.csv"), "sampling_rate": 100}}
    variables = {name: {"from": f"m.{name}", "measure": "heart_rate"} for name in ("ECG", "PPG")}
    series = binarized(tmp_path, step="1min", sources=sources, variables=variables)
    assert [row.waveform for row in series.quality] == ["ecg", "pulse"]
    assert_allclose(*(column.values() for column in series.columns), rtol=0.015)  # about one beat a minute
