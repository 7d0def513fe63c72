import re

from studies import rows, write
from typer.testing import CliRunner

from bitbeat.cli import app
from bitbeat.inspection import check
from bitbeat.study.loading import load_project

FILES = {"a.csv": rows("t,v,u", range(0, 60, 2), range(30), range(30)), "b.csv": "t,v\n0,\x1b[2J\n"}
VARIABLES = {"v": {"from": "m.v", "above": 20}}


def check_command(study):
    return CliRunner().invoke(app, ["check", str(study)], catch_exceptions=False)


def test_it_shows_channels_durations_and_problems_and_writes_nothing(tmp_path):
    done = check_command(write(tmp_path, FILES, variables=VARIABLES))
    assert done.exit_code == 0
    for expected in (
        "with: t, v, u",
        r"m\.v +every 2.0 s +2 to 27 +100% +33%",
        "a +1 +58 s +6",
        "b would be excluded: b.csv, line 2",
    ):
        assert re.search(expected, done.stdout), done.stdout
    assert "\x1b" not in done.stdout
    assert {path.name for path in tmp_path.iterdir()} == {*FILES, "study.yaml"}


def test_its_status_is_that_of_a_run(tmp_path):
    assert check_command(write(tmp_path, FILES, strict=True)).exit_code == 1
    done = check_command(write(tmp_path, variables={"v": {"from": "m.vv"}}))
    assert (done.exit_code, 'Did you mean "v"?' in done.stderr) == (2, True)


def test_it_says_whom_it_did_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(check, "_TIME_LIMIT", -1)
    project = load_project(write(tmp_path, FILES))
    assert "1 more were not read" in check.check_study(project, everyone=False)[0]
    assert "b would be excluded" in check.check_study(project, everyone=True)[0]


def test_it_names_the_stretches_left_out_and_finds_a_table_that_lies_in_the_wrong_folder(tmp_path):
    files = {"raw/a.csv": FILES["a.csv"], "review.csv": "subject,start,end,reason\na,0,10,cough\na,30,40,cough\n"}
    done = check_command(write(tmp_path, files, data="raw", exclude="review.csv"))
    assert (done.exit_code, "Move it, or write ../review.csv." in done.stderr) == (2, True)
    assert "Stretches left out\n  a (2)\n" in check_command(write(tmp_path, data="raw", exclude="../review.csv")).stdout
