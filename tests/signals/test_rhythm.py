from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bitbeat.signals.rhythm import beat_probabilities, interval_log_density, path_probabilities, rhythm_spread


def test_the_log_of_an_interval_has_students_distribution():
    intervals = np.linspace(0.3, 3, 20)
    expected = stats.t(2, scale=0.1).pdf(np.log(intervals / 0.8)) / (intervals / 0.8)
    assert_allclose(np.exp(interval_log_density(intervals, np.full(20, 0.8), 0.1)), expected)


@pytest.mark.parametrize("seed", range(5))
def test_probabilities_are_those_of_all_paths_enumerated(seed):
    rng = np.random.default_rng(seed)
    times, evidence, usual = np.sort(rng.uniform(0, 4, 9)), rng.normal(0, 2, 9), np.full(9, 0.8)
    through, total = np.zeros(9), 0
    for path in (list(path) for count in range(1, 10) for path in combinations(range(9), count)):
        if (np.diff(times[path]) > 0.22).all():
            ends = np.maximum([times[path[0]] - times[0], times[-1] - times[path[-1]]], 0.8)
            densities = interval_log_density(np.r_[np.diff(times[path]), ends], 0.8, 0.1)
            weight = np.exp(evidence[path].sum() + densities.sum())
            through[path] += weight
            total += weight
    assert_allclose(path_probabilities(times, evidence, usual, 0.1), through / total)


def test_a_steady_rhythm_decides_what_an_irregular_one_leaves_open():
    times = np.sort(np.r_[0.8 * np.arange(30), 8.4])
    evidence = np.where(times == 8.4, 4.0, 6.0)
    steady, irregular = (beat_probabilities(times, evidence, spread)[0][times == 8.4] for spread in (0.05, 0.3))
    assert steady < 0.05 < 0.5 < irregular


def test_the_spread_does_not_count_a_slow_change_of_rate():
    rng = np.random.default_rng(1)
    assert rhythm_spread(np.linspace(1, 0.4, 200)) == 0.05
    assert rhythm_spread(0.8 * np.exp(rng.normal(0, 0.25, 5000))) == pytest.approx(0.25 * np.sqrt(2 / np.pi), rel=0.1)
