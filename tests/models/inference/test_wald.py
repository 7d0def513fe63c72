import numpy as np
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from bitbeat.models.estimate import Estimate
from bitbeat.models.inference.covariance import Covariance
from bitbeat.models.inference.wald import holm, wald_intervals, wald_test


def test_holm_matches_statsmodels_and_skips_absent_tests():
    p_values = np.random.default_rng(1).beta(0.3, 2, 12)
    adjusted = holm(np.insert(p_values, [0, 5], np.nan))
    assert np.isnan(adjusted[[0, 6]]).all()
    assert_allclose(np.delete(adjusted, [0, 6]), multipletests(p_values, method="holm")[1])


def test_finite_degrees_of_freedom_give_the_t_and_f_tests_of_least_squares():
    rng = np.random.default_rng(1)
    peer = sm.OLS(rng.normal(size=9), rng.normal(size=(9, 3))).fit()
    covariance = Covariance(np.linalg.cholesky(peer.cov_params()), peer.df_resid)
    intervals = wald_intervals(Estimate(peer.params, {}, 9), covariance)
    assert_allclose(
        [(one.low, one.high, one.p_value) for one in intervals], np.column_stack([peer.conf_int(), peer.pvalues])
    )
    assert_allclose(wald_test(np.eye(3)[1:], peer.params, covariance).p_value, peer.f_test(np.eye(3)[1:]).pvalue)
