import fitdecode
import numpy as np
import pytest
from devices import source, variable
from lab_files import START, fit, open_file, times_of
from studies import SHARED, needs_shared, series_of

from bitbeat.errors import DataError


def test_rates_keep_their_times_and_no_reading_is_missing(tmp_path):
    reader = open_file(tmp_path / "a.fit", fit([(0, 60, 12.5), (1, 255, 13), (2, 0, 0), (9, 70, 14)]))
    assert (reader.names, reader.clock.start, reader.is_list) == (("heart_rate", "respiration_rate"), START, False)
    heart, breathing = map(reader.channel, reader.names)
    assert (heart.values.tolist(), times_of(heart).tolist()) == ([60, 70], [0, 9])
    assert (breathing.values.tolist(), times_of(breathing).tolist()) == ([12.5, 13, 14], [0, 1, 9])


@pytest.mark.parametrize("every", [1, 10])
def test_beats_after_a_loss_keep_their_place(tmp_path, every):
    """The strap is lost from 20 s to 40 s, and the watch logs its own samples `every` so many seconds."""
    messages = []
    for second in range(60):
        messages += [(second, 60, 0)] * (second % every == 0)
        messages += [[1.0]] if second < 20 else [[0.5, 0.5]] * (second >= 40)
    found = series_of(
        tmp_path, {"a.fit": fit(messages)}, **source("{subject}.fit"), **variable("", measure="heart_rate")
    )
    np.testing.assert_allclose(found.v.dropna(), [60, 60, 120, 120])
    assert found.v.isna().tolist()[-4:] == [True, True, False, False]


def test_a_changed_byte_is_noticed(tmp_path):
    content = fit([(0, 60, 12), (1, 61, 13)])
    with pytest.raises(DataError, match="damaged"):
        open_file(tmp_path / "a.fit", content[:-5] + b"\x50" + content[-4:])


@needs_shared
def test_a_real_file():
    path = SHARED / "devices/garmin/garmin-fenix-5-run.fit"
    with fitdecode.FitReader(path) as file:
        messages = [frame for frame in file if frame.frame_type == fitdecode.FIT_FRAME_DATA]
    records, reader = [one for one in messages if one.name == "record"], open_file(path)
    stamps, heart = [one.get_value("timestamp") for one in records], reader.channel("heart_rate")
    assert heart.values.tolist() == [one.get_value("heart_rate") for one in records]
    assert (reader.clock.start, heart.times.tolist()) == (stamps[0], [(one - stamps[0]).seconds for one in stamps])
    intervals = [time for one in messages if one.name == "hrv" for time in one.get_value("time") if time]
    assert reader.channel("IBI").values.tolist() == intervals
