"""`bitbeat diff`, on a study that was really run twice, and on copies whose tables were rewritten."""

import csv
import html
import re
import shutil
from math import exp
from pathlib import Path

import pytest
from handed_over import bitbeat, provenance, recording, reseal
from in_process import run_here
from studies import table, write

from bitbeat.study.loading import load_project

ANALYSIS = {"model": "autoregressive", "response": "x", "order": 1, "replicates": 39, "calibration": "none"}
STUDY = {"step": "1s", "subject_pages": "none", "analyses": {"memory": ANALYSIS}}
TITLE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """In between, a threshold is raised, `a` withdraws, the file of `b` is spoiled, and `g` joins."""
    folder = tmp_path_factory.mktemp("diff")
    files = {f"raw/{one}.csv": recording("2020-01-01", ord(one)) for one in "abcdef"}
    keys = STUDY | {"sources": {"m": {"path": "raw/{subject}.csv", "time": "t"}}}
    study = write(folder, files, variables={"x": {"from": "m.x", "above": 0}}, **keys)
    old = run_here(load_project(study, folder / "old"))
    (folder / "raw/a.csv").unlink()
    files = {"raw/b.csv": "t,x\n2020-01-01 00:00:00,oops\n", "raw/g.csv": recording("2020-01-01", 0)}
    write(folder, files, title=TITLE, variables={"x": {"from": "m.x", "above": 0.5}}, **keys)
    return old, run_here(load_project(study, folder / "new"))


@pytest.fixture
def copy(runs, tmp_path, monkeypatch):
    """A copy of the old run. The page goes beside it."""
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(runs[0], tmp_path / "copy", ignore=shutil.ignore_patterns(".work")))


def diff(*arguments):
    status, text = bitbeat("diff", *arguments)
    assert status == 0, text
    return text


def rewrite(output, name, **cells):
    """Change the first row of a table, which is the cohort's."""
    rows = table(output, name)
    rows[0] |= cells
    with (output / f"tables/{name}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0].keys(), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    reseal(output, provenance(output))


def test_each_cause_and_each_moved_finding_is_named_on_the_terminal_and_the_page(runs, copy):
    text, page = diff(*runs), Path("diff.html").read_text()
    assert "the inputs and the settings changed" in text
    for line in ("raw/a.csv [removed]", "raw/b.csv [changed]", "raw/g.csv [added]", "variables.x.above: 0 -> 0.5"):
        assert line in text
    for line in (
        "  a [removed]",
        "  b [now excluded]",
        "  g [added]",
        "series changed for c, d, e, f.",
        "Software: the same.",
    ):
        assert line in text
    assert "raw/c.csv" not in text
    assert "memory: persistence of x [moved]" in text
    for run in runs:
        finding = table(run, "findings")[0]
        assert f"{float(finding['estimate']):.3g}" in text
        assert finding["text"] in html.unescape(page)
    assert all(word in page for word in ("raw/a.csv", "variables.x.above", "now excluded", html.escape(TITLE)))
    assert not re.search(r'<script|(src|href)="(?!data:)', page)


def test_a_run_does_not_differ_from_its_copy_or_its_zips(runs, copy):
    assert "The results are the same.\n" in diff(runs[0], copy)
    for flags in ([], ["--cohort-only"]):
        assert bitbeat("pack", copy, *flags)[0] == 0
        text = diff(runs[0], "copy.zip")
        assert ("results are the same.\n" in text, "Subjects: not compared" in text) == (True, bool(flags))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            {"verdict": "fragile", "reason": "few_subjects"},
            r"(?s)\[verdict changed\].*supported.*fragile \(few subjects",
        ),
        ({"estimate": "0.5"}, r"\[sign changed\]"),
        ({"coefficient": "other"}, "1 added, 1 removed"),
    ],
)
def test_what_changes_a_claim_is_told_from_a_number_that_moved(runs, copy, cells, expected):
    assert table(copy, "findings")[0]["verdict"] == "supported"
    rewrite(copy, "findings", **cells)
    text = diff(runs[0], copy)
    assert re.search(expected, text)
    assert "although the inputs, settings and software do not" in text


def test_the_last_digits_are_no_difference_and_a_small_one_gets_enough_digits(runs, copy):
    estimate = float(table(copy, "findings")[0]["estimate"])
    rewrite(copy, "findings", estimate=estimate * exp(1e-9))
    assert "The results are the same." in diff(runs[0], copy)
    rewrite(copy, "findings", estimate=estimate * exp(1e-5))
    was, now = re.findall(r"within subjects (\S+)", diff(runs[0], copy))
    assert float(was) < float(now)


def test_a_change_in_any_other_table_is_mentioned(runs, copy):
    rewrite(copy, "backtests", brier="0.9")
    assert "Tables: 1 changed (backtests)." in diff(runs[0], copy)


def test_a_folder_of_the_first_release_is_compared_by_what_it_has_and_gets_no_verdict(runs, copy):
    for name in ("findings", "sessions", "episodes", "placebos", "excluded"):
        (copy / f"tables/{name}.csv").unlink()
    record = provenance(copy)
    record["resolved"]["analyses"]["memory"]["horizon"] = 77
    del record["resolved"]["exclude"], record["resolved"]["infants"], record["run"], record["excluded"]
    reseal(copy, record | {"versions": record["versions"] | {"bitbeat": "0.1.0"}})
    for pair in ((copy, runs[1]), (runs[1], copy)):
        text = diff(*pair)
        assert f"There is no table of findings in {copy}" in text
        assert "memory: lag1 for x [moved]" in text
        assert "analyses.memory.horizon [default changed]" in text
        assert re.search(r"bitbeat: .*0\.1\.0", text)
        assert "infants" not in text
        assert not re.search("supported|fragile", text + Path("diff.html").read_text().partition("</style>")[2])


def test_what_is_no_finished_run_is_refused_and_nobody_s_file_is_replaced(runs, copy, tmp_path):
    assert bitbeat("diff", copy, tmp_path / "absent")[0] == 2
    assert bitbeat("diff", *runs, "--output", copy / "index.html")[0] == 2
    assert (copy / "index.html").read_bytes() == (runs[0] / "index.html").read_bytes()
    (copy / "tables/findings.csv").write_text("")
    status, text = bitbeat("diff", copy, runs[1])
    assert (status, "tables/findings.csv" in text, Path("diff.html").exists()) == (2, True, False)


def test_a_stretch_that_is_newly_left_out_is_named_with_its_reason(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {f"raw/{one}.csv": recording("2020-01-01", ord(one)) for one in "ab"}
    files["review.txt"] = "subject,start,end,reason\nb,2020-01-01 04:37:10,2020-01-01 04:37:20,loose belt\n"
    keys = STUDY | {"sources": {"m": {"path": "raw/{subject}.csv", "time": "t"}}}
    keys["variables"] = {"x": {"from": "m.x", "above": 0}}
    old = run_here(load_project(write(tmp_path, files, **keys), tmp_path / "old"))
    new = run_here(load_project(write(tmp_path, files, exclude="review.txt", **keys), tmp_path / "new"))
    assert "b, from 16630 to 16640: used -> left out: loose belt" in diff(old, new)
    assert "left out: loose belt -> used" in diff(new, old)
