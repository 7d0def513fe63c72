import numpy as np
import pytest
import pyxdf
from devices import source, variable
from lab_files import SECRET, START, open_file, times_of, xdf
from studies import SHARED, needs_shared, series_of

from bitbeat.errors import DataError

BELT = {"type": "Resp", "rate": 10, "stamps": 100 + np.arange(50) / 10, "values": np.arange(50), "labels": ["v"]}
# Its computer's clock is 900 s ahead.
ECG = {"name": "Amp", "type": "ECG", "rate": 100, "stamps": 1001 + np.arange(200) / 100, "offset": -900}
ECG["values"] = np.arange(400)
MARKS = {"stamps": [101.5, 103.5], "values": ["go", SECRET]}


def assert_as_pyxdf(path):
    streams, _ = pyxdf.load_xdf(path)
    zero = min(stream["time_stamps"][0] for stream in streams)
    for stream in (stream for stream in streams if not isinstance(stream["time_series"], list)):
        name = f"{stream['info']['name'][0]}_1"
        channel = open_file(path, channels=[name]).channel(name)
        np.testing.assert_array_equal(channel.values, stream["time_series"][:, 0])
        np.testing.assert_allclose(times_of(channel), stream["time_stamps"] - zero, atol=1e-6)


def test_streams_keep_their_rates_on_one_clock(tmp_path):
    reader = open_file(tmp_path / "a.xdf", xdf(BELT, ECG, MARKS, dated=True))
    assert_as_pyxdf(tmp_path / "a.xdf")
    assert (reader.names, reader.clock.start) == (("v", "ECG_1", "ECG_2", "note"), START)
    assert times_of(reader.channel("ECG_2"))[:2] == pytest.approx([1, 1.01])


@needs_shared
@pytest.mark.parametrize("name", ["minimal", "clock_resets"])
def test_a_real_file(name):
    assert_as_pyxdf(SHARED / f"devices/xdf/{name}.xdf")


@pytest.mark.parametrize(("values", "wanted"), [(MARKS["values"], "go"), ([5, 6], 5)])
def test_markers_are_notes(tmp_path, values, wanted):
    study = source("{subject}.xdf") | variable("note", one_of=[wanted]) | {"step": "1s"}
    assert series_of(tmp_path, {"a.xdf": xdf(BELT, MARKS | {"values": values})}, **study).v.tolist() == [0, 1, 0, 0, 0]


def test_without_a_stream_of_markers_there_is_no_note(tmp_path):
    assert open_file(tmp_path / "a.xdf", xdf(BELT)).names == ("v",)


def test_a_short_dropout_of_a_slow_stream_stays_a_gap(tmp_path):
    belt = BELT | {"stamps": BELT["stamps"] + 2 * (np.arange(50) >= 20)}
    found = series_of(tmp_path, {"a.xdf": xdf(belt)}, **source("{subject}.xdf"), step="1s").v
    np.testing.assert_allclose(found, [4.5, 14.5, np.nan, np.nan, 24.5, 34.5, 44.5])


def test_two_like_devices_are_told_apart_only_by_name(tmp_path):
    other = BELT | {"name": "Partner", "values": -np.arange(50)}
    reader = open_file(tmp_path / "a.xdf", xdf(BELT, other), channels=["partner.v"])
    assert reader.channel("partner.v").values[1] == -1
    with pytest.raises(DataError, match="any of 2 channels") as error:
        reader.channel("v")
    assert SECRET not in f"{error.value} {reader.names}"


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(DataError, match="cut short"):
        open_file(tmp_path / "a.xdf", xdf(BELT)[:-40])
