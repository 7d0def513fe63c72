"""What a network file system does: files that appear late, and times on which two machines disagree."""

import os
from contextlib import chdir
from threading import Timer

import pytest
from in_process import prepare, run_here
from small_cohort import STUDY, files, recording
from studies import write

from bitbeat.errors import RunError
from bitbeat.jobs import latency, lock, raw_files
from bitbeat.jobs.folder import GRAPH
from bitbeat.jobs.freshness import is_up_to_date
from bitbeat.jobs.plan import plan_jobs
from bitbeat.jobs.receipts import finished_digest
from bitbeat.stages.job import run_job
from bitbeat.study.loading import load_project

INGEST, BINARIZE = ".work/ingest/shard-1", ".work/binarize/shard-1"
SECOND, HOUR = 10**9, 3600 * 10**9
OTHER_MACHINES = {  # from this machine's times of modification and of change, to another's
    "whole seconds": lambda modified, changed: (modified // SECOND * SECOND, changed // SECOND * SECOND),
    "its own change time": lambda modified, changed: (modified, changed + HOUR),
    "no change time": lambda modified, changed: (modified, 0),
}
on_other_machines = pytest.mark.parametrize("machine", OTHER_MACHINES)


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, value in {"MPLCONFIGDIR": "", latency.LIMIT: "0", latency.ANNOUNCED: "{}"}.items():
        monkeypatch.setenv(name, value)
    plain = STUDY | {"analyses": {}, "sensitivity": None, "subject_pages": "none"}
    return load_project(write(tmp_path, files("ann"), **plain))


def move_to(machine, monkeypatch):
    here = raw_files.fingerprint

    def there(path):
        size, *times = here(path)
        return [size, *OTHER_MACHINES[machine](*times)]

    monkeypatch.setattr(raw_files, "fingerprint", there)


def replace_unseen(path):
    """Give a recording other content of the same size and modification time."""
    before = path.stat()
    path.write_text(recording(1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


def delay(path, meanwhile=None):
    """Take a file away for a second, or show other content for that long."""
    hidden = path.rename(path.with_name("hidden"))
    if meanwhile:
        path.write_text(meanwhile)
    Timer(1, hidden.replace, [path]).start()


def finishes(project, job):
    with chdir(project.output):
        run_job(job)
    return finished_digest(project.output, job) is not None


@on_other_machines
def test_a_job_reads_a_recording_whose_times_differ_on_its_machine(project, monkeypatch, machine):
    prepare(project)
    move_to(machine, monkeypatch)
    assert finishes(project, INGEST)


@on_other_machines
def test_a_finished_run_is_finished_on_another_machine_until_a_recording_changes(project, monkeypatch, machine):
    run_here(project)
    move_to(machine, monkeypatch)
    assert is_up_to_date(project.output, plan_jobs(project))
    with monkeypatch.context() as patch:
        patch.setattr(raw_files, "digest_of", lambda _: pytest.fail("the recording was compared twice"))
        assert is_up_to_date(project.output, plan_jobs(project))
    (project.data / "raw/ann.csv").write_text(recording(1) + "60,1,1\n")
    assert not is_up_to_date(project.output, plan_jobs(project))


def test_only_the_content_tells_a_backup_from_a_replacement(project):
    run_here(project)
    (project.data / "raw/ann.csv").chmod(0o600)
    assert is_up_to_date(project.output, plan_jobs(project))
    replace_unseen(project.data / "raw/ann.csv")
    assert not is_up_to_date(project.output, plan_jobs(project))


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_recording_may_be_backed_up_while_it_is_read_but_not_replaced(project, is_replaced):
    path = project.data / "raw/ann.csv"
    guard = raw_files.reading(project.data, {"raw/ann.csv": raw_files.fingerprint(path)}, project.output)
    if is_replaced:
        with pytest.raises(RunError, match="has changed since the run began"), guard:
            replace_unseen(path)
    else:
        with guard as digests:
            path.chmod(0o600)
        assert list(digests) == ["raw/ann.csv"]


@pytest.mark.parametrize(
    ("name", "meanwhile", "job"),
    [
        ("../raw/ann.csv", None, INGEST),
        ("../raw/ann.csv", "t,x,y\n", INGEST),
        (f"{INGEST}/receipt.json", None, BINARIZE),
        (f"{INGEST}/tracks.parquet", "PAR1", BINARIZE),
    ],
)
def test_a_job_waits_for_a_late_file_as_long_as_it_is_told_to(project, name, meanwhile, job):
    prepare(project)
    assert job == INGEST or finishes(project, INGEST)
    path = project.output / name
    content = path.rename(path.with_name("away"))
    with pytest.raises(RunError, match="--latency-wait"):
        finishes(project, job)
    content.rename(path)
    latency.announce(project.output, seconds=30)
    delay(path, meanwhile)
    assert finishes(project, job)


@pytest.mark.parametrize("meanwhile", [None, "{}"])
def test_a_job_never_follows_the_plan_of_an_earlier_run(project, meanwhile):
    prepare(project)
    graph = project.output / GRAPH
    content = graph.read_text()
    latency.announce(project.output, seconds=30)
    delay(graph, meanwhile)
    latency.await_announced(project.output)
    assert graph.read_text() == content
    latency.announce(project.output, seconds=0)
    graph.write_text("{}")
    with pytest.raises(RunError, match="is not as this run wrote it"):
        latency.await_announced(project.output)


def test_a_job_that_still_sees_the_id_of_the_run_before_does_not_give_up(project, monkeypatch):
    monkeypatch.setenv(lock.RUN, "")
    os.close(lock.claim(project.output, unlocking=False))
    latency.announce(project.output, seconds=30)
    record = project.output / ".snakemake/bitbeat-run"
    content = record.read_text()
    delay(record, "earlier 1 login")
    lock.join(project.output)
    assert record.read_text() == content
