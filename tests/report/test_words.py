from math import nan

import pytest
from fitted import study_of
from studies import binarized, rows

from bitbeat.report import words


@pytest.mark.parametrize(
    ("spell", "value", "text"),
    [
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


@pytest.mark.parametrize(
    ("source", "keys", "text"),
    [
        ({"sampling_rate": 125}, {}, "the mean of m.v since the beat before"),
        ({"sampling_rate": 5}, {}, "the value of m.v at the beat"),
        ({"events": "t"}, {}, "the value of m.v at the beat"),
        ({"time": "t"}, {"hold": "8h"}, "the value of m.v at the beat; a value holds for up to 8h"),
        (
            {"time": "t"},
            {"summary": "max"},
            "the max of m.v since the beat before (or, if it is sampled at 5 Hz or less, its value at the beat)",
        ),
    ],
)
def test_a_beat_is_said_to_get_a_summary_only_of_fast_samples(source, keys, text):
    sources = {"m": {"path": "{subject}.csv", **source}, "e": {"path": "{subject}.edf"}}
    study = study_of("", sources=sources, step={"beats": "e.II"}, variables={"v": {"from": "m.v", **keys}})
    assert words.definition("v", study) == text


@pytest.mark.parametrize(("rate", "is_summarised"), [(words.SLOW_RATE, False), (1.01 * words.SLOW_RATE, True)])
def test_the_rate_that_the_pages_call_slow_is_the_one_that_the_steps_use(tmp_path, rate, is_summarised):
    files = {"a.csv": rows("v", [at / rate for at in range(60)]), "a.txt": rows("t", [at + 0.05 for at in range(9)])}
    sources = {"m": {"path": "{subject}.csv", "sampling_rate": rate}, "e": {"path": "{subject}.txt", "events": "t"}}
    (column,) = binarized(tmp_path, files, sources=sources, step={"beats": "e"}).columns
    # Each sample holds its own time, so a mean since the beat before is about half a second behind the beat.
    assert column.values()[5 - column.first] == pytest.approx(4.55 if is_summarised else 5, abs=0.1)
