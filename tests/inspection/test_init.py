import gzip
import json

import numpy as np
import pytest
from devices import chest, edf, heart, workbook
from studies import SHARED, needs_shared, rows

from bitbeat.errors import StudyError
from bitbeat.inspection.bids_paths import bids_patterns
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
        ("sub-1/sub-1_run-1.gz sub-1/sub-1_run-2.gz sub-2/sub-2_run-1.gz", "sub-{subject}/sub-{subject}_run-{run}.gz"),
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
        ("p1/rest/a.csv p1/stress/a.csv p2/rest/a.csv", "{subject}/{condition}/a.csv"),
        ("ann/music/a.csv ann/noise/a.csv bo/music/a.csv bo/noise/a.csv", "{subject}/{condition}/a.csv"),
        (
            "p1/music/p1_music.csv p1/noise/p1_noise.csv p2/music/p2_music.csv",
            "{subject}/{condition}/{subject}_{condition}.csv",
        ),
        ("pre/01.csv pre/02.csv post/01.csv post/02.csv", "{condition}/{subject}.csv"),
        ("p1_rest_run1.csv p1_rest_run2.csv p2_task_run1.csv", "{subject}_{condition}_run{run}.csv"),
        ("p1_night1.edf p1_night2.edf p2_night1.edf", "{subject}_night{night}.edf"),
        ("01_control.csv 01_patient.csv 02_control.csv 02_patient.csv", "{subject}.csv"),
        ("control/01/rest.csv control/01/task.csv patient/01/rest.csv patient/02/rest.csv", "*/*/*.csv"),
        ("site1/ann.csv site1/bo.csv site2/ann.csv site2/cy.csv", "*/*.csv"),
        ("01_ann.csv 02_bo.csv", "{subject}.csv"),
        (
            "p1/20240101_220000_BRP.edf p1/20240101_220000_SA2.edf",
            "{subject}/20240101_220000_BRP.edf {subject}/20240101_220000_SA2.edf",
        ),
        ("20240101_220000_AB.edf 20240101_220000_CD.edf", "20240101_220000_{subject}.edf"),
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


@pytest.mark.parametrize(
    ("paths", "patterns"),
    [
        (
            "sub-1/ses-a/func/sub-1_ses-a_task-x_physio.tsv.gz sub-1/ses-b/beh/sub-1_ses-b_task-x_physio.tsv.gz",
            "sub-{subject}/ses-{ses}/*/sub-{subject}_ses-{ses}_task-x_physio.tsv.gz",
        ),
        (
            "sub-1_task-x_run-1_physio.tsv sub-1_task-rest_physio.tsv sub-1_task-x_run-1_events.tsv",
            "sub-{subject}_task-{task}_physio.tsv sub-{subject}_task-{task}_events.tsv",
        ),
        (
            "sub-1_task-x_recording-a_physio.tsv sub-1_task-y_recording-a_physio.tsv task-x_events.tsv",
            "sub-{subject}_task-{task}_recording-a_physio.tsv task-{task}_events.tsv",
        ),
    ],
)
def test_all_sources_of_a_bids_dataset_get_the_same_names(paths, patterns):
    assert list(bids_patterns(paths.split())) == patterns.split()


def only_analysis(study):
    (analysis,) = study.analyses.values()
    return *analysis.response, analysis.covariates


def test_a_bids_dataset_gets_its_tasks_runs_events_and_participants(tmp_path):
    belt = gzip.compress("\n".join(map(str, chest([12, 18, 15]))).encode())
    files = {
        "dataset_description.json": "{}",
        "physio.json": json.dumps({"SamplingFrequency": 10, "StartTime": 0, "Columns": ["respiratory"]}),
        "participants.tsv": "participant_id\tage\tname\nsub-1\t30\tAnn\nsub-2\tn/a\tBo\nsub-3\t40\tCy\n",
    }
    for one in ("sub-1", "sub-2", "sub-3"):
        for name in ("task-rest_run-1", "task-nback_run-1", "task-nback_run-2"):
            files[f"{one}/func/{one}_{name}_physio.tsv.gz"] = files[f"derivatives/{one}_{name}_physio.tsv.gz"] = belt
            if "nback" in name:
                files[f"{one}/func/{one}_{name}_events.tsv"] = (
                    "onset\tduration\ttrial_type\n0\t60\tfixation\n60\t60\thard\n"
                )
    project = initialised(tmp_path, files)
    assert [len(one.sessions) for one in find_cohort(project).subjects] == [3, 3, 3]
    assert {name: one.from_[0] for name, one in project.study.variables.items()} == {
        "fast_breathing": "physio.respiratory",
        "hard": "events.trial_type",
        "age": "subjects.age",
        "nback": "session.task",
    }
    assert only_analysis(project.study) == ("fast_breathing", "nback")


def test_a_devices_folders_give_a_heart_rate_by_condition_and_no_motion(tmp_path):
    wave = heart([60, 80], 100).round(3)
    times = np.arange(len(wave)) / 100
    kinds = {
        "ACC": rows("t,x,y,z", times[:99], wave[:99], wave[:99], wave[:99]),
        "patch": rows("t,value", times, wave),
        "skin": rows("seconds,temperature", range(120), np.arange(120) % 7),
    }
    files = {
        f"{one}/{when}/{kind}.csv": text
        for one in ("p1", "p2")
        for when in ("rest", "stress")
        for kind, text in kinds.items()
    }
    study = initialised(tmp_path, files).study
    assert [one.path for one in study.sources.values()] == [
        f"{{subject}}/{{condition}}/{kind}.csv" for kind in ("patch", "skin")
    ]
    assert (only_analysis(study), study.variables["fast_heart"].measure) == (("fast_heart", "stress"), "heart_rate")


def test_files_with_other_channels_are_kinds_and_not_people(tmp_path):
    belt, other = (1000 * chest([12, 18])).reshape(120, -1), np.arange(120)[:, None] % 9 + 60
    files = {"ann/first.edf": edf({"Flow": belt}), "ann/second.edf": edf({"HR": other})}
    assert len(find_cohort(initialised(tmp_path, files)).subjects) == 1


@pytest.mark.parametrize(("hour", "zone"), [(10, "UTC"), (12, "Etc/GMT-2")])
def test_a_protocol_with_other_ids_and_local_times_is_joined(tmp_path, hour, zone):
    files = {
        "watch.csv": rows(
            "participant,timestamp,label,HR",
            np.repeat([7, 8], 120),
            [*range(1719828000, 1719829200, 10)] * 2,
            np.arange(240) % 2,
            np.arange(240) % 9 + 60,
        ),
        "people.csv": "subject,number\nS7,7\nS8,8\n",
        "log.csv": "subject,start,end,phase\n"
        + "".join(
            f"{one},2024-07-01 {hour}:{at}0,{hour}:{at}9,{phase}\n"
            for one in ("S7", "S8")
            for at, phase in enumerate(["Rest", "Maths"])
        ),
    }
    study = initialised(tmp_path, files).study
    assert (study.sources["watch"].id, study.sources["log"].end, study.timezone) == ("number", "end", zone)
    assert only_analysis(study) == ("fast_heart", "Maths")


def test_a_long_table_keeps_its_subjects_in_a_folder_that_is_named_like_one(tmp_path):
    project = initialised(
        tmp_path, {"w1/all.csv": rows("id,seconds,HR", "a" * 30 + "b" * 30, range(60), np.arange(60) % 7 + 60)}
    )
    assert [one.id for one in find_cohort(project).subjects] == ["a", "b"]


def test_visits_meet_a_table_with_a_row_for_each(tmp_path):
    files = {f"{one}/visit{visit}/watch.csv": MINUTES.replace("-03-", f"-0{visit}-") for one in "12" for visit in "34"}
    project = initialised(tmp_path, files | {"people.csv": "id,visit,age\n1,3,30\n1,4,31\n2,3,50\n2,4,51\n"})
    assert find_cohort(project).subjects[1].values == {"3": {"visit_4": 0, "age": 50}, "4": {"visit_4": 1, "age": 51}}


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
        ("bids-tasks", 15),
        ("devices/resmed", 1),
        ("stress", 34),
        ("stress/raw", 4),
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
