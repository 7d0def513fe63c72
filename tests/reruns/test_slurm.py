"""A study through a real Slurm. .ci/installed starts one, and names the installed `bitbeat` to try in it."""

import os
import re
import subprocess
import time

import psutil
import pytest
from small_cohort import STUDY, files
from studies import command, results, run, write

BITBEAT = os.environ.get("BITBEAT_ON_SLURM")
# This Slurm keeps no accounts, and its jobs are short.
SITE = """\
slurm-status-command: squeue
slurm-no-account: true
slurm-init-seconds-before-status-checks: 2
seconds-between-status-checks: 2
"""
pytestmark = [pytest.mark.long, pytest.mark.skipif(not BITBEAT, reason="it needs the Slurm of .ci/with-slurm")]


def submitted():
    """Each job's id, state, megabytes and cores, in order."""
    line = ["squeue", "--noheader", "--states=all", "--sort=i", "--noconvert", "--format=%i %T %m %C"]
    listed = subprocess.check_output(line, text=True)
    return [(one, state, int(mb), int(n)) for one, state, mb, n in re.findall(r"(\d+) (\w+) (\d+)M (\d+)", listed)]


def until(condition):
    for _ in range(3000):
        if found := condition():
            return found
        time.sleep(0.1)
    pytest.fail("it did not happen in five minutes")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm") / "my study"
    return write(folder, files("ann", "bob", "cy", "di") | {"site.yaml": SITE}, **STUDY, shards=2)


@pytest.fixture(scope="module")
def local(study):
    assert run(study).returncode == 0
    return results(study.parent / "reports")


def on_slurm(study, output):
    line = [BITBEAT, "run", study.name, "--output", output, "--", "--profile", "slurm", "--profile", "site.yaml"]
    return psutil.Popen(line, cwd=study.parent)


def test_it_gives_the_bytes_of_a_local_run_in_few_jobs(study, local):
    earlier = len(submitted())
    assert on_slurm(study, "whole").wait(900) == 0
    assert results(study.parent / "whole") == local
    assert command("bitbeat", "verify", study.parent / "whole").returncode == 0
    jobs = submitted()[earlier:]
    # For each shard, its stages and then its pages. For the cohort: its fits, sensitivity, tables and page.
    assert len(jobs) == 2 * 2 + 4
    assert {(state, cores) for _, state, _, cores in jobs} == {("COMPLETED", 1)}


def test_a_lost_job_is_retried_with_more_memory_and_a_lost_scheduler_costs_nothing(study, local):
    output, earlier = study.parent / "troubled", len(submitted())
    first = on_slurm(study, output)
    until(lambda: len(submitted()) >= earlier + 2 and (output / ".work/ingest").exists())
    lost, _, megabytes, _ = next(job for job in submitted()[earlier:] if job[1] == "RUNNING")
    subprocess.run(["scancel", lost], check=True)
    until(lambda: [job for job in submitted()[earlier:] if job[1:3] == ("RUNNING", 2 * megabytes)])
    for process in [first, *first.children(recursive=True)]:
        process.kill()
    first.wait()
    assert on_slurm(study, output).wait(900) == 0
    assert results(output) == local
