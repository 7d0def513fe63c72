import pandas as pd
import pytest

from bitbeat.errors import DataError
from bitbeat.text.table import TextColumn
from bitbeat.text.times import parse_times


def parse(*cells, time_format=None, timezone=None, name="t"):
    column = TextColumn(pd.Series(cells, range(2, len(cells) + 2), dtype="str"), name, "a.csv", ",")
    return parse_times(column, time_format, timezone, in_seconds=True)


@pytest.mark.parametrize(
    ("cells", "time_format"),
    [
        (("2024-03-13 10:00", "2024-03-14T10:00:30"), None),
        (("13.03.2024 10:00:00", "14.03.2024 10:00:30"), None),
        (("3/13/2024 10:00:00", "3/14/2024 10:00:30"), None),
        (("13-Mar-2024 10:00:00", "Thu, 14 March 2024 10:00:30"), None),
        (("Mar 13, 2024 10:00:00 AM", "March 14th, 2024 10:00:30 am"), None),
        (("3/13/2024 10:00 AM", "3/14/2024 10:00:30,0 AM"), None),
        (("1710324000", "1710410430"), None),
        (("1710324000000", "1710410430000"), None),
        (("45364.4166666667", "45365.4170138889"), "excel"),
        (("13 Mar 24 10:00:00", "14 Mar 24 10:00:30"), "%d %b %y %H:%M:%S"),
    ],
)
def test_each_spelling_gives_the_same_times(cells, time_format):
    times = parse(*cells, time_format=time_format)
    assert times.start.isoformat().startswith("2024-03-13T10:00:00")
    assert list(times.seconds) == [0, 86_430]


def test_twelve_oclock_and_midnight_without_a_date():
    times = parse("12:00:00 PM", "1:00:00 PM", "11:59:00 PM", "12:01:00 AM")
    assert (list(times.seconds / 60), times.dated) == ([0, 60, 719, 721], False)
    assert list(parse("23:30", "00:30", time_format="%H:%M").seconds) == [0, 3600]


def test_a_repeated_hour_is_placed_by_the_order_of_the_rows():
    cells = [f"2024-10-27 {time}" for time in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
    for order in (range(6), range(5, -1, -1), [0, 1, 1, 2, 3, 4, 4, 5]):
        assert list(parse(*(cells[at] for at in order), timezone="Europe/Berlin").seconds / 1800) == list(order)


def test_times_that_start_at_zero_are_a_stopwatchs():
    times = parse("0:00:00", "25:00:01")
    assert (list(times.seconds), times.start) == ([0, 90_001], None)


def test_elapsed_time_stays_right_across_a_clock_change():
    assert list(parse("2024-10-27 02:30+02:00", "2024-10-27 02:30+01:00").seconds) == [0, 3600]
    assert list(parse("2024-03-31 01:30", "2024-03-31 03:30", timezone="Europe/Berlin").seconds) == [0, 3600]


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        (("01/02/2024", "02/02/2024"), {}, "day or the month first"),
        *((("0", "40"), {"name": name}, "may not be in seconds") for name in ("time_ms", "timeMs", "t (µs)", "Epoch")),
        (("30.12.", "01.01."), {"time_format": "%d.%m."}, "may be in the next year"),
        (("2024-01-01", "soon"), {}, 'line 3.*"soon" is not a time'),
        (("2024-01-01 10:00Z", "2024-01-01 11:00"), {}, "no UTC offset"),
        (("2024-10-27 02:40:01", "2024-10-27 02:50:01", "2024-10-27 02:00:03"), {}, "line 4.*repeats an hour"),
        (("10:00:00", "09:00:00"), {}, "has no date"),
        (("10:30", "10:31"), {}, "set `time_format`"),
        (("13/01/2024", "14/01/2024", "31/02/2024"), {}, 'line 4.*"31/02/2024"'),
        (("2024-03-31 02:30",), {"timezone": "Europe/Berlin"}, "clock change"),
    ],
)
def test_an_unclear_time_is_refused(cells, settings, message):
    with pytest.raises(DataError, match=message):
        parse(*cells, **settings)
