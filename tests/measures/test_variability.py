"""RMSSD, SDNN and sinus arrhythmia through a study, against closed forms and a database's beat labels."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import wfdb
from devices import annotations, record
from in_process import run_here
from numpy.testing import assert_allclose, assert_array_equal
from signals.hearts import NORMAL, PULSE, VENTRICULAR, draw
from studies import SHARED, binarized, needs_shared, rows, series_of, table, write

from bitbeat.errors import DataError, StudyError
from bitbeat.inspection.check import check_study
from bitbeat.jobs.preflight import check_recordings
from bitbeat.series.columns import as_frame
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

# Eight beats to a breath, with a swing of 50 ms on either side of 0.75 s. A step of 30 s holds five breaths.
SWING = 0.75 + 0.05 * np.sin(2 * np.pi * np.arange(160) / 8)
BEATS = 0.4 + np.append(0, np.cumsum(SWING))[:-1]
RMSSD, SDNN, RSA = 50 * np.sqrt(2) * np.sin(np.pi / 8), 50 / np.sqrt(2), 100
TOPS = np.arange(0.1, 121, 6)
LIST = {"path": "{subject}.csv", "events": "t"}
BELT = {"path": "{subject}.txt", "events": "t"}


def measures(place, breaths=None):
    variables = {name: {"from": place, "measure": name} for name in ("rmssd", "sdnn")}
    return variables | ({"rsa": {"from": place, "measure": "rsa", "breaths": breaths}} if breaths else {})


def listed(folder, beats, tops=TOPS, **study):
    files = {"a.csv": rows("t", beats), "a.txt": rows("t", tops)}
    study = {"sources": {"m": LIST, "belt": BELT}, "step": "30s", "variables": measures("m", "belt")} | study
    return binarized(folder, files, **study)


def left_out(series):
    return [row.intervals_left_out for row in series.quality]


def assert_closed_forms(frame, rtol):
    assert len(frame) == 4
    for name, value in {"rmssd": RMSSD, "sdnn": SDNN, "rsa": RSA}.items():
        if name != "rsa" or name in frame:
            assert_allclose(frame[name], value, rtol=rtol)


def test_a_list_of_beats_gives_the_closed_forms(tmp_path):
    series = listed(tmp_path, BEATS)
    assert_closed_forms(as_frame(series.columns), 0.03)
    assert left_out(series)[:2] == [0, 0]


def test_a_list_of_intervals_gives_the_textbook_formulas(tmp_path):
    ms = np.random.default_rng(1).normal(900, 50, 200).round()
    sources = {"m": {"path": "{subject}.csv", "intervals": "rr"}}
    found = series_of(tmp_path, {"a.csv": rows("rr", ms)}, sources=sources, step="60s", variables=measures("m"))
    own = [ms[np.cumsum(ms) // 60_000 == step] for step in range(3)]
    assert_allclose(found.rmssd, [np.sqrt(np.mean(np.diff(one) ** 2)) for one in own])
    assert_allclose(found.sdnn, [one.std(ddof=1) for one in own])


@pytest.mark.parametrize(
    ("beats", "lost"),
    [
        (BEATS - 0.25 * (np.arange(160) == 60), 2),
        (np.delete(BEATS, 60), 1),
        (np.insert(BEATS, 60, BEATS[60] - 0.3), 3),
        (np.delete(BEATS, range(58, 67)), 1),
    ],
    ids=["premature", "missed", "false", "gap"],
)
def test_intervals_beside_a_faulty_beat_are_left_out_and_counted(tmp_path, beats, lost):
    series = listed(tmp_path, beats)
    assert_closed_forms(as_frame(series.columns), 0.05)
    assert left_out(series)[:2] == [lost, lost]


def test_a_beats_label_counts_though_it_is_on_time(tmp_path):
    annotations(tmp_path, "a", [(time, "V" if at == 60 else "N") for at, time in enumerate(BEATS)], rate=1000)
    series = binarized(tmp_path, sources={"m": {"path": "{subject}.atr"}}, step="30s", variables=measures("m"))
    assert left_out(series) == [2, 2]


def test_no_difference_spans_an_excluded_stretch(tmp_path):
    beats = np.append(np.arange(0.1, 14, 0.7), np.arange(15.5, 30, 0.75))
    (tmp_path / "review.csv").write_text("subject,start,end,reason\na,14,15,cough\n")
    series = listed(tmp_path, beats, exclude="review.csv")
    assert as_frame(series.columns).rmssd[0] == pytest.approx(0, abs=1e-6)
    assert left_out(series)[0] == 1


def test_a_breath_needs_all_its_intervals_and_no_pause(tmp_path):
    whole = left_out(listed(tmp_path, BEATS))[2]
    assert left_out(listed(tmp_path, np.delete(BEATS, 60)))[2] == whole + 7
    paused = as_frame(listed(tmp_path, BEATS, np.delete(TOPS, range(6, 10))).columns)
    assert_allclose(paused.rsa, [RSA, np.nan, RSA, RSA])


def test_too_few_intervals_give_a_missing_value_with_a_reason(tmp_path):
    variables = measures("m") | {"rate": {"from": "m", "measure": "heart_rate"}}
    series = listed(tmp_path, BEATS, step="2.5s", variables=variables)
    assert as_frame(series.columns)[["rmssd", "sdnn"]].isna().all(axis=None)
    assert any("rmssd needs 5 intervals in a step" in note for note in series.notes)
    with pytest.raises(DataError, match="No step has enough intervals between normal beats for rmssd"):
        listed(tmp_path, np.cumsum([0.5, 1.1] * 80))


@pytest.mark.parametrize(("waves", "rate"), [(NORMAL, 64), (NORMAL, 250), (PULSE, 25)])
def test_a_waveform_gives_the_closed_forms_between_its_samples(tmp_path, waves, rate):
    breathing = np.cos(2 * np.pi * (np.arange(120 * rate) / rate - 0.1) / 6)
    record(tmp_path, "a", rate=rate, gain=2000, x=draw(BEATS, waves, rate, noise=0.005), belt=breathing)
    study = {"sources": {"m": {"path": "{subject}.hea"}}, "step": "30s"}
    rate = {"rate": {"from": "m.x", "measure": "heart_rate"}}
    found = series_of(tmp_path, variables=measures("m.x", "m.belt") | rate, **study)
    assert_closed_forms(found, 0.05)
    assert_array_equal(found.rate, series_of(tmp_path, variables=rate, **study).rate)


def test_files_are_joined_and_no_interval_spans_the_time_between_them(tmp_path):
    for minute in (0, 3):
        start = datetime(2024, 1, 1, 8, minute)
        record(tmp_path, f"a_{minute}", start, rate=100, gain=1000, x=draw(BEATS, NORMAL, 100))
    series = binarized(tmp_path, sources={"m": {"path": "{subject}_*.hea"}}, step="60s", variables=measures("m.x"))
    assert_allclose(as_frame(series.columns).rmssd, [RMSSD, RMSSD, np.nan, RMSSD, RMSSD], rtol=0.03)
    assert left_out(series) == [1, 1]


@pytest.mark.parametrize("flat", ["x", "belt"])
def test_a_useless_channel_gives_missing_values_and_says_why(tmp_path, flat):
    channels = {"x": draw(BEATS, NORMAL, 100), "belt": np.cos(np.arange(12_000) / 100), "w": np.ones(12_000)}
    record(tmp_path, "a", rate=100, gain=1000, **channels | {flat: np.ones(12_000)})
    variables = measures("m.x", "m.belt") | {"w": {"from": "m.w"}}
    series = binarized(tmp_path, sources={"m": {"path": "{subject}.hea"}}, step="30s", variables=variables)
    assert any(note.startswith(f"rsa is missing at every step. {flat} in a.hea has no usable") for note in series.notes)


def test_a_beat_of_another_shape_is_left_out_though_it_is_on_time(tmp_path):
    signal = draw(np.delete(BEATS, 60), NORMAL, 250) + draw(BEATS[[60]], VENTRICULAR, 250, noise=0)
    record(tmp_path, "a", rate=250, gain=1000, x=signal)
    series = binarized(tmp_path, sources={"m": {"path": "{subject}.hea"}}, step="30s", variables=measures("m.x"))
    assert_closed_forms(as_frame(series.columns), 0.05)
    assert left_out(series) == [2, 2]


def test_a_run_cuts_and_models_them_and_shows_the_count(tmp_path):
    rng = np.random.default_rng(2)
    beats = np.cumsum(0.8 + np.repeat(rng.choice([0.005, 0.04], 60), 40) * rng.normal(size=2400))
    files = {"a.csv": rows("t", np.delete(beats, [100, 900])), "a.txt": rows("t", np.arange(0, beats[-1], 4))}
    variables = measures("m", "belt")
    variables["steady"] = variables["rmssd"] | {"below": 20}
    variables["weak"] = variables["rsa"] | {"below": {"quantile": 0.5}}
    analyses = {"one": {"model": "autoregressive", "response": "steady", "order": 1, "calibration": "none"}}
    study = {"sources": {"m": LIST, "belt": BELT}, "step": "30s", "variables": variables, "analyses": analyses}
    project = load_project(write(tmp_path, files, **study))
    assert not check_study(project, everyone=True)[1]
    output = run_here(project)
    assert table(output, "fits")[0]["status"] == "ok"
    row = table(output, "quality")[0]
    assert (row["intervals"], int(row["intervals_left_out"]) in range(2, 12)) == ("2397", True)
    for page in ("subjects/a.html", "index.html"):
        text = (output / page).read_text(encoding="utf-8")
        assert f"{row['intervals_left_out']} of 2,397 intervals left out" in text
        assert "The breaths for sinus arrhythmia were listed in belt." in text
    assert pd.read_csv(output / "dictionary.csv").query("column == 'rsa'").unit.tolist() == ["ms"]
    assert set(pd.read_csv(output / "events/a.csv").kind) == {"beat", "breath"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measure": "rsa"}, "breaths: rsa needs the breaths too"),
        ({"measure": "rmssd", "breaths": "m.y"}, "breaths: only `measure: rsa` uses this"),
        ({"measure": "rsa", "breaths": "m.x"}, "breaths: this is the channel of the beats"),
        ({"measure": "rsa", "breaths": "belt.y"}, 'breaths: the study has no source "belt"'),
        ({"measure": "rsa", "breaths": "m.z"}, "v.breaths: no subject has this"),
    ],
)
def test_the_breaths_must_be_named_rightly(tmp_path, keys, message):
    def check():
        project = load_project(
            write(tmp_path, {"a.csv": "t,x,y\n0,1,1\n1,2,2\n"}, variables={"v": {"from": "m.x"} | keys})
        )
        check_recordings(project, find_cohort(project).subjects)

    with pytest.raises(StudyError, match=message):
        check()


@needs_shared
@pytest.mark.parametrize("name", ["100", "119", "233"])
def test_detected_beats_agree_with_the_databases_labels_of_normal_beats(tmp_path, name):
    marks = wfdb.rdann(str(SHARED / "mitdb" / name), "atr")
    beats = pd.DataFrame({"time": marks.sample / 360, "symbol": marks.symbol}).query("symbol not in ['+', '~', '|']")
    normal = (1000 * beats.time.diff()).where((beats.symbol == "N") & (beats.symbol.shift() == "N"))
    steps = (beats.time // 60).astype(int)
    expected = (normal.groupby(steps).diff() ** 2).groupby(steps).mean() ** 0.5
    study = {"sources": {"m": {"path": str(SHARED / "mitdb/{subject}.hea")}}, "step": "60s", "subjects": "s.csv"}
    found = series_of(tmp_path, {"s.csv": f"subject\n{name}\n"}, variables=measures("m.MLII"), **study)
    errors = (found.rmssd - expected).abs().dropna()
    assert len(errors) >= 8
    assert errors.median() < 1.5
