"""A study through a real Slurm with two nodes. .ci/installed starts one, and names the installed `bitbeat` to try."""

import os
import subprocess
import time
from collections import Counter, namedtuple
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from in_process import run_here
from small_cohort import STUDY, files
from studies import ROOT, command, results, rows, write

from bitbeat.study.loading import load_project

BITBEAT = os.environ.get("BITBEAT_ON_SLURM")
CLUSTER = ROOT / ".ci/with-slurm"
SHARED = Path("/run/shared")
# This Slurm keeps no accounts, and its jobs are short.
SITE = """\
slurm-status-command: squeue
slurm-no-account: true
slurm-init-seconds-before-status-checks: 2
seconds-between-status-checks: 2
"""
PER_CPU = "default-resources: {mem_mb_per_cpu: 1500}\n"
NO_FITS = STUDY | {"analyses": {}, "sensitivity": None, "subject_pages": "none"}
Job = namedtuple("Job", "id state megabytes cores node restarts name")
pytestmark = [pytest.mark.long, pytest.mark.skipif(not BITBEAT, reason="it needs the Slurm of .ci/with-slurm")]


class Run:
    """`bitbeat run` through Slurm, in the background."""

    def __init__(self, study, *flags, host=None):
        self.earlier = len(submitted())
        self.log = Path("/run", f"{time.time_ns()}.log")
        line = [BITBEAT, "run", study.name, "--", "--profile", "slurm", "--profile", "site.yaml", *flags]
        line = [CLUSTER, "--on", host, *line] if host else line
        with self.log.open("wb") as log:
            self.process = psutil.Popen(line, cwd=study.parent, stdout=log, stderr=log)

    def jobs(self):
        return submitted()[self.earlier :]

    def until(self, condition):
        """Wait for a job for which the condition holds."""
        deadline = time.monotonic() + 900
        while not (found := list(filter(condition, self.jobs()))):
            assert self.process.poll() is None, self.log.read_text()
            assert time.monotonic() < deadline, self.jobs()
            time.sleep(0.2)
        return found[0]

    def kill(self):
        """Kill the command, which leaves its jobs with Slurm."""
        for process in [self.process, *self.process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def end(self, status=0):
        """Wait for the run, and return what it printed."""
        assert self.process.wait(1800) == status, self.log.read_text()
        return self.log.read_text()


def submitted():
    """Every job so far, in order."""
    fields = "JobID:|,State:|,MinMemory:|,NumCPUs:|,NodeList:|,RestartCnt:|,Comment:"
    line = ["squeue", "--noheader", "--states=all", "--sort=i", "--noconvert", f"--Format={fields}"]
    listed = (row.split("|") for row in subprocess.check_output(line, text=True).splitlines())
    return [
        Job(one, state, int(memory.removesuffix("M")), int(cores), node, int(restarts), name)
        for one, state, memory, cores, node, restarts, name in listed
    ]


def megabytes_in_use():
    """The resident memory of all the processes of each running job, by its id."""
    used = Counter()
    for process in psutil.process_iter():
        with suppress(psutil.Error, KeyError):
            used[process.environ()["SLURM_JOB_ID"]] += process.memory_info().rss / 2**20
    return used


def is_in_stage(stage):
    lines = (" ".join(process.info["cmdline"] or ()) for process in psutil.process_iter(["cmdline"]))
    return any(f"-m bitbeat.stages .work/{stage}/" in line for line in lines)


def on_both(tmp_path, recordings, site=SITE, **keys):
    """Write a study on the cluster's shared disk. Returns it, and the results of a local run."""
    local = results(run_here(load_project(write(tmp_path, recordings, **keys))))
    study = write(SHARED / tmp_path.name / "my study", recordings | {"site.yaml": site}, **keys)
    for name in recordings:  # as when they are copied with their dates. The hosts then disagree on the change time.
        os.utime(study.parent / name, (1e9, 1e9))
    return study, local


def test_two_nodes_give_the_bytes_of_a_local_run_within_the_memory_that_they_ask_for(tmp_path):
    keys = STUDY | {"analyses": {"both": STUDY["analyses"]["both"]}, "shards": 2}
    study, local = on_both(tmp_path, files("ann", "bob", "cy", "di"), **keys)
    run, peaks, deadline = Run(study), Counter(), time.monotonic() + 1800
    while run.process.poll() is None and time.monotonic() < deadline:
        peaks |= megabytes_in_use()
        time.sleep(0.3)
    assert "Report:" in run.end()
    output, jobs = study.parent / "reports", run.jobs()
    assert results(output) == local
    assert command("bitbeat", "verify", output).returncode == 0
    # For each shard: its reading, fits, sensitivity and pages. For the cohort: fits, sensitivity, tables and page.
    assert len(jobs) == 2 * 4 + 4, jobs
    assert {(job.state, job.cores) for job in jobs} == {("COMPLETED", 1)}
    assert {job.node for job in jobs} == {"node1", "node2"}
    for job in jobs:
        print(job, f"used {peaks[job.id]:.0f} MiB")
        assert 100 < peaks[job.id] < job.megabytes

    again = Run(study, host="node1")
    again.end()
    assert again.jobs() == []


def test_the_fits_ask_for_memory_by_the_steps_that_reading_has_found(tmp_path):
    """A file of three rows, whose size says nothing of its 200,000 steps."""
    keys = NO_FITS | {"analyses": {"alone": STUDY["analyses"]["alone"]}}
    recording = rows("t,x,y", [0, 100_000, 199_999], [1, -1, 1], [1, -1, 1])
    run = Run(write(SHARED / tmp_path.name, {"raw/ann.csv": recording, "site.yaml": SITE}, **keys))
    fits = run.until(lambda job: "reading" not in job.name)
    assert fits.megabytes >= run.jobs()[0].megabytes + 400
    run.kill()
    subprocess.run(["scancel", fits.id], check=True)


def test_a_run_outlives_a_lost_node(tmp_path):
    keys = NO_FITS | {"analyses": {"alone": STUDY["analyses"]["alone"]}}
    study, local = on_both(tmp_path, files("ann"), **keys)
    output, run = study.parent / "reports", Run(study)
    lost = run.until(lambda job: job.state == "RUNNING" and is_in_stage("infer"))  # so half of its results are written
    subprocess.run([CLUSTER, "--lose", lost.node], check=True)
    try:
        run.end()
    finally:
        subprocess.run([CLUSTER, "--start", lost.node], check=True)
    assert results(output) == local
    [restarted] = [job for job in run.jobs() if job.name == lost.name]  # so Snakemake sent no second copy
    assert (restarted.id, restarted.restarts, restarted.state) == (lost.id, 1, "COMPLETED")
    assert restarted.node != lost.node


def test_a_failed_job_gets_twice_the_memory_and_another_host_takes_over_a_dead_run(tmp_path):
    study, local = on_both(tmp_path, files("ann"), SITE + PER_CPU, **NO_FITS)
    first = Run(study)
    cancelled = first.until(lambda job: job.state == "RUNNING")
    assert "MinMemoryCPU=1500M" in subprocess.check_output(["scontrol", "show", "job", cancelled.id], text=True)
    subprocess.run(["scancel", cancelled.id], check=True)
    first.until(lambda job: job.megabytes == 3000 and job.state == "RUNNING")
    assert f"Another run (process {first.process.pid} on login)" in Run(study, host="node2").end(1)
    first.kill()

    assert "--unlock" in Run(study, host="node2").end(1)
    Run(study, "--unlock", host="node2").end()
    Run(study, host="node2").end()
    assert results(study.parent / "reports") == local
