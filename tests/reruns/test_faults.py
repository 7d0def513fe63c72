"""Runs that are killed, run out of room, or meet another run."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryFile

import psutil
import pytest
from in_process import run_here
from small_cohort import STUDY, files
from studies import ROOT, command, results, run, stamps, write

from bitbeat.errors import RunError
from bitbeat.jobs import lock
from bitbeat.jobs.folder import DRAFT, digest_of, read_sums
from bitbeat.jobs.graph import STAGES
from bitbeat.study.loading import load_project

IN_TURN = [stage for stage in STAGES if stage not in ("simulate", "reread")]
MINE = {"notes.txt": "mine", "series/notes.txt": "mine", "logs/ingest/notes.log": "mine", "tables/.x.part": "mine"}


class Running:
    """`bitbeat run` in the background, one job at a time."""

    def __init__(self, study, output):
        self.output, self.log = output, TemporaryFile()  # noqa: SIM115
        line = [Path(sys.executable).with_name("bitbeat"), "run", study, "--cores", "1", "--output", output]
        self.process = psutil.Popen(line, stdout=self.log, stderr=self.log)

    def pause_in(self, stages):
        """Suspend the first job of one of these stages once it has begun to write. Returns its stage and process."""
        while self.process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for job in self.process.children(recursive=True):
                    if job.cmdline()[1:4] == ["-P", "-m", "bitbeat.stages"]:
                        folder = job.cmdline()[4]
                        if (stage := folder.split("/")[1]) in stages:
                            while job.is_running() and not (self.output / folder).exists():
                                time.sleep(0.001)
                            job.suspend()
                            return stage, job
            time.sleep(0.1)  # a job takes longer than this to import its modules
        raise AssertionError(f"no job of {stages} was seen: {self.end()}")

    def end(self):
        status = self.process.wait(600)
        self.log.seek(0)
        return status, self.log.read().decode()


def kill_the_job(running, job):
    job.kill()


def kill_the_scheduler(running, job):
    """Its job lives on, beside the next run."""
    running.process.children()[0].kill()
    job.resume()


def kill_everything(running, job):
    for process in [running.process, *running.process.children(recursive=True)]:
        process.kill()


def ask_to_stop(running, job):
    running.process.terminate()
    job.resume()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One subject, and so no cohort: the fewest jobs among which is one of every stage, each in its own process."""
    analyses = STUDY["analyses"] | {"both": STUDY["analyses"]["both"] | {"calibration": "all"}}
    return write(tmp_path_factory.mktemp("faults"), files("ann"), **STUDY | {"analyses": analyses, "shards": 1})


@pytest.fixture(scope="module")
def reference(study):
    return results(run_here(load_project(study)))


def with_my_files(output):
    for name, text in MINE.items():
        (output / name).parent.mkdir(parents=True, exist_ok=True)
        (output / name).write_text(text)
    return output


def assert_nothing_is_half_written(output, reference):
    for name, content in results(output).items():
        if name not in MINE and not DRAFT.fullmatch(Path(name).name):
            assert content == reference[name], name
            assert not name.endswith(".html") or (output / name).read_text().rstrip().endswith("</html>"), name
    if (output / "SHA256SUMS").exists():
        assert_the_sums_hold(output)


def assert_the_sums_hold(output):
    assert all(digest_of(output / name) == digest for name, digest in read_sums(output / "SHA256SUMS").items())
    assert set(read_sums(output / "SHA256SUMS")) == set(results(output)) - {*MINE, "SHA256SUMS"}


def assert_it_finishes(study, output, reference):
    status, text = Running(study, output).end()
    assert status == 0, text
    assert {name: content for name, content in results(output).items() if name not in MINE} == reference
    assert {name: (output / name).read_text() for name in MINE} == MINE
    assert_the_sums_hold(output)


@pytest.mark.slow
@pytest.mark.parametrize("faults", [[kill_everything], [kill_the_job, kill_the_scheduler, ask_to_stop]])
def test_a_run_that_is_killed_at_each_stage_goes_on_with_the_same_command(study, reference, tmp_path, faults):
    output, inputs, waiting = with_my_files(tmp_path), stamps(study.parent / "raw"), set(IN_TURN)
    for fault in cycle(faults):
        if not waiting:
            break
        (output / f"series/.{'0' * 32}.part").write_text("step,ti")
        running = Running(study, output)
        stage, job = running.pause_in(waiting)
        waiting.remove(stage)
        fault(running, job)
        status, text = running.end()
        assert status or stage == "report_cohort", text
        assert_nothing_is_half_written(output, reference)
    assert_it_finishes(study, output, reference)
    assert stamps(study.parent / "raw") == inputs


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", tmp_path], check=False).returncode:
        pytest.skip("no small disk can be mounted here, which needs root on Linux")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def fill(path):
    with suppress(OSError), path.open("wb", buffering=0) as file:
        while file.write(bytes(4096)):
            pass


@pytest.mark.long
def test_a_disk_that_fills_at_each_stage(study, reference, small_disk):
    output, ballast, waiting = with_my_files(small_disk / "out"), small_disk / "ballast", set(IN_TURN)
    fill(ballast)
    status, text = Running(study, output).end()
    assert status
    assert "No space left on device" in text
    assert "Traceback" not in text
    while waiting:
        ballast.unlink()
        running = Running(study, output)
        stage, job = running.pause_in(waiting)
        waiting.remove(stage)
        fill(ballast)
        job.resume()
        status, text = running.end()
        assert status, stage
        assert "MB free, so make room there" in text
        assert_nothing_is_half_written(output, reference)
    ballast.unlink()
    assert_it_finishes(study, output, reference)


@pytest.mark.slow
def test_a_second_run_on_the_folder_is_refused_and_touches_nothing(tmp_path):
    study = write(tmp_path / "first", files("ann"), **STUDY | {"analyses": {}, "sensitivity": None, "shards": 1})
    reference = results(run_here(load_project(study)))
    output = with_my_files(tmp_path / "out")
    other = write(tmp_path, files("cy"), **STUDY, output="out")
    first = Running(study, output)
    _, job = first.pause_in(["binarize"])
    before = stamps(output)
    for second in (run(other), command("snakemake", "--cores", 1, "--configfile", other, cwd=ROOT)):
        assert second.returncode == 1
        assert f"Another run (process {first.process.pid} on " in second.stderr
    assert stamps(output) == before
    job.resume()
    assert first.end()[0] == 0
    assert_it_finishes(study, output, reference)


@pytest.fixture
def claimed(tmp_path, monkeypatch):
    """An earlier run was killed here. Its id is in the environment, as in one of its jobs."""
    monkeypatch.setenv(lock.RUN, "")
    os.close(lock.claim(tmp_path, unlocking=False))
    return tmp_path


def test_a_queued_job_of_an_earlier_run_stops_before_it_touches_anything(claimed):
    earlier = dict(os.environ)
    os.close(lock.claim(claimed, unlocking=False))
    line = [sys.executable, "-m", "bitbeat.stages", ".work/ingest/shard-1"]
    done = subprocess.run(line, env=earlier, cwd=claimed, capture_output=True, text=True, check=False)
    assert "belongs to an earlier run" in done.stderr
    assert not (claimed / ".work/ingest").exists()


def test_a_run_waits_for_the_working_jobs_of_an_earlier_one(claimed, capsys):
    code = "import bitbeat.jobs.lock, pathlib, time; bitbeat.jobs.lock.join(pathlib.Path()); print(flush=True); "
    code += "time.sleep(1); pathlib.Path('ended').touch()"
    with subprocess.Popen([sys.executable, "-c", code], cwd=claimed, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        os.close(lock.claim(claimed, unlocking=False))
        assert (claimed / "ended").exists()
    assert "Waiting for jobs of an earlier run" in capsys.readouterr().err


def test_a_lock_from_another_machine_is_lifted_only_when_asked(claimed, monkeypatch):
    write(claimed, {".snakemake/locks/0.output.lock": ""})
    monkeypatch.setattr(socket, "gethostname", lambda: "another")
    with pytest.raises(RunError, match="run this once with `-- --unlock`"):
        lock.claim(claimed, unlocking=False)
    os.close(lock.claim(claimed, unlocking=True))
    assert not list((claimed / ".snakemake/locks").iterdir())
