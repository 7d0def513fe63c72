"""A study's jobs run one after another in this process, which spares starting Python for each."""

from contextlib import chdir
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from studies import run

from bitbeat.jobs import lock
from bitbeat.jobs.freshness import prepare_folders
from bitbeat.jobs.graph import stage_of
from bitbeat.jobs.job_list import JobList
from bitbeat.jobs.plan import Plan
from bitbeat.jobs.software import snakefile
from bitbeat.stages.job import run_job
from bitbeat.study.loading import load_project


@cache
def session():
    """The real Snakefile's session. It is read once, as if `bitbeat run` had planned no job."""
    from snakemake.api import SnakemakeApi
    from snakemake.settings.types import ConfigSettings, ResourceSettings

    with TemporaryDirectory() as scratch, chdir(scratch), pytest.MonkeyPatch.context() as patch, SnakemakeApi() as api:
        JobList({}, [], []).save(Path(scratch))
        patch.setenv(lock.RUN, f"id {scratch}")
        patch.setenv("XDG_CACHE_HOME", scratch)
        loaded = api.workflow(ResourceSettings(), ConfigSettings(config={}), snakefile=snakefile())
        return loaded._workflow.globals["session"]


def graph_of(project):
    """The study's jobs, connected as the rule files say."""
    return session().graph_of(Plan(project).job_list)


def prepare(project, without=()):
    """Do what comes before a run's first job. Returns the graph, less the stages in `without`."""
    job_list = Plan(project).job_list
    kept = {folder: node for folder, node in session().graph_of(job_list).items() if stage_of(folder) not in without}
    graph = {folder: replace(node, inputs=[one for one in node.inputs if one in kept]) for folder, node in kept.items()}
    job_list.save(project.output)
    prepare_folders(project.output, graph)
    return graph


def run_here(project, without=()):
    """Returns the output folder. `without` are the stages to leave out."""
    graph = prepare(project, without)
    with chdir(project.output), pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPLCONFIGDIR", "")
        for folder in graph:
            if not Path(folder).exists():
                run_job(folder)
    return project.output


def run_mostly_here(study):
    """`bitbeat run` on a study file, with only the last job left for it to start. Returns the finished process."""
    run_here(load_project(study), without=["report_cohort"])
    return run(study)
