import numpy as np
import pytest
from numpy.testing import assert_allclose

from bitbeat.demo.waveforms import belt, ecg
from bitbeat.signals.detection import DETECTORS, detect

# Simulated waveforms of three minutes: how to make one, its rate per minute, and its sampling rate.
KINDS = {"heart_rate": (ecg, 72, 250), "breathing_rate": (belt, 15, 25)}


def waveform(measure, per_minute=None, rate=None):
    make, usual, usual_rate = KINDS[measure]
    return make(np.full(3, per_minute or usual), 60, rate or usual_rate, np.random.default_rng(1))


def events(measure, samples, rate=None):
    rate = rate or KINDS[measure][2]
    found = detect(DETECTORS["ecg" if measure == "heart_rate" else "breathing"], samples, rate)
    return found.events, found.usable


@pytest.mark.parametrize("rate", [100, 360, 1000])
@pytest.mark.parametrize("per_minute", [40, 72, 150])
def test_every_beat_is_found_where_it_was_put(per_minute, rate):
    times, _ = events("heart_rate", waveform("heart_rate", per_minute, rate), rate)
    assert_allclose(times, (np.arange(3 * per_minute) + 0.5) * 60 / per_minute, atol=0.06)


@pytest.mark.parametrize("per_minute", [6, 15, 40])
def test_breaths_have_the_rate_that_they_were_given(per_minute):
    times, _ = events("breathing_rate", waveform("breathing_rate", per_minute))
    assert 60 / np.diff(times).mean() == pytest.approx(per_minute, rel=0.01)


@pytest.mark.parametrize(("measure", "scale"), [("heart_rate", -1), *((m, s) for m in KINDS for s in (1e-4, 1e4))])
def test_scale_and_offset_change_no_event(measure, scale):
    samples = waveform(measure)
    assert_allclose(events(measure, scale * (samples + 50))[0], events(measure, samples)[0], atol=1e-6)


@pytest.mark.parametrize("start", [0, 70, 140])
@pytest.mark.parametrize("fault", ["flat", "absent", "noise"])
@pytest.mark.parametrize("measure", KINDS)
def test_a_hole_has_no_events_and_leaves_the_rest_alone(measure, fault, start):
    samples, rate = waveform(measure), KINDS[measure][2]
    clean, _ = events(measure, samples)
    fills = {"flat": 0, "absent": np.nan, "noise": np.random.default_rng(2).normal(0, 0.5, 40 * rate)}
    samples[start * rate : (start + 40) * rate] = fills[fault]
    times, usable = events(measure, samples)
    assert not (np.abs(times - start - 20) < 16).any()
    assert not ((usable[:, 0] < start + 20) & (start + 20 < usable[:, 1])).any()
    assert_allclose(times[np.abs(times - start - 20) > 30], clean[np.abs(clean - start - 20) > 30], atol=0.1)


@pytest.mark.parametrize("measure", KINDS)
def test_one_absent_sample_changes_nothing(measure):
    samples = waveform(measure)
    clean, _ = events(measure, samples)
    samples[len(samples) // 2] = np.nan
    times, usable = events(measure, samples)
    assert_allclose(times, clean, atol=0.05)
    assert usable.tolist() == [[0, 180]]


def test_a_pause_in_breathing_is_no_hole():
    samples = waveform("breathing_rate")
    samples[60 * 25 : 92 * 25] = samples[60 * 25] + np.random.default_rng(3).normal(0, 0.08, 32 * 25)
    times, usable = events("breathing_rate", samples)
    assert np.diff(times).max() > 30
    assert usable.tolist() == [[0, 180]]
