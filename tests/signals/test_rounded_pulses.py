"""A wrist's pulse, at rest and on the move."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat
from signals.hearts import noise, rhythm
from studies import SHARED, needs_shared

from bitbeat.arrays import time_within
from bitbeat.signals.detection import DETECTORS, cardiac_waveform, detect

PULSE, RATE = DETECTORS["pulse"], 64
TIME = np.arange(120 * RATE) / RATE


def rounded(beats, overtone):
    """A simulated wave with a trough at each beat. The overtone makes the troughs sharper than the tops."""
    beats = np.r_[2 * beats[0] - beats[1], beats, beats[-1] + np.diff(beats)[-1] * np.arange(1, 4)]
    phase = 2 * np.pi * np.interp(TIME, beats, np.arange(len(beats)))
    return -np.cos(phase) - overtone * np.cos(2 * phase) + 0.02 * noise("white", len(TIME), RATE)


def step_rates(found, step, count):
    """Each step's rate from the intervals that end in it. NaN unless half of the step is usable."""
    whole = np.diff(np.searchsorted(found.usable.ravel(), found.events)) == 0
    steps = (found.events[1:][whole] // step).astype(int)
    beats, seconds = (np.bincount(steps, weights, count)[:count] for weights in (None, np.diff(found.events)[whole]))
    covered = time_within(found.usable.ravel(), step * np.arange(count + 1.0)) >= step / 2
    return 60 * beats / np.where(covered, seconds, np.nan)


@pytest.mark.parametrize("overtone", [0.03, 0.25])
@pytest.mark.parametrize("per_minute", [46, 70, 110])
def test_a_rounded_wave_is_a_pulse_with_the_true_rate(per_minute, overtone):
    true = rhythm(per_minute, spread=0.04)
    samples = rounded(true, overtone)
    assert cardiac_waveform(samples, RATE) == "pulse"
    expected = 2 * np.diff(np.interp([30, 60, 90], true, np.arange(len(true))))
    assert_allclose(step_rates(detect(PULSE, samples, RATE), 30, 4)[1:3], expected, atol=1)


def test_a_rounded_wave_gives_the_same_pulses_either_way_up():
    samples = rounded(rhythm(70), 0.1)
    assert_allclose(detect(PULSE, -50 * samples, RATE).events, detect(PULSE, samples, RATE).events, atol=1e-6)


@pytest.mark.parametrize("lag", np.linspace(0, 2 * np.pi, 6, endpoint=False))
@pytest.mark.parametrize("arm", [0, 0.5, 1])
def test_neither_a_runners_steps_nor_the_arm_give_the_rate(arm, lag):
    stride = 2 * np.pi * 84 / 60 * TIME
    samples = np.sin(2 * stride + lag) + arm * np.sin(stride) + 0.4 * rounded(rhythm(150), 0.2)
    rates = step_rates(detect(PULSE, samples, RATE), 30, 4)
    assert not (np.abs(rates - 150) > 9).any()  # halfway to the steps' 168


def test_a_steady_swing_far_louder_than_the_pulse_is_masked():
    swing = 12 * np.sin(2 * np.pi * 55 / 60 * TIME) * (TIME > 60)
    assert detect(PULSE, rounded(rhythm(90), 0.1) + swing, RATE).usable.max() == pytest.approx(60, abs=3)


@needs_shared
def test_a_real_wrist_at_rest_agrees_with_the_devices_own_beats():
    close = []
    for folder in sorted(SHARED.glob("stress/raw/S*")):
        samples, (ends, intervals) = (
            np.loadtxt(folder / "BVP.csv")[2:],
            np.loadtxt(folder / "IBI.csv", delimiter=",", skiprows=1).T,
        )
        assert cardiac_waveform(samples, 64) == "pulse"
        beats, seconds = (np.bincount((ends // 30).astype(int), weights) for weights in (None, intervals))
        ours, covered = step_rates(detect(PULSE, samples, 64), 30, len(beats)), seconds >= 15
        close += list(np.abs(ours[covered] - 60 * beats[covered] / seconds[covered]) <= 3)
    assert len(close) > 90
    assert np.mean(close) >= 0.9


@needs_shared
def test_a_real_runners_wrist_is_no_ecg():
    files = sorted(SHARED.glob("field/troika/training_data/DATA_*.mat"))
    kinds = {tuple(cardiac_waveform(one * 1.0, 125) for one in loadmat(file)["sig"][:3]) for file in files}
    assert kinds == {("ecg", "pulse", "pulse")}
