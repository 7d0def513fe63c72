"""After any change a rerun equals a run from nothing, and repeats only what depends on the change."""

import errno
import logging
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from copy import deepcopy
from hashlib import sha256
from itertools import count

import pytest
from in_process import prepare, run_here
from small_cohort import STUDY, files, recording
from studies import ROOT, command, results, run, stamps, write

from bitbeat.errors import RunError, StudyError
from bitbeat.jobs.freshness import are_done, is_up_to_date
from bitbeat.jobs.graph import load_graph
from bitbeat.jobs.plan import Plan, plan_jobs
from bitbeat.jobs.receipts import finished_digest
from bitbeat.stages.job import run_job
from bitbeat.study.loading import load_project

GATHERING = {"tables", "report_subjects", "report_cohort"}


def run_what_snakemake_would(study, output):
    """Snakemake picks the jobs in a dry run, and they run in this process, each with its log."""
    planned = run(study, "--", "--dry-run", "--printshellcmds")
    assert planned.returncode == 0, planned.stderr
    picked = re.findall(r"-m bitbeat.stages (\S+) > (\S+)", planned.stdout + planned.stderr)
    logger, order = logging.getLogger("bitbeat"), list(load_graph(output))
    with chdir(output), pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPLCONFIGDIR", "")
        for folder, log in sorted(picked, key=lambda job: order.index(job[0])):
            shutil.rmtree(folder, ignore_errors=True)
            (output / log).parent.mkdir(parents=True, exist_ok=True)
            with (output / log).open("w") as file:
                patch.setattr(logger, "handlers", [logging.StreamHandler(file)])
                run_job(folder)


class Changing:
    def __init__(self, folder, always_real):
        self.always_real = always_real
        self.folder, self.output, self.numbers = folder, folder / "reports", count()
        self.study = deepcopy(STUDY) | {"shards": 2, "subject_pages": "flagged"}

    def rerun(self, new_files=(), real=False):
        """The jobs that ran, as (stage, analysis, unit), without those that gather all results."""
        study, before = write(self.folder, new_files, **self.study), self.logs()
        if real or self.always_real:
            done = run(study)
            assert done.returncode == 0, done.stderr
        else:
            run_what_snakemake_would(study, self.output)
        fresh = run_here(load_project(study, self.folder / f"fresh-{next(self.numbers)}"))
        assert results(self.output) == results(fresh)
        assert {f".work/{name}" for name in self.logs()} == set(load_graph(fresh))
        ran = [name.split("/") for name, stamp in self.logs().items() if before.get(name) != stamp]
        return {(stage, "".join(rest), unit) for stage, *rest, unit in ran if stage not in GATHERING}

    def logs(self):
        top = self.output / "logs"
        return {log.relative_to(top).as_posix()[:-4]: log.stat().st_mtime_ns for log in top.glob("*/**/*.log")}


@pytest.mark.parametrize(
    "always_real", [pytest.param(False, marks=pytest.mark.slow), pytest.param(True, marks=pytest.mark.long)]
)
def test_a_study_that_keeps_changing(tmp_path, always_real):
    now = Changing(tmp_path, always_real)
    everything = now.rerun(files("ann", "bob", "cy", "di", "withdrawn") | {"raw/flawed.csv": "t,x,y\n0,a,1\n"})
    assert {unit for *_, unit in everything} == {"shard-1", "shard-2", "cohort"}
    assert [path.name for path in (now.output / "subjects").iterdir()] == ["flawed.html"]

    now.study["variables"]["y"]["above"] = 0.2
    assert now.rerun() == {job for job in everything if job[0] not in ("ingest", "vary") and job[1] != "alone"}

    now.study["analyses"]["alone"]["order"] = 2
    shutil.rmtree(now.output / ".snakemake")
    assert now.rerun() == {job for job in everything if job[1] == "alone" or job[0] == "compare"}

    del now.study["sensitivity"], now.study["analyses"]["both"]
    assert now.rerun() == set()
    assert not [path for path in now.output.rglob("*") if path.name == "both" and ".snakemake" not in path.parts]

    replaced = tmp_path / "raw/ann.csv"
    then = replaced.stat()
    replaced.write_text(recording(1))
    os.utime(replaced, ns=(then.st_atime_ns, then.st_mtime_ns))
    assert len({unit for *_, unit in now.rerun()} - {"cohort"}) == 1
    assert len({unit for *_, unit in now.rerun(files("new"))} - {"cohort"}) == 1

    (tmp_path / "raw/withdrawn.csv").unlink()
    assert len({unit for *_, unit in now.rerun()} - {"cohort"}) == 1
    left = [path for path in now.output.rglob("*") if path.is_file()]
    assert not [path for path in left if b"withdrawn" in path.name.encode() + path.read_bytes()]

    (now.output / "subjects/flawed.html").unlink()
    (now.output / "series/bob.csv").write_text("x\n9\n")
    (now.output / ".work/infer/alone/cohort/coefficients.parquet").unlink()
    assert {stage for stage, *_ in now.rerun(real=True)} == {"binarize", "infer"}

    before = stamps(now.output)
    assert run(tmp_path / "study.yaml").returncode == 0
    assert stamps(now.output) == before
    direct = command("snakemake", "--cores", 1, "--configfile", tmp_path / "study.yaml", cwd=ROOT)
    assert "Nothing to be done" in direct.stderr
    assert not [
        path for path, stamp in stamps(now.output).items() if ".snakemake" not in path.parts and stamp != before[path]
    ]


@pytest.mark.slow
def test_a_new_version_of_a_model_is_fitted_without_reading_again(tmp_path):
    code = tmp_path / "code"
    for name in ("src", "workflow", "profiles"):
        shutil.copytree(ROOT / name, code / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, code)
    keys = {"analyses": {"alone": STUDY["analyses"]["alone"]}, "sensitivity": None, "subject_pages": "none"}
    study = write(tmp_path, files("ann"), **STUDY | keys)
    output = run_here(load_project(study))
    before, read = results(output)["tables/forecasts.csv"], stamps(output / ".work/ingest")
    with (code / "src/bitbeat/models/prediction/forecast.py").open("a") as module:
        module.write("critical_value = lambda *_: 1.0\n")
    line = [sys.executable, "-c", "from bitbeat.cli import app; app()", "run", study]
    subprocess.run(line, env=os.environ | {"PYTHONPATH": str(code / "src")}, check=True, timeout=300)
    assert results(output)["tables/forecasts.csv"] != before
    assert stamps(output / ".work/ingest") == read


@pytest.fixture
def finished(tmp_path):
    plain = STUDY | {"analyses": {}, "sensitivity": None, "subject_pages": "none"}
    plain["variables"] = plain["variables"] | {"raw": {"from": "m.y"}}
    return run_here(load_project(write(tmp_path, files("ann", "bob"), **plain))), plain


def test_a_finished_run_is_known_without_snakemake_and_without_checking_the_data(tmp_path, monkeypatch):
    project = load_project(write(tmp_path, files("ann"), **STUDY | {"subject_pages": "none"}))
    assert not is_up_to_date(project.output, plan_jobs(project))
    run_here(project)
    monkeypatch.setattr("bitbeat.jobs.preflight.check_series", lambda *_: pytest.fail("the series were checked again"))
    assert is_up_to_date(project.output, plan_jobs(project))
    for name in (".work/graph.json", ".work/vary/shard-1/receipt.json"):
        content = (project.output / name).read_bytes()
        (project.output / name).write_bytes(content[:-1])
        assert not is_up_to_date(project.output, plan_jobs(project))
        (project.output / name).write_bytes(content)
    assert is_up_to_date(project.output, plan_jobs(project))
    os.utime(tmp_path / "raw/ann.csv", (1, 1))
    monkeypatch.undo()
    assert not is_up_to_date(project.output, plan_jobs(project))


def test_a_changed_analysis_is_checked_without_opening_a_recording(finished, tmp_path, monkeypatch):
    monkeypatch.setattr("bitbeat.series.opening.Files._open", lambda *_: pytest.fail("a recording was opened"))
    wrong = finished[1] | {"analyses": {"one": {"model": "autoregressive", "response": "raw"}}}
    with pytest.raises(StudyError, match="a response must be 0 or 1, and no subject's is"):
        Plan(load_project(write(tmp_path, **wrong)))


@pytest.mark.parametrize(
    ("name", "job"),
    [
        ("SHA256SUMS", "report_cohort/cohort"),
        ("series/ann.csv", "binarize/shard-1"),
        (".work/ingest/shard-1/tracks.parquet", "ingest/shard-1"),
        (".work/ingest/shard-1/receipt.json", "ingest/shard-1"),
    ],
)
def test_a_job_is_undone_by_any_file_of_its_own_that_is_cut_short_or_lost(finished, name, job):
    output = finished[0]
    assert finished_digest(output, f".work/{job}")
    (output / name).write_bytes((output / name).read_bytes()[:-1])
    assert not finished_digest(output, f".work/{job}")
    (output / name).unlink()
    assert not finished_digest(output, f".work/{job}")


def test_a_change_that_is_only_planned_and_then_undone_costs_nothing(finished, tmp_path):
    output, plain = finished
    prepare(load_project(write(tmp_path, **plain | {"step": "2s"})))
    assert not (output / ".work/binarize/shard-1").exists()
    assert are_done(output, prepare(load_project(write(tmp_path, **plain))))


@pytest.mark.parametrize("change", ["recording", "code", "disk"])
def test_no_result_is_kept_of_what_changed_or_failed_under_way(tmp_path, monkeypatch, change):
    def fail(*_):
        raise OSError(errno.ESTALE, "Stale file handle")

    project = load_project(write(tmp_path, files("ann"), **STUDY))
    prepare(project)
    if change == "recording":
        (tmp_path / "raw/ann.csv").write_text(recording(1) + "60,1,1\n")
    elif change == "code":
        monkeypatch.setattr("bitbeat.stages.job.code_digest", lambda part: "edited")
    else:
        monkeypatch.setattr("bitbeat.text.files.archive_of", fail)
    monkeypatch.chdir(project.output)
    monkeypatch.setenv("MPLCONFIGDIR", "")
    with pytest.raises(RunError, match="again"):
        run_job(".work/ingest/shard-1")
    assert not finished_digest(project.output, ".work/ingest/shard-1")


def test_a_study_cannot_read_the_results_that_it_would_replace(finished, tmp_path):
    sources = {"m": {"path": "reports/series/{subject}.csv", "time": "time"}}
    with pytest.raises(StudyError, match=r"the study reads series/ann.csv, series/bob.csv in"):
        Plan(load_project(write(tmp_path, **finished[1] | {"sources": sources})))


@pytest.mark.parametrize("mine", ["data/demo/subjects.csv", "reports/index.html"])
def test_the_demo_overwrites_nobody_s_file(tmp_path, mine):
    write(tmp_path, {mine: "mine", "config.yaml": (ROOT / "config.yaml").read_text()})
    with pytest.raises(StudyError, match=r"[Mm]ove th"):
        plan_jobs(load_project(tmp_path / "config.yaml"))


def test_a_line_added_to_the_sums_does_not_make_a_file_ours(finished, tmp_path):
    output, plain = finished
    (output / "tables/mine.csv").write_text("")
    with (output / "SHA256SUMS").open("a") as sums:
        sums.write(f"{sha256().hexdigest()}  tables/mine.csv\n")
    run_here(load_project(write(tmp_path, **plain, title="Another")))
    assert (output / "tables/mine.csv").exists()
