"""Snakemake's own flags and ways hold for bitbeat too."""

import json
import os
import shutil

import pytest
from in_process import run_here
from small_cohort import STUDY, files
from studies import ROOT, command, results, run, stamps, write

from bitbeat.jobs.profiles import parsed, with_profiles
from bitbeat.study.loading import load_project

SMALL = STUDY | {"analyses": {"alone": STUDY["analyses"]["alone"]}, "sensitivity": None}


@pytest.fixture
def study(tmp_path):
    run_here(load_project(study := write(tmp_path, files("ann", "bob"), **SMALL)))
    return study


def files_in(output):
    paths = [path.relative_to(output) for path in output.rglob("*")]
    return {path.as_posix() for path in paths if path.parts[0] != ".snakemake"}


@pytest.mark.slow
@pytest.mark.parametrize("direct", [False, True])
def test_delete_all_output_leaves_only_what_the_user_wrote(study, direct):
    def delete(*flags):
        flags = ["--delete-all-output", *flags]
        line = ["snakemake", "--configfile", study, *flags] if direct else ["bitbeat", "run", study, "--", *flags]
        done = command(*line, cwd=ROOT)
        assert (done.returncode, "Traceback" in done.stderr, "Report:" in done.stdout) == (0, False, False), done.stderr
        return done.stderr

    output, raw = study.parent / "reports", stamps(study.parent / "raw")
    write(output, {"series/mine.csv": "mine", "subjects/bob.html": "edited", "logs/ingest/shard-1.log": "ann"})
    before = results(output)
    assert {"series/ann.csv", "moments/alone/ann.csv", "subjects/ann.html"} < before.keys()
    assert "Would delete" in delete("-n")
    assert results(output) == before
    assert "bob.html" in delete()
    assert files_in(output) == {"study.yaml", "series", "series/mine.csv", "subjects", "subjects/bob.html"}
    assert stamps(study.parent / "raw") == raw


@pytest.mark.slow
def test_touch_is_refused_and_costs_no_result(study):
    output, before = study.parent / "reports", results(study.parent / "reports")
    write(study.parent, **SMALL | {"step": "2s"})
    for done in (run(study, "--", "--touch"), command("snakemake", "-t", "--configfile", study, cwd=ROOT)):
        assert (done.returncode, done.stdout) == (2, "")
        assert "--touch is refused" in done.stderr
    done = run(write(study.parent, **SMALL), "--", "--keep-going")
    assert (done.returncode, done.stderr, results(output)) == (0, "", before)


@pytest.mark.slow
def test_only_snakemake_s_answer_is_on_stdout(study):
    drawing, table, listed = (run(study, "--", flag).stdout for flag in ("--dag", "--summary", "--dry-run"))
    assert drawing.startswith("digraph")
    assert drawing.rstrip().endswith("}")
    assert table.startswith("output_file\t")
    assert all("\t" in line for line in table.strip().splitlines())
    assert "Nothing to be done" in listed
    assert "Report:" not in listed


@pytest.mark.parametrize(
    ("flags", "option", "profile", "expected"),
    [
        ([], None, None, os.cpu_count()),
        (["-j", "7"], None, None, 7),
        (["-j7"], 3, None, 7),
        (["--jobs=7"], None, "cores: 5", 7),
        (["-c", "7"], 3, None, 7),
        ([], None, "cores: 5", 5),
        ([], None, "jobs: 5", 5),
        ([], 3, "cores: 5", 3),
        ([], 3, "jobs: 5", 3),
        (["--profile", "none"], None, "cores: 57", os.cpu_count()),
    ],
)
def test_the_user_s_limit_on_cores_holds(tmp_path, monkeypatch, flags, option, profile, expected):
    monkeypatch.setattr("snakemake.cli.available_cpu_count", os.cpu_count)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    if profile:
        (tmp_path / "config.yaml").write_text(profile)
        monkeypatch.setenv("SNAKEMAKE_PROFILE", str(tmp_path))
    assert parsed(with_profiles(flags, option)).cores == expected


def test_the_environment_can_name_bitbeat_s_profile_for_slurm_where_jobs_are_not_cores(tmp_path, monkeypatch):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "slurm")
    asked = parsed(with_profiles(["-j", "7"], None))
    assert (asked.executor, asked.jobs, asked.cores) == ("slurm", 7, 1)


IMPORTING = """
module bitbeat:
    snakefile: {snakefile!r}
    config: {config!r}
    {prefix}

use rule * from bitbeat as bitbeat_*

rule mine:
    default_target: True
    input: "{output}/tables/coefficients.csv", rules.bitbeat_all.input
    output: "mine.csv"
    shell: "cp {{input[0]:q}} {{output}}"
"""


def import_and_run(folder, config, output, prefix="", flags=()):
    text = IMPORTING.format(snakefile=str(ROOT / "Snakefile"), config=config, output=output, prefix=prefix)
    (folder / "Snakefile").write_text(text)
    return command("snakemake", "--cores", 2, "--config", "theirs=1", *flags, cwd=folder)


@pytest.mark.slow
def test_another_workflow_imports_bitbeat_with_a_study_as_its_config(tmp_path):
    keys = SMALL | {"output": "my results"}
    study = write(tmp_path / "alone", files("ann"), **keys)
    expected = results(run_here(load_project(study)))
    shutil.copytree(study.parent / "raw", tmp_path / "raw")
    done = import_and_run(tmp_path, keys, "my results")
    assert done.returncode == 0, done.stderr
    assert results(tmp_path / "my results") == expected
    assert (tmp_path / "mine.csv").read_bytes() == expected["tables/coefficients.csv"]
    assert json.loads((tmp_path / "my results/provenance.json").read_text())["command"].startswith("snakemake")
    assert "Nothing to be done" in import_and_run(tmp_path, keys, "my results").stderr


@pytest.mark.slow
def test_an_importing_workflow_may_use_conda_and_builds_no_environment_for_bitbeat(tmp_path):
    write(tmp_path, files("ann"))
    done = import_and_run(tmp_path, SMALL, "reports", flags=["--sdm", "conda", "--dry-run"])
    assert done.returncode == 0, done.stderr
    assert "environment.yml" not in done.stdout + done.stderr


@pytest.mark.slow
def test_a_module_takes_a_study_file_and_a_prefix_and_fails_when_the_study_does(tmp_path):
    study = write(tmp_path / "study", {"a.csv": "t,v\n0,1\n", "b.csv": "t,v\n0,x\n"}, strict=True, subject_pages="none")
    done = import_and_run(tmp_path, {"study": str(study)}, "out", 'prefix: "out"')
    assert done.returncode == 1
    assert "`strict: true`" in done.stdout + done.stderr
    assert (tmp_path / "out/series/a.csv").exists()
    assert not (tmp_path / "mine.csv").exists()
    assert not (study.parent / "reports").exists()
