from functools import cache

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly
from studies import SHARED, needs_shared

from bitbeat.demo.waveforms import belt, ecg
from bitbeat.signals.breaths import BREATHING, find_breaths
from bitbeat.signals.detection import detect

RATE, SECONDS = 25, 300
TIME = np.arange(SECONDS * RATE) / RATE
BIDMC = [f"{number:02}" for number in range(1, 54, 4)]


def chest(per_minute=15, pauses=(), spread=0.1, noise=0.02, rate=RATE):
    """Simulated breaths of depth 1 and the times of their tops. Pauses are (start, seconds), after a breath out."""
    rng, pauses = np.random.default_rng(1), list(pauses)
    time = np.arange(round(SECONDS * rate)) / rate
    samples, tops, start = np.zeros(len(time)), [], 0.0
    while start < SECONDS:
        if pauses and start >= pauses[0][0]:
            start += pauses.pop(0)[1]
        cycle = 60 / (per_minute(start) if callable(per_minute) else per_minute) * rng.lognormal(0, spread)
        moving = min(cycle, 8)
        span = slice(*np.searchsorted(time, [start, start + moving]))
        phase = np.interp(time[span] - start, [0, 0.4 * moving, moving], [0, np.pi, 2 * np.pi])
        samples[span] = rng.lognormal(0, 1.5 * spread) * (1 - np.cos(phase)) / 2
        tops.append(start + 0.4 * moving)
        start += cycle
    return samples + rng.normal(0, noise, len(time)), np.array(tops)


def ripple(per_minute, size):
    phase = 2 * np.pi * per_minute / 60 * TIME + np.sin(TIME / 3)
    return size / 2 * (np.sin(phase) + 0.25 * np.sin(2 * phase))


def coloured(kind, count, rate=RATE):
    """Simulated noise with a standard deviation of 1."""
    white = np.random.default_rng(2).normal(size=count)
    made = {
        "white": white,
        "pink": np.fft.irfft(np.fft.rfft(white) / np.sqrt(1 + np.arange(count // 2 + 1)), count),
        "walk": np.cumsum(white),
        "hum": np.sin(2 * np.pi * 60.02 * np.arange(count) / rate),
    }[kind]
    return (made - made.mean()) / made.std()


def unmatched(times, others, within=0.6):
    """The times that have none of the others near, leaving out the ends, where a breath may be cut in two."""
    times = times[(times > 6) & (times < SECONDS - 8)]
    return times[np.abs(times[:, None] - others).min(axis=1, initial=np.inf) > within]


def assert_found(samples, tops, rate=RATE, infant=False, within=0.6):
    found = detect(BREATHING, samples, rate, infant)
    assert found.masked == ()
    assert not len(unmatched(tops, found.events, within))
    assert not len(unmatched(found.events, tops, within))
    assert (np.diff(np.abs(found.events[:, None] - tops).argmin(axis=1)) > 0).all()


@pytest.mark.parametrize(
    ("per_minute", "infant"),
    [*((n, False) for n in (4, 6, 12, 25, 35, 45, 60)), *((n, True) for n in (15, 45, 80, 120))],
)
def test_every_breath_is_found_under_ripple_and_drift(per_minute, infant):
    samples, tops = chest(per_minute)
    heart = max(140 if infant else 66, 2.2 * per_minute)
    assert_found(samples + ripple(heart, 0.3) + np.sin(TIME / 25), tops, infant=infant)


def test_the_demos_belt_gives_its_breaths():
    rates = np.array([14, 25, 12, 27, 16.0])
    cycles = np.arange(0.25, rates.sum())
    tops = np.interp(cycles, np.append(0, np.cumsum(rates)), 60 * np.arange(6))
    assert_found(belt(rates, 60, 10, np.random.default_rng(1)), tops, rate=10, within=0.3)


@pytest.mark.parametrize(("usual", "bout"), [(12, 60), (50, 10), (6, 30)])
def test_a_sudden_change_of_rate_is_followed(usual, bout):
    assert_found(*chest(lambda time: bout if 120 < time < 180 else usual))


def test_rapid_shallow_breathing_is_not_taken_for_the_heart():
    samples, tops = chest(lambda time: 55 if 120 < time < 180 else 14, noise=0.005)
    assert_found(samples * np.interp(TIME, [120, 123, 178, 181], [1, 0.4, 0.4, 1]), tops)


def test_an_infant_may_breathe_irregularly_and_pause_often():
    samples, tops = chest(50, [(start, 7) for start in range(20, 280, 25)], spread=0.25)
    found = detect(BREATHING, samples + ripple(140, 0.2), RATE, infant=True)
    assert found.masked == ()
    assert len(unmatched(tops, found.events, 0.3)) <= 0.02 * len(tops)
    assert not len(unmatched(found.events, tops, 0.3))


DISTURBANCES = {
    "sensor noise": 0.08 * coloured("white", len(TIME)),
    "drift": np.sin(TIME / 25),
    "slow heart": ripple(50, 0.3),
    "strong heart": ripple(75, 0.5),
}


@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.parametrize("seconds", [10, 30, 90])
@pytest.mark.parametrize("per_minute", [6, 15])
def test_a_pause_is_no_hole_and_holds_no_breath(per_minute, seconds, disturbance):
    samples, tops = chest(per_minute, [(100, seconds)])
    assert_found(samples + DISTURBANCES[disturbance], tops)


def test_a_few_breaths_between_apnoeas_are_the_only_ones():
    samples, tops = chest(16, [(start, 35) for start in range(15, 280, 50)])
    assert_found(samples + ripple(62, 0.2), tops)


def test_a_breath_that_is_held_counts_once_at_its_start():
    samples, tops = chest(15, [(100, 40)])
    found = detect(BREATHING, -samples, RATE)
    assert found.masked == ()
    assert np.diff(found.events).max() == pytest.approx(np.diff(tops).max(), abs=3)
    assert abs(len(found.events) - len(tops)) <= 2


CHANGES = {
    "shallower": lambda samples: samples * np.where(TIME > 150, 0.1, 1),
    "deeper": lambda samples: samples * np.where(TIME > 150, 10, 1),
    "sigh": lambda samples: samples * (1 + 3 * np.exp(-(((TIME - 150) / 2) ** 2))),
    "movement": lambda samples: samples + 10 * np.exp(-((TIME - 150) ** 2)),
    "shift": lambda samples: samples + 10 * (TIME > 150),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("per_minute", [12, 45])
def test_a_change_of_depth_stays_local(per_minute, change):
    samples, tops = chest(per_minute, noise=0.005)
    found = detect(BREATHING, CHANGES[change](samples), RATE).events
    assert (np.abs(np.append(unmatched(tops, found), unmatched(found, tops)) - 150) < 15).all()


def test_a_minute_of_shallow_breathing_is_no_pause():
    samples, tops = chest(noise=0.005)
    assert_found(samples * np.interp(TIME, [115, 120, 180, 185], [1, 0.2, 0.2, 1]), tops)


def capnogram(per_minute, bump=0.0, cleft=0.0, pause=0.0):
    """A simulated capnogram of height 1, and its breaths a minute. Bumps follow the plateau, and a cleft cuts it."""
    rng, samples, start, count = np.random.default_rng(3), np.zeros(len(TIME)), 0.0, 0
    while start < SECONDS:
        cycle = 60 / per_minute * rng.lognormal(0, 0.05)
        phase = (TIME - start) / cycle
        out = 0.45 if bump else 0.65
        samples += ((phase >= 0) & (phase < out)) * (0.93 + 0.1 * phase)
        samples -= cleft * np.exp(-(((phase - 0.45) * cycle / 0.35) ** 2))
        for beat in np.arange(out * cycle + 1, cycle - 0.9, 1.4):
            samples += bump * rng.uniform(0.5, 1) * np.exp(-(((TIME - start - beat) / 0.4) ** 2))
        count += min(1, (SECONDS - start) / cycle)
        start += cycle + (pause if start < 100 <= start + cycle else 0)
    return gaussian_filter1d(samples, 0.08 * RATE) + rng.normal(0, 0.003, len(TIME)), 60 * count / SECONDS


@pytest.mark.parametrize(
    ("per_minute", "flaw"),
    [
        *((n, {}) for n in (5, 10, 20, 30, 40)),
        *((n, {"bump": 0.6}) for n in (5, 8, 12, 15)),
        *((n, {"cleft": 0.5}) for n in (6, 10, 14)),
        (12, {"pause": 40}),
    ],
)
def test_a_capnogram_has_one_breath_for_each_plateau(per_minute, flaw):
    samples, true_rate = capnogram(per_minute, **flaw)
    found = detect(BREATHING, samples, RATE)
    ((start, stop),) = found.usable
    assert stop - start > 0.9 * SECONDS
    assert 60 * len(found.events) / (stop - start) == pytest.approx(true_rate, abs=0.45)


def test_a_shallow_breath_counts_where_one_is_due_but_not_amid_a_pause():
    wave = (1 - np.cos(2 * np.pi * TIME / 4)) / 2
    sizes = np.ones(SECONDS // 4)
    sizes[20], sizes[40:49], sizes[44] = 0.17, 0, 0.17
    found = detect(BREATHING, wave * np.repeat(sizes, 4 * RATE) + 0.005 * coloured("white", len(TIME)), RATE)
    assert found.masked == ()
    assert_allclose(found.events, np.delete(np.arange(2, SECONDS, 4), range(40, 49)), atol=0.2)


@pytest.mark.parametrize("left", [0.05, 0.08, 0.12])
@pytest.mark.parametrize("per_minute", [8, 15, 25])
def test_a_fading_sensor_is_no_apnoea(per_minute, left):
    samples, tops = chest(per_minute, noise=0)
    samples *= np.interp(TIME, [100, 110, 160, 170], [1, left, left, 1])
    found = detect(BREATHING, samples + 0.003 * coloured("white", len(TIME)) + TIME / 200, RATE)
    unbroken = np.diff(np.searchsorted(found.usable.ravel(), found.events)) == 0
    assert np.diff(found.events)[unbroken].max() < 2 * np.diff(tops).max()
    assert all(one.start > 95 and one.stop < 175 for one in found.masked)


def test_clipped_tops_are_breaths():
    samples, tops = chest()
    assert_found(np.minimum(samples, 0.5), tops)


@pytest.mark.parametrize("rate", [4, 12.5, 62.4725, 256, 1000])
@pytest.mark.parametrize("per_minute", [8, 40])
def test_the_sampling_rate_changes_no_breath(per_minute, rate):
    usual = detect(BREATHING, chest(per_minute, noise=0)[0] + TIME / 500, RATE).events
    samples, _ = chest(per_minute, noise=0, rate=rate)
    assert_found(samples + np.arange(len(samples)) / rate / 500, usual, rate, within=0.05)


@pytest.mark.parametrize(("scale", "offset"), [(1e-4, 0), (1e4, 0), (1, 1e6)])
def test_scale_and_offset_change_no_breath(scale, offset):
    samples, _ = chest()
    assert_allclose(*(detect(BREATHING, one, RATE).events for one in (samples, scale * samples + offset)), atol=1e-6)


@pytest.mark.parametrize("per_minute", [5, 15, 50])
def test_upside_down_gives_the_same_rate(per_minute):
    samples, _ = chest(per_minute)
    upright, inverted = (np.diff(detect(BREATHING, sign * samples, RATE).events).mean() for sign in (1, -1))
    assert inverted == pytest.approx(upright, rel=0.01)


@pytest.mark.parametrize("start", [0, 130, 260])
@pytest.mark.parametrize("loudness", [1, 10])
@pytest.mark.parametrize("kind", ["white", "pink", "walk", "hum"])
def test_noise_is_masked_in_one_piece_and_the_rest_is_unchanged(kind, loudness, start):
    samples, _ = chest(rate=125)
    clean = detect(BREATHING, samples, 125).events
    samples[start * 125 : (start + 40) * 125] = 0.5 + loudness * samples.std() * coloured(kind, 40 * 125, 125)
    found = detect(BREATHING, samples, 125)
    (masked,) = found.masked
    assert masked.reason == "noisy"
    assert_allclose([masked.start, masked.stop], [start, start + 40], atol=8)
    assert not (np.abs(found.events - start - 20) < 18).any()
    assert_allclose(*(times[np.abs(times - start - 20) > 30] for times in (found.events, clean)), atol=0.01)


def test_a_brief_burst_of_noise_is_masked():
    samples, _ = chest()
    samples[150 * RATE : 154 * RATE] += 3 * coloured("white", 4 * RATE)
    (masked,) = detect(BREATHING, samples, RATE).masked
    assert 142 <= masked.start <= 150
    assert 154 <= masked.stop <= 162


@pytest.mark.parametrize("kind", ["white", "hum"])
def test_breaths_that_show_through_noise_are_kept(kind):
    samples, tops = chest(rate=125)
    assert_found(samples + samples.std() * coloured(kind, len(samples), 125), tops, 125)


@pytest.mark.parametrize("infant", [False, True])
@pytest.mark.parametrize("rate", [10, 125])
@pytest.mark.parametrize("kind", ["white", "pink", "walk"])
def test_noise_alone_is_no_usable_signal(kind, rate, infant):
    found = detect(BREATHING, coloured(kind, 600 * rate), rate, infant)
    assert found.usable.size == found.events.size == 0


@pytest.mark.parametrize("per_minute", [50, 72, 120])
def test_an_ecg_is_no_usable_signal(per_minute):
    assert not detect(BREATHING, ecg(np.full(4, per_minute), 60, 125, np.random.default_rng(1)), 125).usable.size


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 61, 1500])
@pytest.mark.parametrize("scale", [1e-320, 1e308])
def test_any_finite_samples_give_a_result(scale, count):
    rng, ramp = np.random.default_rng(4), np.linspace(0, 1, count)
    for shape in (0 * ramp, ramp, ramp > 0.5, np.abs(ramp - 0.5) < 0.45, rng.random(count) < 0.01, rng.random(count)):
        for rate, infant in ((3, True), (7.3, False), (1000, False)):
            places, faults = find_breaths(scale * shape.astype(float), rate, infant)
            assert len(faults) == count
            assert (np.diff(places, prepend=-1, append=count) > 0).all()


@cache
def bidmc(name):
    """The signals at 125 Hz, and the rate in each minute on which the database's two annotators agree."""
    signals = pd.read_csv(SHARED / f"bidmc/bidmc_{name}_Signals.csv", skipinitialspace=True, usecols=["RESP", "PLETH"])
    marks = pd.read_csv(SHARED / f"bidmc/bidmc_{name}_Breaths.csv").apply(pd.to_numeric, errors="coerce")
    first, second = (minute_rates(marks[column].dropna().to_numpy() / 125, [[0, 481]]) for column in marks)
    return signals, ((first + second) / 2)[(first - second).abs() <= 2]


def minute_rates(times, usable):
    unbroken = np.diff(np.searchsorted(np.ravel(usable), times, side="right")) == 0
    means = pd.Series(np.diff(times)[unbroken]).groupby(times[1:][unbroken] // 60).mean().reindex(range(8))
    covered = [np.diff(np.clip(usable, 60 * minute, 60 * minute + 60)).sum() >= 30 for minute in range(8)]
    return 60 / means.where(covered)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    ("sign", "down", "speed", "infant"), [(1, 1, 1, False), (-1, 1, 1, False), (1, 25, 1, False), (1, 1, 3, True)]
)
def test_rates_agree_with_the_annotators_of_bidmc(sign, down, speed, infant):
    errors = []
    for name in BIDMC:
        signals, marked = bidmc(name)
        samples = resample_poly(sign * signals.RESP.to_numpy(), 1, down, padtype="edge")
        found = detect(BREATHING, samples, 125 / down * speed, infant)
        errors.append(minute_rates(speed * found.events, speed * found.usable)[marked.index] - marked)
    error = pd.concat(errors).abs()
    assert error.mean() <= 0.2
    assert error.notna().mean() >= 0.95


@pytest.mark.slow
@needs_shared
def test_a_real_pulse_wave_is_no_usable_signal():
    usable = [np.diff(detect(BREATHING, bidmc(name)[0].PLETH.to_numpy(), 125).usable).sum() for name in BIDMC]
    assert sum(usable) < 0.01 * 480 * len(BIDMC)


@needs_shared
@pytest.mark.parametrize("subject", ["01", "02", "03", "04", "05"])
def test_real_belts_with_sighs_and_pauses_are_kept(subject):
    samples = np.loadtxt(SHARED / f"bids/sub-{subject}/func/sub-{subject}_task-rest_run-01_physio.tsv.gz")[:, 1]
    masked = [(one.start, one.stop) for one in detect(BREATHING, samples, 50).masked]
    assert masked == ([(388, 400)] if subject == "05" else [])  # three breaths there have a tenth of the depth


@needs_shared
@pytest.mark.parametrize(("night", "middles"), [("20251015_224718", [6540]), ("20251016_015102", [16706, 17074])])
def test_real_apnoeas_that_a_resmed_device_scored_stay_pauses(night, middles):
    flow = edfio.read_edf(SHARED / f"devices/resmed/p01/{night}_BRP.edf").signals[0]
    found = detect(BREATHING, flow.data, flow.sampling_frequency)
    for after in np.searchsorted(found.events, middles):
        start, stop = found.events[after - 1 : after + 1]
        assert stop - start > 10
        assert not any(one.start < stop and start < one.stop for one in found.masked)
