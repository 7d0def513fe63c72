import numpy as np
import pytest
from numpy.testing import assert_allclose

from bitbeat.signals.resampling import convolved


@pytest.mark.parametrize("count", [1, 5, 48, 1001])
@pytest.mark.parametrize(("half", "every"), [(0, 1), (6, 1), (40, 1), (15, 3), (60, 12)])
def test_the_convolution_by_matrix_products_is_numpys(half, every, count):
    rng = np.random.default_rng(count)
    samples, side = rng.normal(size=count), rng.normal(size=half)
    kernel = np.r_[side, 1, side[::-1]]
    expected = np.convolve(np.pad(samples - 2, half, "symmetric"), kernel, "valid")[::every]
    assert_allclose(convolved(samples, kernel, every, less=2), expected, atol=1e-12)
