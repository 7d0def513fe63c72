"""What the record of a run holds, and what protects the output folder."""

import json
import os
import re
import shutil
from hashlib import sha256
from pathlib import Path

import pytest
from devices import annotations, heart, record
from handed_over import bitbeat, provenance, recording
from in_process import run_here
from studies import table, write

from bitbeat import __version__
from bitbeat.errors import StudyError
from bitbeat.jobs.commit import described
from bitbeat.jobs.folder import INVOCATION
from bitbeat.jobs.logs import SNAKEMAKE_HEADING, snakemake_log
from bitbeat.jobs.occupant import occupy
from bitbeat.jobs.plan import plan_jobs
from bitbeat.study.loading import load_project

FILES = {"a.csv": "t,v\n0,1\n", "b.csv": "t,v\n0,0\n"}
QUICK = {"subject_pages": "none", "shards": 2}


@pytest.fixture
def study(tmp_path):
    run_here(load_project(study := write(tmp_path, FILES, **QUICK)))
    return study


def test_the_version_is_printed_with_the_commit_where_that_is_known():
    status, text = bitbeat("--version")
    assert status == 0
    assert re.fullmatch(rf"bitbeat {__version__}( \(commit [0-9a-f]{{7}}(, modified)?\))?\n", text)
    assert described("1.0", ("abcdef012345", True)) == "1.0 (commit abcdef0, modified)"
    assert described("1.0", (None, None)) == "1.0"


def test_the_samples_of_each_bootstrap_interval_are_counted(tmp_path):
    plain = {"model": "autoregressive", "response": "v", "order": 1, "replicates": 250}
    keys = {"step": "1s", "variables": {"v": {"from": "m.x", "above": 0}}}
    analyses = {"drawn": plain | {"interval": "bootstrap"}, "plain": plain}
    study = write(tmp_path, {"a.csv": recording("2020-01-01", 1)}, analyses=analyses, subject_pages="none", **keys)
    output = run_here(load_project(study))
    counts = {(row["analysis"], row["replicates"]) for row in table(output, "coefficients")}
    assert counts == {("drawn", "250"), ("plain", "")}
    assert "from 250 samples" in (output / "index.html").read_text()


def test_the_detector_of_beat_steps_is_recorded_for_each_subject(tmp_path):
    record(tmp_path, "found", rate=125, gain=1000, II=heart([70], 125, 40))
    record(tmp_path, "listed", rate=125, other=[0] * 250)
    annotations(tmp_path, "listed", [(second, "N") for second in range(1, 40)])
    study = write(
        tmp_path,
        sources={"m": {"path": "{subject}.hea"}, "n": {"path": "{subject}.atr"}},
        step={"beats": ["n", "m.II"]},
        variables={"v": {"from": "calendar.elapsed"}, "w": {"from": ["n", "m.II"], "measure": "interval"}},
        subject_pages="none",
    )
    output = run_here(load_project(study))
    found = [(row["subject"], row["beats_channel"], row["beats_waveform"]) for row in table(output, "subjects")]
    assert found == [("found", "m.II", "ecg"), ("listed", "n", "list")]
    assert "The beats came from m.II, and were detected in the ECG" in (output / "index.html").read_text()


def test_a_subject_s_page_names_its_run_even_when_only_another_subject_changed(tmp_path):
    people = "subject\na\nb\n"
    study = write(tmp_path, FILES | {"lists/people.txt": people}, subjects="lists/people.txt", shards=2)
    (output := tmp_path / "reports").joinpath(".work").mkdir(parents=True)
    ids = set()
    for content in (FILES["b.csv"], "t,v\n0,1\n10,1\n"):
        (tmp_path / "b.csv").write_text(content)
        (output / INVOCATION).write_text(json.dumps({"command": "bitbeat run study.yaml --cores 7"}))
        ids.add(run := provenance(run_here(load_project(study)))["run"])
        page = (output / "subjects/a.html").read_text()
        assert all(fact in page for fact in (run, "--cores 7", " UTC", sha256(people.encode()).hexdigest()))
        assert run in (output / "index.html").read_text()
    assert len(ids) == 2


def test_every_result_is_on_disk_before_the_sums_exist(tmp_path, monkeypatch):
    output, early, late = tmp_path / "reports", set(), set()
    monkeypatch.setattr(
        os, "fsync", lambda fd: (late if (output / "SHA256SUMS").exists() else early).add(os.fstat(fd).st_ino)
    )
    run_here(load_project(write(tmp_path, FILES, **QUICK)))
    paths = [output / line[66:] for line in (output / "SHA256SUMS").read_text().splitlines()]
    assert {path.stat().st_ino for path in (*paths, *(path.parent for path in paths))} <= early
    assert {path.stat().st_ino for path in (output / "SHA256SUMS", output)} <= late


@pytest.mark.parametrize("state", ["finished", "unfinished", "without work files"])
def test_a_second_study_cannot_replace_the_first_one_s_results(study, state):
    output = study.parent / "reports"
    occupy(load_project(study))
    if state == "unfinished":
        (output / "provenance.json").unlink()
    elif state == "without work files":
        shutil.rmtree(output / ".work")
    second, before = Path(shutil.copy(study, study.with_name("second.yaml"))), table(output, "subjects")
    status, text = bitbeat("run", second)
    assert (status, f"another study, {study}" in text, table(output, "subjects")) == (2, True, before)
    assert bitbeat("check", second)[0] == 0  # it may yet be run with --output
    assert plan_jobs(load_project(second, output.with_name("other")))


def test_a_study_may_be_edited_renamed_or_moved_but_not_swapped(study, tmp_path_factory):
    assert plan_jobs(load_project(write(study.parent, step="5s", title="Edited", **QUICK)))
    moved = Path(shutil.copytree(write(study.parent, **QUICK).parent, tmp_path_factory.mktemp("moved") / "copy"))
    assert plan_jobs(load_project(moved / "study.yaml"))
    renamed = study.rename(study.with_name("renamed.yaml"))
    assert plan_jobs(load_project(renamed))
    renamed.write_text(renamed.read_text() + "title: Another\n")
    with pytest.raises(StudyError, match="another study"):
        plan_jobs(load_project(renamed))


def test_only_the_logs_of_bitbeat_s_own_jobs_are_cleared_away(study):
    logs = study.parent / "reports/logs"
    message = "2026-01-01 ingest starts, with the settings in .work/jobs/0.json\n"
    mine = {"ingest/shard-2-old.log": message, "fit/mine/cohort.log": "mine", "ingest/shard-9.log": "mine"}
    write(logs, mine | {"ingest/shard-2.log": message})
    run_here(load_project(write(study.parent, **QUICK | {"shards": 1})))
    assert {name: (logs / name).read_text() for name in mine} == mine
    assert not (logs / "ingest/shard-2.log").exists()


def test_a_job_s_log_replaces_nobody_s_file(tmp_path):
    project = load_project(write(tmp_path, FILES | {"reports/logs/tables/cohort.log": "mine"}))
    with pytest.raises(StudyError, match=r"logs/tables/cohort\.log"):
        plan_jobs(project)
    (project.output / "logs/tables/cohort.log").write_text("tables starts, with the settings in .work/jobs/0.json")
    assert plan_jobs(project)


def test_snakemake_s_output_replaces_nobody_s_file(tmp_path):
    usual = tmp_path / "logs/snakemake.log"
    assert snakemake_log(tmp_path) == usual
    for content, is_replaced in ((f"{SNAKEMAKE_HEADING}words", True), ("mine", False)):
        write(tmp_path, {"logs/snakemake.log": content})
        assert (snakemake_log(tmp_path) == usual) == is_replaced
