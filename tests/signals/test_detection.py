"""What `detect` promises for every waveform, and the choice between the two of the heart."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from signals.hearts import NOISES, NORMAL, PACED, PULSE, draw, noise, rhythm

from bitbeat.demo.waveforms import belt
from bitbeat.signals import detection
from bitbeat.signals.detection import DETECTORS, Masked, cardiac_waveform
from bitbeat.signals.quality import long_runs

pytestmark = pytest.mark.filterwarnings("error")

RATES = {"ecg": 250, "pulse": 64, "breathing": 25}
CARDIAC = ["ecg", "pulse"]


@cache
def clean(kind, seconds=180):
    """Simulated, and read-only."""
    if kind == "breathing":
        samples = belt(np.full(seconds // 60, 15), 60, RATES[kind], np.random.default_rng(1))
    else:
        samples = draw(rhythm(72, seconds), NORMAL if kind == "ecg" else PULSE, RATES[kind], seconds)
    samples.flags.writeable = False
    return samples


def detect(kind, samples, rate=None, infant=False):
    """The detection, once its usable and masked stretches are seen to tile the recording around its events."""
    rate = rate or RATES[kind]
    found = detection.detect(DETECTORS[kind], samples, rate, infant)
    tiles = sorted([*found.usable.tolist(), *([one.start, one.stop] for one in found.masked)])
    assert [0, *(stop for _, stop in tiles)] == [*(start for start, _ in tiles), len(samples) / rate]
    assert (np.searchsorted(found.usable.ravel(), found.events, "right") % 2 == 1).all()
    assert (np.diff(found.events) > 0).all()
    return found


def spoiled(kind, start, seconds, fill):
    samples, rate = clean(kind).copy(), RATES[kind]
    part = slice(start * rate, (start + seconds) * rate)
    samples[part] = fill(samples[part])
    return samples


def assert_hole(kind, found, start, seconds, reason, slack):
    (masked,) = found.masked
    assert masked.reason == reason
    assert (masked.start, masked.stop) == pytest.approx((start, start + seconds), abs=slack)
    # Noise has no sharp edge: its outermost second may pass.
    assert not (np.abs(found.events - start - seconds / 2) < seconds / 2 - (reason == "noisy")).any()
    near = seconds / 2 + 2 * slack
    far = [
        times[np.abs(times - start - seconds / 2) > near] for times in (found.events, detect(kind, clean(kind)).events)
    ]
    assert_allclose(*far, atol=0.1 if kind == "breathing" else 0.001)


@pytest.mark.parametrize(
    ("kind", "scale"), [*((k, -1) for k in CARDIAC), *((k, s) for k in RATES for s in (1e-4, 1e4))]
)
def test_polarity_scale_and_offset_change_no_event(kind, scale):
    assert_allclose(detect(kind, scale * (clean(kind) + 50)).events, detect(kind, clean(kind)).events, atol=1e-6)


FAULTS = {
    "zeros": ("flat", lambda part: 0),
    "a level": ("flat", lambda part: 0.3),
    "NaN": ("absent", lambda part: np.nan),
    "a filler": ("absent", lambda part: 9.97e36),
    "a rail": ("clipped", lambda part: 5),
    "both rails": ("clipped", lambda part: np.where(np.sin(np.linspace(0, 200, len(part))) > 0, 5, -5)),
    "overdriven": ("clipped", lambda part: np.clip(1e4 * (part - np.median(part)), -5, 5)),
}


@pytest.mark.parametrize("start", [0, 70, 140])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", RATES)
def test_a_hole_is_masked_with_its_reason_and_the_rest_is_unchanged(kind, fault, start):
    reason, fill = FAULTS[fault]
    assert_hole(kind, detect(kind, spoiled(kind, start, 40, fill)), start, 40, reason, 2 if kind in CARDIAC else 5)


@pytest.mark.parametrize("start", [0, 70, 140])
@pytest.mark.parametrize("size", [0.01, 0.3, 5])
@pytest.mark.parametrize("colour", ["white", "brown", "motion", "hum"])
@pytest.mark.parametrize("kind", CARDIAC)
def test_noise_is_masked_tightly_and_the_rest_is_unchanged(kind, colour, size, start):
    samples = spoiled(kind, start, 40, lambda part: size * noise(colour, len(part), RATES[kind]))
    assert_hole(kind, detect(kind, samples), start, 40, "noisy", 3.5)


@pytest.mark.parametrize("colour", NOISES)
@pytest.mark.parametrize(("kind", "rate"), [("ecg", 125), ("ecg", 250), ("pulse", 25), ("pulse", 64)])
def test_pure_noise_has_no_beats(kind, rate, colour):
    assert not len(detect(kind, noise(colour, 300 * rate, rate), rate).usable)


@pytest.mark.parametrize("kind", CARDIAC)
def test_the_even_steps_of_a_coarse_drift_are_no_beats(kind):
    assert not len(detect(kind, np.floor(1.2 * np.arange(60 * RATES[kind]) / RATES[kind])).events)


@pytest.mark.parametrize("kind", RATES)
def test_a_signal_with_its_tops_cut_off_is_usable(kind):
    samples = clean(kind)
    found = detect(kind, np.minimum(samples, np.percentile(samples, 97 if kind == "ecg" else 75)))
    assert found.masked == ()
    assert len(found.events) == len(detect(kind, samples).events)


def test_a_stay_at_a_rail_is_clipped_throughout_though_it_spans_blocks(monkeypatch):
    monkeypatch.setattr(detection, "BLOCK", 1)
    (masked,) = detect("ecg", np.r_[clean("ecg"), np.full(600 * 250, 5), clean("ecg")]).masked
    assert masked.reason == "clipped"


@pytest.mark.parametrize("kind", RATES)
def test_one_absent_sample_changes_nothing(kind):
    samples = clean(kind).copy()
    samples[len(samples) // 2] = np.nan
    found = detect(kind, samples)
    assert found.masked == ()
    assert_allclose(found.events, detect(kind, clean(kind)).events, atol=0.01)


@pytest.mark.parametrize("kind", CARDIAC)
def test_one_huge_sample_stays_local(kind):
    samples = clean(kind).copy()
    samples[90 * RATES[kind]] = 1e9
    found, before = detect(kind, samples).events, detect(kind, clean(kind)).events
    assert_allclose(found[np.abs(found - 90) > 15], before[np.abs(before - 90) > 15], atol=0.001)


def test_many_brief_holes_are_one_stretch():
    samples = spoiled("ecg", 60, 60, lambda part: np.where(np.arange(len(part)) % 250 < 25, np.nan, part))
    assert_hole("ecg", detect("ecg", samples), 60, 59, "absent", 1)


def test_six_seconds_of_breathing_are_too_short():
    assert detect("breathing", clean("breathing")[:150]).masked == (Masked(0, 6, "short"),)


@pytest.mark.parametrize("kind", CARDIAC)
def test_ten_seconds_of_a_heart_are_enough(kind):
    assert len(detect(kind, clean(kind)[: 10 * RATES[kind]]).events) == 12


@pytest.mark.parametrize("kind", RATES)
def test_blocks_change_nothing(kind, monkeypatch):
    rate, rng = RATES[kind], np.random.default_rng(4)
    samples = np.tile(clean(kind), 10 if kind == "breathing" else 5)
    for start, fill in zip(rng.integers(len(samples) - 30 * rate, size=6), [np.nan, 0, None] * 2, strict=True):
        samples[start : start + 30 * rate] = rng.normal(size=30 * rate) if fill is None else fill
    whole = detect(kind, samples)
    monkeypatch.setattr(detection, "BLOCK", 1)
    parts = detect(kind, samples)
    assert parts.masked == whole.masked
    assert_allclose(parts.events, whole.events, atol=1e-6)


ODD = {
    "empty": np.empty(0),
    "one sample": np.ones(1),
    "absent": np.full(9000, np.nan),
    "infinite": np.resize([np.inf, -np.inf, np.nan], 9000),
    "huge": 1e300 * noise("white", 9000, 250),
    "large": 1e28 * noise("white", 9000, 250),
    "tiny": 1e-300 * noise("white", 9000, 250),
    "constant": np.full(9000, 7),
    "ramp": np.arange(9000.0),
    "alternating": np.resize([0.0, 1.0], 9000),
    "one spike": np.eye(1, 9000, 200)[0],
    "half absent": np.resize([np.nan, 1.0], 9000) * noise("white", 9000, 250),
}


@pytest.mark.parametrize("name", ODD)
def test_any_input_gives_a_result_without_beats(name):
    for rate in (0.01, 10, 62.4725, 250, 2900, 1e12):
        assert cardiac_waveform(ODD[name], rate) in CARDIAC
        detect("breathing", ODD[name], rate)
        assert not any(len(detect(kind, ODD[name], rate).events) for kind in CARDIAC)


@pytest.mark.parametrize("rate", [32, 100, 500])
@pytest.mark.parametrize(("kind", "waves"), [("ecg", NORMAL), ("ecg", PACED), ("pulse", PULSE)])
def test_the_waveform_is_known_either_way_up(kind, waves, rate):
    samples = draw(rhythm(72, 60), waves, rate, 60)
    assert cardiac_waveform(samples, rate) == cardiac_waveform(-1e-4 * samples, rate) == kind


@pytest.mark.parametrize("infant", [False, True])
@pytest.mark.parametrize(("kind", "waves"), [("ecg", NORMAL), ("pulse", PULSE)])
def test_an_infants_waveform_is_known(kind, waves, infant):
    assert cardiac_waveform(draw(rhythm(160, 60), waves, 250, 60, size=0.6), 250, infant) == kind


@pytest.mark.parametrize("kind", CARDIAC)
def test_the_waveform_is_known_from_a_small_part_that_is_good(kind):
    rate = RATES[kind]
    parts = [np.full(3000 * rate, np.nan), noise("motion", 600 * rate, rate), clean(kind), np.zeros(3000 * rate)]
    assert cardiac_waveform(np.concatenate(parts), rate) == kind


@pytest.mark.parametrize("length", [1, 2, 3, 7])
def test_long_runs_are_those_that_a_count_finds(length):
    mask = np.random.default_rng(length).random(500) < 0.75
    expected = [[low + 1, high] for low, high in pairwise([-1, *np.flatnonzero(~mask), 500]) if high - low > length]
    assert long_runs(mask, length).tolist() == expected


def test_a_rate_just_short_of_the_lowest_is_taken():
    true = rhythm(72, 60)
    assert len(detect("ecg", draw(true, NORMAL, 49.99, 60), 49.99).events) == len(true)
