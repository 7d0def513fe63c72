import pandas as pd
import pyreadstat
import pytest
from devices import workbook
from lab_files import labelled, parquet
from studies import PLAIN, SHARED, needs_shared, write

from bitbeat.errors import StudyError
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort
from bitbeat.text.numbers import numbers
from bitbeat.text.table import read_table

PEOPLE = pd.DataFrame({"subject": [1.0, 2, 3], "sex": [1, 2, 9], "age": [40.5, 999, 61], "pain": [1, 3, 5]})
LABELS = {"sex": {1: "Male", 2: "Female", 9: "Refused"}, "pain": {1: "none", 5: "worst"}, "subject": {1: "Ann"}}
QUALTRICS = [
    ["StartDate", "ResponseId", "subject", "age"],
    ["Start Date", "Response ID", "subject", "How old\nare you, in years?"],
    [f'{{"ImportId":"{name}"}}' for name in ("startDate", "_recordId", "QID1_TEXT", "QID2_TEXT")],
    ["2024-03-01 10:00:00", "R_a", "1", "40"],
    ["2024-03-01 11:00:00", "R_b", "2", ""],
]


def values_of(folder, name, content, column, **keys):
    """Each subject's value of a column of the subject table."""
    files = {name: content, "raw/1.csv": "t,v\n0,1\n"}
    variables = PLAIN["variables"] | {"x": {"from": f"subjects.{column}", **keys}}
    sources = {"m": {"path": "raw/{subject}.csv", "time": "t"}}
    study = write(folder, files, subjects=name, variables=variables, sources=sources)
    return {one.id: one.values[""]["x"] for one in find_cohort(load_project(study)).subjects}


@pytest.fixture(params=["sav", "zsav", "dta"])
def people(request, tmp_path):
    name = f"people.{request.param}"
    if request.param == "dta":
        frame = PEOPLE.astype({"sex": object, "age": object}).replace({9: "a", 999: "b"})
        keys = {"missing_user_values": {"sex": ["a"], "age": ["b"]}}
    else:
        frame, keys = PEOPLE, {"missing_ranges": {"sex": [9], "age": [{"lo": 900, "hi": 999}]}}
        keys["compress"] = request.param == "zsav"
    return name, labelled(tmp_path / name, frame, variable_value_labels=LABELS, **keys)


@pytest.mark.parametrize(
    ("column", "keys", "expected"),
    [
        ("sex", {}, ["Male", "Female", None]),
        ("sex", {"one_of": ["Female"]}, [0, 1, None]),
        ("sex", {"one_of": [2]}, [0, 1, None]),
        ("sex", {"valid": [1, 2]}, [1, 2, None]),
        ("age", {}, [40.5, None, 61]),
        ("pain", {}, [1, 3, 5]),
    ],
)
def test_labels_and_missing_codes(tmp_path, people, column, keys, expected):
    assert values_of(tmp_path, *people, column, **keys) == dict(zip("123", expected, strict=True))


def test_labels_that_are_numbers_count_as_numbers_under_every_key(tmp_path):
    doses = {"pain": {1: "0", 3: "5", 5: "20"}}
    people = "people.sav", labelled(tmp_path / "people.sav", PEOPLE, variable_value_labels=doses)
    assert list(values_of(tmp_path, *people, "pain").values()) == [0, 5, 20]
    assert list(values_of(tmp_path, *people, "pain", above=4).values()) == [0, 5, 20]  # cut later
    assert list(values_of(tmp_path, *people, "pain", one_of=[5]).values()) == [0, 1, 0]
    assert list(values_of(tmp_path, *people, "pain", one_of=[3]).values()) == [0, 0, 0]


def test_a_missing_code_of_text(tmp_path):
    frame = PEOPLE.assign(site=["A", "X", "B"])
    people = "people.sav", labelled(tmp_path / "people.sav", frame, missing_ranges={"site": ["X"]})
    assert list(values_of(tmp_path, *people, "site").values()) == ["A", None, "B"]


def test_a_file_that_is_cut_short_is_refused(tmp_path, people):
    name, content = people
    with pytest.raises(StudyError, match="cut short or damaged"):
        values_of(tmp_path, name, content[: -9 if name.endswith(".sav") else len(content) // 2], "age")


@needs_shared
def test_a_real_file_of_spss():
    path = SHARED / "devices/spss/sample.sav"
    expected, _ = pyreadstat.read_sav(path, apply_value_formats=True)
    found = read_table(path, path.name, list(expected))
    assert numbers(found.column("mynum")).tolist() == expected.mynum.tolist()
    assert found.column("myord").cells.map(found.column("myord").value_labels).tolist() == expected.myord.tolist()
    assert found.column("mydate").cells.tolist()[::4] == ["2018-05-06", ""]


def test_parquet(tmp_path):
    assert values_of(tmp_path, "people.parquet", parquet(subject=["1", "007"], age=[40, None]), "age") == {
        "1": 40,
        "007": None,
    }


@pytest.mark.parametrize(
    "content",
    [
        pd.DataFrame(QUALTRICS).to_csv(header=False, index=False).encode("utf-8-sig"),
        pd.DataFrame(QUALTRICS).to_csv(header=False, index=False, sep="\t").encode("utf-16"),
        pd.DataFrame(QUALTRICS).iloc[:, 2:].to_csv(header=False, index=False, sep=";"),
        "Survey\n\n" + pd.DataFrame(QUALTRICS).to_csv(header=False, index=False),
        pd.DataFrame(QUALTRICS).assign(added="x").to_csv(header=False, index=False),
        workbook(one=QUALTRICS[:2] + QUALTRICS[3:]),
    ],
    ids=["csv", "tsv", "few columns", "title", "added column", "workbook"],
)
def test_the_header_rows_of_qualtrics_are_no_subjects(tmp_path, content):
    assert values_of(tmp_path, "survey", content, "age") == {"1": 40, "2": None}


@pytest.mark.parametrize(
    "content",
    [
        "record_id,age,form_complete\n1,40,2\n2,,0\n",
        "age,redcap_event_name,record_id\n40,baseline,1\n,baseline,2\n",
        "Record ID,Age,Complete?\n1,40,Complete\n2,,Incomplete\n",
        "study_no,redcap_event_name,age\n1,screening,\n1,baseline,40\n1,later,\n2,baseline,\n",
    ],
)
def test_redcap(tmp_path, content):
    assert values_of(tmp_path, "export.csv", content, "age") == {"1": 40, "2": None}


def test_redcap_s_events_that_disagree_are_refused(tmp_path):
    with pytest.raises(StudyError, match=r"line 3.*other values"):
        values_of(tmp_path, "export.csv", "record_id,redcap_event_name,age\n1,baseline,40\n1,later,41\n", "age")
