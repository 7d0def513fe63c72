"""Masking by condition and group, against t-tests of the subjects' own shares, and through a study."""

import numpy as np
import pytest
from devices import heart, record
from in_process import run_here
from scipy import stats
from studies import rows, table, write

from bitbeat.models.findings.masking import masking_rows
from bitbeat.study.loading import load_project
from bitbeat.tables import MaskedTime


def times(level, shares, first=0, steps=10_000, channel="m"):
    return [
        MaskedTime(subject=str(at), channel=channel, variable="x", level=level, steps=steps, masked=share * steps)
        for at, share in enumerate(shares, first)
    ]


def test_a_condition_gets_the_paired_t_test_and_groups_the_two_sample_one():
    rest, task = np.random.default_rng(1).uniform(0, [[0.3], [0.5]], (2, 12))
    (within,) = masking_rows(times("0", rest) + times("1", task, steps=5000))
    assert (within.basis, within.subjects) == ("within", 12)
    assert (within.ci_low, within.ci_high) == pytest.approx(stats.ttest_rel(task, rest).confidence_interval())
    (between,) = masking_rows(times("0", rest) + times("1", task, 12))
    assert (between.basis, between.subjects) == ("between", 24)
    assert between.p_value == pytest.approx(stats.ttest_ind(task, rest).pvalue)


def test_one_subjects_long_mask_is_no_finding_and_one_subject_is_no_group():
    assert not masking_rows(times("0", [0] * 10) + times("1", [0.9] + [0] * 9))[0].differs
    assert masking_rows(times("0", [0] * 10) + times("1", [0.9], 10)) == []
    assert masking_rows(times("0", [0] * 10) + times("1", [0] * 10)) == []


@pytest.mark.parametrize("sizes", [(10, 10), (5, 30)])
def test_skewed_shares_that_do_not_differ_are_seldom_flagged(sizes):
    rng, flagged = np.random.default_rng(2), 0
    for _ in range(200):
        one, other = (rng.beta(0.3, 3, size) for size in sizes)
        flagged += masking_rows(times("0", one, steps=500) + times("1", other, 100, steps=500))[0].differs
    assert flagged <= 16


def test_the_cohorts_page_warns_though_the_series_drops_the_masked_end(tmp_path):
    signal = heart([70], rate=100, seconds=120)
    for subject in range(6):
        masked_from = 66 + 2 * subject
        record(tmp_path, f"s{subject}", rate=100, x=np.where(np.arange(12_000) < 100 * masked_from, signal, 0))
    files = {"p.csv": "start,end,phase\n0,60,rest\n60,120,run\n"}
    files["s.csv"] = rows("subject,arm,age", [f"s{at}" for at in range(6)], "ababab", range(30, 36))
    sources = {"m": {"path": "{subject}.hea"}, "p": {"path": "p.csv", "time": "start", "end": "end"}}
    variables = {
        "rate": {"from": "m.x", "measure": "heart_rate"},
        "running": {"from": "p.phase", "one_of": "run"},
        "arm": {"from": "subjects.arm"},
        "age": {"from": "subjects.age"},
    }
    study = {"sources": sources, "variables": variables, "subjects": "s.csv", "subject_pages": "none"}
    output = run_here(load_project(write(tmp_path, files, **study)))
    arm, running = table(output, "masking")
    assert (arm["basis"], running["basis"], running["at_reference"]) == ("between", "within", "0")
    assert float(arm["p_adjusted"]) > 0.5 > 0.001 > float(running["p_adjusted"])
    assert float(running["at_level"]) == pytest.approx(49 / 60, abs=0.02)
    page = (output / "index.html").read_text(encoding="utf-8")
    assert "Of m.x, 82% is masked where running is 1, and 0% where it is 0." in page
    assert "where arm is" not in page
