"""An ECG with a moving electrode, in one lead and in two."""

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose
from signals.hearts import NOISES, NORMAL, VENTRICULAR, assert_same, draw, errors, noise, rhythm
from studies import SHARED, needs_shared

from bitbeat.arrays import within
from bitbeat.signals.detection import DETECTORS, detect

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ECG, RATE, SECONDS = DETECTORS["ecg"], 250, 180
OTHER_LEAD = ((-0.16, 0.022, 0.05), (-0.005, 0.01, 0.2), (0.025, 0.014, -0.9), (0.28, 0.05, -0.2))


def jolts(size, seed=1, start=60, stop=120):
    """Simulated electrode motion: a swaying baseline, with one sharp bump a second at random times."""
    rng, time = np.random.default_rng(seed), np.arange(SECONDS * RATE) / RATE
    samples = (
        0.15
        * noise("motion", len(time), RATE, seed)
        * np.interp(time, [start, start + 1, stop - 1, stop], [0, 1, 1, 0])
    )
    for moment in rng.uniform(start, stop, stop - start):
        width = np.where(time < moment, rng.uniform(0.015, 0.04), rng.uniform(0.03, 0.09))
        samples += rng.uniform(0.5, 1.5) * np.exp(-0.5 * ((time - moment) / width).clip(-9, 9) ** 2)
    return size * samples


def mistakes(true, found):
    """The numbers of beats that are missed outside the masks or false, and of the seconds that are masked."""
    missed, false = errors(true[within(found.usable.ravel(), true)], found.events)
    return len(missed) + len(false), sum(one.stop - one.start for one in found.masked)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("per_minute", "spread", "most"), [(55, 0.03, 1), (110, 0.03, 1), (80, 0.2, 4)])
def test_bumps_as_tall_as_the_beats_are_not_counted(per_minute, spread, most, seed):
    true = rhythm(per_minute, SECONDS, spread, seed)
    wrong, masked = mistakes(true, detect(ECG, draw(true, NORMAL, RATE, SECONDS) + jolts(1, seed), RATE))
    assert wrong <= most
    assert masked < 10


def test_the_rate_may_double_just_where_the_electrode_moves():
    time = np.arange(0, SECONDS, 0.01)
    cycles = np.cumsum(np.interp(time, [60, 70, 110, 125], [1.1, 2.3, 2.3, 1.1])) / 100
    true = np.interp(np.arange(1, cycles[-1] - 1), cycles, time)
    wrong, masked = mistakes(true, detect(ECG, draw(true, NORMAL, RATE, SECONDS) + jolts(1), RATE))
    assert wrong <= 1
    assert masked < 10


def test_ectopic_beats_of_a_known_shape_are_kept_among_the_bumps():
    sinus = rhythm(70, SECONDS)
    normal, early = np.delete(sinus, np.s_[3::4]), sinus[3::4] - 0.3
    samples = draw(normal, NORMAL, RATE, SECONDS) + 0.5 * draw(early, VENTRICULAR, RATE, SECONDS, noise=0)
    found = detect(ECG, samples + jolts(0.7), RATE)
    assert len(errors(early, found.events)[0]) <= 2


def test_noise_that_buries_the_beats_is_masked():
    true = rhythm(70, SECONDS)
    wrong, masked = mistakes(true, detect(ECG, draw(true, NORMAL, RATE, SECONDS) + jolts(20), RATE))
    assert wrong <= 4
    assert masked > 45


def test_scale_polarity_and_offset_change_nothing_in_noise():
    samples = draw(rhythm(70, SECONDS), NORMAL, RATE, SECONDS) + jolts(1.5)
    one, other = (detect(ECG, scale * (samples + offset), RATE) for scale, offset in [(1, 0), (-1e4, 30)])
    assert_allclose(one.events, other.events, atol=1e-6)
    assert_allclose(one.usable, other.usable, atol=1.5 / RATE)


def leads(true):
    return draw(true, NORMAL, RATE, SECONDS), 300 * draw(true, OTHER_LEAD, RATE, SECONDS, seed=2)


@pytest.mark.parametrize("fill", [np.nan, 0.0, "motion", "muscle"])
def test_each_lead_stands_in_where_the_other_is_lost(fill):
    true = rhythm(72, SECONDS, spread=0.1)
    first, second = leads(true)
    for lead, start in (first, 30), (second, 100):
        lost = lead[start * RATE : (start + 40) * RATE]
        lost[:] = 3 * lead.std() * noise(fill, len(lost), RATE) if isinstance(fill, str) else fill
    found = detect(ECG, first, RATE, second_lead=second)
    assert found.masked == ()
    assert_same(found.events, true, 0.012)


def test_a_stretch_that_both_leads_lack_is_masked():
    first, second = leads(rhythm(72, SECONDS))
    first[50 * RATE : 80 * RATE] = second[70 * RATE : 100 * RATE] = np.nan
    (masked,) = detect(ECG, first, RATE, second_lead=second).masked
    assert (masked.reason, masked.start, masked.stop) == ("absent", pytest.approx(70, abs=1), pytest.approx(80, abs=1))


@pytest.mark.parametrize("kind", [*NOISES, "absent"])
def test_a_useless_lead_does_no_harm_in_either_place(kind):
    true = rhythm(72, 60)
    good = draw(true, NORMAL, RATE, 60)
    bad = np.full(len(good), np.nan) if kind == "absent" else noise(kind, len(good), RATE)
    for first, second in (good, bad), (bad, good):
        found = detect(ECG, first, RATE, second_lead=second)
        assert found.masked == ()
        assert_same(found.events, true, 0.03)


def test_beats_that_one_lead_does_not_show_are_taken_from_the_other():
    sinus = rhythm(40, SECONDS)
    early = sinus[:-1] + 0.6
    first, second = leads(sinus)
    second += 300 * draw(early, VENTRICULAR, RATE, SECONDS, noise=0) / 3
    assert_same(detect(ECG, first, RATE, second_lead=second).events, np.sort(np.r_[sinus, early]), 0.05)


def test_two_noisy_leads_tell_more_than_either():
    true = rhythm(75, SECONDS, spread=0.15)
    first, second = leads(true)
    first, second = first + jolts(5, seed=1), second - 300 * jolts(5, seed=2)
    alone = [sum(map(len, errors(true, detect(ECG, lead, RATE).events))) for lead in (first, second)]
    assert sum(map(len, errors(true, detect(ECG, first, RATE, second_lead=second).events))) < min(alone) / 2


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_faults_gives_ordered_beats_inside_the_usable_spans(seed):
    rng = np.random.default_rng(seed)
    rate, seconds, infant = rng.choice([50, 62.5, 128, 500]), rng.choice([4, 10, 70]), bool(rng.integers(2))
    pair = [draw(rhythm(rng.uniform(50, 150), seconds), waves, rate, seconds) for waves in (NORMAL, OTHER_LEAD)]
    for lead in pair * 3:
        start = rng.integers(len(lead))
        part = lead[start : start + rng.integers(2, len(lead) // 3)]
        part += [np.nan, 1e35, -part, rng.normal(0, 0.3, len(part)), rng.normal(0, 9, len(part))][rng.integers(5)]
    for found in detect(ECG, pair[0], rate, infant), detect(ECG, pair[0], rate, infant, pair[1]):
        assert (np.diff(found.events) > 0.1).all()
        assert within(found.usable.ravel(), found.events).all()
        covered = np.diff(found.usable).sum() + sum(one.stop - one.start for one in found.masked)
        assert covered == pytest.approx(len(pair[0]) / rate)


@needs_shared
@pytest.mark.parametrize(("leads", "least"), [(1, 0.96), (2, 0.99)])
def test_real_electrode_motion_at_6_db_leaves_the_labelled_beats(leads, least):
    record = str(SHARED / "field/nstdb/118e06")
    signals, notes = wfdb.rdrecord(record).p_signal.T, wfdb.rdann(record, "atr")
    marked = notes.sample[np.isin(notes.symbol, list("NLRBAaJSVrFejnE/fQ?"))] / 360
    found = detect(ECG, signals[0], 360, second_lead=signals[1] if leads == 2 else None).events
    assert 1 - sum(map(len, errors(marked.tolist(), found.tolist()))) / (len(marked) + len(found)) > least
