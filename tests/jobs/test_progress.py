"""What `bitbeat run` shows while it works, and when a job fails."""

import errno
import os
import pty
import re
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from io import StringIO
from pathlib import Path

import pytest
from small_cohort import STUDY, files
from studies import ROOT, run, write

from bitbeat.errors import RunError
from bitbeat.jobs.events import Event
from bitbeat.jobs.failures import AGAIN, failure_text
from bitbeat.jobs.logs import SNAKEMAKE_HEADING
from bitbeat.jobs.progress import StageBars, StageLines, seconds_left
from bitbeat.jobs.watching import Watcher
from bitbeat.stages.job import logging_to

ONE = {"a.csv": "t,v\n0,1\n"}


def test_the_time_left_follows_each_stage_s_own_jobs_and_how_many_run_at_once():
    planned, finished, seconds = {"read": 4, "fit": 4, "draw": 1}, Counter(read=4, fit=2), {"read": 4.0, "fit": 20.0}
    assert seconds_left(planned, finished, seconds, elapsed=24) == 2 * 10 + 4
    assert seconds_left(planned, finished, seconds, elapsed=12) == 12
    assert seconds_left(planned, Counter(), {}, elapsed=12) == 0


def failed_job(folder, name, error=None, text=""):
    log = StringIO(text)
    if error:
        with pytest.raises(SystemExit), logging_to(log):
            raise error
    (folder / name).write_text(log.getvalue())
    return Event("failed", stage="Fitting", job=f"Fitting: {name}", log=name)


@pytest.mark.parametrize(
    ("error", "cause", "can_help"),
    [
        (KeyError("lag1"), "KeyError: 'lag1'. This is a fault in bitbeat", False),
        (ImportError("No module named 'pyxdf'"), "install bitbeat again", False),
        (MemoryError(), "ran out of memory", True),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left on device", True),
        (RunError("a.csv has changed. Run the same command again."), "a.csv has changed", True),
        (None, "stopped from outside", True),
    ],
)
def test_a_failed_job_shows_its_cause_and_advises_a_rerun_only_where_that_can_help(tmp_path, error, cause, can_help):
    text = failure_text(tmp_path, [failed_job(tmp_path, "one", error)])
    assert text.startswith("Failed: Fitting: one\n")
    assert cause in text
    assert ("Run the same command again" in text) == can_help
    assert "Traceback" not in text


def test_of_a_cluster_s_failed_group_only_the_job_at_fault_is_named(tmp_path):
    done = failed_job(tmp_path, "done", text="fit is done, in 1.0 s of CPU time and 90 MiB\n")
    unstarted, killed = Event("failed", job="Later", log="absent"), failed_job(tmp_path, "killed", text="subject a\n")
    assert failure_text(tmp_path, [done, unstarted, killed]).startswith("Failed: Fitting: killed\n")
    alike = [failed_job(tmp_path, name, KeyError("x")) for name in "abc"]
    assert failure_text(tmp_path, [done, *alike]).startswith("Failed: Fitting: a (and 2 other jobs)\n")


def test_a_job_that_succeeds_at_a_later_attempt_is_not_blamed(tmp_path, capsys):
    first, second = (failed_job(tmp_path, name, MemoryError()) for name in ("retried", "lost"))
    for event in (
        Event("planned", {"Fitting": 2}),
        first,
        Event("finished", stage="Fitting", log="retried"),
        second,
    ):
        event.send()
    watcher = Watcher(tmp_path, StageLines(), verbose=False)
    watcher.follow(["Snakemake's words\n", *StringIO(capsys.readouterr().err)])
    watcher.conclude(1, was_stopped=False)
    shown = capsys.readouterr().err
    assert "Fitting: lost\n" in shown
    assert AGAIN in shown
    assert "retried" not in shown
    assert (tmp_path / "logs/snakemake.log").read_text() == f"{SNAKEMAKE_HEADING}Snakemake's words\n"


@pytest.mark.slow
def test_a_small_run_prints_a_line_a_stage_and_its_findings_in_at_most_40_lines(tmp_path):
    broken = {f"raw/broken{number}.csv": "t,x,y\n0,a,1\n" for number in range(30)}
    done = run(write(tmp_path, files("ann", "bob", "cy") | broken, **STUDY, subject_pages="none"))
    assert done.returncode == 0, done.stderr
    assert len((done.stdout + done.stderr).splitlines()) <= 40
    stages = [re.fullmatch(r"\[\d+:\d\d\] (.+): \d+ jobs? done", line)[1] for line in done.stderr.splitlines()]
    assert len(stages) == len(set(stages)) == len(list((tmp_path / "reports/logs").glob("*/")))
    page = (tmp_path / "reports/index.html").read_text()
    assert re.search(r"\n  (. was not found to help predict .\.)", done.stdout)[1] in page
    assert "Finished jobid" in (tmp_path / "reports/logs/snakemake.log").read_text()


@pytest.mark.slow
def test_verbose_shows_snakemake_s_own_output_and_quiet_only_the_summary(tmp_path):
    study = write(tmp_path, ONE, subject_pages="none")
    done = run(study, "--verbose")
    assert SNAKEMAKE_HEADING + done.stderr == (tmp_path / "reports/logs/snakemake.log").read_text()
    assert "Finished jobid" in done.stderr
    quiet = run(study, "--", "--forcerun", "report_cohort", "--quiet", "all")
    assert (quiet.stderr, quiet.stdout) == ("", done.stdout)


@pytest.mark.slow
def test_a_terminal_gets_bars_with_the_time_left_and_then_the_summary(tmp_path):
    screen, terminal = pty.openpty()
    line = [Path(sys.executable).with_name("bitbeat"), "run", write(tmp_path, ONE)]
    shown, environment = b"", os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"}
    with subprocess.Popen(line, stdout=terminal, stderr=terminal, env=environment) as process:
        os.close(terminal)
        with suppress(OSError):  # as Linux ends a terminal
            while part := os.read(screen, 4096):
                shown += part
    os.close(screen)
    text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", shown.decode())
    assert process.returncode == 0, text
    assert re.search(r"The whole run .* [1-4]/5 about \d+:\d\d left", text)
    assert re.search(r"Reading recordings +━+ 1/1", text)
    assert "jobid" not in text
    assert text.rstrip().endswith(f"Report: {tmp_path / 'reports/index.html'}")


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"shards": 1}], ids=["shared process", "own process"])
def test_a_crash_shows_its_cause_and_leaves_the_traceback_in_the_log(tmp_path, monkeypatch, keys):
    (tmp_path / "sitecustomize.py").write_text("import csv\ncsv.writer = lambda *_, **__: 1 / 0\n")
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{ROOT / 'src'}")
    done = run(write(tmp_path, ONE, **keys))
    assert (done.returncode, done.stdout) == (1, "")
    assert "Failed: Making binary series: shard-1\n  ZeroDivisionError: division by zero." in done.stderr
    assert AGAIN not in done.stderr
    assert len(done.stderr.splitlines()) < 10
    assert "Traceback" in (tmp_path / "reports/logs/binarize/shard-1.log").read_text()


def test_the_bars_keep_the_order_of_the_latest_plan():
    bars = StageBars()
    for stages in (["simulate", "page"], ["simulate", "read", "page"]):
        bars.update(Event("planned", stages=dict.fromkeys(stages, 1)))
    bars.close()
    assert [task.description for task in bars._bars.tasks][1:] == ["simulate", "read", "page"]
