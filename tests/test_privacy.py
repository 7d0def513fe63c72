"""What a header says of the patient reaches no file and no terminal, whether or not the file can be read."""

import base64
import io
import json
import re
from contextlib import suppress

import openpyxl
import pyarrow.parquet as pq
import pytest
from devices import annotations, edf, heart, opensignals, record, workbook
from studies import command, read_first, run, write

from bitbeat.errors import BitbeatError
from bitbeat.inspection.init import write_study
from bitbeat.series.binarize import binarize
from bitbeat.study.loading import load_project

NAME, NUMBER = "Jane Quixley", "7730912"
SECRET = re.compile(r"(?i)quixley|7730912|1961-?03|MAR-1961|5E:C2")
PREAMBLE = f"Patient,{NAME}\nMRN,{NUMBER}\nBorn,1961-03-02\nSeen by,Dr Quixley\n"
ROWS = "".join(f"{time},{time % 3}\n" for time in range(12))
TIMED, NAMED = {"time": "t"}, {"sampling_rate": 1, "columns": ["t", "v"]}


def recordings(folder):
    """By name: the files, of which the first holds the identifiers; its ending; the source's keys; and the column."""
    record(folder, "a", v=range(9))
    annotations(folder, "a", [(0, '"', f"{NAME} {NUMBER}"), *((time, "N") for time in range(1, 9))])
    made = {path.name: path.read_bytes() for path in folder.glob("a.*")}
    header = made["a.hea"] + f"# {NAME}\n#Quixley {NUMBER} born 1961-03-02\n".encode()
    plus = edf({"v": [[1, 2]] * 3}, [0, 1, 2], patient=f"{NUMBER} F 02-MAR-1961 Jane_Quixley")
    plus = plus[:88] + f"Startdate 31-MAR-2024 {NUMBER} Quixley X".ljust(80).encode() + plus[168:]
    sidecar = json.dumps({"PatientName": NAME, "SamplingFrequency": 1, "Columns": ["v"], "ID": NUMBER}, indent=1)
    sheet = [line.split(",") for line in f"{PREAMBLE}t,v\n{ROWS}".splitlines()]
    book, content = openpyxl.load_workbook(io.BytesIO(workbook(one=sheet))), io.BytesIO()
    book.properties.creator = book.properties.title = NAME
    book.save(content)
    device = opensignals(range(9), range(9), 1).replace('"20:16": {', '"20:16:5E:C2": {"comments": "Quixley", ')
    return {
        "edf": ({"a.edf": plus}, ".edf", {}, "v"),
        "wfdb": ({"a.hea": header, "a.dat": made["a.dat"]}, ".hea", {}, "v"),
        "annotations": ({"a.hea": header, "a.atr": made["a.atr"]}, ".atr", {}, "note"),
        "bids": ({"a_physio.json": sidecar, "a_physio.tsv": "1\n2\n"}, "_physio.tsv", {}, "v"),
        "opensignals": ({"a.txt": device}, ".txt", {}, "ECG"),
        "empatica": ({"a.csv": f"1700000000.0\n1.0\n# {NAME}\n70\n71\n"}, ".csv", {}, "value"),
        "workbook": ({"a.xlsx": content.getvalue()}, ".xlsx", TIMED, "v"),
        "pairs": ({"a.csv": f"{PREAMBLE}t,v\n{ROWS}"}, ".csv", TIMED, "v"),
        "prose": ({"a.csv": f"Patient: {NAME}, time 10:00\nExport for {NAME}\n\nt,v\n{ROWS}"}, ".csv", TIMED, "v"),
        "comments": ({"a.csv": f"# Patient: {NAME}\n# MRN {NUMBER}\nt,v\n{ROWS}"}, ".csv", TIMED, "v"),
        "one_column": ({"a.csv": f"# Name: {NAME}\nv\n1\n2\n3\n"}, ".csv", {"sampling_rate": 1}, "v"),
        "no_header": ({"a.csv": PREAMBLE + ROWS}, ".csv", NAMED, "v"),
    }


FORMATS = "edf wfdb annotations bids opensignals empatica workbook pairs prose comments one_column no_header"


def damaged(content):
    """As it is; cut short; and without a line, a line break or a comment's mark."""
    yield content
    yield from (content[:at] for at in range(7, min(len(content), 300), 13))
    if not content.startswith(b"PK"):
        for pattern in (rb".*\n", rb"\n", rb"#"):
            for match in list(re.finditer(pattern, content))[:7]:
                yield content[: match.start()] + content[match.end() :]


def project_of(folder, files, source, variable):
    return load_project(write(folder, files, sources={"m": source}, variables={"v": variable}, step="1s"))


def said(project):
    try:
        found = binarize(*read_first(project))
    except BitbeatError as error:
        return str(error)
    return repr((found.notes, found.quality))


@pytest.mark.parametrize("name", FORMATS.split())
def test_no_message_quotes_a_header(tmp_path_factory, tmp_path, name):
    files, ending, keys, column = recordings(tmp_path_factory.mktemp("made"))[name]
    first, content = next(iter(files.items()))
    source, leaks = {"path": "{subject}" + ending, **keys}, set()
    attempts = [(source, {"from": f"m.{column}"}), (source, {"from": f"m.{column}", "one_of": "x"})]
    attempts += [(source | wrong, {"from": "m.other"}) for wrong in ({}, {"time": "clock"})]
    projects = [project_of(tmp_path, files, *attempt) for attempt in attempts]
    for broken in damaged(content if isinstance(content, bytes) else content.encode()):
        (tmp_path / first).write_bytes(broken)
        leaks |= set(map(said, projects))
    assert not [text for text in leaks if SECRET.search(text)]


@pytest.mark.parametrize("name", FORMATS.split())
def test_init_quotes_no_header(tmp_path_factory, tmp_path, name):
    write(tmp_path / "raw", recordings(tmp_path_factory.mktemp("made"))[name][0]).unlink()
    try:
        text = write_study(tmp_path / "raw", tmp_path / "new.yaml", None) + (tmp_path / "new.yaml").read_text()
    except BitbeatError as error:
        text = str(error)
    assert not SECRET.search(text)


def test_a_real_header_is_still_listed_and_a_bad_row_still_quoted(tmp_path):
    source = {"path": "{subject}.csv", "time": "clock"}
    files = {"a.csv": f"{PREAMBLE}t,v\n{ROWS}"}
    assert "It has: t, v." in said(project_of(tmp_path, files, source, {"from": "m.other"}))
    files = {"a.csv": f"{PREAMBLE}clock,v\n{ROWS}12,oops\n"}
    assert 'line 18, column "v": "oops" is not a number' in said(project_of(tmp_path, files, source, {"from": "m.v"}))


def readable(path):
    """A file's text, with what Parquet packs and what a page embeds."""
    content = path.read_bytes()
    if path.suffix == ".parquet":
        return repr(pq.read_table(path).to_pylist())
    for embedded in re.findall(rb"base64,([\w+/=]+)", content):
        with suppress(ValueError):
            content += base64.b64decode(embedded)
    return content.decode("latin-1")


@pytest.mark.slow
def test_a_run_leaves_no_identifier_anywhere(tmp_path_factory, tmp_path):
    """Each format has a whole file and damaged ones. A waveform is among them, since pages draw it."""
    files, sources = {}, {}
    for name, (own, ending, keys, _) in recordings(tmp_path_factory.mktemp("made")).items():
        sources[name] = {"path": f"{name}/{{subject}}/a{ending}", **keys}
        first, content = next(iter(own.items()))
        for number, broken in enumerate(
            list(damaged(content if isinstance(content, bytes) else content.encode()))[::9]
        ):
            files |= {f"{name}/{name}{number}/{file}": text for file, text in (own | {first: broken}).items()}
    columns = {name: case[-1] for name, case in recordings(tmp_path_factory.mktemp("made")).items()}
    del sources["annotations"]
    ecg = {"ECG": (heart([70], 125, 20) * 5000).astype(int).reshape(20, 125), "v": [[1]] * 20}
    files["edf/beating/a.edf"] = edf(ecg, patient=f"{NUMBER} F 02-MAR-1961 Jane_Quixley")
    plain = {"v": {"from": [f"{name}.{columns[name]}" for name in sources], "above": 1}}
    for variables in (plain, {"v": {"from": "edf.ECG", "measure": "heart_rate", "above": 60}}):
        study = write(tmp_path, files, sources=sources, variables=variables, step="2s", shards=1)
        done, checked = run(study), command("bitbeat", "check", study, "--all")
        assert done.returncode == 0, done.stderr
        assert "Excluded" in done.stdout
        assert not SECRET.search(done.stdout + done.stderr + checked.stdout + checked.stderr)
        written = [path for path in (tmp_path / "reports").rglob("*") if path.is_file()]
        assert not [path for path in written if re.search("(?i)quixley|MAR-1961|1961-03-02|:5E:C2", readable(path))]
