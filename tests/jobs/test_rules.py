"""The graph that the rule files state, and its agreement with the plan's list of jobs."""

from dataclasses import replace

import pytest
from in_process import session
from small_cohort import STUDY, files
from studies import write

from bitbeat.jobs.freshness import build_graph
from bitbeat.jobs.graph import STAGES, stage_of
from bitbeat.jobs.plan import Plan
from bitbeat.jobs.software import PACKAGE
from bitbeat.study.loading import load_project


@pytest.fixture(scope="module")
def job_list(tmp_path_factory):
    analyses = STUDY["analyses"] | {"other": STUDY["analyses"]["alone"] | {"response": "z"}}
    keys = {"analyses": analyses, "variables": STUDY["variables"] | {"z": {"from": "m.y", "above": 1}}, "shards": 2}
    study = write(tmp_path_factory.mktemp("rules"), files("ann", "bob", "cy", "di"), **STUDY | keys)
    return Plan(load_project(study)).job_list


def inputs(job_list, job):
    return [name.removeprefix(".work/") for name in session().graph_of(job_list)[f".work/{job}"].inputs]


def test_each_stage_is_a_rule_and_a_module():
    with_folder = {rule.name for rule in session()._workflow.rules if "folder" in dict(rule.output.items())}
    assert with_folder == {"stage", *STAGES}
    assert set(STAGES) < {path.stem for path in (PACKAGE / "stages").iterdir()}


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        ("ingest/shard-1", []),
        ("fit/both/shard-2", ["binarize/shard-2", "select_order/both/shard-2"]),
        ("forecast/both/cohort", ["binarize/shard-1", "binarize/shard-2", "fit/both/cohort", "infer/both/cohort"]),
        ("compare/shard-1", ["forecast/alone/shard-1", "forecast/both/shard-1"]),
        ("sensitivity/both/shard-1", ["binarize/shard-1", "vary/shard-1"]),
    ],
)
def test_a_job_reads_its_own_unit_and_a_cohort_every_shard(job_list, job, expected):
    assert inputs(job_list, job) == expected


def test_a_shard_s_pages_read_no_other_shard(job_list):
    assert {name.split("/")[-1] for name in inputs(job_list, "report_subjects/shard-1")} == {"shard-1", "cohort"}


def test_every_job_but_the_last_is_read_by_another(job_list):
    graph = session().graph_of(job_list)
    unread = graph.keys() - {name for node in graph.values() for name in node.inputs}
    assert unread == {".work/report_cohort/cohort"}


def test_a_rule_cannot_read_a_job_that_is_not_planned(job_list):
    jobs = {folder: job for folder, job in job_list.jobs.items() if stage_of(folder) != "infer"}
    with pytest.raises(LookupError, match=r"forecast/alone/shard-1 reads \.work/infer/alone/shard-1"):
        session().graph_of(replace(job_list, jobs=jobs))


def test_a_digest_follows_an_input_that_a_rule_gains(job_list):
    graph = session().graph_of(job_list)
    more = {".work/fit/both/cohort": [".work/fit/alone/cohort"]}
    other = build_graph(job_list, lambda folder: graph[folder].inputs + more.get(folder, []))
    changed = {stage_of(folder) for folder in graph if graph[folder].digest != other[folder].digest}
    assert changed == {"fit", "infer", "granger", "calibrate", "forecast", "compare", "tables", "report_subjects"}
