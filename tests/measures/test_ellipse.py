import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from bitbeat.measures.ellipse import ellipses

BEAT = np.array([2.0])


def loop(rate, turn=0.0, warp=1.0):
    """A circle of radius 1, drawn in 0.1 s from the baseline and back. Its centre lies in the direction `turn`."""
    share = np.clip((np.arange(4 * rate) / rate - 1.95) / 0.1, 0, 1) ** warp
    trace = (1 - np.exp(2j * np.pi * share)) * np.exp(1j * turn)
    return trace.real, trace.imag


@pytest.mark.parametrize("warp", [1, 1.5])
@pytest.mark.parametrize("degrees", [0, 30, -120])
def test_a_circle_has_the_moments_of_its_arc_at_whatever_pace_it_is_drawn(degrees, warp):
    cut = 2 * np.arcsin(0.1)  # the angle at which the magnitude is a tenth of its peak of 2

    def mean(function):
        return quad(function, cut, 2 * np.pi - cut)[0] / (2 * np.pi - 2 * cut)

    along = mean(lambda angle: 1 - np.cos(angle))
    variances = mean(lambda angle: np.sin(angle) ** 2), mean(lambda angle: (1 - np.cos(angle) - along) ** 2)
    first, second = loop(50_000, np.radians(degrees), warp)
    found = ellipses(first + 5, second - 3, 50_000, BEAT)
    assert_allclose(found.x + 1j * found.y, along * np.exp(1j * np.radians(degrees)), atol=2e-3)
    assert_allclose([found.major[0], found.minor[0]], 2 * np.sqrt(variances), atol=2e-3)
    assert np.cos(np.radians(found.angle - degrees)) == pytest.approx(0, abs=0.01)
    shares = np.array([cut / (2 * np.pi), 1 - cut / (2 * np.pi)]) ** (1 / warp)
    assert found.width == pytest.approx(0.1 * np.ptp(shares), rel=1e-3)


def test_the_sampling_rate_hardly_matters():
    fine, coarse = (np.array(ellipses(*loop(rate, 0.5), rate, BEAT))[:5] for rate in (10_000, 360))
    assert_allclose(coarse, fine, rtol=0.06)


def test_a_hole_matters_only_inside_the_ellipse_and_a_flat_line_has_none():
    first, second = loop(500)
    clean = ellipses(first, second, 500, BEAT)
    first[[700, 1100]] = np.nan
    assert_allclose(ellipses(first, second, 500, BEAT), clean)
    first[1010] = np.nan
    assert np.isnan(ellipses(first, second, 500, np.array([0.5, 2.0]))).all()
