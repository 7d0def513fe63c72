import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bitbeat.measures.screening import normal_intervals


def screened(seconds):
    return normal_intervals(seconds, np.zeros(len(seconds), dtype=bool))


@pytest.mark.parametrize("period", [2.5, 3.3, 4, 6, 10])
def test_a_large_sinus_arrhythmia_is_kept(period):
    assert screened(1 + 0.15 * np.sin(2 * np.pi * np.arange(300) / period)).all()


@pytest.mark.parametrize("every", [3, 4, 7, 50])
@pytest.mark.parametrize("seed", range(3))
def test_no_interval_beside_a_premature_beat_is_kept_however_many_there_are(every, seed):
    rng = np.random.default_rng(seed)
    early = np.arange(601) % every == 2
    beats = np.cumsum(rng.normal(0.8, 0.015, 601)) - early * rng.uniform(0.2, 0.35, 601)
    beside, found = early[1:] | early[:-1], screened(np.diff(beats))
    assert not found[beside].any()
    assert every == 3 or found[~beside].mean() > 0.98


def test_an_irregular_rhythm_has_hardly_any_normal_interval():
    assert screened(0.8 * np.exp(np.random.default_rng(1).normal(0, 0.3, 2000))).mean() < 0.05


def test_the_pace_of_the_heart_makes_no_difference():
    seconds = np.exp(0.04 * np.random.default_rng(1).standard_t(2, 1000))
    assert_array_equal(screened(seconds), screened(0.4 * seconds))


def test_unknown_intervals_and_those_beside_a_doubtful_beat_are_left_out():
    seconds = np.where(np.arange(12) % 8 == 0, np.nan, 1)
    assert np.flatnonzero(~normal_intervals(seconds, np.arange(12) == 3)).tolist() == [0, 3, 4, 8]
    assert not screened(np.full(3, np.nan)).any()
    assert len(screened(np.empty(0))) == 0
