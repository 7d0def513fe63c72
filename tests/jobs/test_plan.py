import os

import pytest
from studies import write

from bitbeat.errors import StudyError
from bitbeat.jobs.folder import moments_file, seal, sweep
from bitbeat.jobs.plan import Plan
from bitbeat.study.ids import slug
from bitbeat.study.loading import load_project

FILES = {f"s{number}.csv": "t,v\n0,1\n" for number in range(12)}
ANALYSIS = {"model": "autoregressive", "response": "v"}
STUDY = {"shards": 3, "variables": {"v": {"from": "m.v", "above": 1}}, "analyses": {"one": ANALYSIS, "two": ANALYSIS}}


def jobs(folder, files=(), **study):
    plan = Plan(load_project(write(folder, files, **(STUDY | study))))
    return {place.removeprefix(".work/"): job.name for place, job in plan.jobs.items()}


def changed(before, after):
    """The jobs with new settings, apart from the reports. Snakemake adds what lies downstream."""
    return {place for place in after if after[place] != before.get(place) and not place.startswith("report")}


def test_a_changed_setting_touches_only_the_jobs_that_read_it(tmp_path):
    before = jobs(tmp_path, FILES)
    assert jobs(tmp_path) == before
    assert not changed(before, jobs(tmp_path, title="New"))
    threshold = changed(before, jobs(tmp_path, variables={"v": {"from": "m.v", "above": 2}}))
    assert {place.split("/")[0] for place in threshold} == {"binarize"}
    order = changed(before, jobs(tmp_path, analyses={"one": ANALYSIS, "two": ANALYSIS | {"order": 1}}))
    assert {place.split("/")[1] for place in order} == {"two"}


def test_a_file_replaced_by_an_older_one_touches_its_own_shard(tmp_path):
    before = jobs(tmp_path, FILES)
    (tmp_path / "s3.csv").write_text("t,v\n0,2\n")
    os.utime(tmp_path / "s3.csv", (1, 1))
    (place,) = changed(before, jobs(tmp_path))
    assert place.startswith("ingest/")


def test_a_new_subject_disturbs_one_shard(tmp_path):
    before = jobs(tmp_path, FILES)
    assert len({place.split("/")[-1] for place in changed(before, jobs(tmp_path, {"new.csv": "t,v\n0,1\n"}))}) == 1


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
    write(tmp_path, dict.fromkeys([*names, ".work/jobs/x", ".work/ledgers/x", "moments/one/mine.csv"], ""))
    seal(tmp_path, dict.fromkeys(names, "0" * 64))
    sweep(tmp_path, names[:1], [], [])
    assert sorted(path.name for path in (tmp_path / "moments").rglob("*")) == ["a.csv", "mine.csv", "one"]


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
