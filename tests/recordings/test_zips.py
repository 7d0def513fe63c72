import gzip
import struct
import zipfile
from hashlib import sha256

import numpy as np
import pytest
from devices import annotations, edf, record, source, variable, workbook
from in_process import run_here
from lab_files import acq, fit, labchart, mat, parquet, xdf, zipped
from studies import ingested, series_of, table, write

from bitbeat.audit.files import check_inputs
from bitbeat.errors import DataError, StudyError
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

HR = "1700000000.0\n1.0\n70\n71\n"
EMPATICA = source("{subject}.zip/HR.csv") | variable("HR") | {"step": "1s"}
# By the member that `path` names: its content, the source's keys, and the other members. Each holds 1, 2 at 1 Hz.
FORMATS = {
    "a.csv": ("t,v\n0,1\n1,2\n", {"time": "t"}, {}),
    "a.xlsx": (workbook(one=[["v"], [1], [2]]), {"sampling_rate": 1}, {}),
    "a.edf": (edf({"v": [[10], [20]]}), {}, {}),
    "a.acq": (acq({"v": (1, [2, 4])}, rate=1), {}, {}),
    "a.txt": (labchart((0, ["0\t1\t0", "1\t2\t0"]), interval=1), {}, {}),
    "a.xdf": (xdf({"type": "v", "rate": 1, "stamps": [5, 6], "values": [1, 2]}), {}, {}),
    "a.mat": (mat(v=[1, 2], fs=1), {}, {}),
    "a.parquet": (parquet(v=[1, 2]), {"sampling_rate": 1}, {}),
    "a.fit": (fit([(0, 1, 0), (1, 2, 0)]), {}, {}),
    "func/a_physio.tsv.gz": (
        gzip.compress(b"1\n2\n"),
        {},
        {"physio.json": '{"SamplingFrequency": 1, "Columns": ["v"]}'},
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_read_from_a_zip(tmp_path, name):
    content, keys, others = FORMATS[name]
    study = source(f"{{subject}}.zip/{name}", **keys) | variable("heart_rate" if name == "a.fit" else "v")
    found = series_of(tmp_path, {"p.zip": zipped({name: content} | others)}, **study, step="1s")
    assert found.v.tolist() == pytest.approx([1, 2])


def test_a_wfdb_record_and_its_annotations_in_a_cohort_s_zip(tmp_path):
    (made := tmp_path / "made").mkdir()
    record(made, "a", v=range(10))
    annotations(made, "a", [(time, "N") for time in range(10)], rate=1)
    files = {"all.zip": zipped({f"db/{path.name}": path.read_bytes() for path in made.iterdir()})}
    assert series_of(tmp_path, files, **source("all.zip/db/{subject}.hea")).v.tolist() == [4.5]
    beats = source("all.zip/db/{subject}.atr") | variable("", measure="heart_rate")
    assert series_of(tmp_path, **beats).v.tolist() == [60]


def test_a_run_records_the_zips_and_a_damaged_one_excludes_its_subject(tmp_path):
    whole = zipped({"HR.csv": HR, "../escaped.csv": HR, f"{tmp_path}/absolute.csv": HR})
    files = {"a.zip": whole, "b.zip": whole[:-30], "people.zip": zipped({"all.csv": "subject\na\nb\n"})}
    output = run_here(load_project(write(tmp_path, files, **EMPATICA, subjects="people.zip/all.csv")))
    included, excluded = table(output, "subjects")
    assert (included["status"], excluded["status"]) == ("included", "excluded")
    assert "b.zip/HR.csv is cut short or damaged" in excluded["reason"]
    digests = {name: sha256(content).hexdigest() for name, content in files.items()}
    assert all(f'"{name}": "{digest}"' in (output / "provenance.json").read_text() for name, digest in digests.items())
    assert not list(check_inputs(tmp_path, digests))
    assert not [*tmp_path.parent.glob("escaped.csv"), *tmp_path.rglob("escaped.csv"), *tmp_path.rglob("absolute.csv")]


def test_subjects_are_found_among_members_but_not_in_hidden_or_escaping_ones(tmp_path):
    names = ["x/a.csv", "x\\b.csv", "x/._a.csv", "../c.csv", "__MACOSX/d.csv", "/e.csv"]
    study = write(tmp_path, {"all.zip": zipped(dict.fromkeys(names, HR))}, **source("all.zip/*/{subject}.csv"))
    assert [one.id for one in find_cohort(load_project(study)).subjects] == ["a", "b"]


def test_a_damaged_zip_keeps_its_subject_without_a_subject_table(tmp_path):
    files = {"a.zip": zipped({"a/HR.csv": HR}), "b.zip": b"PK"}
    study = write(tmp_path, files, **source("{subject}.zip/{subject}/*.csv"))
    assert [one.id for one in find_cohort(load_project(study)).subjects] == ["a", "b"]


def test_the_cohort_s_damaged_zip_stops_the_study(tmp_path):
    with pytest.raises(StudyError, match=r"all\.zip is cut short"):
        ingested(tmp_path, {"all.zip": b"PK"}, **source("all.zip/{subject}.csv"))


def test_a_folder_called_zip_is_a_folder(tmp_path):
    assert series_of(tmp_path, {"a.zip/HR.csv": HR}, **EMPATICA).v.tolist() == [70, 71]


def with_field(content, offset, format, value):
    """Change a field of the first member's entry in the zip's directory."""
    content = bytearray(content)
    struct.pack_into(format, content, content.index(b"PK\1\2") + offset, value)
    return bytes(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_field(zipped({"HR.csv": HR}), 24, "<I", 2**32 - 2), "limit of 2 GiB"),
        (with_field(zipped({"HR.csv": HR}), 8, "<H", 1), "has a password"),
        (zipped({"HR.csv": HR}, zipfile.ZIP_BZIP2), "another method"),
        (zipped({"HR.csv": HR}, zipfile.ZIP_STORED).replace(b"\n70\n", b"\n90\n"), "cut short or damaged"),
        (zipped({"HR.csv": HR, "./HR.csv": HR}), "2 times"),
    ],
    ids=["large", "encrypted", "bzip2", "changed", "twice"],
)
def test_a_member_that_cannot_be_trusted_is_refused(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        ingested(tmp_path, {"a.zip": content}, **EMPATICA)


def test_members_with_a_star_are_one_series(tmp_path):
    files = {"a.zip": zipped({"1/HR.csv": HR, "2/HR.csv": HR.replace("00.0", "03.0")})}
    found = series_of(tmp_path, files, **EMPATICA | source("{subject}.zip/*/HR.csv"))
    np.testing.assert_array_equal(found.v, [70, 71, np.nan, 70, 71])
