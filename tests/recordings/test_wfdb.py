import numpy as np
import pytest
import wfdb
from devices import annotations, record, source, variable
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from studies import binarized, ingested, series_of

from bitbeat.errors import DataError
from bitbeat.recordings import wfdb_record

RECORD = source("{subject}.hea")
MARKS = source("{subject}.atr")


@pytest.mark.parametrize("fmt", ["16", "212", "24", "516"])
def test_a_record_is_the_same_in_every_format_and_in_blocks(tmp_path, monkeypatch, fmt):
    monkeypatch.setattr(wfdb_record, "_BLOCK", 14)
    values = np.where(np.arange(45) == 20, nan, np.arange(45) / 4)
    record(tmp_path, "a", fmt=fmt, other=-values, v=values)
    assert_array_equal(series_of(tmp_path, step="1s", **RECORD).v, values)


def test_each_channel_keeps_its_own_rate(tmp_path):
    frames = np.column_stack([np.arange(12).reshape(3, 4), [100, 200, 300]])
    files = {
        "a.hea": "a 2 1 3\na.dat 16x4 1 16 0 0 0 0 v\na.dat 16 1 16 0 0 0 0 u\n",
        "a.dat": frames.astype("<i2").tobytes(),
    }
    variables = {"v": {"from": "m.v", "summary": "max"}, "u": {"from": "m.u"}}
    assert series_of(tmp_path, files, step="1s", variables=variables, **RECORD).to_numpy().tolist() == [
        [3, 100],
        [7, 200],
        [11, 300],
    ]


@pytest.mark.parametrize("layout", ["", "s_layout 0\n"], ids=["fixed", "variable"])
def test_holes_between_segments_are_missing(tmp_path, layout):
    record(tmp_path, "s_1", v=[1, 2])
    record(tmp_path, "s_2", gain=10, **({"u": [0, 0]} if layout else {}), v=[3, 4])
    files = {
        "a_all.hea": f"a_all/{3 + bool(layout)} {1 + bool(layout)} 1 7\n{layout}s_1 2\n~ 3\ns_2 2\n",
        "s_layout.hea": "s_layout 2 1 0\n~ 0 1/mV 16 0 0 0 0 v\n~ 0 1/mV 16 0 0 0 0 u\n",
    }
    assert_array_equal(
        series_of(tmp_path, files, step="1s", **source("{subject}_all.hea")).v, [1, 2, nan, nan, nan, 3, 4]
    )


def test_numerics_of_one_a_minute_each_have_their_own_step(tmp_path):
    files = {
        "a.hea": "a 1 0.0166666666667/125 3000\na.dat 16 1 16 0 0 0 0 v\n",
        "a.dat": np.arange(3000, dtype="<i2").tobytes(),
    }
    assert_array_equal(series_of(tmp_path, files, step="1min", **RECORD).v, range(3000))


def test_a_broken_channel_matters_only_if_it_is_used(tmp_path):
    files = {"a.hea": "a 2 1 2\ngone.dat 16 1 16 0 0 0 0 u\na.dat 16 1 16 0 0 0 0 v\n", "a.dat": b"\1\0\2\0"}
    assert list(series_of(tmp_path, files, step="1s", **RECORD).v) == [1, 2]
    with pytest.raises(DataError, match=r"a.hea needs gone.dat"):
        series_of(tmp_path, files, step="1s", **RECORD, **variable("u"))


@pytest.mark.parametrize("fmt", ["16", "212", "80", "516"])
@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
def test_a_signal_file_that_is_cut_short_is_refused(tmp_path, fmt, kept):
    record(tmp_path, "a", fmt=fmt, v=np.sin(np.arange(9000)))
    content = (tmp_path / "a.dat").read_bytes()
    with pytest.raises(DataError, match="cut short or damaged"):
        series_of(tmp_path, {"a.dat": content[: int(kept * len(content))]}, **RECORD)


def test_a_header_that_claims_too_many_samples_allocates_nothing(tmp_path):
    with pytest.raises(DataError, match="limit of 500,000,000 samples"):
        series_of(tmp_path, {"a.hea": f"a 1 250 {10**12}\na.dat 16 1 16 0 0 0 0 v\n", "a.dat": b"00"}, **RECORD)


@pytest.mark.parametrize("folder", ["Ann's [data]", "a:b?", "{x} $y"])
def test_a_folders_name_is_no_pattern_and_no_address(tmp_path, folder):
    record(tmp_path, "a", v=[1, 2])
    files = {f"{folder}/{path.name}": path.read_bytes() for path in tmp_path.iterdir()}
    assert list(series_of(tmp_path, files, step="1s", data=folder, **RECORD).v) == [1, 2]


def test_a_label_for_each_minute_is_a_sample(tmp_path):
    annotations(tmp_path, "a", [(0, "N"), (60, "A"), (180, "A"), (240, "N")], ending="apn")
    study = source("{subject}.apn") | variable("symbol", one_of="A")
    assert_array_equal(series_of(tmp_path, step="1min", **study).v, [0, 1, nan, 1, 0])
    with pytest.raises(DataError, match="about 60 s apart, so they are not beats"):
        series_of(tmp_path, **study | variable("", measure="heart_rate"))


def test_beat_labels_cover_their_time_however_the_rate_changes(tmp_path):
    times = [*np.arange(0.2, 30, 0.4), *np.arange(30.5, 40, 1.5), *np.arange(60.5, 70)]
    annotations(tmp_path, "a", [(time, "V" if time == 32 else "N") for time in times])
    assert_array_equal(series_of(tmp_path, **MARKS, **variable("symbol", one_of="V")).v, [0, 0, 0, 1, nan, nan, 0])


def test_only_beats_count_for_a_rate_and_an_artefact_may_hide_one(tmp_path):
    beats = [(time, "N") for time in range(30) if time not in (14, 15)]
    annotations(tmp_path, "a", sorted([*beats, (2.5, "+", "(N"), (5.5, "|"), (14.5, "|"), (22.5, "~")]))
    study = MARKS | variable("symbol", measure="heart_rate")
    assert_allclose(series_of(tmp_path, **study).v, [60, 60, 60])
    assert_allclose(ingested(tmp_path, **study).tracks["v"].masked, [13.5, 15.5])


def test_a_rhythm_lasts_until_the_next_and_a_note_does_not(tmp_path):
    changes = [(0.1, "+", "(N"), (12.1, "+", "(AFIB\0"), (38.1, "+", "(N")]
    annotations(tmp_path, "a", sorted([*((time + 0.5, "N") for time in range(50)), *changes]))
    assert list(series_of(tmp_path, **MARKS, **variable("rhythm", one_of="AFIB")).v) == [0, 1, 1, 1, 0]
    noted = binarized(tmp_path, **MARKS, **variable("note", one_of="(AFIB"))
    assert list(noted.columns[0].values()) == [0, 1, 0, 0, 0]
    assert "use the column `rhythm`" in noted.notes[0]


def test_annotations_take_their_rate_and_start_from_the_header(tmp_path):
    wfdb.wrann("a", "mine", np.array([0, 50, 100]), ["N", "V", "N"], write_dir=str(tmp_path))
    study = source("{subject}.mine") | variable("symbol", one_of="V")
    found = ingested(tmp_path, {"a.hea": "a 0 50 150 23:59:00 31/12/2024\n"}, **study)
    assert (list(found.tracks["v"].times), found.origin.text) == ([0, 1, 2], "2024-12-31T23:59:00")
    (tmp_path / "a.mine").rename(tmp_path / "b.atr")
    with pytest.raises(DataError, match="give `sampling_rate`"):
        ingested(tmp_path, **study | MARKS)
    assert list(ingested(tmp_path, **study | source("{subject}.atr", sampling_rate=25)).tracks["v"].times) == [0, 2, 4]


def test_a_comment_that_looks_like_a_definition_is_passed_over(tmp_path):
    annotations(tmp_path, "a", [(0, '"', "## made by a script"), (1, "N"), (2, "V")])
    assert list(ingested(tmp_path, **MARKS, **variable("symbol", one_of="V")).tracks["v"].values) == [0, 1]


def test_an_annotation_file_that_is_cut_short_is_refused(tmp_path):
    annotations(tmp_path, "a", [(time, "N") for time in range(50)])
    with pytest.raises(DataError, match="cut short"):
        series_of(
            tmp_path, {"a.atr": (tmp_path / "a.atr").read_bytes()[:-20]}, **MARKS, **variable("symbol", one_of="V")
        )


def read(folder, record_line="a 1 1 2", scale="1"):
    files = {"a.hea": f"{record_line}\na.dat 16 {scale} 16 0 0 0 0 v\n", "a.dat": b"\1\0\2\0"}
    return ingested(folder, files, **RECORD)


@pytest.mark.parametrize(
    ("scale", "values", "unit"),
    [("1E-1", [10, 20], "mV"), ("2(1)/a.u.", [0, 0.5], "a.u."), ("1/µV", [1, 2], "µV"), ("0/°C", [0.005, 0.01], "°C")],
)
def test_gains_and_units_are_read_whole(tmp_path, scale, values, unit):
    track = read(tmp_path, "a.mat 1 1e1 0", scale).tracks["v"]
    assert (list(track.values), track.unit, track.interval) == (values, unit, 0.1)


@pytest.mark.parametrize(
    ("start", "origin"),
    [
        ("05-Feb-2020 11:39:16", "2020-02-05T11:39:16"),
        ("0:0:0 5/2/2020", "2020-02-05T00:00:00"),
        ("13:5:0 0/0/0", "13:05:00"),
        ("0:0:0 0/0/0", ""),
        ("0:0:0", ""),
    ],
)
def test_a_start_is_read_or_unknown(tmp_path, start, origin):
    assert read(tmp_path, f"a 1 1 2 {start}").origin.text == origin


@pytest.mark.parametrize(
    ("record_line", "scale", "field"),
    [("a 1 1,5 2", "1", "rate"), ("a 1 1 2", "1,5", "gain"), ("a 2 1 2", "1", "number of signals")],
)
def test_a_faulty_header_is_refused_naming_the_field(tmp_path, record_line, scale, field):
    with pytest.raises(DataError, match=field):
        read(tmp_path, record_line, scale)
