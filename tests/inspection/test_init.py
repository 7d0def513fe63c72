import numpy as np
import pytest
from devices import chest, edf, heart, workbook
from studies import SHARED, needs_shared, rows

from bitbeat.errors import StudyError
from bitbeat.inspection.check import check_study
from bitbeat.inspection.init import write_study
from bitbeat.inspection.patterns import path_patterns
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

MINUTES = rows(
    "timestamp,HR", (f"2024-03-{day} {hour:02}:00" for day in (13, 14) for hour in range(24)), np.arange(48) % 7 + 60
)


def initialised(folder, files=(), path=None, rate=None):
    for name, content in dict(files).items():
        (folder / "raw" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "raw" / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    write_study(path or folder / "raw", folder / "study.yaml", rate)
    return load_project(folder / "study.yaml")


@pytest.mark.parametrize(
    ("paths", "patterns"),
    [
        ("x_01_n.csv x_02_n.csv", "x_{subject}_n.csv"),
        ("s1_day1.edf s1_day2.edf s2_day1.edf", "{subject}_*.edf"),
        ("s1_2024-03-01.edf s1_2024-03-02.edf s2_2024-04-01.edf", "{subject}_2024-*-*.edf"),
        ("sub-1/sub-1_run-1.gz sub-1/sub-1_run-2.gz sub-2/sub-2_run-1.gz", "sub-{subject}/sub-{subject}_run-*.gz"),
        ("s1/0001.edf s2/0003.edf", "{subject}/*.edf"),
        ("s1/s1_a.edf s1/s1_b.edf s2/s2_a.edf", "{subject}/{subject}_*.edf"),
        ("s1/20240301.edf s1/20240302.edf s2/20240303.edf", "{subject}/*.edf"),
        ("P1_2024-03-01_10-00.edf P1_2024-03-01_22-30.edf P2_2024-03-01_10-00.edf", "{subject}_2024-03-01_*-*.edf"),
        ("20240301_07.edf 20240301_08.edf", "20240301_{subject}.edf"),
        ("sub-1/sub-1_a_run-1.gz sub-1/sub-1_a_run-2.gz sub-2/sub-2_a.gz", "sub-{subject}/sub-*.gz"),
        ("P1/1700000000_A/HR.csv P1/1700009000_A/HR.csv P2/1700900000_B/HR.csv", "{subject}/*_*/HR.csv"),
        ("1700000000_A/HR.csv 1700009000_A/HR.csv 1700900000_B/HR.csv", "{subject}/HR.csv"),
        ("P01_day1.edf P01_day2.edf", "{subject}_*.edf"),
        ("site1/s1.csv site1/s2_redo.csv site2/s3.csv", "*/{subject}.csv"),
        ("control_01.csv control_02.csv patient_01.csv patient_02.csv", "{subject}.csv"),
        ("control/01.csv control/02.csv patient/01.csv patient/02.csv", "*/*.csv"),
        ("day1/s1.csv day2/s1.csv day1/s2.csv", "*/{subject}.csv"),
        ("cases/s1.csv cases/s2.csv controls/s3.csv controls/s4.csv", "*/{subject}.csv"),
        ("s1_ecg.csv s1_belt.csv s2_ecg.csv s2_belt.csv", "{subject}_ecg.csv {subject}_belt.csv"),
        ("site1_07.csv site2_07.csv site2_08.csv", "{subject}.csv"),
        ("rec_Zoë-3.csv rec_7.csv", "rec_{subject}.csv"),
    ],
)
def test_files_are_of_one_subject_only_where_their_names_say_so(paths, patterns):
    assert list(path_patterns(paths.split())) == patterns.split()


def test_recordings_a_diary_and_a_subject_table_make_one_study(tmp_path):
    diary = [["id", "date", "stress"], *([one, f"2024-03-{day}", day] for one in ("007", "Zoë 3") for day in (13, 14))]
    files = {
        "007.csv": MINUTES,
        "Zoë 3.csv": MINUTES,
        "diary.xlsx": workbook(one=diary),
        "people.csv": "subject,age\n007,1\nZoë 3,2\n",
    }
    project = initialised(tmp_path, files | {"README.txt": "Hello", "scan.png": "x"})
    study = project.study
    assert (study.subjects, study.step, study.variables["high_stress"].hold) == ("people.csv", "1h", "day")
    assert "2 of the 2 subjects read would be analysed" in check_study(project, everyone=True)[0]


def test_waveforms_get_their_measures_and_names_stay_text(tmp_path):
    signals = {
        "EKG #1: {a}": (1000 * heart([60, 80], 100)).reshape(120, -1),
        'Thor "b"': (1000 * chest([12, 18])).reshape(120, -1),
    }
    project = initialised(tmp_path, {f"it's [x]/{one}.edf": edf(signals, patient="Doe_Jane") for one in "ab"})
    assert {one.measure: one.channels[0][1] for one in project.study.variables.values()} == dict(
        zip(["heart_rate", "breathing_rate"], signals, strict=True)
    )
    assert "Jane" not in project.file.read_text() + check_study(project, everyone=True)[0]


def test_a_rate_is_never_invented(tmp_path):
    files = {f"{one}_resp.txt": rows("", chest([12, 18, 12])) for one in ("s1", "s2")}
    with pytest.raises(StudyError, match="--sampling-rate"):
        initialised(tmp_path, files)
    assert not (tmp_path / "study.yaml").exists()
    assert initialised(tmp_path, rate=10).study.variables["fast_breathing"].measure == "breathing_rate"


def test_files_of_two_rates_are_not_one_source(tmp_path):
    files = {
        f"{one}_{rate}Hz.csv": rows("resp", chest([15] * 3, rate)) for one, rate in {"A": 10, "B": 20, "C": 20}.items()
    }
    (source,) = initialised(tmp_path, files).study.sources.values()
    assert (source.path, source.sampling_rate) == ("{subject}_20Hz.csv", 20)


def test_a_table_of_participants_is_used_with_its_own_ids(tmp_path):
    files = {
        "sub-01.csv": MINUTES,
        "sub-02.csv": MINUTES,
        "participants.tsv": "participant_id\tage\nsub-01\t3\nsub-02\t4\n",
    }
    project = initialised(tmp_path, files)
    assert (project.study.subjects, [one.id for one in find_cohort(project).subjects]) == (
        "participants.tsv",
        ["sub-01", "sub-02"],
    )


def test_no_file_is_replaced(tmp_path):
    initialised(tmp_path, {"a.csv": MINUTES})
    with pytest.raises(StudyError, match="exists already"):
        initialised(tmp_path)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    ("folder", "subjects"),
    [
        ("apnea-ecg", 35),
        ("bidmc", 53),
        ("bids", 5),
        ("classics", 24),
        ("formats", 2),
        ("formats/empatica", 1),
        ("mitdb", 12),
    ],
)
def test_each_real_folder_gives_a_study_of_all_its_subjects(tmp_path, folder, subjects):
    project = initialised(tmp_path, path=SHARED / folder)
    found = find_cohort(project).subjects
    assert [len(one.files) for one in found] == [len(project.study.sources)] * subjects
