"""One small run, of which each test spoils a copy."""

import base64
import os
import re
import shlex
import shutil
from hashlib import sha256

import pytest
import yaml
from devices import annotations, record
from handed_over import bitbeat, provenance, reseal
from in_process import run_mostly_here
from studies import ROOT, command, run, write

FILES = {
    "raw/people.csv": "subject,age\na,40\nb,50\n",
    "raw/a_physio.tsv": "\n".join("00110001101") + "\n",
    "raw/physio.json": '{"SamplingFrequency": 1, "Columns": ["y"]}',
}
STUDY = {
    "data": "raw",
    "subjects": "people.csv",
    "sources": {"m": {"path": "{subject}_physio.tsv"}, "w": {"path": "{subject}.hea"}, "n": {"path": "{subject}.atr"}},
    "step": "1s",
    "variables": {"y": {"from": "m.y"}, "v": {"from": "w.v"}, "beat": {"from": "n.symbol", "one_of": "N"}},
    "analyses": {"memory": {"model": "autoregressive", "response": "y", "order": 1}},
}
RELEASED_KEYS = ["format", "created", "simulated", "seed", "versions", "code", "study", "inputs"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    study = write(tmp_path_factory.mktemp("audit") / "Ann's study", FILES, **STUDY)
    record(study.parent / "raw", "a", v=range(11))
    annotations(study.parent / "raw", "a", [(time + 0.5, "N") for time in range(11)])
    done = run_mostly_here(study)
    assert done.returncode == 0, done.stderr
    return study.parent / "reports"


@pytest.fixture
def output(original, tmp_path):
    """Of a project that was moved, without its intermediate files."""
    shutil.copytree(original.parent, tmp_path / "moved", ignore=shutil.ignore_patterns(".work", ".snakemake"))
    return tmp_path / "moved/reports"


def verify(*arguments):
    return bitbeat("verify", *arguments)


def snapshot(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


def as_released(output):
    (output / "resolved-study.yaml").unlink()
    reseal(output, {key: provenance(output)[key] for key in RELEASED_KEYS} | {"code": "0" * 64})


def test_the_record_says_what_was_run_and_how(original):
    found, study = provenance(original), original.parent / "study.yaml"
    assert list(found)[:8] == RELEASED_KEYS
    assert shlex.split(found["command"]) == ["bitbeat", "run", str(study), "--cores", "2"]
    assert found["study_file"] == {"path": "../study.yaml", "sha256": sha256(study.read_bytes()).hexdigest()}
    assert (found["data"], found["resolved"]["min_coverage"]) == ("../raw", 0.5)
    raw = (original.parent / "raw").iterdir()
    assert found["inputs"] == {path.name: sha256(path.read_bytes()).hexdigest() for path in raw}
    listed = {line[66:]: line[:64] for line in (original / "SHA256SUMS").read_text().splitlines()}
    assert found["results"] == {name: digest for name, digest in listed.items() if name != "provenance.json"}
    published = yaml.safe_load((original / "resolved-study.yaml").read_text())
    assert published == found["resolved"] | {"data": "../raw", "output": "rerun"}


def test_a_moved_copy_verifies_and_is_left_untouched(output):
    (output / "tables/.DS_Store").write_text("")
    before = snapshot(output.parent)
    status, text = verify(output)
    assert (status, text.splitlines()[-1]) == (0, "Verified: all match.")
    assert snapshot(output.parent) == before


@pytest.mark.parametrize(
    ("name", "added", "message"),
    [
        ("tables/fits.csv", "x", "Result changed: tables/fits.csv"),
        ("subjects/a.html", None, "Result absent: subjects/a.html"),
        ("series/c.csv", "x", "Not in the record: series/c.csv"),
        ("../raw/a.dat", "x", "Input changed: a.dat"),
        ("../raw/physio.json", None, "Input absent: physio.json"),
        ("../raw/people.csv", "c,3\n", "Input changed: people.csv"),
        ("../raw/b_physio.tsv", "1\n", "would now read too: b_physio.tsv"),
        ("../raw/a_physio.json", "{}", "would now read too: a_physio.json"),
        ("../study.yaml", "seed: 2\n", "Study file changed: ../study.yaml"),
        ("../study.yaml", "# A remark\n", "Study file changed, though in no setting"),
        ("provenance.json", " ", "provenance.json is not the file that SHA256SUMS lists"),
        ("provenance.json", "}", "provenance.json is damaged"),
        ("provenance.json", None, "provenance.json is absent. The run did not finish"),
        ("SHA256SUMS", None, "SHA256SUMS is absent"),
        ("SHA256SUMS", "x\n", "SHA256SUMS was edited"),
        ("SHA256SUMS", f"{'0' * 64}  tables/fits.csv\n", "disagree about tables/fits.csv"),
        ("SHA256SUMS", f"{'0' * 64}  ../study.yaml\n", "outside the folder"),
    ],
)
def test_each_change_is_named(output, name, added, message):
    with (output / name).open("a") as file:
        file.write(added or "")
    if added is None:
        (output / name).unlink()
    status, text = verify(output)
    assert status == 1
    assert message in text


def test_the_study_file_may_be_gone_and_the_data_elsewhere(output, tmp_path):
    (output.parent / "study.yaml").unlink()
    (output.parent / "raw").rename(tmp_path / "elsewhere")
    status, text = verify(output)
    assert (status, "give --data" in text) == (1, True)
    assert verify(output, "--data", tmp_path / "elsewhere")[0] == 0


def test_a_run_that_broke_off_is_no_foreign_folder(output):
    for name in ("index.html", "provenance.json", "SHA256SUMS"):
        (output / name).unlink()
    status, text = verify(output)
    assert (status, "did not finish" in text) == (1, True)


@pytest.mark.parametrize("content", [None, b"", b"[]", b'{"format": 1}', b"\xff\0", b"[" * 100_000], ids=range(6))
def test_a_foreign_folder_is_refused(tmp_path, content):
    for name in ("provenance.json", "SHA256SUMS") if content is not None else ():
        (tmp_path / name).write_bytes(content)
    for folder in (tmp_path, tmp_path / "absent", tmp_path / "provenance.json"):
        status, text = verify(folder)
        assert (status, "is no output folder of bitbeat" in text) == (2, True)


@pytest.mark.parametrize(
    "change",
    [
        {"inputs": {"\x1b[2J\nVerified": "0", "a\0": "", "x" * 5000: "", "pipe": "", "a.dat": ""}},
        {"data": "a\0"},
        {"data": "x" * 5000},
        {"study_file": {"path": "../raw/a.dat"}, "seed": 2},
        {"study_file": {"path": "\0"}, "inputs": {}},
        {"resolved": {"sources": 3, "\x1b": 1}},
        {"study": {}, "resolved": None},
        {"versions": None},
    ],
)
def test_a_strange_record_gives_printable_findings(output, change):
    os.mkfifo(output.parent / "raw/pipe")
    reseal(output, provenance(output) | change)
    status, text = verify(output)
    assert status == 1
    assert all(line.isprintable() and not line.startswith("Verified") for line in text.split("\n"))


def test_a_later_format_is_not_judged_but_a_later_key_is_no_fault(output):
    reseal(output, provenance(output) | {"new": 1})
    assert verify(output)[0] == 0
    reseal(output, provenance(output) | {"format": 2})
    assert verify(output) == (2, "provenance.json has format 2, and this bitbeat reads 1. Upgrade bitbeat.\n")


def test_a_folder_of_the_released_version_needs_data(output):
    as_released(output)
    status, text = verify(output)
    assert (status, "Give --data" in text) == (1, True)
    assert verify(output, "--data", output.parent / "raw")[0] == 0
    (output / "series/a.csv").write_text("")
    assert "Result changed: series/a.csv" in verify(output, "--data", output.parent / "raw")[1]


@pytest.mark.slow
def test_a_rerun_catches_a_number_that_was_forged_with_its_digests(output):
    """Three 0s of six are followed by a 1, so the intercept is 0."""
    table = output / "tables/coefficients.csv"
    table.write_text(re.sub(r"(memory,a,y,Intercept),[^,]*", r"\1,-0.9", table.read_text()))
    (output.parent / "study.yaml").unlink()
    reseal(output, provenance(output))
    assert verify(output)[0] == 0
    before = snapshot(output.parent)
    status, text = verify(output, "--rerun", "--cores", 2)
    assert status == 1
    place = (
        r"tables/coefficients.csv, row \d+ \(analysis memory, subject a, response y, term Intercept\), column estimate"
    )
    assert re.search(rf'{place}: it has "-0.9", and the rerun "(0|\S+e-\d\d)"', text)
    assert "Not verified: 1 finding." in text
    assert snapshot(output.parent) == before


@pytest.mark.slow
def test_a_rerun_of_the_released_version_names_the_other_libraries(output):
    as_released(output)
    reseal(output, provenance(output) | {"versions": provenance(output)["versions"] | {"numpy": "1.0"}})
    status, text = verify(output, "--rerun", "--data", output.parent / "raw")
    assert (status, "other versions: numpy 1.0 (now " in text) == (0, True)


@pytest.mark.slow
def test_the_report_of_snakemake_holds_the_results_and_changes_none(original, tmp_path):
    study, before = original.parent / "study.yaml", snapshot(original / "tables")
    sealed = (original / "SHA256SUMS").stat().st_mtime_ns
    assert run(study, "--", "--report", tmp_path / "one.html").returncode == 0
    assert command("snakemake", "--configfile", study, "--report", tmp_path / "two.html", cwd=ROOT).returncode == 0
    for report in ((tmp_path / name).read_text() for name in ("one.html", "two.html")):
        for name in ("index.html", "provenance.json", "tables/coefficients.csv"):
            assert base64.b64encode((original / name).read_bytes()).decode() in report
        assert "explains each column" in report
    assert command("snakemake", "--configfile", study, "--cores", 1, cwd=ROOT).returncode == 0
    assert (snapshot(original / "tables"), (original / "SHA256SUMS").stat().st_mtime_ns) == (before, sealed)
    assert verify(original)[0] == 0


@pytest.mark.slow
def test_a_run_never_replaces_its_own_study_file(output):
    done = run(output / "resolved-study.yaml", "--output", output)
    assert (done.returncode, "would overwrite this file" in done.stderr) == (2, True)


@pytest.mark.slow
def test_the_demo_is_simulated_again_elsewhere(tmp_path):
    belt = {
        "sources": {"m": {"path": "{subject}_belt.csv", "sampling_rate": 10}},
        "variables": {"v": {"from": "m.chest"}},
    }
    assert run(write(tmp_path, demo=True, data="data/demo", shards=1, subject_pages="none", **belt)).returncode == 0
    before = snapshot(tmp_path)
    status, text = verify(tmp_path / "reports", "--rerun")
    assert (status, " 0 different" in text, "not those of the record" in text) == (0, True, False), text
    assert snapshot(tmp_path) == before


@pytest.mark.slow
def test_results_among_the_recordings_are_taken_for_no_subject(tmp_path):
    study = write(tmp_path, {"a.csv": "t,v\n0,1\n"}, output=".")
    assert ["Analysed 1 of 1" in start(study).stdout for start in (run_mostly_here, run)] == [True, True]
    assert verify(tmp_path)[0] == 0
    status, text = verify(tmp_path, "--rerun")
    assert status == 0, text
