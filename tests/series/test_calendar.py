from datetime import date, time

import numpy as np
import pandas as pd
import pytest
from devices import source, workbook
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from studies import binarized, rows, series_of

CALENDAR = {name: {"from": f"calendar.{name}"} for name in ("hour", "time_of_day", "weekday", "elapsed")}
VARIABLES = {"v": {"from": "m.v"}} | CALENDAR
WITH_DIARY = {
    "m": {"path": "{subject}.csv", "time": "t"},
    "diary": {"path": "diary.xlsx", "subject": "id", "time": "day"},
}


@pytest.mark.parametrize("first", ["2024-03-30 22:30", "2024-10-26 22:30"])
def test_the_calendar_follows_the_local_clock_through_its_changes(tmp_path, first):
    times = pd.date_range(first, periods=20, freq="30min", tz="Europe/Berlin")
    variables = VARIABLES | {"night": {"from": "calendar.hour", "one_of": [23, 0, 1]}}
    found = series_of(
        tmp_path, {"a.csv": rows("t,v", times, range(20))}, step="30min", timezone="Europe/Berlin", variables=variables
    )
    expected = [
        times.hour,
        times.hour + times.minute / 60,
        times.day_of_week + 1,
        np.arange(20) / 2,
        times.hour.isin([23, 0, 1]),
    ]
    assert_allclose(found.drop(columns="v").T, expected)


@pytest.mark.parametrize(
    ("times", "known", "note"),
    [
        ([0, 3600], ["elapsed"], "do not give the time of day"),
        (["23:00:00", "00:00:00"], ["hour", "time_of_day", "elapsed"], "do not give the date"),
        ([1700000000, 1700003600], list(CALENDAR), "those of UTC"),
        (["2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00"], ["elapsed"], "needs `timezone`"),
    ],
)
def test_what_the_files_do_not_tell_is_missing_and_said(tmp_path, times, known, note):
    series = binarized(tmp_path, {"a.csv": rows("t,v", times, [1, 2])}, step="1h", variables=VARIABLES)
    assert [row.variable for row in series.quality if row.observed] == ["v", *known]
    assert note in series.notes[0]


def test_a_source_named_calendar_is_still_a_source(tmp_path):
    study = {
        "sources": {"calendar": {"path": "{subject}.csv", "time": "t"}},
        "variables": {"v": {"from": "calendar.hour"}},
    }
    assert list(series_of(tmp_path, {"a.csv": "t,hour\n0,77\n"}, **study).v) == [77]


def diary_study(tmp_path, entries, **keys):
    hours = pd.date_range("2024-03-30 22:00", "2024-04-02 01:00", freq="h", tz="Europe/Berlin")
    files = {
        "a.csv": rows("t,v", hours.tz_localize(None), hours.day),
        "diary.xlsx": workbook(one=[["id", "day", "stress"], *(["a", day, value] for day, value in entries)]),
    }
    variables = {"v": {"from": "m.v"}, "stress": {"from": "diary.stress", **keys}}
    return binarized(tmp_path, files, step="1h", timezone="Europe/Berlin", sources=WITH_DIARY, variables=variables)


def test_a_daily_value_is_held_for_its_own_day_of_23_hours_and_no_longer(tmp_path):
    entries = [(date(2024, 3, 1), 9), (date(2024, 3, 30), 3), (date(2024, 3, 31), 8), (date(2024, 4, 2), 5)]
    days, stress = diary_study(tmp_path, entries, hold="day").columns
    assert_array_equal(stress.values(), pd.Series(days.values()).map({30: 3, 31: 8, 2: 5}))
    assert any("add `hold: day`" in note for note in diary_study(tmp_path, entries[1:]).notes)


def test_entries_at_any_hour_make_their_days_summary(tmp_path):
    entries = [("2024-04-01 09:00", 2), ("2024-04-01 15:00", 99), ("2024-04-01 21:00", 4)]
    days, stress = diary_study(tmp_path, entries, hold="day", summary="sum", valid=[0, 5]).columns
    assert_array_equal(stress.values(), np.where(days.values() == 1, 6, nan))


def test_a_value_is_held_for_a_duration_or_until_the_next(tmp_path):
    variables = {"v": {"from": "m.v", "hold": "25s"}}
    assert_allclose(
        series_of(tmp_path, {"a.csv": "t,v\n0,1\n14,6\n60,9\n"}, variables=variables).v, [1, 4, 6, 6, nan, nan, 9, 9, 9]
    )


def test_dates_and_times_may_be_two_columns_of_a_workbook(tmp_path):
    content = workbook(one=[["day", "t", "v"], [date(2024, 1, 1), time(23), 1], [date(2024, 1, 2), time(0), 2]])
    found = series_of(tmp_path, {"a.xlsx": content}, step="1h", **source("{subject}.xlsx", time=["day", "t"]))
    assert found.v.to_dict() == {23: 1, 24: 2}
