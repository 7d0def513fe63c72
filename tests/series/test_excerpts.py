from datetime import datetime

import numpy as np
import pytest
import wfdb
from devices import annotations, chest, heart, record, source, variable
from numpy.testing import assert_allclose, assert_array_equal
from studies import binarized, ingested, rows

from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.series.excerpt_rules import SAMPLES
from bitbeat.series.excerpts import Excerpt
from bitbeat.series.thinning import thinned_line

HEART = source("{subject}.hea") | variable(measure="heart_rate")


def samples_of(path, channel=0):
    return wfdb.rdrecord(str(path)).p_signal[:, channel]


def test_the_stretch_is_the_files_own_samples_and_the_tracks_own_beats(tmp_path):
    record(tmp_path, "a", rate=100, v=heart([60], 100, 130))
    found = ingested(tmp_path, **HEART)
    (one,), beats = found.excerpts, found.tracks["v"].times
    assert (one.subject, one.channel, one.unit, one.waveform, one.start, one.stop) == ("a", "m.v", "mV", "ecg", 60, 70)
    assert_allclose(one.times, np.arange(6000, 7000) / 100)
    assert_array_equal(one.values, samples_of(tmp_path / "a")[6000:7000])
    assert_array_equal(one.events, beats[(beats >= 60) & (beats < 70)])
    assert len(one.events) == 10
    assert all(cell.base is None for cell in (one.times, one.values, one.events))


def test_the_middle_is_that_of_the_usable_signal_and_the_longest_mask_is_shown(tmp_path):
    signal = heart([60], 100, 200)
    signal[1000:1300] = signal[3000:12_000] = 0
    record(tmp_path, "a", rate=100, v=signal)
    middle, mask = ingested(tmp_path, **HEART).excerpts
    assert (middle.rule, middle.start, middle.reasons) == ("middle", 140, ())  # 27 s, and 26.5 of the last 80
    assert (mask.rule, mask.start, mask.stop, mask.reasons, mask.longest) == ("mask", 25, 35, ("flat",), 0)
    assert_allclose(mask.masked, [30, 120], atol=0.5)
    assert mask.events.max() < 30


def test_a_mask_at_the_start_is_shown_where_it_ends(tmp_path):
    record(tmp_path, "a", rate=100, v=np.append(np.zeros(4000), heart([60], 100)))
    assert ingested(tmp_path, **HEART).excerpts[1].start == 35


@pytest.mark.parametrize(("seconds", "start", "stop"), [(50, 20, 30), (2, 0, 2)])
def test_a_useless_signal_is_shown_too(tmp_path, seconds, start, stop):
    record(tmp_path, "a", rate=100, v=np.ones(100 * seconds))
    (one,) = ingested(tmp_path, **HEART).excerpts
    assert (one.rule, one.start, one.stop, len(one.events)) == ("unusable", start, pytest.approx(stop), 0)
    assert set(one.values) == {1}


@pytest.mark.parametrize("second", [19, 20, 47], ids=["overlap", "touching", "apart"])
def test_of_several_files_the_fullest_is_shown_at_its_offset(tmp_path, second):
    record(tmp_path, "a_1", datetime(2024, 1, 1, 8), 100, v=heart([60], 100, 20))
    record(tmp_path, "a_2", datetime(2024, 1, 1, 8, 0, second), 100, v=heart([90], 100, 40))
    (one,) = ingested(tmp_path, **HEART | source("{subject}_*.hea")).excerpts
    assert (one.file, one.files) == ("a_2.hea", 2)
    assert one.start <= second + 20 < one.stop
    assert_array_equal(one.values, samples_of(tmp_path / "a_2")[np.round((one.times - second) * 100).astype(int)])
    assert len(one.events) == 15
    assert (np.interp(one.events, one.times, one.values) > 0.6).all()


def test_absent_rows_break_the_line_and_times_are_the_files(tmp_path):
    times = np.delete(1000 + np.arange(1300) / 10, [650, *range(700, 720)]).round(1)
    values = chest([15], 10, 130)[: len(times)].round(3)
    (one, _) = ingested(tmp_path, {"a.csv": rows("t,v", times, values)}, **variable(measure="breathing_rate")).excerpts
    assert (one.start, one.stop) == (1020, 1080)
    known = np.isfinite(one.values)
    assert_allclose(one.times[~known], [1065, 1070.95])
    assert dict(zip(one.times[known], one.values[known], strict=True)).items() <= set(zip(times, values, strict=True))


def test_a_fast_signal_is_bounded_and_keeps_its_peaks(tmp_path):
    record(tmp_path, "a", rate=4000, gain=1000, v=heart([60], 4000, 25))
    (one,), whole = ingested(tmp_path, **HEART).excerpts, samples_of(tmp_path / "a")
    assert one.thinned
    assert len(one.values) <= 1252
    assert_array_equal(one.values, whole[np.round(one.times * 4000).astype(int)])
    for second in range(10, 20):
        own, true = one.values[one.times // 1 == second], whole[4000 * second :][:4000]
        assert (own.min(), own.max()) == pytest.approx((true.min(), true.max()), abs=0.03)
        assert own.max() == true.max()


def test_thinning_joins_no_gap():
    rng = np.random.default_rng(1)
    values = np.where(rng.random(20_000) < 0.01, np.nan, rng.normal(size=20_000))
    times, kept, _ = thinned_line(np.arange(20_000.0), values, 1, 50)
    joined = np.flatnonzero(np.isfinite(kept[1:] + kept[:-1]))
    assert len(joined) > 100
    assert all(np.isfinite(values[int(times[at]) : int(times[at + 1])]).all() for at in joined)
    assert len(kept) <= 4 * 400


def test_infants_have_a_shorter_stretch_and_a_fallback_its_own_name(tmp_path):
    record(tmp_path, "a", rate=250, u=heart([140]))
    study = HEART | {"variables": {"v": {"from": ["m.v", "m.u"], "measure": "heart_rate"}}}
    (one,) = ingested(tmp_path, infants=True, **study).excerpts
    assert (one.channel, one.variables, one.stop - one.start) == ("m.u", ("v",), 5)


def test_two_leads_show_one_stretch_with_the_listed_beats_and_their_steps(tmp_path):
    first = heart([60], 100, 130)
    record(tmp_path, "a", rate=100, x=first, y=np.append(np.zeros(4000), -first[4000:]))
    beats = np.delete(np.arange(130) + 0.5, range(10, 20))
    annotations(tmp_path, "a", [(time, "N") for time in beats])
    study = {
        "sources": {"m": {"path": "{subject}.hea"}, "marks": {"path": "{subject}.atr"}},
        "step": {"beats": "marks"},
        "variables": {"w": {"from": "m.x", "second_lead": "m.y", "measure": "ellipse_x"}},
    }
    x, y, mask = ingested(tmp_path, **study).excerpts
    assert [(one.channel, one.start) for one in (x, y, mask)] == [("m.x", 60), ("m.y", 60), ("m.y", 35)]
    assert_allclose(y.events, np.arange(60, 70) + 0.5)
    series = binarized(tmp_path, **study)
    assert_array_equal(series.times[y.first_beat :][:10], y.beats)
    assert (series.columns[0].unit, list(series.columns[0].masked)) == ("mV", [0, 31])  # 30 beats and a hole


def test_a_list_shows_its_intervals_and_none_across_a_hole(tmp_path):
    annotations(tmp_path, "a", [(time, "N") for time in (*range(1, 300), *np.arange(320, 900, 0.5))])
    middle, mask = ingested(tmp_path, **source("{subject}.atr"), **variable("", measure="heart_rate")).excerpts
    assert (middle.kind, set(middle.values)) == ("list", {0.5})
    assert list(mask.times[np.isnan(mask.values)]) == [320]


def test_samples_are_kept_around_the_middle_whatever_the_step_and_survive_storage(tmp_path):
    files = {"a.csv": rows("t,v", range(1000), range(5000, 6000))}
    (one,), (other,) = (ingested(tmp_path, files, step=step).excerpts for step in ("10s", "1min"))
    assert_array_equal(one.times, np.arange(SAMPLES) + 500 - SAMPLES // 2)
    assert_array_equal(one.values, other.times + 5000)
    output = JobOutput(tmp_path / "job", "job")
    output.add([one])
    output.close()
    (stored,) = Store([tmp_path / "job"]).rows(Excerpt)
    np.testing.assert_equal(vars(stored), vars(one))


def test_labels_have_no_excerpt(tmp_path):
    assert not ingested(tmp_path, {"a.csv": rows("t,v", range(50), "AB" * 25)}, **variable(one_of=["A"])).excerpts
