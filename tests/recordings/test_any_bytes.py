"""Whatever is done to a file, it gives a series or a message: no traceback, warning or hang."""

import gzip
import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from devices import annotations, edf, opensignals, record, workbook
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lab_files import acq, fit, labchart, labelled, mat, parquet, xdf, zipped
from studies import PLAIN, read_first, write

from bitbeat.errors import BitbeatError
from bitbeat.series.binarize import binarize
from bitbeat.study.loading import load_project

ODD = [b"", b"-1", b"0", b"1e308", b"9" * 20, b"nan", b"\n", b'"', b",", b"\0", b"\xff", b"[", b"{}", b" ", b"~", b"*a"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(ODD) | st.binary(max_size=4), st.booleans()),
    min_size=1,
    max_size=3,
)
FUZZ = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
RATE = {"from": "m", "measure": "heart_rate"}
SIDECAR = json.dumps({"SamplingFrequency": 1, "Columns": ["v"], "StartTime": 0})


def edited(content, edits):
    """Some edits keep the length, since a header of fixed fields is otherwise refused at once."""
    for share, length, new, in_place in edits:
        at = int(share * len(content))
        content = content[:at] + new + content[at + (len(new) if in_place else length) :]
    return content


def first_series(project):
    """Read the first subject's files anew. The study is loaded only once, which is half of an example's cost."""
    return binarize(*read_first(project))


def cases(folder):
    """By name: the files, of which the first is edited; the source; and the variable."""
    record(folder, "a", v=range(9))
    annotations(folder, "a", [(0.5, "+", "(N"), *((time, "NV"[time % 2]) for time in range(1, 9))])
    made = {path.name: path.read_bytes() for path in folder.glob("a.*")}
    table = "t,v\n2024-03-30 23:00+01:00,1\n2024-03-30 23:00:02+01:00,2.5\n"
    plus = edf({"v": [[1, 2]] * 3}, [0, 1, 5], [(1, 2, "A")])
    lab = {"v": (1, range(8)), "w": (2, range(4))}
    stream = {"type": "v", "rate": 1, "stamps": [5, 6, 7], "values": [1, 2, 3]}
    watch = fit([(0, 60, 12), [1, 1], (2, 60, 12), [1]])
    one_file = {
        "acq": ("a.acq", acq(lab, 2), {}),
        "compressed_acq": ("a.acq", acq(lab, 2, compressed=True), {}),
        "labchart": ("a.txt", labchart((0, ["0\t1\t2\t#* A", "0.5\t1\t2"]), (9, ["0\t1\t2"])), {}),
        "xdf": ("a.xdf", xdf(stream, {"stamps": [6], "values": ["A"]}, dated=True), {}),
        "fit": ("a.fit", watch, RATE),
        "mat": ("a.mat", mat(v=[1, 2], fs=1, s={"name": "A"}), {}),
        "compressed_mat": ("a.mat", mat(True, v=[1, 2], fs=1), {}),
    }
    return {
        **{
            name: ({file: content}, {"path": "{subject}" + file[1:]}, keys)
            for name, (file, content, keys) in one_file.items()
        },
        "parquet": ({"a.pq": parquet(t=[0, 1], v=[1.5, 2])}, {"path": "{subject}.pq", "time": "t"}, {}),
        "zip": ({"a.zip": zipped({"v.csv": table})}, {"path": "{subject}.zip/v.csv", "time": "t"}, {}),
        "numbers": ({"a.csv": "# x\nt;v\ns;mV\n0;1,5\n1;NA\n2;3\n"}, {"path": "{subject}.csv", "time": "t"}, {}),
        "rate": (
            {"a.csv": "t,v\n0,1\n0,2\n1,3\n1,4\n"},
            {"path": "{subject}.csv", "time": "t", "sampling_rate": 2},
            {},
        ),
        "stamps": ({"a.csv": table}, {"path": "{subject}.csv", "time": "t"}, {"hold": "day"}),
        "words": ({"a.csv": "t,v\n3 Mar 2024 1:05 PM,1\n"}, {"path": "{subject}.csv", "time": "t"}, {}),
        "clock": ({"a.csv": "t,v\n23:59:59,1\n0:00:01,2\n"}, {"path": "{subject}.csv", "time": "t"}, {}),
        "unix": (
            {"a.csv": "t,v\n1700000000,1\n1700000001,2\n"},
            {"path": "{subject}.csv", "time": "t"},
            {"hold": "2s"},
        ),
        "gzip": ({"a.gz": gzip.compress(table.encode(), mtime=0)}, {"path": "{subject}.gz", "time": "t"}, {}),
        "workbook": ({"a.xlsx": workbook(one=[["t", "v"], [0, 1]])}, {"path": "{subject}.xlsx", "time": "t"}, {}),
        "header": ({"a.hea": made["a.hea"], "a.dat": made["a.dat"]}, {"path": "{subject}.hea"}, {}),
        "beats": ({"a.atr": made["a.atr"]}, {"path": "{subject}.atr"}, RATE),
        "rhythm": ({"a.atr": made["a.atr"]}, {"path": "{subject}.atr"}, {"from": "m.rhythm", "one_of": "N"}),
        "edf": ({"a.edf": plus}, {"path": "{subject}.edf"}, {}),
        "notes": ({"a.edf": plus}, {"path": "{subject}.edf"}, {"from": "m.note", "one_of": "A"}),
        "bids": ({"physio.json": SIDECAR, "a_physio.tsv": "1\n2\n"}, {"path": "{subject}_physio.tsv"}, {}),
        "opensignals": (
            {"a.txt": opensignals([14, 15, 1, 2], range(4), 1)},
            {"path": "{subject}.txt"},
            {"from": "m.ECG"},
        ),
        "empatica": ({"a.csv": "1700000000.0\n1.0\n70\n71\n"}, {"path": "{subject}.csv"}, {"from": "m.value"}),
        "ibi": ({"a.csv": "1700000000.0, IBI\n1,1\n2,1\n5,0.9\n"}, {"path": "{subject}.csv"}, RATE),
        "events": ({"a.csv": "t\n1\n2\n2.9\n"}, {"path": "{subject}.csv", "events": "t"}, RATE),
        "intervals": (
            {"a.csv": "t,v\n1,990\n2,990\n9,900\n"},
            {"path": "{subject}.csv", "time": "t", "intervals": "v"},
            RATE,
        ),
    }


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return cases(tmp_path_factory.mktemp("samples"))


NAMES = (
    "numbers rate stamps words clock unix gzip workbook header beats rhythm edf notes bids opensignals empatica ibi "
    "events intervals acq compressed_acq labchart xdf fit mat compressed_mat parquet zip"
)


@pytest.mark.parametrize("name", NAMES.split())
def test_an_edited_recording(tmp_path, samples, name):
    files, source, keys = samples[name]
    study = {
        "sources": {"m": source},
        "variables": {"v": {"from": "m.v"} | keys},
        "step": "1s",
        "timezone": "Europe/Oslo",
    }
    project = load_project(write(tmp_path, files, **study))
    assert first_series(project).quality[0].observed
    first, content = next(iter(files.items()))

    @FUZZ
    @given(EDITS)
    def read(edits):
        (tmp_path / first).write_bytes(edited(content if isinstance(content, bytes) else content.encode(), edits))
        with suppress(BitbeatError):
            assert not np.isinf(first_series(project).columns[0].measured).any()

    read()


@pytest.mark.parametrize("kind", ["csv", "qualtrics", "sav", "dta"])
def test_an_edited_subject_table(tmp_path, kind):
    content = b"subject,age\na,40\nb,NA\n"
    if kind == "qualtrics":
        content = content.replace(b"age\n", b'age\nId,Age\n"{""ImportId"":1}","{""ImportId"":2}"\n')
    elif kind != "csv":
        frame = pd.DataFrame({"subject": ["a", "b"], "age": [40, 1]})
        content = labelled(tmp_path / f"made.{kind}", frame, variable_value_labels={"age": {1: "infant"}})
    variables = PLAIN["variables"] | {"s": {"from": "subjects.age"}}
    project = load_project(write(tmp_path, {"a.csv": "t,v\n0,1\n"}, subjects="people.txt", variables=variables))

    @FUZZ
    @given(EDITS)
    def read(edits):
        (tmp_path / "people.txt").write_bytes(edited(content, edits))
        with suppress(BitbeatError):
            assert first_series(project).quality[0].observed == 1

    read()


@settings(FUZZ, max_examples=200)
@given(EDITS)
def test_an_edited_study_file(tmp_path, edits):
    text = (
        b"title: &a x\nstep: {beats: m}\nsources: {m: {path: '{subject}_*.csv', intervals: RR, time: [d, t]}}\n"
        b"variables:\n  v: {from: m.v, above: {quantile: 0.5}, hold: 1h, valid: [0, 1]}\n  h: {from: calendar.hour}\n"
        b"analyses: {one: {model: autoregressive, response: v, covariates: C(h), order: 2}}\n"
    )
    (tmp_path / "study.yaml").write_bytes(edited(text, edits))
    with suppress(BitbeatError):
        assert load_project(tmp_path / "study.yaml").study.stepping.variables
