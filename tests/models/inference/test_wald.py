import numpy as np
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from bitbeat.models.inference.wald import holm


def test_holm_matches_statsmodels_and_skips_absent_tests():
    p_values = np.random.default_rng(1).beta(0.3, 2, 12)
    adjusted = holm(np.insert(p_values, [0, 5], np.nan))
    assert np.isnan(adjusted[[0, 6]]).all()
    assert_allclose(np.delete(adjusted, [0, 6]), multipletests(p_values, method="holm")[1])
