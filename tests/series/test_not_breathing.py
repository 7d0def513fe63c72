"""A heart's signal in the place of a breathing one."""

import numpy as np
import pytest
from signals.hearts import PULSE, draw

from bitbeat.demo.waveforms import belt, ecg
from bitbeat.recordings.recording import Channel
from bitbeat.series.events import detected_track

RATE = 100
TIME = np.arange(180 * RATE) / RATE


def breaths_in(samples, infants=False):
    return detected_track(Channel(samples, 1 / RATE), "breath", None, infants, "v in a.csv")


def smooth_pulse(per_minute):
    phase = 2 * np.pi * per_minute / 60 * TIME + 0.15 * np.sin(2 * np.pi * TIME / 4)
    return np.sin(phase) + 0.1 * np.sin(2 * phase) + np.random.default_rng(1).normal(0, 0.01, len(TIME))


def test_a_smooth_pulse_that_is_too_fast_for_breathing_gives_no_breaths():
    track = breaths_in(smooth_pulse(64))
    assert "v in a.csv looks like a pulse wave" in track.fault
    assert track.times.size == track.usable.size == 0


@pytest.mark.parametrize("per_minute", [45, 52, 58])
def test_a_slower_one_could_be_a_ventilator_and_is_only_flagged(per_minute):
    track = breaths_in(smooth_pulse(per_minute))
    assert (track.fault, "looks like a pulse wave" in track.caution) == ("", True)


def test_the_same_pace_is_ordinary_for_an_infant():
    track = breaths_in(smooth_pulse(64), infants=True)
    assert (track.fault, track.caution) == ("", "")


def test_a_signal_without_breaths_is_named():
    rng = np.random.default_rng(1)
    assert "It looks like an ECG" in breaths_in(ecg(np.full(3, 70), 60, RATE, rng)).fault
    assert "It looks like a pulse wave" in breaths_in(draw(np.arange(0.5, 179, 0.8), PULSE, rate=RATE)).fault
    assert "looks like" not in breaths_in(rng.normal(size=len(TIME))).fault


@pytest.mark.parametrize("rates", [[6, 6, 6], [14, 25, 14], [35, 35, 35], [15, 55, 15]])
def test_breathing_is_not_flagged(rates):
    track = breaths_in(belt(np.array(rates), 60, RATE, np.random.default_rng(1)))
    assert (track.fault, track.caution) == ("", "")
