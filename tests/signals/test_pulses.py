import numpy as np
import pandas as pd
import pytest
from signals.hearts import DICROTIC, PULSE, assert_same, draw, errors, rhythm
from studies import SHARED, needs_shared

from bitbeat.signals.detection import DETECTORS, cardiac_waveform, detect


def pulses(samples, rate, infant=False):
    found = detect(DETECTORS["pulse"], samples, rate, infant)
    assert found.masked == ()
    return found.events


@pytest.mark.parametrize("rate", [25, 64, 500])
@pytest.mark.parametrize(("waves", "per_minute"), [(PULSE, 26), (DICROTIC, 45), (DICROTIC, 120), (PULSE, 215)])
def test_each_pulse_counts_once_at_its_upstroke(waves, per_minute, rate):
    true = rhythm(per_minute, 60)
    assert_same(pulses(draw(true, waves, rate, 60, noise=0.01), rate), true, 0.04)


@pytest.mark.parametrize("rate", [25, 125])
@pytest.mark.parametrize("per_minute", [80, 160, 250])
def test_an_infants_pulses_are_found(per_minute, rate):
    true = rhythm(per_minute, 60)
    assert_same(pulses(draw(true, PULSE, rate, 60, size=0.6, noise=0.01), rate, infant=True), true, 0.04)


def test_an_irregular_pulse_is_no_noise():
    true = rhythm(85, spread=0.2)
    assert_same(pulses(draw(true, DICROTIC, 64), 64), true, 0.04)


def test_a_true_pause_is_a_low_rate_and_no_hole():
    true = rhythm(70)
    true = true[np.abs(true - 60) > 3]
    assert_same(pulses(draw(true, PULSE, 64), 64), true, 0.04)


@needs_shared
@pytest.mark.parametrize("subject", ["09", "17", "33", "45"])
def test_a_real_pulse_follows_each_beat_of_the_ecg(subject):
    signals = pd.read_csv(SHARED / f"bidmc/bidmc_{subject}_Signals.csv", skipinitialspace=True)
    waves = {"ecg": signals["II"].to_numpy(), "pulse": signals["PLETH"].to_numpy()}
    assert [cardiac_waveform(samples, 125) for samples in waves.values()] == list(waves)
    beats, found = (detect(DETECTORS[kind], samples, 125).events for kind, samples in waves.items())
    delay = np.median(found[1:] - beats[np.searchsorted(beats, found[1:]) - 1])
    assert sum(map(len, errors(beats + delay, found))) < 0.015 * len(beats)


@needs_shared
@pytest.mark.parametrize("subject", ["01", "03", "04", "05"])
def test_no_dicrotic_wave_counts_in_healthy_people_at_rest(subject):
    samples = np.loadtxt(next(SHARED.glob(f"bids/sub-{subject}/func/*.gz")), usecols=0)
    assert cardiac_waveform(samples, 50) == "pulse"
    intervals = np.diff(pulses(samples, 50))
    assert np.abs(np.diff(np.log(intervals))).max() < np.log(1.7)
