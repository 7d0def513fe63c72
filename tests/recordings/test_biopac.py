import bioread
import numpy as np
import pytest
from devices import source, variable
from lab_files import START, acq, open_file, times_of
from studies import SHARED, needs_shared, series_of

from bitbeat.errors import DataError

CHANNELS = {"v": (1, np.arange(40)), "slow": (4, np.arange(10) - 5)}


def assert_as_bioread(path):
    reader = open_file(path)
    for own in bioread.read(str(path)).channels:
        channel = reader.channel(own.name)
        np.testing.assert_array_equal(channel.values, own.data)
        assert (1 / channel.interval, channel.unit) == (pytest.approx(own.samples_per_second), own.units)
    return reader


@pytest.mark.parametrize("compressed", [False, True])
def test_each_channel_keeps_its_rate(tmp_path, compressed):
    (tmp_path / "a.acq").write_bytes(acq(CHANNELS, compressed=compressed))
    reader = assert_as_bioread(tmp_path / "a.acq")
    assert (reader.names, reader.clock.start) == (("v", "slow", "note"), START)
    assert reader.channel("slow").values[:2].tolist() == [-2.5, -2]
    assert times_of(reader.channel("slow"))[1] == pytest.approx(0.4)


@needs_shared
def test_a_real_file():
    reader = assert_as_bioread(SHARED / "devices/biopac/physio-5.0.1.acq")
    assert (4.309, "Breathe In") in [(round(time, 6), text) for time, text in reader.markers()]


def test_the_pause_before_an_appended_segment_stays_and_moves_its_markers(tmp_path):
    markers = [(0, "apnd", "Segment 1", 0), (20, "apnd", "Segment 2", 5), (35, "flag", "cough", 900)]
    files, study = {"a.acq": acq(CHANNELS, markers=markers)}, source("{subject}.acq") | {"step": "1s"}
    gap = [np.nan] * 3
    np.testing.assert_allclose(series_of(tmp_path, files, **study).v, [2.25, 7.25, *gap, 12.25, 17.25])
    noted = series_of(tmp_path, files, **study, **variable("note", one_of=["cough"]))
    np.testing.assert_array_equal(noted.v, [0, 0, *gap, 0, 1])


@pytest.mark.parametrize("compressed", [False, True])
def test_a_file_that_is_cut_short_is_refused(tmp_path, compressed):
    with pytest.raises(DataError, match=r"a\.acq is cut short or damaged"):
        open_file(tmp_path / "a.acq", acq(CHANNELS, compressed=compressed)[: -5 if compressed else -120]).channel(
            "slow"
        )
