import threading
from datetime import date, time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
import yaml
from devices import annotations, workbook
from studies import ROOT, SHARED, command, needs_shared, rows, series_of

import bitbeat
from bitbeat.inspection.check import check_study
from bitbeat.jobs.plan import Plan
from bitbeat.study.loading import load_project

EXAMPLE = ROOT / "examples/bidmc"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Invented files in the database's layout, on a server on loopback."""
    folder = tmp_path / "mirror"
    folder.mkdir()
    for number in range(1, 54):
        age = {1: "90+", 2: "NaN"}.get(number, 50)
        facts = f"Age: {age}\nGender: F\nLocation: micu\nMIMIC II matched wdb ID: s{max(number, 2):05}\n"
        (folder / f"bidmc_{number:02}_Fix.txt").write_text(facts)
        (folder / f"bidmc_{number:02}_Numerics.csv").write_text("Time [s], HR, PULSE, RESP, SpO2\n0,94,93,25,97\n")
        (folder / f"bidmc_{number:02}_Signals.csv").write_text("Time [s], RESP, PLETH, II\n0,0.3,0.4,0.7\n")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def download(folder, url, *flags):
    return command("python", EXAMPLE / "download.py", folder, "--url", url, *flags)


def test_the_download_gives_a_folder_that_both_studies_accept(mirror, tmp_path):
    assert download(tmp_path / "data", mirror[1], "--signals").returncode == 0
    lines = (tmp_path / "data/subjects.csv").read_text().splitlines()
    assert lines[:4] == ["subject,patient,age,sex,ward", "01,p01,90,F,micu", "02,p01,,F,micu", "03,p02,50,F,micu"]
    for name in ("study.yaml", "waveforms.yaml"):
        assert len(Plan(load_project(EXAMPLE / name, tmp_path / "out", tmp_path / "data")).cohort.subjects) == 53


def test_a_download_that_breaks_off_says_so_and_goes_on_next_time(mirror, tmp_path):
    (folder, url), name = mirror, "bidmc_53_Numerics.csv"
    content = (folder / name).read_text()
    (folder / name).unlink()
    assert "could not be downloaded" in download(tmp_path / "data", url).stderr
    (folder / name).write_text("<html>Sign in</html>")
    assert "not the expected file" in download(tmp_path / "data", url).stderr
    (folder / name).write_text(content)
    assert download(tmp_path / "data", url).stdout.splitlines()[:-1] == [name]


@needs_shared
def test_both_studies_fit_the_real_files(tmp_path):
    plans = [
        Plan(load_project(EXAMPLE / name, tmp_path, SHARED / "bidmc")) for name in ("study.yaml", "waveforms.yaml")
    ]
    assert [len(plan.cohort.subjects) for plan in plans] == [53, 14]


def test_the_apnea_download_gives_a_folder_that_its_study_reads(mirror, tmp_path):
    folder, url = mirror
    for night in (f"{kind}{number:02}" for kind in "abc" for number in range(1, 21)):
        (folder / f"{night}.hea").write_text(f"{night} 1 100 18000\n{night}.dat 16 200 12 0 0 0 0 ECG\n")
        annotations(folder, night, [(0, "N"), (60, "A"), (120, "A")], ending="apn")
        annotations(folder, night, [(beat + 0.5, "N") for beat in range(180)], ending="qrs")
    assert command("python", ROOT / "examples/apnea/download.py", tmp_path / "data", "--url", url).returncode == 0
    project = load_project(ROOT / "examples/apnea/study.yaml", tmp_path / "out", tmp_path / "data")
    assert "35 of the 35 subjects read would be analysed" in check_study(project, everyone=True)[0]


def test_the_stress_download_mends_the_protocols_clock_and_ties_the_ids(mirror, tmp_path):
    folder, url = mirror
    noon = 1644238680  # 12:58 in Dublin on 7 February 2022
    rates = rows("Participant,HR,respr,Time(sec)", [2] * 240, [90] * 240, [12] * 240, range(noon, noon + 240))
    (folder / "Improved_All_Combined_hr_rsp_binary.csv").write_text(rates)
    log = [
        ["S. ID.", "Interview", "", "Relax", "", "Date"],
        ["", "Start", "End", "Start", "End", ""],
        ["S02", time(12, 59), time(1, 1), time(12, 58), time(12, 59), date(2022, 2, 7)],
    ]
    (folder / "Time_logs.xlsx").write_bytes(workbook(one=log))
    assert command("python", ROOT / "examples/stress/download.py", tmp_path / "data", "--url", url).returncode == 0
    study = yaml.safe_load((ROOT / "examples/stress/study.yaml").read_text())
    assert list(series_of(tmp_path, **study).stress) == [0, 0, 1, 1, 1, 1, 0, 0]


def test_the_mitdb_download_takes_only_whole_records(mirror, tmp_path):
    folder, url = mirror
    for name in ("210", "217"):
        (folder / f"{name}.hea").write_text(f"{name} 2 360 650000\n{name}.dat 212 200 11 1024 0 0 0 MLII\n")
        (folder / f"{name}.dat").write_bytes(bytes(1_950_000 if name == "210" else 1000))
        annotations(folder, name, [(1, "N"), (2, "V")])
    done = command("python", ROOT / "examples/mitdb/download.py", tmp_path / "data", "--url", url)
    assert "217.dat is not the expected file" in done.stderr
    assert sorted(path.name for path in (tmp_path / "data").iterdir()) == ["210.atr", "210.dat", "210.hea", "217.hea"]


@needs_shared
def test_record_217_gives_the_printed_effect_of_y_and_perfect_association(tmp_path):
    study = yaml.safe_load((ROOT / "examples/mitdb/study.yaml").read_text())
    files = {path.name: path.read_bytes() for path in (SHARED / "mitdb").glob("217.*")}
    result = bitbeat.fit(series_of(tmp_path, files, **study | {"data": "."}), **study["analyses"]["width_and_centre"])
    assert "Perfect association" in result.reason
    assert result.alternatives.iloc[-1][["estimate", "se"]].tolist() == pytest.approx([0.1009, 0.01487], rel=0.05)
