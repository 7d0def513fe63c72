"""What holds for every format: init knows it, its library loads only for it, and its header stays private."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import yaml
from devices import chest, source
from in_process import run_here
from lab_files import SECRET, acq, fit, labchart, mat, parquet, xdf, zipped
from studies import ingested, table, write

from bitbeat.errors import DataError
from bitbeat.inspection.init import write_study
from bitbeat.study.loading import load_project

BELT = chest([12, 20], seconds=45)
TIMES = np.arange(len(BELT)) / 10
RATES = 60 + np.arange(90) * 7 % 11
# By the end of the file's name: its content, and the channel that init should choose.
FILES = {
    ".acq": (acq({"RSP100C": (1, 1000 * BELT)}, markers=[(5, "flag", SECRET, 0)]), "RSP100C"),
    ".txt": (labchart((0, [f"{one}\t0\t#* {SECRET}" for one in BELT]), interval=0.1, titles="Belt\tw"), "Belt"),
    ".xdf": (xdf({"type": "Respiration", "rate": 10, "stamps": TIMES, "values": BELT}), "Respiration"),
    ".fit": (fit([(at, rate, 0) for at, rate in enumerate(RATES.tolist())]), "heart_rate"),
    ".mat": (mat(resp=BELT, fs=10, name=SECRET), "resp"),
    "_timed.mat": (mat(resp=BELT, time=TIMES), "resp"),
    ".parquet": (parquet(time=TIMES, resp=BELT, name=[SECRET] * len(BELT)), "resp"),
    ".zip": (zipped({"HR.csv": "1700000000\n1\n" + "\n".join(map(str, RATES)), "info.txt": SECRET}), "HR"),
}


@pytest.mark.parametrize("ending", FILES)
def test_init_drafts_a_study(tmp_path, ending):
    content, channel = FILES[ending]
    (tmp_path / "raw").mkdir()
    for subject in ("p1", "p2"):
        (tmp_path / "raw" / f"{subject}{ending}").write_bytes(content.encode() if ending == ".txt" else content)
    said = write_study(tmp_path / "raw", tmp_path / "study.yaml", None)
    text = (tmp_path / "study.yaml").read_text()
    assert "for 2 subjects: p1, p2" in said
    assert next(iter(yaml.safe_load(text)["variables"].values()))["from"].endswith(f".{channel}")
    assert SECRET not in said + text


def test_init_takes_one_zip(tmp_path):
    (tmp_path / "p1.zip").write_bytes(FILES[".zip"][0])
    assert "{subject}.zip/HR.csv" in write_study(tmp_path / "p1.zip", tmp_path / "study.yaml", None)


def test_a_damaged_file_excludes_one_subject_and_no_header_reaches_an_output(tmp_path):
    endings = [".acq", ".xdf", ".fit", ".mat"]
    files = {f"whole{ending}": FILES[ending][0] for ending in endings}
    for ending in endings:
        files |= {f"cut{ending[1:]}{other}": FILES[other][0] for other in endings}
        files[f"cut{ending[1:]}{ending}"] = FILES[ending][0][:-101]
    sources = {ending[1:]: {"path": "{subject}" + ending} for ending in endings}
    variables = {f"of_{name}": {"from": f"{name}.{FILES['.' + name][1]}"} for name in sources}
    variables["noted"] = {"from": "acq.note", "one_of": ["absent"]}
    output = run_here(load_project(write(tmp_path, files, sources=sources, variables=variables)))
    reasons = {row["subject"]: row["reason"] for row in table(output, "subjects")}
    assert not reasons.pop("whole")
    assert len(reasons) == len(endings)
    assert all(f"{one}.{one[3:]} is cut short or damaged" in reason for one, reason in reasons.items())
    assert not [path for path in output.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]


@pytest.mark.parametrize("keys", [{}, {"sampling_rate": 1}])
@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("a.adicht", "from LabChart as text"),
        ("a.pkl", "could run code"),
        ("a.zip", r"\.zip/HR\.csv"),
        ("a.x", "as CSV"),
    ],
)
def test_another_format_gets_advice(tmp_path, name, advice, keys):
    with pytest.raises(DataError, match=advice):
        ingested(tmp_path, {name: pickle.dumps([1, 2])}, **source("{subject}" + name[1:], **keys))


def test_no_format_s_library_is_loaded_for_a_study_of_text(tmp_path):
    study = write(tmp_path, {"a.csv": "t,v\n0,1\n", "people.txt": "subject\na\n"}, subjects="people.txt")
    code = (
        "import sys, pathlib, bitbeat.inspection.init\n"
        "from bitbeat.series.opening import Files\n"
        "from bitbeat.series.reading import read_session\n"
        "from bitbeat.study.loading import load_project\n"
        "from bitbeat.study.subjects import find_cohort\n"
        "project = load_project(pathlib.Path(sys.argv[1]))\n"
        "read_session(Files(project.study.inputs, project.data), find_cohort(project).subjects[0].sessions[0])\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code, study], capture_output=True, text=True, check=True).stdout
    libraries = {"bioread", "fitdecode", "pyarrow.parquet", "pyreadstat", "pyxdf", "scipy.io"}
    assert "bitbeat.recordings.xdf" in loaded.split()
    assert not libraries.intersection(loaded.split())
