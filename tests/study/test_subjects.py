import pytest
from devices import workbook
from studies import rows, write

from bitbeat.errors import StudyError
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

IDS = ["007", "7", "1e3", "NA", "s1.2", "Zoë 3"]
LONG = {"m": {"path": "long.txt", "subject": "id", "time": "t"}}


def cohort(folder, files, **study):
    return find_cohort(load_project(write(folder, files, **study)))


def long_table(ids):
    return {"long.txt": rows("id,t,v", ids, [0] * len(ids), [1] * len(ids))}


def test_ids_are_never_rewritten(tmp_path):
    files = {f"{one}.csv": "t,v\n0,1\n" for one in IDS} | long_table(IDS) | {"people.txt": rows("subject", IDS)}
    for study in ({}, {"sources": LONG}, {"subjects": "people.txt"}):
        assert sorted(subject.id for subject in cohort(tmp_path, files, **study).subjects) == sorted(IDS)


@pytest.mark.parametrize("ids", [["a", "A"], ["../a"], [".."], ["=1+1"], ["x" * 300]], ids=lambda ids: ids[0][:5])
def test_an_id_that_cannot_name_its_own_file_is_refused(tmp_path, ids):
    with pytest.raises(StudyError, match="subject id"):
        cohort(tmp_path, long_table(ids), sources=LONG)


def test_the_subject_table_decides_who_takes_part_and_gives_their_values(tmp_path):
    files = long_table(["a", "b", "stray"]) | {"people.txt": "Subject;age;sex\nb;;F\na;41,5;M\n"}
    variables = {"v": {"from": "m.v"}, "age": {"from": "subjects.age"}, "sex": {"from": "subjects.sex"}}
    found = cohort(tmp_path, files, sources=LONG, subjects="people.txt", variables=variables)
    assert {one.id: one.values[""] for one in found.subjects} == {
        "a": {"age": 41.5, "sex": "M"},
        "b": {"age": None, "sex": "F"},
    }
    assert "took no part: stray" in found.notes[0]


def test_a_label_that_no_subject_has_gets_a_note(tmp_path):
    files = long_table(["a"]) | {"people.txt": "subject,sex\na,F\n"}
    variables = {"v": {"from": "m.v"}, "female": {"from": "subjects.sex", "one_of": "f"}}
    (note,) = cohort(tmp_path, files, sources=LONG, subjects="people.txt", variables=variables).notes
    assert "No subject's subjects.sex is f" in note


PEOPLE = "Ward 3\nSubject ;age\n007;41,5\n\nZoë 3;NA\n"


@pytest.mark.parametrize(
    "content",
    [
        *(PEOPLE.replace("\n", "\r\n").encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        workbook(notes=[["x"]], people=[["Ward 3"], ["Subject ", "age"], ["007", 41.5], [], ["Zoë 3", None]]),
    ],
    ids=["bom", "utf-16", "cp1252", "xlsx"],
)
def test_the_subject_table_is_read_like_any_other(tmp_path, content):
    files = {"007.csv": "", "Zoe\u0308 3.csv": "", "people.csv": content}
    variables = {"v": {"from": "m.v"}, "age": {"from": "subjects.age"}}
    found = cohort(tmp_path, files, subjects="people.csv", variables=variables)
    assert [(one.id, one.values[""]["age"], len(one.files)) for one in found.subjects] == [
        ("007", 41.5, 1),
        ("Zoë 3", None, 1),
    ]
    assert not found.notes


def test_numbers_with_units_and_labels_in_two_cases_get_a_note(tmp_path):
    files = long_table(["a", "b"]) | {"people.txt": "subject,weight,sex\na,80 kg,F\nb,61 kg,f\n"}
    variables = {
        "v": {"from": "m.v"},
        "weight": {"from": "subjects.weight"},
        "female": {"from": "subjects.sex", "one_of": "F"},
    }
    units, case = cohort(tmp_path, files, sources=LONG, subjects="people.txt", variables=variables).notes
    assert ("each value is a level" in units, "also has f" in case) == (True, True)


def test_an_id_that_lost_its_leading_zeros_is_pointed_out(tmp_path):
    with pytest.raises(StudyError, match='"006" is not "6"'):
        cohort(tmp_path, {"006.csv": "", "people.txt": "subject\n6\n"}, subjects="people.txt")


def test_an_id_in_an_unknown_code_page_is_refused_but_other_cells_may_be(tmp_path):
    table = "id,t,v,remark\na,0,1,Łukasz\n"
    assert cohort(tmp_path, {"long.txt": table.encode("cp1250")}, sources=LONG).subjects[0].id == "a"
    with pytest.raises(StudyError, match=r"line 2.*Save the file in UTF-8"):
        cohort(tmp_path, {"long.txt": table.replace("\na,", "\nŁukasz,").encode("cp1250")}, sources=LONG)


def test_a_name_that_splits_in_two_ways_never_pools_subjects(tmp_path):
    files, sources = (
        dict.fromkeys(["a_1_x.csv", "a_1_y.csv", "a_2_x.csv"], ""),
        {"m": {"path": "{subject}_*.csv", "time": "t"}},
    )
    with pytest.raises(StudyError, match='may be of the subject "a" or "a_1"'):
        cohort(tmp_path, files, sources=sources)
    found = cohort(tmp_path, {"people.txt": "subject\na_1\na_2\n"}, sources=sources, subjects="people.txt")
    assert [one.files["m"] for one in found.subjects] == [{"a_1_x.csv": "x", "a_1_y.csv": "y"}, {"a_2_x.csv": "x"}]
    with pytest.raises(StudyError, match="may be of the subject"):
        cohort(tmp_path, {"people.txt": "subject\na\na_1\n"}, sources=sources, subjects="people.txt")


def clustered(folder, people, cluster="patient", **study):
    analyses = {"one": {"model": "autoregressive", "response": "v", "cluster": cluster}}
    files = long_table(["a", "b", "c"]) | {"people.txt": people}
    return cohort(folder, files, sources=LONG, analyses=analyses, **{"subjects": "people.txt"} | study)


@pytest.mark.parametrize("key", ["patient", "subjects.patient"])
def test_clusters_are_text(tmp_path, key):
    found = clustered(tmp_path, "subject;Patient\na;07\nb;7\nc; 7 \n", key)
    assert [one.clusters["one"] for one in found.subjects] == ["07", "7", "7"]


@pytest.mark.parametrize(
    ("people", "study", "message"),
    [
        ("subject,patients\na,1\n", {}, 'analyses.one.cluster: .*no column "patient".*Did you mean "patients"'),
        ("subject,patient\na,1\nb,\n", {}, 'analyses.one.cluster: .*line 3, column "patient".* is missing'),
        ("subject,patient\na,p1\nb,P1\n", {}, "analyses.one.cluster: .*only in case"),
        ("subject,patient\na,p\nb,p\n", {}, 'analyses.one.cluster: every subject has the value "p"'),
        ("", {"subjects": None}, "analyses.one.cluster: .*Add `subjects: subjects.csv`"),
    ],
)
def test_a_cluster_that_is_unclear_is_refused(tmp_path, people, study, message):
    with pytest.raises(StudyError, match=message):
        clustered(tmp_path, people, **study)
