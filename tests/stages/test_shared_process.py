"""A small study's jobs in Snakemake's own process."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from small_cohort import STUDY, files
from studies import results, run, write

from bitbeat.errors import RunError
from bitbeat.jobs import software
from bitbeat.stages import shared_process
from bitbeat.stages.shared_process import SharedProcess


@pytest.fixture
def shared(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in software.ONE_THREAD.items():
        monkeypatch.setenv(name, value)
    handler = signal.getsignal(signal.SIGINT)
    yield SharedProcess()
    signal.signal(signal.SIGINT, handler)


@pytest.fixture
def busy(shared, monkeypatch):
    """The future of a job that has the process, and the event that ends it. Later jobs end at once."""
    working, end = threading.Event(), threading.Event()

    def work(folder):
        working.set()
        while not end.is_set():
            sum(range(1000))

    monkeypatch.setattr(shared_process, "run_job", work)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(shared.run, "first", "first.log", pytest.fail)
        working.wait()
        yield first, end
        end.set()


def test_a_job_waits_for_a_short_one(shared, busy):
    threading.Timer(0.3, busy[1].set).start()
    shared.run("second", "second.log", lambda: pytest.fail("it started its own Python"))
    assert busy[1].is_set()
    assert Path("second.log").exists()


def test_a_job_does_not_wait_for_a_long_one(shared, busy, monkeypatch):
    monkeypatch.setattr(shared_process, "_PATIENCE", 0.01)
    shared.run("second", "second.log", Path("apart").touch)
    assert Path("apart").exists()
    assert not busy[0].done()


def test_ctrl_c_stops_the_working_job_and_those_that_wait(shared, busy):
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    assert isinstance(busy[0].exception(30), KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        shared.run("second", "second.log", pytest.fail)


def test_a_failed_job_frees_the_process_and_keeps_its_own_log(shared, monkeypatch):
    monkeypatch.setattr(shared_process, "run_job", lambda folder: {}[folder])
    for name in ("first", "second"):
        with pytest.raises(RunError):
            shared.run(name, f"{name}.log", pytest.fail)
    assert "KeyError: 'first'" in Path("first.log").read_text()
    assert "KeyError: 'second'" not in Path("first.log").read_text()


def test_a_long_lived_process_notices_an_edit_to_the_code(tmp_path):
    (tmp_path / "stage.py").write_text("1")
    script = """if True:
        import pathlib, time
        from bitbeat.jobs import software
        top, software.PACKAGE = software.snakefile(), pathlib.Path.cwd()
        software.snakefile = lambda: top
        for content in "112":
            time.sleep(0.02)
            pathlib.Path("stage.py").write_text(content)
            software.notice_edits()
            print(software.code_digest("all"))
    """
    first, touched, edited = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split()
    assert first == touched != edited


@pytest.mark.slow
def test_a_run_that_is_interrupted_or_killed_goes_on_to_the_bytes_of_separate_processes(tmp_path):
    keys = STUDY | {"analyses": {"both": STUDY["analyses"]["both"]}, "sensitivity": None}
    assert run(write(tmp_path, files("ann", "bob"), **keys, shards=1, output="apart")).returncode == 0
    study, output = write(tmp_path, **keys), tmp_path / "reports"
    for number, stage in [(signal.SIGINT, "binarize"), (signal.SIGKILL, "infer"), (signal.SIGKILL, "tables")]:
        line = [Path(sys.executable).with_name("bitbeat"), "run", study, "--cores", "2"]
        with subprocess.Popen(line, start_new_session=True, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None and not any((output / "logs" / stage).rglob("*.log")):
                time.sleep(0.005)
            os.killpg(process.pid, number)
            shown = process.stderr.read()
        assert process.returncode
        assert ("It was stopped." in shown) == (number == signal.SIGINT)
        assert not (output / "SHA256SUMS").exists()
    assert run(study).returncode == 0
    assert results(output) == results(tmp_path / "apart")
