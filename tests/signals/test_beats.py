import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly
from signals.hearts import NORMAL, PACED, PEAKED_T, QRS, VENTRICULAR, P, assert_same, draw, errors, noise, rhythm
from studies import SHARED, needs_shared

from bitbeat.signals.detection import DETECTORS, detect


def beats(samples, rate=250, infant=False):
    """The beats of a recording that must be usable throughout."""
    found = detect(DETECTORS["ecg"], samples, rate, infant)
    assert found.masked == ()
    return found.events


@pytest.mark.parametrize("rate", [100, 128, 360, 1000])
@pytest.mark.parametrize("per_minute", [26, 72, 220])
def test_every_beat_is_found_where_it_was_put(per_minute, rate):
    true = rhythm(per_minute, 60)
    assert_same(beats(draw(true, NORMAL, rate, 60), rate), true, 0.008)


def test_intervals_are_far_finer_than_a_sample():
    true = rhythm(72, spread=0.1)
    assert np.abs(np.diff(beats(draw(true, NORMAL, 100), 100)) - np.diff(true)).max() < 0.002


@pytest.mark.parametrize("rate", [125, 500])
@pytest.mark.parametrize("per_minute", [80, 160, 250])
def test_an_infants_beats_are_found(per_minute, rate):
    true = rhythm(per_minute, 60)
    assert_same(beats(draw(true, NORMAL, rate, 60, size=0.6), rate, infant=True), true, 0.008)


@pytest.mark.parametrize(
    ("waves", "per_minute", "spread"),
    [(PEAKED_T, 45, 0.02), (PEAKED_T, 100, 0.02), (PACED, 70, 0), (NORMAL[1:], 120, 0.22), (VENTRICULAR, 180, 0.02)],
    ids=["tall T, slow", "tall T, fast", "paced", "atrial fibrillation", "ventricular tachycardia"],
)
def test_odd_shapes_and_rhythms_count_once(waves, per_minute, spread):
    true = rhythm(per_minute, spread=spread)
    assert_same(beats(draw(true, waves, 250)), true, 0.04)


@pytest.mark.parametrize(("per_minute", "every", "normal", "ectopic"), [(36, 1, 0.4, 1), (55, 5, 1, 0.3)])
def test_bigeminy_and_interpolated_beats_count(per_minute, every, normal, ectopic):
    sinus = rhythm(per_minute)
    early = sinus[:-1:every] + 0.48
    samples = normal * draw(sinus, NORMAL, 250) + ectopic * draw(early, VENTRICULAR, 250, noise=0)
    assert_same(beats(samples), np.sort(np.r_[sinus, early]), 0.04)


def test_a_blocked_p_wave_is_no_beat():
    atrial = rhythm(70)
    conducted = np.delete(atrial, np.r_[20:60:2, 80:86, 100:130:5])
    assert_same(beats(draw(conducted, QRS, 250, noise=0) + 2 * draw(atrial, P, 250, noise=0.007)), conducted, 0.01)


@pytest.mark.parametrize("seconds", [3, 8])
def test_a_true_pause_is_a_low_rate_and_no_hole(seconds):
    true = rhythm(70)
    true = true[np.abs(true - 60) > seconds / 2]
    assert_same(beats(draw(true, NORMAL, 250, noise=0.04)), true, 0.01)


def test_hum_in_place_of_the_signal_is_no_pause():
    samples = draw(rhythm(70), NORMAL, 250)
    samples[15000:16250] = 0.2 * noise("hum", 1250, 250)
    (masked,) = detect(DETECTORS["ecg"], samples, 250).masked
    assert (masked.start, masked.stop) == pytest.approx((60, 65), abs=1)


@pytest.mark.parametrize(("kind", "size"), [("hum", 1), ("muscle", 0.12), ("motion", 0.08)])
def test_beats_are_found_through_noise(kind, size):
    true = rhythm(72)
    assert_same(beats(draw(true, NORMAL, 250) + size * noise(kind, 30000, 250)), true, 0.02)


def test_a_step_in_gain_loses_no_beat():
    true = rhythm(72)
    samples = draw(true, NORMAL, 250)
    samples[round(250 * (true[70] + 0.5)) :] /= 5
    assert_same(beats(samples), true, 0.01)


def test_clipped_r_peaks_are_still_beats():
    true = rhythm(72)
    assert_same(beats(np.minimum(draw(true, NORMAL, 250), 0.6)), true, 0.01)


def test_a_recording_that_starts_on_a_t_wave_does_not_count_it():
    true = rhythm(60)
    assert_same(beats(draw(true, PEAKED_T, 250)[175:]), true[1:] - 0.7, 0.01)


@pytest.mark.slow
@needs_shared
def test_the_hard_records_of_mit_bih_match_their_labels():
    wrong = total = 0
    for header in sorted(SHARED.glob("mitdb/*.hea")):
        record = str(header.with_suffix(""))
        notes = wfdb.rdann(record, "atr")
        time, symbol = notes.sample / 360, np.array(notes.symbol)
        marked = time[np.isin(symbol, list("NLRBAaJSVrFejnE/fQ?"))]
        found = detect(DETECTORS["ecg"], wfdb.rdrecord(record, channels=[0]).p_signal[:, 0], 360).events
        for start, stop in zip(time[symbol == "["], time[symbol == "]"], strict=True):  # ventricular flutter
            found = found[(found < start) | (found > stop)]
        wrong += sum(map(len, errors(marked.tolist(), found.tolist())))
        total += len(marked) + len(found)
    assert total > 57_000
    assert 1 - wrong / total >= 0.997


@needs_shared
@pytest.mark.parametrize("rate", [100, 250, 1000])
def test_a_real_ecg_has_the_same_beats_at_any_rate(rate):
    samples = wfdb.rdrecord(str(SHARED / "mitdb/119"), channels=[0], sampto=360 * 120).p_signal[:, 0]
    assert_same(beats(resample_poly(samples, rate, 360, padtype="line"), rate), beats(samples, 360), 0.005)


@pytest.mark.parametrize("baseline", [0, 2, -2])
def test_a_baseline_without_noise_is_not_taken_for_a_rail(baseline):
    true = rhythm(55, 60)
    time = np.arange(0, true[-1] + 0.5, 1 / 250)
    spikes = np.exp(-0.5 * ((time[:, None] - true) / 0.012).clip(-9, 9) ** 2).sum(axis=1)
    assert_same(beats(spikes.round(3) + baseline), true, 0.008)
