import numpy as np
import pytest
from devices import source, variable
from lab_files import labchart, open_file, times_of
from studies import SHARED, needs_shared, series_of

from bitbeat.errors import DataError

BLOCKS = (
    (0, ["0\t1\t5", "0.5\t2\t6\t#* rest #2 cough ", "1\t3\t7", "1.5\t4\t8"]),
    (3, ["1\t5\t9", "1.5\t6\t10\t#* cough "]),  # a selection, which begins a second into its block
)


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", "\t\t\n").encode("utf-16"),
    ],
)
def test_blocks_keep_their_gap_and_comments_are_notes(tmp_path, saved):
    files, study = {"a.txt": saved(labchart(*BLOCKS))}, source("{subject}.txt") | {"step": "1s"}
    np.testing.assert_array_equal(series_of(tmp_path, files, **study).v, [1.5, 3.5, np.nan, np.nan, 5.5])
    noted = series_of(tmp_path, files, **study, **variable("note", one_of=["cough"]))
    np.testing.assert_array_equal(noted.v, [1, 0, np.nan, np.nan, 1])


@pytest.mark.parametrize("lead", ["", "{time}\t", "3/1/2024\t{time}\t", "10:00:0{time}\t"])
def test_the_columns_before_the_channels_are_optional(tmp_path, lead):
    lines = [f"{lead.format(time=row / 2)}{row * row}\t7" for row in range(4)]
    channel = open_file(tmp_path / "a.txt", labchart((0, lines))).channel("v")
    assert (channel.values.tolist(), channel.interval, channel.unit) == ([0, 1, 4, 9], 0.5, "V")


def test_an_empty_last_channel_does_not_shift_the_others(tmp_path):
    reader = open_file(tmp_path / "a.txt", labchart((0, [f"{row / 2}\t7\t" for row in range(4)])))
    assert reader.channel("v").values.tolist() == [7] * 4


def test_a_slower_channel_keeps_its_rate(tmp_path):
    lines = [f"{row / 2}\t1\t{'NaN' if row % 4 else row}" for row in range(12)]
    channel = open_file(tmp_path / "a.txt", labchart((0, lines))).channel("w")
    assert (channel.values.tolist(), channel.interval, times_of(channel).tolist()) == ([0, 4, 8], 2, [0, 2, 4])


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([BLOCKS[0], (3, ["0\t1\t2", "0.5\t1"])], "line 18: 2 cells where 3"),
        ([BLOCKS[0], (3, ["0\t1\t2", "0.5\tx\t2"])], 'line 18, column "v"'),
        ([BLOCKS[0], BLOCKS[0]], "line 11: the block starts before"),
        ([(0, [f"{row / 100}\t1\t2" for row in range(99)])], "contradict its Interval"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, blocks, message):
    with pytest.raises(DataError, match=message):
        open_file(tmp_path / "a.txt", labchart(*blocks)).channel("v")


@needs_shared
def test_a_real_file():
    path = SHARED / "devices/labchart/labchart_file.example.txt"
    rows = [line.split("\t") for line in path.read_text().splitlines() if line[0].isdigit()]
    reader = open_file(path)
    flow = reader.channel("Flow")
    assert flow.values.tolist() == [float(row[2]) for row in rows]
    assert (len(flow.starts), flow.interval) == (6, 0.01)
    assert flow.starts[-1] == pytest.approx(5499.959775, abs=1e-3)  # from 15:34:45.691019 to 17:06:25.650794
    assert [text.strip() for _, text in reader.markers()].count("INSPI") == 153
