"""Another signal in the place of the heart's."""

import numpy as np
import pytest
from signals.hearts import NORMAL, PULSE, draw, noise, rhythm

from bitbeat.demo.waveforms import belt
from bitbeat.recordings.recording import Channel
from bitbeat.series.events import detected_track

RATE = 100
BELT = belt(np.array([14, 16]), 60, RATE, np.random.default_rng(1))
WAVES = {"ecg": draw(rhythm(70), NORMAL, RATE), "pulse": draw(rhythm(70), PULSE, RATE)}


def beats_in(samples, waveform=None):
    return detected_track(Channel(samples, 1 / RATE), "beat", waveform, False, "v in a.csv")


def test_a_belt_has_no_beats_and_is_named():
    assert "no beats were found. It looks like breathing" in beats_in(BELT).fault


def test_beats_that_leak_into_a_belt_are_flagged():
    track = beats_in(BELT / BELT.std() + 0.7 * WAVES["ecg"])
    assert len(track.times) > 100
    assert track.caution.startswith("v in a.csv looks like breathing")


@pytest.mark.parametrize(
    ("holds", "named", "words"), [("ecg", "pulse", "an ECG, not"), ("pulse", "ecg", "a pulse wave, not")]
)
def test_the_other_waveform_than_the_one_named_is_flagged(holds, named, words):
    track = beats_in(WAVES[holds], named)
    assert f"looks like {words}" in track.caution + track.fault


@pytest.mark.parametrize("kind", WAVES)
def test_a_heart_on_a_baseline_that_follows_the_breath_is_not_flagged(kind):
    for waveform in None, kind:
        track = beats_in(WAVES[kind] + 0.2 * BELT / BELT.std(), waveform)
        assert (track.fault, track.caution) == ("", "")


def test_noise_is_not_called_breathing():
    assert beats_in(noise("white", 12000, RATE)).fault.endswith("no beats were found.")
