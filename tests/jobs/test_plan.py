import json
import os
import re
from hashlib import sha256

import pytest
from in_process import graph_of
from studies import write

from bitbeat.errors import StudyError
from bitbeat.jobs import software
from bitbeat.jobs.folder import moments_file
from bitbeat.jobs.ownership import delete_stale_results, mark_finished
from bitbeat.jobs.plan import Plan
from bitbeat.study.ids import slug
from bitbeat.study.loading import load_project

FILES = {f"s{number}.csv": "t,v\n0,1\n" for number in range(12)}
ANALYSIS = {"model": "autoregressive", "response": "v"}
STUDY = {"shards": 3, "variables": {"v": {"from": "m.v", "above": 1}}, "analyses": {"one": ANALYSIS, "two": ANALYSIS}}


def jobs(folder, files=(), **study):
    graph = graph_of(load_project(write(folder, files, **(STUDY | study))))
    return {place.removeprefix(".work/"): node.digest for place, node in graph.items()}


def changed(before, after):
    """The jobs that must run again, apart from those that gather all results."""
    gathering = ("report", "tables", "compare")
    return {place for place in after if after[place] != before.get(place) and not place.startswith(gathering)}


def test_a_changed_setting_touches_only_the_jobs_that_read_it(tmp_path):
    before = jobs(tmp_path, FILES)
    assert jobs(tmp_path) == before
    assert not changed(before, jobs(tmp_path, title="New"))
    threshold = changed(before, jobs(tmp_path, variables={"v": {"from": "m.v", "above": 2}}))
    assert {place.split("/")[0] for place in threshold} == {
        "binarize",
        "select_order",
        "fit",
        "infer",
        "calibrate",
        "forecast",
    }
    order = changed(before, jobs(tmp_path, analyses={"one": ANALYSIS, "two": ANALYSIS | {"order": 1}}))
    assert {place.split("/")[1] for place in order} == {"two"}


def test_a_changed_label_repeats_the_wording_and_no_series_or_model(tmp_path):
    def with_label(**keys):
        variables = {"w": {"from": "m.v", "above": 0} | keys, "v": {"from": "m.v", "above": 1, "where": "w"} | keys}
        return jobs(tmp_path, variables=variables, sensitivity={"steps": ["20s"], "thresholds": {"v": [2]}})

    write(tmp_path, FILES)
    plain, first, second = with_label(), with_label(label="a fast heart"), with_label(label="tachycardia")
    for before, after in ((plain, first), (first, second)):
        again = {place.split("/")[0] for place in after if after[place] != before[place]}
        assert again == {"tables", "report_subjects", "report_cohort"}


def test_a_file_replaced_by_an_older_one_touches_its_own_shard(tmp_path):
    before = jobs(tmp_path, FILES)
    (tmp_path / "s3.csv").write_text("t,v\n0,2\n")
    os.utime(tmp_path / "s3.csv", (1, 1))
    again = changed(before, jobs(tmp_path))
    (place,) = (place for place in again if place.startswith("ingest/"))
    assert {place.split("/")[-1] for place in again} == {place.split("/")[-1], "cohort"}


def test_a_new_subject_disturbs_one_shard(tmp_path):
    before = jobs(tmp_path, FILES)
    again = changed(before, jobs(tmp_path, {"new.csv": "t,v\n0,1\n"}))
    assert len({place.split("/")[-1] for place in again} - {"cohort"}) == 1


def test_another_variable_s_threshold_refits_nothing_unless_it_masks_this_one(tmp_path):
    def with_other(threshold, **keys):
        variables = {"w": {"from": "m.v", "above": threshold}, "v": {"from": "m.v", "above": 1, **keys}}
        return jobs(tmp_path, variables=variables, sensitivity={"steps": ["20s"]})

    write(tmp_path, FILES)
    assert {place.split("/")[0] for place in changed(with_other(1), with_other(2))} == {"binarize", "vary"}
    masking = changed(with_other(1, where="w"), with_other(2, where="w"))
    assert {"fit", "sensitivity"} < {place.split("/")[0] for place in masking}


@pytest.mark.parametrize(
    ("module", "first"),
    [
        ("signals", "ingest"),
        ("models", "select_order"),
        ("report", "tables"),
        ("inspection", None),
        ("workflow", "ingest"),
    ],
)
def test_new_code_repeats_the_stages_that_can_run_it(tmp_path, monkeypatch, module, first):
    before = jobs(tmp_path, FILES)
    edited = [*software._sources(), (module, b"edited")]
    monkeypatch.setattr(software, "_sources", lambda: edited)
    monkeypatch.setattr("bitbeat.jobs.plan.code_digest", software.code_digest.__wrapped__)
    again = [place.split("/")[0] for place, name in jobs(tmp_path).items() if name != before[place]]
    stages = [place.split("/")[0] for place in before]
    assert set(again) == (set(stages[stages.index(first) :]) if first else set())


def test_a_stage_imports_no_code_that_its_digest_leaves_out(tmp_path):
    plan = Plan(load_project(write(tmp_path, FILES, **STUDY, sensitivity={"steps": "20s"})))
    parts = {software.code_digest(part): part for part in software.UNUSED}
    for stage, code in {(place.split("/")[1], json.loads(job.content)["code"]) for place, job in plan.jobs.items()}:
        waiting, reached = [f"stages.{stage}"], set()
        while waiting:
            reached.add(module := waiting.pop())
            path = software.PACKAGE / module.replace(".", "/")
            text = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text()
            waiting += set(re.findall(r"from bitbeat\.([\w.]+) import", text)) - reached
        assert not {module.split(".")[0] for module in reached} & software.UNUSED[parts[code]], stage


def test_a_column_can_name_the_shards(tmp_path):
    files = FILES | {"people.txt": "subject,batch\ns1,May 24\ns2,may 24\ns3,May 24\n"}
    plan = Plan(load_project(write(tmp_path, files, subjects="people.txt", shards="batch")))
    assert sorted([one.id for one in members] for members in plan.shards.values()) == [["s1", "s3"], ["s2"]]


def test_slugs_are_plain_and_distinct():
    slugs = {slug(text) for text in ("a b", "a-b", "A b", "$(x)", "{x}", "", "名")}
    assert len(slugs) == 7
    assert all(set(one) <= set("abcdefghijklmnopqrstuvwxyz0123456789-") and one[0] != "-" for one in slugs)


def test_a_file_that_bitbeat_did_not_write_is_never_overwritten(tmp_path):
    with pytest.raises(StudyError, match=r"already holds series/s1.csv"):
        jobs(tmp_path, FILES | {"reports/series/s1.csv": "mine"})


def test_the_moments_of_a_withdrawn_subject_or_analysis_are_deleted(tmp_path):
    names = [moments_file("one", "a"), moments_file("one", "b"), moments_file("Old one", "a")]
    write(tmp_path, dict.fromkeys([*names, "moments/one/mine.csv"], "") | {"moments/one/edited.csv": "my notes"})
    mark_finished(tmp_path, dict.fromkeys([*names, "moments/one/edited.csv"], sha256(b"").hexdigest()))
    assert delete_stale_results(tmp_path, names[:1]) == ["moments/one/edited.csv"]
    assert {path.name for path in (tmp_path / "moments").rglob("*")} == {"a.csv", "edited.csv", "mine.csv", "one"}


def test_a_changed_cluster_touches_only_the_cohort_s_fit(tmp_path):
    def with_people(second):
        files = {"people.txt": f"subject,patient\ns1,a\ns2,{second}\ns3,c\n"}
        return jobs(tmp_path, files, subjects="people.txt", analyses={"one": ANALYSIS | {"cluster": "patient"}})

    write(tmp_path, FILES)
    assert {place.split("/", 1)[1] for place in changed(with_people("a"), with_people("b"))} == {"one/cohort"}


@pytest.mark.parametrize(("value", "count"), [(None, 1), ("all", 4), (True, 1), ("none", 0), ("off", 0), (False, 0)])
def test_calibration_is_on_for_the_cohort_unless_the_study_says_otherwise(tmp_path, value, count):
    found = jobs(tmp_path, FILES, analyses={"one": ANALYSIS | {"calibration": value}})
    assert sum(place.startswith("calibrate/") for place in found) == count
