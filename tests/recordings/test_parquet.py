import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from devices import heart, source, variable
from lab_files import parquet
from studies import ingested, series_of

from bitbeat.errors import DataError
from bitbeat.recordings import tables

STUDY = source("{subject}.parquet", time="t") | {"step": "1s"}
SECONDS = np.array([0, 0.5, 1, 1.5, 3, 3.5])


@pytest.mark.parametrize(
    "times",
    [
        SECONDS,
        pd.to_timedelta(SECONDS, "s"),
        pd.Timestamp("2024-03-01") + pd.to_timedelta(SECONDS, "s"),
        pd.Timestamp("2024-03-01", tz="Europe/Oslo") + pd.to_timedelta(SECONDS, "s"),
    ],
)
def test_times_of_any_type_even_as_the_index(tmp_path, times):
    content = io.BytesIO()
    pd.DataFrame({"v": [1, 2, 3, 5, 6, 7]}, pd.Index(times, name="t")).to_parquet(content)
    np.testing.assert_array_equal(
        series_of(tmp_path, {"a.parquet": content.getvalue()}, **STUDY).v, [1.5, 4, np.nan, 6.5]
    )


@pytest.mark.parametrize("keys", [{"time": "t"}, {"sampling_rate": 1}])
def test_numbers_lose_no_digit_and_null_is_missing(tmp_path, keys):
    values = pa.array([0.1, None, np.nan, 1e-30, 1.234], pa.float32())
    files = {"a.parquet": parquet(t=range(5), v=values, unused=[[1]] * 5)}
    found = series_of(tmp_path, files, **source("{subject}.parquet", **keys), step="1s").v
    np.testing.assert_array_equal(found, pd.read_parquet(tmp_path / "a.parquet").v.astype(float))


def test_a_long_table_with_categories_and_long_ids(tmp_path):
    files = {"all.parquet": parquet(id=[12345678901.0] * 2, t=[0, 1], v=pa.array(["on", "off"]).dictionary_encode())}
    study = source("all.parquet", subject="id", time="t") | variable(one_of=["on"])
    track = ingested(tmp_path, files, **study).tracks["v"]
    assert (track.subject, track.values.tolist()) == ("12345678901", [1, 0])


def test_beats_are_found_in_a_long_waveform(tmp_path):
    ecg = heart([60, 90], seconds=300)
    files = {"a.parquet": parquet(t=np.arange(len(ecg)) / 250, v=ecg)}
    found = series_of(tmp_path, files, **STUDY | {"step": "5min"}, **variable(measure="heart_rate"))
    assert found.v.tolist() == pytest.approx([60, 90], abs=1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (parquet(t=[0], v=[[1]]), "neither numbers, times nor text"),
        (parquet(t=[0, 1], v=[1, np.inf]), 'line 2, column "v"'),
        (parquet(t=[0], v=[1])[:-9], "cut short or damaged"),
    ],
    ids=["lists", "infinite", "cut"],
)
def test_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        ingested(tmp_path, {"a.parquet": content}, **STUDY)


TENTHS = pd.to_timedelta(100 * np.arange(72_000), "ms")  # two hours
NOON, BEFORE_SUMMER = pd.Timestamp("2024-03-01 11:59:07.3"), pd.Timestamp("2024-03-31 01:10")


@pytest.mark.parametrize(
    ("times", "keys", "is_even"),
    [
        (NOON + TENTHS, {}, True),
        ((NOON + TENTHS).as_unit("ns"), {"timezone": "Asia/Kolkata"}, True),
        (NOON.tz_localize("America/New_York") + TENTHS, {}, True),
        (NOON.tz_localize("UTC") + TENTHS, {"timezone": "Europe/Oslo"}, True),
        (1_709_294_347_300 + 100 * np.arange(72_000), {}, True),
        (BEFORE_SUMMER.tz_localize("Europe/Oslo") + TENTHS, {"timezone": "Europe/Oslo"}, False),
        ((NOON + TENTHS).delete(50_001), {}, False),
        ((NOON + TENTHS)[::-1], {}, False),
    ],
    ids=["local", "in a zone", "with an offset", "moved", "Unix", "clock change", "a lost row", "backwards"],
)
def test_even_timestamps_give_the_series_that_their_rows_give_one_by_one(tmp_path, monkeypatch, times, keys, is_even):
    values = np.random.default_rng(1).normal(size=len(times))
    values[1000:3000] = np.nan
    files = {"a.parquet": parquet(t=pa.array(times), v=values)}
    variables = {"v": {"from": "m.v"}, "hour": {"from": "calendar.hour"}}
    study = STUDY | {"step": "1min", "variables": variables} | keys
    by_rows = series_of(tmp_path, files, **study)
    found, original = [], tables.evenly_timed
    monkeypatch.setattr(tables, "_MANY_ROWS", 0)
    monkeypatch.setattr(tables, "evenly_timed", lambda *given: found.append(original(*given)) or found[-1])
    pd.testing.assert_frame_equal(series_of(tmp_path, files, **study), by_rows, atol=1e-6)
    assert [one is not None for one in found] == [is_even]
