from math import inf, nan

import numpy as np
import pytest

from bitbeat.report.numbers import as_ascii, decimals, fixed, number


@pytest.mark.parametrize(
    ("value", "text", "in_ascii"),
    [
        (-0.012345, "−0.0123", "-0.0123"),
        (12345.6, "12,346", "12,346"),
        (3.21e-9, "3.21e−09", "3.21e-09"),
        (-0.0, "0", "0"),
        (np.float64(2.675), "2.67", "2.67"),
        (inf, "∞", "inf"),
        (-inf, "−∞", "-inf"),
        (nan, "–", "-"),
    ],
)
def test_a_number_has_three_significant_digits(value, text, in_ascii):
    assert (number(value), as_ascii(text)) == (text, in_ascii)


@pytest.mark.parametrize(("value", "places"), [(0.034, 3), (-0.1, 2), (250, 0), (1e-12, 6), (0, 0), (inf, 0), (nan, 0)])
def test_the_places_show_the_digits_up_to_a_limit(value, places):
    assert decimals(value, 2, most=6) == places


def test_a_number_that_rounds_to_zero_has_no_sign():
    assert (fixed(-0.004, 2), fixed(-0.006, 2)) == ("0.00", "−0.01")
