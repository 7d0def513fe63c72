import numpy as np
import pandas as pd
import pytest
from studies import ingested, rows, series_of

from bitbeat.errors import DataError, StudyError

HOUR = {"v": {"from": "m.v"}, "hour": {"from": "calendar.hour"}}


def source(**keys):
    return {"sources": {"m": {"path": "{subject}.csv", "time": "t", **keys}}}


def table(stamps, header="t,v"):
    return {"a.csv": rows(header, stamps, range(len(stamps)))}


def hours(folder, stamps, **study):
    """The hour after the first day's midnight at which each row stands, in the order of the rows."""
    track = ingested(folder, table(stamps), **study).tracks["v"]
    return list(track.times[np.argsort(track.values)] / 3600)


@pytest.mark.parametrize(("first", "count"), [(9, 16), (0, 48), (22, 16), (9, 120)])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_12_hour_clock_is_mended_where_only_one_reading_continues_the_rows(tmp_path, first, count, direction):
    stamps = pd.date_range(f"2024-05-14 {first}:00", periods=count, freq="30min")[::direction]
    assert hours(tmp_path, stamps.strftime("%Y-%m-%d %I:%M")) == list(first + np.arange(count) / 2)[::direction]
    assert "read as a 12-hour clock" in ingested(tmp_path).notes[0]


def test_a_date_that_was_not_advanced_is_mended(tmp_path):
    stamps = [f"2024-05-{day} {hour:02}:00" for day in (14, 15) for hour in (22, 23, 0, 1)]
    assert hours(tmp_path, stamps) == [22, 23, 24, 25, 46, 47, 48, 49]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["10:00", "10:01", "03:00", "03:01"], "12-hour"),
        (["12:20", "12:40", "01:00", "01:20"], "12-hour"),
        (["22:00", "22:01", "02:00", "02:01"], "not advanced"),
    ],
)
def test_a_fall_without_a_certain_remedy_is_refused_at_its_line(tmp_path, times, cause):
    with pytest.raises(DataError, match=f"line 4.*{cause}"):
        hours(tmp_path, [f"2024-05-14 {time}" for time in times])


@pytest.mark.parametrize(("later", "part"), [("2024-12", "month"), ("2024-01", "year")])
def test_a_month_or_year_that_was_not_advanced_is_refused(tmp_path, later, part):
    with pytest.raises(DataError, match=f"line 4.*the {part} was not advanced"):
        hours(tmp_path, ["2024-12-30", "2024-12-31", f"{later}-01", f"{later}-02"])


def test_disordered_rows_are_still_sorted(tmp_path):
    for order in ([9, 10, 11, 6, 7, 8], [11, 10, 9], list(np.random.default_rng(1).permutation(24))):
        assert hours(tmp_path, [f"2024-05-14 {hour:02}:00" for hour in order]) == order


def test_time_that_runs_backwards_gets_a_note_and_two_clocks_are_not_mixed(tmp_path):
    assert "line 22: the time runs backwards" in ingested(tmp_path, table([*range(50, 70), *range(20)])).notes[0]
    with pytest.raises(DataError, match=r"line 32.*set back"):
        ingested(tmp_path, table([*range(30), *np.arange(10.4, 40)]))


@pytest.mark.parametrize(
    ("pattern", "remedy"),
    [
        ("%d/%M/%Y", "%m for the month"),
        ("%Y-%m-%d %H:%m", "%M for the minute"),
        ("%d.%m.%Y %I:%M", "needs %p"),
        ("%d/%d/%Y", "%d stands twice"),
    ],
)
def test_a_pattern_that_cannot_be_meant_is_refused(tmp_path, pattern, remedy):
    with pytest.raises(StudyError, match=remedy):
        hours(tmp_path, ["1"], **source(time_format=pattern))


@pytest.mark.parametrize(
    ("stamps", "keys"),
    [
        (["2024-05-14 23:00", "2024-05-14 24:00", "2024-05-15 01:00"], {}),
        (["14.05.2024 23:00:00", "14.05.2024 24:00:00", "15.05.2024 01:00:00"], {}),
        (["2024-05-14T23:00+02:00", "2024-05-14T24:00+02:00", "2024-05-15T01:00+02:00"], {}),
        (["14/05/2024 23:00", "15/05/2024", "15/05/2024 01:00"], {}),
        (["14/05/24 23:00:00.0", "15/05/24", "15/05/24 01:00"], {"time_format": "%d/%m/%y %H:%M:%S.%f"}),
        (["23:00", "24:00", "01:00"], {"time_format": "%H:%M"}),
        *(([(1715727600 + 3600 * hour) * unit for hour in range(3)], {}) for unit in (10**6, 10**9)),
    ],
)
def test_ordinary_stamps_are_read(tmp_path, stamps, keys):
    assert hours(tmp_path, stamps, **source(**keys)) == [23, 24, 25]


@pytest.mark.parametrize("count", [50, 200])
def test_rows_whose_stamps_lost_their_seconds_end_their_first_minute(tmp_path, count):
    stamps = pd.date_range("2024-05-14 00:00:40", periods=count, freq="s").strftime("%Y-%m-%d %H:%M")
    assert list(ingested(tmp_path, table(stamps), **source(sampling_rate=1)).tracks["v"].times - 40) == [*range(count)]


@pytest.mark.parametrize(
    ("name", "keys", "hour"),
    [("Time (UTC)", {}, 16), ("timeGMT+2", {}, 14), ("Time (UTC)", {"timezone": "America/Chicago"}, 21)],
)
def test_a_zone_in_the_header_is_used_unless_the_source_names_one(tmp_path, name, keys, hour):
    study = source(time=name, **keys) | {"step": "1h", "timezone": "America/New_York", "variables": HOUR}
    assert list(series_of(tmp_path, table(["2024-07-01 20:00"], f"{name},v"), **study).hour) == [hour]


def test_an_offset_of_another_zone_gets_a_note(tmp_path):
    notes = [
        ingested(tmp_path, table([f"2024-07-01 20:00{offset}"]), timezone="Europe/Berlin").notes
        for offset in ("+02:00", "Z", "-04:00")
    ]
    assert notes[:2] == [(), ()]
    assert "offset that is not that of Europe/Berlin" in notes[2][0]


@pytest.mark.parametrize(("day", "is_noted"), [("2025-03-30", True), ("2025-03-09", True), ("2025-05-11", False)])
def test_the_hour_that_clocks_skip_gets_a_note(tmp_path, day, is_noted):
    files = table([f"{day} {time}" for time in ("01:00", "01:30", "03:00", "03:30")])
    assert ("set `timezone`" in "".join(ingested(tmp_path, files).notes)) == is_noted


def test_half_converted_dates_are_refused_also_for_a_subject_who_has_only_converted_ones(tmp_path):
    dates = ["2024-11-05", "2024-12-05", "13/05/2024"]
    with pytest.raises(DataError, match=r"line 2.*swapped"):
        ingested(tmp_path, table(dates))
    with pytest.raises(DataError, match=r"line 2.*swapped"):
        ingested(tmp_path, {"all.csv": rows("id,t,v", "aab", dates, range(3))}, **source(path="all.csv", subject="id"))
