"""What jobs ask of a cluster, as Snakemake works it out, and what they really use."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from devices import heart, record
from in_process import prepare, run_here
from scipy.signal import lfilter
from small_cohort import STUDY, files
from studies import rows, run, write

from bitbeat.analyses import FAMILIES, parse_analysis
from bitbeat.jobs import lock
from bitbeat.jobs.graph import ANALYSIS_STAGES, STAGES, stage_of, unit_of
from bitbeat.jobs.job_list import JobList
from bitbeat.jobs.resources import READING_STAGES, model_demand
from bitbeat.jobs.steps import Steps, count_steps
from bitbeat.study.loading import load_project

AFTER_READING = [stage for stage in STAGES if stage not in READING_STAGES]
ONE_FIT = STUDY | {"analyses": {"alone": STUDY["analyses"]["alone"]}, "sensitivity": None, "subject_pages": "none"}
SNAKEMAKES = 480  # megabytes, beside a job on a cluster. test_slurm.py measures them with the job.
PRINT_REQUESTS = """
import json, sys
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, ResourceSettings
from bitbeat.jobs.profiles import parsed
from bitbeat.jobs.software import snakefile

attempt, given = int(sys.argv[1]), parsed(sys.argv[2:])
settings = ResourceSettings(default_resources=given.default_resources, overwrite_resources=given.set_resources)
jobs = dict.fromkeys(["fit", "infer", "forecast"], {"analysis": "alone", "unit": "shard-1"}) | {"tables": {}}
with SnakemakeApi() as api:
    rule = api.workflow(settings, ConfigSettings(config={}), snakefile=snakefile())._workflow.get_rule
    print(json.dumps({name: dict(rule(name).expand_resources(job, [], attempt).items()) for name, job in jobs.items()}))
"""


def sparse(steps):
    """Two rows, and so a tiny file, whatever the number of steps between them."""
    return rows("t,x,y", [0, steps - 1], [1, -1], [1, -1])


def requests(output, flags, attempt):
    """Snakemake's resources for a job of each of some rules. A process can read the Snakefile only once."""
    line = [sys.executable, "-c", PRINT_REQUESTS, str(attempt), *flags]
    environment = os.environ | {lock.RUN: f"id {output}", "XDG_CACHE_HOME": str(output)}
    return json.loads(subprocess.check_output(line, cwd=output, env=environment))


def test_steps_are_counted_for_each_shard_and_under_the_finest_variant(tmp_path):
    keys = ONE_FIT | {"step": "2s", "sensitivity": {"steps": ["1s", "4s"]}, "shards": 2}
    recordings = files("ann", "bob", "cy") | {"raw/di.csv": rows("t,x,y", range(100), [1, -1] * 50, [1] * 100)}
    project = load_project(write(tmp_path, recordings, **keys))
    shards = ["shard-1", "shard-2"]
    assert count_steps(project.output, shards, with_variants=False) == Steps(0, 0)
    run_here(project, without=AFTER_READING)
    assert count_steps(project.output, shards, with_variants=False) == Steps(3 * 30 + 50, 50)
    assert count_steps(project.output, shards, with_variants=True) == Steps(3 * 60 + 100, 100)


def test_a_request_follows_the_family_and_the_steps():
    def demand(model, is_cohort=True):
        return model_demand("fit", parse_analysis({"model": model, "response": "y"}), is_cohort, subjects=1000)

    days, weeks = Steps(1000 * 1440, 1440), Steps(7000 * 1440, 7 * 1440)
    assert demand("latent").minutes_for(days) > 3 * demand("autoregressive").minutes_for(days)
    assert demand("marginal").megabytes_for(weeks) > demand("marginal").megabytes_for(days)
    # A shard's job holds one subject at a time.
    assert demand("marginal", is_cohort=False).megabytes_for(weeks) < demand("marginal").megabytes_for(weeks)


@pytest.mark.slow
@pytest.mark.parametrize(("attempt", "factor"), [(1, 1), (3, 4)])
def test_a_site_s_memory_per_cpu_is_a_floor_and_a_rule_s_own_setting_holds(tmp_path, attempt, factor):
    project = load_project(write(tmp_path, {"raw/ann.csv": sparse(400_000)}, **ONE_FIT))
    output = run_here(project, without=AFTER_READING)
    site = ["--default-resources", "mem_mb_per_cpu=1500"]
    own = ["--set-resources", "infer:mem_mb_per_cpu=700", "forecast:mem_mb=600"]
    plain, asked = requests(output, [], attempt=1), requests(output, site + own, attempt)
    assert "mem_mb_per_cpu" not in plain["fit"]
    assert plain["tables"]["mem_mb"] < 1500 < plain["fit"]["mem_mb"]
    assert {rule: one["mem_mb_per_cpu"] for rule, one in asked.items()} == {
        "fit": factor * plain["fit"]["mem_mb"],
        "tables": factor * 1500,
        "infer": 700,
        "forecast": 600,
    }


@pytest.mark.slow
def test_an_environment_that_no_job_would_use_is_not_built(tmp_path):
    done = run(write(tmp_path, files("ann"), **ONE_FIT), "--", "--sdm", "conda")
    assert done.returncode == 2
    assert "`--sdm conda` would build one that is never used" in done.stderr
    assert not list(tmp_path.glob("reports/.snakemake/conda/*"))


def assert_within_requests(study, is_wanted=lambda folder: True):
    """Run the jobs, each in a process of its own, and hold its peak memory and CPU time to what it would ask for."""
    project = load_project(study)
    folders = list(filter(is_wanted, prepare(project)))
    job_list = JobList.load(project.output)
    for folder in folders:
        shards = job_list.shards if unit_of(folder) == "cohort" else [unit_of(folder)]
        steps, demand = count_steps(project.output, shards, with_variants=False), job_list.jobs[folder].demand
        # A child's peak starts from its parent's size, so a shell stands between this process and the job.
        line = ["sh", "-c", '"$0" -m bitbeat.stages "$1"; exit', sys.executable, folder]
        done = subprocess.run(line, cwd=project.output, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        seconds, peak = map(float, re.search(r"in ([\d.]+) s of CPU time and (\d+) MiB", done.stderr).groups())
        megabytes, minutes = demand.megabytes_for(steps), demand.minutes_for(steps)
        print(f"{folder}: {peak:.0f} of {megabytes} MB, {seconds:.0f} of {60 * minutes} s")
        assert peak + SNAKEMAKES < megabytes, folder
        assert seconds < 60 * minutes, folder


def simulated(folder, model, subjects, steps):
    """A study of one family, with a continuous covariate where the family takes one, since that costs most."""
    rng, recordings = np.random.default_rng(1), {}
    for number in range(subjects):
        x, y, z = lfilter([1], [1, -0.5], rng.normal(size=(3, steps)))
        frame = pd.DataFrame({"t": range(steps), "x": x, "y": y, "z": z})
        recordings[f"raw/s{number}.csv"] = frame.to_csv(index=False, float_format="%.4f")
    analysis = {"model": model, "response": ["x", "y"] if model == "multivariate" else "x", "replicates": 39}
    analysis |= {"order": 1} if model == "frequency" else {"covariates": "z"}
    keys = {"variables": STUDY["variables"] | {"z": {"from": "m.z"}}, "analyses": {"fit": analysis}}
    return write(folder, recordings, **STUDY | keys | {"sensitivity": None, "shards": 1})


@pytest.mark.long
@pytest.mark.parametrize("model", FAMILIES)
def test_a_cohort_s_fit_stays_within_its_request(tmp_path, model):
    def is_wanted(folder):
        return stage_of(folder) in READING_STAGES or (stage_of(folder) in ANALYSIS_STAGES and "cohort" in folder)

    days = {"autoregressive": 200, "latent": 10}.get(model, 50)
    assert_within_requests(simulated(tmp_path, model, days, 1440), is_wanted)


@pytest.mark.long
def test_every_job_of_a_long_series_stays_within_its_request(tmp_path):
    assert_within_requests(simulated(tmp_path, "marginal", 1, 200_000))


@pytest.mark.long
@pytest.mark.parametrize("name", ["a.hea", "a.csv", "a.csv.gz"])
def test_reading_a_waveform_stays_within_its_request(tmp_path, name):
    ecg = np.tile(heart([60, 80] * 5), 48 if name == "a.hea" else 18)  # eight or three hours
    if name == "a.hea":
        record(tmp_path, "a", rate=250, ecg=ecg)
    else:
        pd.DataFrame({"t": np.arange(len(ecg)) / 250, "ecg": ecg}).round(3).to_csv(tmp_path / name, index=False)
    source = {"path": name.replace("a.", "{subject}.", 1)} | ({} if name == "a.hea" else {"time": "t"})
    study = write(tmp_path, sources={"m": source}, variables={"v": {"from": "m.ecg", "measure": "heart_rate"}})
    print({path.name: path.stat().st_size for path in tmp_path.iterdir()})
    assert_within_requests(study, lambda folder: stage_of(folder) in READING_STAGES)
