import numpy as np
import pytest
from studies import binarized, rows

from bitbeat.demo.waveforms import belt

BREATHS = belt(np.array([12.0]), 60, 10, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("times", "cells", "keys", "note", "remedy"),
    [
        (range(60), [18] * 25 + [0] * 12 + [19] * 23, {}, "exactly 0 for 12 samples", {"valid": [1, 80]}),
        (range(60), [18] * 29 + [-999] * 2 + [19] * 29, {}, "exactly -999 at 2 samples", {"valid": [1, 80]}),
        (
            range(90),
            [1] * 30 + [1, "", "", "", ""] * 12,
            {},
            "too few samples in 6 steps",
            {"min_coverage": 0},
        ),
        (range(20), ["Up", "up"] * 10, {"one_of": "Up"}, "also has up", {"one_of": ["Up", "up"]}),
        (range(20), ["Lying", "Up"] * 10, {"one_of": "lying"}, 'Did you mean "Lying"?', {"one_of": "Lying"}),
    ],
)
def test_a_likely_mistake_gets_a_note_until_it_is_mended(tmp_path, times, cells, keys, note, remedy):
    before, after = (
        binarized(tmp_path, {"a.csv": rows("t,v", times, cells)}, variables={"v": {"from": "m.v", **given}}).notes
        for given in (keys, remedy)
    )
    assert note in before[0]
    assert not after


def test_a_step_shorter_than_a_breath_gets_a_note(tmp_path):
    files = {"a.csv": rows("t,v", np.arange(600) / 10, BREATHS)}
    series = binarized(tmp_path, files, step="1s", variables={"v": {"from": "m.v", "measure": "breathing_rate"}})
    assert series.quality[0].observed == series.quality[0].events - 1
    assert "A breath takes about 5 s" in series.notes[-1]


def test_steps_that_where_leaves_out_are_no_fault_of_the_data(tmp_path):
    files = {"a.csv": rows("t,v", range(100), range(100))}
    late = {"from": "m.v", "where": "late"}
    notes = [
        binarized(tmp_path, files, variables={"late": {"from": "m.v", "above": start}, "v": late}).notes
        for start in (80, 200)
    ]
    assert notes == [(), ("v is missing at every step, because late is never 1.",)]
