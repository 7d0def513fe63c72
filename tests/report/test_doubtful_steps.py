"""The doubtful steps on a subject's page. Each row that it offers is pasted, and must leave out just its step."""

import html
import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from devices import record, workbook
from in_process import run_here
from signals.hearts import NORMAL, draw
from studies import rows, series_of, write

from bitbeat.study.exclusion_rows import ExcludeLayout
from bitbeat.study.exclusions import exclude_layout
from bitbeat.study.loading import load_project

STEADY = np.arange(0.4, 300, 0.8)
# One beat is missed at 84 s, and three from 200 s on.
FAULTY = np.delete(STEADY, [105, 252, 255, 258])
RATE = {"v": {"from": "m", "measure": "heart_rate"}}
LISTED = {"sources": {"m": {"path": "{subject}.csv", "events": "t"}}, "step": "30s", "variables": RATE}
IN_ECG = {"step": "30s", "variables": {"v": {"from": "m.x", "measure": "heart_rate"}}}


def run_and_read(folder, files=(), **study):
    """The header, the rows and the captions of the doubtful steps on the page, and the series."""
    output = run_here(load_project(write(folder, files, **study)), without=["tables", "report_cohort"])
    page = (output / "subjects/a.html").read_text(encoding="utf-8")
    header, *lines = map(html.unescape, re.findall(r'<pre class="exclude-\w+">(.*?)</pre>', page) or [""])
    steps = [int(step) for step in re.findall(r"<figcaption>Step (\d+), from", page)]
    return header, lines, steps, pd.read_csv(output / "series/a.csv")


def assert_rows_exclude_their_steps(folder, files=(), **study):
    header, lines, steps, before = run_and_read(folder, files, **study)
    assert len(lines) == len(steps) > 0
    assert before.v.notna().all()
    for line, step in zip(lines, steps, strict=True):
        after = series_of(folder, {"review.csv": f"{header}\n{line}\n"}, **study | {"exclude": "review.csv"})
        assert after.index.tolist() == before.step.tolist()
        assert after.index[after.v.isna()].tolist() == [step]
    return lines, steps


def test_the_worst_steps_come_first_and_a_clean_list_has_none(tmp_path):
    lines, steps = assert_rows_exclude_their_steps(tmp_path, {"a.csv": rows("t", FAULTY)}, **LISTED)
    assert (lines, steps) == (["a,180,210,doubtful beats", "a,60,90,doubtful beats"], [6, 2])
    assert run_and_read(tmp_path, {"a.csv": rows("t", STEADY)}, **LISTED)[1] == []


@pytest.mark.parametrize("keys", [{}, {"origin": "start", "timezone": "Asia/Tokyo"}, {"min_coverage": 0}])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f", "%H:%M:%S.%f"])
def test_a_row_is_right_on_a_clock(tmp_path, form, keys):
    start = datetime(2024, 3, 13, 23, 57, 3, 125_000)
    stamps = [(start + timedelta(seconds=time)).strftime(form) for time in FAULTY]
    lines, _ = assert_rows_exclude_their_steps(tmp_path, {"a.csv": rows("t", stamps)}, **LISTED | keys)
    assert not any("2024" in line for line in lines)  # a date can identify a patient


def test_a_row_is_right_for_the_second_file_of_a_waveform_beside_an_earlier_source(tmp_path):
    split = np.sort([*STEADY[STEADY < 119], 70.4, 72.0])
    for name, minute, beats in (("a_1", 1, STEADY[STEADY < 119.7]), ("a_2", 3, split)):
        start = datetime(2024, 1, 1, 8, minute, 7)
        record(tmp_path, name, start, rate=100, gain=1000, x=draw(beats, NORMAL, 100))
    sources = {"m": {"path": "{subject}_*.hea"}, "log": {"path": "{subject}.csv", "time": "t"}}
    log = rows("t,w", (f"2024-01-01 08:0{second // 60}:{second % 60:02}" for second in range(65, 300)), [1] * 235)
    study = IN_ECG | {"sources": sources, "variables": IN_ECG["variables"] | {"w": {"from": "log.w"}}}
    assert assert_rows_exclude_their_steps(tmp_path, {"a.csv": log}, **study)[1] == [(8 * 3600 + 187 + 71) // 30]


def test_a_row_names_its_session(tmp_path):
    files = {"a_rest_01.csv": rows("t", STEADY), "a_task_01.csv": rows("t", FAULTY), "a_task_02.csv": rows("t", STEADY)}
    study = LISTED | {"sources": {"m": {"path": "{subject}_{task}_{run}.csv", "events": "t"}}}
    lines, _ = assert_rows_exclude_their_steps(tmp_path, files, **study)
    assert lines[0] == "a,180,210,doubtful beats,task,01"


def test_a_row_is_right_for_runs_that_are_put_one_after_another(tmp_path):
    files = {"a_1.csv": rows("t", STEADY), "a_2.csv": rows("t", FAULTY)}
    study = LISTED | {"sources": {"m": {"path": "{subject}_*.csv", "events": "t"}}, "subjects": "s.csv"}
    header, lines, steps, before = run_and_read(tmp_path, files | {"s.csv": "subject\na\n"}, **study)
    after = series_of(tmp_path, {"review.csv": f"{header}\n{lines[0]}\n"}, exclude="review.csv", **study)
    assert set(after.index[after.v.isna()]) - set(before.step[before.v.isna()]) == {steps[0]} == {17}


@pytest.mark.parametrize(
    ("name", "content", "row"),
    [
        ("x.csv", "subject,start,end,reason\n", "a,60,90,why,2"),
        ("x.csv", "subject,Run,start,end,reason\n,,min,min,\na,1,0,1,x\n", "a,2,1,1.5,why"),
        ("x.xlsx", workbook(one=[["subject", "start", "end", "reason"], ["a", 1, 2, "x"]]), "a\t60\t90\twhy\t2"),
    ],
    ids=["empty", "minutes", "workbook"],
)
def test_a_row_follows_the_tables_own_form(tmp_path, name, content, row):
    layout = exclude_layout(load_project(write(tmp_path, {name: content}, exclude=name)))
    assert layout.row("a", {"run": "2"}, 60, 90, "why") == row


def test_a_row_fits_the_table_that_the_study_has_and_a_mended_step_is_not_shown_again(tmp_path):
    old = "Reason;note;ID;Start;Stop;source\ncough;;a;10,5;11,5;m\n"
    study = LISTED | {"step": "30.25s", "exclude": "old.csv"}
    header, lines, steps, _ = run_and_read(tmp_path, {"a.csv": rows("t", FAULTY), "old.csv": old}, **study)
    assert (header, lines[0], steps) == (old.split("\n")[0], "doubtful beats;;a;181,5;211,75;", [6, 2])
    _, _, steps, series = run_and_read(tmp_path, {"old.csv": f"{old}{lines[0]}\n"}, **study)
    assert (steps, series.step[series.v.isna()].tolist()) == ([2], [6])


def test_a_step_that_is_missing_anyway_is_not_shown(tmp_path):
    variables = {"v": RATE["v"] | {"valid": [50, 100], "min_coverage": 0.9}}
    assert run_and_read(tmp_path, {"a.csv": rows("t", FAULTY)}, **LISTED | {"variables": variables})[2] == [2]


def test_where_steps_are_beats_a_row_drops_one_beat(tmp_path):
    beats, study = np.sort([*STEADY, 100.1]), LISTED | {"step": {"beats": "m"}}
    header, (line,), (step,), before = run_and_read(tmp_path, {"a.csv": rows("t", beats)}, **study)
    files = {"review.csv": f"{header}\n{line}\n"}
    after = run_and_read(tmp_path, files, exclude="review.csv", **study)[3]
    assert set(before.time) - set(after.time) == {before.time[step]}


def test_a_row_quotes_text_and_cannot_pass_for_a_date_or_for_thousands():
    assert ExcludeLayout().row('a,"b', {}, 1.125, 2, "x") == '"a,""b",1.1250,2,x'
    assert ExcludeLayout().row("a", {}, 40_000, 40_000.5, "x") == "a,40000,40001.0010,x"
