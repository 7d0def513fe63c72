import gzip
from datetime import date, time

import edfio
import numpy as np
import pytest
from devices import edf, heart, source, variable
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from studies import binarized, ingested, series_of

from bitbeat.errors import DataError
from bitbeat.recordings import edf as reader

EDF = source("{subject}.edf") | {"step": "1s"}
SIGNALS = {"u": [[1]] * 4, "v": [[0, 20], [-20, -40], [50, 50], [70, 90]]}
MEANS = [1, -3, 5, 8]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "keys", [{}, {"bdf": True}, {"count": -1}, {"count": 2}, {"notes": [(1, 0, "Öl")]}, {"onsets": range(4)}], ids=str
)
def test_every_variety_gives_the_physical_values(tmp_path, monkeypatch, keys, pack):
    monkeypatch.setattr(reader, "_BLOCK", 20)
    assert_allclose(series_of(tmp_path, {"a.edf": pack(edf(SIGNALS, **keys))}, **EDF).v, MEANS)


@pytest.mark.parametrize("bdf", [False, True])
def test_the_gaps_of_edf_plus_d_stay(tmp_path, bdf):
    found = series_of(tmp_path, {"a.edf": edf(SIGNALS, [0, 1, 4, 6], bdf=bdf)}, **EDF).v
    assert_allclose(found, [1, -3, nan, nan, 5, nan, 8])


def test_no_interval_spans_a_gap_and_the_gap_is_listed(tmp_path):
    files = {"a.edf": edf({"v": (1000 * heart([60, 90], 100, 20)).reshape(40, 100)}, [*range(20), *range(50, 70)])}
    study = EDF | variable(measure="heart_rate") | {"step": "10s"}
    assert_allclose(series_of(tmp_path, files, **study).v, [60, 60, nan, nan, nan, 90, 90], rtol=0.01)
    track = ingested(tmp_path, **study).tracks["v"]
    assert (list(track.masked), track.reasons) == ([20, 50], ("absent",))


def test_a_file_that_edfio_wrote_starts_when_it_says(tmp_path):
    signal = edfio.EdfSignal(np.arange(8.0), 2, label="v")
    started = {"recording": edfio.Recording(startdate=date(2024, 2, 3)), "starttime": time(4, 5, 6, 250_000)}
    with pytest.warns(UserWarning, match="EDF\\+C"):
        content = edfio.Edf([signal], **started).to_bytes()
    found = ingested(tmp_path, {"a.edf": content}, **EDF)
    assert found.origin.text == "2024-02-03T04:05:06.250000"
    assert_allclose(found.tracks["v"].times, np.arange(8) / 2)
    assert_allclose(found.tracks["v"].values, range(8), atol=1e-3)


@pytest.mark.parametrize(
    ("start", "origin"), [("01.01.8522.30.00", "22:30:00"), ("01.01.8500.00.00", ""), ("x" * 16, "")]
)
def test_an_anonymised_start_is_unknown(tmp_path, start, origin):
    assert ingested(tmp_path, {"a.edf": edf(SIGNALS, start=start)}, **EDF).origin.text == origin


def test_a_note_lasts_for_its_duration_and_is_0_elsewhere(tmp_path):
    notes = [(0.5, 1.5, "Apnoë"), (2, 1, "Snore"), (5.2, 0, "Apnoë")]
    study = EDF | variable("note", one_of="Apnoë")
    assert_array_equal(
        series_of(tmp_path, {"a.edf": edf(SIGNALS, [0, 1, 2, 5], notes)}, **study).v, [1, 1, 0, nan, nan, 1]
    )
    stages = edf({}, notes=[(0, 60, "W"), (60, 30, "N1"), (90, 30, "W")])
    assert list(series_of(tmp_path, {"a.edf": stages}, **EDF | variable("note", one_of="W") | {"step": "30s"}).v) == [
        1,
        1,
        0,
        1,
    ]


def test_a_note_matches_however_its_accent_is_stored(tmp_path):
    decomposed = "Apnoe\N{COMBINING DIAERESIS}".encode().decode("latin-1")
    files = {"a.edf": edf(SIGNALS, notes=[(1, 1, decomposed)])}
    assert list(series_of(tmp_path, files, **EDF | variable("note", one_of="Apnoë")).v) == [0, 1, 0, 0]


def test_a_channel_without_a_valid_range_matters_only_if_it_is_used(tmp_path):
    files = {"a.edf": edf(SIGNALS, ranges={"u": ("", "n/a")})}
    assert_allclose(series_of(tmp_path, files, **EDF).v, MEANS)
    with pytest.raises(DataError, match="no valid range for u"):
        series_of(tmp_path, files, **EDF | variable("u"))


@pytest.mark.parametrize(
    ("damage", "keys", "message"),
    [
        (lambda content: content[:-7], {}, "cut short: it holds 2 data records of 4"),
        (lambda content: content[:300], {}, "is damaged"),
        (lambda content: content[:236] + b"Doe_Jane" + content[244:], {}, "is damaged"),
        (lambda content: content, {"time": "t"}, "Remove `time`"),
    ],
)
def test_a_damaged_file_is_refused_without_quoting_the_patient(tmp_path, damage, keys, message):
    with pytest.raises(DataError, match=message) as error:
        series_of(tmp_path, {"a.edf": damage(edf(SIGNALS, patient="Doe_Jane"))}, **source("{subject}.edf", **keys))
    assert "Doe" not in str(error.value)


def test_sleep_stages_keep_to_their_steps_or_the_remedy_is_given(tmp_path):
    stages = [(0.5 + 2 * epoch, 2, "WN"[epoch % 2]) for epoch in range(6)] + [(1, 0, "Patient: Ann Lee")] * 2
    files = {"a.edf": edf({"v": [[0]] * 12}, np.arange(12) + 0.5, stages), "diary.csv": "id,t,u\na,2024-03-31,1\n"}
    study = EDF | variable("note", one_of="W") | {"step": "2s"}
    assert list(series_of(tmp_path, files, **study).v) == [1, 0] * 3
    assert binarized(tmp_path, **study | variable("note", one_of="w")).notes == (
        'm.note is never w. It has: W. Did you mean "W"?',
    )
    study["sources"] = study["sources"] | {"diary": {"path": "diary.csv", "subject": "id", "time": "t"}}
    study["variables"]["u"] = {"from": "diary.u", "hold": "day"}
    assert "Set `origin: start`" in binarized(tmp_path, **study).notes[0]
    assert series_of(tmp_path, origin="start", **study).to_numpy().tolist() == [[1, 1], [0, 1]] * 3


def test_a_gap_stays_in_a_file_that_calls_itself_continuous(tmp_path):
    content = edf(SIGNALS, [0, 1, 4, 5]).replace(b"EDF+D", b"EDF+C").replace(b"v    ", b"v\0\0\0\0", 1)
    assert_allclose(series_of(tmp_path, {"a.edf": content}, **EDF).v, [1, -3, nan, nan, 5, 8])


def test_a_header_that_misstates_its_length_is_refused(tmp_path):
    content = edf(SIGNALS)
    with pytest.raises(DataError, match="number of bytes in the header is not the 768"):
        series_of(tmp_path, {"a.edf": content[:184] + b"1024    " + content[192:]}, **EDF)


def test_records_without_a_duration_are_a_list_of_events(tmp_path):
    content = edf({"Crc16": [[0]] * 2}, onsets=[0, 0], notes=[(1, 1, "Apnea"), (4, 0.2, "Apnea")])
    files = {"a.edf": content[:244] + b"0.00    " + content[252:]}
    assert list(series_of(tmp_path, files, **EDF, **variable("note", one_of="Apnea")).v) == [0, 1, 0, 0, 1]
