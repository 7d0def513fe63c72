import pytest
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
    assert {one.id: one.values for one in found.subjects} == {
        "a": {"age": 41.5, "sex": "M"},
        "b": {"age": None, "sex": "F"},
    }
    assert "took no part: stray" in found.notes[0]


def test_a_label_that_no_subject_has_gets_a_note(tmp_path):
    files = long_table(["a"]) | {"people.txt": "subject,sex\na,F\n"}
    variables = {"v": {"from": "m.v"}, "female": {"from": "subjects.sex", "one_of": "f"}}
    (note,) = cohort(tmp_path, files, sources=LONG, subjects="people.txt", variables=variables).notes
    assert "No subject's subjects.sex is f" in note
