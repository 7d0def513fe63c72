"""`second_lead` on a measure of heartbeats, from the study file to the series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from signals.hearts import NORMAL, PULSE, draw
from studies import ingested, rows, series_of

from bitbeat.errors import StudyError
from bitbeat.recordings.recording import Channel
from bitbeat.series.events import detected_track

RATE, BEATS = 125, np.arange(0.5, 89.5, 0.8)
ECG = draw(BEATS, NORMAL, RATE, 90).round(3)
LOST = np.where((np.arange(len(ECG)) // (30 * RATE)) == 1, 0, ECG)  # flat for the second of three steps


def study(**keys):
    return {
        "sources": {"m": {"path": "{subject}.csv", "sampling_rate": RATE}},
        "step": "30s",
        "variables": {"v": {"from": "m.x", "measure": "heart_rate", "second_lead": "m.y"} | keys},
    }


@pytest.mark.parametrize(("measure", "value"), [("heart_rate", 75), ("interval", 0.8)])
def test_the_second_lead_fills_a_step_that_the_first_lost(tmp_path, measure, value):
    series = series_of(tmp_path, {"a.csv": rows("x,y", LOST, -ECG)}, **study(measure=measure))
    assert_allclose(series.v, [value] * 3, rtol=0.002)


@pytest.mark.parametrize(
    ("header", "second", "note"),
    [
        ("x,z", ECG, 'no column "y"'),
        ("x,y", draw(BEATS + 0.25, PULSE, RATE, 90).round(3), "the second looks like a pulse"),
    ],
)
def test_one_lead_serves_with_a_note_where_the_second_cannot(tmp_path, header, second, note):
    files = {"a.csv": rows(header, LOST, second)}
    assert_allclose(series_of(tmp_path, files, **study()).v, [75, np.nan, 75], rtol=0.002)
    (said,) = (one for one in ingested(tmp_path, files, **study()).notes if "without its `second_lead`" in one)
    assert note in said


@pytest.mark.parametrize("fill", ["", 0])
def test_variability_is_missing_where_only_the_second_lead_has_the_beats(tmp_path, fill):
    ecg = draw(np.arange(0.5, 599.5, 0.8), NORMAL, RATE, 600, noise=0.002).round(3)
    first = [*ecg[: 240 * RATE], *[fill] * (360 * RATE)]
    series = series_of(tmp_path, {"a.csv": rows("x,y", first, ecg)}, **study(measure="rmssd"))
    assert (series.v[:8] < 1).all()
    assert series.v[9:].isna().all()


def test_the_leads_may_differ_in_rate_and_in_extent():
    second = Channel(draw(BEATS, NORMAL, 200, 90)[20 * 200 : 70 * 200], 1 / 200, starts=np.array([20.0]))
    track = detected_track(Channel(LOST, 1 / RATE), "beat", None, False, "x", second)
    assert_allclose(track.times, BEATS, atol=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"waveform": "pulse"}, "a pulse wave has no leads"),
        ({"measure": "breathing_rate"}, "only a measure of heartbeats"),
    ],
)
def test_only_an_ecg_has_a_second_lead(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        series_of(tmp_path, {"a.csv": rows("x,y", ECG, ECG)}, **study(**keys))
