"""`bitbeat pack`, and `bitbeat verify` on its zips. One run is packed in each way, and each test spoils a copy."""

import csv
import io
import json
import os
import re
import shutil
import stat
import subprocess
import warnings
from hashlib import sha256
from pathlib import Path
from urllib.parse import unquote
from zipfile import ZipFile, ZipInfo

import pytest
import yaml
from handed_over import IDS, all_text, bitbeat, members, private_run, provenance, reseal
from in_process import run_here
from rocrate.rocrate import ROCrate
from studies import stamps, table, write

from bitbeat.audit.pack.cohort_only import cohort_rows
from bitbeat.audit.pack.paths import PathRemover, command_without_paths
from bitbeat.report.provenance import Provenance
from bitbeat.study.loading import load_project

needs_ssh = pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="ssh-keygen is not installed")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return private_run(tmp_path_factory.mktemp("packing"))


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A folder with the keys `author` and `other`, and a signers file for each."""
    folder = tmp_path_factory.mktemp("keys")
    for name in ("author", "other"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", folder / name], check=True)
        (folder / f"{name}.signers").write_text(f"# trusted\n{name} {(folder / f'{name}.pub').read_text()}")
    return folder


def packed(original, name, *flags):
    status, text = bitbeat("pack", original, *flags)
    assert status == 0, text
    return original.with_suffix(".zip").rename(original.parents[2] / name), text


@pytest.fixture(scope="module")
def whole(original):
    return packed(original, "whole.zip")


@pytest.fixture(scope="module")
def cohort(original):
    return packed(original, "cohort.zip", "--cohort-only")


@pytest.fixture(scope="module")
def signed(original, keys):
    return packed(original, "signed.zip", "--sign", keys / "author")[0]


@pytest.fixture
def output(original, tmp_path):
    return Path(shutil.copytree(original, tmp_path / "reports", ignore=shutil.ignore_patterns(".work")))


def zipped(path, files):
    """`files` are pairs of a name or a ZipInfo, and the content."""
    with ZipFile(path, "w") as archive, warnings.catch_warnings(action="ignore"):  # of a duplicate name
        for name, content in files:
            archive.writestr(name, content)
    return path


def unpacked(path, folder):
    shutil.unpack_archive(path, folder)
    return folder


def recordings(original, folder):
    """The inputs, laid out as the zip names them."""
    home = original.parents[1]
    shutil.copytree(home / "raw", folder / "outside-1")
    shutil.copytree(home.parent / "lists", folder / "outside-2")
    shutil.copy(home / "project/review.csv", folder)
    return folder


def test_the_zip_has_every_result_and_no_work_file(original, whole):
    files, results = members(whole[0]), provenance(original)["results"]
    extra = {name.split("/")[0] for name in files.keys() - results.keys()}
    assert files.keys() >= results.keys()
    assert extra == {"README.md", "SHA256SUMS", "pipeline", "provenance.json", "ro-crate-metadata.json"}
    packing = json.loads(files["provenance.json"])["packed"]
    assert set(packing["edited"]) == {name for name in results if files[name] != (original / name).read_bytes()}
    assert packing["original"] == sha256((original / "SHA256SUMS").read_bytes()).hexdigest()
    assert "tables/coefficients.csv" not in packing["edited"]


@pytest.mark.parametrize("kind", ["whole", "cohort"])
def test_no_path_of_the_author_s_machine_is_left(original, kind, request):
    private = re.compile(rf"Quillon|{original.parents[2].name}|lists/|{re.escape(str(Path(__file__).parents[2]))}/")
    tainted = {name for name in provenance(original)["results"] if private.search((original / name).read_text())}
    assert tainted >= {"index.html", "subjects/vesna.html", "resolved-study.yaml"}
    assert tainted >= {f"tables/{name}.csv" for name in ("subjects", "sessions", "quality", "excluded", "notes")}
    files = members(request.getfixturevalue(kind)[0])
    assert not [name for name, content in files.items() if private.search(name + all_text(content))]
    command = "bitbeat run study.yaml --data=PATH -- --profile PATH"
    assert json.loads(files["provenance.json"])["command"] == command
    assert command in files["index.html"].decode()


@pytest.mark.parametrize("kind", ["whole", "cohort"])
def test_every_link_of_the_packed_pages_leads_to_a_member(kind, request):
    files = members(request.getfixturevalue(kind)[0])
    for name in (name for name in files if name.endswith(".html")):
        for link in set(re.findall(r'href="(?!data:)([^"#]+)', files[name].decode())):
            assert os.path.normpath(Path(name).parent / unquote(link)) in files, (name, link)


@pytest.mark.parametrize(
    ("paths", "inputs", "expected"),
    [
        (["raw/{subject}.csv"], ["raw/a.csv"], ["raw/a.csv"]),
        (["/home/ann/raw/sub-{subject}/x.csv"], ["/home/ann/raw/sub-a/x.csv"], ["sub-a/x.csv"]),
        (["/home/ann/project/raw/{subject}.csv"], ["/home/ann/project/raw/a.csv"], ["raw/a.csv"]),
        (["/home/ann/all.zip/{subject}.csv"], ["/home/ann/all.zip"], ["all.zip"]),
        (["/x/bids/p/{subject}.tsv"], ["/x/bids/p/a.tsv", "/x/bids/p.json"], ["p.json", "p/a.tsv"]),
        (["../{subject}.csv", "../../bob/t.csv"], ["../a.csv", "../../bob/t.csv"], ["a.csv", "outside-1/t.csv"]),
        (["{subject}.csv", "./../b//{subject}.csv"], ["a.csv", "../b/a.csv"], ["a.csv", "outside-1/a.csv"]),
    ],
)
def test_inputs_are_named_from_the_data_folder(paths, inputs, expected):
    study = {"sources": {str(place): {"path": path} for place, path in enumerate(paths)}}
    record = Provenance(1, "", False, 1, {}, "", study, dict.fromkeys(inputs, ""), data="..")
    found = PathRemover(record, Path("/home/ann/project/reports")).provenance()
    assert list(found.inputs) == expected
    assert not [source for source in found.study["sources"].values() if re.search(r"^/|\.\.|ann|bob", source["path"])]


def test_a_command_keeps_all_but_its_paths():
    command = "snakemake --configfile ~/a/s.yml -d '/home/a b' --config data=../x --cores 2"
    assert command_without_paths(command) == "snakemake --configfile s.yml -d PATH --config data=PATH --cores 2"


def test_it_says_what_it_reveals_on_the_terminal_and_in_the_zip(whole):
    for text in (whole[1], members(whole[0])["README.md"].decode()):
        for fact in ("ids of 5 subjects", "began, such as 2019-03-07", "sessions", "series", "raw signal", "reasons"):
            assert fact in text
        assert "every beat" not in text


def test_a_copy_of_the_cohort_has_no_id_date_time_or_reason(original, cohort):
    personal = re.compile("|".join([*IDS, "vesna", "ulric", "2019-03", "04:37", "sneezed", "oops"]))
    assert all(word in all_text((original / "index.html").read_bytes()) for word in ("ulric", "2019-03", "sneezed"))
    files = members(cohort[0])
    assert not [name for name, content in files.items() if personal.search(name + all_text(content))]
    assert {name.split("/")[0] for name in files if "/" in name} == {"tables", "pipeline"}
    assert "there remain" in cohort[1]
    assert "looks like a date" not in cohort[1]


def test_a_copy_of_the_cohort_keeps_the_cohort_s_results_and_no_picture_of_a_series(original, cohort):
    files = members(cohort[0])
    for name in ("findings", "coefficients", "fits", "tests", "calibration"):
        kept = list(csv.DictReader(io.StringIO(files[f"tables/{name}.csv"].decode())))
        assert kept
        assert kept == [row for row in table(original, name) if not row["subject"]]
    before, page = (original / "index.html").read_text(), files["index.html"].decode()
    assert "tends to persist" in page
    assert "Coefficients" in page
    for caption in ("Each subject fitted alone, with", "Persistence shows on the left", "Origin step"):
        assert (caption in before, caption in page) == (True, False)
    for tag in ("details", "section", "div", "table", "figure"):
        assert len(re.findall(rf"<{tag}\b", page)) == page.count(f"</{tag}>")


def test_a_table_without_subjects_is_kept_whole_and_one_of_subjects_alone_is_emptied():
    assert cohort_rows("channel,subjects\nm.x,4\n") == "channel,subjects\nm.x,4\n"
    assert cohort_rows("subject,origin\n,2019\na,2019\n") == "subject,origin\n"


def test_a_date_that_remains_is_pointed_out(output):
    path = output / "tables/coefficients.csv"
    path.write_text(path.read_text().replace("lag1", "day[T.2019-03-09]"))
    reseal(output, provenance(output))
    assert "looks like a date, in tables/coefficients.csv" in bitbeat("pack", output, "--cohort-only")[1]


def test_a_page_of_the_first_release_is_replaced_since_it_marks_nothing(output):
    (output / "index.html").write_text(re.sub("<!--.*?-->", "", (output / "index.html").read_text()))
    reseal(output, provenance(output))
    assert bitbeat("pack", output, "--cohort-only")[0] == 0
    page = all_text(members(output.with_suffix(".zip"))["index.html"])
    assert ("zelda" in page, "tables/coefficients.csv" in page) == (False, True)


def test_one_subject_is_no_cohort(tmp_path):
    output = run_here(load_project(write(tmp_path, {"a.csv": "t,v\n0,1\n"}, subject_pages="none")))
    status, text = bitbeat("pack", output, "--cohort-only")
    assert (status, "no cohort's fit" in text, output.with_suffix(".zip").exists()) == (2, True, False)


@pytest.mark.parametrize("kind", ["whole", "cohort"])
def test_the_rocrate_library_reads_the_workflow_the_run_and_the_digests(original, kind, request, tmp_path):
    path = request.getfixturevalue(kind)[0]
    crate, files = ROCrate(unpacked(path, tmp_path)), members(path)
    assert "https://w3id.org/ro/wfrun/workflow/0.5" in [one.id for one in crate.root_dataset["conformsTo"]]
    assert all(crate.root_dataset[key] for key in ("name", "description", "license", "datePublished"))
    assert {"File", "SoftwareSourceCode", "ComputationalWorkflow"} == set(crate.mainEntity.type)
    assert crate.mainEntity["programmingLanguage"]["name"] == "Snakemake"
    assert {unquote(one.id) for one in crate.data_entities} == files.keys() - {"ro-crate-metadata.json"}
    (run,) = crate.root_dataset["mentions"]
    record = provenance(original)
    assert (run.type, run["instrument"], run["endTime"]) == ("CreateAction", crate.mainEntity, record["created"])
    study, *inputs = run["object"]
    assert study.id == "resolved-study.yaml"
    assert sorted(one["sha256"] for one in inputs) == sorted(record["inputs"].values())
    assert {one["exampleOfWork"].id for one in run["object"]} == {one.id for one in crate.mainEntity["input"]}
    assert "tables/findings.csv" in [one.id for one in run["result"]]
    assert all(one["sha256"] == sha256(files[unquote(one.id)]).hexdigest() for one in run["result"])


def test_packing_changes_nothing_in_the_folder_and_replaces_only_its_own_zip(output, monkeypatch):
    before = stamps(output)
    monkeypatch.chdir(output)
    first, second = bitbeat("pack", "."), bitbeat("pack", ".", "--cohort-only")
    assert (first[0], second[0], "replaces" in first[1]) == (0, 0, False)
    assert "It replaces an earlier zip, which was whole and not signed." in second[1]
    assert stamps(output) == before
    mine = zipped(output.with_suffix(".zip"), [("notes.txt", "mine")])
    assert (bitbeat("pack", output)[0], members(mine)) == (2, {"notes.txt": b"mine"})


@pytest.mark.parametrize("name", ["tables/findings.csv", "SHA256SUMS"])
def test_edited_results_are_not_packed(output, name):
    (output / name).write_text("")
    status, text = bitbeat("pack", output)
    assert (status, "was not packed" in text, output.with_suffix(".zip").exists()) == (1, True, False)


@pytest.mark.parametrize("kind", ["whole", "cohort"])
def test_a_reviewer_without_the_recordings_is_told_what_was_not_checked(kind, request, tmp_path):
    path = request.getfixturevalue(kind)[0]
    for given in (path, unpacked(path, tmp_path)):
        status, text = bitbeat("verify", given)
        assert (status, "erified" in text) == (0, False)
        assert text.endswith("Who made them was not checked. The recordings were not checked.\n")
    assert bitbeat("verify", path, "--rerun")[0] == 1
    assert bitbeat("pack", tmp_path)[0] == 2


@pytest.mark.parametrize("kind", ["whole", "cohort"])
def test_a_reviewer_with_the_recordings_can_check_them(original, kind, request, tmp_path):
    path, data = request.getfixturevalue(kind)[0], recordings(original, tmp_path)
    status, text = bitbeat("verify", path, "--data", data)
    assert (status, "recordings were not checked" in text) == (0, False), text
    with (data / "outside-1/xenia_2019-03-09.csv").open("a") as file:
        file.write("\n")
    status, text = bitbeat("verify", path, "--data", data)
    assert (status, "outside-1/xenia_2019-03-09.csv" in text) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["whole", "cohort"])
def test_the_packed_study_gives_the_packed_tables_again(original, kind, request, tmp_path):
    path = request.getfixturevalue(kind)[0]
    assert yaml.safe_load(members(path)["resolved-study.yaml"])["data"] == "data"
    status, text = bitbeat("verify", path, "--data", recordings(original, tmp_path), "--rerun", "--cores", 1)
    assert (status, " 0 different" in text) == (0, True), text


@pytest.mark.parametrize(
    "name",
    ["tables/fits.csv", "README.md", "pipeline/Snakefile", "ro-crate-metadata.json", "provenance.json", "SHA256SUMS"],
)
def test_a_changed_or_lost_member_is_refused(cohort, tmp_path, name):
    files = members(cohort[0])
    changed = files | {name: bytes([files[name][0] ^ 1]) + files[name][1:]}
    for spoiled in (changed.items(), [pair for pair in files.items() if pair[0] != name]):
        status, text = bitbeat("verify", zipped(tmp_path / "a.zip", spoiled))
        assert (status, name in text) == (1, True)


def link(name):
    member = ZipInfo(name)
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    return member


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("erratum.html", "Not in the record: erratum.html"),
        ("data/a.csv", "Not in the record: data/a.csv"),
        ("tables/.DS_Store", "Not in the record"),
        ("empty/", "Not in the record"),
        ("index.html", "more than once: index.html"),
        ("INDEX.HTML", "more than once"),
        ("./index.html", "no plain name"),
        ("../escaped", "points outside"),
        ("tables/../../escaped", "points outside"),
        ("{tmp}/escaped", "points outside"),
        ("..\\escaped", "points outside"),
        ("C:escaped", "points outside"),
        (link("tables/more.csv"), "is a link"),
    ],
)
def test_an_added_member_is_refused(cohort, tmp_path, monkeypatch, name, message):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    name = name.format(tmp=tmp_path) if isinstance(name, str) else name
    path = zipped(tmp_path / "a.zip", [(name, "../escaped"), *members(cohort[0]).items()])
    status, text = bitbeat("verify", path)
    assert (status, message in text, list(tmp_path.iterdir())) == (1, True, [path]), text


def test_a_damaged_zip_is_refused_and_a_foreign_one_is_not_judged(cohort, tmp_path):
    content, path = cohort[0].read_bytes(), tmp_path / "a.zip"
    flipped = content[:100] + bytes([content[100] ^ 1]) + content[101:]
    for spoiled in (flipped, content[:-30], content + b"x", b"x" + content, b""):
        path.write_bytes(spoiled)
        status, text = bitbeat("verify", path)
        assert (status, text.splitlines()[-1].startswith("Not verified")) == (1, True)
    assert bitbeat("verify", zipped(path, [("notes.txt", "")]))[0] == 2


@needs_ssh
def test_only_a_signature_that_was_checked_against_the_signers_reads_as_verified(signed, keys, tmp_path):
    for given in (signed, unpacked(signed, tmp_path)):
        status, text = bitbeat("verify", given, "--signers", keys / "author.signers")
        assert status == 0
        assert text.endswith("Verified: signed by author, and unchanged since. The recordings were not checked.\n")
        status, text = bitbeat("verify", given)
        assert (status, "erified" in text, "whose it is was not checked" in text) == (0, False, True)


@needs_ssh
def test_the_readme_s_commands_check_the_zip_without_bitbeat(signed, keys, tmp_path):
    folder = unpacked(signed, tmp_path)
    commands = re.findall(r"(?m)^    ((?:sha256sum|ssh-keygen) .*)", (folder / "README.md").read_text())
    assert len(commands) == 2
    shutil.copy(keys / "author.signers", folder / "SIGNERS")
    for command in commands:
        subprocess.run(command.replace("NAME", "author"), shell=True, cwd=folder, check=True, capture_output=True)


@needs_ssh
def test_another_signer_no_signer_and_a_lost_signature_are_refused(signed, whole, keys, tmp_path):
    status, text = bitbeat("verify", signed, "--signers", keys / "other.signers")
    assert (status, "Another signer" in text) == (1, True)
    status, text = bitbeat("verify", whole[0], "--signers", keys / "author.signers")
    assert (status, "There is no signature" in text) == (1, True)
    stripped = zipped(tmp_path / "a.zip", [pair for pair in members(signed).items() if not pair[0].endswith(".sig")])
    assert bitbeat("verify", stripped)[0] == 1


@needs_ssh
def test_a_number_that_was_forged_with_its_digests_breaks_the_signature(signed, keys, tmp_path):
    path = unpacked(signed, tmp_path) / "tables/findings.csv"
    path.write_text(path.read_text().replace("supported", "open"))
    reseal(tmp_path, provenance(tmp_path))
    for flags in ([], ["--signers", keys / "author.signers"]):
        status, text = bitbeat("verify", tmp_path, *flags)
        assert (status, "signature does not fit" in text, "Not verified: 1 finding." in text) == (1, True, True)


@needs_ssh
def test_a_mistake_in_the_key_or_the_signers_file_is_told_from_a_forgery(output, signed, keys, monkeypatch):
    for file in ("absent", "author.pub"):
        assert bitbeat("verify", signed, "--signers", keys / file)[0] == 2
    for file in ("absent", "author.signers"):
        assert (bitbeat("pack", output, "--sign", keys / file)[0], output.with_suffix(".zip").exists()) == (2, False)
    monkeypatch.setenv("PATH", "")
    status, text = bitbeat("verify", signed, "--signers", keys / "author.signers")
    assert (status, "Install OpenSSH" in text) == (2, True)
    assert "erified" not in bitbeat("verify", signed)[1]
