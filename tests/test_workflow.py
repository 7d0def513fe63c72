"""Whole runs, as a user starts them."""

import json
import re
from hashlib import sha256
from html import unescape
from urllib.parse import unquote

import pytest
from in_process import run_mostly_here
from numpy.testing import assert_allclose
from oracles import simulate
from studies import ROOT, command, run, stamps, table, write

import bitbeat
from bitbeat.study.ids import slug

IDS = ["007", "7", "NA", "Zoë 3", "<i>$(touch made) {x} $x$ #?%41'"]
TITLE = "<script>alert(1)</script> $x$ {y}"
DATA = simulate(1, steps=40, subjects=5, gaps=0.05).replace({"id": {f"s{n}": one for n, one in enumerate(IDS)}})
SETTINGS = {"model": "autoregressive", "response": "y", "covariates": "x", "order": 1, "horizon": 2}
STUDY = {
    "title": TITLE,
    "sources": {"m": {"path": "raw/{subject}.csv", "time": "t"}},
    "step": 1,
    "variables": {"y": {"from": "m.y"}, "x": {"from": "m.x"}},
    "analyses": {"My model": SETTINGS},
}
FILES = {f"raw/{one}.csv": own[["t", "x", "y"]].to_csv(index=False) for one, own in DATA.groupby("id")}
BROKEN = {"raw/broken.csv": "t,x,y\n0,1,0\n1,<b>oops,1\n"}


def contents(output, *folders):
    return {path.relative_to(output): path.read_bytes() for folder in folders for path in (output / folder).iterdir()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = write(tmp_path_factory.mktemp("run") / "Ann's {data} $HOME", FILES | BROKEN, **STUDY)
    done = run_mostly_here(study)
    assert done.returncode == 0, done.stderr
    return study.parent / "reports", done


def test_a_bad_recording_excludes_one_subject_with_the_reason_everywhere(finished):
    output, done = finished
    reason = 'raw/broken.csv, line 3, column "x": "<b>oops" is not a number'
    subjects = {row["subject"]: row for row in table(output, "subjects")}
    assert {one for one, row in subjects.items() if row["status"] == "included"} == set(IDS)
    assert subjects["broken"]["reason"].startswith(reason)
    assert f"Excluded broken: {reason}" in done.stdout
    assert done.stdout.endswith(f"Report: {output / 'index.html'}\n")
    for page in ("index.html", "subjects/broken.html"):
        assert reason in unescape((output / page).read_text())


def test_the_tables_hold_what_the_python_api_gives(finished):
    for subject, data in [("", DATA), *DATA.groupby("id")]:
        result = bitbeat.fit(data, subject="id", time="t", **SETTINGS)
        stored = [row for row in table(finished[0], "coefficients") if row["subject"] == subject]
        for column in ("estimate", "se_exact", "ci_low"):
            assert_allclose([float(row[column]) for row in stored], result.coefficients[column], rtol=1e-9)
    pooled = [float(row["ci_high"]) for row in table(finished[0], "forecasts") if row["fit"] == "cohort"]
    assert_allclose(pooled, bitbeat.fit(DATA, subject="id", time="t", **SETTINGS).forecast().ci_high, rtol=1e-9)


def test_pages_link_to_each_other_and_to_nothing_outside_and_text_stays_text(finished):
    output = finished[0]
    reached = set()
    for page in [output / "index.html", *(output / "subjects").iterdir()]:
        html = page.read_text()
        assert not re.search("<script>alert|<i>|<b>oops", html)
        assert TITLE in unescape(html)
        for link in re.findall(r'(?:href|src)="(?!data:)([^"]*)"', html):
            name, _, anchor = link.partition("#")
            target = (page.parent / unquote(name)).resolve() if name else page
            assert f'id="{anchor}"' in target.read_text() if anchor else target.is_file()
            reached.add(target)
    assert reached > {output / "index.html", *(output / "subjects").iterdir()}
    assert {path.name for path in output.parent.iterdir()} == {"raw", "reports", "study.yaml"}
    assert not list(output.rglob("made"))


def test_the_record_holds_the_digests_of_inputs_and_results(finished):
    output = finished[0]
    provenance = json.loads((output / "provenance.json").read_text())
    assert provenance["format"] == 1
    assert provenance["inputs"] == {name: sha256(text.encode()).hexdigest() for name, text in (FILES | BROKEN).items()}
    folders = ("tables", "series", "subjects", f"moments/{slug('My model')}")
    results = [*contents(output, *folders), "index.html", "provenance.json", "resolved-study.yaml"]
    results += ["dictionary.html", "dictionary.csv"]
    lines = {f"{sha256((output / name).read_bytes()).hexdigest()}  {name}" for name in results}
    assert set((output / "SHA256SUMS").read_text().splitlines()) == lines


def test_a_second_run_does_nothing_but_sum_up(finished):
    output, first = finished
    before = stamps(output)
    again = run(output.parent / "study.yaml")
    assert (again.returncode, again.stdout) == (0, first.stdout)
    assert stamps(output) == before


@pytest.fixture(scope="module")
def by_snakemake(tmp_path_factory):
    """The same study in one shard, with every job started by Snakemake itself."""
    folder = tmp_path_factory.mktemp("snakemake") / "Ann's {data} $HOME"
    study = write(folder, FILES | BROKEN, **STUDY, shards=1, output="out")
    return folder / "out", command("snakemake", "--cores", 1, "--verbose", "--configfile", study, cwd=ROOT)


@pytest.mark.slow
def test_plain_snakemake_gives_the_same_bytes_with_other_shards_and_nothing_of_the_demo(finished, by_snakemake):
    output, done = by_snakemake
    assert "Analysed 5 of 6 subjects" in done.stdout, done.stderr
    assert contents(output, "tables", "series") == contents(finished[0], "tables", "series")
    assert "Simulated" not in (output / "index.html").read_text()
    assert {path.name for path in output.parent.iterdir()} == {"raw", "out", "study.yaml"}
    assert not list(output.rglob("made"))


@pytest.mark.slow
def test_the_scheduler_wakes_only_when_a_job_ends_unless_the_user_limits_its_rate(by_snakemake, tmp_path):
    def rounds_and_jobs(done):
        assert done.returncode == 0, done.stderr
        return done.stderr.count("Ready jobs:"), done.stderr.count("Finished jobid:")

    rounds, jobs = rounds_and_jobs(by_snakemake[1])
    assert rounds == jobs > 10
    study, limit = write(tmp_path, {"a.csv": "t,v\n0,1\n"}), ["--max-jobs-per-timespan", "50/1s"]
    rounds, jobs = rounds_and_jobs(command("bitbeat", "run", study, "--cores", 1, "--", "--verbose", *limit))
    assert rounds > jobs > 5


@pytest.mark.slow
def test_a_mistake_in_the_study_stops_before_any_job(tmp_path):
    study = write(tmp_path, {"a.csv": "t,v\n0,1\n"}, variables={"v": {"from": "m.vv"}})
    for done in (run(study), command("snakemake", "--cores", 1, "--configfile", study, cwd=ROOT)):
        assert done.returncode == 2
        assert 'variables.v.from: no subject has this. For one, a.csv has no column "vv"' in done.stderr
        assert "Traceback" not in done.stderr
    assert not (tmp_path / "reports").exists()


@pytest.mark.slow
def test_the_run_fails_if_nobody_is_left_and_still_says_why(tmp_path):
    done = run_mostly_here(write(tmp_path, BROKEN, **STUDY))
    assert done.returncode == 1
    assert "Excluded broken" in done.stdout
    assert "no subject could be analysed" in (tmp_path / "reports/index.html").read_text()


@pytest.mark.slow
def test_a_strict_run_fails_at_one_exclusion_every_time(tmp_path):
    study = write(tmp_path, {"a.csv": "t,v\n0,1\n", "b.csv": "t,v\n0,x\n"}, strict=True)
    for done in (run_mostly_here(study), command("snakemake", "--cores", 1, "--configfile", study, cwd=ROOT)):
        assert done.returncode == 1
        assert "`strict: true`" in done.stdout
