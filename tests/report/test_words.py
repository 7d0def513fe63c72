from math import inf, nan

import pytest

from bitbeat.report import words


@pytest.mark.parametrize(
    ("spell", "value", "text"),
    [
        (words.number, -0.012345, "−0.0123"),
        (words.number, 12345.6, "12,346"),
        (words.number, 3.21e-9, "3.21e−09"),
        (words.number, inf, "∞"),
        (words.number, nan, "–"),
        (words.probability, 0.9996, "> 0.999"),
        (words.probability, 0.0004, "< 0.001"),
        (words.probability, 0.0, "0.000"),
        (words.p_value, nan, "–"),
        (words.percent, 0.9991, "99.91%"),
        (words.with_code, "<b> `a<b`", "&lt;b&gt; <code>a&lt;b</code>"),
    ],
)
def test_spelling(spell, value, text):
    assert spell(value) == text
